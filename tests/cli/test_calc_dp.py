"""`daq calc` for the Δp of a given flow."""

import pytest

from daq.commissioning.sizing import solve_point
from daq.errors import InputError
from tests.support.cycles import STEAM, STEAM_FLOW, moment, plant_of
from tests.support.daemons import write_plant
from tests.support.processes import daq_json


def solved(text=STEAM, **given):
    given |= {"pressure": "1 MPa", "temperature": "250 degC"}
    return solve_point(plant_of(text), "steam", given, moment("2025-03-03T00:00Z"))


def test_the_flow_of_the_reference_point_gives_its_dp(tmp_path):
    given = ("pressure=1 MPa", "temperature=250 degC", f"mass_flow={STEAM_FLOW} kg/h")
    found = daq_json("calc", write_plant(tmp_path, STEAM), "steam", *given)
    assert (found["dp_kpa"], found["state"]) == (pytest.approx(25, rel=2e-6), "normal")


def test_a_power_serves_too_and_a_dp_beyond_the_standard_is_flagged():
    assert solved(power=f"{solved(dp='7 kPa')['power_kw']} kW")["dp_kpa"] == pytest.approx(7, rel=1e-8)
    assert solved(mass_flow="28 t/h")["state"] == "out_of_range"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"mass_flow": "500 t/h"}, "no dp gives .* The most is"),
        ({"std_flow": "5 m3/h"}, "has no std_flow_m3_h"),
        ({"std_flow": "5 SCFM"}, "has no std_flow_m3_h"),
        ({"mass_flow": "0 t/h"}, "above 0"),
        ({"mass_flow": "5 kPa"}, "mass_flow: "),
        ({"mass_flow": "5 t/h", "dp": "5 kPa"}, "only one of"),
    ],
)
def test_a_flow_that_no_dp_gives_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        solved(**given)
