"""The daemon: sample every channel once a cycle, and keep everything else running around that."""

import asyncio
import gc
import logging
import signal
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from daq.allocator import reuse_freed_memory
from daq.errors import CheckError, InputError
from daq.ledger import database
from daq.ledger.changes import Author
from daq.ledger.recompute import cycle_of
from daq.ledger.writer import Writer
from daq.metering.blocks import Readings
from daq.metering.cycle import Cycle
from daq.outputs.feed import Feed
from daq.plant.load import load_plant
from daq.plant.model import Plant
from daq.service import control, operations
from daq.service.clock import Clock, now
from daq.service.control_server import serve
from daq.service.hand_over import handed_over
from daq.service.keeper import Keeper, keep_ledger
from daq.service.polling import Polling
from daq.service.recorder import Recorder, Sample
from daq.service.supervision import Outputs
from daq.service.systemd import notify
from daq.service.troubles import TroubleWatch

log = logging.getLogger(__name__)
_LOOK_EVERY, _CHECK_EVERY = 2.0, 24 * 3600.0
_AFTER_POLLS = 0.25
_FIRST_READINGS = 3.0
"""Seconds that the first cycle waits for the devices, so that a start is not a fault of every channel."""
_SWITCH_SECONDS = 0.0005
"""How long a thread waits for Python's lock while another computes. Polling and the cycle each wait hundreds of times
a second in a large plant, so Python's own 5 ms would let an output's long job hold them up."""


async def run_daemon(path: Path, data_dir: Path | None, author: Author, after_replay: bool) -> None:
    """Run until SIGTERM or SIGINT. If the cycle itself fails, this raises, so that the process ends."""
    reuse_freed_memory()
    sys.setswitchinterval(_SWITCH_SECONDS)
    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    hangup = asyncio.Event()
    loop.add_signal_handler(signal.SIGHUP, hangup.set)
    plant = load_plant(path)
    folder = data_dir or plant.data_dir

    def begin(writer: Writer) -> None:
        if not after_replay:
            operations.refuse_replayed(writer, folder)
        operations.record_start(writer, plant, now(), author)

    with keep_ledger(folder, plant, begin) as keeper, ThreadPoolExecutor(1, "ledger") as thread:
        await Daemon(path, plant, folder, keeper, thread).run(stop, hangup)
    if keeper.gone:
        raise CheckError(keeper.gone)


