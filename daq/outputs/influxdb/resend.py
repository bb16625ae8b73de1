"""Sending all that a ledger keeps, to a store that is new or was lost. It needs no daemon, and moves no cursor."""

import asyncio
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from daq.errors import CheckError
from daq.ledger.latest import Latest
from daq.ledger.lock import is_locked
from daq.ledger.reader import read_ledger
from daq.outputs.alarms import Summary
from daq.outputs.entries import Position
from daq.outputs.influxdb.alarms import list_lines
from daq.outputs.influxdb.backlog import Backlog, Progress
from daq.outputs.influxdb.connection import Connection, InfluxError
from daq.outputs.influxdb.cycles import CycleLines
from daq.outputs.influxdb.definitions import definitions
from daq.outputs.influxdb.delivery import Delivery
from daq.outputs.influxdb.health import health_lines
from daq.outputs.influxdb.records import Points
from daq.plant.load import plant_from_document
from daq.plant.model import Plant

PAUSES = (1.0, 3.0, 10.0)
"""Before each further try, when the server was away or busy."""


class Sent(NamedTuple):
    points: int
    rejected_points: int


async def resend(plant: Plant, folder: Path, with_cycles: bool, tell: Callable[[int, int], None]) -> Sent:
    """Send to the plant's [influxdb]. `tell` is given the cycle that is reached, and the last."""
    assert plant.influxdb is not None
    now, backlog = time.time_ns() // 1000, Backlog(folder, all_kept=True)
    with read_ledger(folder) as reader:
        if (latest := reader.latest()) is None:
            raise CheckError(f"{folder}: the ledger has no cycle yet.")
    places, delivery, count = backlog.places(now), Delivery(lambda _: None), 0
    async with Connection(plant.influxdb, plant.folder) as connection:
        for points in _everything(plant, folder, backlog, latest, with_cycles, tell):
            for pause in (*PAUSES, None):
                try:
                    body = bytes(points.lines) + await places.lines(connection, points)
                    await delivery.send(connection, body)
                    break
                except InfluxError as error:
                    if pause is None or not error.passing or not (count or error.status):
                        raise CheckError(
                            f"{error}. Mend that and run this again: a repeat does no harm."
                        ) from None
                    await asyncio.sleep(max(pause, error.retry_after))
            count += body.count(b"\n")
    return Sent(count, delivery.rejected)


def _everything(
    plant: Plant,
    folder: Path,
    backlog: Backlog,
    latest: Latest,
    with_cycles: bool,
    tell: Callable[[int, int], None],
) -> Iterator[Points]:
    assert plant.influxdb is not None
    yield from (Points(bytearray(lines)) for lines in _definitions(plant, folder))
    progress, more = Progress(0 if with_cycles else latest.cycle, None, Position(0)), True
    while more or progress.cycle < latest.cycle:
        points, progress, more = backlog.batch(
            progress, latest.cycle, plant.influxdb.thinning(plant.settings.cycle)
        )
        yield points
        tell(progress.cycle, latest.cycle)
    # A running daemon has newer ones of these, and sends them itself.
    if not is_locked(folder):
        first: int | None = 0
        while first is not None:
            points, first = backlog.periods(False, first)
            yield points
        alarms = list_lines(latest.results.layout.plant, Summary(latest.alarms), latest.time)
        yield Points(bytearray(b"".join(CycleLines().of(latest.results)) + alarms + health_lines(latest)))


def _definitions(plant: Plant, folder: Path) -> Iterator[bytes]:
    """Statements name the methods of the plant files that their records ran under, so the earlier ones go too.

    That in force goes first, so that no other is the store's newest meanwhile, or after a failure.
    """
    now = time.time_ns() // 1000
    with read_ledger(folder) as reader:
        rows = reader.db.execute("SELECT seq, time FROM plants WHERE time < ?", (now,)).fetchall()
        name, in_force = reader.layout().plant, reader.seal.plant
    for seq, moment in [(in_force, now), *rows]:
        with read_ledger(folder) as reader:
            kept = plant_from_document(*reader.plant(seq))
        if kept.settings.name == name:
            yield definitions(replace(kept, influxdb=plant.influxdb), moment)
