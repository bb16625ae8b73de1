"""Whatever comes in, a method gives a sound number or NaN, quietly, and each element on its own."""

from dataclasses import fields, replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.physics import moist_gas, uncertainty
from daq.physics.air import dry_air as air
from daq.physics.curves import Curves
from daq.physics.elements import aga3, data_sheet, orifice, pitot, restrictions, steel
from daq.physics.elements.flow_equation import UNCALIBRATED, Calibration
from daq.physics.gas import natural_gas as gas
from daq.physics.instruments import thermometers
from daq.physics.water import glycol, heat_loop, mi2451
from daq.physics.water import properties as water
from daq.plant.accounts.elements.restrictions import SHAPES
from tests.seeded import cases
from tests.support.references import PURE_GASES

ODD = [
    np.nan,
    np.inf,
    -np.inf,
    0.0,
    -0.0,
    -1.0,
    5e-324,
    1e-300,
    1e308,
    -1e308,
    1.0,
    22.064e6,
    647.096,
    273.15,
]
P, T, X, GAS_T = (1e4, 30e6), (270, 900), (0.5, 1), (200, 400)
PLATE = [(0.1, 0.2), (0.02, 0.08), (10, 17), (0, 5e-4), (0, 2e-4), (0.6, 0.7)]


def by_composition(method):
    return lambda p, t, a, b, c: method(
        p, t, {"methane": a, "carbon_dioxide": b, "decane": c}, 101325.0, 288.15
    )


def plate_of(pipe, bore, expansion, roughness, edge, alpha, taps="flange"):
    return orifice.Plate(pipe, bore, (expansion, 0, 0), steel.GRADES["20"], taps, roughness, edge, alpha)


def through(method, taps):
    def flow(p, x, mu, dp, *plate):
        fluid = replace(water.saturated_steam(x, pressure=p), viscosity=mu)
        return method(plate_of(*plate, taps), fluid, dp)

    return flow


def chart(p, t, dp_max, share, *plate):
    fluid = gas.gerg91(p, t, np.array(0.7), np.array(0.01), np.array(0.01))
    return orifice.chart_volume(plate_of(*plate), fluid, dp_max, share).volume


def restricted(shape, calibration=UNCALIBRATED):
    def flow(p, t, dp, pipe, size):
        return restrictions.restriction_flow(shape, pipe, size, water.steam(p, t), dp, calibration)

    return flow


def from_sheet(p, t, dp, *numbers):
    design = dict(
        zip(("mass_flow", "dp", "pressure", "temperature", "density", "kappa", "beta"), numbers, strict=True)
    )
    point = data_sheet.DesignPoint(
        **design, expansion=steel.GRADES["20"], expansibility=orifice.plate_expansibility
    )
    return data_sheet.scaled_flow(point, water.steam(p, t), dp)


def in_loop(liquid):
    return lambda p, supply, returned: heat_loop.closed_loop(liquid, supply, returned, "return", p)


