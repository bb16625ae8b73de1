"""The open items that a drafted statement has beside the month's record, its prices and other statements."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import fsum

from daq.billing.accounts import signs_at
from daq.billing.calibrations import Calibration, overdue
from daq.billing.dues import Month
from daq.billing.obstacles.items import Item, item
from daq.billing.statements import Statement
from daq.ledger.database import BACKUP_MARK
from daq.ledger.history import RecordedCalendar, records
from daq.ledger.reader import Reader


def of_the_month_record(reader: Reader, statement: Statement) -> Iterator[Item]:
    """Find what the month's record holds and its hours do not, as when one of those was lost."""
    found = list(
        records(reader, "month", statement["span"][0], statement["span"][1], statement["terms"]["accounts"])
    )
    for line in statement["lines"]:
        own = [one | (one["corrected"] or {}) for one in found if one["name"] == line["name"]]
        for key in line["quantities"] if own else ():
            booked = fsum(one.get(prefix + key) or 0.0 for one in own for prefix in ("", "substituted_"))
            if abs(more := booked - line[key] - line[f"substituted_{key}"]) > 1e-3 + 1e-9 * abs(booked):
                yield item(
                    "hours_differ", line["name"], statement["start"], key=key, quantity=float(f"{more:.9g}")
                )
                break


def of_calibrations(done: Sequence[Calibration], month: Month, calendar: RecordedCalendar) -> Iterator[Item]:
    for one in overdue(done, month.start, month.end):
        yield item("calibration_overdue", one.channel, calendar.iso(one.expires), due=one.due)


def of_prices(statement: Statement, issued: Sequence[Statement]) -> Iterator[Item]:
    """Find what is billed without a price, though the same quantity has one at another time."""
    charged = {(one["month"], one["name"], one["key"], one["from"]) for one in statement["charges"]}
    has_a_price = {(one["name"], one["key"]) for one in statement["charges"]}
    has_a_price |= {(one["name"], one["key"]) for old in issued[-1:] for one in old["charges"]}
    for one in statement["due"] + statement["carried"]:
        unpriced = (one["month"], one["name"], one["key"], one["from"]) not in charged
        expected = (one["name"], one["key"]) in has_a_price or (
            statement["terms"].get("prices") and not charged
        )
        if unpriced and expected and one["quantity"]:
            yield item("no_price", one["name"], statement["start"], key=one["key"], month=one["month"])


def of_other_statements(statement: Statement, all_issued: Sequence[Statement]) -> Iterator[Item]:
    own = [one["month"] for one in all_issued if one["customer"] == statement["customer"]]
    year, number = map(int, statement["month"].split("-"))
    before = f"{year - (number == 1):04}-{(number - 2) % 12 + 1:02}"
    accounts = statement["terms"]["accounts"]
    if accounts and before not in own and any(month < before for month in own):
        yield item("month_not_issued", statement["customer"], statement["start"], month=before)
    else:
        for name in accounts:
            months = [one["month"] for one in all_issued if name in one["terms"]["accounts"]]
            if before not in months and any(month < before for month in months):
                yield item("account_not_billed", name, statement["start"], month=before)
    for other in (one for one in all_issued if one["month"] == statement["month"]):
        for name in accounts:
            if name in other["terms"]["accounts"]:
                yield item("billed_already", name, statement["start"], number=other["number"])


def of_meters_charged_twice(
    reader: Reader, statement: Statement, all_issued: Sequence[Statement]
) -> Iterator[Item]:
    """Find a meter that the month's charges count more than once. As a return line, it counts against itself."""
    month, signs = statement["month"], signs_at(reader, *statement["span"])

    def charged(*statements: Statement) -> Counter[tuple[str, str]]:
        found: Counter[tuple[str, str]] = Counter()
        charges = (charge for one in statements for charge in one["charges"] if charge["month"] == month)
        for name, key in dict.fromkeys((charge["name"], charge["key"]) for charge in charges):
            found.update({(meter, key): sign for meter, sign in signs.get(name, {name: 1}).items()})
        return found

    whole = charged(statement, *all_issued)
    for (meter, key), count in charged(statement).items():
        if count * whole[meter, key] > 0 and abs(whole[meter, key]) > 1:
            yield item("charged_twice", statement["customer"], statement["start"], meter=meter, key=key)


def of_restores(reader: Reader, statement: Statement, all_issued: Sequence[Statement]) -> Iterator[Item]:
    """Warn of statements that a backup does not know: in the next one, and for each month that had ended."""
    last = all_issued[-1] if all_issued else {"as_of": 0}
    backups = [
        one.event.details["time"]
        for one in reader.events(kinds=["restore"])
        if one.seq > last["as_of"] or statement["span"][1] <= one.event.time
    ]
    if made := reader.cursor(BACKUP_MARK).cycle:  # a copy has its `restore` event only once it is written to
        backups.append(made)
    if backups:
        time = RecordedCalendar(reader).iso(backups[-1])
        yield item("restored", statement["customer"], time)
