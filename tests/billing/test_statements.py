"""March has 744 hours, its last week 168, and April 720."""

import json

import pytest
from pytest import approx

from daq.errors import InputError
from daq.ledger.folder import write_ledger
from tests.billing.works import LAST_WEEK, Works, kinds, plant_text, tonnes
from tests.support.commands import run, run_json
from tests.support.cycles import moment
from tests.support.ledgers import ledger_rig, tamper

MEAN = 'estimate = "mean"'
SCALE = 'm = { unit = "t/h"', 'm = { scale = 1.5, unit = "t/h"'
PRICES = """currency = "EUR"
prices = [
    { from = 2025-01-01, price = "10.005", per = "t" },
    { from = 2025-03-29, price = 12, per = "t" },
    { from = "2025-04-01", price = "20", per = "t" },
]"""


def test_a_whole_month_has_its_totals_readings_and_peak_and_no_open_item(tmp_path):
    works = Works(tmp_path, plant_text('["steam", "feed", "net"]'))
    works.hours(744 + 30).hours(1, m=25).hours(700).book()
    april = works.statement("2025-04")
    steam, feed, net = april["lines"]
    assert (april["number"], april["open_items"], april["amount"]) == (None, [], None)
    assert (april["start"], april["end"]) == ("2025-04-01T00:00:00+00:00", "2025-05-01T00:00:00+00:00")
    assert tonnes(april) == approx([7215, 0, 0, 0, 0, 7215])
    assert (steam["opening_mass_kg"], steam["closing_mass_kg"]) == approx((7440e3, 14655e3))
    assert (steam["peak_hour_mass_kg"], steam["peak_hour_mass_kg_at"]) == (
        approx(25e3),
        "2025-04-02T06:00:00+00:00",
    )
    assert [feed[f"{end}_readings"][0]["value"] for end in ("opening", "closing")] == [6208, 11248]
    assert (feed["billable_mass_kg"], net["billable_mass_kg"]) == approx((5040e3, 4335e3))
    assert run_json("statement", works.path, "bakery") == april


def test_the_mean_is_of_the_last_72_measured_hours_even_from_the_month_before(tmp_path):
    works = Works(tmp_path, plant_text(terms=MEAN), LAST_WEEK)
    works.hours(124, m=50).hours(36, m=10).hours(10, m=None).hours(36, m=20).stop(5).hours(80, m=99).book()
    april = works.statement("2025-04")
    stretches = [
        (one["start"][5:16], one["end"][5:16], one["seconds"], one["rule"]) for one in april["estimates"]
    ]
    assert stretches == [
        ("04-01T00:00", "04-01T02:00", 7200, "mean"),
        ("04-02T14:00", "04-02T19:00", 18000, "mean"),
    ]
    assert [one["mass_kg"] for one in april["estimates"]] == approx([2 * 30e3, 5 * 15e3])
    (line,) = april["lines"]
    assert line["estimated_energy_mj"] / line["estimated_mass_kg"] == approx(
        line["energy_mj"] / line["mass_kg"]
    )
    assert april["open_items"] == []


@pytest.mark.parametrize(("rule", "estimated"), [('"2 t/h"', 16), ('{ steam = "0 t/h" }', 0), ('"mean"', 80)])
def test_time_in_maintenance_is_lost_and_an_agreed_rate_stands_for_it(tmp_path, rule, estimated):
    works = Works(tmp_path, plant_text(terms=f"estimate = {rule}"), LAST_WEEK)
    march = works.hours(100).maintain("steam").hours(8, m=40).maintain().hours(64).book().statement()
    assert tonnes(march) == approx([1600, 0, estimated, 0, 0, 1600 + estimated])
    assert (march["lines"][0]["maintenance_mass_kg"], kinds(march)) == (approx(320e3), [])


OUTAGES = {
    "a counter is unread": lambda works: works.hours(6, c=None),
    "the daemon stops": lambda works: works.stop(6),
    "a flow meter fails": lambda works: works.hours(6, m=None),
    "both fail": lambda works: works.hours(6, c=None, m=None),
    "both counters, in turn": lambda works: works.hours(3, c=None).hours(3, s=None),
    "a counter is in maintenance": lambda works: works.maintain("feed").hours(6).maintain(),
}


