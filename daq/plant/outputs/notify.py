"""The [notify.NAME] tables."""

import re
from collections.abc import Iterator
from typing import Annotated, Literal
from urllib.parse import SplitResult

from pydantic import AfterValidator, BeforeValidator, Field

from daq.plant.fields import (
    FilePath,
    Flag,
    Listener,
    Name,
    Names,
    PortNumber,
    Problem,
    Section,
    Table,
    quantity,
)
from daq.plant.outputs.login import host_name, http_parts
from daq.plant.secrets import login_problems

_WEBHOOKS = ("webhook", "webhook_file", "webhook_env")
_TOKENS = ("token_file", "token_env")
_MAIL_NEEDS = ("host", "from", "to")
_MAIL_KEYS = (*_MAIL_NEEDS, "port", "tls", "username", "password_file", "password_env")
_MAILBOX = re.compile(r"[\w!#$%&'*+/=^`{|}~-]+(\.[\w!#$%&'*+/=^`{|}~-]+)*@[\w-]+(\.[\w-]+)*", re.ASCII)
_LIKE_A_KEY = re.compile(r"(?=[a-z]*\d)(?=\d*[a-z])[a-z\d]{20}|[\da-f]{8}(-[\da-f]{4}){3}-", re.IGNORECASE)
_MOST_RECIPIENTS = 50


def webhook_parts(text: str) -> SplitResult:
    return http_parts(text, 'write a whole address, such as "http://127.0.0.1:9000/alarms"')


def is_exposed(address: SplitResult) -> bool:
    """Say whether what is sent to an address crosses a network unencrypted."""
    return address.scheme == "http" and not Listener(address.hostname or "", 0).on_loopback


def _webhook(text: str) -> str:
    parts = webhook_parts(text)
    if "@" in parts.netloc or parts.query or parts.fragment or _LIKE_A_KEY.search(parts.path):
        raise ValueError(
            "an address with a user, parameters or a key in it may be a secret, and the ledger keeps this file "
            "for good. Put the address in a file of its own and name that in `webhook_file`, or use `webhook_env`"
        )
    return text


def _mailbox(text: str) -> str:
    if len(text) > 254 or not _MAILBOX.fullmatch(text):
        raise ValueError('write one e-mail address alone, in Latin letters, such as "shift@example.org"')
    return text


Mailbox = Annotated[str, AfterValidator(_mailbox)]
_ONE_OR_MORE = BeforeValidator(
    lambda value: [value] if isinstance(value, str) else value, json_schema_input_type=str | list[str]
)


class Notify(Section):
    """Where alarms, and their returns to normal, are sent: to a webhook, or by e-mail."""

    priority: Literal["low", "medium", "high"] = "low"
    """The least priority that is sent."""
    group: Annotated[float, quantity("time", "0 s", "1 h")] = 2.0
    """How long an alarm waits for others to share its message."""
    webhook: Annotated[str, AfterValidator(_webhook)] | None = None
    """An address that takes a POST of JSON."""
    webhook_file: FilePath | None = None
    """A file that holds that address, if it is a secret."""
    webhook_env: str | None = None
    """An environment variable that holds that address."""
    token_file: FilePath | None = None
    """A file that holds a token, which goes to the webhook as `Authorization: Bearer`."""
    token_env: str | None = None
    """An environment variable that holds that token."""
    host: Annotated[str, host_name("mail server's", "mail.example.org")] | None = None
    """The mail server's name or address."""
    port: PortNumber | None = None
    """Default: 465 with tls = "implicit", else 587 with a `username`, else 25."""
    sender: Annotated[Mailbox | None, Field(alias="from")] = None
    """The e-mail address that messages come from."""
    to: Annotated[tuple[Mailbox, ...], _ONE_OR_MORE] = ()
    """The e-mail addresses to send to. Each gets a message of its own."""
    tls: Literal["starttls", "implicit", "none"] | None = None
    """Default: implicit on port 465; else starttls, which a server may lack only if there is no `username`."""
    username: Name | None = None
    """The user at the mail server. Default: none."""
    password_file: FilePath | None = None
    """A file that holds the user's password."""
    password_env: str | None = None
    """An environment variable that holds the user's password."""
    ca_file: FilePath | None = None
    """The certificates to trust, in PEM. Default: those of the system."""
    insecure: Flag = False
    """Allow a password or a token to be sent unencrypted."""
    timeout: Annotated[float, quantity("time", "0.1 s", "10 min")] = 15.0
    """How long the server may take over a message before it is tried again."""

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        webhooks, mail = ([key for key in keys if key in table] for keys in (_WEBHOOKS, _MAIL_KEYS))
        if webhooks:
            for keys in (webhooks, [key for key in _TOKENS if key in table]):
                if len(keys) > 1:
                    yield keys[1], f"give either this or `{keys[0]}`"
            if mail:
                yield mail[0], f"this is for e-mail, and `{webhooks[0]}` is not. Give each a table of its own"
        elif mail:
            meanings = cls.meanings() if not table.keys() >= {*_MAIL_NEEDS} else {}
            yield from ((key, f"missing. {meanings[key]}") for key in _MAIL_NEEDS if key not in table)
            yield from ((key, "this is for a webhook. Leave it out") for key in _TOKENS if key in table)
            yield from login_problems(table)
        else:
            yield "webhook", "missing. Give this, or `host`, `from` and `to` for e-mail"

    def value_problems(self) -> Iterator[Problem]:
        if self.host and not 0 < len(self.to) <= _MOST_RECIPIENTS:
            yield "to", f"name 1 to {_MOST_RECIPIENTS} e-mail addresses"
        if len({address.lower() for address in self.to}) < len(self.to):
            yield "to", "an address is here twice, and would get every message twice"
        if self.username and self.tls == "none" and not self.insecure:
            yield "tls", "the password would be sent unencrypted. Leave this out, or say insecure = true"
        has_token = self.token_file or self.token_env
        if self.webhook and has_token and is_exposed(webhook_parts(self.webhook)) and not self.insecure:
            yield "webhook", "the token would be sent unencrypted. Use https, or say insecure = true"

    @property
    def implicit_tls(self) -> bool:
        return self.tls == "implicit" or (self.tls is None and self.port == 465)

    @property
    def mail_port(self) -> int:
        return self.port or (465 if self.implicit_tls else 587 if self.username else 25)
