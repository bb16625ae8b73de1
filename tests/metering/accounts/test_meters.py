import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from daq.metering.vocabulary import SECONDS
from tests.seeded import cases
from tests.support.cycles import ORIFICE, STEAM, STEAM_FLOW, STEAM_POINT, Rig, line
from tests.support.peers import ROOT

EVERYTHING = (ROOT / "tests/support/plants/everything.toml").read_text()


def enthalpy(p, t):
    return PropsSI("H", "P", p * 1e6, "T", t + 273.15, "IF97::Water") / 1e6


def steam(text=STEAM, **readings):
    return Rig(text).run(**{**STEAM_POINT, **readings})["steam"]


def test_the_first_cycle_only_sets_the_clock():
    meter = Rig(STEAM, **STEAM_POINT)["steam"]
    assert meter["mass_flow_kg_h"] == approx(STEAM_FLOW, abs=0.005)
    assert meter["mass_kg"] == sum(meter[key] for key in SECONDS) == 0


def test_heat_is_the_sum_of_each_cycles_mass_times_its_enthalpy():
    text = (
        STEAM.partition("[meters.steam.orifice]")[0].replace('"kPa"', '"kg/s"').replace("dp =", "mass_flow =")
    )
    rig = Rig(text, p=9, t=500, dp=99).run(every=2, p=1, t=200, dp=1).run(every=5, p=4, t=440, dp=10)
    assert rig["steam"]["mass_kg"] == 2 + 50
    assert rig["steam"]["energy_mj"] == approx(2 * enthalpy(1, 200) + 50 * enthalpy(4, 440), rel=1e-9)


def test_a_volume_flow_is_weighed_at_working_conditions():
    rig = Rig(line(unit="m3/s").replace("mass_flow", "volume_flow")).run(m=2)
    assert rig["line"]["mass_kg"] == approx(2 * PropsSI("D", "P", 1e6, "T", 353.15, "IF97::Water"), rel=1e-9)


@pytest.mark.parametrize(
    ("readings", "state", "flags", "counted"),
    [
        ({}, "normal", [], True),
        ({"dp": 0}, "no_flow", [], False),
        ({"dp": -0.5}, "no_flow", ["reverse_flow"], False),
        ({"dp": 0, "p": None, "t": np.nan}, "no_flow", ["bad_input"], False),
        ({"dp": 0, "p": 0.1, "t": 20}, "no_flow", [], False),
        ({"dp": np.nan}, "fault", ["bad_input"], False),
        ({"t": None}, "fault", ["bad_input"], False),
        ({"p": -1}, "fault", ["no_result"], False),
        ({"dp": 2000}, "fault", ["no_result"], False),
        ({"t": 179.7}, "wet_steam", ["wet_steam"], True),
        ({"dp": 300}, "out_of_range", ["out_of_range"], True),
        ({"dp": 1e-9}, "out_of_range", ["out_of_range"], True),
    ],
)
def test_each_second_is_in_the_state_that_its_inputs_call_for(readings, state, flags, counted):
    meter = steam(**readings)
    assert (meter["state"], meter["flags"], meter[f"seconds_{state}"]) == (state, flags, 1)
    assert sum(meter[key] for key in SECONDS) == 1
    assert (meter["mass_kg"] > 0, meter["substituted_mass_kg"]) == (counted, 0)
    assert (meter["mass_flow_kg_h"] is None) == (state == "fault")


def test_steam_read_just_under_saturation_is_not_taken_for_water():
    meter = steam(t=179.7)
    assert meter["density_kg_m3"] == approx(PropsSI("D", "P", 1e6, "Q", 1, "IF97::Water"), rel=1e-9)


