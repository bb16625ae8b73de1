"""`daq maintenance`."""

from typing import Annotated, Literal

import typer

from daq.cli.common import DataDir, PlantFile, Reason, User, check_reason, folder_of
from daq.service.control import ask


def command(
    path: PlantFile,
    name: Annotated[str, typer.Argument(help="A meter or a psychrometer.")],
    switch: Annotated[Literal["on", "off"], typer.Argument(metavar="on|off")],
    reason: Reason,
    user: User = None,
    data_dir: DataDir = None,
) -> None:
    """Put a meter of the running daemon in or out of maintenance, where its quantities have separate totals."""
    check_reason(reason)
    request = {"command": "maintenance", "name": name, "on": switch == "on", "reason": reason, "user": user}
    print(ask(folder_of(path, data_dir), request))
