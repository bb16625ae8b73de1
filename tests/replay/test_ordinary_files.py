"""Files that release 0.1 replayed rightly still need no option, and give their true totals, as they did then."""

import pytest
from pytest import approx

from tests.seeded import cases
from tests.support.ordinary_records import ordinary
from tests.support.records import replayed, water_plant


@pytest.mark.parametrize("seed", range(cases(100)))
def test_an_ordinary_file_gives_its_true_total(tmp_path, seed):
    file = ordinary(seed)
    found = replayed(tmp_path, file.text, plant=file.plant)
    assert found["mass_kg"] + found["substituted_mass_kg"] == approx(file.mass), file.traits
    if file.fault is not None:
        assert (found["seconds_fault"], found["substituted_mass_kg"]) == (file.fault, 0), file.traits
    assert found.warnings or not file.fault


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ([f"25.03.19 {hour}:00,10,a" for hour in range(11)], "--date-order ymd"),
        ([f"25.03.2019 {hour}:00,10,{'ab'[hour > 5]}" for hour in range(11)], '"a", "b", one after another'),
    ],
)
def test_a_reading_that_is_only_the_likeliest_is_warned_of(tmp_path, rows, told):
    found = replayed(tmp_path, "\n".join(["time,flow,meter", *rows, ""]))
    assert (found["mass_kg"], found.days[0]["start"][:10]) == (approx(100), "2019-03-25")
    assert told in found.warnings


@pytest.mark.parametrize("flow", ["Value", "FT101"])
def test_words_that_take_turns_beside_several_readings_are_warned_of_as_meters(tmp_path, flow):
    rows = [f"2025-03-14 {hour:02}:00,{(10, 30)[hour % 2]},70,{('K1', 'K2')[hour % 2]}" for hour in range(11)]
    content = "\n".join([f"time,{flow},temp,Boiler", *rows, ""])
    found = replayed(tmp_path / "a", content, plant=water_plant(f'column = "{flow}"', ""))
    assert found["mass_kg"] == approx(200) and "--tag-column 4" in found.warnings
    plant = water_plant(f'column = "K1 {flow}"', 'column = "K1 temp"')
    assert replayed(tmp_path / "b", content, plant=plant, tag_column="4")["mass_kg"] == approx(100)
