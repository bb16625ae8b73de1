"""`daq export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import DataDir, End, PlantFile, Start, folder_of
from daq.cli.ranges import time_range
from daq.errors import InputError
from daq.metering.periods.calendar import Calendar
from daq.plant.document import read_document
from daq.replay.export import Export, write_csv, write_parquet
from daq.reports.csv_text import csv_cell
from daq.service.hand_over import read_books


def command(
    path: PlantFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .csv or .parquet file. Default: print CSV.")
    ] = None,
    start: Start = None,
    end: End = None,
    data_dir: DataDir = None,
) -> None:
    """Write the raw readings of a range, as a file that `daq replay` takes.

    PLANT may be a data folder, such as a copy made by `daq backup`.
    """
    if output and output.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"--output: end the name in .csv or .parquet, not {output.name}.")
    folder = folder_of(path, data_dir)
    with read_books(folder) as reader:
        export = Export(reader, *time_range(Calendar.of(reader.plant()[0]), start, end))
        if export.is_empty:
            raise InputError(
                f"{folder}: no readings are kept from that time. Check --from, --to and `retention`."
            )
        if output:
            _write(export, output)
            print(f"{output}: {export.rows} rows.", file=sys.stderr)
        else:
            write_csv(export, sys.stdout.buffer, csv_cell)
            sys.stdout.flush()
        for warning in export.warnings(read_document(path)[1] if path.is_file() else None):
            print(f"warning: {warning}", file=sys.stderr)


def _write(export: Export, output: Path) -> None:
    """A file that is cut short would replay without a sign, so it gets its name only when it is whole."""
    draft = output.with_name(f"{output.name}.part")
    try:
        if output.suffix.lower() == ".parquet":
            write_parquet(export, draft)
        else:
            with draft.open("wb") as file:
                write_csv(export, file, csv_cell)
        draft.replace(output)
    except OSError as error:
        raise InputError(f"{output}: this cannot be written: {error.strerror or error}.") from None
    finally:
        draft.unlink(missing_ok=True)
