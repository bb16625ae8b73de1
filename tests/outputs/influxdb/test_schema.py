"""What a real influxd gives back, against what the ledger holds."""

import asyncio
import itertools
import json
import re
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from daq.ledger.folder import write_ledger
from daq.ledger.history import records
from daq.ledger.latest import Latest
from daq.ledger.reader import read_ledger
from daq.metering.blocks import HOUR, TRUST_CLOCK, Readings
from daq.metering.cycle import Cycle
from daq.metering.events import Event
from daq.metering.inputs.codes import Code
from daq.metering.periods.calendar import LENGTHS, to_moment
from daq.metering.vocabulary import KINDS
from daq.outputs.influxdb import backlog, cycles
from daq.outputs.influxdb.connection import Connection, InfluxError
from daq.outputs.influxdb.cycles import CycleLines
from daq.outputs.influxdb.line_protocol import line, literal, name_of, series, tag_of
from daq.plant.load import load_plant, plant_from_document
from daq.plant.outputs.influxdb import InfluxDB
from tests.support.cycles import line as water_line
from tests.support.daemons import write_plant
from tests.support.forwarding import caught_up, feed_of, forward_all, forwarding, plant_text, replayed
from tests.support.ledgers import ledger_rig
from tests.support.processes import daq, eventually, free_port

START = datetime(2025, 1, 31, 22, 10, tzinfo=UTC)  # the plant's month ends 6 h 20 min later


def known(row):
    return {key: value for key, value in row.items() if value is not None}


def assert_periods_equal(server, path):
    with read_ledger(path.parent / "books") as reader:
        expected = [record for length in LENGTHS for record in records(reader, length)]
    points = {(p["name"], p["period"], p["start"]): p for p in server.query("SELECT * FROM period")}
    assert len(points) == len(expected)
    for record in expected:
        point = points[record["name"], record["period"], record["start"]]
        assert point.pop("time") == to_moment(datetime.fromisoformat(record["start"])) * 1000
        point |= dict.fromkeys(point.pop("absent").split(","))
        record |= {f"corrected_{key}": figure for key, figure in (record.pop("corrected") or {}).items()}
        record |= {
            "plant": "works",
            "withdrawn": False,
            "corrections": ",".join(map(str, record["corrections"])),
        }
        assert known(point) == known(record)
    return list(points.values())


async def test_every_cycle_comes_back_equal_with_its_own_time(server, tmp_path, monkeypatch):
    monkeypatch.setattr(backlog, "BATCH_BYTES", 8000)
    feed = await forward_all(replayed(tmp_path, plant_text() + server.table()))
    with read_ledger(feed.folder) as reader:
        (results,) = reader.results_after(0)
    cycles = [Latest(results.rows(slice(row, row + 1)), None, {}, "") for row in range(12)]
    for measurement, table in {"channel": "channels", **KINDS}.items():
        expected = {}
        for latest in cycles:
            for name, values in latest.status()[table].items():
                if measurement != "channel":
                    values |= {"flags": ",".join(values["flags"]), "cycle": latest.cycle}
                expected[name, latest.time * 1000] = known(values) | {"plant": "works"}
        points = server.query(f"SELECT * FROM {measurement}")
        assert {(point.pop("name"), point.pop("time")): known(point) for point in points} == expected
    assert {point["state"] for point in server.query("SELECT state FROM meter")} >= {"fault", "substituted"}


