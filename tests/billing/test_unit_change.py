"""A counter's unit becomes one of another kind, while a gain waits for the temperature."""

import pytest
from pytest import approx

from tests.billing.works import LAST_WEEK, Works, kinds
from tests.support.commands import run, run_json

PLANT = """
[plant]
cycle = "1 h"
max_gap = "90 min"
[channels]
c = {{ unit = "{unit}", max_rate = "50 {unit}/h" }}
m = {{ unit = "degC" }}
r = {{ unit = "t/h" }}
s = {{ unit = "t" }}
wash_flow = {{ unit = "t/h" }}
[meters.{name}]
medium = "water"
pressure = "1 MPa"
temperature = "m"
{key}_counter = "c"
[customers.bakery]
title = "Bakery"
accounts = ["{name}"]
estimate = "mean"
"""


def plant(unit, name="feed"):
    return PLANT.format(unit=unit, name=name, key="volume" if unit == "m3" else "mass")


@pytest.mark.parametrize(
    ("before", "after", "away"),
    [("t", "m3", False), ("m3", "t", False), ("kg", "m3", False), ("t", "m3", True)],
)
def test_the_gain_is_an_open_item_in_its_own_unit_and_is_not_booked(tmp_path, before, after, away):
    works = Works(tmp_path, plant(before), LAST_WEEK).hours(100).hours(4, m=None)
    if away:
        works.reload(plant(before, "other")).hours(1)
    works.reload(plant(after)).hours(66).book()
    (item,) = run_json("items", works.path)
    assert (item["name"], item["size"], item["unit"]) == ("feed", approx(4 * 7), before)
    assert works.statement()["lines"][0]["substituted_mass_kg"] == 0
    run("audit", "verify", works.path)


def test_a_unit_of_the_same_kind_keeps_the_gain(tmp_path):
    works = Works(tmp_path, plant("t"), LAST_WEEK).hours(100).hours(4, m=None)
    works.reload(plant("kg")).hours(66).book()
    assert works.statement()["lines"][0]["substituted_mass_kg"] == approx(4 * 7000)
    assert run_json("items", works.path) == []


def test_what_is_entered_for_it_is_not_billed_beside_an_estimate_unnoticed(tmp_path):
    works = Works(tmp_path, plant("t"), LAST_WEEK).hours(100).hours(4, m=None)
    works.reload(plant("m3")).hours(66).book()
    assert kinds(works.statement()) == ["counter_step"]
    works.adjust("feed", "2025-03-29", "28 t")
    assert kinds(works.statement()) == ["estimated_and_adjusted"]
