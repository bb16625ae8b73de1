"""Which of an account's time has no billable quantity. Time that a counter made up for must never be estimated too.

    maintenance                     always lost, since what passes then is not billed
    a flow meter, blind             lost
    a counter, blind                made up at its next reading. A step that went to a person is that person's to enter
      ... and then counted afresh   made up if `daq counter` has both dials; otherwise lost, but in doubt if anything
                                    was booked late around it
    increments, down                lost; but in doubt if a row was booked late
    a balance, blind                lost, if only flow meters were blind, or if nothing was booked late;
                                    made up, if nothing was left out and no member's time is lost;
                                    otherwise lost for as long as a member's time is, and the rest in doubt

Blind is `fault` or `down`. Time in doubt is not estimated: it goes to a person. So does time that is still awaited.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import fsum, isnan

from daq.billing.evidence import RECOVERY_HOURS, Evidence, Figures
from daq.metering.blocks import SECOND

METHOD = 3
"""Of finding and estimating lost time. A statement records it, so that it can be worked out again.

Under 1, a mean takes in the hours that waited, a replacement does not make up for its outage, and a balance that
still waits for a counter in doubt is estimated. Under 2 as well, a balance's wait is estimated although it was booked,
if it ends in maintenance or adjoins a flow meter's outage.
"""
_LATE = ("substituted_", "maintenance_")


@dataclass
class Lost:
    """The seconds of one hour."""

    for_good: float = 0.0
    made_up: float = 0.0
    in_doubt: float = 0.0
    awaited: float = 0.0
    """Its counter has not been read since."""


class LostTime:
    """For one quantity, since a heat meter's register can make up for its energy and not for its mass.

    `read_at_once` are meters whose counters are known to have been read where the first hour begins.
    """

    def __init__(
        self, evidence: Evidence, key: str, method: int = METHOD, read_at_once: Collection[str] = ()
    ) -> None:
        self._evidence, self._hours, self._key = evidence, evidence.hours, key
        self._method, self._read_at_once = method, read_at_once
        self._covered_by_dials: dict[tuple[str, int], bool] = {}
        """Whether two dials cover a meter's doubt in an hour. Its balances do not get that entry."""
        self._blind = cache(self._blind_time)

    def of(self, name: str) -> list[Lost]:
        """Return it for each hour of the evidence."""
        found = []
        for place, (hour, blind) in enumerate(zip(self._hours, self._blind(name), strict=True)):
            figures = hour.of(name)
            if self._covered_by_dials.get((name, place)):
                blind = Lost(made_up=blind.in_doubt)
            # What a counter gained while all was down in maintenance is booked as maintenance, and so is not billed.
            switched_on = self._in_maintenance(name, place) if blind.made_up else 0.0
            unbilled = max(
                min(blind.made_up, figures["seconds_down"], switched_on - figures["seconds_maintenance"]), 0
            )
            for_good = blind.for_good + figures["seconds_maintenance"] + unbilled
            found.append(Lost(for_good, blind.made_up - unbilled, blind.in_doubt, blind.awaited))
        return found

    def _blind_time(self, name: str) -> list[Lost]:
        figures = [hour.of(name) for hour in self._hours]
        lost = [Lost(one.blind) for one in figures]
        self._of_counter(name, figures, lost)
        for place, hour in enumerate(self._hours):
            increments = any(role.by_increments for role in self._evidence.roles_of(name, hour))
            if increments and self._booked_late(figures[place : place + 1]):
                down = min(figures[place]["seconds_down"], lost[place].for_good)
                lost[place].for_good, lost[place].in_doubt = lost[place].for_good - down, down
        for outage in self._outages_of_balance(name, figures):
            self._of_balance(name, figures, lost, outage)
        return lost

    def _of_counter(self, name: str, figures: Sequence[Figures], lost: list[Lost]) -> None:
        counting = [any(self._wirings(name, place)) for place in range(len(figures))]
        if not any(counting):
            return
        last_read = max((place for place, one in enumerate(figures) if one.has_readings), default=-1)
        for place, one in enumerate(figures):
            if counting[place]:
                lost[place] = Lost(made_up=one.blind) if place <= last_read else Lost(awaited=one.blind)
        for fresh in self._fresh_starts(name):
            first, last = _outage_around(figures, fresh)
            # A new counter that is down at once may have been read in its very first cycle, which covers no time.
            is_new = not (fresh and figures[fresh - 1].covered)
            doubt = is_new and not any(one["seconds_fault"] for one in figures[first : last + 1])
            back = last  # the last of these hours may end in another outage, which is made up for later
            while back + 1 < len(figures) and figures[back].blind:
                back += 1
            doubt |= self._booked_late(figures[first : back + 1]) or bool(figures[back].blind)
            replaced = self._was_replaced(name, self._hours[first].start, self._hours[last].end)
            doubt |= replaced
            covered = replaced and not is_new and self._dials_cover(name, first, last)
            for place in range(first, last + 1):
                if counting[place]:
                    lost[place] = Lost(in_doubt=figures[place].blind) if doubt else Lost(figures[place].blind)
                    self._covered_by_dials[name, place] = covered

    def _was_replaced(self, name: str, start: int, end: int) -> bool:
        """Say whether `daq counter` has entered what passed in a range, by the two dials."""
        return self._method >= 2 and any(
            start <= time <= end for time in self._evidence.replacements.get(name, ())
        )

    def _dials_cover(self, name: str, first: int, last: int) -> bool:
        """Say whether a counter came back from these hours, and lost its level at no other step than a replacement."""
        evidence, start, end = self._evidence, self._hours[first].start, self._hours[last].end
        others = (*evidence.restarts.get(name, ()), *evidence.rewirings.get(name, ()))
        return (
            self._hours[last].of(name).has_readings
            and all(all(self._wirings(name, place)) for place in range(max(first - 1, 0), last + 1))
            and not any(start <= time <= end for time in others)
        )

    def _wirings(self, name: str, place: int) -> list[str | None]:
        """Return the counter's wiring under each plant file of an hour. It is None where there was no counter."""
        roles = (self._evidence.roles[digest].get(name) for digest in self._hours[place].plants)
        return [role.counters.get(self._key) if role else None for role in roles]

    def _fresh_starts(self, name: str) -> Iterator[int]:
        """Yield the hours in which a counter had no earlier level to go on from, or its last level was dropped."""
        before = self._wirings(name, 0)[:1] if name in self._read_at_once else [None]
        for place, hour in enumerate(self._hours):
            wirings = self._wirings(name, place) or before
            restarted = any(hour.start < time <= hour.end for time in self._evidence.restarts.get(name, ()))
            if restarted or len({*before[-1:], *wirings}) > 1:
                yield place
            before = wirings

    def _members(self, name: str, places: range) -> set[str]:
        return self._evidence.members(name, (self._hours[place] for place in places))

    def _outages_of_balance(self, name: str, figures: Sequence[Figures]) -> Iterator[range]:
        """Yield each run of hours with blind time, and the hours in which its stretch can have begun or ended."""
        place, follows_a_wait = 0, self._method >= 3
        while place < len(figures):
            first, end, spare = place, place + 1, RECOVERY_HOURS - 1
            if figures[place].blind and (members := self._members(name, range(first, end))):
                while end < len(figures) and spare:
                    # Maintenance hides that a counter is still unread or held.
                    hidden = follows_a_wait and figures[end - 1]["seconds_maintenance"] > 0
                    if not (figures[end - 1].blind or hidden or self._may_be_held(members, end - 1)):
                        break
                    spare, end = RECOVERY_HOURS - 1 if figures[end].blind or hidden else spare - 1, end + 1
                if follows_a_wait and first and not figures[first - 1].blind:
                    first -= (
                        self._may_be_held(members, first - 1) and figures[first - 1]["left_out_mass_kg"] != 0
                    )
                yield range(first, end)
            place = end

    def _may_be_held(self, members: Collection[str], place: int) -> bool:
        return any(self._hours[place].of(member)["seconds_out_of_range"] for member in members)

    def _of_balance(self, name: str, figures: Sequence[Figures], lost: list[Lost], outage: range) -> None:
        members, own = self._members(name, outage), figures[outage.start : outage.stop]
        theirs = [[self._blind(member)[place] for member in members] for place in outage]
        certain = [max(one.for_good for one in each) for each in theirs]
        counts = any(any(self._wirings(member, place)) for member in members for place in outage)
        recovered = any(one.made_up or one.in_doubt or one.awaited for each in theirs for one in each)
        if self._method >= 3 and counts and self._booked_late(own):
            recovered |= any(self._may_be_held(members, place) for place in outage)
        if not (recovered or (counts and not any(certain))):
            return
        start, end = self._hours[outage[0]].start, self._hours[outage[-1]].end
        broken = any(certain) or any(one.in_doubt for each in theirs for one in each)
        broken |= any(
            start < time <= end for member in members for time in self._evidence.steps.get(member, ())
        )
        left_out = [one[f"left_out_{self._key}"] for one in own]
        booked = fsum(abs(one[prefix + self._key]) for one in own for prefix in ("", *_LATE))
        if isnan(sum(left_out)):  # format 1 took what each counter made up for, whatever the others had
            whole, certain = len(members) == 1, [0.0] * len(certain)
        else:
            whole = abs(fsum(left_out)) <= 1e-9 * (1 + booked + fsum(map(abs, left_out)))
        unread = any(one.awaited for one in theirs[-1]) or (
            outage.stop == len(figures) and own[-1].blind and not whole
        )
        may_be_booked = self._booked_late(own) or (unread and self._method >= 2)
        for place, seconds in zip(outage, certain, strict=True):
            blind = figures[place].blind
            if unread and not broken:
                lost[place] = Lost(awaited=blind)
            elif whole and not broken:
                lost[place] = Lost(made_up=blind)
            elif may_be_booked or not (broken or any(one and not isnan(one) for one in left_out)):
                lost[place] = Lost(min(blind, seconds), in_doubt=max(blind - seconds, 0.0))

    def _booked_late(self, figures: Sequence[Figures]) -> bool:
        return any(one[prefix + self._key] for one in figures for prefix in _LATE)

    def _in_maintenance(self, name: str, place: int) -> float:
        """Return the seconds of an hour for which the trail has a meter, or a balance's member, in maintenance."""
        hour, longest = self._hours[place], 0
        for meter in self._members(name, range(place, place + 1)) or {name}:
            switches = pairwise([*self._evidence.maintenance.get(meter, ()), (hour.end, False)])
            spans = (min(off, hour.end) - max(on, hour.start) for (on, is_on), (off, _) in switches if is_on)
            longest = max(longest, sum(span for span in spans if span > 0))
        return longest / SECOND


def _outage_around(figures: Sequence[Figures], place: int) -> tuple[int, int]:
    """Return the first and the last hour of the outage that an hour is in. Either may have readings too."""
    first = last = place
    while first and figures[first - 1].blind and (first == place or not figures[first].has_readings):
        first -= 1
    while last + 1 < len(figures) and figures[last + 1].covered and not figures[last].has_readings:
        last += 1
    return first, last
