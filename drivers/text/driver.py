"""Instruments that print lines of text, freely or on request."""

import asyncio
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic

from drivers.driver import LINK, Driver, LinkError, next_poll
from drivers.ports import Connection, Port
from drivers.reading import Point
from drivers.text.patterns import LineSplitter, find_number

_LINE_GAP = 0.05
"""After this much silence on a port that was just opened, or before a request, no line is under way."""
_REOPEN_AFTER = 3
"""The silent rounds after which the port is opened anew, since it can go mute with no error."""
_MOST_SILENT_ROUNDS = 96


@dataclass(frozen=True)
class TextPoint(Point):
    pattern: re.Pattern[str]


@dataclass(frozen=True)
class TextSettings:
    """Times are in seconds."""

    port: Port
    request: bytes
    """What asks for a line, with its ending. Empty for an instrument that sends freely."""
    timeout: float
    connect_pause: float
    max_backoff: float


class _Listener(Connection):
    def __init__(self, take: Callable[[str], None], timeout: float) -> None:
        super().__init__()
        self.last_heard = monotonic()
        self.lines = LineSplitter()
        self.lines.damaged = True
        self._take, self._timeout = take, timeout

    def data_received(self, data: bytes) -> None:
        now = monotonic()
        if self.lines.pending and now - self.last_heard > self._timeout:
            self.lines.damaged = True  # This is either the rest of a broken line, or a new one.
        self.last_heard = now
        for line in self.lines.feed(data):
            self._take(line)


class TextDriver(Driver):
    """Every line is tried on every pattern, whether it was asked for or not."""

    def __init__(self, name: str, settings: TextSettings, points: Sequence[TextPoint]) -> None:
        super().__init__(name, points, settings.max_backoff)
        self._settings, self._points = settings, points
        self._interval = min(point.interval for point in points)
        self._gap = _LINE_GAP + 10 * settings.port.character_time
        self._asked = 0.0
        self._last_line = ""
        self._allowed_silent_rounds = _REOPEN_AFTER
        self._unanswered: set[TextPoint] = set()
        self._answered = asyncio.Event()

    def load(self) -> float:
        return max(reading.latency for reading in self.readings) / self._interval

    async def session(self) -> None:
        settings = self._settings
        listener = _Listener(self._take, settings.timeout)
        async with settings.port.opened(listener, settings.timeout):
            self.connected = True
            opened = listener.last_heard
            await asyncio.sleep(settings.connect_pause + self._gap)
            await asyncio.sleep(self._gap)  # If this process stalled meanwhile, what came is read only now.
            if listener.last_heard == opened:
                listener.lines.restart()
            due, rounds, silent = -math.inf, 0, 0
            while not listener.transport.is_closing():
                answers = self.health.answers
                if settings.request:
                    await self._ask(listener)
                    due = next_poll(due, self._interval, monotonic())
                    await _wait(listener.closed, due - monotonic())
                else:
                    await self._watch(listener)
                rounds, silent = rounds + 1, 0 if self.health.answers > answers else silent + 1
                if rounds == 1 and not silent:
                    self._allowed_silent_rounds = _REOPEN_AFTER
                if silent >= self._allowed_silent_rounds:
                    if not settings.request:  # It may only be slow, and a closed port would miss its line.
                        self._allowed_silent_rounds = min(
                            2 * self._allowed_silent_rounds, _MOST_SILENT_ROUNDS
                        )
                    return
        raise LinkError(f"the connection to {settings.port} was lost")

    async def _ask(self, listener: _Listener) -> None:
        if monotonic() - listener.last_heard > self._gap:
            listener.lines.restart()  # What is left is a prompt, or a line that was cut.
        self._unanswered, self._asked = set(self._points), monotonic()
        self._answered.clear()
        self.health.requests += 1
        listener.transport.write(self._settings.request)
        await _wait(self._answered, self._settings.timeout)
        self._note_silence(self._unanswered, listener.last_heard > self._asked)

    async def _watch(self, listener: _Listener) -> None:
        start = monotonic()
        await _wait(listener.closed, self._interval + self._settings.timeout)
        deadline = monotonic() - self._settings.timeout
        if not listener.closed.is_set():
            overdue = {point for point in self._points if point.reading.time + point.interval < deadline}
            self._note_silence(overdue, listener.last_heard > start)

    def _note_silence(self, points: set[TextPoint], heard: bool) -> None:
        if points and not heard:
            self.fail(f"no answer from the instrument on link {self.name}", timeout=True)
            return
        for point in points:
            point.reading.failure = f"no line on link {self.name} matches the pattern"
            point.reading.raw = self._last_line.encode("latin-1")
            self.health.fail(point, point.reading.failure)

    def _take(self, line: str) -> None:
        if line.lstrip(">").strip() == self._settings.request.decode("latin-1").strip():
            return
        now, self._last_line = monotonic(), line
        latency = now - self._asked if self._settings.request else 0.0
        raw, found = line.encode("latin-1"), []
        for point in self._points:
            try:
                if (number := find_number(point.pattern, line)) is None:
                    continue
                point.reading.accept(number, now, latency, raw)
            except ValueError as error:
                point.reading.reject(str(error), now, latency, raw)
            found.append(point)
        if found:
            self.health.answered(latency)
            self.health.clear(LINK, *found)
            self._unanswered.difference_update(found)
            if not self._unanswered:
                self._answered.set()


async def _wait(event: asyncio.Event, timeout: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout):
            await event.wait()