@pytest.mark.parametrize("outage", OUTAGES)
@pytest.mark.parametrize("begins", [100, 165])
def test_time_that_a_counter_made_up_for_is_never_estimated_as_well(tmp_path, outage, begins):
    rates = {"steam": 10, "feed": 7, "net": 6, "mixed": 17, "counted": 9}
    works = Works(tmp_path, plant_text(json.dumps(list(rates)), MEAN), LAST_WEEK)
    OUTAGES[outage](works.hours(begins)).hours(186 - begins).book()
    months = [works.statement(month) for month in ("2025-03", "2025-04")]
    assert {name: sum(tonnes(one, name)[-1] for one in months) / 192 for name in rates} == approx(rates)
    assert [kinds(one) for one in months] == [[], []]


def jumps(works):
    works.offset += 50000
    return works.hours(16)


WAITS = {
    "a jump": jumps,
    "a wild reading": lambda works: works.hours(1, c=999999).hours(16),
    "a wild reading, and then none": lambda works: works.hours(1, c=999999).hours(2, c=None).hours(9),
    "a dead counter": lambda works: works.hours(30, c=0),
}


@pytest.mark.parametrize("wait", WAITS)
def test_hours_in_which_a_counter_was_held_do_not_lower_a_later_mean(tmp_path, wait):
    rates, more = (
        {"feed": 7, "loop": 3, "mixed": 17},
        '[balances.loop]\nsupply = ["steam"]\nreturn = ["feed"]',
    )
    works = Works(tmp_path, plant_text(json.dumps(list(rates)), MEAN, more), "2025-03-26T00:00Z")
    WAITS[wait](works.hours(100)).maintain("feed").hours(1, **({"c": 0} if "dead" in wait else {}))
    last = {
        one["name"]: one["mass_kg"] / one["seconds"] * 3.6 for one in works.book().statement()["estimates"]
    }
    assert last == approx(rates)
    works.hours(48, **({"c": 0} if "dead" in wait else {})).book()
    issued = works.statement("2025-03", "--issue", "--accept", "all=agreed", "--proof", tmp_path / "p.zip")
    assert run_json("audit", "verify", tmp_path / "p.zip")["statement"] == issued


def test_a_counter_that_stood_still_while_unread_is_not_estimated(tmp_path):
    works = Works(tmp_path, plant_text('["feed"]', MEAN), LAST_WEEK)
    march = works.hours(100).hours(6, c=None).hours(64, c=1700).book().statement()
    assert tonnes(march) == approx([700, 0, 0, 0, 0, 700])


def test_the_time_before_a_counter_is_counted_afresh_is_lost_and_so_is_estimated(tmp_path):
    text = plant_text('["feed", "counted"]', MEAN)
    works = Works(tmp_path, text, LAST_WEEK).hours(100).hours(3, c=None)
    works.reload(text.replace('c = { unit = "t",', 'c = { offset = 5000, unit = "t",')).hours(
        3, c=None
    ).hours(64)
    march = works.book().statement()
    assert tonnes(march, "feed")[2] == approx(6 * 7)
    assert tonnes(march, "counted")[-1] == approx(168 * 9)


def test_a_counter_that_is_still_unread_is_an_open_item_and_is_billed_when_it_is_back(tmp_path):
    works = Works(tmp_path, plant_text('["feed"]', MEAN), LAST_WEEK)
    march = works.hours(158).hours(20, c=None).book().issue()
    assert (kinds(march), tonnes(march)[-1]) == (["counter_unread"], approx(158 * 7))
    april = works.hours(5, c=None).hours(720).book().issue("2025-04")
    assert tonnes(april)[2:] == approx([0, 0, 0, 730 * 7])


