"""What a customer's rule gives for lost time, hour by hour."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from math import fsum
from typing import NamedTuple

from daq.billing.evidence import BASIS, Evidence, Figures, Hour
from daq.billing.lost_time import METHOD, Lost
from daq.plant.customers import Rule


class Estimate(NamedTuple):
    """Of one quantity in one hour. `quantity` is None if the rule has nothing to go by."""

    hour: Hour
    seconds: float
    quantity: float | None


class _Means:
    """An account's mean rates over the last 72 measured hours before any hour, or as many as there are."""

    def __init__(self, evidence: Evidence, name: str, method: int) -> None:
        unfit = _unfit_for_a_mean(evidence, name) if method >= 2 else set()
        self._figures = [Figures() if n in unfit else hour.of(name) for n, hour in enumerate(evidence.hours)]
        self._measured = [0.0, *accumulate(one.measured for one in self._figures)]

    def before(self, place: int, key: str) -> float | None:
        if not (seconds := min(self._measured[place], BASIS)):
            return None
        begins = self._measured[place] - seconds
        whole = bisect_left(self._measured, begins)
        if key == "volume_m3" and any(one.lacks_volume for one in self._figures[max(whole - 1, 0) : place]):
            return None
        quantity = fsum(one[key] for one in self._figures[whole:place])
        if part := self._measured[whole] - begins:  # of the oldest hour
            quantity += self._figures[whole - 1][key] * part / self._figures[whole - 1].measured
        return quantity / seconds

    def places(self, place: int) -> list[int]:
        """Return the hours that the mean before an hour is taken over."""
        first = bisect_right(self._measured, self._measured[place] - BASIS) - 1
        return [one for one in range(max(first, 0), place) if self._figures[one].measured]

    def ratio(self, place: int, key: str, to: str) -> float | None:
        """Return how much of one quantity comes with another: before an hour, or failing that in all hours."""
        if whole := self.before(place, to):
            return None if (part := self.before(place, key)) is None else part / whole
        whole = fsum(one[to] for one in self._figures)
        return fsum(one[key] for one in self._figures) / whole if whole else None


def _unfit_for_a_mean(evidence: Evidence, name: str) -> set[int]:
    """Return the hours whose measured time and measured quantity do not belong together.

    A counter whose reading is held is `out_of_range`, which is measured time, and books nothing meanwhile. A balance
    that waits for it books the stretch in a later hour, or as substituted, or never.
    """
    hours, found = evidence.hours, set()
    members = evidence.members(name, hours)
    for meter in members or {name}:
        keys = {key for hour in hours for role in evidence.roles_of(meter, hour) for key in role.counters}
        held = [bool(keys and hour.of(meter)["seconds_out_of_range"]) for hour in hours]
        found |= set(_never_caught_up(evidence, meter, keys, held))
        for place, hour in enumerate(hours):
            if not (members and any(held[max(place - 1, 0) : place + 1])):
                continue
            own = hour.of(name)
            if abs(own["left_out_mass_kg"]) > 1e-9 * (1 + abs(own["mass_kg"])) or own["substituted_mass_kg"]:
                found.add(place)
    return found


def _never_caught_up(evidence: Evidence, meter: str, keys: set[str], held: Sequence[bool]) -> Iterator[int]:
    """Yield the hours of a step that was not booked, and those in which the counter stood at a doubtful reading."""
    hours, times = evidence.hours, [*evidence.steps.get(meter, ()), *evidence.restarts.get(meter, ())]
    gained = {place for place, hour in enumerate(hours) if any(hour.of(meter)[key] for key in keys)}
    stepped = {place for place, hour in enumerate(hours) if any(hour.start < at <= hour.end for at in times)}
    for run in (list(run) for is_held, run in groupby(range(len(hours)), held.__getitem__) if is_held):
        stood, end = set(run) - gained, {run[-1], run[-1] + 1}
        if not stepped.isdisjoint({*run, *end}) or gained.isdisjoint(end):
            yield from (one for one in run if one in stepped or not stood.isdisjoint((one - 1, one, one + 1)))


def by_other_members(evidence: Evidence, name: str, found: Sequence[Estimate]) -> list[Estimate]:
    """Return those of a balance's estimates whose mean is not, or not only, of the members that it then had."""
    roles = [evidence.roles_of(name, hour) for hour in evidence.hours]
    made_of = [{(frozenset(one.members), frozenset(one.returns)) for one in each} for each in roles]
    if len(set().union(*made_of)) < 2:
        return []
    means, places = _Means(evidence, name, METHOD), {id(hour): n for n, hour in enumerate(evidence.hours)}

    def is_mixed(place: int) -> bool:
        return len(made_of[place].union(*(made_of[one] for one in means.places(place)))) > 1

    return [one for one in found if one.quantity is not None and is_mixed(places[id(one.hour)])]


def is_entered(evidence: Evidence, name: str, hour: Hour) -> bool:
    """Say whether an adjustment stands for all the lost time of an hour."""
    own = (one for one in evidence.adjustments if one.name == name and one.for_lost_time)
    return any(one.overlaps(hour.start, hour.end) for one in own)


def estimates(
    evidence: Evidence, name: str, key: str, rule: Rule, lost: Sequence[Lost], method: int
) -> Iterator[Estimate]:
    """Yield one for each hour of the month with time that is lost for good."""
    if not any(one.for_good for one in lost):
        return
    means = _Means(evidence, name, method)
    for place, (hour, one) in enumerate(zip(evidence.hours, lost, strict=True)):
        if one.for_good and evidence.is_in_month(hour) and not is_entered(evidence, name, hour):
            rate = means.before(place, key) if rule.text == "mean" else None
            if rule.key:
                ratio = 1.0 if key == rule.key or not rule.per_second else means.ratio(place, key, rule.key)
                rate = None if ratio is None else ratio * rule.per_second
            yield Estimate(hour, one.for_good, None if rate is None else rate * one.for_good)
