import csv
import io
import random
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

from daq.errors import InputError
from daq.ledger import history
from daq.ledger.changes import Author
from daq.ledger.reader import EARLIEST, LATEST, read_ledger
from daq.metering.blocks import HOUR, Order
from daq.metering.inputs.codes import Code
from daq.replay.export import Export, write_csv, write_parquet
from daq.replay.records import Options
from daq.replay.run import replay
from daq.reports.csv_text import csv_cell
from tests.seeded import cases
from tests.support.commands import run
from tests.support.cycles import line, moment, plant_of, water
from tests.support.daemons import write_plant
from tests.support.ledgers import ledger_rig
from tests.support.peers import ROOT
from tests.support.processes import daq, daq_json

PLANT = f"""
[plant]
max_gap = "15 min"
[channels]
m = {{ unit = "kg/s", column = "2", scale = 0.1, fallback = "1 kg/s", max_age = "1 h" }}
"=n" = {{ unit = "kg", column = "2", max_rate = "10 kg/s" }}
{water()}
{water('"a;=1"', "=n", "mass_counter")}
"""


def eventful_ledger(folder, seed):
    """Meter through gaps, restarts, steps of the clock, maintenance, an order and readings of every quality."""
    dice, level, orders = random.Random(seed), 0.0, []
    with ledger_rig(folder, PLANT, m=1, **{"=n": level}) as rig:
        with_orders = rig.writer.with_orders

        def as_received(block):
            block.codes[:] = [
                [dice.choice([0] * 8 + [1, 2, 3, Code.SUBSTITUTED]) for _ in row] for row in block.codes
            ]
            return replace(with_orders(block), orders=(orders.pop(),) if orders else ())

        rig.writer.with_orders = as_received
        happenings = ["restart", "gap", "forward", "back", "maintenance", "maintenance", "order", "none"] * 2
        for happening in dice.sample(happenings, len(happenings)):
            if happening == "restart":
                rig.restart(dice.choice([5, 5000]), m=2, **{"=n": level})
            elif happening in ("forward", "back"):
                rig.step_clock(dice.choice([0.5, 900, 7200]) * (1 if happening == "forward" else -1))
            elif happening == "maintenance":
                rig.maintenance ^= {"line", "a;=1"}
            elif happening == "order":
                orders.append(Order("counter", "a;=1", level := 1e6 * dice.random()))
            levels = [level := level + 100 * dice.random() for _ in range(6)]
            flows = [dice.choice([None, 0, 1.234, dice.random()]) for _ in levels]
            rig.run(every=1000 if happening == "gap" else 300, m=flows, **{"=n": levels})


def exported(folder, path, start=EARLIEST, end=LATEST):
    with read_ledger(folder) as reader:
        export = Export(reader, start, end)
        if path.suffix == ".parquet":
            write_parquet(export, path)
        else:
            with path.open("wb") as file:
                write_csv(export, file, csv_cell)
        return " ".join(export.warnings(None))


def books(folder):
    with read_ledger(folder) as reader:
        accounts = [*reader.latest().status()["meters"].values(), *history.records(reader, "hour")]
    return [
        value
        for one in accounts
        for key, value in one.items()
        if "_kg" in key or "seconds" in key or key == "start"
    ]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("seed", range(cases(5)))
def test_an_export_replays_to_the_ledgers_own_totals_and_records(tmp_path, seed, suffix):
    eventful_ledger(tmp_path / "a", seed)
    path = tmp_path / f"out.{suffix}"
    assert exported(tmp_path / "a", path) == ""
    replay(plant_of(PLANT), path, tmp_path / "b", Options(), 0, Author())
    assert books(tmp_path / "b") == approx(books(tmp_path / "a"), abs=1e-8)


def test_the_exports_of_two_ranges_replay_as_the_whole(tmp_path):
    with ledger_rig(tmp_path / "a", text := line('max_gap = "1 h"'), m=1) as rig:
        rig.run(every=600, m=list(range(12)))
    paths, cut = [tmp_path / "1.csv", tmp_path / "2.csv"], moment("2025-03-03T01:00Z")
    exported(tmp_path / "a", paths[0], end=cut)
    exported(tmp_path / "a", paths[1], start=cut)
    replay(plant_of(text), paths, tmp_path / "together", Options(), 0, Author())
    for path in paths:
        assert replay(plant_of(text), path, tmp_path / "in turn", Options(), 0, Author()) == []
    assert books(tmp_path / "together") == books(tmp_path / "in turn") == books(tmp_path / "a")
    with pytest.raises(InputError, match="Leave out --held"):
        replay(plant_of(text), paths, tmp_path / "held", Options(held=True), 0, Author())


