"""The newest cycles, held in memory until the server has them.

They come with the drivers' reasons, which the ledger lacks, and need not be computed again from the journal.
"""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from daq.ledger.latest import Latest
from daq.metering.blocks import Results
from daq.outputs.influxdb.cycles import thinned

_MOST_CYCLES, _MOST_BYTES = 256, 2**26


class Held(NamedTuple):
    after: int
    """It stands for every cycle after this one and up to its own. Those between are not to be sent."""
    results: Results
    reasons: Mapping[str, str] | None
    due: bool

    @property
    def cycle(self) -> int:
        return int(self.results.cycles[0])


class Unsent:
    """With `every`, only the cycles that are due are held, and the newest. When it is full, the oldest go."""

    def __init__(self) -> None:
        self._held: deque[Held] = deque()

    def add(self, latest: Latest, every: float | None) -> None:
        """Take the cycles of a commit, unless they are here already."""
        if self._held and latest.cycle <= self._held[-1].cycle:
            return
        for earlier in latest.each_earlier():
            self._add(earlier, None, every)
        self._add(results := latest.results, latest.health.get("reasons"), every)
        size = results.values.nbytes + results.totals.nbytes + results.channel_values.nbytes
        while len(self._held) > max(1, min(_MOST_CYCLES, _MOST_BYTES // (size + 1))):
            self._held.popleft()

    def _add(self, results: Results, reasons: Mapping[str, str] | None, every: float | None) -> None:
        after = int(results.cycles[0]) - 1
        before = self._held[-1] if self._held and self._held[-1].cycle == after else None
        ending, due = thinned(results, before.results if before else None, every)
        if before and not before.due and not ending:
            after = self._held.pop().after
        self._held.append(Held(after, results, reasons, len(due.cycles) > 0))

    def following(self, cycle: int) -> list[Held]:
        """Return those that come after a cycle, up to the first gap."""
        found = []
        for held in self._held:
            if held.after <= cycle < held.cycle:
                cycle = held.cycle
                found.append(held)
        return found

    def gap_end(self, cycle: int, last: int) -> int:
        """Return the last of the cycles right after `cycle` that only the ledger has."""
        return next((held.after for held in self._held if held.cycle > cycle), last)

    def drop_before(self, cycle: int) -> None:
        while len(self._held) > 1 and self._held[0].cycle < cycle:
            self._held.popleft()
