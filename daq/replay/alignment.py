"""Channels' own series, aligned into rows that have a value or a fault for every channel.

A row is made where a leading channel, such as a meter's flow, has a reading. Every other channel gives its
latest one, for as long as that lasts. So a total does not depend on how often other channels were recorded.
While a leading channel's reading has run out, every recorded time makes a row, in which it is stale.

All that passes from one block to the next is in `memory`, which the ledger keeps for the next replay.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from math import isnan
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.metering.blocks import Integers
from daq.metering.inputs.codes import Code
from daq.physics.arrays import Bools
from daq.replay.channels import Channels
from daq.replay.options import Options
from daq.replay.records import ABSENT, EMPTY, Block
from daq.replay.records.merging import united

_STEPS = 5  # a channel's own step is the median of its last so many
_LASTING_STEPS = 3  # a reading is stale after this many steps, as after three polls in the daemon
_NEVER = -(2**61)


class Alignment:
    """With `--held`, every time makes a row, and each block begins with the row before it."""

    def __init__(self, channels: Channels, options: Options, memory: Mapping[str, Any]) -> None:
        self.rows = self.skipped = self.late = 0
        """Rows that were made; rows that the replay before had passed; and readings in those that it lacked."""
        self.stale, self.unseen = np.zeros((2, len(channels)), np.int64)
        """By channel: the rows after its reading had run out, and those before its first."""
        self.has_moved = False
        """Whether there was any time that the replay before had not passed."""
        self._channels, self._held = channels, options.held
        # What stands for one interval says nothing of the next.
        self._brief = channels.increments | (channels.rates & bool(options.interval))
        self._time: int = memory.get("row", _NEVER)
        self._passed_over: bool = memory.get("passed_over", False)  # whether that time made no row
        self._times = np.full((_STEPS + 1, len(channels)), _NEVER)  # of the last readings
        self._values = np.full(len(channels), np.nan)
        self._codes = np.full(len(channels), Code.MISSING, np.uint8)
        for at, one in enumerate(channels.wanted):
            if kept := memory.get("readings", {}).get(one.channel):
                self._codes[at], self._values[at], *ages = (np.nan if part is None else part for part in kept)
                self._times[-len(ages) :, at] = self._time - np.array(ages)

    @property
    def known(self) -> list[int]:
        """The channels that have had a reading."""
        return [int(at) for at in np.flatnonzero(self._times[-1] > _NEVER)]

    def memory(self) -> dict[str, Any]:
        readings = {
            self._channels.wanted[at].channel: [
                int(self._codes[at]),
                None if isnan(value := float(self._values[at])) else value,
                *(self._time - time for time in self._times[:, at].tolist() if time > _NEVER),
            ]
            for at in self.known
        }
        return {"row": self._time, "passed_over": self._passed_over, "readings": readings}

    def aligned(self, blocks: Iterable[Block]) -> Iterator[Block]:
        for block in blocks:
            if (empty := block.codes == EMPTY).any():
                block = replace(block, codes=np.where(empty, np.uint8(Code.MISSING), block.codes))
            if past := int(np.searchsorted(block.times, self._time, "right")):
                self._catch_up(block[:past])
            if past < len(block) and len(rows := self._rows(block[past:])):
                yield rows

    def _catch_up(self, block: Block) -> None:
        """Readings that come too late for a row of their own can still be the latest."""
        new = (block.codes != ABSENT) & (block.times[:, None] > self._times[-1])
        self.skipped += len(block)
        self.late += int(new[:, self._times[-1] > _NEVER].sum())
        self._filled(block, new)

    def _rows(self, block: Block) -> Block:
        channels, is_first = self._channels, self._time == _NEVER
        again = self._passed_over or (self._held and not is_first)
        if again:
            block = united([Block.absent(np.array([self._time]), len(channels)), block])
        present = block.codes != ABSENT
        is_new = self._times[-1] == _NEVER
        block = self._filled(block, present)
        self._time, self._passed_over, self.has_moved = int(block.times[-1]), False, True
        if not present.all():
            stale = ~present & (block.codes == Code.STALE)
            kept = np.ones(len(block), np.bool_)
            if channels.leading.any() and not self._held:
                kept = (present | stale)[:, channels.leading].any(axis=1)
                kept |= self._awaited(block.times, present, is_new)
                # A flow counts for as long as it lasted.
                flows = stale[:, channels.rates & ~self._brief]
                kept[:-1] |= (flows[1:] & ~flows[:-1]).any(axis=1)
            counted = np.flatnonzero(kept)[is_first or (again and self._held) :]
            self.stale += stale[counted].sum(axis=0)
            if is_new.any():
                self.unseen[is_new] += (present[:, is_new].cumsum(axis=0) == 0)[counted].sum(axis=0)
            self._passed_over, block = not kept[-1], block[kept]
        self.rows += len(block)
        return block

    def _awaited(self, times: Integers, present: Bools, is_new: Bools) -> Bools:
        """Tell which rows are faults, since a leading channel's first reading comes too long after them."""
        channels, rows = self._channels, 0
        for at in np.flatnonzero(is_new & channels.leading).tolist():
            first = int(np.append(present[:, at], True).argmax())
            if times[: first + 1][-1] - times[0] > (channels.max_ages[at] or channels.max_gap):
                rows = max(rows, first)
        return np.arange(len(times)) < rows

    def _filled(self, block: Block, present: Bools) -> Block:
        """Put the latest reading wherever a channel has none, and remember the last ones."""
        whole = present.all(axis=0)
        last = np.broadcast_to(block.times[-_STEPS - 1 :, None], (min(len(block), _STEPS + 1), whole.sum()))
        self._times[:, whole] = np.concatenate((self._times[:, whole], last))[-_STEPS - 1 :]
        self._values[whole], self._codes[whole] = block.values[-1, whole], block.codes[-1, whole]
        if whole.all():
            return block
        block = replace(block, values=block.values.copy(), codes=block.codes.copy())
        for at in np.flatnonzero(~whole).tolist():
            own = present[:, at]
            times = np.concatenate((self._times[:, at], block.times[own]))
            values = np.append(self._values[at], block.values[own, at])
            codes = np.append(self._codes[at], block.codes[own, at])
            self._times[:, at], self._values[at], self._codes[at] = (
                times[-_STEPS - 1 :],
                values[-1],
                codes[-1],
            )
            if self._channels.increments[at]:
                values = values * 0  # it has been counted
            latest = own.cumsum()[~own]
            read = times[_STEPS + latest]
            stale = (block.times[~own] - read > self._lasting(at, times, latest)) & (read > _NEVER)
            block.values[~own, at] = np.where(stale, np.nan, values[latest])
            block.codes[~own, at] = np.where(stale, np.uint8(Code.STALE), codes[latest])
        return block

    def _lasting(self, at: int, times: Integers, chosen: Integers) -> Integers | int:
        """Return how long some of a channel's readings last. `times` has `_STEPS` older ones before them."""
        if self._held:
            return -_NEVER
        if stated := int(self._channels.max_ages[at]):
            return stated
        steps = sliding_window_view(np.where(times[:-1] > _NEVER, np.diff(times), -_NEVER), _STEPS)
        known = (steps < -_NEVER).sum(axis=1)
        step = np.sort(steps, axis=1)[np.arange(len(steps)), known // 2]
        lasting = step - 1 if self._brief[at] else step * _LASTING_STEPS
        return np.where(known > 0, lasting, self._channels.max_gap)[chosen]
