"""Arguments and output that several commands share."""

import codecs
import json
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from daq.errors import InputError
from daq.plant.document import data_folder

PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="The plant file.", show_default=False)]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="The file to write.")]
Language = Annotated[Literal["en", "ru"] | None, typer.Option(help="Default: that of [display].")]
MassUnit = Annotated[str | None, typer.Option(help="Such as t or kg. Default: that of [display].")]
EnergyUnit = Annotated[str | None, typer.Option(help="Such as GJ, Gcal or MWh.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
DataDir = Annotated[
    Path | None, typer.Option("--data-dir", help="The data folder, in place of the plant file's data_dir.")
]
Reason = Annotated[str, typer.Option(help="Why, for the audit trail.", show_default=False)]
User = Annotated[str | None, typer.Option(help="Your name, which is recorded beside the account's.")]
Start = Annotated[
    str | None, typer.Option("--from", help="2025-03, 2025-03-14 or 2025-03-14T10:00, in plant time.")
]
End = Annotated[
    str | None, typer.Option("--to", help="The last month or day to include, or the time to stop at.")
]


def folder_of(path: Path, data_dir: Path | None) -> Path:
    """Return the data folder that a command is about. PLANT may be the data folder itself, such as a copy."""
    return data_dir or (path if path.is_dir() else data_folder(path))


def check_reason(reason: str) -> None:
    if not reason.strip():
        raise InputError("--reason: say why. It goes into the audit trail.")


def print_json(value: object) -> None:
    """Print strict JSON. It is indented on a terminal only, since that is several times as slow.

    Where the output is not UTF-8, other letters than ASCII are escaped, so that any reader takes it.
    """
    escaped = codecs.lookup(sys.stdout.encoding or "utf-8").name != "utf-8"
    text = json.dumps(value, indent=2 if sys.stdout.isatty() else None, ensure_ascii=escaped, allow_nan=False)
    print(text)
