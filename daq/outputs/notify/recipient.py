"""What a mailbox and a webhook have in common: how a message is handed over, and how that fails."""

import ssl
from typing import Protocol

from daq.outputs.notify.messages import Message
from drivers.ports import cause_of

_WRONG_HOST = (62, 64)
"""OpenSSL's codes for a certificate of another name or address. Its own words would repeat ours."""


class NotTakenError(OSError):
    """The server did not take a message. The text holds no secret, since the log and the ledger get it."""

    def __init__(self, why: str, lasting: bool = False, too_large: bool = False, wait: float = 0.0) -> None:
        super().__init__(why)
        self.lasting = lasting
        """Trying again is unlikely to help until a person has changed something."""
        self.too_large = too_large
        self.wait = wait
        """The seconds for which the server asked to be left alone."""


class NoAnswerError(NotTakenError):
    """The time ran out. The server may have the message all the same."""


class Recipient(Protocol):
    name: str

    def check(self) -> object:
        """Read the secrets and certificates, or raise InputError. This blocks."""

    async def send(self, message: Message, timeout: float) -> None:
        """Return once the server has taken it, or raise NotTakenError or InputError."""


def unreachable(server: str, error: BaseException, tls_advice: str) -> NotTakenError:
    """Explain a failed connection by its first cause. A library's own words may hold the address."""
    while error.__cause__:
        error = error.__cause__
    if isinstance(error, ssl.SSLCertVerificationError):
        why = "it is for another name" if error.verify_code in _WRONG_HOST else error.verify_message
        return NotTakenError(
            f"the certificate of {server} is not trusted: {why}. Check the name, and `ca_file`"
        )
    if isinstance(error, ssl.SSLError):
        return NotTakenError(f"{server} does not speak TLS as expected ({error.reason}). {tls_advice}")
    if isinstance(error, OSError) and error.errno:
        return NotTakenError(
            f"cannot reach {server}: {cause_of(error)}. Check its name and port, and that it runs"
        )
    return NotTakenError(f"{server} hung up, or speaks another protocol. {tls_advice}")
