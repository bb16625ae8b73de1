from dataclasses import replace

import numpy as np
import pytest
from fluids.flow_meter import differential_pressure_meter_solver
from pytest import approx

from daq.physics.elements import steel
from daq.physics.elements.orifice import Plate, gost8586, iso5167, rd50_213
from daq.physics.elements.orifice_plate import PLATE_SIZES
from daq.physics.water import properties as water
from tests.support.references import coolprop_if97, deviation, floats, rigid_plate

METHODS = [iso5167, gost8586, rd50_213]
STEAM = water.steam(*floats(1e6, 523.15))
PLATE = rigid_plate(0.2, 0.1, roughness=2e-4, edge_radius=1e-4, flow_coefficient=0.623)


@pytest.mark.parametrize(
    ("medium", "pipe", "bore", "taps", "mpa", "celsius", "kpa", "kg_h"),
    [  # From fluids with CoolProp's IF97.
        (water.steam, 200, 100, "corner", 1, 250, 25, 8116.09),
        (water.steam, 300, 210, "flange", 3.9, 440, 63, 106542.30),
        (water.steam, 60, 24, "d-d2", 0.6, 180, 10, 242.29),
        (water.water, 100, 50, "corner", 0.5, 80, 16, 24641.74),
    ],
)
def test_the_check_values(medium, pipe, bore, taps, mpa, celsius, kpa, kg_h):
    fluid = medium(*floats(mpa * 1e6, celsius + 273.15))
    flow = iso5167(rigid_plate(pipe / 1e3, bore / 1e3, taps), fluid, np.array(kpa * 1e3))
    assert flow.mass_flow * 3600 == approx(kg_h, abs=0.005)
    assert not flow.out_of_range


def test_wet_steam_by_lesovoy():
    # From CoolProp's saturated phases and the coefficients of fluids.
    fluid = water.saturated_steam(np.array(0.9), pressure=np.array(1e6))
    assert iso5167(PLATE, fluid, np.array(25e3)).mass_flow * 3600 == approx(9369.57, abs=0.005)
    assert fluid.enthalpy == approx(2575.676e3, abs=0.5)


def seeded_points(medium, taps, count):
    """Return pipe, bore, pressure, temperature and Δp at points that are within every limit."""
    random = np.random.default_rng([len(taps), len(medium.__name__), medium is water.steam])
    size = 3 * count
    pipe = 0.05 * 20 ** random.uniform(0, 1, size)
    bore = pipe * random.uniform(0.1, 0.75, size)
    pressure = 0.05e6 * 600 ** random.uniform(0, 1, size)
    line = water.saturation_temperature(np.minimum(pressure, 22.064e6))
    temperature = random.uniform(line, 1073) if medium is water.steam else random.uniform(274, line)
    dp = pressure * 0.25 * 10 ** random.uniform(-4, 0, size)
    valid = ~iso5167(rigid_plate(pipe, bore, taps), medium(pressure, temperature), dp).out_of_range
    return [values[valid][:count] for values in (pipe, bore, pressure, temperature, dp)]


def by_fluids(medium, taps, pipe, bore, pressure, temperature, dp):
    state = coolprop_if97("P", pressure, "T", temperature)
    rows = np.transpose([pipe, bore, pressure, dp, state["density"], state["viscosity"], state["kappa"]])
    common = {
        "meter_type": "ISO 5167 orifice",
        "taps": "D" if taps == "d-d2" else taps,
        "epsilon_specified": 1.0 if medium is water.water else None,
    }
    return [
        differential_pressure_meter_solver(
            D=pipe, D2=bore, P1=p, P2=p - dp, rho=rho, mu=mu, k=kappa, **common
        )
        for pipe, bore, p, dp, rho, mu, kappa in rows.tolist()
    ]


