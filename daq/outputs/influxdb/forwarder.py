"""Following the ledger from a cursor, which moves only once the server has the points.

Sending a point again does no harm. So whatever is in doubt, after a timeout or a kill, is simply sent again.
"""

import asyncio
import logging
import time
from contextlib import suppress

from daq.errors import InputError
from daq.ledger.latest import Latest
from daq.ledger.reader import Cursor
from daq.ledger.writer import INFLUXDB
from daq.outputs.alarms import Summary
from daq.outputs.entries import Position
from daq.outputs.feed import Feed
from daq.outputs.influxdb.alarms import list_lines
from daq.outputs.influxdb.backlog import BATCH_BYTES, WRITES_ONCE, Backlog, Progress
from daq.outputs.influxdb.connection import Connection, InfluxError
from daq.outputs.influxdb.cycles import CycleLines, thinned
from daq.outputs.influxdb.definitions import definitions
from daq.outputs.influxdb.delivery import Delivery
from daq.outputs.influxdb.health import health_lines
from daq.outputs.influxdb.places import Places
from daq.outputs.influxdb.records import Points
from daq.outputs.influxdb.rounds import ROUND_SECONDS, Timer, open_pause
from daq.outputs.influxdb.unsent import Unsent
from daq.plant.model import Plant
from daq.plant.outputs.influxdb import InfluxDB

log = logging.getLogger(__name__)
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 10.0
_DAY = 86400.0
_FLUSH_SECONDS = 3.5


