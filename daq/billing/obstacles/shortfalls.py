"""What a balance lacks: its members' entries, and what it left out at a member's step, less its own entries."""

from collections.abc import Callable, Iterator
from itertools import dropwhile, takewhile
from math import fsum
from typing import NamedTuple

from daq.billing.adjustments import Adjustment
from daq.billing.evidence import Evidence, Hour

_ROUNDING = 1e-4
"""A person's figure may be off by this share, since it is copied from a print."""


class Shortfall(NamedTuple):
    """Of one day. `entry` is the last that was made for a member, if any was."""

    time: int
    key: str
    quantity: float
    entry: Adjustment | None


def shortfalls(evidence: Evidence, name: str, day_of: Callable[[int], object]) -> Iterator[Shortfall]:
    """Yield the first quantity that does not add up, for each day of the month that has one."""
    theirs = [(one, sign) for one in evidence.adjustments if (sign := _sign(evidence, name, one))]
    left_out = _left_out_at_steps(evidence, name)
    times = sorted([*(one.at for one, _ in theirs), *(hour.start for hour in left_out)], reverse=True)
    for day, time in {day_of(time): time for time in times}.items():
        own = [one for one in evidence.adjustments if one.name == name and day_of(one.at) == day]
        if any(one.for_lost_time for one in own):  # that figure is a person's, and no sum of the members'
            continue
        entries = [(one, sign) for one, sign in theirs if day_of(one.at) == day]
        hours = [hour for hour in left_out if day_of(hour.start) == day]
        for key in evidence.quantities(name):
            parts = [sign * one.quantities.get(key, 0.0) for one, sign in entries]
            parts += [hour.of(name).get(f"left_out_{key}", 0.0) for hour in hours]
            due, entered = fsum(parts), fsum(one.quantities.get(key, 0.0) for one in own)
            # A balance's heat can be less that of its cold water, so any figure will do for it.
            if not any(parts) or (key == "energy_mj" and entered and due):
                continue
            if abs(due - entered) > 1e-6 + _ROUNDING * abs(due):
                yield Shortfall(time, key, due - entered, entries[-1][0] if entries else None)
                break


def _sign(evidence: Evidence, name: str, entry: Adjustment) -> int:
    """Return 1 for an entry of what was then a supply of the balance, -1 for a return, and otherwise 0."""
    start, end = entry.span
    hours = [hour for hour in evidence.in_month() if hour.start < end and hour.end > start]
    roles = (role for hour in hours or evidence.in_month() for role in evidence.roles_of(name, hour))
    return next((-1 if entry.name in one.returns else 1 for one in roles if entry.name in one.members), 0)


def _left_out_at_steps(evidence: Evidence, name: str) -> list[Hour]:
    """Return the hours that a balance left out, since a member's counter was held and then made a step.

    They have no lost time, so no rule covers them.
    """
    members = evidence.members(name, evidence.hours)

    def run_from(step: int) -> Iterator[Hour]:
        later = dropwhile(lambda hour: hour.end < step, evidence.hours)
        return takewhile(lambda hour: abs(hour.of(name)["left_out_mass_kg"]) > 0, later)

    steps = (one for member in members for one in evidence.steps.get(member, ()))
    found = {hour.start for step in steps if step > evidence.hours[0].start for hour in run_from(step)}
    return [hour for hour in evidence.in_month() if hour.start in found and not hour.of(name).blind]
