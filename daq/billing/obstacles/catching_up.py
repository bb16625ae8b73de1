"""Where a sum of supplies went on without a counter whose reading was held, and lost some time meanwhile.

The counter's catching up is then left out, or is not shared rightly with the time in maintenance. The balance measured
its other members, so most of that time is not lost, and no estimate covers it.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import fsum

from daq.billing.adjustments import Adjustment
from daq.billing.evidence import Evidence, Hour
from daq.billing.obstacles.items import Item, item
from daq.ledger.reader import LATEST, Reader
from daq.metering.periods.calendar import iso


def missed_gains(
    reader: Reader, evidence: Evidence, name: str, entries: Sequence[Adjustment]
) -> Iterator[Item]:
    """Yield each such time, in the month of its last trouble, unless `entries`, of any month, have one for it."""

    def is_troubled(hour: Hour) -> bool:
        return bool(hour.of(name)["left_out_mass_kg"] or hour.of(name)["seconds_maintenance"])

    if not any(map(is_troubled, evidence.hours)):
        return
    own = [one for one in entries if one.name == name and not one.for_lost_time]
    for member in sorted(evidence.members(name, evidence.hours)):
        for places in _while_held(evidence.hours, member, _times_in_doubt(reader, member)):
            held, around = [evidence.hours[place] for place in places], _around(evidence.hours, name, places)
            seconds = fsum(_seconds_without(evidence, name, member, hour) for hour in held)
            if not seconds or _is_whole(around, name):
                continue
            first, last = held[0], around[-1]
            # After a step the member has booked no catching up, and its own entry will show what the balance lacks.
            stepped = any(first.start <= time <= last.end for time in evidence.steps.get(member, ()))
            entered = any(one.overlaps(first.start, last.end) for one in own)
            if evidence.is_in_month(next(filter(is_troubled, around[::-1]))) and not (stepped or entered):
                time, end = iso(first.start, first.timezone), iso(last.end, last.timezone)
                yield item("missed_gain", name, time, end=end, member=member, seconds=seconds)


def _while_held(hours: Sequence[Hour], meter: str, doubts: Sequence[tuple[int, int]]) -> list[list[int]]:
    """Return each run of hours in which a reading was held."""

    def is_held(place: int) -> bool:
        """It counts as `out_of_range`. Unlike a flow beyond its range, it books nothing and raises an alarm."""
        hour, own = hours[place], hours[place].of(meter)
        return bool(own["seconds_out_of_range"]) and (
            not own["mass_kg"] or any(start <= hour.end and end >= hour.start for start, end in doubts)
        )

    return [list(run) for held, run in groupby(range(len(hours)), is_held) if held]


def _around(hours: Sequence[Hour], name: str, places: Sequence[int]) -> Sequence[Hour]:
    """Add the hour on each side, and beyond it those in which the balance may have waited."""
    first, last = max(places[0] - 1, 0), min(places[-1] + 1, len(hours) - 1)
    while first and hours[first].of(name).blind:
        first -= 1
    while last + 1 < len(hours) and hours[last].of(name).blind:
        last += 1
    return hours[first : last + 1]


def _is_whole(hours: Sequence[Hour], name: str) -> bool:
    """What a balance holds back in one hour and books in another cancels out."""
    left_out = [hour.of(name)["left_out_mass_kg"] for hour in hours]
    in_maintenance = any(hour.of(name)["seconds_maintenance"] for hour in hours)
    return not in_maintenance and abs(fsum(left_out)) <= 1e-9 * (1 + fsum(map(abs, left_out)))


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