@pytest.mark.parametrize("live", [True, False])
async def test_every_thins_the_cycles_and_keeps_the_last_and_all_records(server, tmp_path, monkeypatch, live):
    monkeypatch.setattr(backlog, "BATCH_BYTES", 2000)
    text = water_line('data_dir = "books"\nname = "works"') + server.table() + 'every = "10 s"'
    path = write_plant(tmp_path, text)
    with ledger_rig(tmp_path / "books", text, "2025-03-03T00:59:25Z", m=1) as rig:
        rig.run(1 if live else 52, m=1)
        async with forwarding(feed := feed_of(path)):
            await caught_up(feed)
            for _ in range(51 * live):
                rig.run(1, m=1)
                feed.publish(feed_of(path).latest)
                await asyncio.sleep(0)
            await caught_up(feed)
    assert [point["mass_kg"] for point in server.query("SELECT * FROM meter")] == [0, 5, 15, 25, 35, 45, 52]
    assert len(server.query("SELECT * FROM channel")) == 7
    assert_periods_equal(server, path)


@pytest.mark.parametrize("live", [False, True])
async def test_every_keeps_the_last_total_of_a_meter_that_goes_and_the_first_of_one_that_comes(
    server, tmp_path, live
):
    text = water_line('data_dir = "books"') + server.table() + 'every = "1 h"'
    path = write_plant(tmp_path, text)
    with ledger_rig(tmp_path / "books", text, m=1) as rig:
        feed = feed_of(path)
        async with forwarding(feed) if live else nullcontext():
            for cycle in range(8):
                if cycle == 5:
                    rig.reload(text.replace("meters.line", "meters.other"))
                rig.run(1, m=1)
                feed.publish(feed_of(path).latest)
                if live:
                    await caught_up(feed)
        if not live:
            await forward_all(path)
    points = [(point["name"], point["mass_kg"]) for point in server.query("SELECT * FROM meter")]
    assert points == [("line", 0), ("line", 5), ("other", 1), ("other", 3)]


async def test_figures_are_floats_even_when_they_start_at_zero(server, tmp_path):
    feed = await forward_all(replayed(tmp_path, plant_text() + server.table()))
    integers = {
        field["fieldKey"] for field in server.query("SHOW FIELD KEYS") if field["fieldType"] == "integer"
    }
    assert integers == {"cycle", "seq", "position", "precedence"}
    flows = [point["value"] for point in server.query("SELECT value FROM channel WHERE \"name\" = 'flow'")]
    assert flows[1] == 0 < flows[2]
    assert not feed.events


def test_extreme_floats_and_changing_reasons_come_back(server, tmp_path):
    results = feed_of(replayed(tmp_path, plant_text())).latest.results
    values = [5e-324, 1.7976931348623157e308, -1e21, 1e-7, np.inf]
    codes = np.array([[0, 0, 0, 0, Code.BAD]], np.uint8)
    lines, reasons = CycleLines(), ['50% "off"\\', "unit 1\ndoes not answer", None]
    for number, reason in enumerate(reasons):
        cycle = replace(
            results, times=results.times + number, channel_values=np.array([values]), channel_codes=codes
        )
        server.write(b"".join(lines.of(cycle, {"dry": reason} if reason else {})).decode())
    newest = {row["name"]: row["value"] for row in server.query("SELECT * FROM channel")}
    assert [newest[name] for name in results.layout.channels] == [*values[:4], None]
    assert [row["reason"] for row in server.query("SELECT reason FROM channel")] == [
        reasons[0],
        "unit 1 does not answer",
        "the device gave no usable value",
    ]


def test_a_large_plant_is_formatted_in_parts_that_add_up(tmp_path, monkeypatch):
    results = feed_of(replayed(tmp_path, plant_text())).latest.results
    layout, codes = results.layout, np.full_like(results.channel_codes, Code.BAD)
    results = replace(results, channel_codes=codes)
    reasons = {name: f"no reply for {name}" for name in layout.channels}
    (whole,) = CycleLines().of(results, reasons)
    monkeypatch.setattr(cycles, "_CHANNELS_AT_ONCE", 2)
    monkeypatch.setattr(cycles, "_ACCOUNTS_AT_ONCE", 2)
    parts = list(CycleLines().in_parts(results, reasons))
    assert b"".join(parts) == whole
    assert max(part.count(b"\n") for part in parts) == 2 < min(len(layout.channels), len(layout.accounts))


