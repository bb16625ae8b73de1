"""From sampled readings to the ledger, and from there to the outputs.

Sampling never waits for the disk. Samples queue here, and one thread computes and commits all that are waiting.
So a slow sync delays the outputs but loses nothing, and neither does a full disk until the queue is full too.
"""

import asyncio
import logging
import sqlite3
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from daq.errors import CheckError
from daq.ledger.database import DamageError, is_damage
from daq.ledger.latest import Latest
from daq.ledger.reader import Cursor
from daq.ledger.writer import Writer
from daq.metering.blocks import SECOND, Readings, join
from daq.metering.cycle import Cycle
from daq.metering.events import Event
from daq.outputs.feed import Feed
from daq.service.forcing import forced
from daq.service.keeper import Keeper
from daq.service.troubles import Troubles, follow_troubles

T = TypeVar("T")
log = logging.getLogger(__name__)
MOST_WAITING = 3600
MOST_WAITING_READINGS = 4_000_000
_BLOCKS_AT_ONCE = 4
_RETRY_SECONDS = 1.0
_MOST_REPEATED_READINGS = 200
"""A stored cursor may lag by so many, which are sent again after a kill. That spares a flash disk."""


@dataclass(frozen=True)
class Sample:
    """One cycle's readings, with the plant file of that moment and its place in the book."""

    cycle: Cycle
    plant: int
    readings: Readings
    health: Mapping[str, Any]
    troubles: Troubles = field(default_factory=dict)


class Recorder:
    """All use of the Writer goes through `thread`, which has one worker. A `keeper` looks after its file."""

    def __init__(self, writer: Writer, feed: Feed, thread: Executor, keeper: Keeper | None = None) -> None:
        self._keeper = keeper
        self._writer, self._feed, self._thread = writer, feed, thread
        self._waiting: deque[Sample] = deque()
        self._arrived = asyncio.Event()
        self._stopping = False
        self._fault: str | None = None
        self._stored_cursors: dict[str, Cursor] = {}

    def offer(self, sample: Sample) -> bool:
        """Queue a sample. Return False if there is no room, and it is lost."""
        count = len(self._waiting)
        if count >= MOST_WAITING or count * sample.readings.raw.size >= MOST_WAITING_READINGS:
            return False
        self._waiting.append(sample)
        self._arrived.set()
        return True

    def stop(self) -> None:
        """Have `run` return once the queue is empty, or cannot be written."""
        self._stopping = True
        self._arrived.set()

    async def run(self) -> None:
        while self._waiting or not self._stopping:
            if not self._waiting:
                await self._arrived.wait()
                self._arrived.clear()
            elif not await self._record():
                if self._stopping:
                    raise CheckError(
                        f"stopped with {len(self._waiting)} cycles unwritten: {self._feed.storage_fault}"
                    )
                await asyncio.sleep(_RETRY_SECONDS)

    async def write(self, change: Callable[[Writer], T], lag: int = 0) -> T:
        """Commit a change between two cycles, with whatever the outputs have to store.

        A cursor is left as it is stored if it has moved by no more than `lag` cycles, and by no entry of the book.
        """
        events, cursors = list(self._feed.events), dict(self._feed.cursors)
        for output, stored in self._stored_cursors.items():
            if cursors[output].seq == stored.seq and 0 < cursors[output].cycle - stored.cycle <= lag:
                cursors[output] = stored

        def commit() -> T:
            with self._writer.transaction():
                for event in events:
                    self._writer.add_event(event)
                for output, cursor in cursors.items() - self._stored_cursors.items():
                    self._writer.set_cursor(cursor, output)
                return change(self._writer)

        del self._feed.events[: len(events)]
        try:
            job = partial(self._keeper.commit, commit) if self._keeper else commit
            result = await asyncio.get_running_loop().run_in_executor(self._thread, job)
        except Exception:
            self._feed.events[:0] = events
            raise
        self._stored_cursors = cursors
        return result

    async def _record(self) -> bool:
        samples = list(islice(self._waiting, _BLOCKS_AT_ONCE * self._waiting[0].cycle.block_rows))
        fault, keeper = self._fault, self._keeper
        places = keeper.plant_places if keeper else {}
        lag = _MOST_REPEATED_READINGS // max(1, samples[0].readings.raw.size)
        try:
            latest, events = await self.write(lambda writer: _add(writer, samples, fault, places), lag)
        except (sqlite3.Error, DamageError) as error:
            if fault is None:
                remedy = "use `daq salvage`" if is_damage(error) else "free some disk space"
                log.error("the ledger cannot be written: %s. Readings wait in memory; %s", error, remedy)
            self._feed.storage_fault = self._fault = str(error)
            return False
        for _ in samples:
            self._waiting.popleft()
        self._fault, self._feed.storage_fault = None, keeper.gone if keeper else None
        if self._feed.storage_fault is None:
            self._feed.publish(latest)
        _log_events(events)
        return True


def _add(
    writer: Writer, samples: Sequence[Sample], fault: str | None, places: Mapping[int, int]
) -> tuple[Latest, list[Event]]:
    events, blocks = [], []
    samples = [replace(one, **forced(writer, one.cycle.plant, one.readings, one.health)) for one in samples]
    if fault:
        message = f"the ledger could not be written ({fault}); the cycles that waited in memory follow"
        events.append(Event(int(samples[0].readings.times[0]), "storage_fault", "", message))
        writer.add_event(events[0])
    for sample, readings in _blocks(samples):
        plant = sample.cycle.plant
        step = sample.cycle.step(writer.state, writer.with_orders(readings))
        events += writer.add_step(step, places.get(sample.plant, sample.plant), plant.influxdb is not None)
        blocks.append(step.results)
        if step.closed_an_hour:
            writer.prune(
                int(readings.times[-1]), round(plant.settings.retention * SECOND), plant.influxdb is not None
            )
    writer.set_health(samples[-1].health)
    follow_troubles(writer.alarms, samples[-1].troubles, int(samples[-1].readings.times[-1]))
    events += writer.log_alarms()
    earlier, last = blocks[:-1], step.results
    if len(last.cycles) > 1:
        earlier, last = [*earlier, last.rows(slice(-1))], last.rows(slice(-1, None))
    health, alarms = samples[-1].health, writer.alarms.listed()
    return Latest(last, step.state.books, health, writer.seal.head, alarms, earlier), events


def _blocks(samples: Sequence[Sample]) -> Iterator[tuple[Sample, Readings]]:
    """Join the samples that can be computed as one block."""
    first, block = samples[0], [samples[0].readings]
    for sample in samples[1:]:
        if (
            sample.cycle is first.cycle
            and len(block) < first.cycle.block_rows
            and sample.readings.continues(block[-1])
        ):
            block.append(sample.readings)
        else:
            yield first, join(block)
            first, block = sample, [sample.readings]
    yield first, join(block)


def _log_events(events: Sequence[Event], most: int = 20) -> None:
    for event in events[:most]:
        level = logging.INFO if event.kind in ("channel_good", "alarm_off") else logging.WARNING
        log.log(level, "%s%s", f"{event.name}: " if event.name else "", event.message)
    if len(events) > most:
        log.warning("and %d more events; `daq audit log` lists them", len(events) - most)
