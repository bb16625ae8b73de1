"""A correction changes what it names, and the balances on that, as if the plant had run so."""

import pytest
from pytest import approx

from daq.audit.corrections import compare, store_correction
from daq.audit.verify import verify
from daq.billing.open_items import open_items
from daq.errors import InputError
from daq.ledger.changes import Author
from daq.ledger.corrections.following import FOLLOWING
from daq.ledger.history import records
from daq.metering.periods.calendar import Calendar
from tests.support.cycles import plant_of, water
from tests.support.ledgers import ledger_rig

HEAD = '[plant]\nmax_gap = "2 h"\n'


def counted(counter="", thermometer=""):
    channels = f'[channels.n]\nunit = "t"\n{counter}\n[channels.t]\nunit = "degC"\n{thermometer}\n'
    meter = water("line", "n", "mass_counter").replace('"80 degC"', '"t"')
    return f'{HEAD}{channels}{meter}[balances.site]\nsupply = ["line"]\n'


def flows(a="", b="", second="b"):
    channels = f'[channels.a]\nunit = "t/h"\n{a}\n[channels.{second}]\nunit = "t/h"\n{b}\n'
    return (
        f'{HEAD}{channels}{water("one", "a")}{water("two", second)}[balances.site]\nsupply = ["one", "two"]\n'
    )


def correct(rig, text, first="2025-01", last="2025-12", names=()):
    calendar = Calendar("UTC", 0)
    found = compare(
        rig.writer.reader(), plant_of(text), calendar.moment(first), calendar.moment(last, True), names
    )
    if found.correction.changes_anything:
        with rig.writer.transaction():
            store_correction(rig.writer, found.correction, rig.time, Author())
    return found


def tonnes(rig, name, length="month"):
    standing = (
        record["corrected"] or record for record in records(rig.writer.reader(), length, names=[name])
    )
    return approx([(one["mass_kg"] + one["substituted_mass_kg"]) / 1000 for one in standing])


@pytest.mark.parametrize("corrected_after", [37, 42, 60, 61, 66])
def test_what_a_correction_books_is_not_caught_up_again(tmp_path, corrected_after):
    """10 t/h from noon on 30 March, and no thermometer from that evening to 2 April. March ends after 36 hours."""
    with ledger_rig(tmp_path, counted(), "2025-03-30T12:00Z", n=0, t=80) as rig:
        for hour in range(1, 67):
            rig.run(every=3600, n=10 * hour, t=None if 6 < hour <= 60 else 80)
            if hour == corrected_after:
                found = correct(
                    rig, counted(thermometer='fallback = "80 degC"'), "2025-03", "2025-03", ["line"]
                )
                assert len(found.outside) == (2 if hour > 60 else 0)
        assert tonnes(rig, "line") == [360, 300]
        assert tonnes(rig, "site") == [360, 300]
        assert FOLLOWING not in rig.writer.seal.parts
    assert verify(tmp_path).problem is None


def test_the_open_hour_does_not_show_the_catching_up_twice_either(tmp_path):
    with ledger_rig(tmp_path, counted(), "2025-03-31T20:00Z", n=0, t=80) as rig:
        rig.run(every=3600, n=[10, 20, 30, 40], t=[80, None, None, None])
        correct(rig, counted(thermometer='fallback = "80 degC"'))
        rig.run(every=1800, n=45, t=80)
        assert tonnes(rig, "line") == [40, 5]
    assert verify(tmp_path).problem is None


def test_taking_a_correction_back_restores_the_later_hours_too(tmp_path):
    with ledger_rig(tmp_path, counted(), "2025-03-31T20:00Z", n=0, t=80) as rig:
        rig.run(every=3600, n=list(range(10, 90, 10)), t=[80, None, None, None, None, 80, 80, 80])
        for text, months in ((counted(thermometer='fallback = "80 degC"'), [40, 40]), (counted(), [10, 70])):
            correct(rig, text, "2025-03", "2025-03")
            assert tonnes(rig, "line") == months
    assert verify(tmp_path).problem is None


@pytest.mark.parametrize(("start", "days"), [("00:00", [240, 480, 240]), ("00:30", [235, 480, 240, 5])])
def test_a_counters_new_scale_holds_for_the_range_exactly(tmp_path, start, days):
    with ledger_rig(tmp_path, counted(), f"2025-03-01T{start}Z", n=500, t=80) as rig:
        rig.run(every=3600, n=list(range(510, 1230, 10)), t=80)
        correct(rig, counted("scale = 2"), "2025-03-02", "2025-03-02")
        assert tonnes(rig, "line", "day") == days
    assert verify(tmp_path).problem is None


