"""What keeps a large plant's copy current: each cycle is computed once, and no work is done in one piece."""

import asyncio
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from daq.ledger import recompute
from daq.metering.cycle import Cycle
from daq.outputs import entries
from daq.outputs.influxdb import backlog, forwarder, records, rounds, unsent
from daq.outputs.influxdb.connection import Connection, InfluxError
from daq.outputs.influxdb.delivery import Delivery
from tests.outputs.influxdb.test_schema import START, assert_periods_equal
from tests.support.cycles import line
from tests.support.daemons import write_plant
from tests.support.forwarding import caught_up, feed_of, forward_all, forwarding, health, plant_text, replayed
from tests.support.ledgers import ledger_rig
from tests.support.processes import eventually


@pytest.fixture
def recomputed(monkeypatch):
    """The cycles that readers of the ledger compute, in order."""
    cycles = []

    class Counting(Cycle):
        def step(self, state, readings):
            step = super().step(state, readings)
            cycles.extend(step.results.cycles.tolist())
            return step

    monkeypatch.setattr(recompute, "Cycle", Counting)
    return cycles


def masses(server):
    return [point["mass_kg"] for point in server.query("SELECT * FROM meter")]


async def test_a_backlog_is_computed_once_though_cycles_go_on_and_the_server_fails(
    server, tmp_path, monkeypatch, recomputed
):
    monkeypatch.setattr(backlog, "BATCH_BYTES", 2500)
    text = line('data_dir = "books"') + server.table()
    path, send, requests = write_plant(tmp_path, text), Delivery.send, []
    with ledger_rig(tmp_path / "books", text, m=1) as rig:

        async def slow_and_failing(delivery, connection, body):
            requests.append(body)
            for _ in range(8 * (len(requests) < 12)):
                rig.run(1, m=1)
            if len(requests) in (4, 5, 6):
                raise InfluxError("away")
            await send(delivery, connection, body)

        for _ in range(50):
            rig.run(1, m=1)
        feed = feed_of(path)
        monkeypatch.setattr(Delivery, "send", slow_and_failing)
        async with forwarding(feed):
            await eventually(lambda: health(feed).get("forwarded_cycle") == 51)
    backlog_cycles = [cycle for cycle in recomputed if cycle <= 50]
    assert backlog_cycles == list(range(1, 51))
    assert masses(server) == list(range(51))


async def test_only_the_cycles_that_are_due_wait_in_memory(server, tmp_path, monkeypatch, recomputed):
    """Room for eight is enough for a minute's stall, also where several cycles come in one commit."""
    monkeypatch.setattr(unsent, "_MOST_CYCLES", 8)
    text = line('data_dir = "books"') + server.table() + 'every = "10 s"'
    path, write, answering = write_plant(tmp_path, text), Connection.write, asyncio.Event()

    async def stalled(connection, body):
        await answering.wait()
        await write(connection, body)

    monkeypatch.setattr(Connection, "write", stalled)
    with ledger_rig(tmp_path / "books", text, m=1) as rig:
        async with forwarding(feed := feed_of(path)):
            await eventually(lambda: health(feed))
            for _ in range(20):
                earlier = [rig.run(1, m=1).step.results for _ in range(3)][:-1]
                feed.publish(replace(feed_of(path).latest, earlier=earlier))
                await asyncio.sleep(0)
            answering.set()
            await caught_up(feed)
    assert masses(server) == [0, 10, 20, 30, 40, 50, 60]
    assert not recomputed


async def test_periods_that_go_in_parts_arrive_whole(server, tmp_path, monkeypatch):
    for module in (entries, records):
        monkeypatch.setattr(module, "ACCOUNTS_AT_ONCE", 2)
    monkeypatch.setattr(backlog, "BATCH_BYTES", 1)
    for rows in (9, 16):
        path = replayed(tmp_path, plant_text() + server.table(), rows, START)
        await forward_all(path)
        assert len({point["name"] for point in assert_periods_equal(server, path)}) == 5


async def test_open_periods_rest_while_a_slow_server_takes_the_cycles(server, tmp_path, monkeypatch):
    """On the forwarder's clock a cycle is 10 s, and the server takes 20 s over the open periods."""
    clock, write = SimpleNamespace(now=0.0, time=time.time, time_ns=time.time_ns), Connection.write
    clock.monotonic = lambda: clock.now

    async def slow(connection, body):
        await write(connection, body)
        clock.now += 20 * (b"open_period," in body)

    monkeypatch.setattr(Connection, "write", slow)
    for module in (forwarder, rounds):
        monkeypatch.setattr(module, "time", clock)
    text = line('data_dir = "books"') + server.table()
    path = write_plant(tmp_path, text)
    with ledger_rig(tmp_path / "books", text, m=1) as rig:
        rig.run(1, m=1)
        async with forwarding(feed := feed_of(path)):
            for cycles in range(25):
                await caught_up(feed)
                await eventually(lambda due=20 * (1 + cycles // 10) + 10 * cycles: clock.now >= due)
                clock.now += 10
                rig.run(1, m=1)
                feed.publish(feed_of(path).latest)
            await caught_up(feed)
            hours = server.query("SELECT mass_kg FROM open_period WHERE period = 'hour'")
    assert [point["mass_kg"] for point in hours] == [1, 11, 21]
    assert masses(server) == list(range(27))
