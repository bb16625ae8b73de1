"""Rows into cycles. A cycle's readings stand for the time since the cycle before it, and so does a plain row.

Two kinds of row say otherwise: one whose value is held until the next, and one that stands for an interval.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import timedelta, tzinfo
from itertools import chain

import numpy as np

from daq.errors import InputError
from daq.metering.blocks import HOUR, Integers
from daq.metering.periods.calendar import to_datetime, to_moment
from daq.replay.channels import Channels
from daq.replay.cycle_notes import RESTART
from daq.replay.options import Options
from daq.replay.records import Block
from daq.replay.records.dating.stamps import DAY
from daq.replay.records.merging import united
from daq.replay.records.series import block_rows

_ROWS_FOR_THE_STEP = 1000
_EDGE_ROWS = 4
_MOST_STEPS = 1.5
"""Rows further apart have a gap between them. A long day or month is nearer than this."""


class Holding:
    """Makes each value last until the next. Each block must begin with the row before it."""

    def __init__(self, channels: Channels, booked_to: int | None) -> None:
        self.longest = (0, 0)
        """The longest time without a row while something flowed, and when it began."""
        self._channels, self._last = channels, booked_to

    def cycles(self, blocks: Iterable[Block]) -> Iterator[Block]:
        channels, most = self._channels, block_rows(len(self._channels))
        for block in blocks:
            if self._last is None or block.times[0] > self._last:
                yield block[:1]
            self._last, steps = int(block.times[-1]), np.diff(block.times)
            flowing = steps * (block.values[:-1, channels.rates] > 0).any(axis=1)
            self.longest = max(
                [self.longest, *((int(flowing[at]), int(block.times[at])) for at in flowing.argsort()[-1:])]
            )
            # A longer step than max_gap would be down, so it is cut into several cycles.
            counts = -(-steps // channels.max_gap)
            ends = counts.cumsum()
            for start in range(0, int(counts.sum()), most):
                numbers = np.arange(start, min(start + most, ends[-1]))
                rows = np.searchsorted(ends, numbers, "right")
                yield self._cycles(block, rows, numbers - (ends - counts)[rows] + 1)

    def _cycles(self, block: Block, rows: Integers, pieces: Integers) -> Block:
        """A counter or an increment tells what has passed, so it belongs to the cycle that ends at its time."""
        channels = self._channels
        before, after = block[rows], block[rows + 1]
        times = np.minimum(before.times + pieces * channels.max_gap, after.times)
        before.values[:, channels.increments] *= 0
        own = (times == after.times)[:, None] & (channels.counters | channels.increments)
        return Block(
            times, np.where(own, after.values, before.values), np.where(own, after.codes, before.codes)
        )


class Intervals:
    """Gives each row a cycle at the end of its interval, after one at its start if no other ends there."""

    def __init__(
        self,
        name: str,
        channels: Channels,
        options: Options,
        zone: tzinfo,
        booked_to: int | None,
        step: int | None,
    ) -> None:
        self.step = step
        """The usual length of an interval. At first it is that of the replay before."""
        self.gaps = self.missing = self.rows = 0
        """The number of gaps between the rows, their length together, and the number of rows."""
        self._name, self._channels, self._options, self._zone = name, channels, options, zone
        self._end, self._longest = booked_to, 0
        self._row: int | None = None
        self._latest = np.empty(0, np.int64)  # the times of the last rows

    def cycles(self, blocks: Iterable[Block]) -> Iterator[Block]:
        blocks, first = iter(blocks), list[Block]()
        while sum(map(len, first)) < _ROWS_FOR_THE_STEP and (block := next(blocks, None)) is not None:
            first.append(block)
        if not first:
            return
        waiting = united(first)
        if self._end is not None and self._end < waiting.times[0]:
            self._row = self._end
        if waiting.lengths is None:
            self._find_step(np.diff(waiting.times[:_ROWS_FOR_THE_STEP]))
        for following in chain(blocks, [None]):
            if len(cycles := self._cycles(waiting, None if following is None else int(following.times[0]))):
                yield cycles
            waiting = following or waiting

    def _find_step(self, steps: Integers) -> None:
        if stated := self._options.step_length:
            self.step, self._longest = stated, round(stated * _MOST_STEPS)
            return
        steps = np.sort(np.append(steps, [self.step] if self.step and len(steps) < 2 else steps[:0]))
        if not len(steps):
            raise InputError(
                f'{self._name}: one row does not show how long its interval is. Use --step "1 h" or so.'
            )
        self.step = int(steps[(len(steps) - 1) // 2])
        regular = (abs(steps - self.step) <= 0.12 * self.step).mean() >= 0.5
        self._longest = round(self.step * _MOST_STEPS) if regular else max(self.step, self._channels.max_gap)

    def _cycles(self, block: Block, following: int | None) -> Block:
        starts, ends = self._bounds(block, following)
        self.rows += len(block)
        before = np.append(-(2**62) if self._end is None else self._end, ends[:-1])
        before = np.maximum.accumulate(before)
        # The end of one file's last interval was reckoned, and the next file may begin a little after it.
        apart = starts - before > (0 if block.lengths is not None else (ends - starts) // 4)
        gaps = (starts - before)[apart & (before > -(2**62))]
        self.gaps, self.missing = self.gaps + len(gaps), self.missing + int(gaps.sum())
        self._end = max(int(before[-1]), int(ends[-1]))
        rows = np.arange(len(block)).repeat(1 + apart)
        opening = np.append(rows[:-1] == rows[1:], False)
        cycles = block[rows]
        cycles.values[np.ix_(opening, self._channels.increments)] *= 0
        notes = np.where(opening, RESTART, "").astype(object) if apart.any() else None
        return replace(cycles, times=np.where(opening, starts[rows], ends[rows]), lengths=None, notes=notes)

    def _bounds(self, block: Block, following: int | None) -> tuple[Integers, Integers]:
        times = block.times
        nexts = np.append(times[1:], 2**62 if following is None else following)
        if block.lengths is not None:
            return times, np.minimum(times + block.lengths, nexts)
        forward = self._options.interval == "start"
        others = nexts if forward else np.append(-(2**61) if self._row is None else self._row, times[:-1])
        self._latest = np.append(self._latest, times[-_EDGE_ROWS:])[-_EDGE_ROWS:]
        if forward and following is None and (step := self._shorter_step(self._latest)):
            others = np.append(others[:-1], times[-1] + step)
        elif not forward and self._row is None and (step := self._shorter_step(times[:_EDGE_ROWS])):
            others[0] = times[0] - step
        self._row = int(times[-1])
        for row in np.flatnonzero(abs(others - times) > self._longest).tolist():
            others[row] = self._moved(int(times[row]), 1 if forward else -1)
        return (times, np.minimum(others, nexts)) if forward else (others, times)

    def _shorter_step(self, times: Integers) -> int | None:
        """Return the step of the rows at an end of the record, if they keep a shorter one than the rest."""
        steps = np.diff(times)
        if len(times) == _EDGE_ROWS and np.ptp(steps) == 0 and steps[0] * _MOST_STEPS < (self.step or 0):
            return int(steps[0])
        return None

    def _moved(self, time: int, direction: int) -> int:
        """Return the time one step on or back. Days and months go by the calendar."""
        step = self.step or 0
        local = to_datetime(time, self._zone)
        if 28 * DAY - HOUR <= step <= 31 * DAY + HOUR and local.day <= 28:
            year, month = divmod(12 * local.year + local.month - 1 + direction, 12)
            return to_moment(local.replace(year=year, month=month + 1))
        if (days := round(step / DAY)) and abs(step - days * DAY) <= HOUR:
            return to_moment(local + direction * timedelta(days))
        return time + direction * step
