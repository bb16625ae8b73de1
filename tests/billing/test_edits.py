"""The plant file changes at hour 104, while something has waited for four hours. `feed` passes 7 t/h and `spare` 2."""

import pytest
from pytest import approx

from tests.billing.works import LAST_WEEK, Works, kinds, tonnes
from tests.support.commands import run, run_json

PLANT = """
[plant]
cycle = "1 h"
max_gap = "90 min"
[channels]
c = {{ unit = "{unit}" }}
m = {{ unit = "degC" }}
r = {{ unit = "t/h" }}
s = {{ unit = "t", max_rate = "50 t/h" }}
wash_flow = {{ unit = "t/h" }}
[meters]
{name} = {{ medium = "{medium}", pressure = "1 MPa", temperature = "m", {flow} }}
spare = {{ medium = "water", pressure = "1 MPa", temperature = "20 degC", {spare} }}
steady = {{ medium = "water", pressure = "1 MPa", temperature = "20 degC", mass_flow = "r" }}
[balances]
net = {{ {net} }}
[customers.bakery]
title = "Bakery"
accounts = ["{billed}"]
estimate = "mean"
"""
USUAL = {
    "unit": "t",
    "name": "feed",
    "medium": "water",
    "flow": 'mass_counter = "c"',
    "spare": 'mass_counter = "s"',
    "net": 'supply = ["steady"]',
    "billed": "feed",
}
VOLUME = {"unit": "m3", "flow": 'volume_counter = "c"'}


def pulses(k_factor):
    return {"unit": "pulses", "flow": f'pulses = "c", k_factor = "{k_factor}"'}


def plant(changes):
    return PLANT.format(**USUAL | changes)


def edited(folder, before, after, **fault):
    works = Works(folder, plant(before), LAST_WEEK).hours(100).hours(4, **fault)
    return works.reload(plant(after)).hours(2, **fault).hours(64).book()


METER_EDITS = {
    "mass to volume": ({}, VOLUME),
    "volume to mass": (VOLUME, {}),
    "a unit of the same size": ({"unit": "kg"}, VOLUME),
    "a unit of the same kind": ({}, {"unit": "kg"}),
    "counter to rate": ({}, {"flow": 'mass_flow = "r"'}),
    "the meter leaves": ({}, {"name": "other", "billed": "other"}),
    "the K-factor": (pulses("1 1/kg"), pulses("2 1/kg")),
    "the medium": (VOLUME | {"medium": "air"}, VOLUME),
}


@pytest.mark.parametrize("edit", METER_EDITS)
def test_a_gain_that_waits_for_the_temperature_becomes_an_open_item_in_its_own_unit(tmp_path, edit):
    before, after = METER_EDITS[edit]
    works = edited(tmp_path, before, after, m=None)
    (item,) = run_json("items", works.path)
    assert (item["name"], item["size"], item["unit"]) == ("feed", approx(4 * 7), (USUAL | before)["unit"])
    run("audit", "verify", works.path)


def test_it_is_booked_after_an_edit_that_leaves_its_worth_alone(tmp_path):
    works = edited(tmp_path, {}, {"spare": 'mass_flow = "r"'}, m=None)
    assert tonnes(works.statement()) == approx([162 * 7, 6 * 7, 0, 0, 0, 168 * 7])
    assert run_json("items", works.path) == []


def test_what_is_entered_for_it_is_not_billed_beside_an_estimate_unnoticed(tmp_path):
    works = edited(tmp_path, {}, {"flow": 'mass_flow = "r"'}, m=None)
    assert (tonnes(works.statement())[1:3], kinds(works.statement())) == (
        approx([0, 6 * 7]),
        ["counter_step"],
    )
    works.adjust("feed", "2025-03-29", "28 t")
    assert kinds(works.statement()) == ["estimated_and_adjusted"]


def net(supply, returns="", **more):
    return {
        "net": f"supply = [{supply}]" + f", return = [{returns}]" * bool(returns),
        "billed": "net",
        **more,
    }


LESS_SPARE, ALONE = net('"feed"', '"spare"'), net('"feed"')
BALANCE_EDITS = {
    "it leaves": (LESS_SPARE, ALONE, 5, 7, 5),
    "it joins": (ALONE, LESS_SPARE, 7, 5, 3),
    "it changes sides": (LESS_SPARE, net('"feed", "spare"'), 5, 9, 7),
    "it becomes a flow meter": (LESS_SPARE, LESS_SPARE | {"spare": 'mass_flow = "r"'}, 5, 3, 5),
}
"""With the balance's t/h before and after, and the hours up to the first whole cycle after the wait."""


@pytest.mark.parametrize("edit", BALANCE_EDITS)
def test_a_balance_leaves_out_the_stretch_if_the_unread_counter_is_edited(tmp_path, edit):
    before, after, old, new, lost = BALANCE_EDITS[edit]
    measured_before = 100 if "return" in before["net"] else 104
    measured = measured_before * old + (168 - measured_before - lost) * new
    march = edited(tmp_path, before, after, s=None).statement()
    assert tonnes(march)[:3] == approx([measured, 0, lost * old])


def test_and_books_it_if_another_member_joins(tmp_path):
    march = edited(tmp_path, LESS_SPARE, net('"feed", "steady"', '"spare"'), s=None).statement()
    assert (tonnes(march)[2], tonnes(march)[-1]) == approx((0, 104 * 5 + 64 * 9))


def test_a_correction_from_mass_to_volume_loses_no_gain_at_its_edges(tmp_path):
    """Water at 1 MPa and 10 degC has 1000.13 kg/m3."""
    works = Works(tmp_path, plant({}), LAST_WEEK).hours(170).book()
    (corrected := tmp_path / "corrected.toml").write_text(plant(VOLUME))
    run("recalc", works.path, corrected, "--from", "2025-03-26", "--to", "2025-03-26", "--reason", "it is m3")
    assert tonnes(works.statement())[:3] == approx([144 * 7 + 24 * 7 * 1.00013, 0, 0], rel=1e-6)
