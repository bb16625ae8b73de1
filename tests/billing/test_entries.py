"""What people enter must reach the invoice once, or be pointed out."""

import shutil

import pytest
from pytest import approx

from daq.errors import InputError
from tests.billing.works import LAST_WEEK, Works, kinds, plant_text, tonnes
from tests.support.commands import run, run_json
from tests.support.ledgers import tamper


def lacking(statement):
    return [(one["key"], one["quantity"]) for one in statement["open_items"] if "quantity" in one]


def test_a_balance_lacks_its_members_entries_until_its_own_add_up_to_them(tmp_path):
    works = Works(tmp_path, plant_text('["net"]'), LAST_WEEK).hours(174).book()
    said = works.adjust("steam", "2025-03-29", "8 t")
    assert ["balance net" in said, "balance mixed" in said, "counted" in said] == [True, True, False]
    works.adjust("back", "2025-03-29", "5 t")
    works.adjust("net", "2025-03-29", "8 t")
    assert lacking(works.statement()) == [("mass_kg", -5000)]
    with pytest.raises(InputError, match="lacks -5000 mass_kg"):
        works.statement("2025-03", "--issue")
    works.adjust("net", "2025-03-29", "-5 t")
    assert kinds(works.statement()) == []
    works.adjust("steam", "2025-03-29", "-8 t")
    assert lacking(works.statement()) == [("mass_kg", -8000)]
    for language, words in (("en", "the balance lacks"), ("ru", "не учтено")):
        assert words in " ".join(run("statement", works.path, "bakery", "--language", language).split())


def test_a_step_of_a_return_counter_costs_its_balance_nothing_once_the_items_are_followed(tmp_path):
    more = '[balances.loop]\nsupply = ["steam"]\nreturn = ["feed"]'
    works = Works(tmp_path, plant_text('["loop"]', 'estimate = "3 t/h"', more), LAST_WEEK).hours(100)
    works.offset += 50000
    works.hours(74).book()
    assert run_json("items", works.path)[0]["balances"] == ["counted", "loop", "mixed"]
    assert "The balance loop lacks" in run("items", works.path)
    assert sorted(kinds(works.statement())) == ["counter_step", "left_out"]
    assert "left out" in run("statement", works.path, "bakery")
    readings = ("--old", "1700 t", "--new", "51700 t")
    assert "balance loop" in run("counter", works.path, "feed", *readings, "--reason", "exchanged")
    assert lacking(works.statement()) == [("mass_kg", 3000)]
    works.adjust("loop", "2025-03-29T04:00", "3 t", "--energy", "1 GJ")
    assert (kinds(march := works.issue()), tonnes(march)[-1]) == ([], approx(168 * 3))


def test_an_entry_for_a_past_month_says_whether_it_will_be_carried(tmp_path):
    works = Works(tmp_path, plant_text(), LAST_WEEK).hours(168 + 725).book()
    works.issue("2025-04")
    assert "it is not carried" in works.adjust("steam", "2025-03-29", "1 t")
    assert "Statement 1 (bakery, 2025-04) stays" in works.adjust("steam", "2025-04-05", "1 t")


def test_a_restored_backup_does_not_issue_a_forgotten_month_again_unnoticed(tmp_path):
    works = Works(tmp_path, plant_text(), LAST_WEEK).hours(174).book()
    run("backup", works.path, tmp_path / "copy", "--with-key")
    assert kinds(works.issue()) == []
    shutil.rmtree(tmp_path / "data")
    (tmp_path / "copy").rename(tmp_path / "data")
    before = works.statement()["open_items"]
    assert "billed already" in " ".join(run("statement", works.path, "bakery").split())
    with pytest.raises(InputError, match="this month was not billed"):
        works.statement("2025-03", "--issue", "--number", "2")
    assert works.statement()["open_items"] == before
    with pytest.raises(InputError, match=r"from 1 on may have been used.*--number"):
        works.issue()
    assert works.statement("2025-03", "--issue", "--accept", "all=not sent", "--number", "2")["number"] == 2
    laundry = "statement", works.path, "laundry", "--issue", "--accept", "all=not sent"
    with pytest.raises(InputError, match="has the number 2"):
        run(*laundry, "--number", "2")
    assert (kinds(issued := run_json(*laundry)), issued["number"]) == (["restored"], 3)


def test_the_number_of_a_statement_that_a_salvage_lost_is_not_given_out_again(tmp_path):
    works, sound = (Works(tmp_path / name, plant_text(), LAST_WEEK) for name in ("broken", "sound"))
    works.hours(174).book().issue()
    works.hours(3).book()
    tamper(tmp_path / "broken" / "data", "DELETE FROM events WHERE kind = 'statement'")
    run("salvage", works.path, tmp_path / "sound" / "data")
    with pytest.raises(InputError, match="from 1 on may have been used"):
        sound.issue()


