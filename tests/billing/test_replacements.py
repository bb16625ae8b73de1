"""A counter that is exchanged while 7 t/h pass: the statements bill what flowed, once."""

import pytest
from pytest import approx

from daq.billing import drafting
from daq.errors import InputError
from tests.billing.works import LAST_WEEK, Works, kinds, plant_text, tonnes
from tests.support.commands import run, run_json
from tests.support.cycles import water
from tests.support.daemons import write_plant
from tests.support.ledgers import ledger_rig
from tests.support.processes import daq

TEXT = plant_text('["feed"]', 'estimate = "mean"')
REWIRED = TEXT.replace('c = { unit = "t",', 'c = { offset = 5000, unit = "t",')


def enter_dials(works, hour):
    old = 1000 + 7 * hour
    run(
        "counter",
        works.path,
        "feed",
        "--old",
        f"{old} t",
        "--new",
        f"{old + 5000} t",
        "--reason",
        "exchanged",
    )


def across_the_end_of_march(folder):
    """The old counter is last read four hours before April, and the new one first five hours into it."""
    return (
        Works(folder, TEXT, LAST_WEEK)
        .hours(164)
        .hours(2, c=None)
        .reload(REWIRED)
        .hours(6, c=None)
        .hours(720)
        .book()
    )


def proves(works, month):
    works.statement(month, "--proof", proof := works.path.with_name("proof.zip"))
    return run_json("audit", "verify", proof)["recomputed_hours"] >= {"2025-03": 168, "2025-04": 720}[month]


def test_the_dials_make_up_for_the_outage_of_a_counter_that_is_wired_otherwise(tmp_path):
    works = (
        Works(tmp_path, TEXT, LAST_WEEK)
        .hours(100)
        .hours(3, c=None)
        .reload(REWIRED)
        .hours(3, c=None)
        .hours(64)
        .book()
    )
    enter_dials(works, 103)
    march = works.issue()
    assert (tonnes(march), kinds(march)) == (approx([161 * 7, 0, 0, 49, 0, 168 * 7]), [])
    assert proves(works, "2025-03")


@pytest.mark.parametrize("issued_first", [False, True])
def test_an_outage_across_the_months_end_is_not_both_estimated_and_entered(tmp_path, issued_first):
    works = across_the_end_of_march(tmp_path)
    march = works.issue() if issued_first else None
    enter_dials(works, 166)
    march, april = march or works.issue(), works.issue("2025-04")
    assert (tonnes(march)[2], tonnes(april)[4]) == approx((28 * issued_first, -28 * issued_first))
    assert tonnes(march)[-1] + tonnes(april)[-1] == approx(7 * (168 + 720))
    assert kinds(march) + kinds(april) == []
    assert proves(works, "2025-03") and proves(works, "2025-04")


def test_months_that_were_issued_by_method_1_keep_it(tmp_path, monkeypatch):
    works, read_month = across_the_end_of_march(tmp_path), drafting.read_month
    enter_dials(works, 166)
    with monkeypatch.context() as patch:
        patch.setattr("daq.cli.statement.read_month", lambda *args: read_month(*args)._replace(method=1))
        march, april = works.issue(), works.issue("2025-04")
    assert (march["method"], tonnes(march)[2], kinds(april)) == (1, approx(28), ["estimated_and_adjusted"])
    assert proves(works, "2025-03") and proves(works, "2025-04")


def test_the_dials_do_not_cover_a_second_change_of_wiring(tmp_path):
    works = Works(tmp_path, TEXT, LAST_WEEK).hours(100).hours(2, c=None).reload(REWIRED).hours(1)
    works.reload(REWIRED.replace("5000", "90000")).hours(2, c=None).hours(64).book()
    enter_dials(works, 102)
    assert kinds(works.statement()) == ["partly_made_up"]


def test_dials_that_cover_estimated_maintenance_are_an_open_item(tmp_path):
    works = (
        Works(tmp_path, TEXT, LAST_WEEK)
        .hours(100)
        .maintain("feed")
        .hours(3, c=None)
        .maintain()
        .hours(3, c=None)
    )
    works.offset += 5000
    enter_dials(works.hours(64).book(), 103)
    march = works.statement()
    assert (tonnes(march)[2:4], kinds(march)) == (approx([21, 49]), ["estimated_and_adjusted"])


def test_so_are_dials_of_the_next_month(tmp_path):
    works = (
        Works(tmp_path, TEXT, LAST_WEEK)
        .hours(162)
        .maintain("feed")
        .hours(3, c=None)
        .maintain()
        .hours(9, c=None)
    )
    works.offset += 5000
    enter_dials(works.hours(20).book(), 165)
    assert kinds(works.statement()) == ["estimated_and_adjusted"]


@pytest.mark.parametrize("day", ["2025-03-29", "2025-03-31"], ids=["made up", "measured"])
def test_an_entry_for_time_that_is_not_lost_is_an_open_item_until_it_is_taken_back(tmp_path, day):
    works = Works(tmp_path, TEXT, LAST_WEEK).hours(100).hours(6, c=None).hours(64).book()
    works.adjust("feed", day, "42 t", "--for-lost-time")
    assert kinds(works.statement()) == ["entered_but_not_lost"]
    works.adjust("feed", day, "-42 t")
    assert (kinds(march := works.statement()), tonnes(march)[-1]) == ([], approx(168 * 7))


