"""The open items in what people entered: entries that may be billed twice, or that leave something out."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from math import fsum

from daq.billing.adjustments import Adjustment, equal_entries
from daq.billing.dues import Account
from daq.billing.evidence import Evidence
from daq.billing.obstacles.items import Item, item
from daq.ledger.history import RecordedCalendar
from daq.metering.blocks import HOUR, SECOND
from daq.metering.periods.calendar import iso
from daq.plant.accounts.inputs import meter_of
from daq.plant.customers import Customer


def of_priced_quantities(
    evidence: Evidence, name: str, customer: Customer, calendar: RecordedCalendar
) -> Iterator[Item]:
    role = evidence.last_role(name)
    prices = customer.prices_for(name, role.quantities if role else ())
    if "volume_m3" in prices and "volume_m3" not in evidence.quantities(name):
        yield item("no_volume", name, calendar.iso(evidence.start))
    own = [one for one in evidence.adjustments if one.name == name]
    for one in own:
        same_day = _within_a_day(one, own)
        lacking = [key for key in prices if not any(key in other.quantities for other in same_day)]
        if one.counter and role:  # a heat meter's other counters answer for their own quantities
            wirings = {role.counters.get(key) for key in one.quantities}
            lacking = [key for key in lacking if role.counters.get(key) in wirings]
        if lacking and not _is_cancelled(one, same_day):
            yield item("adjustment_unpriced", name, calendar.iso(one.at), seq=one.seq, key=lacking[0])


def of_adjustments(
    evidence: Evidence,
    name: str,
    account: Account,
    calendar: RecordedCalendar,
    later_dials: Sequence[Adjustment],
) -> Iterator[Item]:
    """`later_dials` are replacements after the month, whose outage may have begun in it."""
    entries = [*evidence.adjustments, *later_dials]
    estimated = {
        (one.hour.start, one.hour.end) for each in account.estimates.values() for one in each if one.quantity
    }
    for one in entries:
        if one.name != name or _is_taken_back(one, entries):
            continue
        start, end = _outage_of(evidence, one) if one.counter else one.span
        if any(a < end and b > start for a, b in estimated):
            yield item("estimated_and_adjusted", name, calendar.iso(one.at), seq=one.seq)
        elif one.for_lost_time and _has_no_lost_time(evidence, account, one):
            yield item("entered_but_not_lost", name, calendar.iso(one.at), seq=one.seq)


def of_partly_entered_outages(
    evidence: Evidence, name: str, account: Account, entries: Sequence[Adjustment]
) -> Iterator[Item]:
    """Find the estimates in an outage that also has an entry for lost time, which may be meant for all of it.

    `entries` are of all time, since an outage can begin or end in another month.
    """
    own = [one for one in entries if one.name == name]
    standing = [one for one in own if one.for_lost_time and not _is_taken_back(one, own)]
    estimates = [one for each in account.estimates.values() for one in each if one.quantity]
    for start, end in _outages(evidence, account) if standing else ():
        seqs = [one.seq for one in standing if one.overlaps(start, end)]
        hours = {one.hour.start: one for one in estimates if start <= one.hour.start < end}
        if seqs and hours:
            first, seconds = hours[min(hours)].hour, fsum(one.seconds for one in hours.values())
            yield item("partly_entered", name, iso(first.start, first.timezone), seq=seqs[0], seconds=seconds)


def of_repeats(evidence: Evidence, name: str, calendar: RecordedCalendar) -> Iterator[Item]:
    """Find entries that were made twice."""
    own = [one for one in evidence.adjustments if one.name == name]
    for one in own:
        equal = equal_entries(own, one.span, one.quantities)
        if one in equal and any(
            other.seq < one.seq and other.author.reason == one.author.reason for other in equal
        ):
            yield item("entered_twice", name, calendar.iso(one.at), seq=one.seq)


def of_steps_booked_since(
    evidence: Evidence, name: str, closings: Mapping[tuple[str, int], int], calendar: RecordedCalendar
) -> Iterator[Item]:
    """Find entries for a step that a correction, or the counter's return, has cleared up since."""
    own = [one for one in evidence.adjustments if one.name == name]
    closed = [(since, seq) for (counter, since), seq in closings.items() if meter_of(counter) == name]
    for one in own:
        cleared_up = any(since in one.settles and seq > one.seq for since, seq in closed)
        if cleared_up and any(one.quantities.values()) and not _is_cancelled(one, _within_a_day(one, own)):
            yield item("entered_and_booked", name, calendar.iso(one.at), seq=one.seq)


def of_taken_back(
    evidence: Evidence, name: str, account: Account, calendar: RecordedCalendar
) -> Iterator[Item]:
    """Find lost time whose entry was taken back, with none in its place."""
    own = [one for one in evidence.adjustments if one.name == name]
    last_of_span = {one.span: one for one in own if one.for_lost_time}.values()
    void = [one for one in last_of_span if any(one.quantities.values()) and _is_taken_back(one, own)]
    for one in void:
        others = [other for other in last_of_span if other not in void]
        seconds = fsum(
            max(each.for_good for each in lost)
            for hour, *lost in zip(evidence.hours, *account.lost.values(), strict=True)
            if one.overlaps(hour.start, hour.end)
            and not any(other.overlaps(hour.start, hour.end) for other in others)
        )
        if seconds:
            yield item("taken_back", name, calendar.iso(one.at), seq=one.seq, seconds=seconds)


def _outages(evidence: Evidence, account: Account) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of each run of hours with time that is lost or in doubt."""
    hours = zip(evidence.hours, *account.lost.values(), strict=True)
    marked = [(hour, any(one.for_good or one.in_doubt for one in lost)) for hour, *lost in hours]
    for is_lost, pairs in groupby(marked, key=lambda pair: pair[1]):
        if is_lost:
            run = [hour for hour, _ in pairs]
            yield run[0].start, run[-1].end


def _within_a_day(entry: Adjustment, entries: Sequence[Adjustment]) -> list[Adjustment]:
    return [one for one in entries if abs(one.at - entry.at) < 24 * HOUR]


def _is_taken_back(entry: Adjustment, entries: Sequence[Adjustment]) -> bool:
    return _is_cancelled(entry, [one for one in entries if (one.name, one.span) == (entry.name, entry.span)])


def _is_cancelled(entry: Adjustment, entries: Sequence[Adjustment]) -> bool:
    """Say whether each of an entry's quantities adds up to 0 over `entries`, which include it."""
    return not any(fsum(other.quantities.get(key, 0.0) for other in entries) for key in entry.quantities)


def _outage_of(evidence: Evidence, replacement: Adjustment) -> tuple[int, int]:
    """Return the time that its dials can cover, which goes back to the last hour with measured time."""
    start, end = replacement.span
    for hour in (hour for hour in evidence.hours[::-1] if hour.start < replacement.at):
        start = hour.start
        if hour.of(replacement.name).measured and hour.end < replacement.at:
            break
    return start, end


def _has_no_lost_time(evidence: Evidence, account: Account, entry: Adjustment) -> bool:
    """Say whether all of an entry's hours have a record, and are billed without it, now or at a counter's return."""
    (start, end), name = entry.span, entry.name
    places = [place for place, hour in enumerate(evidence.hours) if hour.start < end and hour.end > start]
    covered = fsum(evidence.hours[place].of(name).covered for place in places)
    lost = (each[place] for each in account.lost.values() for place in places)
    return (
        not entry.settles
        and covered > (end - start) / SECOND - 1
        and not any(one.for_good or one.in_doubt for one in lost)
    )
