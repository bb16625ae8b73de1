"""A mixed plant beside as many plain steam meters: two daemons with no outputs, through the same seconds."""

import time
from collections.abc import Iterator
from statistics import median

from benchmarks.bench.live import SETTLING_SECONDS, live
from benchmarks.bench.plants import BenchPlant
from benchmarks.bench.report import Row, Target
from benchmarks.bench.run import Run
from benchmarks.bench.usage import Family, timed_daq
from daq.ledger.trends import SAMPLE_EVERY
from tests.support.processes import wait_for


def measure(run: Run) -> Iterator[Row]:
    plain, mixed = BenchPlant(run.sizes.meters), BenchPlant(run.sizes.meters, mixed=True)
    with live(run.folder / "plain", plain, ()) as one, live(run.folder / "mixed", mixed, ()) as other:
        time.sleep(SETTLING_SECONDS)
        daemons = one, other
        firsts = [daemon.status() for daemon in daemons]
        families = [Family(daemon.pid) for daemon in daemons]
        time.sleep(run.sizes.mixed_seconds)
        of_plain, of_mixed = (100 * family.load() for family in families)
        for daemon, first in zip(daemons, firsts, strict=True):
            daemon.check_work(run, first, daemon.status())
        unsaved = min(SAMPLE_EVERY // 2, run.sizes.mixed_seconds)
        wait_for(lambda: other.cycle() % SAMPLE_EVERY >= unsaved)
        status = median(timed_daq("status", other.path).wall for _ in range(run.sizes.repeats))
    yield Row(
        f"{mixed}, no outputs: CPU, of one core", of_mixed, "%", Target("≤", 3), "plain steam", of_plain
    )
    yield Row(f"daq status beside the daemon of {mixed}: wall time", status, "s", Target("<", 1))