@pytest.mark.parametrize("account", ["feed", "counted"])
@pytest.mark.parametrize("first", [1000, None])
def test_a_gap_in_the_first_hour_is_in_doubt_only_if_the_counter_was_not_read_at_once(
    tmp_path, account, first
):
    text, steady = plant_text(f'["{account}"]', 'estimate = "mean"'), {"m": 1, "r": 1, "wash_flow": 1, "s": 0}
    with ledger_rig(tmp_path / "data", text, "2025-03-01T00:00Z", c=first, **steady) as rig:
        rig.run(every=600, c=[1001, 1002, None, *range(1004, 1040)], **steady)
    march = run_json("statement", write_plant(tmp_path, text), "bakery", "--month", "2025-03")
    assert ("partly_made_up" in kinds(march)) == (first is None)


def test_the_old_counters_pulses_are_not_converted_by_the_new_k_factor(tmp_path):
    """30 t/h pass. The old counter gains 20 t unseen, and the new one 40 t."""
    text = '[plant]\nmax_gap = "2 h"\n[channels.n]\nunit = "pulses"\nmax_rate = "1 kHz"\n'
    text += water("feed", "n", "pulses") + '\nk_factor = "10 1/kg"\n'
    with ledger_rig(tmp_path / "data", text, "2025-03-20T00:00Z", n=0) as rig:
        rig.run(every=3600, n=[*range(300_000, 3_000_001, 300_000), None])
        rig.reload(text := text.replace("10 1/kg", "1 1/kg"))
        rig.run(every=3600, n=[40_000, 70_000, 100_000, 130_000])
    words = (
        "counter",
        write_plant(tmp_path, text),
        "feed",
        "--new",
        "0 pulses",
        "--reason",
        "exchanged",
        "--old",
    )
    assert 'again with --old "3000000 pulses"' in daq(*words, "3200000 pulses", status=2).stderr
    assert "mass_kg +40000," in run(*words, "3000000 pulses")
    assert "entered already" in daq(*words, "3000000 pulses", status=2).stderr


def test_the_entry_for_a_heat_meters_volume_does_not_lack_what_its_register_counts(tmp_path):
    text = """
[plant]
max_gap = "2 h"
[channels]
v = { unit = "m3", max_rate = "40 m3/h" }
e = { unit = "GJ", max_rate = "2 MW" }
[meters.heating]
medium = "water"
volume_counter = "v"
energy_counter = "e"
temperature = "70 degC"
return_temperature = "50 degC"
flow_sensor = "return"
[customers.bakery]
accounts = ["heating"]
prices = [{ from = "2025-01-01", price = "10", per = "GJ" }]
"""
    with ledger_rig(tmp_path / "data", text, "2025-03-01T00:00Z", v=1000, e=0) as rig:
        rig.run(every=3600, v=[*range(1012, 1121, 12), *range(9008, 9121, 12)], e=list(range(1, 21)))
    plant = write_plant(tmp_path, text)
    run("counter", plant, "heating", "--old", "1124 m3", "--new", "9000 m3", "--reason", "new flow sensor")
    march = run_json("statement", plant, "bakery", "--month", "2025-03")
    assert (march["lines"][0]["adjusted_volume_m3"], march["amount"], kinds(march)) == (12, "200.00", [])


def exchanged_unseen(folder):
    """The old dial ends at 1714 t, and the new one begins at 20 t. They count 14 t and 7 t unread."""
    works = Works(folder, TEXT, LAST_WEEK).hours(100).hours(2, c=None)
    works.offset -= 1694
    return works.hours(72).book()


def dials(works, old, new):
    return run("counter", works.path, "feed", "--old", old, "--new", new, "--reason", "exchanged")


def test_a_mistyped_dial_is_not_taken_for_an_exchange_that_is_still_to_come(tmp_path):
    works = exchanged_unseen(tmp_path)
    with pytest.raises(InputError, match="no step of the counter fits"):
        dials(works, "1714 t", "200 t")
    dials(works, "1714 t", "20 t")
    with pytest.raises(InputError, match="no step of the counter fits"):
        dials(works, "1714 t", "21 t")
    assert (kinds(march := works.statement()), tonnes(march)[-1]) == ([], approx(168 * 7))
    assert "`daq counter` has entered mass_kg +21000" in works.adjust("feed", "2025-03-29", "21 t")


def test_a_gain_that_needs_time_after_the_books_end_says_how_much(tmp_path):
    works = Works(tmp_path, TEXT, LAST_WEEK).hours(100).book()
    assert "so much before 2025-03-29T06:00:00" in dials(works, "1801 t", "0 t")


def test_dials_for_a_step_that_another_entry_has_settled_say_what_it_lacks(tmp_path):
    works = exchanged_unseen(tmp_path)
    assert "listed no more" in works.adjust("feed", "2025-03-29", "1 t", reason="bypass")
    with pytest.raises(
        InputError, match=r"settled this step, with mass_kg \+1000. By these readings 21 t passed"
    ):
        dials(works, "1714 t", "20 t")


@pytest.mark.parametrize(("mass", "warned"), [("21 t", False), ("2100 t", True)])
def test_an_entry_for_a_step_is_held_against_max_rate(tmp_path, mass, warned):
    said = exchanged_unseen(tmp_path).adjust("feed", "2025-03-29", mass)
    assert ("carries only mass_kg +200000" in said) == warned
