"""A message as a mail to one address."""

import asyncio
import hashlib
import socket
import ssl
from contextlib import closing, suppress
from email.header import Header
from email.mime.text import MIMEText
from email.policy import compat32
from email.utils import formatdate
from pathlib import Path

import aiosmtplib

from daq.outputs.notify.backlog import REFUSED_RECIPIENT
from daq.outputs.notify.messages import Message
from daq.outputs.notify.recipient import NoAnswerError, NotTakenError, unreachable
from daq.outputs.tls import tls_context
from daq.plant.fields import Listener
from daq.plant.outputs.notify import Notify
from daq.plant.secrets import read_secret

_LONGEST_LINE, _LONGEST_ANSWER = 900, 200
_TOO_LARGE = 552
_QUIT_SECONDS = 1.0
_TLS_ADVICE = "Check `port` and `tls`"


class Mailbox:
    def __init__(self, key: str, settings: Notify, folder: Path, address: str) -> None:
        self._key, self._settings, self._folder, self.name = key, settings, folder, address
        self._server = f"the mail server {Listener(settings.host or '', settings.mail_port)}"

    def check(self) -> tuple[str | None, ssl.SSLContext | None]:
        key, settings = self._key, self._settings
        password = read_secret(f"{key}.password", settings.password_file, settings.password_env, self._folder)
        return password, None if settings.tls == "none" else tls_context(key, settings.ca_file, self._folder)

    async def send(self, message: Message, timeout: float) -> None:
        settings, (password, context) = self._settings, await asyncio.to_thread(self.check)
        client = aiosmtplib.SMTP(
            hostname=settings.host,
            port=settings.mail_port,
            local_hostname=socket.gethostname(),
            use_tls=settings.implicit_tls,
            start_tls=False,
            tls_context=context,
            timeout=None,
        )
        with closing(client):
            try:
                async with asyncio.timeout(timeout):
                    await self._open(client, password)
                    await client.sendmail(settings.sender or "", [self.name], self._mail(message))
            except TimeoutError:
                raise NoAnswerError(f"{self._server} did not answer in time. {_TLS_ADVICE}") from None
            except aiosmtplib.SMTPRecipientsRefused as error:
                raise self._refusal(error.recipients[0], password) from None
            except aiosmtplib.SMTPResponseException as error:
                raise self._refusal(error, password) from None
            except NotTakenError:
                raise
            except (aiosmtplib.SMTPException, OSError, ValueError) as error:
                raise unreachable(self._server, error, _TLS_ADVICE) from None
            with suppress(aiosmtplib.SMTPException, OSError):  # the mail is delivered, whatever follows
                await client.quit(timeout=_QUIT_SECONDS)

    async def _open(self, client: aiosmtplib.SMTP, password: str | None) -> None:
        settings = self._settings
        await client.connect()
        await _greet(client)
        if settings.tls != "none" and not settings.implicit_tls:
            if client.supports_extension("starttls"):
                await client.starttls()
                await _greet(client)
            elif settings.tls or (password and not settings.insecure):
                raise NotTakenError(
                    f"{self._server} offers no encryption (STARTTLS), so nothing was sent. {_TLS_ADVICE}. "
                    f'To do without, say tls = "none"{" and insecure = true" * bool(password)}',
                    lasting=True,
                )
        if settings.username and password:
            if not client.supported_auth_methods:
                raise NotTakenError(
                    f"{self._server} offers no log-in by password. Leave `username` out, or check `port` and `tls`",
                    lasting=True,
                )
            await client.login(settings.username, password)

    def _mail(self, message: Message) -> bytes:
        """The older classes of `email` are used, since the newer would decode a name that reads like "=?…?="."""
        sender, text, subject = self._settings.sender or "", message.text, message.subject
        is_plain = text.isascii() and max(map(len, text.splitlines())) <= _LONGEST_LINE
        mail = MIMEText(text, "plain", "us-ascii" if is_plain else "utf-8")
        # The same message has the same id, so that a mail system can drop a repeat.
        about = message.plant, self._key, self.name, [(one["seq"], one["time"]) for one in message.changes]
        digest = hashlib.sha256(repr(about).encode()).hexdigest()[:32]
        mail["From"], mail["To"] = sender, self.name
        is_plain = subject.isascii() and "=?" not in subject
        mail["Subject"] = subject if is_plain else Header(subject, "utf-8", header_name="Subject").encode()
        mail["Date"] = formatdate(usegmt=True).replace("GMT", "+0000")
        mail["Message-ID"] = f"<{digest}@{sender.partition('@')[2]}>"
        mail["Auto-Submitted"] = "auto-generated"
        return mail.as_bytes(policy=compat32.clone(linesep="\r\n", max_line_length=_LONGEST_LINE))

    def _refusal(self, error: aiosmtplib.SMTPResponseException, password: str | None) -> NotTakenError:
        if not 200 <= error.code < 600:
            return NotTakenError(f"{self._server} does not answer as a mail server does. {_TLS_ADVICE}")
        said = " ".join(error.message.replace(password, "…").split() if password else error.message.split())
        answer = f"{error.code} {''.join(filter(str.isprintable, said))[:_LONGEST_ANSWER]}"
        match error:
            case aiosmtplib.SMTPAuthenticationError():  # its words may repeat what it was sent
                why = f"refused the log-in ({error.code}). Check `username` and the password"
            case aiosmtplib.SMTPRecipientRefused():
                why = f"{REFUSED_RECIPIENT} {self.name}: {answer}"
            case aiosmtplib.SMTPSenderRefused() if error.code != _TOO_LARGE:
                why = f"refused the sender {self._settings.sender}: {answer}. Check `from`, and `username`"
            case _:
                why = f"answered {answer}"
        return NotTakenError(f"{self._server} {why}", error.code >= 500, error.code == _TOO_LARGE)


async def _greet(client: aiosmtplib.SMTP) -> None:
    try:
        await client.ehlo()
    except aiosmtplib.SMTPHeloError:
        await client.helo()
