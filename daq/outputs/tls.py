"""The certificates that an output trusts when it connects to a server."""

import ssl
from pathlib import Path

from daq.errors import InputError
from drivers.ports import cause_of


def tls_context(key: str, ca_file: str | None, folder: Path) -> ssl.SSLContext:
    """Trust `ca_file` of the table `key`, or else the system's certificates. This blocks."""
    try:
        return ssl.create_default_context(cafile=folder / ca_file if ca_file else None)
    except OSError as error:
        why = "it holds no certificate in PEM" if isinstance(error, ssl.SSLError) else cause_of(error)
        raise InputError(f"{key}.ca_file: the file cannot be used: {why}.") from None
