"""Where a sum of supplies went on without a counter whose reading was held, and then missed its catching up.

The balance measures the other members meanwhile, so that time is not lost, and no estimate covers it.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import fsum

from daq.billing.evidence import Evidence, Hour
from daq.billing.obstacles.items import Item, item
from daq.ledger.reader import LATEST, Reader
from daq.metering.periods.calendar import iso


def missed_gains(reader: Reader, evidence: Evidence, name: str) -> Iterator[Item]:
    """Yield each such time, in the last month that left something out, unless the balance has an entry for it."""
    if not any(hour.of(name)["left_out_mass_kg"] for hour in evidence.hours):
        return
    entries = [one for one in evidence.adjustments if one.name == name and not one.for_lost_time]
    for member in sorted(evidence.members(name, evidence.hours)):
        for hours in _while_held(evidence.hours, member, _times_in_doubt(reader, member)):
            seconds = fsum(_seconds_without(evidence, name, member, hour) for hour in hours)
            left_out = [hour.of(name)["left_out_mass_kg"] for hour in hours]
            if not seconds or abs(fsum(left_out)) <= 1e-9 * (1 + fsum(map(abs, left_out))):
                continue
            first, last = hours[0], next(hour for hour in hours[::-1] if hour.of(name)["left_out_mass_kg"])
            # After a step the member has booked no catching up, and its own entry will show what the balance lacks.
            stepped = any(first.start <= time <= hours[-1].end for time in evidence.steps.get(member, ()))
            entered = any(one.overlaps(first.start, hours[-1].end) for one in entries)
            if evidence.is_in_month(last) and not (stepped or entered):
                time, end = iso(first.start, first.timezone), iso(hours[-1].end, hours[-1].timezone)
                yield item("missed_gain", name, time, end=end, member=member, seconds=seconds)


def _while_held(
    hours: Sequence[Hour], meter: str, doubts: Sequence[tuple[int, int]]
) -> Iterator[Sequence[Hour]]:
    """Yield each run of hours in which a reading was held, with the next, whose first cycle may end the wait."""

    def is_held(place: int) -> bool:
        """It counts as `out_of_range`. Unlike a flow beyond its range, it books nothing and raises an alarm."""
        hour, own = hours[place], hours[place].of(meter)
        return bool(own["seconds_out_of_range"]) and (
            not own["mass_kg"] or any(start <= hour.end and end >= hour.start for start, end in doubts)
        )

    for places in (list(run) for held, run in groupby(range(len(hours)), is_held) if held):
        yield hours[places[0] : places[-1] + 2]


def _seconds_without(evidence: Evidence, name: str, member: str, hour: Hour) -> float:
    """A balance with a return line waits for its member, and that time is lost or made up like any other."""
    goes_on = any(member in role.members and not role.returns for role in evidence.roles_of(name, hour))
    return goes_on * min(hour.of(one)["seconds_out_of_range"] for one in (name, member))


def _times_in_doubt(reader: Reader, meter: str) -> list[tuple[int, int]]:
    """Return the start and the end of each of a meter's `item` alarms."""
    spans: list[tuple[int, int]] = []
    for logged in reader.events(kinds=["alarm_on", "alarm_off"], name=f"item.{meter}"):
        if logged.event.kind == "alarm_on":
            spans.append((logged.event.time, LATEST))
        else:
            spans = [(start, min(end, logged.event.time)) for start, end in spans]
    return spans
