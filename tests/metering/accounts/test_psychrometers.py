import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from pytest import approx

from tests.support.cycles import Rig

CHANNELS = "".join(
    f'[channels.{name}]\nunit = "{unit}"\n' for name, unit in (("d", "degC"), ("w", "degC"), ("v", "m/s"))
)
HALL = CHANNELS + '[psychrometers.hall]\ndry = "d"\nwet = "w"\npressure = "1000 hPa"\nenhancement = false\n'
NOMINAL = HALL + 'coefficient = "795e-6 1/K"\n'


def test_a_row_of_the_standards_nominal_table():
    rig = Rig(NOMINAL).run(d=[21, None, 21], w=13.1)
    for hall in (rig["hall"], *rig.records("hour", "hall")):
        figures = [hall[key] for key in ("dew_point_c", "vapour_pressure_hpa", "deficit_hpa")]
        assert figures == approx([5.0, 8.7, 16.2], abs=0.1)  # GOST R 8.811-2012, annex А
        assert (round(hall["relative_humidity_pct"]), hall["seconds_normal"], hall["seconds_fault"]) == (
            35,
            2,
            1,
        )


@pytest.mark.parametrize(
    ("dry", "wet", "state", "flags"),
    [
        (20, 20.1, "normal", ["saturated"]),
        (20, 21, "fault", ["no_result"]),
        (95, 60, "out_of_range", ["out_of_range"]),
    ],
)
def test_readings_at_the_edge_are_flagged_or_a_fault(dry, wet, state, flags):
    hall = Rig(NOMINAL).run(d=dry, w=wet)["hall"]
    assert (hall["state"], hall["flags"]) == (state, flags)


@pytest.mark.parametrize(
    "law",
    [
        'type = "M-34"',
        'coefficient = "662e-6 1/K"\nslope = 56e-6\nnominal_speed = "2 m/s"',
        'coefficient = "528.4e-6 1/K"\nb1 = 0\nb2 = 260e-6',
    ],
)
def test_the_coefficient_follows_the_air_speed(law):
    fixed = Rig(HALL + 'coefficient = "628.4e-6 1/K"').run(d=21, w=13)["hall"]  # annex Л: M-34 at 2.6 m/s
    hall = Rig(f'{HALL}air_speed = "v"\n{law}').run(d=21, w=13, v=2.6)["hall"]
    assert (hall["state"], hall["vapour_pressure_hpa"]) == ("normal", approx(fixed["vapour_pressure_hpa"]))


def test_the_output_says_when_its90_is_used_or_the_air_is_too_slow():
    hall = Rig(f'{HALL}air_speed = "v"\ntype = "M-34"\nsaturation = "its90"').run(d=21, w=13, v=1)["hall"]
    assert hall["flags"] == ["out_of_range", "its90"]


STATED = """
[channels]
dry = { unit = "degC", accuracy = "0.2 K" }
wet = { unit = "degC", accuracy = "class A" }
[psychrometers.air]
dry = "dry"
wet = "wet"
pressure = "1000 hPa"
coefficient = "653e-6 1/K"
uncertainty = { constants = { pressure = "20 hPa" }, coefficient = "4 %" }
"""


def test_the_uncertainty_of_humidity_agrees_with_monte_carlo_through_coolprop():
    random = np.random.default_rng(811)
    limits = (298.15, 0.2), (291.15, 0.15 + 0.002 * 18), (1e5, 2000), (653e-6, 0.04 * 653e-6)
    dry, wet, p, a = (random.normal(mean, limit / 2, 4000) for mean, limit in limits)
    vapour = PropsSI("P", "T", wet, "Q", 1, "IF97::Water") - a * p * (dry - wet) * (
        1 + 0.00115 * (wet - 273.15)
    )
    humidity, dew_point = (
        100 * vapour / PropsSI("P", "T", dry, "Q", 1, "IF97::Water"),
        PropsSI("T", "P", vapour, "Q", 1, "IF97::Water"),
    )
    rig = Rig(STATED).run(dry=25, wet=18)
    found = rig["air"]["humidity_uncertainty_pct"], rig["air"]["dew_point_uncertainty_k"]
    assert found == approx(2 * np.std([humidity, dew_point], axis=1), rel=0.05)
    assert rig.records("hour", "air")[0]["humidity_uncertainty_pct"] == approx(found[0])


def test_it_does_not_vanish_at_saturation_and_is_unknown_without_an_accuracy():
    assert Rig(STATED).run(dry=20, wet=20.1)["air"]["humidity_uncertainty_pct"] > 2
    unstated = Rig(STATED.replace(', accuracy = "0.2 K"', "")).run(dry=25, wet=18)
    assert (
        unstated["air"]["humidity_uncertainty_pct"]
        is unstated.records("hour", "air")[0]["humidity_uncertainty_pct"]
        is None
    )