STEAM_DP, WARM = [(1e5, 5e6), (550, 900), (0, 6e4)], (270, 370)
CALIBRATED = Calibration(Curves([[(4.0, 0.9), (6.0, 0.99)]]), at_throat=True)
MIXTURE = [P, GAS_T, (0.9, 0.91), (0.09, 0.1), (0, 1e-3)]
FLOW = [P, X, (1e-5, 1e-3), (0, 6e4), *PLATE]
# Each function, with the usual span of each argument.
CASES = {
    "steam": (water.steam, [P, T]),
    "water": (water.water, [P, T]),
    "saturated by p": (lambda x, p: water.saturated_steam(x, pressure=p), [X, P]),
    "saturated by T": (lambda x, t: water.saturated_steam(x, temperature=t), [X, T]),
    "mi2451": (mi2451.steam, [P, T]),
    "mi2451 by p": (lambda x, p: mi2451.saturated_steam(x, pressure=p), [X, P]),
    "mi2451 by T": (lambda x, t: mi2451.saturated_steam(x, temperature=t), [X, T]),
    "cold water": (water.cold_water_enthalpy, [(270, 380)]),
    "saturation p": (water.saturation_pressure, [T]),
    "saturation T": (water.saturation_temperature, [P]),
    "gerg91": (
        lambda *inputs: gas.gerg91(*inputs, 101325.0, 288.15),
        [P, GAS_T, (0.6, 1), (0, 0.1), (0, 0.1)],
    ),
    "aga8-detail": (by_composition(gas.aga8_detail), MIXTURE),
    "gerg2008": (by_composition(gas.gerg2008), MIXTURE),
    "air": (air.tekon17, [P, GAS_T]),
    "iso5167": (through(orifice.iso5167, "flange"), FLOW),
    "gost8586": (through(orifice.gost8586, "corner"), FLOW),
    "rd50-213": (through(orifice.rd50_213, "d-d2"), FLOW),
    "aga3-1992": (through(aga3.aga3_1992, "flange"), FLOW),
    "aga3-2012": (through(aga3.aga3_2012, "flange"), FLOW),
    **{kind: (restricted(shape), [*STEAM_DP, *PLATE[:2]]) for kind, shape in SHAPES.items()},
    "calibrated": (restricted(restrictions.CONE, CALIBRATED), [*STEAM_DP, *PLATE[:2]]),
    "pitot": (
        lambda p, t, dp, *probe: pitot.pitot_flow(*probe, water.steam(p, t), dp),
        [*STEAM_DP, (0.1, 1), (0.01, 0.04), (0.5, 0.8), (0, 1e5)],
    ),
    "data sheet": (from_sheet, [*STEAM_DP, (1, 9), (1e3, 6e4), P, T, (1, 20), (1.1, 1.5), (0.2, 0.8)]),
    **{name: (partial(gas.technical_gas, name), [(1e4, 5e6), GAS_T]) for name in PURE_GASES},
    "humid": (lambda p, t, x: moist_gas.by_humidity(air.tekon17(p, t), x), [P, GAS_T, (0, 1)]),
    "dew point": (lambda p, t, *dew: moist_gas.by_dew_point(air.tekon17(p, t), *dew), [P, GAS_T, GAS_T, P]),
    "loop of water": (in_loop(water.water), [P, WARM, (270, 520)]),
    "loop of glycol": (in_loop(partial(glycol.glycol, glycol.melinder("propylene", 0.3))), [P, WARM, WARM]),
    "thermometer": (lambda w: thermometers.celsius(w, np.array(thermometers.PLATINUM_385)), [(0.1, 4)]),
    "chart": (chart, [P, GAS_T, (1e3, 6e4), (0, 100), *PLATE]),
    "edge at age": (lambda r, y: orifice.edge_radius_at_age(r, y, True), [(0, 1e-4), (0, 9)]),
    "edge over interval": (lambda r, y: orifice.edge_radius_over_interval(r, y, False), [(0, 1e-4), (0, 9)]),
    "growth": (lambda a, t: steel.growth((a, a, a), t), [(0, 17), T]),
    "u(C)": (uncertainty.discharge_coefficient_uncertainty, [(0.1, 0.8), (0.05, 1), (1e3, 1e5)]),
    "u(ε)": (uncertainty.expansibility_uncertainty, [(0, 6e4), P, (1, 2)]),
    "combine": (lambda *terms: uncertainty.combine(terms), [X, X]),
}
each_case = pytest.mark.parametrize(("function", "spans"), CASES.values(), ids=CASES)


def seeded(spans, size):
    """Return arguments that are mostly usual, with odd values and arbitrary bit patterns among them."""
    random = np.random.default_rng(len(spans))
    share = 0.25 / len(spans)
    return [
        np.choose(
            random.choice(4, size, p=[1 - 3 * share, share, share, share]),
            [
                random.uniform(*span, size),
                random.choice(ODD, size),
                np.frombuffer(random.bytes(8 * size)),
                random.uniform(*span, size) * 10 ** random.uniform(-4, 4, size),
            ],
        )
        for span in spans
    ]


BY_ISO_6976 = ("relative_density", "calorific_density")  # NaN where that standard does not hold


def main_value(result):
    return getattr(result, "density", getattr(result, "mass_flow", result))


def assert_sound(result):
    found = ~np.isnan(main_value(result))
    if hasattr(result, "density"):
        for field in fields(result):
            if (values := getattr(result, field.name)) is not None:
                assert values.shape == found.shape, field.name
                assert field.name in BY_ISO_6976 or np.isfinite(values[found]).all(), field.name
        assert (result.density[found] > 0).all() and (result.viscosity[found] > 0).all()
    elif hasattr(result, "mass_flow"):
        assert np.isfinite(result.mass_flow[found]).all() and (result.mass_flow[found] >= 0).all()
        assert result.out_of_range.shape == found.shape


@each_case
def test_a_batch_of_odd_values(function, spans):
    result = function(*seeded(spans, 20_000))
    assert_sound(result)
    assert np.isfinite(main_value(result)).sum() > 2000


@each_case
@settings(max_examples=cases(25))
@given(data=st.data())
def test_any_single_point(function, spans, data):
    point = [np.array([[data.draw(st.floats() | st.floats(*span))]]) for span in spans]
    result = function(*point)
    assert_sound(result)
    assert main_value(result).shape == (1, 1)


@each_case
def test_an_element_does_not_depend_on_its_neighbours(function, spans):
    arguments = seeded(spans, 120)
    alone = [main_value(function(*(values[[index]] for values in arguments)))[0] for index in range(120)]
    np.testing.assert_allclose(main_value(function(*arguments)), alone, rtol=1e-13)


@each_case
@pytest.mark.parametrize("rows", [0, 3])
def test_parameters_of_meters_broadcast_over_time(function, spans, rows):
    first, *others = (np.linspace(*span, 4)[1:3] for span in spans)
    result = function(np.tile(first, (rows, 1)), *others)
    assert_sound(result)
    expected = np.tile(main_value(function(first, *others)), (rows, 1))
    np.testing.assert_allclose(main_value(result), expected, rtol=1e-13, strict=True)
