import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from daq.ledger.reader import Cursor
from daq.ledger.writer import INFLUXDB
from daq.metering.blocks import SECOND, Readings
from daq.outputs.feed import Feed
from daq.service import recorder
from daq.service.clock import Clock
from daq.service.recorder import Recorder, Sample
from tests.support.cycles import line
from tests.support.ledgers import ledger_rig


def sample(rig, second, elapsed=1):
    times = np.array([rig.time + second * SECOND])
    readings = Readings(times, elapsed * SECOND, np.ones((1, 1)), np.zeros((1, 1), np.uint8), reasons=[{}])
    return Sample(rig.cycle, rig.writer.seal.plant, readings, {})


async def test_a_slow_disk_publishes_nothing_early_and_loses_only_what_overflows(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "MOST_WAITING", 5)
    with ledger_rig(tmp_path, line()) as rig, ThreadPoolExecutor(1) as thread:
        feed, disk = Feed(rig.cycle.plant, tmp_path), threading.Event()
        recording = Recorder(rig.writer, feed, thread)

        def offer(second, elapsed=1):
            return recording.offer(sample(rig, second, elapsed))

        thread.submit(disk.wait, 30)
        task = asyncio.create_task(recording.run())
        accepted = [offer(second) for second in range(1, 30)]
        await asyncio.sleep(0)
        assert (sum(accepted), feed.latest, feed.trouble()) == (5, None, "starting")
        disk.set()
        latest = await feed.after(5)
        assert [cycle for block in (*latest.earlier, latest.results) for cycle in block.cycles] == [
            2,
            3,
            4,
            5,
            6,
        ]
        assert [(await feed.next_after(cycle)).cycle for cycle in range(1, 6)] == [3, 3, 4, 5, 6]
        assert offer(30, elapsed=25)
        recording.stop()
        await task
    meter = feed.latest.status()["meters"]["line"]
    assert (meter["mass_kg"], meter["seconds_down"], feed.trouble()) == (5, 25, None)


async def test_a_stored_cursor_lags_by_a_few_cycles_but_by_no_entry_and_not_at_a_stop(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_MOST_REPEATED_READINGS", 2)
    with ledger_rig(tmp_path, line()) as rig, ThreadPoolExecutor(1) as thread:
        recording = Recorder(rig.writer, feed := Feed(rig.cycle.plant, tmp_path), thread)
        task, stored = asyncio.create_task(recording.run()), []
        for cycle, seq in enumerate([1, 1, 1, 1, 1, 2, 2], 1):
            feed.cursor = Cursor(cycle, seq)
            recording.offer(sample(rig, cycle))
            await feed.after(cycle)
            stored.append(rig.writer.reader().cursor(INFLUXDB).cycle)
        recording.stop()
        await task
        await recording.write(lambda _: None)
        assert [*stored, rig.writer.reader().cursor(INFLUXDB).cycle] == [1, 1, 1, 4, 4, 6, 6, 7]


@pytest.mark.parametrize(("wander", "label"), [(400_000, 1_001_000_000), (-3600 * SECOND, -2_599_000_000)])
def test_labels_follow_the_monotonic_clock_until_the_wall_clock_steps(wander, label):
    wall, monotonic = [1000 * SECOND], [7]
    clock = Clock(lambda: wall[0], lambda: monotonic[0])
    assert clock.read() == (1000 * SECOND, 7)
    wall[0], monotonic[0] = wall[0] + SECOND + wander, 7 + SECOND
    assert clock.read() == (label, 7 + SECOND)
