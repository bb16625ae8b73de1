"""`daq salvage`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.common import AsJson, DataDir, PlantFile, Reason, User, folder_of, print_json
from daq.cli.requests import author_of
from daq.errors import InputError
from daq.ledger.lock import is_locked
from daq.ledger.salvage.rebuild import salvage
from daq.plant.load import load_plant
from daq.service.clock import now


def command(
    path: PlantFile,
    target: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="A new or empty folder for the sound ledger.")
    ],
    reason: Reason = "",
    user: User = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Make a sound ledger from all that is intact in a damaged one, which is left as it is."""
    folder = folder_of(path, data_dir)
    if is_locked(folder):
        raise InputError(f"{folder}: a daq is writing to this data folder. Stop it first.")
    try:
        plant = None if path.is_dir() else load_plant(path)
    except InputError:  # the books open even while the plant file is wrong
        plant = None
    done = salvage(folder, target, now(), plant, author_of(user, reason))
    if as_json:
        print_json(
            {"folder": str(target), "chain_head": done.head, "messages": done.lines, "loss": done.details}
        )
    else:
        print(f"Salvaged to {target}, with the chain head {done.head}", *done.lines, sep="\n")
        print(f"To meter on from it, move {folder} aside and keep it, and put {target} in its place.")
