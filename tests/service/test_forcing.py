import pytest
from pytest import approx

from daq.errors import InputError
from daq.ledger.changes import Author
from daq.service import forcing
from tests.support.commands import run, run_json
from tests.support.cycles import line, plant_of, water
from tests.support.daemons import daemon, wait_for_cycles, wait_for_status, write_plant
from tests.support.ledgers import ledger_rig, tamper

CHANNELS = """
[plant]
barometric = "100 kPa"

[channels]
m = { unit = "t/h", signal = "4-20 mA", span = [0, 40], rooted = true }
t = { unit = "degF", scale = -0.1, offset = 7, range = [-40, 300] }
p = { unit = "bar", counts = [5530, 27648], span = [0, 16] }
g = { unit = "bar", gauge = true }
c = { unit = "t" }
rtd = { unit = "degC", sensor = "Pt100" }
"""


@pytest.mark.parametrize(
    ("channel", "value", "raw"),
    [
        ("m", "10 t/h", 12),
        ("m", "0 kg/s", 4),
        ("rtd", "100 degC", 138.5055),
        ("t", "100 degC", -2050),
        ("t", "-40 degF", 470),
        ("p", "0.8 MPa", 16589),
        ("g", "1.2 MPa", 12),
        ("g", "1.2 MPag", 12),
    ],
)
def test_a_forced_value_is_the_raw_number_that_would_give_it(channel, value, raw):
    assert forcing._raw_for(plant_of(CHANNELS), channel, value) == approx(raw, rel=1e-12)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["mm", "1 t/h", "--for", "1 h"], "no channel"),
        (["c", "1 t", "--for", "1 h"], "cannot be forced"),
        (["m", "1 MPa", "--for", "1 h"], "a mass flow is needed"),
        (["g", "13 bara", "--for", "1 h"], "is absolute, but the channel is gauge"),
        (["p", "12 barg", "--for", "1 h"], "is gauge, but the channel is absolute"),
        (["m", "90 t/h", "--for", "1 h"], "outside its range"),
        (["t", "400 degF", "--for", "1 h"], "outside its range"),
        (["m", "1 t/h", "--for", "1 yr"], "31 days"),
        (["m", "1 t/h"], "how long"),
        (["m", "off"], "not forced"),
    ],
)
def test_what_cannot_be_forced_is_refused(tmp_path, words, message):
    with ledger_rig(tmp_path, CHANNELS + water(), m=12):
        pass
    with pytest.raises(InputError, match=message):
        run("force", tmp_path, *words, "--reason", "a test")
    assert run_json("force", tmp_path) == []


def test_a_force_counts_as_substituted_outlasts_a_restart_ends_by_itself_and_verifies(tmp_path):
    path = write_plant(tmp_path, line('cycle = "0.1 s"\nmax_gap = "1 min"'))

    def in_state(state):
        return wait_for_status(path, lambda status: status["meters"]["line"]["state"] == state)

    with daemon(path):
        in_state("fault")
        run("force", path, "m", "7.2 t/h", "--for", "1 h", "--reason", "transmitter away", "--user", "fitter")
        assert in_state("substituted")["channels"]["m"]["reason"] == "forced to 7.2 t/h"
    with daemon(path):
        assert wait_for_cycles(path, 3)["meters"]["line"]["state"] == "substituted"
        assert [one["value"] for one in run_json("force", path)] == ["7.2 t/h"]
        findings = "--as-found", "1 %", "--as-left", "0 kg/s", "--due", "2999-01-01"
        run("calibration", path, "m", *findings, "--reason", "on the bench")
        run("force", path, "m", "2 kg/s", "--for", "0.5 s", "--reason", "nearly back")
        meter = in_state("fault")["meters"]["line"]
    assert (meter["mass_kg"], meter["substituted_mass_kg"]) == (0, approx(2 * meter["seconds_substituted"]))
    kinds = ("--kind", "force", "--kind", "force_ended", "--kind", "calibration")
    trail = run_json("audit", "log", path, *kinds)
    assert [one["reason"] for one in trail] == ["transmitter away", "on the bench", "nearly back", ""]
    assert trail[0]["user"].startswith("fitter (")
    assert run_json("audit", "verify", path)["ok"]


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM events WHERE kind = 'force'",
        "DELETE FROM state WHERE part = 'forced'",
        "DELETE FROM state",
    ],
)
def test_a_force_outlasts_a_salvage_and_one_that_was_ended_stays_ended(tmp_path, damage):
    with ledger_rig(broken := tmp_path / "broken", CHANNELS + water(), m=12) as rig:
        rig.run(3, m=12)
    for words in (["m", "1 t/h", "--for", "1 h"], ["p", "2 bar", "--for", "1 h"], ["p", "off"]):
        run("force", broken, *words, "--reason", "a test")
    (before,) = run_json("force", broken)
    tamper(broken, damage)
    run("salvage", broken, tmp_path / "sound")
    assert run_json("force", tmp_path / "sound") == [before]
    assert run_json("audit", "verify", tmp_path / "sound")["ok"]


@pytest.mark.parametrize(("was_gauge", "bar"), [(True, 13), (False, 11)])
def test_a_forced_pressure_stays_the_same_when_its_channel_changes_its_reference(tmp_path, was_gauge, bar):
    texts = {True: CHANNELS + water(), False: CHANNELS.replace(", gauge = true", "") + water()}
    with ledger_rig(tmp_path, texts[was_gauge], m=12) as rig, rig.writer.transaction():
        forcing.force(rig.writer, "g", "1.2 MPa", 3600, rig.time, Author("tester"))
        plant = plant_of(texts[not was_gauge])
        readings = forcing.forced(rig.writer, plant, rig.step.readings, {})["readings"]
    assert readings.raw[0, list(plant.channels).index("g")] == approx(bar)