def test_a_balance_follows_each_correction_of_its_members(tmp_path):
    with ledger_rig(tmp_path, flows(), a=1, b=1) as rig:
        rig.run(24, every=3600, a=1, b=1)
        correct(rig, flows("scale = 2", "scale = 9"), names=["one"])
        assert [tonnes(rig, name) for name in ("one", "two", "site")] == [[48], [24], [72]]
        correct(rig, flows(b="scale = 3"), names=["two"])
        assert [tonnes(rig, name) for name in ("one", "two", "site")] == [[48], [72], [120]]
    assert verify(tmp_path).problem is None


@pytest.mark.parametrize("unit", ["t/h", "kg/s"])
def test_a_meter_whose_channel_was_renamed_since_stays_as_it_was(tmp_path, unit):
    today = flows("scale = 2", second="new").replace('new]\nunit = "t/h"', f'new]\nunit = "{unit}"')
    with ledger_rig(tmp_path, flows(), a=1, b=8) as rig:
        rig.run(24, every=3600, a=1, b=8).reload(today)
        assert list(correct(rig, today).refused) == ([] if unit == "t/h" else ["two"])
        assert [tonnes(rig, name) for name in ("one", "two", "site")] == [[48], [192], [240]]
        if unit != "t/h":
            with pytest.raises(InputError, match='"new" was not recorded'):
                correct(rig, today, names=["two"])
    assert verify(tmp_path).problem is None


def test_a_higher_max_rate_books_the_step_and_closes_its_item(tmp_path):
    with ledger_rig(tmp_path, counted('max_rate = "5 t/h"'), n=100, t=80) as rig:
        rig.run(every=3600, n=[101, 102, 142, 143, 144], t=80)
        assert (tonnes(rig, "line"), len(open_items(rig.writer.reader()))) == ([4], 1)
        correct(rig, counted('max_rate = "50 t/h"'))
        assert (tonnes(rig, "line"), len(open_items(rig.writer.reader()))) == ([44], 0)
        correct(rig, counted('max_rate = "5 t/h"'))
        assert (tonnes(rig, "line"), len(open_items(rig.writer.reader()))) == ([4], 1)
    assert verify(tmp_path).problem is None


def test_a_correction_computed_before_another_was_stored_is_refused(tmp_path):
    with ledger_rig(tmp_path, flows(), a=1, b=1) as rig:
        stale = correct(rig.run(3, every=3600, a=1, b=1), flows("scale = 2"))
        with pytest.raises(InputError, match="meanwhile"), rig.writer.transaction():
            store_correction(rig.writer, stale.correction, rig.time, Author())


@pytest.mark.parametrize("failed", [12, 20])
def test_a_cycle_across_the_end_of_the_range_loses_no_gain_and_verifies(tmp_path, failed):
    with ledger_rig(tmp_path, counted(), n=0, t=80) as rig:
        rig.run(every=420, n=list(range(1, 31)), t=[None] * failed + [80] * (30 - failed))
        correct(rig, counted(thermometer='fallback = "80 degC"'), "2025-03-03T00:00", "2025-03-03T01:00")
        assert tonnes(rig, "line") == [30]
    assert verify(tmp_path).problem is None


def test_an_open_item_from_before_the_range_stays_open_though_its_block_reaches_into_it(tmp_path):
    with ledger_rig(tmp_path, counted(), n=0, t=80) as rig:
        rig.run(every=3600, n=[1, 2, *range(90000, 90008)], t=80)
        correct(rig, counted("scale = 2"), "2025-03-03T07:00", "2025-03-03T08:00")
        assert [item.size for item in open_items(rig.writer.reader())] == [approx(89998)]


def test_a_balance_that_begins_in_the_range_has_its_counter_from_the_first_cycle(tmp_path):
    def plant(scale, balance=""):
        channels = f'[channels]\nn.unit = "t"\na.unit = "t/h"\na.scale = {scale}\n'
        return HEAD + channels + water("one", "a") + water("two", "n", "mass_counter") + balance

    site = '[balances.site]\nsupply = ["one", "two"]'
    with ledger_rig(tmp_path, plant(1), n=0, a=10) as rig:
        rig.run(every=3600, n=[1, 2], a=10)
        rig.reload(plant(1, site))
        rig.run(every=3600, n=[3, 4, 5], a=10)
        correct(rig, plant(2, site), names=["one"])
        assert tonnes(rig, "site") == [63]


def test_a_renamed_barometer_serves_a_constant_gauge_pressure(tmp_path):
    def plant(barometer, scale):
        channels = f'[channels.{barometer}]\nunit = "kPa"\n[channels.a]\nunit = "t/h"\nscale = {scale}\n'
        meter = water("one", "a").replace('"1 MPa"', '"9 barg"')
        assert "barg" in meter
        return f'{HEAD}barometric = "{barometer}"\n{channels}{meter}'

    with ledger_rig(tmp_path, plant("air", 1), air=100, a=10) as rig:
        rig.run(3, every=3600, air=100, a=10)
        correct(rig, plant("outside", 2))
        assert tonnes(rig, "one") == [60]