@pytest.mark.parametrize(
    ("dp", "state", "flags"), [(0.02, "no_flow", []), (-0.02, "no_flow", []), (0.021, "normal", [])]
)
def test_the_cutoff_holds_on_both_sides_of_zero(dp, state, flags):
    meter = steam(STEAM.replace('dp = "dp"', 'dp = "dp"\ncutoff = "0.02 kPa"'), dp=dp)
    assert (meter["state"], meter["flags"]) == (state, flags)


def test_a_gauge_pressure_and_its_fallback_get_the_atmosphere_added():
    text = '[plant]\nbarometric = "100 kPa"' + STEAM.replace(
        '"MPa"', '"MPa"\ngauge = true\nfallback = "9 bar"'
    )
    meter = Rig(text).run(**{**STEAM_POINT, "p": [0.9, None, None]})["steam"]
    assert (meter["state"], meter["seconds_normal"], meter["seconds_substituted"]) == ("substituted", 1, 2)
    assert (
        3600 * meter["mass_kg"]
        == approx(1800 * meter["substituted_mass_kg"])
        == approx(STEAM_FLOW, abs=0.005)
    )


@pytest.mark.parametrize(("fallback", "state"), [("", "fault"), ('fallback = "1 bar"', "substituted")])
def test_a_bad_barometer_spoils_every_gauge(fallback, state):
    text = f'[plant]\nbarometric = "b"\n[channels.b]\nunit = "bar"\n{fallback}'
    assert steam(text + STEAM.replace('"MPa"', '"MPa"\ngauge = true'))["state"] == state


def test_a_substituted_flow_of_zero_is_not_a_measured_stop():
    assert steam(STEAM.replace('"kPa"', '"kPa"\nfallback = "0 Pa"'), dp=None)["state"] == "substituted"


def test_a_garbled_flow_is_a_fault_and_never_reaches_a_total():
    meter = Rig(line()).run(m=3e20)["line"]
    assert (meter["state"], meter["mass_kg"]) == ("fault", 0)


def test_maintenance_has_totals_of_its_own():
    rig = Rig(line()).run(m=1)
    rig.maintenance = frozenset({"line"})
    meter = rig.run(m=[2, None, 0])["line"]
    assert (meter["mass_kg"], meter["maintenance_mass_kg"], meter["seconds_maintenance"]) == (1, 2, 3)


DUAL = STEAM.replace('dp = "dp"', 'dp = "dp"\ndp_low = "low"') + '[channels.low]\nunit = "kPa"\nspan = [0, 5]'


@pytest.mark.parametrize("one_block", [True, False])
def test_two_ranges_switch_with_hysteresis_and_stand_in_for_each_other(one_block):
    #       low   high  the one that serves
    rows = [(3.0, 3.1, 3.0), (4.4, 4.5, 4.4), (4.6, 4.7, 4.7), (4.2, 4.3, 4.3), (3.9, 4.0, 3.9)]
    rows += [(None, 3.1, 3.1), (4.2, 4.3, 4.3), (4.2, None, 4.2), (5.0, None, np.nan)]
    low, high, expected = zip(*rows, strict=True)
    rig = Rig(DUAL)
    if one_block:
        rig.run(p=1, t=250, low=low, dp=high)
        served = [rig.status(row)["meters"]["steam"]["dp_kpa"] for row in range(len(rows))]
    else:
        served = [rig.run(p=1, t=250, low=one, dp=other)["steam"]["dp_kpa"] for one, other, _ in rows]
    np.testing.assert_allclose(np.array(served, float), expected)


def test_wet_steam_follows_a_dryness_channel():
    text = STEAM.replace('"steam"', '"saturated-steam"').replace('temperature = "t"', 'dryness = "t"')
    meter = steam(text.replace('"degC"', '"%"'), t=90)
    # CoolProp and fluids, by Lesovoy's algorithm
    assert (meter["mass_flow_kg_h"], meter["enthalpy_kj_kg"]) == approx((9369.57, 2575.676), abs=0.005)
    assert (meter["state"], meter["flags"]) == ("normal", [])
    assert meter["temperature_c"] == approx(453.035632 - 273.15)  # IF97, table 36


