"""`daq calibration`."""

from typing import Annotated, Any

import typer

from daq.billing.calibrations import Calibration, calibrations
from daq.cli.common import AsJson, DataDir, PlantFile, User, folder_of, print_json
from daq.cli.ranges import given_moment
from daq.cli.requests import enter
from daq.errors import InputError
from daq.ledger.history import RecordedCalendar
from daq.ledger.reader import Reader
from daq.plant.fields import did_you_mean, given_value
from daq.plant.units import find_unit
from daq.reports.terminal import table
from daq.service.clock import now
from daq.service.hand_over import read_books


def command(
    path: PlantFile,
    channel: Annotated[str | None, typer.Argument(help="The channel whose transmitter was checked.")] = None,
    as_found: Annotated[
        str | None,
        typer.Option(help='Its reading or error before any change, such as "1.004 MPa" or "0.4 %".'),
    ] = None,
    as_left: Annotated[str | None, typer.Option(help="The same afterwards.")] = None,
    due: Annotated[str | None, typer.Option(help="The last day for the next one: 2026-03-14.")] = None,
    reference: Annotated[str, typer.Option(help='The value that was applied, such as "1 MPa".')] = "",
    at: Annotated[str | None, typer.Option(help="The day or time when it was done. Default: now.")] = None,
    reason: Annotated[str, typer.Option(help="Why, or the certificate's number.", show_default=False)] = "",
    user: User = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Record that a transmitter was checked. Without the findings, list those that were recorded."""
    folder = folder_of(path, data_dir)
    with read_books(folder) as reader:
        if not any((as_found, as_left, due, reference, at, reason)):
            _show(_listed(reader, channel), as_json)
            return
        if not (channel and as_found and as_left and due):
            raise InputError("To record a calibration, give the channel, --as-found, --as-left and --due.")
        done = _checked(reader, Calibration(channel, now(), due.strip(), 0, as_found, as_left, reference), at)
    request = {"command": "calibration", "calibration": {**done.event(0).details, "channel": channel}}
    print(enter(folder, request, reason, user))


def _checked(reader: Reader, done: Calibration, at: str | None) -> Calibration:
    layout, calendar = reader.layout(), RecordedCalendar(reader)
    if done.channel not in layout.channels:
        raise InputError(
            f'There is no channel "{done.channel}".{did_you_mean(done.channel, layout.channels)}'
        )
    dimension = find_unit(layout.units[layout.channels.index(done.channel)]).dimension
    for option, text in (
        ("--as-found", done.as_found),
        ("--as-left", done.as_left),
        ("--reference", done.reference),
    ):
        if text:
            given_value(option, text, "fraction" if text.rstrip().endswith("%") else dimension)

    if at:
        done = done._replace(at=given_moment(calendar, "--at", at, examples="2025-03-14"))
    done = done._replace(
        expires=given_moment(calendar, "--due", done.due, closing=True, examples="2025-03-14")
    )
    if done.at > now():
        raise InputError("--at: that is in the future. Record a calibration once it is done.")
    if done.expires <= done.at:
        raise InputError(
            f"--due: {done.due} is before the calibration itself. If that was earlier, give --at."
        )
    return done


def _listed(reader: Reader, channel: str | None) -> list[dict[str, Any]]:
    calendar, done = RecordedCalendar(reader), calibrations(reader, channel and [channel])
    latest = {one.channel: one for one in done}
    return [
        {key: getattr(one, key) for key in ("seq", "channel", "reference", "as_found", "as_left", "due")}
        | {"time": calendar.iso(one.at), "overdue": latest[one.channel] is one and one.expires <= now()}
        | one.author._asdict()
        for one in done
    ]


def _show(listed: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json(listed)
        return
    keys = ("channel", "reference", "as_found", "as_left", "user", "reason")
    rows = (
        [one["time"][:10], *(one[key] for key in keys), one["due"] + " OVERDUE" * one["overdue"]]
        for one in listed
    )
    headings = ("day", "channel", "reference", "as found", "as left", "by", "reason", "due")
    print(table(headings, rows) if listed else "No calibration is recorded.")
