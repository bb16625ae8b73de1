"""Whatever may lawfully happen to a ledger, it verifies, and its records and their corrections add up."""

import tempfile
from contextlib import suppress
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from daq.audit.corrections import compare, store_correction
from daq.audit.verify import verify
from daq.errors import InputError
from daq.ledger.changes import Author
from daq.ledger.history import records
from daq.ledger.reader import LATEST, Reader
from daq.ledger.series import Series
from daq.metering.blocks import HOUR
from daq.metering.periods.calendar import LENGTHS
from tests.seeded import cases
from tests.support.cycles import line, plant_of, water
from tests.support.ledgers import ledger_rig

DAY = 86400


def plant(scale=1, zone="UTC", extra=False):
    text = line(f'max_gap = "1 h"\ntimezone = "{zone}"').replace('"kg/s"', f'"kg/s"\nscale = {scale}')
    return text + water("extra") * extra


def run(rig, hours, retention=None):
    for _ in range(hours):
        rig.run(3, every=1200, m=1)
        if retention:
            with rig.writer.transaction():
                rig.writer.prune(rig.time, retention * HOUR, False)


def correct(rig, scale, start=None):
    comparison = compare(Reader(rig.writer.db), plant_of(plant(scale)), start, LATEST, ())
    if comparison.correction.hours:
        with rig.writer.transaction():
            store_correction(rig.writer, comparison.correction, rig.time, Author())
    return comparison


def corrected_mass(rig, length):
    found = records(Reader(rig.writer.db), length, names=["line"])
    return sum((record["corrected"] or record)["mass_kg"] for record in found)


ACTIONS = st.one_of(
    st.tuples(st.just("run"), st.integers(1, 12), st.sampled_from([None, 3, 9])),
    st.tuples(st.just("step"), st.sampled_from([-5 * DAY, -7000, -10, 900, 5 * DAY, 365 * DAY])),
    st.tuples(st.just("restart"), st.sampled_from([0, 100, 9000])),
    st.tuples(st.just("reload"), st.sampled_from(["UTC", "Asia/Kathmandu"]), st.booleans()),
    st.tuples(st.just("correct"), st.integers(1, 3)),
)


@settings(max_examples=cases(30))
@given(st.lists(ACTIONS, min_size=4, max_size=12))
def test_any_history_verifies_and_adds_up(actions):
    with tempfile.TemporaryDirectory() as folder, ledger_rig(Path(folder), plant()) as rig:
        rig.writer.db.execute("PRAGMA synchronous = OFF")
        for action, *words in [("run", 2), *actions, ("run", 1), ("correct", 4)]:
            if action == "run":
                run(rig, *words)
            elif action == "step":
                rig.step_clock(*words)
            elif action == "restart":
                rig.restart(*words)
            elif action == "reload":
                rig.reload(plant(1, *words))
            else:
                with suppress(InputError):
                    correct(rig, *words)
        assert verify(Path(folder)).problem is None
        assert [corrected_mass(rig, length) for length in LENGTHS] == approx(
            [corrected_mass(rig, "hour")] * 3
        )


def test_a_clock_that_was_ahead_for_a_moment_stops_neither_corrections_nor_pruning(tmp_path):
    with ledger_rig(tmp_path, plant()) as rig:
        run(rig, 3)
        for step in (365 * DAY, -365 * DAY):
            rig.step_clock(step)
            run(rig, 1)
        run(rig, 20)
        correct(rig, 2)
        assert corrected_mass(rig, "month") == 2 * rig["line"]["mass_kg"] == 2 * 25 * 3600
        run(rig, 12, retention=3)
        assert Series(rig.writer.db, "journal").first_cycle() > 3 * 30
    assert verify(tmp_path).problem is None


def test_a_plant_without_meters_is_pruned_too(tmp_path):
    with ledger_rig(tmp_path, '[channels.m]\nunit = "V"') as rig:
        run(rig, 12, retention=3)
        assert Series(rig.writer.db, "journal").first_cycle() > 1
    assert verify(tmp_path).problem is None
