"""`daq force`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from daq.cli.common import AsJson, DataDir, PlantFile, Reason, User, folder_of, print_json
from daq.cli.requests import enter
from daq.errors import InputError
from daq.ledger.history import RecordedCalendar
from daq.plant.fields import given_value
from daq.reports.terminal import table
from daq.service.clock import now
from daq.service.forcing import forces
from daq.service.hand_over import read_books


def command(
    path: PlantFile,
    channel: Annotated[str | None, typer.Argument(help="Without one, list what is forced.")] = None,
    value: Annotated[
        str | None,
        typer.Argument(
            help='Such as "1.2 MPa"; gauge if the channel is. "off" ends it. Put -- before a negative one.'
        ),
    ] = None,
    duration: Annotated[str | None, typer.Option("--for", help='How long it lasts, such as "2 h".')] = None,
    reason: Reason = "",
    user: User = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Give a channel a stated value for a time. Its meters count as substituted, and it ends by itself."""
    folder = folder_of(path, data_dir)
    if channel is None:
        _show(_forced(folder), as_json)
    elif value == "off":
        print(enter(folder, {"command": "release", "channel": channel}, reason, user))
    elif value is None or duration is None:
        raise InputError('Give the value and how long it lasts, as in: "1.2 MPa" --for "2 h". Or give off.')
    else:
        seconds = given_value("--for", duration, "time")
        request = {"command": "force", "channel": channel, "value": value, "seconds": seconds}
        print(enter(folder, request, reason, user))


def _forced(folder: Path) -> list[dict[str, Any]]:
    with read_books(folder) as reader:
        calendar = RecordedCalendar(reader)
        return [
            {
                "channel": name,
                "value": force["value"],
                **{key: calendar.iso(force[key]) for key in ("since", "until")},
            }
            for name, force in forces(reader).items()
            if force["until"] > now()
        ]


def _show(listed: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        print_json(listed)
    else:
        rows = ([one["channel"], one["value"], one["since"][:19], one["until"][:19]] for one in listed)
        print(table(("channel", "value", "since", "until"), rows) if listed else "No channel is forced.")
