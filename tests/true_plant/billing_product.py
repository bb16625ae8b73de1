"""The product, issuing a statement for all accounts whenever a month has ended, and checking each proof."""

from dataclasses import dataclass, field

from daq.billing.drafting import draft, read_month
from daq.billing.issuing import issued
from daq.billing.proof.checking import verify_proof
from daq.billing.proof.making import make_proof
from daq.errors import InputError
from daq.ledger.history import RecordedCalendar, periods
from daq.ledger.keys import SigningKey
from daq.ledger.reader import EARLIEST, LATEST, read_ledger
from daq.metering.blocks import SECOND
from daq.plant.customers import Customer
from tests.true_plant.product import Product
from tests.true_plant.steps import DAY, HOUR


@dataclass
class Bills:
    statements: list[dict] = field(default_factory=list)
    """Those that were issued, and the draft of the open month."""
    afresh: list[dict] = field(default_factory=list)
    """The same months for a customer who was never billed, so with nothing carried."""
    before_the_last_changes: list[dict] = field(default_factory=list)
    records: list[dict] = field(default_factory=list)
    entered: list[tuple[str, float]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


class BillingProduct(Product):
    def __init__(self, folder, life):
        super().__init__(folder)
        self._life, self._true_time = life, None
        accounts = [one.name for one in (*life.lines, *life.balances)]
        prices = [{"from": "2020-01-01", "price": "2", "per": "t"}]
        self._terms = {"accounts": accounts, "estimate": "1 kg/s", "prices": prices}
        self.bills, self.clock_is_right = Bills(), lambda wall: True

    def meter(self, times, elapsed, rows, maintenance):
        results = super().meter(times, elapsed, rows, maintenance)
        if self.clock_is_right(times[-1]):  # nobody bills a month that a wrong clock has ended
            self._issue(times[-1])
        return results

    def finish(self, text, now):
        """Correct and adjust the first hours, long after they were billed, and draw up the last statement."""
        bills, first, start = self.bills, self._life.lines[0].name, self._life.start
        bills.before_the_last_changes = self._drafts("nobody")
        self.correct(text, first, start, start + 3 * HOUR, now)
        with read_ledger(self._folder) as reader:
            began = next(periods(reader, "hour", EARLIEST, LATEST))[0].start
        self._enter(
            now, command="adjust", name=first, span=(began, began + SECOND), quantities={"mass_kg": 77.0}
        )
        bills.afresh, bills.records, bills.entered = (
            self._drafts("nobody"),
            self.records(["month"]),
            self.entered(),
        )
        with read_ledger(self._folder) as reader:
            bills.statements = issued(reader, "tenant")
            for statement in bills.statements:
                self._check_proof(reader, statement)
        bills.statements += self._drafts("tenant", [one["month"] for one in bills.statements])[-1:]
        return bills

    def _check_proof(self, reader, statement):
        try:
            make_proof(reader, statement, SigningKey.load(self._folder), self._root / "proof.zip")
        except InputError as error:
            if not reader.events(kinds=["records_withdrawn"]):
                self.bills.problems.append(str(error))
            return
        verdict = verify_proof(self._root / "proof.zip")
        if verdict.problem or verdict.hours_without_readings or verdict.superseded:
            self.bills.problems.append(
                f"the proof of {statement['month']}: {verdict.problem or 'not all recomputed'}"
            )

    def _issue(self, now):
        while True:
            with read_ledger(self._folder) as reader:
                done = [one["month"] for one in issued(reader, "tenant")]
                month = next((one for one in self._months(reader)[:-1] if one not in done), None)
                if month is None or not (statement := self._draft(reader, "tenant", month))["closed"]:
                    return
                if statement["span"][1] > now * SECOND:
                    return
            self._enter(now, command="issue", statement=statement, accepted={"all": "agreed"})

    def _drafts(self, customer, done=()):
        with read_ledger(self._folder) as reader:
            return [self._draft(reader, customer, one) for one in self._months(reader) if one not in done]

    def _draft(self, reader, customer, month):
        return draft(
            reader, customer, self._terms, read_month(reader, month, Customer.model_validate(self._terms))
        )

    def _months(self, reader):
        """Return every month with records, and those in a long stop between them."""
        calendar, current = RecordedCalendar(reader), reader.state.books.open_period("month")
        starts = [*(one.period.start for one in reader.periods("month")), current.start]
        since = max(min(starts), (self._life.start - 62 * DAY) * SECOND)
        return sorted({*map(calendar.month_of, [*starts, *range(since, current.start, 20 * DAY * SECOND)])})
