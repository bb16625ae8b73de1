"""`daq audit log` and `daq audit verify`."""

import sys
from math import isclose
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.audit.verify import Verdict, verify
from daq.billing.proof.envelope import is_proof
from daq.cli.common import AsJson, DataDir, End, PlantFile, Start, folder_of, print_json
from daq.cli.ranges import time_range
from daq.errors import CheckError
from daq.ledger.history import RecordedCalendar
from daq.ledger.keys import PUBLIC_FILE, load_public_keys
from daq.ledger.reader import read_ledger
from daq.reports.terminal import figure, table

app = typer.Typer(help="List the events, or check the ledger.", no_args_is_help=True, rich_markup_mode=None)


@app.command("log")
def log_command(
    path: PlantFile,
    start: Start = None,
    end: End = None,
    kind: Annotated[
        list[str] | None, typer.Option(help="Such as parameter or channel_bad. May be repeated.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="Only those about this meter or channel.")] = None,
    last: Annotated[int | None, typer.Option(min=1, max=10**9, help="Only so many of the latest.")] = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """List the audit trail, oldest first."""
    with read_ledger(folder_of(path, data_dir)) as reader:
        calendar = RecordedCalendar(reader)
        found = reader.events(*time_range(calendar, start, end), kind or (), name, last)
        zones = [calendar.at(logged.event.time).timezone for logged in found]
    events = [logged.plain(zone) for logged, zone in zip(found, zones, strict=True)]
    if as_json:
        print_json(events)
        return
    rows = (
        [
            str(e["seq"]),
            e["time"][:19].replace("T", " "),
            e["kind"],
            e["name"],
            e["user"],
            _with_reason(e["message"], e["reason"]),
        ]
        for e in events
    )
    print(
        table(
            ("no.", f"time ({', '.join(dict.fromkeys(zones)) or 'none'})", "kind", "name", "by", "what"),
            rows,
            [0],
        )
    )


def _with_reason(message: str, reason: str) -> str:
    return f"{message} (reason: {reason})" if reason else message


@app.command("verify")
def verify_command(
    path: PlantFile,
    public_key: Annotated[
        list[Path] | None,
        typer.Option(
            help=f"The key that you were given. Default: the folder's {PUBLIC_FILE}. May be repeated."
        ),
    ] = None,
    head: Annotated[
        list[str] | None, typer.Option(help="The chain head of an earlier report or copy. May be repeated.")
    ] = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Check the chain and the signatures, and recompute the records from the raw readings.

    PLANT may be a data folder, such as a copy made by `daq backup`, or the proof of a statement.
    """
    if is_proof(path):
        from daq.cli.proof import verify_file

        trusted = {key for file in public_key or () for key in load_public_keys(file)}
        verify_file(path, trusted or None, head or (), as_json)
        return
    folder = folder_of(path, data_dir)
    files = public_key or [file for file in [folder / PUBLIC_FILE] if file.exists()]
    verdict = verify(folder, {key for file in files for key in load_public_keys(file)} or None, head or ())
    if as_json:
        print_json({"ok": verdict.problem is None, **vars(verdict)})
    if verdict.problem:
        raise CheckError(f"{folder}: the ledger does NOT verify: {verdict.problem}.")
    if not as_json:
        print(f"The ledger verifies: {verdict.events} events and {verdict.signed_periods} signed periods.")
        print(
            f"Recomputed from the readings: {verdict.recomputed_cycles} cycles, {verdict.recomputed_periods} periods."
        )
        print(
            f"Signed by: {', '.join(verdict.keys)}{'' if public_key else ' (compare with the key you were given)'}"
        )
        print(f"Chain head: {verdict.chain_head}")
    if verdict.losses:
        print(_losses(verdict), file=sys.stderr if as_json else sys.stdout)
    if verdict.superseded:
        print(_superseded(verdict.superseded, path), file=sys.stderr if as_json else sys.stdout)


def _losses(verdict: Verdict) -> str:
    lines = ["", "It has been damaged or edited, and then salvaged. These are the losses:"]
    for loss in verdict.losses:
        who = f", by {loss['user']}" if loss["user"] else ""
        lines.append(
            f"- Entry {loss['seq']}, {loss['time']}{who}: {_with_reason(loss['message'], loss['reason'])}"
        )
    lines += [
        f"The head {head} vouches only for what lies between it and the loss before it."
        for head in verdict.unconfirmed_heads
    ]
    return "\n".join(lines)


def _superseded(entries: list[dict[str, Any]], path: Path) -> str:
    rows = [
        [
            entry["name"],
            entry["start"],
            entry["end"],
            key,
            figure(booked, 1, 3),
            figure(entry["recomputed"][key], 1, 3),
        ]
        for entry in entries
        for key, booked in entry["booked"].items()
        if not isclose(booked, entry["recomputed"][key], rel_tol=1e-9, abs_tol=1e-6)
    ]
    heading = ("name", "differs from", "to", "total under the older rules", "booked", "by today's rules")
    return (
        f"\nOlder rules booked some hours otherwise than today's would:\n\n{table(heading, rows, (4, 5))}\n\n"
        f"To book today's figures, run `daq recalc {path} --as-recorded --reason …`. Without --reason it only shows."
    )