@pytest.mark.parametrize("taps", ["corner", "flange", "d-d2"])
@pytest.mark.parametrize("medium", [water.steam, water.water])
def test_10000_points_are_within_1_ppm_of_fluids_with_coolprop(medium, taps):
    pipe, bore, pressure, temperature, dp = points = seeded_points(medium, taps, 10_000)
    flow = iso5167(rigid_plate(pipe, bore, taps), medium(pressure, temperature), dp)
    assert flow.mass_flow.size == 10_000
    assert deviation(flow.mass_flow, by_fluids(medium, taps, *points)) < 1e-6


def test_the_plate_and_the_pipe_grow_with_temperature():
    plate = Plate(*floats(0.2, 0.1), steel.grade("20"), (16.0, 0.0, 0.0), "flange")
    flow = iso5167(plate, STEAM, np.array(25e3))
    pipe = 0.2 * (1 + 1e-6 * (11.1 + 7.7 * 0.25 - 3.4 * 0.25**2) * 230)
    bore = 0.1 * (1 + 16e-6 * 230)
    assert (flow.pipe_diameter, flow.bore_diameter) == approx((pipe, bore), rel=1e-14)
    point = floats([pipe], [bore], [1e6], [523.15], [25e3])
    assert flow.mass_flow == approx(by_fluids(water.steam, "flange", *point)[0], rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_no_differential_is_no_flow_whatever_the_fluid(method):
    for fluid in (STEAM, water.steam(*floats(np.nan, np.nan))):
        flow = method(PLATE, fluid, np.array([0.0, -0.0, -50.0]))
        assert flow.mass_flow.tolist() == [0, 0, 0]
        assert not flow.out_of_range.any()


@pytest.mark.parametrize("method", METHODS)
def test_an_impossible_differential_or_plate_has_no_result(method):
    assert np.isnan(method(PLATE, STEAM, np.array([np.nan, 1e6, 2e6, np.inf])).mass_flow).all()
    plate = replace(PLATE, bore_diameter=np.array([0.2, 0.3, 0.0, -0.1]))
    assert np.isnan(method(plate, STEAM, np.array(25e3)).mass_flow).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("taps", ["corner", "flange", "d-d2"])
def test_the_flow_dies_smoothly_with_the_differential(method, taps):
    dp = np.concatenate([[5e-324, 1e-300, 1e-100], np.geomspace(1e-12, 2.5e5, 2000)])
    flow = method(replace(PLATE, taps=taps), STEAM, dp)
    assert (np.diff(flow.mass_flow) > 0).all()
    assert ((flow.discharge_coefficient > 0.59) & (flow.discharge_coefficient < 0.72)).all()
    assert (flow.out_of_range == (flow.reynolds < (8500 if taps == "flange" else 5000))).all()


@pytest.mark.parametrize(
    ("pipe", "bore", "dp", "flagged"),
    [
        (0.05, 0.0125, 25e3, False),
        (0.05, 0.0124, 25e3, True),
        (0.049, 0.02, 25e3, True),
        (1.0, 0.1, 25e3, False),
        (1.01, 0.5, 25e3, True),
        (0.3, 0.029, 25e3, True),
        (0.036 / 0.75 * 2, 0.072, 25e3, False),
        (0.2, 0.151, 25e3, True),
        (0.2, 0.1, 250e3, False),
        (0.2, 0.1, 251e3, True),
    ],
)
def test_each_limit_is_flagged_and_the_geometry_is_warned_of(pipe, bore, dp, flagged):
    flow = iso5167(rigid_plate(pipe, bore), STEAM, np.array(dp))
    assert flow.mass_flow > 0
    assert flow.out_of_range == flagged
    assert len(PLATE_SIZES.broken_by(pipe, bore, "ISO 5167-2")) == (flagged and dp < 250e3)


def test_a_wide_bore_needs_a_higher_reynolds_number():
    flow = iso5167(rigid_plate(0.2, 0.14), STEAM, np.geomspace(1e-3, 10, 500))
    assert (flow.out_of_range == (flow.reynolds < 16000 * 0.7**2)).all()


def test_a_warning_names_the_value_and_the_limit():
    assert PLATE_SIZES.broken_by(0.04, 0.02, "ISO 5167-2") == [
        "the pipe is 40 mm, but ISO 5167-2 covers 50 to 1000 mm"
    ]
