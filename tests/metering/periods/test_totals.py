from datetime import datetime
from fractions import Fraction
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from daq.metering.periods.calendar import LENGTHS
from daq.metering.vocabulary import SECONDS, TOTALS
from tests.seeded import cases
from tests.support.cycles import STEAM, STEAM_POINT, Rig, line, water


def masses(rig, length="hour"):
    return [record["mass_kg"] for record in rig.records(length, "line")]


def length_of(record):
    return (datetime.fromisoformat(record["end"]) - datetime.fromisoformat(record["start"])).total_seconds()


def test_an_interval_over_max_gap_is_down_and_nothing_is_invented_for_it():
    meter = Rig(line()).run(every=10, m=1).run(every=10.001, m=1)["line"]
    assert (meter["mass_kg"], meter["seconds_normal"], meter["seconds_down"]) == (10, 10, 10.001)


def test_a_restart_with_the_device_off_keeps_the_total():
    meter = Rig(line()).run(1000, m=1).restart(600).run()["line"]
    assert (meter["mass_kg"], meter["seconds_down"], meter["seconds_fault"]) == (1000, 600, 1)


def test_a_cycle_is_split_across_a_boundary_in_proportion():
    assert masses(Rig(line(), "2025-03-03T00:59:59Z").run(every=4, m=10)) == [10, 30]


@pytest.mark.parametrize(("start", "hours"), [("2023-10-29T00:00+02:00", 25), ("2023-03-26T00:00+01:00", 23)])
def test_the_day_that_the_clocks_change_has_its_true_hours(start, hours):
    rig = Rig(line('timezone = "Europe/Berlin"', "t/h"), start).run(360 * hours, every=10, m=1)
    assert masses(rig) == approx([1000] * hours)
    (day,) = rig.records("day", "line")
    assert (day["closed"], day["mass_kg"], length_of(day)) == (True, approx(1000 * hours), 3600 * hours)


def test_days_and_months_begin_at_the_contract_hour():
    rig = Rig(line('timezone = "Asia/Kolkata"\ncontract_hour = 10'), "2025-03-01T09:00+05:30").run(
        720, every=10, m=1
    )
    assert [
        (record["start"], record["closed"], record["mass_kg"]) for record in rig.records("month", "line")
    ] == [
        ("2025-02-01T10:00:00+05:30", True, 3600),
        ("2025-03-01T10:00:00+05:30", False, 3600),
    ]


def test_a_day_of_fixed_inputs_gives_rate_times_time():
    rig = Rig(STEAM)
    for _ in range(8):
        rig.run(10800, **STEAM_POINT)
    rate, power = rig["steam"]["mass_flow_kg_h"], rig["steam"]["power_kw"]
    records = rig.records("hour", "steam") + rig.records("day", "steam")
    for record, hours in zip(records, [1] * 24 + [24], strict=True):
        assert (record["mass_kg"], record["energy_mj"]) == approx(
            (rate * hours, power * 3.6 * hours), rel=1e-11
        )
        assert (record["seconds_normal"], record["mass_flow_kg_h"]) == (3600 * hours, approx(rate))


def test_a_record_has_mass_weighted_means_and_the_summation_error():
    text = line().replace('"80 degC"', '"t"') + '[channels.t]\nunit = "degC"'
    (hour,) = Rig(text, m=1, t=20).run(every=2, m=[1, 3, 0], t=[20, 60, 99]).records("hour", "line")
    assert hour["temperature_c"] == approx((20 + 3 * 60) / 4)
    assert hour["summation_error_mass_kg"] == approx(0.5 * (0 + 2 + 3) * 2)  # MI 2451, clause 2.11
    assert (hour["flow_uncertainty_pct"], hour["std_flow_m3_h"]) == (None, None)


def test_a_trickle_still_counts_on_top_of_decades_of_flow():
    rig = Rig(line('max_gap = "1 h"')).run(100, every=3600, m=1e6)
    start = Fraction(rig["line"]["mass_kg"])
    rig.run(2000, every=3600, m=1e-9)  # an hour adds a sixteenth of the total's last bit
    assert rig["line"]["mass_kg"] == float(start + 2000 * Fraction(3.6e-6))