def test_what_cannot_be_told_apart_goes_to_a_person(tmp_path):
    works = Works(tmp_path, plant_text('["mixed"]', MEAN))
    with ledger_rig(tmp_path / "data", works.text, LAST_WEEK, m=10, c=0) as rig:
        rig.run(every=3600, m=10, c=[7 * hour for hour in range(1, 101)])
        rig.run(every=900, m=[10, 10, None, 10], c=[None, 703.5, 705.25, 707])
        rig.run(every=3600, m=10, c=[7 * hour for hour in range(102, 174)])
    march = works.statement()
    assert (kinds(march), march["open_items"][-1]["seconds"]) == (["partly_made_up"], 900)
    assert (tonnes(march)[2], tonnes(march)[-1]) == approx((17 / 4, 168 * 17))


def test_issuing_is_refused_until_each_open_item_is_settled_or_accepted(tmp_path):
    works = (
        Works(tmp_path, plant_text('["steam", "feed"]'), "2025-03-01T05:00Z")
        .hours(100)
        .hours(4, m=None)
        .hours(20)
    )
    works.offset += 90000
    works.hours(640).book()
    found = "--as-found", "0.4 %", "--as-left", "0.1 %", "--reason", "certificate 7"
    run("calibration", works.path, "m", "--at", "2024-03-20", "--due", "2025-03-20", *found)
    run("calibration", works.path, "wash_flow", "--at", "2024-01-20", "--due", "2025-01-20", *found)
    draft = works.statement()
    assert kinds(draft) == ["uncovered", "uncovered", "lost_time", "counter_step", "calibration_overdue"]
    assert run("statement", works.path, "bakery").index("Open items") < 200
    accepted = [word for one in draft["open_items"][:2] for word in ("--accept", f"{one['id']}=moved in")]
    with pytest.raises(InputError, match=r"(?s)4 h are lost.*in doubt.*due on 2025-03-20"):
        works.statement("2025-03", "--issue", *accepted)
    works.adjust("steam", "2025-03-05", "41 t", "--for-lost-time")
    works.adjust("feed", "2025-03-06", "7 t")
    run("calibration", works.path, "m", "--at", "2025-03-19", "--due", "2026-03-19", *found)
    march = works.statement("2025-03", "--issue", *accepted)
    assert (march["number"], [one["accepted"] for one in march["open_items"]]) == (1, ["moved in"] * 2)
    assert [tonnes(march, name)[-1] for name in ("steam", "feed")] == approx([7391, 739 * 7])
    assert [one["as_found"] for one in march["calibrations"]] == ["0.4 %"]
    assert [one["overdue"] for one in run_json("calibration", works.path)][:2] == [True, False]


@pytest.mark.parametrize("issued_first", [False, True])
def test_an_adjustment_of_estimated_hours_is_not_billed_twice_unnoticed(tmp_path, issued_first):
    works = Works(tmp_path, plant_text(terms=MEAN)).hours(100).hours(4, m=None)
    works.hours(1400 if issued_first else 650).book()
    billed, month = (tonnes(works.issue())[-1] - 7200, "2025-04") if issued_first else (0, "2025-03")
    works.adjust("steam", "2025-03-05", "45 t")
    assert kinds(works.statement(month)) == ["estimated_and_adjusted"]
    works.adjust("steam", "2025-03-05", "0 t", "--for-lost-time")
    statement = works.statement(month, "--issue")
    assert billed + tonnes(statement)[-1] == approx(7445)


def test_an_adjustment_of_a_member_is_pointed_out_to_its_balance(tmp_path):
    works = Works(tmp_path, plant_text('["net"]'), LAST_WEEK).hours(174).book()
    works.adjust("back", "2025-03-29", "5 t")
    assert kinds(works.statement()) == ["member_adjusted"]
    works.adjust("net", "2025-03-29", "-5 t")
    assert kinds(works.statement()) == []