async def run(feed: Feed) -> None:
    """Forward until cancelled, and then try briefly to send what is left."""
    settings = feed.plant.influxdb
    assert settings is not None
    backlog = Backlog(feed.folder)
    cursor = feed.cursor or await asyncio.to_thread(backlog.stored_cursor)
    places = await asyncio.to_thread(backlog.places, time.time_ns() // 1000)
    forwarder = _Forwarder(feed, settings, backlog, cursor, places)
    watcher = asyncio.create_task(forwarder.watch())
    try:
        await forwarder.forward()
    except asyncio.CancelledError:
        with suppress(OSError, InputError):  # a timeout is an OSError too
            await asyncio.wait_for(forwarder.flush(), _FLUSH_SECONDS)
        raise
    finally:
        watcher.cancel()


class _Forwarder:
    def __init__(
        self, feed: Feed, settings: InfluxDB, backlog: Backlog, cursor: Cursor, places: Places
    ) -> None:
        self._feed, self._settings, self._backlog = feed, settings, backlog
        self._sent = Progress(cursor.cycle, None, Position(cursor.seq))
        self._delivery = Delivery(feed.events.append)
        self._lines, self._places = CycleLines(), places
        self._unsent = Unsent()
        self._batch: tuple[Points, Progress, bool] | None = None
        """One that is read and not delivered. It is kept through an outage, since its cycles were costly to compute."""
        self._open_from: int | None = None
        """While the open periods are being sent, the place of the next account."""
        self._open_seconds = 0.0
        """What those before it took."""
        self._left_alone = Timer()
        self._round, self._open_periods, self._definitions = Timer(), Timer(), Timer()
        self._defined: Plant | None = None
        self._alarms = Summary()
        self._book_due = True
        self._doubtful_rounds = 0
        self._error: str | None = None
        self._pause = FIRST_PAUSE

    async def watch(self) -> None:
        """Take each commit, and keep the account of the backlog current, while a request or a pause lasts."""
        cycle = 0
        while True:
            self._tell()
            latest = await self._feed.after(cycle)
            self._unsent.add(latest, self._every)
            cycle = latest.cycle

    async def forward(self) -> None:
        while True:
            try:
                async with Connection(self._settings, self._feed.plant.folder) as connection:
                    while True:
                        latest = await self._feed.after(0 if self._has_more else self._sent.cycle)
                        await self._step(connection, latest)
                        self._set_error(None)
            except (InfluxError, InputError) as error:
                self._set_error(str(error))
                asked = error.retry_after if isinstance(error, InfluxError) else 0.0
            self._left_alone.restart(asked)
            # A request that was given up may yet be carried out, and put an open record over a closed one.
            self._doubtful_rounds = 3
            await asyncio.sleep(max(self._pause, asked))
            self._pause = min(2 * self._pause, LONGEST_PAUSE)

    async def flush(self) -> None:
        if (latest := self._feed.latest) is None or not self._left_alone.due:
            return
        async with Connection(self._settings, self._feed.plant.folder) as connection:
            self._round.restart(0)
            self._open_periods.restart(0)
            self._book_due, self._open_from = True, None
            while self._has_more or self._sent.cycle < latest.cycle:
                await self._step(connection, latest)
            if self._every:  # so that the store ends with the ledger's last totals
                (body,) = self._lines.of(latest.results, latest.health.get("reasons"))
                await self._delivery.send(connection, body)

    @property
    def _every(self) -> float | None:
        return self._settings.thinning(self._feed.plant.settings.cycle)

    @property
    def _has_more(self) -> bool:
        return self._book_due or self._open_from is not None or self._batch is not None

    async def _step(self, connection: Connection, latest: Latest) -> None:
        """Send a bounded part of each thing that is due, so that none holds up the others."""
        if self._defined is not self._feed.plant or self._definitions.due:
            await self._send_definitions(connection)
        self._unsent.add(latest, self._every)
        if self._batch is None:
            await self._send_unsent(connection)
        await self._send_batch(connection, latest)
        alarms = self._alarms.following(latest.alarms)
        if self._round.due:
            await self._send_round(connection, latest, alarms)
        elif alarms is not self._alarms:
            await self._delivery.send(
                connection, list_lines(latest.results.layout.plant, alarms, latest.time)
            )
        self._alarms = alarms
        if self._open_from is not None:
            await self._send_open_periods(connection, latest, self._open_from)

    async def _send_unsent(self, connection: Connection) -> None:
        """Send the cycles that are held now. They go before all else, since they are dropped if they wait long."""
        body, progress = bytearray(), self._sent
        for held in (waiting := self._unsent.following(progress.cycle)):
            ending, due = thinned(held.results, progress.results, self._every)
            for results, reasons in ((ending, None), (due, held.reasons)):
                for part in self._lines.in_parts(results, reasons) if results and len(results.cycles) else ():
                    body += part
                    await asyncio.sleep(0)  # the polling and the sampling get their turn
            progress = progress._replace(cycle=held.cycle, results=held.results)
            if len(body) >= BATCH_BYTES or held is waiting[-1]:
                await self._delivery.send(connection, bytes(body))
                self._advance(progress)
                body.clear()

    async def _send_batch(self, connection: Connection, latest: Latest) -> None:
        """Send the next entries of the book, and the next cycles that only the ledger has."""
        last = self._unsent.gap_end(self._sent.cycle, latest.cycle)
        self._book_due = self._book_due or latest.seq > self._sent.book.seq
        if self._batch is None and (self._book_due or self._sent.cycle < last):
            self._batch = await asyncio.to_thread(self._backlog.batch, self._sent, last, self._every)
        if self._batch:
            points, progress, more = self._batch
            await self._send(connection, points)
            self._advance(progress)
            self._batch, self._book_due = None, more or latest.seq > progress.book.seq

    async def _send(self, connection: Connection, points: Points) -> None:
        periods = await self._places.lines(connection, points)
        await self._delivery.send(connection, bytes(points.lines) + periods)

    async def _send_definitions(self, connection: Connection) -> None:
        plant = self._feed.plant
        await self._delivery.send(
            connection, await asyncio.to_thread(definitions, plant, time.time_ns() // 1000)
        )
        self._defined, self._book_due = plant, True
        # At midnight UTC, so that those of all plants share one of InfluxDB 3's files.
        self._definitions.restart(_DAY + 1 - time.time() % _DAY)

    async def _send_round(self, connection: Connection, latest: Latest, alarms: Summary) -> None:
        listed = list_lines(latest.results.layout.plant, alarms, latest.time)
        await self._delivery.send(connection, listed + health_lines(latest))
        if self._open_periods.due and self._open_from is None:
            self._open_from, self._open_seconds = 0, 0.0
        if latest.cycle > 1:  # the first only sets the clock, and has no period to show
            self._round.restart(ROUND_SECONDS)

    async def _send_open_periods(self, connection: Connection, latest: Latest, first: int) -> None:
        began = time.monotonic()
        points, following = await asyncio.to_thread(self._backlog.periods, self._doubtful_rounds > 0, first)
        await self._send(connection, points)
        self._open_from = following
        self._open_seconds += time.monotonic() - began
        if following is None:
            self._doubtful_rounds = max(0, self._doubtful_rounds - 1)
            pause = open_pause(len(latest.results.layout.accounts), self._open_seconds, self._every)
            self._open_periods.restart(pause if latest.cycle > 1 else 0)

    def _advance(self, progress: Progress) -> None:
        self._sent = progress
        self._unsent.drop_before(progress.cycle)
        self._feed.cursors |= {INFLUXDB: Cursor(progress.cycle, progress.book.seq), WRITES_ONCE: Cursor(0, 1)}

    def _set_error(self, error: str | None) -> None:
        if error and not self._error:
            log.warning("InfluxDB: %s. Everything waits in the ledger", error.rstrip("."))
        elif self._error and not error:
            log.info("InfluxDB takes points again")
            self._pause = FIRST_PAUSE
        self._error = error
        self._tell()

    def _tell(self) -> None:
        newest = self._feed.latest.cycle if self._feed.latest else 0
        self._feed.health["influxdb"] = {
            "error": self._error,
            "backlog_cycles": max(0, newest - self._sent.cycle),
            "forwarded_cycle": self._sent.cycle,
            "rejected_points": self._delivery.rejected,
        }
