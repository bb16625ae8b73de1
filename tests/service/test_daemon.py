"""The daemon as a process. Its meter has constant inputs, so that its total is 1 kg for each second it ran."""

import resource
import signal
import socket
import stat

import pytest
from pytest import approx

from daq.ledger.reader import read_ledger
from daq.metering.vocabulary import SECONDS
from daq.service.control import SOCKET_FILE
from tests.support.cycles import moment, water
from tests.support.daemons import daemon, status_of, wait_for_cycles, wait_for_status, write_plant
from tests.support.processes import daq, daq_json, free_port, wait_for

PLANT = '[plant]\ncycle = "0.1 s"\nmax_gap = "60 s"\n' + water(flow="1 kg/s")


@pytest.fixture
def plant(tmp_path):
    return write_plant(tmp_path / ("a long way down" * 8), PLANT)


def events(plant, *kinds):
    with read_ledger(plant.parent / "data") as reader:
        return [logged.event for logged in reader.events(kinds=kinds)]


def line(plant):
    return status_of(plant)["meters"]["line"]


def assert_no_time_is_lost(plant, first):
    """Between two statuses, the seconds in all states grow by just the time that passed."""
    last = status_of(plant)
    passed = (moment(last["time"]) - moment(first["time"])) / 1e6
    assert sum(last["meters"]["line"][key] - first["meters"]["line"][key] for key in SECONDS) == approx(
        passed
    )


def test_sigterm_stops_cleanly_and_a_second_daemon_is_refused(plant):
    with daemon(plant, fresh=True) as process:
        assert "already running" in daq("run", plant, status=2).stderr
        assert daq_json("status", plant)["running"]
    assert process.returncode == 0
    assert [event.kind for event in events(plant)] == ["key", "start", "plant", "stop"]
    assert line(plant)["mass_kg"] == approx(line(plant)["seconds_normal"]) != 0
    assert "not running" in daq("status", plant).stdout
    assert "no daemon is running" in daq("reload", plant, status=1).stderr


def test_the_time_since_the_last_cycle_is_counted_at_a_stop(tmp_path):
    plant = write_plant(tmp_path, PLANT.replace('"0.1 s"', '"60 s"'))
    with daemon(plant):
        pass
    assert (status_of(plant)["cycle"], line(plant)["state"]) == (2, "normal")


def test_after_sigkill_no_total_goes_back_and_the_outage_is_down(plant):
    with daemon(plant) as process:
        first = wait_for_cycles(plant, 3)
        process.kill()
    killed = line(plant)
    plant.write_text(PLANT.replace("80 degC", "70 degC"))
    with daemon(plant):
        wait_for_cycles(plant, 3)
    assert first["meters"]["line"]["mass_kg"] <= killed["mass_kg"] < line(plant)["mass_kg"]
    assert line(plant)["mass_kg"] == approx(line(plant)["seconds_normal"])
    assert killed["seconds_down"] == 0 < line(plant)["seconds_down"]
    assert_no_time_is_lost(plant, first)
    assert [e.kind for e in events(plant)][3:] == [
        "unclean_stop",
        "start",
        "plant_changed",
        "parameter",
        "stop",
    ]
    daq("audit", "verify", plant)


def test_a_reload_loses_no_cycle_and_a_bad_file_leaves_the_old_one_running(plant):
    with daemon(plant) as process:
        first = status_of(plant)
        assert stat.S_IMODE((plant.parent / "data" / SOCKET_FILE).stat().st_mode) == 0o600
        plant.write_text(PLANT.replace("80 degC", "80 degrees"))
        assert "meters.line.temperature" in daq("reload", plant, status=2).stderr
        process.send_signal(signal.SIGHUP)
        wait_for(lambda: "stays in force" in plant.with_name("daemon.log").read_text())
        plant.write_text(PLANT.replace("80 degC", "70 degC"))
        daq("reload", plant, "--reason", "a new contract", "--user", "the metrologist")
        wait_for_status(plant, lambda status: status["meters"]["line"]["temperature_c"] == 70)
        plant.write_text(PLANT.replace("0.1 s", "0.2 s") + water("added", "2 kg/s"))
        process.send_signal(signal.SIGHUP)
        wait_for_status(plant, lambda status: "added" in status["meters"])
    change = events(plant, "parameter")[0]
    assert (change.details, change.reason) == ({"old": "80 degC", "new": "70 degC"}, "a new contract")
    assert change.user.startswith("the metrologist (")
    assert line(plant)["seconds_down"] == 0
    assert_no_time_is_lost(plant, first)
    daq("audit", "verify", plant)


def test_maintenance_needs_a_reason_and_outlasts_a_restart(plant):
    with daemon(plant):
        daq("maintenance", plant, "line", "on", status=2)
        assert (
            'Did you mean "line"' in daq("maintenance", plant, "lin", "on", "--reason", "x", status=2).stderr
        )
        daq("maintenance", plant, "line", "on", "--reason", "plate inspection")
    measured = line(plant)["mass_kg"]
    with daemon(plant):
        assert wait_for_cycles(plant, 2)["meters"]["line"]["mass_kg"] == measured
        daq("maintenance", plant, "line", "off", "--reason", "done")
        wait_for_status(plant, lambda status: status["meters"]["line"]["state"] == "normal")
    assert line(plant)["maintenance_mass_kg"] == approx(line(plant)["seconds_maintenance"]) != 0
    assert [event.reason for event in events(plant, "maintenance")] == ["plate inspection", "done"]
    daq("audit", "verify", plant)


def test_cycles_wait_in_memory_while_the_disk_is_full(plant):
    unlimited = resource.RLIM_INFINITY
    with daemon(plant) as process:
        first, log = status_of(plant), plant.with_name("daemon.log")
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (4096, unlimited))
        wait_for(lambda: "cannot be written" in log.read_text())
        assert "could not do it" in daq("maintenance", plant, "line", "on", "--reason", "x", status=1).stderr
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        wait_for(lambda: events(plant, "storage_fault"))
    assert line(plant)["seconds_down"] == line(plant)["seconds_maintenance"] == 0
    assert_no_time_is_lost(plant, first)
    daq("audit", "verify", plant)


def test_an_output_that_cannot_start_is_retried_while_the_metering_goes_on(plant):
    with socket.create_server(("127.0.0.1", port := free_port())) as squatter:
        plant.write_text(f'{PLANT}[web]\nlisten = "127.0.0.1:{port}"')
        with daemon(plant):
            wait_for_status(plant, lambda status: status["outputs"]["web"]["error"])
            squatter.close()
            wait_for_status(plant, lambda status: status["outputs"]["web"]["error"] is None)


def test_systemd_hears_of_readiness_and_is_fed(plant, tmp_path, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0flowdaq-test-{tmp_path.name}-{free_port()}")
        systemd.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{systemd.getsockname()[1:].decode()}")
        with daemon(plant):
            assert [systemd.recv(99).split()[0] for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
