"""The format, units and destination of a report or a statement."""

import sys
from collections.abc import Collection
from pathlib import Path

from daq.errors import InputError
from daq.plant.document import read_document
from daq.plant.settings import Display
from daq.plant.units import find_unit


def write_out(content: bytes, output: Path | None, summary: str) -> None:
    if output:
        output.write_bytes(content)
        print(f"{output}: {summary}.", file=sys.stderr)
    else:
        sys.stdout.buffer.write(content)
        sys.stdout.flush()


def format_of(given: str | None, as_json: bool, output: Path | None, formats: Collection[str]) -> str:
    if as_json and given not in (None, "json"):
        raise InputError(f"--json and --format {given} disagree. Leave one out.")
    suffixes = {**{f".{name}": name for name in formats if name != "table"}, ".htm": "html", ".txt": "table"}
    chosen = "json" if as_json else given or (suffixes.get(output.suffix.lower()) if output else "table")
    if chosen is None:
        advice = (
            "" if "pdf" in formats else " For a PDF, print the HTML from a browser, or use `daq statement`."
        )
        raise InputError(f"--output: end the name in one of {', '.join(suffixes)}, or give --format.{advice}")
    if chosen in ("xlsx", "pdf") and not output and sys.stdout.isatty():
        raise InputError(f"That cannot be shown in a terminal. Give --output report.{chosen}.")
    return chosen


def given_units(mass: str | None, energy: str | None) -> dict[str, str]:
    return {key: unit for key, unit in (("mass", mass), ("energy", energy)) if unit is not None}


def display_of(path: Path, language: str | None, mass: str | None, energy: str | None) -> dict[str, str]:
    """Return the keys of [display] that the options and the plant file give."""
    units = given_units(mass, energy)
    for dimension, unit in units.items():
        try:
            find_unit(unit, dimension)
        except ValueError as error:
            raise InputError(f"--{dimension}-unit: {error}") from None
    return {**_display(path), **units, **({"language": language} if language else {})}


def _display(path: Path) -> dict[str, str]:
    """Return the file's [display] table: a change to it needs no reload. The rest of the file may be wrong."""
    table = {} if path.is_dir() else read_document(path)[0].get("display", {})
    try:
        return Display.model_validate(table).model_dump(exclude_unset=True) if table else {}
    except ValueError:
        raise InputError(f"{path}: the [display] table is wrong. `daq check` says how.") from None
