"""OPC UA, by batched reads.

A subscription is silent both when a value is steady and when the server has stalled. A read that is
answered proves the value current, however old its source timestamp, so that is what dates a reading.

A server may wait for a dead device at each of its nodes, and so hold up a whole batch. Such nodes are *set
aside*: they leave the batches, and are read one by one over a second session until they recover. That session
also finds them. While a batch is overdue it tries the batch's nodes singly, and keeps reading the quick ones.
"""

import asyncio
import bisect
import math
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from time import monotonic

from drivers.driver import Driver, LinkError, next_poll
from drivers.opcua.lane import Lane, NodePoint
from drivers.opcua.session import OpcUaSettings, Session

_SLOW = 0.4
"""A read is slow after so many seconds, or after twice what its batch usually takes."""
_STEP = 0.1
_IDLE_SECONDS = 10.0
"""The seconds for which the second session is kept without work."""


class OpcUaDriver(Driver):
    def __init__(self, name: str, settings: OpcUaSettings, points: Sequence[NodePoint]) -> None:
        super().__init__(name, points, settings.max_backoff)
        self._settings = settings
        self._batches: dict[float, list[NodePoint]] = defaultdict(list)
        for point in points:
            self._batches[point.interval].append(point)
        self._by_name = sorted(
            points, key=lambda point: (str(point.node.namespace), str(point.node.identifier))
        )
        self._usual_seconds = dict.fromkeys(self._batches, 0.0)
        self._aside: dict[NodePoint, float] = {}
        """With the time at which each is next read."""
        self._overdue = self._timed_out = False
        self._second_session_needed = asyncio.Event()

    def load(self) -> float:
        return sum(took / interval for interval, took in self._usual_seconds.items())

    async def run(self) -> None:
        tasks = [asyncio.create_task(super().run()), asyncio.create_task(self._run_second_session())]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            while running := [task for task in tasks if task.cancel()]:
                await asyncio.wait(running, timeout=1.0)

    @asynccontextmanager
    async def _lane(self) -> AsyncIterator[Lane]:
        session = Session(self._settings)
        async with session.opened():
            yield Lane(session, self.health)

    async def session(self) -> None:
        try:
            async with self._lane() as lane:
                self.connected = True
                try:
                    await self._keep_polling(lane)
                except TimeoutError:
                    self._timed_out = True
                    self.fail(f"no answer from the server on link {self.name}", timeout=True)
        except LinkError:
            self._overdue = self._timed_out = False
            raise

    async def _keep_polling(self, lane: Lane) -> None:
        due = dict.fromkeys(self._batches, -math.inf)
        while True:
            interval = min(due, key=due.__getitem__)
            wait = max(due[interval] - monotonic(), 0)
            await asyncio.sleep(min(wait, lane.session.max_idle))
            if wait > lane.session.max_idle:
                await lane.poll([])
            else:
                await self._poll_batch(lane, interval)
                due[interval] = next_poll(due[interval], interval, monotonic())

    async def _poll_batch(self, lane: Lane, interval: float) -> None:
        start, overdue_after = monotonic(), max(_SLOW, 2 * self._usual_seconds[interval])
        timer = asyncio.get_running_loop().call_later(overdue_after, self._mark_overdue)
        try:
            failed = await lane.poll([point for point in self._batches[interval] if point not in self._aside])
        finally:
            timer.cancel()
        self._overdue = self._timed_out = False
        took = monotonic() - start
        if failed and took > overdue_after:
            self._aside |= dict.fromkeys(failed, monotonic())
            self._second_session_needed.set()
        else:
            self._usual_seconds[interval] = took

    def _mark_overdue(self) -> None:
        self._overdue = True
        self._second_session_needed.set()

    async def _run_second_session(self) -> None:
        while True:
            await self._second_session_needed.wait()
            try:
                async with self._lane() as lane:
                    await self._read_on_second_session(lane)
            except TimeoutError:
                await asyncio.sleep(_STEP)
            except LinkError:
                self._aside.clear()  # The server may have no second session to give, and all must be read.
                self._second_session_needed.clear()
                await asyncio.sleep(self.max_backoff)

    async def _read_on_second_session(self, lane: Lane) -> None:
        used = monotonic()
        while self._overdue or self._aside or monotonic() - used < min(_IDLE_SECONDS, lane.session.max_idle):
            next_due = min(self._aside, key=self._aside.__getitem__, default=None)
            if self._overdue:
                await self._read_singly(lane)
            elif next_due and self._aside[next_due] <= monotonic():
                start = monotonic()
                if not await self._read_one(lane, next_due):
                    await self._pause(monotonic() - start)
            elif self._aside and monotonic() - used > lane.session.max_idle:
                await lane.poll([])
            else:
                await asyncio.sleep(_STEP)
                continue
            used = monotonic()
        self._second_session_needed.clear()

    async def _pause(self, seconds: float) -> None:
        """Leave the server to the batches, in case it serves one request at a time."""
        until = monotonic() + seconds
        while monotonic() < until and not self._overdue:
            await asyncio.sleep(_STEP)

    async def _read_singly(self, lane: Lane) -> None:
        """While a batch is overdue, find the quick nodes and keep them read."""
        untried = self._likeliest_last(set(self._by_name))
        quick: list[NodePoint] = []
        read = monotonic()
        while self._overdue:
            if due := [p for p in quick if monotonic() - max(read, p.reading.time) >= p.interval]:
                read = monotonic()
                await lane.poll(due)
                if monotonic() - read > max(_SLOW, 2 * max(self._usual_seconds.values())):
                    return  # Another device has failed, so what was quick has to be tried anew.
            if not untried:
                await asyncio.sleep(_STEP)
            elif await self._read_one(lane, point := untried.pop()):
                quick.append(point)
            else:
                untried = self._likeliest_last(set(untried))

    def _likeliest_last(self, points: set[NodePoint]) -> list[NodePoint]:
        """Sort by distance from those set aside. The nodes of one device mostly have names alike."""
        slow = [place for place, point in enumerate(self._by_name) if point in self._aside]

        def distance(place: int) -> float:
            after = bisect.bisect(slow, place)
            return min((abs(place - each) for each in slow[max(after - 1, 0) : after + 1]), default=0)

        places = [i for i, point in enumerate(self._by_name) if point in points and point not in self._aside]
        return [self._by_name[place] for place in sorted(places, key=distance)]

    async def _read_one(self, lane: Lane, point: NodePoint) -> bool:
        """Read one node, set it aside or take it back, and say whether it was quick."""
        start = monotonic()
        try:
            failed = await lane.poll([point])
        except TimeoutError:
            self._aside[point] = monotonic() + point.interval
            point.reading.failure = f"no answer from the server on link {self.name}"
            raise
        took = monotonic() - start
        quick = took <= (_SLOW if failed else max(_SLOW, 2 * self._usual_seconds[point.interval]))
        if quick:
            self._aside.pop(point, None)
        elif failed or self._timed_out or point in self._aside:
            self._aside[point] = monotonic() + point.interval
        return quick
