"""`daq resend`."""

import asyncio
import sys
from typing import Annotated

import typer

from daq.cli.common import AsJson, DataDir, PlantFile, print_json
from daq.errors import CheckError, InputError
from daq.plant.load import load_plant


def command(
    path: PlantFile,
    records_only: Annotated[
        bool, typer.Option("--records-only", help="Send the records and events, and leave out the cycles.")
    ] = False,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Send the kept history to InfluxDB again, while the daemon runs or not."""
    plant = load_plant(path)
    if plant.influxdb is None:
        raise InputError(f"{path}: there is no [influxdb] table. Add one that names the server.")
    from daq.outputs.influxdb.resend import resend  # slow to import, and `daq --help` needs none of it

    def show_progress(cycle: int, last: int) -> None:
        if sys.stderr.isatty():
            print(f"cycle {cycle:,} of {last:,}", end="\r", file=sys.stderr)

    sent = asyncio.run(resend(plant, data_dir or plant.data_dir, not records_only, show_progress))
    if as_json:
        print_json(sent._asdict())
    else:
        print(f"Sent {sent.points:,} points to {plant.influxdb.url}.")
    if sent.rejected_points:
        raise CheckError(
            f"InfluxDB rejected {sent.rejected_points:,} of them, and has the others. The first are named above."
        )
