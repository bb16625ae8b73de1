"""Having the ledger changed: by the daemon if one runs, and otherwise by the command itself."""

from pathlib import Path
from typing import Any

from daq.cli.common import check_reason
from daq.ledger import database
from daq.ledger.changes import Author
from daq.ledger.folder import write_ledger
from daq.ledger.lock import FolderInUseError
from daq.ledger.reader import read_ledger
from daq.service.clock import now
from daq.service.control import ask, signed_as, user_name
from daq.service.operations import carry_out


def author_of(user: str | None, reason: str) -> Author:
    """Return who makes a change: the system's account, and the name that was given with --user."""
    return Author(signed_as(user_name(), user), reason)


def enter(
    folder: Path, request: dict[str, Any], reason: str, user: str | None, needs_reason: bool = True
) -> str:
    """Carry out a request of `daq.service.operations`, and return what was done."""
    if needs_reason:
        check_reason(reason)
    with read_ledger(folder):  # a command never starts a ledger
        author = author_of(user, reason)
    try:
        with write_ledger(folder, now()) as writer, database.explained(folder), writer.transaction():
            return carry_out(writer, request, now(), author)
    except FolderInUseError:
        return ask(folder, {**request, "reason": reason, "user": user})
