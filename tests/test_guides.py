"""The guides of the manual, followed as written but for their ports, dates and mounted folders."""

import re
import shlex
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from urllib.request import ProxyHandler, build_opener

import pytest

from daq.simulator.wires import reserved_port
from tests.support.commands import run, run_json
from tests.support.daemons import daemon, wait_for_cycles, wait_for_status, write_plant
from tests.support.damage import overwrite, root_page
from tests.support.guides import ENV, blocks, commands, follow, section, shell, with_additions
from tests.support.processes import DAQ, listening, running, wait_for

FIRST, TRANSMITTER, METER = "first-transmitter.md", "replace-transmitter.md", "replace-meter.md"
EXCHANGE = datetime(2025, 3, 14, 10, tzinfo=UTC)


def replay(plant, header, start, rows):
    """Replay a row every 10 s."""
    lines = [f"{(start + timedelta(seconds=10 * place)).isoformat()},{row}" for place, row in enumerate(rows)]
    plant.with_name("rows.csv").write_text("\n".join([f"time,{header}", *lines]))
    run("replay", plant, plant.with_name("rows.csv"))


@contextmanager
def steam_line(folder):
    """Yield the plant file of `daq init`, on free ports and with its simulated device."""
    with reserved_port() as plc, reserved_port() as web:
        run("init", plant := folder / "plant.toml")
        plant.write_text(plant.read_text().replace("5020", str(plc)).replace("8080", str(web)))
        assert {"daq init", "daq demo --plc 5020"} <= set(commands(section(FIRST)))
        with running([*DAQ, "demo", "--plc", plc]):
            wait_for(lambda: listening(plc))
            yield plant


def feed_meter(folder):
    """Return the plant file of the meter's guide, with an hour in which the old dial goes from 93000 to 93012 t."""
    (text,) = blocks(section(METER), "toml")
    plant = write_plant(folder, text + '[customers.works]\naccounts = ["feed"]\n')
    replay(plant, "feed_total", EXCHANGE - timedelta(hours=1), [93000 + row / 30 for row in range(361)])
    return plant


def billable_t(plant, customer="works"):
    return run_json("statement", plant, customer, "--month", "2025-03")["lines"][0]["billable_mass_kg"] / 1000


def test_a_first_transmitter(tmp_path):
    with steam_line(tmp_path) as plant:
        assert "good" in follow(section(FIRST, "## Check it", "## When a channel is bad"), tmp_path)

        mistake = section(FIRST, "## When a channel is bad", "## Check the flow")
        spoil, check = commands(mistake)
        shell(spoil, tmp_path)
        assert re.search(r"remedy: .* gives", mistake)[0] in shell(check, tmp_path, status=1)

        sheet = section(FIRST, "## Check the flow", "## Run")
        plant.write_text(with_additions(plant.read_text(), sheet))
        printed = follow(sheet, tmp_path)
        assert [line for line in "".join(blocks(sheet, "text")).splitlines() if line not in printed] == []

        start, *others = commands(section(FIRST, "## Run"))
        with running(shlex.split(start), env=ENV, cwd=tmp_path):
            wait_for_status(plant, lambda status: status["meters"]["steam"]["energy_mj"])
            assert "Reloaded" in "".join(shell(line, tmp_path) for line in others)
            port = int(re.search(r'listen = "127.0.0.1:(\d+)', plant.read_text())[1])
            wait_for(lambda: listening(port))
            with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}") as reply:
                assert reply.headers.get_content_type() == "text/html"


def test_replacing_a_transmitter_and_a_shift(tmp_path):
    with steam_line(tmp_path) as plant:
        replay(plant, "steam_p,steam_t,steam_dp", EXCHANGE - timedelta(days=2), ["1.2,250,25"] * 721)
        with daemon(plant, "--after-replay"):
            follow(section(TRANSMITTER, "## 1.", "## 3."), tmp_path)
            status = wait_for_cycles(plant, 2)
            assert status["meters"]["steam"]["state"] == "maintenance"
            assert "forced" in status["channels"]["steam_p"]["reason"]
            follow(section(TRANSMITTER, "## 3.", "## 5."), tmp_path)
            wait_for_status(plant, lambda status: status["meters"]["steam"]["state"] == "normal")

            correcting = section(TRANSMITTER, "## 5.")
            corrected = tmp_path / "corrected.toml"
            corrected.write_text(with_additions(corrected.read_text(), correcting))
            assert "channels.steam_p.scale" in follow(correcting, tmp_path)

            plant.write_text(plant.read_text().replace("range = [1, 400]", "range = [1, 2]"))
            run("reload", plant, "--reason", "the thermometer is to fail")
            wait_for(lambda: run_json("alarms", plant))
            follow(section("shift.md"), tmp_path)
            shelved = run_json("audit", "log", plant, "--kind", "alarm_shelved")
            assert [event["name"] for event in shelved] == ["channel.steam_t"]