@pytest.mark.parametrize(
    ("step", "hours"),
    [(-3600, [3600, 7200, 1800]), (3600, [3600, 1800, 1800, 3600, 1800]), (900, [3600, 2700, 3600, 2700])],
)
def test_a_clock_step_neither_makes_nor_loses_a_quantity(step, hours):
    rig = Rig(line()).run(5400, m=1)
    rig.step_clock(step)
    rig.run(7200, m=1)
    assert (rig["line"]["mass_kg"], rig["line"]["seconds_normal"], rig["line"]["seconds_down"]) == (
        12600,
        12600,
        0,
    )
    assert [event.details for event in rig.events if event.kind == "clock_step"] == [{"seconds": step}]
    assert masses(rig) == hours
    assert [record["clock_step"] for record in rig.records("hour", "line")][:2] == [False, True]


def test_hours_go_on_closing_after_the_clock_was_years_ahead_for_a_moment():
    rig = Rig(line()).run(10, m=1)
    for step, count in ((2e9, 10), (-2e9, 7200)):
        rig.step_clock(step)
        rig.run(count, m=1)
    assert masses(rig) == [3600, 3600, 20]
    assert masses(rig, "month") == [rig["line"]["mass_kg"]] == [7220]


def test_a_removed_meter_keeps_its_totals_and_its_records():
    other = '[channels.m]\nunit = "kg/s"\n' + water("other")
    rig = Rig(line()).run(10, m=1)
    rig.reload(other)
    rig.run(3600, m=2).reload(other + water())
    rig.run(m=3)
    assert (rig["line"]["mass_kg"], rig["other"]["mass_kg"]) == (13, 7203)
    assert masses(rig) == [10, 3]


ZONES = st.sampled_from(["UTC", "Europe/Berlin", "Asia/Kathmandu", "Australia/Lord_Howe", "America/Santiago"])
STARTS = st.sampled_from(["2023-10-28", "2023-03-25", "2023-09-30", "2023-04-01", "2023-09-02", "2023-12-31"])
CALENDARS = st.tuples(ZONES, st.sampled_from([0, 2, 10, 23]))
ACTIONS = st.one_of(
    st.tuples(st.just("run"), st.integers(1, 300), st.floats(0.1, 1000), st.none() | st.floats(0, 100)),
    st.tuples(st.just("restart"), st.floats(0, 1e5)),
    st.tuples(st.just("reload"), CALENDARS, st.booleans()),
)


def calendar_plant(calendar, extra=False):
    zone, hour = calendar
    text = line(f'timezone = "{zone}"\ncontract_hour = {hour}\nmax_gap = "900 s"')
    return text.replace("[meters.line]", water("extra") * extra + "[meters.line]")


@settings(max_examples=cases(120))
@given(CALENDARS, STARTS, st.lists(ACTIONS, min_size=2, max_size=10))
def test_periods_tile_time_and_add_up_across_zones_restarts_and_reloads(calendar, day, actions):
    rig = Rig(calendar_plant(calendar), f"{day}T12:34:56Z")
    began, seen = rig.time, 0
    for action, *words in [*actions, ("run", 1, 1, 1)]:
        if action == "run":
            rig.run(words[0], words[1], m=words[2])
        elif action == "restart":
            rig.restart(words[0], m=1)
        else:
            rig.reload(calendar_plant(*words))
        assert seen <= (seen := rig["line"]["mass_kg"])
    assert sum(rig["line"][key] for key in SECONDS) == approx((rig.time - began) / 1e6, abs=1e-6)
    hours = rig.records("hour", "line")
    for length in LENGTHS:
        records = rig.records(length, "line")
        for key in TOTALS:
            assert sum(record[key] for record in records) == approx(rig["line"][key], rel=1e-12)
        for earlier, later in pairwise(records):
            assert datetime.fromisoformat(earlier["end"]) == datetime.fromisoformat(later["start"])
            assert not later["closed"] or sum(later[key] for key in SECONDS) == approx(
                length_of(later), abs=1e-6
            )
        for record in records if length != "hour" else ():
            start, end = (datetime.fromisoformat(record[key]) for key in ("start", "end"))
            inside = [
                hour["mass_kg"] for hour in hours if start <= datetime.fromisoformat(hour["start"]) < end
            ]
            assert sum(inside) == approx(record["mass_kg"], rel=1e-12)