def test_lost_time_without_a_rule_is_listed_by_its_hours(tmp_path):
    works = Works(tmp_path, plant_text(), "2025-03-28T00:00Z")
    works.hours(10).hours(2, m=None).hours(40).hours(3, m=None).hours(50).book()
    printed = " ".join(run("statement", works.path, "bakery").split())
    assert (
        "steam 2025-03-28 10:00 2025-03-28 12:00 2.000 steam 2025-03-30 04:00 2025-03-30 07:00 3.000"
        in printed
    )


def test_one_entry_for_an_outage_over_midnight_is_an_open_item_until_the_other_day_has_one(tmp_path):
    works = Works(tmp_path, plant_text(terms='estimate = "mean"'), "2025-03-04T00:00Z")
    works.hours(20).hours(10, m=None).hours(10).hours(2, m=None).hours(40).hours(1, m=None).hours(5).book()

    def found():
        statement = works.statement()
        items = [one for one in statement["open_items"] if one["kind"] != "uncovered"]
        return [(one["kind"], one["time"][:16], one["seconds"] / 3600) for one in items], tonnes(statement)[
            -1
        ]

    works.adjust("steam", "2025-03-05", "120 t", "--for-lost-time")
    assert found() == ([("partly_entered", "2025-03-04T20:00", 4)], approx(880 + 40))
    for language, words in (("en", "4 h more of the same outage"), ("ru", "4 ч того же перерыва")):
        printed = run("statement", works.path, "bakery", "--month", "2025-03", "--language", language)
        assert words in " ".join(printed.split())
    works.adjust("steam", "2025-03-04", "0 t", "--for-lost-time")
    assert found() == ([], approx(880))


@pytest.mark.parametrize(("day", "estimated"), [("2025-03-31", "2025-04"), ("2025-04-01", "2025-03")])
def test_one_entry_for_an_outage_over_the_end_of_a_month_is_an_open_item_of_the_other(
    tmp_path, day, estimated
):
    works = Works(tmp_path, plant_text(terms='estimate = "mean"'), "2025-03-31T00:00Z")
    works.hours(20).hours(10, m=None).hours(10).book()
    works.adjust("steam", day, "100 t", "--for-lost-time")
    months = [month for month in ("2025-03", "2025-04") if "partly_entered" in kinds(works.statement(month))]
    assert months == [estimated]


def test_an_entry_that_is_repeated_is_an_open_item_until_it_is_taken_back(tmp_path):
    works = Works(tmp_path, plant_text()).hours(30).book()
    for mass, doubled in (("5 t", False), ("-5 t", False), ("5 t", False), ("5 t", True), ("-5 t", False)):
        assert ("Both are billed" in works.adjust("steam", "2025-03-01", mass)) == doubled
        assert ("entered_twice" in kinds(works.statement())) == doubled
    assert "Both are billed" in works.adjust("steam", "2025-03-01", "5 t", reason="a second tank")
    for day, mass in (("2025-03-02", "5 t"), ("2025-03-01", "0 t"), ("2025-03-01", "0 t")):
        assert "Both are billed" not in works.adjust("steam", day, mass)
    assert "entered_twice" not in kinds(works.statement())
    assert tonnes(works.statement())[3] == approx(15)


@pytest.mark.parametrize("flags", [(), ("--for-lost-time",)])
@pytest.mark.parametrize("in_its_place", ["0 t", "28 t"])
def test_lost_time_whose_entry_is_taken_back_is_an_open_item(tmp_path, flags, in_its_place):
    works = Works(tmp_path, plant_text(terms='estimate = "mean"')).hours(10).hours(3, m=None).hours(20).book()
    works.adjust("steam", "2025-03-01", "30 t", "--for-lost-time")
    assert "taken_back" not in kinds(works.statement())
    works.adjust("steam", "2025-03-01", "-30 t", *flags)
    (found,) = (one for one in works.statement()["open_items"] if one["kind"] == "taken_back")
    assert found["seconds"] == 3 * 3600
    assert "was taken back" in " ".join(run("statement", works.path, "bakery", "--month", "2025-03").split())
    works.adjust("steam", "2025-03-01", in_its_place, "--for-lost-time")
    assert "taken_back" not in kinds(works.statement())


def test_an_entry_for_a_step_that_a_correction_then_books_is_pointed_out(tmp_path):
    works = Works(tmp_path, plant_text('["feed"]'), LAST_WEEK).hours(100).hours(1, c=None)
    works.offset -= 1704  # it wraps at 1704 t
    works.hours(73).book()
    works.adjust("feed", "2025-03-29", "14 t")
    assert kinds(works.statement()) == []
    works.correct('c = { unit = "t",', 'c = { rollover = 1704, unit = "t",', "2025-03-29", "2025-03-29")
    assert kinds(works.statement()) == ["entered_and_booked"]
    assert "cleared up since" in " ".join(run("statement", works.path, "bakery").split())
    works.adjust("feed", "2025-03-29", "-14 t")
    assert (kinds(march := works.issue()), tonnes(march)[-1]) == ([], approx(168 * 7))
