"""The daemon's last cycle, handed to a command through the control socket.

The state is saved about once a minute. Without this, a command would first compute all the cycles since then.
"""

from base64 import b64decode, b64encode
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path

from daq.errors import CheckError, InputError
from daq.ledger import codec
from daq.ledger.reader import Reader, read_ledger
from daq.ledger.recompute import COMMITTED, Computed
from daq.metering.vocabulary import Layout
from daq.service.control import ask

_PATIENCE = 3.0


def read_books(folder: Path) -> AbstractContextManager[Reader]:
    """Open the ledger as `read_ledger` does, with the help of its daemon if that runs and answers."""
    return read_ledger(folder, partial(_from_daemon, folder))


def handed_over(key: str) -> str:
    """Return the daemon's answer: what it committed under a key of COMMITTED, or nothing if that is too old."""
    if (computed := COMMITTED.get(bytes.fromhex(key))) is None:
        return ""
    blobs = codec.encode_results(computed.results), codec.encode_state(computed.state)
    return " ".join(b64encode(codec.compress(blob)).decode() for blob in blobs)


def _from_daemon(folder: Path, key: bytes, layout: Layout) -> Computed | None:
    try:
        answer = ask(folder, {"command": "computed", "key": key.hex()}, _PATIENCE)
    except (CheckError, InputError, OSError):  # it is gone, hangs, or is another user's or an older release
        return None
    if not answer:
        return None
    results, state = (codec.decompress(b64decode(part)) for part in answer.split())
    return Computed(codec.decode_results(results, layout), codec.decode_state(state))
