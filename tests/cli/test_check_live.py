"""`daq check` on the files that a plant names, and `daq check --live`."""

import asyncio
import json
import struct

from daq.commissioning.live_check import check_live
from daq.plant.load import load_plant
from tests.support.cycles import STEAM, STEAM_FLOW, STEAM_POINT
from tests.support.polled import write_plant
from tests.support.processes import daq, free_port
from tests.support.servers import libmodbus
from tests.support.servers.devices import DconModules, ModbusUnits, attached, words


def tcp(port):
    return {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": port, "timeout": "1 s"}


def test_raw_words_are_shown_in_all_four_orders_with_the_likely_one(tmp_path):
    with libmodbus.tcp_server() as port:
        libmodbus.write_registers(port, 10, [0x9BD4, 0x436E])
        channels = {"right": {"address": 10, "order": "CDAB", "scale": 2}, "wrong": {"address": 10}}
        lines = daq("check", write_plant(tmp_path, {"plc": tcp(port)}, channels, "1 s"), "--live").stdout
    assert "right: 477.2174 kPa, good (" in lines
    orders = {"ABCD": "9BD4436E", "CDAB": "436E9BD4", "BADC": "D49B6E43", "DCBA": "6E43D49B"}
    shown = [f"{order} {struct.unpack('>f', bytes.fromhex(text))[0]:.7g}" for order, text in orders.items()]
    assert f"raw 9BD4 436E = 238.6087\n    {', '.join(shown)}\n  wrong: " in lines
    assert 'remedy: try another byte order: order = "CDAB" gives 238.6087 kPa' in lines


def test_a_device_that_is_off_fails_the_check(tmp_path):
    path = write_plant(tmp_path, {"plc": tcp(free_port())}, {"p": {"address": 0}, "replayed": {"link": None}})
    done = daq("check", path, "--live", "--json", status=1)
    (channel,) = json.loads(done.stdout)["channels"].values()
    assert (channel["value"], channel["quality"]) == (None, "bad")
    assert "Connection refused" in channel["reason"]
    assert "`host` and `port`" in channel["remedies"][0]
    assert done.stderr == f"{path}: 1 of 1 channels read bad.\n"


def test_missing_files_are_errors_and_what_may_come_later_is_a_warning(tmp_path):
    dcs = {"protocol": "opcua", "url": "opc.tcp://127.0.0.1:4840", "user": "meter"}
    (tmp_path / "junk.pem").write_text("-----BEGIN junk")
    files = {"certificate": "junk.pem", "private_key": "key.pem", "server_certificate": "absent.der"}
    path = write_plant(tmp_path, {"dcs": dcs | files | {"security": "sign", "password_file": "absent"}}, {})
    with path.open("a") as file:
        file.write(
            '[influxdb]\nurl = "https://127.0.0.1"\nbucket = "b"\norg = "o"\ntoken_file = "t"\nca_file = "c"'
        )
    keys = {line.split(": ")[1] for line in daq("check", path, status=2).stderr.splitlines()}
    assert keys == {"influxdb.token_file", "influxdb.ca_file"} | {
        f"links.dcs.{key}" for key in ("password_file", "server_certificate", "certificate")
    }
    links = {"dcs": dcs | {"password_env": "UNSET_PASSWORD"}, "bus": {"protocol": "dcon", "device": "absent"}}
    warnings = daq("check", write_plant(tmp_path, links, {})).stdout
    assert "warning: links.dcs.password_env" in warnings
    assert "warning: links.bus.device" in warnings


async def report_on(folder, link, channels, cycle="1 s"):
    return await check_live(load_plant(write_plant(folder, {"bus": link}, channels, cycle)))


async def test_slips_in_an_address_are_found(tmp_path):
    units = ModbusUnits("modbus-tcp")
    units.put(0, words("3f", 1.3, 238.6087, 1.7))
    channels = {
        "straddles": {"address": 3, "range": [200, 300]},
        "past the end": {"address": 5},
        "as in the manual": {"address": 40003},
        "nowhere": {"address": 900},
        "over range": {"address": 2, "range": [10, 100]},
    }
    async with attached("modbus-tcp", units, None) as wire:
        report = await report_on(tmp_path, wire.keys | {"timeout": "30 s"}, channels)
    remedies = {name: channel["remedies"] for name, channel in report.channels.items()}
    assert remedies["straddles"] == ["the address may be off by one: address = 2 gives 238.6087 kPa"]
    assert remedies["past the end"] == ["the address may be off by one: address = 4 gives 1.7 kPa"]
    assert 'table = "holding", address = 2 gives 238.6087 kPa' in remedies["as in the manual"][0]
    assert "Addresses here count from 0" in remedies["nowhere"][0]
    assert "Check the transmitter" in remedies["over range"][0]
    assert report.bad_channels == list(channels)


async def test_a_silent_unit_is_told_from_a_silent_bus(tmp_path):
    async with attached("dcon", DconModules({1: ["+021.50"]}), tmp_path / "tty") as wire:
        link = wire.keys | {"quiet": "10 ms"}
        one, alone = [
            await report_on(tmp_path, link, {f"u{unit}": {"unit_id": unit} for unit in units})
            for units in ((1, 2), (2,))
        ]
    assert (one.channels["u1"]["raw"], one.channels["u1"]["value"]) == ("+021.50", 21.5)
    assert "check `unit_id`, and that unit's power" in one.channels["u2"]["remedies"][0]
    assert "nothing on this link answers" in alone.channels["u2"]["remedies"][0]


async def test_a_bus_that_is_too_slow_for_the_cycle_is_named(tmp_path):
    """Two requests of 17 bytes each, with their gaps, take 342 ms at 1200 baud."""
    units = ModbusUnits("modbus-rtu")
    for unit in (1, 2):
        units.put(0, words("f", unit), unit)
    channels = {f"u{unit}": {"unit_id": unit, "address": 0} for unit in (1, 2)}
    async with attached("modbus-rtu", units, tmp_path / "tty") as wire:
        report = await report_on(tmp_path, wire.keys | {"baud": 1200}, channels, "0.2 s")
    assert report.slow_links == ["bus"]
    assert report.links["bus"]["load_pct"] >= 170
    assert "too slow for the cycle" in report.links["bus"]["remedies"][0]


async def test_a_guard_that_costs_more_time_than_the_link_has_is_named_with_its_key(tmp_path):
    units = ModbusUnits("modbus-tcp")
    for address in (0, 100):
        units.put(address, words("f", 5))
    channels = {"a": {"address": 0, "max_age": "6.5 s"}, "b": {"address": 100, "max_age": "1 min"}}
    async with attached("modbus-tcp", lambda request: [(0.1, units(request))], None) as wire:
        link = wire.keys | {"timeout": "6 s"}
        twice, lost = (await report_on(tmp_path, link, channels, "0.3 s")).links["bus"]["remedies"][-2:]
        direct = await report_on(tmp_path, link | {"gateway": False}, channels, "0.3 s")
    assert twice.startswith("equal replies are asked for twice")
    assert lost.startswith("one lost reply would make a stale")
    assert lost.endswith("set gateway = false")
    assert not [text for text in direct.links["bus"]["remedies"] if "repl" in text]


async def test_a_line_that_no_pattern_matches_is_shown_with_its_control_characters_escaped(tmp_path):
    async with attached("text", lambda request: b"\x1b[2JP= 1013.2 hPa\r\n", tmp_path / "tty") as wire:
        path = write_plant(tmp_path, {"baro": wire.keys | {"request": "SEND"}}, {"t": {"pattern": "T= {}"}})
        done = await asyncio.to_thread(daq, "check", path, "--live", status=1)
    assert "raw '\\x1b[2JP= 1013.2 hPa'\n    remedy: compare `pattern`" in done.stdout


def steam_plant(folder, wire, **changes):
    channels = {"p": {"address": 0, "unit": "MPa"}, "t": {"address": 2, "unit": "degC"}, "dp": {"address": 4}}
    channels = {name: keys | changes.get(name, {}) for name, keys in channels.items()}
    path = write_plant(folder, {"bus": wire.keys | {"timeout": "5 s"}}, channels, "1 s")
    path.write_text(path.read_text() + STEAM[STEAM.index("[meters.steam]") :])
    return path


def steam_transmitters():
    units = ModbusUnits("modbus-tcp")
    units.put(0, words("3f", *STEAM_POINT.values()))
    return units


async def test_a_meter_shows_its_flow_and_the_accuracies_that_its_uncertainty_lacks(tmp_path):
    known = {"accuracy": "0.5 % of reading"}
    async with attached("modbus-tcp", steam_transmitters(), None) as wire:
        done = await asyncio.to_thread(daq, "check", steam_plant(tmp_path, wire, t=known), "--live")
        whole = await check_live(load_plant(steam_plant(tmp_path, wire, p=known, t=known, dp=known)))
    assert f"meter steam: {STEAM_FLOW}" in done.stdout
    lacking = done.stdout.splitlines()[-1].partition("the uncertainty is unknown without: ")[2]
    assert set(lacking.split(", ")) == {"channels.p.accuracy", "channels.dp.accuracy"}
    assert whole.meters["steam"]["missing_accuracies"] == []
    assert 0.5 < whole.meters["steam"]["flow_uncertainty_pct"] < 1.5


async def test_an_unlikely_value_is_warned_of_in_the_last_line(tmp_path):
    units = ModbusUnits("modbus-tcp")
    units.put(0, [0x41C8, 0xA454, 0x4334, 0])
    async with attached("modbus-tcp", units, None) as wire:
        path = write_plant(tmp_path, {"bus": wire.keys | {"timeout": "5 s"}}, {"dp": {"address": 1}}, "1 s")
        done = await asyncio.to_thread(daq, "check", path, "--live")
    assert "e-17 kPa" in done.stdout
    assert "warning: dp is unlikely" in done.stdout.splitlines()[-1]


async def test_a_meter_at_fault_is_named_in_plain_words(tmp_path):
    units = steam_transmitters()
    units.put(0, words("f", float("nan")))
    async with attached("modbus-tcp", units, None) as wire:
        report = await check_live(load_plant(steam_plant(tmp_path, wire)))
    assert "meter steam is at fault" in report.doubts


async def test_watching_follows_the_device(tmp_path):
    units = steam_transmitters()

    def rising(request):
        units.put(4, words("f", 20 + len(wire.requests)))
        return units(request)

    async with attached("modbus-tcp", rising, None) as wire:
        done = await asyncio.to_thread(daq, "check", steam_plant(tmp_path, wire), "--times", "4", "--json")
    flows = [json.loads(line)["meters"]["steam"]["mass_flow_kg_h"] for line in done.stdout.splitlines()]
    assert len(flows) == 5
    assert flows[0] < flows[1] < flows[-1]


async def test_a_second_master_is_named_although_every_channel_is_good(tmp_path):
    units = ModbusUnits("modbus-rtu")
    units.put(0, words("f", 1.5))
    theirs = units.frame(None, bytes.fromhex("09 03 0000 0002"))
    async with attached("modbus-rtu", lambda request: theirs + units(request), tmp_path / "tty") as wire:
        report = await report_on(tmp_path, wire.keys, {"p": {"parts": [{"address": 0, "scale": 2}]}})
    assert (report.channels["p"]["value"], report.doubts) == (3, ["link bus has a second master"])