class Daemon:
    def __init__(
        self, path: Path, plant: Plant, folder: Path, keeper: Keeper, thread: ThreadPoolExecutor
    ) -> None:
        self._path, self._keeper, self._thread, writer = path, keeper, thread, keeper.writer
        self._cycle, self._plant_seq = cycle_of(plant), writer.seal.plant
        self._maintenance = frozenset(writer.seal.maintenance)
        self._feed = Feed(plant, folder, ask=self._handle)
        self._polling = Polling(plant)
        self._recorder = Recorder(writer, self._feed, thread, keeper)
        keeper.busy = partial(setattr, self._feed, "storage_fault")
        self._outputs = Outputs(self._feed)
        self._troubles = TroubleWatch(folder)
        self._clock = Clock()
        self._sampled_at: int | None = None
        self._missed = 0
        self._operating = asyncio.Lock()
        self._retimed = asyncio.Event()

    async def run(self, stop: asyncio.Event, hangup: asyncio.Event) -> None:
        gc.freeze()
        with database.explained(self._feed.folder / database.FILE_NAME):
            try:
                await self._outputs.follow_plant()
                await self._meter(stop, hangup)
                await self._recorder.write(lambda writer: operations.record_stop(writer, now()))
            except ExceptionGroup as failures:
                raise failures.exceptions[0] from None
            finally:
                await self._outputs.stop()
            await self._recorder.write(lambda _: None)  # the cursor, as the outputs have left it
        log.info("stopped")

    async def _meter(self, stop: asyncio.Event, hangup: asyncio.Event) -> None:
        async with asyncio.TaskGroup() as group, serve(self._feed.folder, self._answer):
            group.create_task(self._recorder.run())
            jobs = self._polling.run(), self._keep_time(), self._follow_hangups(hangup), self._feed_watchdog()
            tasks = [group.create_task(job) for job in (*jobs, self._watch_file(), self._check_ledger())]
            log.info("%s: running, with its ledger in %s", self._feed.plant.settings.name, self._feed.folder)
            await stop.wait()
            notify("STOPPING=1")
            self._end_cycle_early()
            for task in tasks:
                task.cancel()
            self._recorder.stop()

    async def _keep_time(self) -> None:
        """Sample on a fixed grid. A late cycle covers the whole time since the last, so lateness loses none."""
        await self._polling.settled(_FIRST_READINGS)
        # Sample a little after the polls, or a reply that is a moment late would miss its cycle.
        await asyncio.sleep(min(self._feed.plant.settings.cycle / 4, _AFTER_POLLS))
        loop = asyncio.get_running_loop()
        due = loop.time()
        while True:
            self._sample()
            period = self._feed.plant.settings.cycle
            skipped = max(0, int((loop.time() - due) / period))
            self._missed += skipped
            due += (skipped + 1) * period
            try:
                async with asyncio.timeout_at(due):
                    await self._retimed.wait()
                self._retimed.clear()
                due = loop.time()
            except TimeoutError:
                pass

    def _end_cycle_early(self) -> None:
        """Count the time since the last cycle now, since it would otherwise be part of a gap."""
        if self._sampled_at is not None:
            self._sample()

    def _sample(self) -> None:
        label, moment = self._clock.read()
        raw, codes, reasons = self._polling.snapshot()
        elapsed = None if self._sampled_at is None else moment - self._sampled_at
        readings = Readings(np.array([label]), elapsed, raw[None], codes[None], self._maintenance, [reasons])
        names = self._cycle.layout.channels
        health = {
            "missed_cycles": self._missed,
            "reasons": {names[column]: reason for column, reason in reasons.items()},
            "links": self._polling.links(),
            "outputs": dict(self._feed.health),
        }
        troubles = self._troubles.at(moment, self._feed.health)
        if self._recorder.offer(Sample(self._cycle, self._plant_seq, readings, health, troubles)):
            self._sampled_at = moment
        else:
            self._missed += 1

    async def _feed_watchdog(self) -> None:
        """Feed systemd's watchdog while cycles are committed.

        It is also fed while the disk is known to be at fault: a restart would lose the readings that wait.
        """
        await self._feed.after(0)
        notify("READY=1")
        logged: str | None = None
        while True:
            trouble = self._feed.trouble()
            if trouble is None or self._feed.storage_fault:
                notify(f"WATCHDOG=1\nSTATUS={trouble or 'metering'}")
            if bool(trouble) != bool(logged) and not self._feed.storage_fault:
                late = f"{trouble}: the disk or the processor is too slow"
                log.warning("%s", late if trouble else "cycles are committed on time again")
            logged = trouble
            await asyncio.sleep(2)

    async def _watch_file(self) -> None:
        """Every commit looks at the file too, but a cycle may be long."""
        while True:
            await asyncio.sleep(_LOOK_EVERY)
            with suppress(sqlite3.Error):  # the next commit meets it again, and says so
                await asyncio.get_running_loop().run_in_executor(self._thread, self._keeper.look)
            await asyncio.get_running_loop().run_in_executor(self._thread, self._troubles.look_at_disk)

    async def _check_ledger(self) -> None:
        """Look for damage in the rows that metering never reads, at the start and then daily."""
        stopping = threading.Event()
        try:
            while True:
                salvages = self._keeper.salvages
                damage = await asyncio.to_thread(self._keeper.find_damage, stopping)
                if damage:
                    with suppress(sqlite3.Error):
                        job = partial(self._keeper.salvage, damage, salvages)
                        await asyncio.get_running_loop().run_in_executor(self._thread, job)
                await asyncio.sleep(_CHECK_EVERY)
        finally:
            stopping.set()

    async def _follow_hangups(self, hangup: asyncio.Event) -> None:
        while await hangup.wait():
            hangup.clear()
            try:
                log.info(
                    "%s", await self._handle({"command": "reload", "reason": "SIGHUP"}, control.user_name())
                )
            except Exception as error:
                log.error("%s", error)

    async def _answer(self, request: dict[str, Any], user: str) -> str:
        """A request on the control socket that only reads waits for no other."""
        if request.get("command") == "computed":
            return await asyncio.to_thread(handed_over, request["key"])
        return await self._handle(request, user)

    async def _handle(self, request: dict[str, Any], user: str) -> str:
        author = Author(user, str(request.get("reason") or ""))
        async with self._operating:
            match request:
                case {"command": "reload"}:
                    return await self._reload(author, request.get("path"))
                case {"command": "maintenance", "name": str(name), "on": bool(wanted)}:
                    return await self._set_maintenance(name, wanted, author)
            return await self._carry_out(request, author)

    async def _carry_out(self, request: dict[str, Any], author: Author) -> str:
        """An acknowledgement shows at once, though the next cycle may be minutes away."""
        answer, alarms = await self._recorder.write(
            lambda writer: (operations.carry_out(writer, request, now(), author), writer.alarms.listed())
        )
        if self._feed.latest and self._feed.latest.alarms is not alarms:
            self._feed.latest = replace(self._feed.latest, alarms=alarms)
        return answer

    async def _set_maintenance(self, name: str, wanted: bool, author: Author) -> str:
        def change(writer: Writer) -> tuple[str, frozenset[str]]:
            answer = operations.set_maintenance(writer, self._feed.plant, name, wanted, now(), author)
            return answer, frozenset(writer.seal.maintenance)

        answer, self._maintenance = await self._recorder.write(change)
        return answer

    async def _reload(self, author: Author, meant: str | None) -> str:
        old = self._feed.plant
        try:
            if meant and Path(meant) != self._path.resolve():
                raise InputError(
                    f"{meant}: the daemon runs {self._path.resolve()}. Edit and reload that file."
                )
            cycle = await asyncio.to_thread(lambda: cycle_of(load_plant(self._path)))
            if cycle.plant.data_dir.resolve() != old.data_dir.resolve():
                raise InputError(
                    f"{self._path}: plant.data_dir: this cannot change while running. Restart instead."
                )
        except InputError as error:
            raise InputError(f"{error}\nNot reloaded: the old plant file stays in force.") from None

        def change(writer: Writer) -> tuple[int, int, frozenset[str]]:
            return (
                writer.adopt(cycle.plant, now(), author),
                writer.seal.plant,
                frozenset(writer.seal.maintenance),
            )

        changed, seq, maintenance = await self._recorder.write(change)
        await self._switch(cycle, seq, maintenance)
        return f"Reloaded: {changed} parameter{'s' * (changed != 1)} changed."

    async def _switch(self, cycle: Cycle, seq: int, maintenance: frozenset[str]) -> None:
        old = self._feed.plant
        if cycle.plant.settings.longest_interval < old.settings.longest_interval:
            self._end_cycle_early()
        await self._polling.reconfigure(cycle.plant)
        self._cycle, self._plant_seq, self._maintenance = cycle, seq, maintenance
        self._feed.plant = self._keeper.plant = cycle.plant
        if cycle.plant.settings.cycle != old.settings.cycle:
            self._retimed.set()
        await self._outputs.follow_plant()
