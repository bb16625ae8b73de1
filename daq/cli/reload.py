"""`daq reload`."""

from daq.cli.common import DataDir, PlantFile, Reason, User, folder_of
from daq.service.control import ask


def command(path: PlantFile, reason: Reason = "", user: User = None, data_dir: DataDir = None) -> None:
    """Have the running daemon take up its edited plant file, between two cycles."""
    file = None if path.is_dir() else str(path.resolve())
    print(ask(folder_of(path, data_dir), {"command": "reload", "path": file, "reason": reason, "user": user}))
