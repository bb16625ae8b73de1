import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

import daq
from tests.support.daemons import write_plant
from tests.support.peers import ROOT
from tests.support.processes import daq_json
from tests.support.records import replayed, water_plant


def test_importing_daq_loads_nothing_else():
    code = "import daq, sys; print([name for name in sys.modules if name.startswith(('numpy', 'daq.'))])"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "[]\n"
    )


def test_a_meter_is_computed_at_every_point(tmp_path):
    plant = daq.load_plant(write_plant(tmp_path, water_plant("scale = 2", "", "volume_flow", "m3/h")))
    temperatures = np.linspace(10, 150, 40_000)
    found = pd.DataFrame(daq.compute(plant, "line", {"flow": 5, "temp": [*temperatures, np.nan]}))
    densities = [PropsSI("D", "P", 2e6, "T", one + 273.15, "IF97::Water") for one in temperatures[::1000]]
    assert list(found["mass_flow_kg_h"][:-1:1000]) == approx([10 * one for one in densities])
    assert list(found["state"]) == ["normal"] * 40_000 + ["fault"] and "bad_input" in found["flags"].iloc[-1]


def test_a_constant_gauge_pressure_takes_the_barometer(tmp_path):
    text = """
        plant = { barometric = "air" }
        channels = { air = { unit = "kPa" }, flow = { unit = "m3/h" } }
        meters.line = { medium = "steam", volume_flow = "flow", pressure = "9 barg", temperature = "250 degC" }
    """
    found = daq.compute(daq.load_plant(write_plant(tmp_path, text)), "line", {"flow": 1, "air": 95})
    assert found["mass_flow_kg_h"] == approx([PropsSI("D", "P", 995e3, "T", 523.15, "IF97::Water")])


@pytest.mark.parametrize(
    ("name", "readings", "message"),
    [
        ("lime", {}, 'Did you mean "line"'),
        ("line", {"flow": 1}, "needs the readings of: temp"),
        ("line", {"flow": [1, 2], "temp": [1, 2, 3]}, "of one length"),
        ("line", {"flow": [], "temp": 1}, "at least one"),
        ("line", {"flow": [1, 2], "temp": 20}, "Give `time`"),
    ],
)
def test_what_cannot_be_computed_is_refused(tmp_path, name, readings, message):
    plant = daq.load_plant(write_plant(tmp_path, water_plant(temp="", key="mass_counter", unit="kg")))
    with pytest.raises(daq.InputError, match=message):
        daq.compute(plant, name, readings)


def test_a_path_in_place_of_a_plant_names_the_remedy():
    with pytest.raises(daq.InputError, match="load_plant"):
        daq.compute("plant.toml", "line", {})


def test_a_ledger_is_read_into_pandas_and_its_readings_compute_again(tmp_path):
    path = write_plant(tmp_path, text := water_plant(key="mass_counter", unit="kg"))
    replayed(
        tmp_path,
        "time,flow\n2025-03-14 10:00,5\n2025-03-14 10:30,15\n2025-03-14 11:00,45\n2025-03-14 11:30,\n",
        plant=text,
    )
    plant = daq.load_plant(path)
    assert daq.read_records(plant, "hour") == daq_json("report", path, "--period", "hour")
    assert pd.DataFrame(daq.read_records(tmp_path / "data", start="2025-03"))["mass_kg"].sum() == approx(40)
    readings = pd.DataFrame(daq.read_readings(str(path)))
    assert list(readings["flow quality"]) == ["good", "good", "good", "missing"]
    assert readings["time"][1] == pd.Timestamp("2025-03-14 10:30")
    assert list(daq.compute(plant, "line", readings)["mass_flow_kg_h"][1:3]) == approx([20, 60])
    assert pd.DataFrame(daq.read_readings(plant, "2030-01")).empty


def test_the_manuals_example_runs(tmp_path, monkeypatch):
    page = (ROOT / "docs/python.md").read_text()
    toml, code = (re.search(rf"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("toml", "python"))
    write_plant(tmp_path, toml)
    replayed(tmp_path, "time,q,t\n2025-03-14 10:00:00,1,80\n2025-03-14 10:00:05,1,80\n", plant=toml)
    monkeypatch.chdir(tmp_path)
    exec(code, names := {})
    assert [len(names[table]) for table in ("points", "days", "readings")] == [3, 1, 2]
    assert all(f"daq.{name}" in page for name in daq.__all__)
