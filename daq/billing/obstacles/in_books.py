"""The open items in the books of a customer's month: counters' steps, lost time, and what balances lack."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from math import fsum

from daq.billing.adjustments import adjustments
from daq.billing.counter_readings import read_at_once
from daq.billing.dues import Account, Dues, dues_of
from daq.billing.estimates import by_other_members, is_entered
from daq.billing.evidence import Evidence
from daq.billing.lost_time import LostTime
from daq.billing.obstacles import in_entries
from daq.billing.obstacles.catching_up import missed_gains
from daq.billing.obstacles.items import Item, item
from daq.billing.obstacles.shortfalls import shortfalls
from daq.billing.open_items import open_items
from daq.billing.statements import Statement, month_of, stretches, terms_of
from daq.ledger.corrections.items import ITEM_KINDS, closings_of
from daq.ledger.history import RecordedCalendar
from daq.ledger.reader import Reader
from daq.metering.blocks import SECOND
from daq.metering.periods.calendar import iso
from daq.plant.customers import Customer


def of_the_month(reader: Reader, evidence: Evidence, customer: Customer, dues: Dues) -> Iterator[Item]:
    calendar, reached = RecordedCalendar(reader), reader.state.books.reached or evidence.start
    members = {name: evidence.members(name, evidence.in_month()) for name in customer.accounts}
    meters = set(customer.accounts).union(*members.values())
    for step in open_items(reader, evidence.start, evidence.end):
        if step.account in meters:
            yield item("counter_step", **step.plain(calendar.at(step.since).timezone))
    beyond = max([evidence.end, *(hour.end for hour in evidence.hours)])
    later_dials = [one for one in adjustments(reader, evidence.end, beyond + 1, meters) if one.counter]
    entries = adjustments(reader, names=customer.accounts)
    closings = closings_of(reader.events(kinds=ITEM_KINDS))
    for name, account in dues.accounts.items():
        cleared = _without_doubt_of_the_start(reader, evidence, name, account)
        yield from _of_lost_time(evidence, name, cleared, customer.rule_for(name).text)
        if gap := _uncovered(evidence, name, min(evidence.end, reached)):
            yield item("uncovered", name, calendar.iso(gap[0]), seconds=gap[1])
        yield from in_entries.of_priced_quantities(evidence, name, customer, calendar)
        yield from in_entries.of_adjustments(evidence, name, account, calendar, later_dials)
        yield from in_entries.of_partly_entered_outages(evidence, name, account, entries)
        yield from in_entries.of_repeats(evidence, name, calendar)
        yield from in_entries.of_steps_booked_since(evidence, name, closings, calendar)
        yield from in_entries.of_taken_back(evidence, name, account, calendar)
        if members[name]:
            yield from _of_balance(evidence, name, calendar)
            yield from missed_gains(reader, evidence, name, entries)


def of_earlier_months(
    reader: Reader, looked_at: Sequence[Statement], earlier: Mapping[str, Evidence], own: Sequence[Statement]
) -> Iterator[Item]:
    """Find what has come up in issued months since, such as an adjustment of hours that were estimated."""
    accepted = {one["id"] for old in own for one in old["open_items"]}
    for old in looked_at:
        evidence, customer = earlier[old["month"]], terms_of(old)
        found = of_the_month(reader, evidence, customer, dues_of(evidence, customer, month_of(old)))
        yield from (one for one in found if one["id"] not in accepted)


def _without_doubt_of_the_start(reader: Reader, evidence: Evidence, name: str, account: Account) -> Account:
    """The records do not show whether a counter was read when the books began, but the raw readings do.

    They decide no figure, which must outlast them. They only spare a person the question.
    """
    if not any(lost[0].in_doubt for lost in account.lost.values() if lost):
        return account
    known, cleared = read_at_once(reader, evidence.hours[0].start, evidence.hours[0].end), {}
    for key, lost in account.lost.items():
        pairs = zip(lost, LostTime(evidence, key, read_at_once=known).of(name), strict=True)
        cleared[key] = [
            new if known and not (new.in_doubt or new.for_good > old.for_good) else old for old, new in pairs
        ]
    return replace(account, lost=cleared)


def _of_lost_time(evidence: Evidence, name: str, account: Account, rule: str) -> Iterator[Item]:
    if runs := list(stretches(name, account.estimates, known=False, rule=rule)):
        kind, seconds = "lost_time" if rule == "none" else "no_basis", fsum(run["seconds"] for run in runs)
        listed = [{key: run[key] for key in ("start", "end", "seconds")} for run in runs]
        yield item(kind, name, runs[0]["start"], end=runs[-1]["end"], seconds=seconds) | {"stretches": listed}
    if rule == "mean" and (mixed := by_other_members(evidence, name, account.estimates["mass_kg"])):
        first, seconds = mixed[0].hour, fsum(one.seconds for one in mixed)
        yield item("mean_of_other_members", name, iso(first.start, first.timezone), seconds=seconds)
    for kind, part in (("partly_made_up", "in_doubt"), ("counter_unread", "awaited")):
        hours = [
            (hour, seconds)
            for hour, *lost in zip(evidence.hours, *account.lost.values(), strict=True)
            if (seconds := max(getattr(one, part) for one in lost))
            and evidence.is_in_month(hour)
            and (part == "awaited" or not is_entered(evidence, name, hour))
        ]
        if hours:
            first, last, whole = hours[0][0], hours[-1][0], fsum(seconds for _, seconds in hours)
            yield item(
                kind, name, iso(first.start, first.timezone), end=iso(last.end, last.timezone), seconds=whole
            )


def _uncovered(evidence: Evidence, name: str, end: int) -> tuple[int, float] | None:
    """Return when the first time without a record begins, and the seconds of all. A clock's steps cancel out."""
    first, reached, covered = None, evidence.start, 0.0
    for hour in evidence.in_month():
        own = hour.of(name).covered
        if first is None and (min(hour.end, end) - reached) / SECOND - own >= 1:
            first = reached
        reached, covered = hour.end, covered + own
    seconds = round((end - evidence.start) / SECOND - covered, 6)
    return (reached if first is None else first, seconds) if seconds >= 1 else None


def _of_balance(evidence: Evidence, name: str, calendar: RecordedCalendar) -> Iterator[Item]:
    @cache
    def contract_day(time: int) -> date:
        day = date.fromisoformat(calendar.iso(time)[:10])
        return day - timedelta(days=time < calendar.start_of(day))

    for one in shortfalls(evidence, name, contract_day):
        time, lacking = calendar.iso(one.time), {"key": one.key, "quantity": float(f"{one.quantity:.9g}")}
        if one.entry:
            yield item("member_adjusted", name, time, seq=one.entry.seq, member=one.entry.name, **lacking)
        else:
            yield item("left_out", name, time, **lacking)
