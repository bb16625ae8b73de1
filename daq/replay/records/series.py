"""Channels' series side by side in blocks, and what a blank cell in one means."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from daq.physics.arrays import Bools, Floats
from daq.plant.units import Unit
from daq.replay.files.cells import Digits, Ints

EMPTY, ABSENT = 254, 255
"""In place of a Code: a blank cell stands for a lost reading, or the channel has no reading at this time."""
BLOCK_ROWS = 16_384
_BLOCK_VALUES = 1 << 19


def block_rows(width: int) -> int:
    return max(1, min(BLOCK_ROWS, _BLOCK_VALUES // max(1, width)))


@dataclass(frozen=True)
class Wanted:
    """A channel, as it is looked for in a file."""

    channel: str
    column: str  # a header, a column's number or a tag
    optional: bool = False
    unit: Unit | None = None  # of the number in the file, if that has one
    max_age: int = 0  # µs; 0 where the plant file states none
    has_fallback: bool = False


def is_sparse(readings: Ints | int, blanks: Ints | int, breaks: Ints | int) -> Bools:
    """Tell which channels have too many blanks for an accident. A break is a blank just after a reading."""
    return np.asarray((blanks >= 5) & (breaks > 0.3 * readings))


class Blanks:
    """Tells whether a column's blanks are lost readings, or only rows in which it had none to give.

    They are the latter where they part most of its readings, or lie well within its step of one.
    """

    def __init__(self, max_age: int) -> None:
        self._max_age = max_age
        self._counts = np.zeros(5, np.int64)
        self._first, self._last = 2**63 - 1, 0
        self._partial_rows = 0

    def add(self, times: Ints, filled: Bools, partial_rows: int) -> None:
        """`partial_rows` counts those with a blank in any column."""
        self._partial_rows += partial_rows
        rows, places = np.unique(times, return_inverse=True)
        read = np.bincount(places, filled) > 0
        self._first, self._last = min(self._first, int(rows[0])), max(self._last, int(rows[-1]))
        steps, beside = np.diff(rows[read]), np.diff(rows)[read[:-1] != read[1:]]
        early = (beside < 0.6 * np.median(steps)).sum() if len(steps) else len(beside)
        self._counts += read.sum(), (~read).sum(), (read[:-1] & ~read[1:]).sum(), early, len(beside) - early

    @property
    def are_lost(self) -> bool:
        readings, blanks, breaks, early, due = self._counts.tolist()
        if 0 < readings < 3 and self._partial_rows == 1:  # a short table, whole but for one row
            return True
        if readings < 2:  # which show no step
            return bool(self._last - self._first > (readings + 1) * self._max_age)
        return not (is_sparse(readings, blanks, breaks) or 2 * early > due)

    @property
    def may_be_lost(self) -> bool:
        """Whether blanks that are bridged lie where readings were due, or are too few to show anything."""
        readings, blanks, _, early, due = self._counts
        return bool(blanks and not self.are_lost and (2 * early <= due or (readings < 4 and blanks < 5)))


@dataclass(frozen=True)
class Block:
    """Consecutive times, and what each channel has at each."""

    times: Ints  # UTC µs since 1970, strictly rising from one block to the next as well
    values: Floats  # (times, channels); NaN where there is no usable reading
    codes: Digits  # likewise: a Code, EMPTY or ABSENT
    lengths: Ints | None = None  # of the intervals that the rows state themselves, which start at `times`
    notes: NDArray[np.object_] | None = None  # what else is known of each cycle: see `daq.replay.export`

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, which: slice | Ints | Bools) -> Self:
        lengths = None if self.lengths is None else self.lengths[which]
        notes = None if self.notes is None else self.notes[which]
        return type(self)(self.times[which], self.values[which], self.codes[which], lengths, notes)

    @classmethod
    def absent(cls, times: Ints, width: int, like: Sequence["Block"] = ()) -> Self:
        """Return a block without readings, which has lengths and notes if one of `like` has."""
        size = len(times), width
        lengths = np.zeros(len(times), np.int64) if any(one.lengths is not None for one in like) else None
        notes = np.full(len(times), "", object) if any(one.notes is not None for one in like) else None
        return cls(times, np.full(size, np.nan), np.full(size, ABSENT, np.uint8), lengths, notes)
