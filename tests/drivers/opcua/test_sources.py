"""What lies behind an OPC UA server: stale and substituted values, arrays and structures."""

import struct

import pytest
from asyncua import ua
from asyncua.common.structures104 import new_enum, new_struct, new_struct_field

from daq.commissioning.flows import meters_now
from daq.metering.inputs.codes import Code
from tests.drivers.opcua.test_driver import node, server  # noqa: F401 (a fixture)
from tests.support.cycles import water
from tests.support.polled import polled, polled_file, write_plant
from tests.support.servers.asyncua_server import plain_server


@pytest.mark.parametrize(
    "status", ["UncertainNoCommunicationLastUsableValue", "UncertainLastUsableValue", "UncertainInitialValue"]
)
async def test_a_value_that_its_source_no_longer_updates_is_no_new_reading(tmp_path, server, status):  # noqa: F811
    await server.set("held", 2.5, status=status)
    async with polled(tmp_path, server.link, {"t": node("held", max_age="0.3 s")}) as watch:
        await watch.until("t", Code.MISSING, status)
        await server.set("held", 3.5)
        assert await watch.until("t") == 3.5
        await server.set("held", 3.5, status=status)
        await watch.until("t", Code.STALE, status)


@pytest.mark.parametrize("status", ["UncertainSubstituteValue", "GoodLocalOverride", "GoodEdited"])
async def test_a_value_that_the_source_substitutes_is_not_booked_as_measured(tmp_path, server, status):  # noqa: F811
    await server.set("forced", 2.5, status=status)
    path = write_plant(tmp_path, {"bus": server.link}, {"m": node("forced", unit="kg/s")})
    path.write_text(path.read_text() + water())
    async with polled_file(path) as watch:
        assert await watch.until("m", Code.UNCERTAIN, status) == 2.5
        meter = meters_now(watch.plant, *watch.polling.snapshot()[:2])["line"]
        assert (meter["state"], meter["mass_flow_kg_h"]) == ("substituted", 9000)
        await server.set("forced", 2.5)
        await watch.until("m")
        assert meters_now(watch.plant, *watch.polling.snapshot()[:2])["line"]["state"] == "normal"


async def test_an_element_of_an_array_or_a_field_of_a_standard_structure_is_read(tmp_path, server):  # noqa: F811
    await server.set("list", [1.5, 2.5])
    channels = {
        "first": node("list", item=0),
        "second": node("list", item="[1]"),
        "state": {"node": "i=2256", "item": "State"},
        "third": node("list", item=2),
        "field": node("list", item="Flow"),
        "typo": {"node": "i=2256", "item": "Stat"},
    }
    async with polled(tmp_path, server.link, channels) as watch:
        assert [await watch.until(name) for name in ("first", "second", "state")] == [1.5, 2.5, 0]
        await watch.until("third", Code.BAD, "no element 2: the array has 2")
        await watch.until("field", Code.BAD, "no structure")
        await watch.until("typo", Code.BAD, 'no field "Stat". There are: StartTime')


async def test_a_field_of_the_servers_own_structure_is_read(tmp_path):
    """The bytes are packed here by OPC 10000-6, 5.2, and the library is never told the types."""
    async with plain_server() as (plain, link):
        mode = await new_enum(plain, 2, "Mode", ["Off", "On"])
        run, _ = await new_struct(
            plain,
            2,
            "Run",
            [new_struct_field("Tag", ua.VariantType.String), new_struct_field("Flow", ua.VariantType.Float)],
        )
        fields = [
            new_struct_field("Mode", mode),
            new_struct_field("Spare", ua.VariantType.Double, optional=True),
            new_struct_field("Runs", run, array=True),
            new_struct_field("Total", ua.VariantType.Double, optional=True),
        ]
        station, _ = await new_struct(plain, 2, "Station", fields)
        encoding = (await station.read_data_type_definition()).DefaultEncodingId
        body = struct.pack("<Iii i2sf i3sf d", 0b10, 1, 2, 2, b"F1", 1.5, 3, b"F22", 2.5, 1e9 + 0.25)
        for name, data in {"whole": body, "longer": body + b"\0", "cut": body[:-1]}.items():
            value = ua.Variant(ua.ExtensionObject(encoding, data), ua.VariantType.ExtensionObject)
            await plain.nodes.objects.add_variable(ua.NodeId(name, 2), name, value, datatype=station.nodeid)
        channels = {
            item: node("whole", item=item) for item in ("Mode", "Runs[1].Flow", "Total", "Spare", "Runs[0]")
        }
        channels |= {name: node(name, item="Mode") for name in ("longer", "cut")}
        async with polled(tmp_path, link, channels) as watch:
            assert [await watch.until(name) for name in ("Mode", "Runs[1].Flow", "Total")] == [
                1,
                2.5,
                1e9 + 0.25,
            ]
            await watch.until("Spare", Code.BAD, 'no field "Spare"')
            await watch.until("Runs[0]", Code.BAD, "Choose a field")
            for name in ("longer", "cut"):
                await watch.until(name, Code.BAD, "does not match")


async def test_a_value_that_stands_at_a_limit_is_uncertain(tmp_path):
    statuses = {"low limit": 0x0500, "high limit": 0x0600, "GoodClamped": 0x00300000, "constant": 0x0700}
    async with plain_server() as (plain, link):
        for name, status in statuses.items():
            added = await plain.nodes.objects.add_variable(ua.NodeId(name, 2), name, 2.5)
            value = ua.DataValue(ua.Variant(2.5), ua.StatusCode(status))
            await plain.write_attribute_value(added.nodeid, value)
        async with polled(tmp_path, link, {name.replace(" ", "_"): node(name) for name in statuses}) as watch:
            assert await watch.until("constant") == 2.5
            for name in ("low limit", "high limit", "GoodClamped"):
                assert await watch.until(name.replace(" ", "_"), Code.UNCERTAIN, name) == 2.5