def test_odd_names_come_back_whole(server):
    names = ["Steam 1, a=b", "Пар «Т-1»", 'it\'s "hot"', "C:\\data\\", "\\", "5 %b", " x ", "#1", "a\xa0b"]
    names += ["".join(signs) for size in range(1, 6) for signs in itertools.product(' ,="\\', repeat=size)]
    points = [
        line(series("m", plant=name, name=name), {"n": 1, "text": name}, n) for n, name in enumerate(names)
    ]
    server.write(b"".join(points).decode())
    rows = server.query("SELECT * FROM m")
    assert [(name_of(row["plant"]), name_of(row["name"]), row["text"]) for row in rows] == [
        (n,) * 3 for n in names
    ]
    assert all(
        row["name"] == name
        for row, name in zip(rows, names, strict=True)
        if not re.search(r"\\([,=]|$)", name)
    )


async def test_a_query_quotes_names_and_reports_errors(server, tmp_path):
    name = "x' OR ''='\\"
    async with Connection(InfluxDB(url=server.url, database='my "db"'), tmp_path) as connection:
        await connection.write(b"".join(line(series("m", name=n), {"v": 1.5}, 7) for n in (name, "other")))
        rows = await connection.query(f'SELECT v FROM m WHERE "name" = {literal(name)} GROUP BY *', "u")
        assert rows == [{"name": tag_of(name), "time": 7, "v": 1.5}]
        for other in ("x", "\\", "'", "\\'", "a\nb\r\0"):
            assert await connection.query(f'SELECT v FROM m WHERE "name" = {literal(other)}') == []
        with pytest.raises(InfluxError, match="400: error parsing query"):
            await connection.query("SELECT")
        with pytest.raises(InfluxError, match="retention policy not found"):
            await connection.query("SELECT v FROM nowhere.m")


async def test_closed_records_overwrite_open_ones_and_equal_the_report(server, tmp_path):
    for rows in (2, 9, 16):  # the first open records have no flow, and so other figures than the closed ones
        path = replayed(tmp_path, plant_text() + server.table(), rows, START)
        await forward_all(path)
        points = assert_periods_equal(server, path)
    assert {(p["period"], p["closed"]) for p in points} == {
        (length, c) for length in LENGTHS for c in (True, False)
    }


async def test_a_correction_is_written_beside_its_hour_day_and_month(server, tmp_path):
    text = plant_text() + server.table()
    path = replayed(tmp_path, text, 20, START)
    cursor = (await forward_all(path)).cursor
    corrected = write_plant(tmp_path, text.replace("5 t/h", "6 t/h"), "corrected.toml")
    daq(
        "recalc",
        path,
        corrected,
        "--from",
        "2025-02-01T08:00",
        "--to",
        "2025-02-01T11:00",
        "--reason",
        "wrong flow",
    )
    feed = feed_of(path)
    feed.cursor = cursor
    async with forwarding(feed):
        await caught_up(feed)
    points = [p for p in assert_periods_equal(server, path) if p["name"] == "condensate" and p["corrections"]]
    gains = sorted(
        (p["period"], p["closed"], round(p["corrected_mass_kg"] - p["mass_kg"], 6)) for p in points
    )
    hours = [("hour", True, 1000)] * 3
    assert gains == [
        ("day", False, 1000),
        ("day", True, 2000),
        *hours,
        ("month", False, 1000),
        ("month", True, 2000),
    ]


