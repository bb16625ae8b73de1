"""Merging the series that several files or time columns give, and counting where they disagree."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from daq.replay.files.cells import Ints
from daq.replay.notes import Tally
from daq.replay.records.series import ABSENT, Block, block_rows

_ROUNDING = 1e-14  # of a number that was converted, or that a spreadsheet cut to 15 digits


@dataclass
class Conflicts:
    """How often two runs give a channel different readings at one time, and the first such case."""

    count: int = 0
    time: int = 0
    channel: int = 0
    readings: tuple[tuple[int, float], ...] = ()  # each with the number of its run

    def add(self, blocks: dict[int, Block]) -> None:
        """Compare blocks of the same span, by the numbers of their runs."""
        times = np.unique(np.concatenate([block.times for block in blocks.values()]))
        width = next(iter(blocks.values())).values.shape[1]
        low, high = np.full((2, len(times), width), np.nan)
        for block in blocks.values():
            rows = np.searchsorted(times, block.times)
            low[rows], high[rows] = np.fmin(low[rows], block.values), np.fmax(high[rows], block.values)
        differ = high - low > _ROUNDING * abs(high)
        if differ.any() and not self.count:
            row, self.channel = np.argwhere(differ)[0].tolist()
            self.time = int(times[row])
            self.readings = tuple(
                (number, value)
                for number, block in blocks.items()
                for value in block.values[block.times == self.time, self.channel].tolist()
                if not np.isnan(value)
            )
        self.count += int(differ.any(axis=1).sum())


def united(blocks: Sequence[Block]) -> Block:
    """Make one block of several. Of two readings at one time the better is kept, and of equals the first."""
    if len(blocks) == 1:
        return blocks[0]
    times = np.sort(np.concatenate([block.times for block in blocks]), kind="stable")
    whole = Block.absent(times[np.diff(times, prepend=times[0] - 1) > 0], blocks[0].values.shape[1], blocks)
    for block in blocks:
        rows = np.searchsorted(whole.times, block.times)
        values, codes = whole.values[rows], whole.codes[rows]
        whole.values[rows] = np.where(block.codes < codes, block.values, values)
        whole.codes[rows] = np.minimum(block.codes, codes)
        if whole.lengths is not None and block.lengths is not None:
            whole.lengths[rows] = block.lengths
        if whole.notes is not None and block.notes is not None:
            whole.notes[rows] = np.where(whole.notes[rows] == "", block.notes, whole.notes[rows])
    return whole


def _shared_channels(blocks: Iterable[Block]) -> list[int]:
    givers = np.sum([(block.codes != ABSENT).any(axis=0) for block in blocks], axis=0)
    return [int(channel) for channel in np.flatnonzero(givers > 1)]


def _count_turns(blocks: Sequence[Block], times: Ints, turns: Tally) -> None:
    """Count how often a channel passes from one block to another, at times that only one of them has."""
    for channel in _shared_channels(blocks):
        givers, owners = np.zeros((2, len(times)), np.int64)
        for number, block in enumerate(blocks):
            rows = np.searchsorted(times, block.times[~np.isnan(block.values[:, channel])])
            givers[rows] += 1
            owners[rows] = number
        # Two files that overlap pass a channel on once.
        if len(changes := np.flatnonzero(np.diff(owners[givers == 1]))) > 1:
            turns.add(len(changes), times[givers == 1][changes[0] + 1])
            return


def merged(
    runs: Iterable[tuple[int, Iterator[Block]]], width: int, conflicts: Conflicts, turns: Tally
) -> Iterator[Block]:
    """Merge runs of blocks, which are given in the order of their first times, each with that time.

    A run is not started before it is due, so consecutive files take the memory of one. `turns` counts the
    times at which a channel passes to and fro between runs, with the first such time in place of a line.
    """
    waiting = deque((first, number, run) for number, (first, run) in enumerate(runs))
    active: list[tuple[Block, int, Iterator[Block]]] = []
    while waiting or active:
        share = max(16, block_rows(width) // max(1, len(active)))
        until = min((int(block.times[:share][-1]) for block, _, _ in active), default=None)
        if until is None or (waiting and waiting[0][0] <= until):
            _, number, run = waiting.popleft()
            active.append((next(run), number, run))
            continue
        due, going = {}, []
        for block, number, run in active:
            if count := int(np.searchsorted(block.times, until, "right")):
                due[number] = block[:count]
            if (rest := block[count:] if count < len(block) else next(run, None)) is not None:
                going.append((rest, number, run))
        active = going
        whole = united(list(due.values()))
        if len(due) > 1 and _shared_channels(due.values()):
            conflicts.add(due)
            _count_turns(list(due.values()), whole.times, turns)
        yield whole
