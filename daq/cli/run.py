"""`daq run`."""

import logging
import sys
from typing import Annotated

import typer
import uvloop

from daq.cli.common import DataDir, PlantFile, Reason, User
from daq.cli.requests import author_of
from daq.service.daemon import run_daemon


def command(
    path: PlantFile,
    data_dir: DataDir = None,
    reason: Reason = "",
    user: User = None,
    after_replay: Annotated[
        bool, typer.Option("--after-replay", help="Go on from the totals of a file that was replayed here.")
    ] = False,
) -> None:
    """Run the daemon until SIGTERM or Ctrl-C. A --reason goes with any change since the last run."""
    logging.basicConfig(
        stream=sys.stderr, level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s"
    )
    for package in ("daq", "drivers"):
        logging.getLogger(package).setLevel(logging.INFO)
    uvloop.run(run_daemon(path, data_dir, author_of(user, reason), after_replay))
