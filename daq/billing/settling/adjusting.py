"""`daq adjust`: a quantity at a person's word."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from daq.billing.accounts import quantities_at
from daq.billing.adjustments import Adjustment, adjustments, equal_entries
from daq.billing.open_items import OpenItem, counter_of, open_items
from daq.billing.settling.entries import Entry, advice_on, booked_by, count_on, listed
from daq.errors import InputError
from daq.ledger.changes import Author
from daq.ledger.history import RecordedCalendar
from daq.ledger.reader import Reader
from daq.metering.periods.calendar import iso
from daq.plant.fields import did_you_mean

_OPTIONS = {
    "mass_kg": "--mass",
    "energy_mj": "--energy",
    "std_volume_m3": "--std-volume",
    "cooling_mj": "--cooling",
    "volume_m3": "--volume",
}


def adjust(
    reader: Reader,
    name: str,
    span: tuple[int, int],
    quantities: Mapping[str, float],
    time: int,
    author: Author,
    for_lost_time: bool = False,
) -> Entry:
    """Enter quantities at the start of `span`, and settle the account's open items within it."""
    known = [account.name for account in reader.state.books.closed.accounts if account.kind != "psychrometer"]
    if name not in known:
        raise InputError(f'The ledger has no meter or balance "{name}".{did_you_mean(name, known)}')
    zone, reached = RecordedCalendar(reader).at(span[0]).timezone, reader.state.books.reached or 0
    if span[0] > reached:
        raise InputError(f"--at: the books reach only {iso(reached, zone)}.")
    items = [item for item in open_items(reader, *span) if item.account == name]
    if span[1] <= (began := _first_hour(reader)) and not items:
        raise InputError(f"--at: the books begin only at {iso(began, zone)}. Give that day or a later one.")
    own = quantities_at(reader, name, *span)
    if key := next((key for key in quantities if key not in own), None):
        options = ", ".join(_OPTIONS[one] for one in own)
        raise InputError(f"{_OPTIONS.get(key, key)}: {name} has no such quantity. It takes {options}.")
    earlier = adjustments(reader, names=[name])
    orders = [count_on(reader, item.name) for item in items if item.held]
    at = items[0].since if items else span[0]
    message = f"{listed(quantities)} entered for {iso(at, zone)}"
    message += "".join(
        f". This settles the step from {one.level:.10g} to {one.reading:.10g} {one.unit}" for one in items
    )
    if for_lost_time:
        hours = reader.periods("hour", *span)
        ends = max([span[1], *(one.period.end for one in hours)])
        message += f". It stands for the lost time up to {iso(ends, zone)}"
    settles = tuple(item.since for item in items)
    adjustment = Adjustment(
        name, at, quantities, settles, author=author, given=span, for_lost_time=for_lost_time
    )
    advice = [
        *_beyond_max_rate(reader, items, quantities),
        *_overlaps(adjustment, earlier),
        *advice_on(reader, adjustment),
    ]
    return Entry(adjustment.event("adjustment", time, message), orders, advice)


def _beyond_max_rate(
    reader: Reader, items: Sequence[OpenItem], quantities: Mapping[str, float]
) -> Iterator[str]:
    """Say if an entry is more than the line can have carried in the steps that it settles. It may still be right."""
    most: dict[str, float] = defaultdict(float)
    for item in items:
        if not ((source := counter_of(reader, item.name)) and source.limits.max_rate and item.per_unit):
            return
        carried = source.limits.max_rate * item.seconds / source.factor
        for key, quantity in booked_by(reader, source, item, carried).items():
            most[key] += quantity
    if over := {key: most[key] for key in quantities if 0 < most[key] < quantities[key]}:
        yield f"Check the figure: at its max_rate the line carries only {listed(over)} in the time of that step."


def _overlaps(entry: Adjustment, earlier: Sequence[Adjustment]) -> Iterator[str]:
    """Say what else an entry may stand for, or double."""
    if entry.settles:
        yield "If this entry is for something else, enter what passed in that step too: it is listed no more."
    for one in equal_entries(earlier, entry.span, entry.quantities)[-1:]:
        yield f"Entry {one.seq} has the same time and quantities. Both are billed."
    for one in earlier:
        if one.counter and one.overlaps(*entry.span) and one.quantities.keys() & entry.quantities.keys():
            yield f"`daq counter` has entered {listed(one.quantities)} for that time. Both are billed."


def _first_hour(reader: Reader) -> int:
    (closed,) = reader.db.execute("SELECT min(start_time) FROM periods WHERE length = 'hour'").fetchone()
    current = reader.state.books.hour
    return min((one for one in (closed, current.start if current else None) if one is not None), default=0)
