"""What the daemon gives an output, and the little that an output may tell it.

An output is a module with `async def run(feed: Feed) -> None`, which serves until it is cancelled. It is
restarted when it raises, and when a reload changes its own table of the plant file. It shares the event loop with
the polling, so it does long work in slices or in a thread. Only what is committed ever reaches a Feed.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from daq.ledger.latest import Latest
from daq.ledger.reader import Cursor
from daq.metering.events import Event
from daq.plant.model import Plant

_RECENT_CYCLES = 4


@dataclass
class Feed:
    plant: Plant
    """The plant file in force. Just after a reload, `latest` is still laid out by the one before."""
    folder: Path
    """The data folder, for `read_ledger`."""
    latest: Latest | None = None
    """The last committed cycle. None until this start has committed one."""
    committed_at: float = field(default_factory=time.monotonic)
    storage_fault: str | None = None
    """Why the ledger cannot be written, while it cannot."""
    health: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each output's own account of itself, as JSON values, under its table's name. It becomes the status's
    `outputs`. The key `error` is None while all is well. Replace an entry; do not change it in place."""
    cursors: dict[str, Cursor] = field(default_factory=dict)
    """How far each output has delivered, which is stored with the next cycle."""
    events: list[Event] = field(default_factory=list)
    """Events from outputs, which are stored with the next cycle."""
    ask: Callable[[dict[str, Any], str], Awaitable[str]] | None = None
    """Has the daemon carry out a user's request, as the control socket does. It raises InputError to refuse."""
    _published: asyncio.Event = field(default_factory=asyncio.Event)
    _recent: deque[Latest] = field(default_factory=lambda: deque(maxlen=_RECENT_CYCLES))

    @property
    def cursor(self) -> Cursor | None:
        """InfluxDB's. Readings are kept until it has passed them."""
        return self.cursors.get("influxdb")

    @cursor.setter
    def cursor(self, cursor: Cursor) -> None:
        self.cursors["influxdb"] = cursor

    def publish(self, latest: Latest) -> None:
        self.latest, self.committed_at = latest, time.monotonic()
        for results in latest.each_earlier()[-_RECENT_CYCLES:]:
            self._recent.append(replace(latest, results=results, earlier=()))
        self._recent.append(latest)
        self._published.set()
        self._published = asyncio.Event()

    async def after(self, cycle: int) -> Latest:
        """Wait for a cycle later than `cycle`, and return the newest."""
        while self.latest is None or self.latest.cycle <= cycle:
            await self._published.wait()
        return self.latest

    async def next_after(self, cycle: int) -> Latest:
        """The same, but return the oldest of the last few, so that a moment's delay skips no cycle."""
        latest = await self.after(cycle)
        return next((one for one in self._recent if cycle < one.cycle < latest.cycle), latest)

    def trouble(self) -> str | None:
        """Say why `latest` cannot be taken as the present, or return None when it can."""
        late = time.monotonic() - self.committed_at
        if self.storage_fault:
            return f"the ledger cannot be written: {self.storage_fault}"
        if late > max(3 * self.plant.settings.cycle, 3.0):
            return f"no cycle has been committed for {late:.0f} s"
        return None if self.latest else "starting"
