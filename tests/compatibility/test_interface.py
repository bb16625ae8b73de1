"""The names that programs rely on. interface.txt only ever grows."""

import asyncio
import json
import re
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import typer
from asyncua import Client

import daq
from daq.cli import build_app
from daq.metering.vocabulary import STATES, Flag
from daq.physics.elements import steel
from daq.plant.accounts.media import MEDIA
from daq.plant.inputs.links import LINK_MODELS
from daq.plant.units import UNITS
from daq.web.routes import ROUTES
from docs import generate
from tests.support.daemons import daemon, wait_for_cycles, write_plant
from tests.support.peers import ROOT
from tests.support.processes import daq_json, free_port, listening, wait_for
from tests.support.servers import libmodbus
from tests.support.servers.influxd import Influxd

PROMISED = set(Path(__file__).with_name("interface.txt").read_text().splitlines())
STATIC = ("command", "key", "word", "route", "python")


def promised(*kinds):
    return {line for line in PROMISED if line.partition(" ")[0] in kinds}


def assert_kept(found, *kinds):
    # A key promised without a default is still kept once it has one.
    kept = found | {line.partition(" `")[0] for line in found if line.startswith("key ")}
    assert sorted(promised(*kinds) - kept) == [], "these were promised, and must keep working"
    assert sorted(found - promised(*kinds)) == [], "these are new: add them to interface.txt"


def commands(command, name):
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    yield from (f"command {name} argument {place}: {one.name}" for place, one in enumerate(arguments, 1))
    yield from (
        f"command {name} {flag}" for one in command.params for flag in one.opts if flag.startswith("-")
    )
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def static_names():
    yield from commands(typer.main.get_command(build_app()), "daq")
    for table, model in {**generate.TABLES, **{f"links.{p}": m for p, m in LINK_MODELS.items()}}.items():
        for key, field in generate.keys_of(model).items():
            yield f"key {table}.{key} {generate.default_of(field)}".strip()
    for name, definition in generate.schema()["$defs"].items():
        for key, field in definition["properties"].items():
            yield from (f"word {name}.{key} {word}" for word in field.get("enum", ()))
    yield from (f"word medium {name} {method}" for name, medium in MEDIA.items() for method in medium.methods)
    yield from (f"python daq.{name}" for name in daq.__all__)
    yield from (f"word unit {spelling}" for spelling in UNITS)
    yield from (f"word steel {grade}" for grade in steel.GRADES)
    yield from (f"word profile {path.stem}" for path in ROOT.glob("daq/plant/inputs/device_profiles/*.toml"))
    yield from (f"word state {state}" for state in STATES)
    yield from (f"word flag {flag.name.lower()}" for flag in Flag)
    yield from (
        f"route {path} {word}".strip()
        for path, route in ROUTES.items()
        if path.startswith("/api")
        for word in ("", *route.parameters)
    )


def test_commands_plant_file_keys_and_routes():
    assert_kept(set(static_names()), *STATIC)


PLANT = """
[plant]
cycle = "0.2 s"
[links.l]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = {modbus}
timeout = "5 s"
[links.off]
protocol = "modbus-rtu"
device = "absent"
[channels]
dead = {{ link = "off", address = 0, unit = "kPa" }}
c = {{ link = "l", address = 0, unit = "kPa", accuracy = "1 Pa", max_age = "1 min" }}
[meters.m]
medium = "steam"
pressure = "1 MPa"
temperature = "250 degC"
dp = "c"
uncertainty.constants = {{ pressure = "1 kPa", temperature = "1 K" }}
[meters.m.orifice]
taps = "corner"
pipe_diameter = "0.2 m"
bore_diameter = "0.1 m"
pipe_material = "20"
plate_material = "20"
[meters.g]
medium = "natural-gas"
properties = "gerg2008"
composition.methane = 100
pressure = "1 MPa"
temperature = "10 degC"
volume_flow = "1 m3/h"
[balances.b]
supply = ["m"]
[psychrometers.p]
dry = "2 degC"
wet = "-2 degC"
pressure = "1 bar"
coefficient = "795e-6 1/K"
[opcua]
listen = "127.0.0.1:{opcua}"
[web]
listen = "127.0.0.1:{web}"
"""


def keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, path)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from keys(inner, f"{path}.{key}")


async def node_ids(port):
    async with Client(f"opc.tcp://127.0.0.1:{port}", timeout=30) as client:
        index = await client.get_namespace_index("urn:flowdaq")
        found, unseen = set(), [client.nodes.objects]
        while unseen:
            ours = [node for node in await unseen.pop().get_children() if node.nodeid.NamespaceIndex == index]
            found |= {f"node {node.nodeid.Identifier}" for node in ours}
            unseen += ours
        return {
            name for name in found if not name.startswith("node meters.g") and "EngineeringUnits" not in name
        }


def influx_names(server):
    """`record_hour` and its like exist only if a period closed meanwhile. Their figures are those of `period`."""
    rows = server.query("SHOW MEASUREMENTS")
    measurements = [row["name"] for row in rows if not row["name"].startswith("record_")]
    found = set()
    for measurement in measurements:
        found |= {
            f"influxdb {measurement} tag {row['tagKey']}"
            for row in server.query(f'SHOW TAG KEYS FROM "{measurement}"')
        }
        for row in server.query(f'SHOW FIELD KEYS FROM "{measurement}"'):
            found.add(f"influxdb {measurement} {row['fieldType']} {row['fieldKey']}")
    return found


def live_names(folder):
    ports = {"opcua": free_port(), "web": free_port()}

    def fetch(path):
        with build_opener(ProxyHandler({})).open(
            f"http://127.0.0.1:{ports['web']}{path}", timeout=30
        ) as answer:
            return answer.read().decode()

    with libmodbus.tcp_server() as modbus, Influxd(folder / "influxd") as influxd:
        libmodbus.write_floats(modbus, 0, [25])
        plant = write_plant(folder, PLANT.format(modbus=modbus, **ports) + influxd.table())
        with daemon(plant):
            wait_for(
                lambda: all(map(listening, ports.values())) and influxd.query("SELECT * FROM period LIMIT 1")
            )
            wait_for(lambda: influxd.query("SELECT * FROM alarm LIMIT 1"))  # that of the absent port
            wait_for_cycles(plant, 2)
            yield from asyncio.run(node_ids(ports["opcua"]))
            yield from (
                f"metric {name}" for name in re.findall(r"^# TYPE (.*)", fetch("/metrics"), re.MULTILINE)
            )
            assert fetch("/healthz")
            status = daq_json("status", plant)
            assert set(keys(json.loads(fetch("/api/v1/status")), "")) == set(keys(status, ""))
            for route in ("history?name=m", "plants"):
                yield from keys(json.loads(fetch(f"/api/v1/{route}")), f"json {route.partition('?')[0]}")
        yield from influx_names(influxd)
    yield from (key for key in keys(status, "json status") if ".meters.g" not in key)
    yield from keys(daq_json("report", plant, "--period", "day"), "json report")
    yield from keys(daq_json("audit", "log", plant), "json log")
    yield from keys(daq_json("audit", "verify", plant), "json verify")
    yield from keys(daq_json("calc", plant, "m", "dp=1 kPa"), "json calc")


def test_json_keys_node_ids_metrics_and_influxdb_fields(tmp_path):
    assert_kept(set(live_names(tmp_path)), "json", "node", "metric", "influxdb")
