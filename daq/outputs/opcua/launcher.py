"""The daemon's side: starting the server's process, and handing it each cycle."""

import asyncio
import json
import logging
import os
import sys
from contextlib import suppress
from dataclasses import replace

from daq.errors import InputError
from daq.ledger.latest import Latest
from daq.outputs.feed import Feed
from daq.outputs.opcua.address_space.ranges import Ranges, ranges_of, unknown_ranges
from daq.outputs.opcua.messages import HEARTBEAT, Committed, Setup, Update, framed
from daq.plant.model import Plant

log = logging.getLogger(__name__)
_PATIENCE = 120.0
"""A server that is silent for so many seconds is replaced."""


async def run(feed: Feed) -> None:
    """Serve until cancelled. If the daemon dies instead, the server sees its pipe close, and ends."""
    assert feed.plant.opcua
    setup = Setup(feed.plant.opcua, feed.plant.folder, feed.folder)
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __package__),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        start_new_session=True,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
    )
    assert process.stdin and process.stdout
    try:
        process.stdin.write(framed(setup))
        await _supply(feed, process.stdin, process.stdout)
    finally:
        with suppress(ProcessLookupError):
            process.kill()  # it keeps nothing that could be lost
        process.stdin.close()
        await process.wait()


async def _supply(feed: Feed, updates: asyncio.StreamWriter, answers: asyncio.StreamReader) -> None:
    sent: Latest | None = None
    ranged: Plant | None = None
    while True:
        try:
            async with asyncio.timeout(_PATIENCE):
                line = await answers.readline()
        except TimeoutError:
            raise ConnectionError(f"the server's process was silent for {_PATIENCE:.0f} s") from None
        if not line:
            raise ConnectionError("the server's process ended")
        health = json.loads(line)
        if health["error"]:
            raise InputError(health["error"])
        feed.health["opcua"] = health
        committed = None
        with suppress(TimeoutError):
            async with asyncio.timeout(HEARTBEAT if sent else None):
                latest = await (feed.next_after(sent.cycle) if sent else feed.after(0))
            plant = feed.plant
            ranges = None if plant is ranged else await asyncio.to_thread(_ranges, plant)
            committed, sent, ranged = _committed(latest, sent, plant, ranges), latest, plant
        if not updates.is_closing():
            updates.write(framed(Update(committed, feed.trouble())))


def _ranges(plant: Plant) -> Ranges:
    for target in unknown_ranges(plant):
        log.warning(
            'opcua.ranges: "%s" names no rate or condition of `daq status --json`, and is ignored', target
        )
    return ranges_of(plant)


def _committed(latest: Latest, before: Latest | None, plant: Plant, ranges: Ranges | None) -> Committed:
    """`ranges` are given when the plant file is new."""
    results, hour = latest.results, latest.books.hour
    if before and before.results.layout is results.layout:
        results = replace(results, layout=None)  # type: ignore[arg-type]
    tables = None if ranges is None else {name: alarm.priority for name, alarm in plant.alarms.items()}
    alarms = None if before and before.alarms is latest.alarms else latest.alarms
    start = hour.start if hour else None
    return Committed(results, latest.health, latest.head, start, plant.settings.cycle, ranges, tables, alarms)
