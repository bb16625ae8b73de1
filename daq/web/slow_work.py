"""Work that is too long for the event loop, limited so that the cycle keeps its share of the processor."""

import asyncio
import time
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor

from daq.web.reply import RefusalError, Reply

MOST_JOBS = 32
MOST_WAIT = 10.0
_MOST_KEPT, _MOST_KEPT_BYTES = 64, 2**23


class Lane:
    """A few threads and a short queue. After a job, its thread rests for as long as it computed.

    Like requests share one job, and its reply for as long as the data has the same version.
    """

    def __init__(self, name: str, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads, f"web-{name}")
        self._free = asyncio.Semaphore(threads)
        self._jobs: dict[Hashable, asyncio.Task[Reply]] = {}
        self._kept: dict[Hashable, Reply] = {}
        self._version: Hashable = None

    async def run(self, request: Hashable, version: Hashable, job: Callable[[], Reply]) -> Reply:
        if version != self._version:
            self._version, self._kept = version, {}
        if request in self._kept:
            return self._kept[request]
        if (key := (request, version)) not in self._jobs:
            if len(self._jobs) >= MOST_JOBS:
                return _busy()
            self._jobs[key] = asyncio.create_task(self._in_turn(request, job, self._kept))
            self._jobs[key].add_done_callback(lambda _: self._jobs.pop(key))
        return await asyncio.shield(self._jobs[key])

    async def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
        for task in (tasks := list(self._jobs.values())):
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _in_turn(
        self, request: Hashable, job: Callable[[], Reply], kept: dict[Hashable, Reply]
    ) -> Reply:
        try:
            async with asyncio.timeout(MOST_WAIT):
                await self._free.acquire()
        except TimeoutError:
            return _busy()
        loop, rest = asyncio.get_running_loop(), 0.0
        try:
            reply, rest = await loop.run_in_executor(self._pool, _timed, job)
        finally:
            loop.call_later(min(rest, MOST_WAIT / 2), self._free.release)
        if len(kept) < _MOST_KEPT and sum(len(one.body) for one in kept.values()) < _MOST_KEPT_BYTES:
            kept[request] = reply
        return reply


def _timed(job: Callable[[], Reply]) -> tuple[Reply, float]:
    began = time.thread_time()
    return job(), time.thread_time() - began


def _busy() -> Reply:
    return RefusalError(503, "The server is busy. Ask again in a moment.", {"Retry-After": "2"}).reply
