"""`daq recalc`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.audit.superseded import totals_of
from daq.billing.adjustments import adjustments
from daq.billing.issuing import issued
from daq.cli.common import AsJson, DataDir, End, PlantFile, Start, User, folder_of, print_json
from daq.cli.ranges import time_range
from daq.cli.requests import enter
from daq.errors import InputError
from daq.ledger.corrections.compare import Comparison, Sums, compare
from daq.ledger.history import RecordedCalendar
from daq.ledger.reader import Reader
from daq.ledger.recompute import plant_of
from daq.metering.periods.calendar import iso
from daq.metering.vocabulary import SECONDS, Account
from daq.plant.display import printable
from daq.plant.fields import did_you_mean
from daq.plant.load import load_plant
from daq.reports.terminal import figure, table
from daq.service.hand_over import read_books


def command(
    path: PlantFile,
    corrected: Annotated[
        Path | None, typer.Argument(metavar="[CORRECTED]", help="The corrected plant file. Default: PLANT.")
    ] = None,
    start: Start = None,
    end: End = None,
    name: Annotated[
        list[str] | None, typer.Option(help="Only this meter or balance. May be repeated.")
    ] = None,
    as_recorded: Annotated[
        bool,
        typer.Option(
            "--as-recorded", help="Take no corrected file: apply today's rules to the files of the time."
        ),
    ] = False,
    reason: Annotated[str, typer.Option(help="Store the result as a correction, for this reason.")] = "",
    user: User = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Recompute closed hours under a corrected plant file, and show all that would change."""
    if as_recorded and corrected:
        raise InputError("--as-recorded takes no corrected plant file. Leave one of them out.")
    folder = folder_of(path, data_dir)
    with read_books(folder) as reader:
        plant = plant_of(reader, reader.seal.plant) if as_recorded else load_plant(corrected or path)
        known = [*plant.meters, *plant.balances, *plant.psychrometers]
        if unknown := [one for one in name or () if one not in known]:
            raise InputError(
                f'--name: there is no "{unknown[0]}" in the plant file.{did_you_mean(unknown[0], known)}'
            )
        calendar = RecordedCalendar(reader)
        first, last = time_range(calendar, start, end)
        comparison = compare(reader, plant, first if start else None, last, name or (), as_recorded)
        shown = _shown(reader, calendar, comparison)
    if not as_json:
        print(_text(shown), end="\n\n", flush=True)
    correction = comparison.correction
    stored = bool(correction.changes_anything and reason.strip())
    if stored:
        outcome = enter(folder, {"command": "correct", "correction": correction.encoded()}, reason, user)
    else:
        outcome = "Nothing is stored without --reason." if correction.changes_anything else "Nothing differs."
    if as_json:
        print_json({**shown, "stored": stored})
    print(outcome, file=sys.stderr if as_json else sys.stdout)


def _notes(reader: Reader, calendar: RecordedCalendar, comparison: Comparison, zone: str) -> list[str]:
    """Return what else the correction does, and what it leaves as it is."""
    details = comparison.correction.details
    start, end, names = details["start"], details["end"], details["names"]
    notes = [f"{name} stays as it was where {why}." for name, why in sorted(comparison.refused.items())]
    if comparison.correction.state and comparison.correction.changes_anything:
        notes.append(
            "The effect has not ended: a counter has gains to book yet. Later hours are corrected as they close."
        )
    notes += [
        f"The open item of {name} at {iso(since, zone)} is closed." for name, since in details["closes"]
    ]
    notes += [
        f"{one['name']} gets an open item at {iso(one['since'], zone)}, of {one['size']:.10g} {one['unit']}."
        for one in details["opens"]
    ]
    notes += [
        f"Entry {one.seq}, which adjusts {one.name} at {iso(one.at, zone)}, stands. If it was for the same quantity, "
        "take it back with `daq adjust`."
        for one in adjustments(reader, start, end, names)
    ]
    notes += [
        f"{one.event.name} was forced from {calendar.iso(one.event.time)} (entry {one.seq}). A forced value is "
        "kept as a raw reading, so a corrected scaling of that channel changes it too."
        for one in reader.events(kinds=["force"])
        if one.event.time < end and one.event.details["until"] > start
    ]
    notes += [
        f"Statement {one['number']} ({one['customer']}, {one['month']}) stays as it was issued. "
        "The difference is carried to the next one."
        for one in issued(reader)
        if one["span"][0] < end and one["span"][1] > start and set(one["terms"]["accounts"]) & set(names)
    ]
    return notes


def _shown(reader: Reader, calendar: RecordedCalendar, comparison: Comparison) -> dict[str, Any]:
    details = comparison.correction.details
    zone = calendar.at(details["start"]).timezone
    return {
        "start": iso(details["start"], zone),
        "end": iso(details["end"], zone),
        "parameters": {} if details["as_recorded"] else details["parameters"],
        "results": [_result(account, sums) for account, sums in comparison.within.items()],
        "outside": [
            {**_result(account, sums), "start": iso(sums.start, zone), "end": iso(sums.end, zone)}
            for account, sums in comparison.outside.items()
        ],
        "notes": _notes(reader, calendar, comparison, zone),
    }


def _result(account: Account, sums: Sums) -> dict[str, Any]:
    figures = {"old": sums.old, "new": sums.new, "difference": sums.new - sums.old}
    return {
        "name": account.name,
        "kind": account.kind,
        **{k: totals_of(account.kind, v) for k, v in figures.items()},
    }


def _text(shown: dict[str, Any]) -> str:
    parts = [f"Closed hours from {shown['start']} to {shown['end']}"]
    if shown["parameters"]:
        rows = (
            [key, *(str(change[side]) for side in ("old", "new"))]
            for key, change in shown["parameters"].items()
        )
        parts.append(table(("key", "at the start of the range", "in the corrected file"), rows))
    parts.append(_table(shown["results"]))
    if outside := shown["outside"]:
        first, last = min(one["start"] for one in outside), max(one["end"] for one in outside)
        parts += [
            f"With that, these hours outside the range change, from {first} to {last}:",
            _table(outside),
        ]
    return "\n\n".join(parts + [printable(note) for note in shown["notes"]])


def _table(results: list[dict[str, Any]]) -> str:
    rows = [
        [
            result["name"],
            key,
            *(figure(result[title][key], 1, 3) for title in ("old", "new", "difference")),
            f"{100 * difference / abs(result['old'][key]):+.4f}" if result["old"][key] else "",
        ]
        for result in results
        for key, difference in result["difference"].items()
        if difference or (result["old"][key] and key not in SECONDS)
    ]
    return table(("name", "total", "old", "new", "difference", "%"), rows, range(2, 6))