def test_an_issued_statement_never_changes_and_what_comes_later_is_carried_once_at_its_own_prices(tmp_path):
    text = plant_text(terms=PRICES)
    works = Works(tmp_path, text, LAST_WEEK).hours(168).hours(720 + 744 + 720).book()
    march = works.issue()
    assert [(one["quantity"], one["amount"]) for one in march["charges"]] == [
        ("960.000", "9604.80"),
        ("720.000", "8640.00"),
    ]
    assert "carried to the next one" in works.correct(*SCALE, "2025-03-27", "2025-03-27")
    works.adjust("steam", "2025-03-26", "-1 t")
    works.path.write_text(text.replace("10.005", "77").replace("Bakery,", "Pies,"))
    assert works.statement() == march
    with pytest.raises(InputError, match="issued already"):
        works.issue()
    april, may = works.issue("2025-04"), works.issue("2025-05")
    assert (tonnes(april), tonnes(may)[4]) == (approx([7200, 0, 0, 0, 119, 7319]), 0)
    assert (april["charges"][1]["amount"], april["amount"]) == ("1190.60", "145190.60")  # 1190.595, half up
    assert [len(one[key]) for one in (april, may) for key in ("adjustments", "corrections")] == [1, 1, 0, 0]
    works.adjust("steam", "2025-03-30", "3 t")
    june = works.issue("2025-06")
    assert (tonnes(june)[4], june["charges"][1]["amount"]) == (approx(3), "36.00")
    assert [one["number"] for one in run_json("statement", works.path)] == [1, 2, 3, 4]
    assert run_json("audit", "verify", works.path)["ok"]


def test_a_correction_before_the_issue_is_in_the_figures_and_replaces_the_estimate(tmp_path):
    works = Works(tmp_path, plant_text(terms=MEAN), LAST_WEEK).hours(100).hours(4, m=None).hours(74).book()
    works.correct(
        'm = { unit = "t/h"', 'm = { fallback = "3 t/h", scale = 2, unit = "t/h"', "2025-03-29", "2025-03-29"
    )
    march = works.statement()
    assert tonnes(march) == approx([1840, 12, 0, 0, 0, 1852])
    assert march["lines"][0]["correction_mass_kg"] == approx(200e3)


def test_a_skipped_month_and_an_account_that_another_customer_was_billed_for_are_open_items(tmp_path):
    works = Works(tmp_path, plant_text(), LAST_WEEK).hours(168 + 720 + 744).book()
    works.issue()
    run("statement", works.path, "laundry", "--month", "2025-05", "--issue")
    works.path.write_text(plant_text('["steam", "wash"]'))
    assert kinds(works.statement("2025-05")) == ["month_not_issued", "billed_already"]


@pytest.fixture(scope="module")
def open_april(tmp_path_factory):
    return Works(tmp_path_factory.mktemp("works"), plant_text()).hours(800).book()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["bakry"], 'Did you mean "bakery"'),
        (["bakery", "--month", "March"], "not like 2025-03"),
        (["bakery", "--month", "2025-13"], "not like 2025-03"),
        (["bakery", "--month", "2025-06"], "do not reach"),
        (["bakery", "--month", "2025-04", "--issue", "--accept", "all=x"], "has not ended"),
        (["bakery", "--issue", "--accept", "abc123=x"], 'no open item "abc123"'),
        (["bakery", "--issue", "--accept", "all"], "say why"),
        (["bakery", "--proof", "p.zip"], "only an issued"),
        (["bakery", "--issue", "--output", "nowhere/s.pdf"], "cannot be written"),
        (["--issue"], "Name the customer"),
    ],
)
def test_a_bad_request_is_explained_and_issues_nothing(open_april, words, message):
    with pytest.raises(InputError, match=message):
        run("statement", open_april.path, *words)
    assert run_json("statement", open_april.path) == []


def test_an_open_month_is_shown_as_far_as_it_has_got(open_april):
    april = open_april.statement("2025-04")
    assert (april["closed"], kinds(april), tonnes(april)[-1]) == (False, [], approx(560))


@pytest.mark.parametrize(
    "edit",
    [
        "DELETE FROM events WHERE kind = 'statement'",
        "UPDATE events SET details = replace(details, '1680', '1440') WHERE kind = 'statement'",
        "DELETE FROM periods WHERE length = 'hour' AND start_time = 1743552000000000",
    ],
)
def test_no_statement_is_made_from_a_ledger_that_was_edited(tmp_path, edit):
    works = Works(tmp_path, plant_text(), LAST_WEEK).hours(168 + 56).book()
    works.issue()
    tamper(tmp_path / "data", edit)
    with pytest.raises(InputError, match="damaged"):
        works.statement("2025-04")


