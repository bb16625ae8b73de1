import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from tests.seeded import cases
from tests.support.cycles import Rig, water


def plant(keys=""):
    return f'[plant]\nmax_gap = "1 h"\n[channels.n]\nunit = "kg"\n{keys}\n' + water(
        flow="n", key="mass_counter"
    )


def count(readings, keys="", every=1):
    rig = Rig(plant(keys), n=readings[0]).run(every=every, n=readings[1:])
    events = [kind for kind in rig.kinds() if kind.startswith("counter")]
    return rig["line"]["mass_kg"], rig["line"]["substituted_mass_kg"], events


@pytest.mark.parametrize("every", [1, 600])
@pytest.mark.parametrize(
    ("readings", "keys", "mass", "events"),
    [
        ([838857.6, 10.1], "rollover = 838860.8", 13.3, []),
        ([990, 995, 0, 5], "rollover = 1000", 15, []),
        ([2636, 0, 5, 9], "rollover = 16777216", 9, ["counter_reset"]),
        ([2636, 0, 5, 9], "", 9, ["counter_reset"]),
        ([2630, 2633, 2636, 2, 5], "", 11, ["counter_reset"]),
        ([800, 801, 0, 1, 2], "rollover = 1000", 3, ["counter_reset"]),
        ([100, 101, 999999, 103, 104], "", 4, ["counter_wild"]),
        ([100, 9e9, 102, 103], "", 3, ["counter_wild"]),
        ([100, 101, 0, 103], "rollover = 16777216", 3, ["counter_wild"]),
        ([100, 101, 0, 0, 0, 0, 0, 0, 107], "", 7, ["counter_wild"]),
        ([100, 101, 5000, 0, 104], "", 4, ["counter_wild"]),
        ([100, 101, 102, 108, 104, 105, 106, 107, 108, 109], "", 9, ["counter_behind"]),
        ([0, 1, 2, 3, 12, *range(5, 15)], "", 14, ["counter_behind"]),
        ([1000] * 60 + [9e6, 1000, 1000, 1001], "", 1, ["counter_wild"]),
        ([1000] * 60 + [3000, 1000, 1001], 'max_rate = "10 t/h"', 1, ["counter_wild"]),
        ([1000, 1001, 9999, 9999, 1004], "", 4, ["counter_wild"]),
        ([0, 100, 0, 5], "", 105, ["counter_reset"]),
        ([100, 101, 9e8, 9e8 + 1, 9e8 + 2], "", 3, ["counter_jump"]),
        ([100, 101, 9000, 9001], 'max_rate = "2 kg/s"', 2, ["counter_jump"]),
        ([1000, 1001, 900, 901], "", 2, ["counter_jump"]),
        ([100, 101, 101, 600, 601], "", 501, []),
        ([100, 101] + [600] * 62, "", 500, []),
    ],
)
def test_rollover_reset_and_wild_readings_are_told_apart(readings, keys, mass, events, every):
    assert count(readings, keys, every) == (approx(mass), 0, events)


def test_a_coarse_counter_may_tick_by_more_than_max_rate_allows_in_one_cycle():
    readings = [7 * 1000 + 1000 * ((second + 33) // 36) for second in range(200)]
    assert count(readings, 'max_rate = "100 t/h"') == (readings[-1] - readings[0], 0, [])


def test_a_coarse_counter_shows_a_steady_flow_until_it_stops():
    rig = Rig(plant(), n=0).run(n=[10 * (second // 5) for second in range(1, 21)] + [40] * 6)
    flows = [rig.status(row)["meters"]["line"]["mass_flow_kg_h"] for row in range(4, 26)]
    assert flows == [7200] * 20 + [0] * 2
    assert (rig["line"]["mass_kg"], rig["line"]["state"]) == (40, "no_flow")


def test_what_a_counter_gained_while_it_was_bad_is_substituted():
    assert count([0, 10, 20, None, None, 50, 60]) == (30, 30, [])


def test_what_a_counter_gained_over_a_stop_is_substituted_and_spread_over_its_hours():
    rig = Rig(plant(), n=0).run(every=1800, n=50).restart(5400, n=200)
    assert (rig["line"]["mass_kg"], rig["line"]["seconds_down"]) == (50, 5400)
    assert [record["substituted_mass_kg"] for record in rig.records("hour", "line")] == approx([50, 100])


def test_a_gain_waits_for_the_properties_to_come_back():
    text = plant().replace('"80 degC"', '"t"') + '[channels.t]\nunit = "degC"'
    meter = Rig(text, n=0, t=80).run(n=[1, 3, 6, 6, 10], t=[80, None, None, None, 80])["line"]
    assert (meter["mass_kg"], meter["substituted_mass_kg"]) == (5, 5)
    assert (meter["seconds_fault"], meter["seconds_no_flow"]) == (2, 1)


def test_a_wild_first_reading_after_a_stop_is_not_booked():
    rig = Rig(plant(), n=1000).run(n=[1001, 1002, 1003]).restart(600, n=5000).run(n=[1604, 1605])
    assert (rig["line"]["mass_kg"], rig["line"]["substituted_mass_kg"]) == (4, 601)


def test_a_key_that_changes_nothing_loses_no_gain():
    rig = Rig(plant(), n=100).run(n=101)
    rig.reload(plant('scale = 1.0\naccuracy = "1 % of reading"'))
    assert rig.restart(600, n=701)["line"]["substituted_mass_kg"] == 600


def test_a_new_scale_is_not_a_gain():
    rig = Rig(plant(), n=100).run(n=101)
    rig.reload(plant("scale = 1.05"))
    assert rig.run(n=[102, 103])["line"]["mass_kg"] == approx(1 + 1.05)
    assert rig.kinds() == ["counter_jump"]


@settings(max_examples=cases(60))
@given(st.integers(0, 2**32))
def test_a_steady_counter_books_its_true_gain_through_dropouts_and_wild_readings(seed):
    random = np.random.default_rng(seed)
    true = random.uniform(0, 1e5) + np.cumsum(random.uniform(20, 60, 3000))
    readings = list(true % 1e5)
    for row in random.choice(range(5, 2900, 3), 30):
        readings[row] = random.choice([None, 0, 1e9, -1, random.uniform(0, 1e5)])
    measured, substituted, _ = count(readings, "rollover = 100000")
    assert measured + substituted == approx(true[-1] - true[0], rel=1e-9)