async def test_a_period_opened_again_by_a_clock_set_back_keeps_the_closed_record(server, tmp_path):
    path = replayed(tmp_path, plant_text() + server.table(), 70, START)
    await forward_all(path)
    closed = server.query("SELECT * FROM period WHERE closed = true")
    cycle, times = Cycle(load_plant(path)), to_moment(START) + HOUR + np.array([0, 10**6])
    with write_ledger(tmp_path / "books", 0) as writer, writer.transaction():
        readings = Readings(times, 10**6, np.array([[99.5, 10, 1, 250, 20]] * 2), np.zeros((2, 5), np.uint8))
        readings = replace(readings, orders=(TRUST_CLOCK,))
        writer.add_step(cycle.step(writer.state, readings), writer.seal.plant, True)
    await forward_all(path)
    after = server.query("SELECT * FROM period")
    assert all(point in after for point in closed)
    assert {(p["period"], p["time"] % 1000) for p in after if not p["closed"]} == {(n, 1) for n in LENGTHS}


async def test_events_of_one_time_all_survive_and_a_resend_adds_none(server, tmp_path):
    path = replayed(tmp_path, plant_text() + server.table())
    twin = Event(
        1_700_000_000_000_000, "note", "", 'say "hi"\\', "Анна", "two\nlines", {"old": "a\nb", "new": [1]}
    )
    with write_ledger(tmp_path / "books", 0) as writer, writer.transaction():
        seqs = [writer.add_event(twin), writer.add_event(twin)]
    for _ in range(2):
        await forward_all(path)
    with read_ledger(tmp_path / "books") as reader:
        assert sorted(row["seq"] for row in server.query("SELECT seq FROM event")) == [
            e.seq for e in reader.events()
        ]
    rows = server.query("SELECT * FROM event WHERE kind = 'note' AND \"name\" = ''")
    assert [row["seq"] for row in rows] == seqs
    for row in rows:
        assert (row["time"] // 1000, row["message"], row["user"]) == (twin.time, twin.message, "Анна")
        assert (row["reason"], json.loads(row["details"])) == ("two lines", twin.details)


async def test_each_definition_is_a_plant_of_its_own_without_the_wiring(server, tmp_path):
    link = f'[links.plc]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\nport = {free_port()}\n'
    text = plant_text().replace("t = { unit", 't = { link = "plc", address = 4, unit') + link + server.table()
    feed = await forward_all(replayed(tmp_path, text))
    rows = sorted(server.query("SELECT * FROM definition"), key=lambda row: row["position"])
    assert [(row["kind"], row["name"], row["medium"]) for row in rows] == [
        ("meter", "steam", "steam"),
        ("meter", "condensate", "water"),
        ("meter", "fuel", "natural-gas"),
        ("balance", "main", "steam"),
        ("psychrometer", "hall", None),
        ("plant", "works", None),
    ]
    assert {(row["time"], row["plant_hash"]) for row in rows} == {(rows[0]["time"], feed.plant.digest)}
    plants = {row["name"]: plant_from_document(json.loads(row["document"]), "") for row in rows}
    assert plants["main"].meters == {name: feed.plant.meters[name] for name in ("steam", "condensate")}
    assert set(plants["steam"].channels) == {"air", "flow", "p", "t"}
    assert set(plants["works"].channels) == {"air"}
    assert plants["hall"].display.energy == "Gcal"
    assert not any(
        word in row["document"] for row in rows for word in ("plc", "address", "books", "127.0.0.1")
    )


async def test_a_forwarder_that_has_caught_up_does_not_read_the_ledger(server, tmp_path, monkeypatch):
    monkeypatch.setattr("daq.outputs.influxdb.forwarder.ROUND_SECONDS", 3600)
    feed = feed_of(replayed(tmp_path, plant_text() + server.table()))
    async with forwarding(feed):
        await eventually(lambda: server.query("SELECT * FROM period WHERE closed = false"))
        with monkeypatch.context() as patch:
            patch.setattr(backlog, "read_ledger", None)
            results = feed.latest.results
            feed.publish(
                replace(
                    feed.latest, results=replace(results, cycles=results.cycles + 1, times=results.times + 1)
                )
            )
            await eventually(lambda: feed.cursor.cycle == 13)
    assert len(server.query("SELECT * FROM meter WHERE cycle = 13")) == 3