def test_an_edge_with_a_date_wears_as_time_passes():
    gost = 'standard = "gost8586"\nroughness = "0.01 mm"\nedge_radius = "0.05 mm"\nedge_measured = 2025-01-01'
    flows = [
        Rig(STEAM + gost, start, **STEAM_POINT)["steam"]["mass_flow_kg_h"]
        for start in ("2025-01-01T00:00Z", "2028-01-01T18:00Z")
    ]
    # GOST 8.586-2: Kp = 0.9826 + (r/d + 0.0007773)^0.6, with r = a − (a − r0)·exp(−years/3)
    factors = [0.9826 + (r / 100 + 0.0007773) ** 0.6 for r in (0.05, 0.195 - 0.145 / np.e)]
    assert flows[1] / flows[0] == approx(factors[1] / factors[0], rel=1e-5)


def test_gas_energy_and_standard_conditions_follow_the_plant_file():
    def gas(keys):
        text = (
            '[meters.gas]\nmedium = "natural-gas"\nproperties = "gerg2008"\ncomposition = { methane = 100 }\n'
        )
        return Rig(f'{text}pressure = "1 MPa"\ntemperature = "5 degC"\nmass_flow = "1 kg/s"\n{keys}').run()[
            "gas"
        ]

    # ISO 6976:2016 at 25 degC: 890.58 kJ/mol gross, 44.013 for each water, and 16.04246 g/mol
    assert gas("")["energy_mj"] == approx((890.58 - 2 * 44.013) / 16.04246, rel=1e-5)
    assert gas('calorific = "gross"')["energy_mj"] == approx(890.58 / 16.04246, rel=1e-5)
    for keys, kelvin in (("", 293.15), ('standard_temperature = "0 degC"', 273.15)):
        assert gas(keys)["std_volume_m3"] == approx(
            1 / PropsSI("D", "P", 101325, "T", kelvin, "Methane"), rel=1e-4
        )


def test_meters_computed_together_give_what_each_gives_alone():
    def meter(number):
        medium = ("steam", "air")[number % 2]
        plate = ORIFICE.replace('"100 mm"', f'"{60 + 10 * number} mm"')
        inputs = (
            f'pressure = "{1 + number / 10} MPa"\ntemperature = "{(250, 30)[number % 2]} degC"\ndp = "9 kPa"'
        )
        return f'[meters.m{number}]\nmedium = "{medium}"\n{inputs}\n[meters.m{number}.orifice]\n{plate}'

    together = Rig("".join(map(meter, range(6)))).run().step.results
    for number in range(6):
        alone = Rig(meter(number)).run().step.results
        np.testing.assert_allclose(together.values[..., [number]], alone.values, rtol=1e-12)
        np.testing.assert_allclose(together.totals[..., [number]], alone.totals, rtol=1e-12)


NAMES = Rig(EVERYTHING).cycle.layout.channels
USUAL = dict(zip(NAMES, (1000, 0.9, 250, 12, 4, 2, 80, 10, 300, 900, 500, 3, 5, 21, 15), strict=True))


@settings(max_examples=cases(100))
@given(
    st.lists(
        st.dictionaries(st.sampled_from(NAMES), st.floats() | st.floats(-50, 2000)), min_size=1, max_size=6
    )
)
def test_any_float_in_any_channel_leaves_every_total_finite_and_every_second_counted(rows):
    rig = Rig(EVERYTHING, **USUAL)
    for row in rows:
        status = rig.run(**USUAL | row).status()
        assert np.isfinite(rig.step.results.totals).all()
        for meter in status["meters"].values():
            assert (meter["mass_flow_kg_h"] is None) == (meter["state"] == "fault")
    for table in ("meters", "balances", "psychrometers"):
        assert {sum(account[key] for key in SECONDS) for account in status[table].values()} == {len(rows)}
