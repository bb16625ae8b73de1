"""An OPC UA server that is slow to answer for a dead device behind it."""

import asyncio

import pytest
from asyncua import ua
from asyncua.server.internal_session import InternalSession

from daq.metering.inputs.codes import Code
from tests.drivers.opcua.test_driver import node
from tests.support.polled import polled_file, write_plant
from tests.support.processes import eventually
from tests.support.servers.asyncua_server import plain_server

IDLE_TIME = True


@pytest.mark.parametrize("count", [3, 8])
async def test_a_dead_device_behind_the_server_does_not_hold_up_the_other_nodes(tmp_path, monkeypatch, count):
    """Each of its nodes costs 1 s, whatever the MaxAge. With eight, the batch outlasts the default timeout."""
    read, off, batches = InternalSession.read, set(), []

    async def slow_read(session, parameters):
        values = await read(session, parameters)
        names = [asked.NodeId.Identifier for asked in parameters.NodesToRead]
        batches.append(set(names))
        for place, name in enumerate(names):
            if name in off:
                await asyncio.sleep(1)
                values[place] = ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadNoCommunication))
        return values

    live, dead = ["A.p", "A.t", "C.p", "C.t"], [f"B.{n}" for n in range(count)]
    async with plain_server() as (plain, link):
        for name in dead + live:
            await plain.nodes.objects.add_variable(ua.NodeId(name, 2), name, 7.0)
        monkeypatch.setattr(InternalSession, "read", slow_read)
        path = write_plant(tmp_path, {"bus": link}, {name: node(name) for name in dead + live}, "1 s")
        async with polled_file(path) as watch:
            await watch.until(dead[0])
            off.update(dead)
            for name in dead:
                await watch.until(name, Code.BAD, "BadNoCommunication")
            assert [await watch.until(name) for name in live] == [7] * 4
            batches.clear()
            await eventually(lambda: sum(set(live) <= batch for batch in batches) >= 4)
            assert sum(set(live) <= batch and not batch & off for batch in batches) >= 3
            off.clear()
            assert [await watch.until(name) for name in dead] == [7] * count
            await eventually(lambda: any({*live, *dead} <= batch for batch in batches[-1:]))
