"""Running the readings that survive through the cycle again, wherever a state to start from survives too."""

import json
import sqlite3
from collections.abc import Collection, Iterator
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from daq.ledger import codec
from daq.ledger.recompute import blocks
from daq.ledger.salvage.kept_book import KeptBook
from daq.ledger.salvage.kept_series import KeptSeries
from daq.ledger.salvage.losses import Losses, Ranges
from daq.ledger.series import Entry, Series
from daq.ledger.trends import Unsampled, sampled
from daq.metering.cycle import Cycle, Step
from daq.metering.state import CycleState
from daq.plant.load import plant_from_document


class Window(NamedTuple):
    """The cycles after a checkpoint that can be recomputed, up to the next checkpoint at most."""

    start: int
    end: int


class Rerun:
    def __init__(
        self, db: sqlite3.Connection, kept: KeptBook, journal: KeptSeries, upgrades: Collection[int]
    ) -> None:
        """`upgrades` are the cycles after which other rules went on, from a state that only a checkpoint has."""
        self._db, self._kept, self._journal, self._upgrades = db, kept, journal, upgrades
        self.cycle_for = lru_cache(maxsize=2)(self._cycle_for)
        starts = [0, *(cycle for (cycle,) in db.execute("SELECT last_cycle FROM checkpoints ORDER BY 1"))]
        self.windows = [
            Window(start, min(self.reach(start), end))
            for start, end in zip(starts, [*starts[1:], 2**62], strict=True)
        ]

    def _cycle_for(self, seq: int) -> Cycle:
        columns = self._kept.rows[seq].columns
        return Cycle(plant_from_document(json.loads(columns["document"]), columns["digest"]))

    def has_plant(self, seq: int) -> bool:
        return seq in self._kept.rows and self._kept.rows[seq].table == "plants"

    def reach(self, start: int) -> int:
        """Return the last cycle that can be computed from the state at `start`."""
        end = start
        for first, last, plant in self._journal.plants:
            if first <= end + 1 <= last and self.has_plant(plant):
                end = last
        return min([end, *(cycle for cycle in self._upgrades if cycle > start)])

    def unchecked(self, pruned: int, last_cycle: int) -> Ranges:
        """Return the cycles that cannot be recomputed. Each range ends at a checkpoint, or with the ledger."""
        ranges, reached = [], pruned
        for start, end in [*(one for one in self.windows if one.end > one.start), (last_cycle, last_cycle)]:
            if start > reached:
                ranges.append([reached + 1, start])
            reached = max(reached, end)
        return ranges

    def state_at(self, start: int) -> CycleState:
        entry = next(Series(self._db, "checkpoints").after(start - 1)) if start else None
        return codec.decode_state(entry.body) if entry else CycleState()

    def overlapping(self, first: int, last: int) -> list[Window]:
        return [one for one in self.windows if one.start < min(last, one.end) and one.end >= first]

    def quickly(self, window: Window) -> Iterator[tuple[int, Step]]:
        """Yield large blocks, each with its plant file's place in the book."""
        state, entries = self.state_at(window.start), (entry for entry, _ in self._entries(*window))
        for plant, readings in blocks(entries, lambda seq: self.cycle_for(seq).block_rows):
            yield plant, (step := self.cycle_for(plant).step(state, readings))
            state = step.state

    def exactly(self, state: CycleState, end: int) -> Iterator[tuple[int, Step, bytes]]:
        """Yield the blocks as they first ran, each with the journal's hash too."""
        for entry, digest in self._entries(state.cycle, end):
            step = self.cycle_for(entry.plant).step(state, codec.decode_readings(entry.body, entry.start))
            state = step.state
            yield entry.plant, step, digest

    def samples(self, after: int, before: int) -> Iterator[Entry]:
        """Yield the samples between two cycles, as far as today's rules made them."""
        for window in self.overlapping(max([after, *self._upgrades]) + 1, before - 1):
            rest = None
            for plant, step in self.quickly(window):
                due, left = sampled(step.results, rest if rest and rest.plant == plant else None)
                rest = left and Unsampled(left, plant)
                if due and len(rows := ((due.cycles > after) & (due.cycles < before)).nonzero()[0]):
                    due = due.rows(rows)
                    yield Entry.about(due, plant, codec.encode_results(due))

    def _entries(self, start: int, end: int) -> Iterator[tuple[Entry, bytes]]:
        joins = Losses({0: {"joins": {"journal": self._journal.joins}}})
        checked = Series(self._db, "journal").checked(self._journal.ends, start, joins)
        return takewhile(
            lambda one: one[0].last_cycle <= end, (one for one in checked if one[0].last_cycle > start)
        )