def test_a_changed_plant_file_is_warned_of_and_every_channel_is_kept(tmp_path):
    with ledger_rig(tmp_path, line(), m=1) as rig:
        rig.reload(line() + '[channels.new]\nunit = "V"')
        rig.run(m=2, new=3)
    assert "the plant file changed at 2025-03-03T00:00:01" in exported(tmp_path, tmp_path / "out.parquet")
    table = pd.read_parquet(tmp_path / "out.parquet")
    assert (list(table["m"]), list(table["new quality"])) == ([1, 2], ["missing", "good"])
    assert table["time"][1] == pd.Timestamp("2025-03-03T00:00:01Z")


def test_dropped_readings_are_warned_of_where_the_range_reaches_them(tmp_path):
    with ledger_rig(tmp_path, line('max_gap = "1 h"'), m=1) as rig:
        for _ in range(6):
            rig.run(6, 600, m=1)
        with rig.writer.transaction():
            rig.writer.prune(rig.time, 2 * HOUR, False)
    assert "earlier readings were dropped" in exported(tmp_path, tmp_path / "all.csv")
    assert exported(tmp_path, tmp_path / "last.csv", start=rig.time - HOUR) == ""


def test_a_correction_is_warned_of_and_the_export_replays_to_the_original_figures(tmp_path):
    plant = write_plant(tmp_path, text := line('max_gap = "1 h"'))
    with ledger_rig(tmp_path / "data", text, m=1) as rig:
        rig.run(18, 600, m=2)
    original, corrected = books(tmp_path / "data"), tmp_path / "corrected.toml"
    corrected.write_text(plant.read_text().replace("kg/s", "kg/h"))
    run(
        "recalc",
        plant,
        corrected,
        "--from",
        "2025-03-03T00:00",
        "--to",
        "2025-03-03T02:00",
        "--reason",
        "unit",
    )
    path = tmp_path / "out.csv"
    assert "has corrections" in exported(tmp_path / "data", path)
    replay(plant_of(text), path, tmp_path / "again", Options(), 0, Author())
    assert books(tmp_path / "again") == approx(original)


def test_accounts_whose_rules_have_changed_are_warned_of(tmp_path):
    folder = shutil.copytree(ROOT / "tests/compatibility/format-1/data", tmp_path / "data")
    warnings = exported(folder, tmp_path / "out.csv")
    assert '"condensate"' in warnings and "earlier rules" in warnings


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    with ledger_rig(tmp_path, line(), m=1):
        pass
    with pytest.raises(InputError, match=r"out\.csv: this cannot be written"):
        run("export", tmp_path, "--output", tmp_path / "absent/out.csv")


def test_no_name_becomes_a_formula_and_an_unknown_note_is_refused(tmp_path):
    eventful_ledger(tmp_path / "a", 0)
    exported(tmp_path / "a", path := tmp_path / "out.csv")
    for delimiter in ",;":
        rows = csv.reader(io.StringIO(path.read_text()), delimiter=delimiter)
        assert not any(cell.startswith("=") for row in rows for cell in row)
    path.write_text(path.read_text().replace("restart", "reboot"))
    with pytest.raises(InputError, match=r"reboot.*is no note"):
        replay(plant_of(PLANT), path, tmp_path / "b", Options(), 0, Author())


def test_the_command_writes_a_range_that_replay_takes(tmp_path):
    plant = write_plant(tmp_path, text := line('max_gap = "1 h"'))
    with ledger_rig(tmp_path / "data", text, m=1) as rig:
        rig.run(18, 600, m=2)
    hour = ("--from", "2025-03-03T01:00", "--to", "2025-03-03T02:00")
    daq("export", plant, *hour, "--output", path := tmp_path / "out.csv")
    assert daq("export", tmp_path / "data", *hour).stdout == path.read_text()
    assert daq_json("replay", plant, path, "--data-dir", tmp_path / "b")["meters"]["line"]["mass_kg"] == 7200
    assert "no readings" in daq("export", plant, "--from", "2026-01", status=2).stderr
    assert ".parquet" in daq("export", plant, "--output", plant, status=2).stderr
