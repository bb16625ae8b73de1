"""The control socket: one line of JSON each way, for the owner of the data folder alone."""

import json
import os
import pwd
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from daq.errors import CheckError, InputError

SOCKET_FILE = "control.sock"
MOST_BYTES = 2**27
PATIENCE = 120.0


class NotRunningError(CheckError):
    """No daemon listens in this data folder."""


def user_name(uid: int | None = None) -> str:
    uid = os.getuid() if uid is None else uid
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return f"uid {uid}"


def signed_as(account: str, claimed: str | None) -> str:
    """Return who acted. The kernel vouches for the account; the name before it is what they said themselves."""
    return f"{claimed} ({account})" if claimed and claimed != account else account


@contextmanager
def address_in(folder: Path) -> Iterator[str]:
    """Reach the socket through its folder's descriptor, since an address may have only 107 bytes."""
    descriptor = os.open(folder, os.O_PATH)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_FILE}"
    finally:
        os.close(descriptor)


def ask(folder: Path, request: dict[str, Any], patience: float = PATIENCE) -> str:
    """Send a request to the daemon and return its answer, or raise its refusal."""
    line = json.dumps(request).encode() + b"\n"
    if len(line) > MOST_BYTES:
        raise InputError("This is too much to hand to the running daemon at once. Take a shorter range.")
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(patience)
        try:
            with address_in(folder) as address:
                connection.connect(address)
        except (FileNotFoundError, ConnectionRefusedError):
            raise NotRunningError(f"{folder}: no daemon is running on this data folder.") from None
        except PermissionError:
            raise CheckError(f"{folder}: only the daemon's own user may control it. Use sudo -u.") from None
        try:
            connection.sendall(line)
            with connection.makefile("rb") as replies:
                reply = json.loads(replies.readline())
        except (OSError, ValueError):
            raise CheckError(
                "The daemon did not answer. `daq audit log` shows whether it was done."
            ) from None
    if reply["status"]:
        raise (InputError if reply["status"] == 2 else CheckError)(reply["message"])
    return str(reply["message"])
