"""Local times to UTC. The hour that a clock repeats in autumn is resolved by the order of the rows."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta, tzinfo
from functools import cached_property
from itertools import pairwise

import numpy as np

from daq.errors import InputError
from daq.metering.blocks import HOUR
from daq.physics.arrays import Bools
from daq.replay.files.cells import Ints
from daq.replay.notes import Tally
from daq.replay.records.dating.stamps import DAY, MINUTE, NONE, Stamps
from daq.replay.records.spool import Table

_MICROSECOND = timedelta(microseconds=1)


def _wall(local: int) -> datetime:
    return datetime.fromisoformat("1970-01-01") + int(local) * _MICROSECOND


def _offset(zone: tzinfo, local: int, fold: int = 0) -> int:
    return (zone.utcoffset(_wall(local).replace(fold=fold)) or timedelta()) // _MICROSECOND


class HourNumbers:
    """On a day when the clocks change, its hours may be counted through, to 23 or 25, or named by the clock.

    Only all the numbers of that day show which. `table` gives the times and stamps of every row.
    """

    def __init__(self, zone: tzinfo, table: Callable[[], Iterable[tuple[Ints, Stamps]]]) -> None:
        self._zone, self._table = zone, table

    def place(self, times: Ints, stamps: Stamps) -> tuple[Ints, Ints]:
        """Give hours that are counted from midnight its offset, in `stamps`.

        Return the times, without an hour 25 of any other day, and the clock times that they are numbered as.
        """
        numbered, clocks = stamps.numbered & (times != NONE), stamps.clock.copy()
        midnights = np.where(numbered, times - clocks, NONE)
        for midnight in np.unique(midnights[numbered]).tolist():
            offset = _offset(self._zone, midnight)
            if longer := offset - _offset(self._zone, midnight + DAY):
                counted = (midnights == midnight) & (clocks <= self._counted_to(midnight, longer) * HOUR)
                stamps.offset[counted] = offset
                clocks[counted] -= max(0, longer)
        return np.where(clocks > DAY, NONE, times), clocks

    def _counted_to(self, midnight: int, longer: int) -> int:
        """Return the last number of a day that counts from its midnight, or -1."""
        own = self._numbers[midnight]
        others = {number for day, numbers in self._numbers.items() if day != midnight for number in numbers}
        if longer > 0:
            return 25 if 25 in own or ({0, 24} <= own and 24 not in others) else -1
        for number in own:
            if _offset(self._zone, midnight + number * HOUR) < _offset(
                self._zone, midnight + number * HOUR, 1
            ):
                if number + 1 not in own:  # 1, 2, 4: the hour ends at a time that the clocks skip
                    return number
                return 23 if max(own) < (23 if 0 in own else 24) else -1
        return -1

    @cached_property
    def _numbers(self) -> dict[int, set[int]]:
        """The numbers of each day, by its midnight."""
        found: dict[int, set[int]] = {}
        for times, stamps in self._table():
            numbered = stamps.numbered & (times != NONE)
            for time, clock in zip(times[numbered].tolist(), stamps.clock[numbered].tolist(), strict=True):
                found.setdefault(time - clock, set()).add(clock // HOUR)
        return found


class Localizer:
    """Takes rows with times as written, in file order, and gives them back in that order in UTC."""

    def __init__(self, name: str, zone: tzinfo) -> None:
        self.guessed = Tally()  # rows of a repeated hour that the file passes through only once
        self.paired = Tally()  # rows of a repeated hour that was sorted by the clock
        self._name, self._zone = name, zone
        self._before: int | None = None  # the UTC time of the latest row outside a repeated hour
        self._held: list[Table] = []  # the rows since then, still in local time

    def convert(self, table: Table, stated: Ints) -> Iterator[Table]:
        """Yield the rows that are settled. `stated` is the offset that a row gives itself, or NONE."""
        local = stated == NONE
        first, second = stated.copy(), stated.copy()
        if local.any():
            first[local], second[local] = self._offsets(table["time"][local])
        if (skipped := first < second).any():
            raise self._skipped(table[skipped])
        repeated = first > second
        hour = np.where(repeated, (table["time"] - first + DAY // 2) // (30 * DAY), -1)
        for start, end in pairwise([0, *(np.flatnonzero(np.diff(hour)) + 1).tolist(), len(table)]):
            part = table[start:end]
            if repeated[start]:
                if self._held and abs(part["time"][0] - self._held[-1]["time"][-1]) > DAY:
                    yield from self.release(int(part["time"][0]))
                self._held.append(part)
            else:
                part["time"] -= first[start:end]
                yield from self.release(int(part["time"][0]))
                self._before = int(part["time"][-1])
                yield part

    def release(self, after: int | None = None) -> Iterator[Table]:
        """Yield the held rows, given the time of the row after them. At the end of the file there is none."""
        if not self._held:
            return
        table, self._held = np.concatenate(self._held), []
        first, second = self._offsets(table["time"])
        inside = int(table["time"][0] - first[0])
        before = self._before
        order = np.argsort(table["series"], kind="stable")
        series = np.split(order, np.flatnonzero(np.diff(table["series"][order])) + 1)
        trend = sum(int(np.sign(np.diff(table["time"][rows])).sum()) for rows in series) / len(series)
        if abs(trend) > 1 or (before is None and after is None):
            rising = trend >= 0
        else:
            rising = (inside if before is None else before) < (inside if after is None else after)
        step = 1 if rising else -1
        earlier, later = (before, after)[::step]
        second_pass = np.zeros(len(table), np.bool_)
        for rows in series:
            begins_record = earlier is None and later is not None
            second_pass[rows[::step]] = self._second_pass(table[rows[::step]], begins_record)
        table["time"] -= np.where(second_pass, second, first)
        self._before = int(table["time"][-1])
        yield table

    def _second_pass(self, table: Table, begins_record: bool) -> Bools:
        """Tell which rows of one series in a repeated hour, oldest first, come after the clock was set back."""
        steps, index = np.diff(table["time"]), np.arange(len(table))
        back = np.flatnonzero(steps < 0)
        if len(back) == 1:
            return index > int(back[0])
        if len(steps) and not steps.any():  # hourly rows
            return index >= len(table) // 2
        if len(table) % 2 == 0 and not steps[::2].any() and (steps[1::2] > 0).all():
            self.paired.add(len(table), table["line"].min())
            return (index % 2).astype(np.bool_)
        if len(back) or not steps.all():
            raise InputError(
                f"{self._name}: line {table['line'][0]}: {_wall(table['time'][0])} occurs twice in "
                f"{self._zone}, and the order of the rows does not show which is meant. Export the rows in "
                "the order of their recording, or in UTC. Use --timezone only if the recorder keeps another zone."
            )
        self.guessed.add(len(table), table["line"].min(), str(_wall(table["time"][table["line"].argmin()])))
        return np.full(len(table), begins_record)

    def _offsets(self, local: Ints) -> tuple[Ints, Ints]:
        """Return the offset from UTC at a local time's first occurrence, and at its second."""
        days = local // DAY
        starts = np.flatnonzero(np.diff(days, prepend=-1))
        unique, which = np.unique(days[starts], return_inverse=True)
        which = which.repeat(np.diff(starts, append=len(days)))
        dawn, dusk = self._look_up(unique * DAY, 0), self._look_up((unique + 1) * DAY, 1)
        first, second = dawn[which], dawn[which]
        if (changing := (dawn != dusk)[which]).any():
            minutes, which = np.unique(local[changing] // MINUTE * MINUTE, return_inverse=True)
            first[changing], second[changing] = (self._look_up(minutes, fold)[which] for fold in (0, 1))
        return first, second

    def _look_up(self, local: Ints, fold: int) -> Ints:
        return np.array([_offset(self._zone, time, fold) for time in local.tolist()], np.int64)

    def _skipped(self, table: Table) -> InputError:
        return InputError(
            f"{self._name}: line {table['line'][0]}: {_wall(table['time'][0])} does not exist in {self._zone}: "
            "the clocks went forward. If the recorder keeps another zone or ignores daylight saving, say so: "
            "--timezone UTC, or --timezone +01:00."
        )
