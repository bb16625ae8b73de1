"""Promise 7 on seeded damage: whatever page is hit, the salvage verifies, says what it lost, and invents nothing."""

import os
import random
import shutil
from pathlib import Path

import pytest
from pytest import approx

from daq.audit.corrections import compare, store_correction
from daq.audit.verify import verify
from daq.ledger.changes import Author
from daq.ledger.database import FILE_NAME
from daq.ledger.history import records, trend
from daq.ledger.keys import PUBLIC_FILE, load_public_keys
from daq.ledger.reader import EARLIEST, LATEST, read_ledger
from daq.ledger.salvage.losses import Losses, within
from daq.ledger.salvage.rebuild import salvage
from daq.metering.blocks import HOUR
from daq.metering.periods.calendar import LENGTHS, iso
from daq.plant.load import load_plant
from tests.seeded import some
from tests.support.cycles import line, moment, plant_of
from tests.support.damage import PAGE
from tests.support.ledgers import ledger_rig

TEXT = line().replace("80 degC", "90 degC")
SEEDS = range(int(os.environ.get("DAMAGE_SEEDS", "0"))) or some([*range(0, 42, 3), 85, 114])


class Original:
    """A sound ledger, and what it says."""

    def __init__(self, folder, plant, text):
        self.folder, self.plant, self.text = folder, plant, text
        with read_ledger(folder) as reader:
            self.head, self.time = reader.seal.head, reader.state.time
            self.records, self.totals = closed_records(reader), totals(reader)
            self.events = {one.seq: one.event for one in reader.events()}


def closed_records(reader):
    found = (one for length in LENGTHS for one in records(reader, length) if one["closed"])
    return {(one["period"], one["start"], one["name"]): one for one in found}


def totals(reader):
    return {name: meter["mass_kg"] for name, meter in reader.latest().status()["meters"].items()}


@pytest.fixture(scope="module")
def format_2(tmp_path_factory):
    """Thirty hours with a change of plant file, a correction, failed readings, pruning, and cycles left by a kill."""
    folder, chance = tmp_path_factory.mktemp("ledger"), random.Random(0)
    with ledger_rig(folder / "live", line(), m=1) as rig:
        for hour in range(30):
            for _ in range(3):
                rig.run(
                    every=10, m=[None if chance.random() < 0.005 else chance.random() for _ in range(120)]
                )
            if hour == 8:
                rig.reload(TEXT)
            if hour == 12:
                start = rig.time - 3 * HOUR
                fixed = compare(rig.writer.reader(), plant_of(line(unit="t/h")), start, LATEST, ()).correction
                with rig.writer.transaction():
                    store_correction(rig.writer, fixed, rig.time, Author("tester", "the unit was wrong"))
            if hour == 27:
                with rig.writer.transaction():
                    rig.writer.prune(rig.time, 5 * HOUR + 17 * HOUR, False)
                    rig.writer.prune(rig.time - 20 * HOUR, 2 * HOUR, False)
        for _ in range(20):
            rig.run(m=2)
        rig.writer.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        shutil.copytree(folder / "live", folder / "killed", ignore=shutil.ignore_patterns("*-wal", "*-shm"))
    return Original(folder / "killed", plant_of(TEXT), TEXT)


@pytest.fixture(scope="module")
def format_1(tmp_path_factory):
    return released(tmp_path_factory, "format-1")


@pytest.fixture(scope="module")
def misbooked(tmp_path_factory):
    return released(tmp_path_factory, "format-1-misbooked")


def released(tmp_path_factory, name):
    fixture = Path(__file__).parents[2] / "compatibility" / name
    folder = shutil.copytree(fixture, tmp_path_factory.mktemp("old") / "copy")
    return Original(folder / "data", load_plant(folder / "plant.toml"), (folder / "plant.toml").read_text())


def damage(path, chance, seed):
    """The first seeds take the first pages, where the header and every table begin."""
    content = bytearray(path.read_bytes())
    start = PAGE * (seed if seed < 16 else chance.randrange(len(content) // PAGE))
    how = chance.choice(["zeros", "noise"] if seed < 16 else ["zeros", "noise", "sector", "bit", "cut"])
    if how == "cut":
        del content[max(start, 16 * PAGE) + chance.randrange(PAGE) :]
    elif how == "bit":
        content[start + chance.randrange(PAGE)] ^= 1 << chance.randrange(8)
    else:
        start, size = (start + 512 * chance.randrange(8), 512) if how == "sector" else (start, PAGE)
        content[start : start + size] = bytes(size) if how == "zeros" else chance.randbytes(size)
    path.write_bytes(content)
    return how, bytes(content)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("ledger", ["format_1", "misbooked", "format_2"])
def test_damage_costs_only_what_it_hit(ledger, seed, request, tmp_path):
    original, target = request.getfixturevalue(ledger), tmp_path / "sound"
    folder = shutil.copytree(original.folder, tmp_path / "damaged")
    how, damaged = damage(folder / FILE_NAME, random.Random(seed), seed)
    done = salvage(folder, target, original.time, original.plant)
    assert (folder / FILE_NAME).read_bytes() == damaged
    heads = [original.head] if done.details["head"] else []
    verdict = verify(target, load_public_keys(target / PUBLIC_FILE), heads)
    assert verdict.problem is None, done.lines
    assert [loss["details"] for loss in verdict.losses] == [done.details]

    with read_ledger(target) as reader:
        losses, kept, now = Losses.of(reader.db), closed_records(reader), totals(reader)
        events = {one.seq: one.event for one in reader.events()}
        assert list(trend(reader, EARLIEST, LATEST))
    assert kept.keys() <= original.records.keys()
    for key, record in original.records.items():
        if key not in kept:
            spans = [(start, end - 1) for start, end in losses.records(key[0])]
            late = moment(record["end"]) > done.details["totals"]["time"]
            assert within(moment(key[1]), spans) or (late and not done.totals_whole), key
            continue
        assert kept[key]["mass_kg"] == approx(record["mass_kg"], rel=1e-12) if "mass_kg" in record else True
        if not losses.corrections and not losses.entries:
            assert bool(kept[key]["corrected"]) == bool(record["corrected"])
    for seq, event in original.events.items():
        declared = within(seq, [*losses.entries, *losses.unproven, *done.details["rebuilt"]])
        assert events.get(seq) == event or declared or done.details["head"] is None
    if done.totals_whole:
        assert now == approx(original.totals, rel=1e-12)
    else:
        assert all(now[name] <= total * (1 + 1e-12) for name, total in original.totals.items())
        assert how == "cut" or done.details["head"] is None or done.details["unchecked"] or losses.unproven

    with ledger_rig(target, original.text, iso(original.time + 60 * 10**6)) as rig:
        rig.run(400, every=10)
        with rig.writer.transaction():
            rig.writer.prune(rig.time, 9 * HOUR, False)
    assert verify(target).problem is None
