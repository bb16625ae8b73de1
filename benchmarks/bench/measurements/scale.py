"""A large mixed plant with every output on, and an OPC UA subscriber to the totals of a fifth of its meters."""

import asyncio
import logging
from collections import Counter
from collections.abc import Iterator
from statistics import median
from typing import Any, NamedTuple

from benchmarks.bench.live import EDGE_CYCLES, EVERY_OUTPUT, SETTLING_SECONDS, Live, live
from benchmarks.bench.plants import BenchPlant
from benchmarks.bench.report import Row, Target
from benchmarks.bench.run import Run
from benchmarks.bench.usage import Family, bytes_written
from tests.support.opcua_output import PATIENCE, client_of, node_id
from tests.support.processes import eventually

_PUBLISHING_MS, _QUEUE_SIZE = 500, 4
"""A late cycle and the next can fall into one publishing interval, and a queue of one would then drop the first."""


class _Figures(NamedTuple):
    cpu_percent: float
    peak_rss_mb: float
    pss_mb: float
    written_per_cycle: float


class _Subscriber:
    def __init__(self) -> None:
        self.changes: Counter[str] = Counter()

    def datachange_notification(self, node: Any, value: object, data: Any) -> None:
        if isinstance(value, float) and data.monitored_item.Value.StatusCode.is_good():
            self.changes[node.nodeid.Identifier] += 1


def measure(run: Run) -> Iterator[Row]:
    logging.getLogger("asyncua").setLevel(logging.ERROR)  # it warns of every timeout that a server revises
    plant, seconds = BenchPlant(run.sizes.most_meters, per_device=40, mixed=True), run.sizes.large_seconds
    with live(run.folder / "scale", plant, EVERY_OUTPUT, every=10) as daemon:
        first = daemon.status()  # this can take many seconds, in which a subscriber here would hear nothing
        figures = asyncio.run(_watch(run, daemon, seconds))
        daemon.check_work(run, first, last := daemon.status())
    work = f"{plant}, {plant.devices} links, {seconds} s"
    yield Row(f"{work}: missed cycles since the start", last["missed_cycles"], "", Target("=", 0))
    yield Row(f"{work}: CPU, of one core", figures.cpu_percent, "%", Target("<", 100))
    yield Row(f"{work}: sum of peak RSS", figures.peak_rss_mb, "MB", Target("<", 1200))
    yield Row(f"{work}: PSS at the end", figures.pss_mb, "MB")
    yield Row(f"{work}: disk writes a cycle", figures.written_per_cycle / 1e3, "kB")


async def _watch(run: Run, daemon: Live, seconds: int) -> _Figures:
    subscriber, ids = _Subscriber(), [f"meters.{name}.mass_kg" for name in daemon.plant.names[::5]]
    async with client_of(daemon.opcua_url) as client:
        subscription = await client.create_subscription(_PUBLISHING_MS, subscriber)
        await subscription.subscribe_data_change(
            [client.get_node(node_id(one)) for one in ids], queuesize=_QUEUE_SIZE
        )
        await eventually(lambda: len(subscriber.changes) == len(ids), PATIENCE)
        await asyncio.sleep(SETTLING_SECONDS)

        subscriber.changes.clear()
        first, family, written = daemon.cycle(), Family(daemon.pid), bytes_written(daemon.pid)
        await asyncio.sleep(seconds)
        load, written, cycles = family.load(), bytes_written(daemon.pid) - written, daemon.cycle() - first
        usual = median(subscriber.changes[one] for one in ids)
        figures = _Figures(100 * load, family.peak_rss_mb(), family.pss_mb(), written / cycles)
    run.check(usual >= cycles - EDGE_CYCLES, f"the subscriber got {usual} of a total's {cycles} changes")
    return figures