def test_a_month_that_only_a_wrong_clock_has_ended_is_not_issued(tmp_path):
    works = Works(tmp_path, plant_text(), "2125-03-31T20:00Z").hours(6).book()
    with pytest.raises(InputError, match="By the clock"):
        works.issue("2125-03")


@pytest.mark.parametrize("issued_first", [False, True])
def test_hours_that_a_salvage_lost_are_stated_and_are_not_carried_back(tmp_path, issued_first):
    works = Works(tmp_path / "broken", plant_text(), LAST_WEEK)
    for _ in range(39):
        works.hours(24)
    works.book()
    if issued_first:
        works.issue()
    broken, moved = tmp_path / "broken" / "data", Works(tmp_path / "sound", plant_text())
    with write_ledger(broken, 0) as writer:
        for _ in range(25):
            with writer.transaction():
                writer.prune(moment("2025-05-03T00:00Z"), 20 * 86400 * 10**6, False)
    tamper(
        broken,
        "UPDATE periods SET data = x'00' WHERE length = 'hour' AND start_time = ?",
        moment("2025-03-27T05:00Z"),
    )
    run("salvage", works.path, tmp_path / "sound" / "data")
    hours = run_json(
        "report",
        moved.path,
        "--period",
        "hour",
        "--name",
        "steam",
        "--from",
        "2025-03-27",
        "--to",
        "2025-03-27",
    )
    assert sum(one["uncovered_before_s"] for one in hours) == 3600
    assert sum(len(one["losses"]) for one in hours) == 1
    assert "lost to damage" in run("report", moved.path, "--from", "2025-03-27", "--to", "2025-03-27")
    assert "lost to damage" not in run("report", moved.path, "--from", "2025-04", "--to", "2025-04")
    statement = moved.issue(month := "2025-04" if issued_first else "2025-03")
    expected = (
        ({"not_carried", "loss"}, 7200) if issued_first else ({"uncovered", "hours_differ", "loss"}, 1670)
    )
    assert (set(kinds(statement)), tonnes(statement)[-1]) == (expected[0], approx(expected[1]))
    run("statement", moved.path, "bakery", "--month", month, "--proof", tmp_path / "p.zip")
    assert run_json("audit", "verify", tmp_path / "p.zip")["ok"]


LOOP = """
[channels.register]
unit = "GJ"
max_rate = "5 MW"
[meters.heating]
medium = "water"
volume_flow = "50 m3/h"
temperature = "flow_t"
return_temperature = "50 degC"
flow_sensor = "return"
energy_counter = "register"
[channels.flow_t]
unit = "degC"
"""


def test_a_heat_meters_register_makes_up_for_its_energy_alone_and_a_volume_can_have_a_price(tmp_path):
    prices = 'prices = [{ from = 2025-01-01, price = 2, per = "m3" }, { from = 2025-01-01, price = 10, per = "GJ" }]'
    works = Works(tmp_path, plant_text('["heating"]', f"{MEAN}\n{prices}", LOOP))
    with ledger_rig(tmp_path / "data", works.text, "2025-03-01T00:00Z", register=100, flow_t=70) as rig:
        unread = [100 < hour <= 106 for hour in range(1, 750)]
        register = [None if gone else 104 + 4 * hour for hour, gone in enumerate(unread)]
        rig.run(every=3600, register=register, flow_t=[None if gone else 70 for gone in unread])
    works.adjust("heating", "2025-03-20", "1 t")
    assert kinds(works.statement()) == ["adjustment_unpriced"]
    works.adjust("heating", "2025-03-20", "0 t", "--volume", "1 m3", "--energy", "0 GJ")
    march = works.statement("2025-03", "--issue", "--proof", tmp_path / "p.zip")
    (line,) = march["lines"]
    assert (line["estimated_energy_mj"], line["billable_energy_mj"]) == approx((0, 744 * 4000))
    assert (line["estimated_volume_m3"], line["billable_volume_m3"]) == approx((300, 744 * 50 + 1))
    assert (march["amount"], line["closing_readings"][0]["value"]) == ("104162.00", 3076)
    assert run_json("audit", "verify", tmp_path / "p.zip")["recomputed_hours"] >= 744