def test_a_shut_line_loses_no_time_while_its_transmitter_is_unplugged(tmp_path):
    with steam_line(tmp_path) as plant:
        plant.write_text(plant.read_text().replace("address = 4\n", "address = 40001\n"))
        with daemon(plant):
            wait_for_status(plant, lambda status: status["channels"]["steam_t"]["quality"] == "good")
            follow(section(TRANSMITTER, "**If the line is shut", "## 2."), tmp_path)
            before = wait_for_cycles(plant, 2)["meters"]["steam"]
            after = wait_for_cycles(plant, 1)["meters"]["steam"]
    assert after["seconds_fault"] == before["seconds_fault"]
    assert (after["state"], after["mass_kg"], after["substituted_mass_kg"]) == ("substituted", 0, 0)


@pytest.mark.parametrize("entered", ["before the new meter is read", "afterwards"])
def test_replacing_a_meter_bills_what_both_dials_gained(entered, tmp_path):
    plant = feed_meter(tmp_path)
    entering = section(METER, "## 2.", "## 3.")
    if entered != "afterwards":
        follow(entering, tmp_path)
    replay(plant, "feed_total", EXCHANGE + timedelta(hours=1), [0.2 + row / 30 for row in range(361)])
    if entered == "afterwards":
        follow(entering, tmp_path)
    assert "There is no open item" in follow(section(METER, "## 3.", "## If it"), tmp_path)
    assert billable_t(plant) == pytest.approx((93012.4 - 93000) + (12.2 - 0.2))
    follow(section(METER, "## If it"), tmp_path)
    assert billable_t(plant) == pytest.approx(24.4 + 5)


def test_month_end(tmp_path):
    page = section("month-end.md")
    plant = write_plant(tmp_path, '[plant]\nmax_gap = "2 h"\n' + blocks(page, "toml")[0])
    hours = (datetime(2025, 3, 1, tzinfo=UTC) + timedelta(hours=hour) for hour in range(1, 31 * 24 + 2))
    rows = [f"{hour.isoformat()},{'' if hour.day == 5 and 10 <= hour.hour < 20 else 4}" for hour in hours]
    (tmp_path / "march.csv").write_text("\n".join(["time,flow", *rows]))
    run("replay", plant, tmp_path / "march.csv")
    follow(section("month-end.md", "## 2.", "## 4."), tmp_path)
    (first_hour,) = run_json("statement", plant, "bakery", "--month", "2025-03")["open_items"]
    follow(section("month-end.md", "## 4.").replace("3fa2c1", first_hour["id"]), tmp_path)
    assert (tmp_path / "bakery-2025-03.pdf").read_bytes().startswith(b"%PDF")
    assert "The proof verifies" in run("audit", "verify", tmp_path / "bakery-2025-03.zip")
    assert billable_t(plant, "bakery") == pytest.approx((31 * 24 - 1 - 10) * 4 + 41)


def test_an_off_site_copy_is_checked_and_restored(tmp_path):
    plant = feed_meter(tmp_path / "plant")
    (office := tmp_path / "office").mkdir()
    copying = section("off-site-copy.md", "## 1.", "## 2.").replace("/mnt/office/flowdaq", str(office))
    plant.with_name("backup.sh").write_text(*blocks(copying, "sh backup.sh"))
    follow(copying, plant.parent)
    (made,) = office.iterdir()
    assert made.stat().st_mode & 0o077 == 0
    made = made.rename(office / "books-2025-03-14.tar.gz")
    assert "The ledger verifies" in follow(section("off-site-copy.md", "## 2.", "## 3."), office)

    made.rename(plant.with_name(made.name))
    follow(section("recovery.md", "## Restore a backup", "## Put back"), plant.parent)
    replay(plant, "feed_total", EXCHANGE + timedelta(hours=1), [93020, 93020.03])
    follow(section("recovery.md", "## Afterwards"), plant.parent)
    assert len(run_json("audit", "log", plant, "--kind", "restore")) == 1
    assert billable_t(plant) == pytest.approx(93020.03 - 93000)


def test_a_damaged_ledger_is_salvaged(tmp_path):
    plant = feed_meter(tmp_path)
    overwrite(tmp_path / "data", root_page(tmp_path / "data", "journal"))
    salvaging = section("recovery.md", "## Salvage a damaged", "## Restore a backup")
    assert "These are the losses" in follow(salvaging + section("recovery.md", "## Afterwards"), tmp_path)
    assert billable_t(plant) == pytest.approx(93012 - 93000)
