"""The [opcua] table."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import AfterValidator, Field

from daq.plant.fields import (
    Address,
    FilePath,
    Flag,
    Interval,
    Listener,
    Name,
    Names,
    Problem,
    Section,
    Table,
    Whole,
)
from daq.plant.outputs.login import is_host
from daq.plant.secrets import login_problems


def _check_host(name: str) -> str:
    if not (is_host(name) and name.isascii()):
        raise ValueError(
            f'"{name}" is not a host name or an address. Write it in ASCII, such as "flow1.plant"'
        )
    return name


class OpcUaServer(Section):
    """The OPC UA server. Nothing can be changed through it."""

    listen: Address = Listener("127.0.0.1", 4840)
    """The address and port. Any address but loopback needs `encrypted_only` or `insecure`."""
    encrypted_only: Flag = False
    """Offer no plain endpoint: every client needs encryption and a certificate in `trusted`."""
    trusted: FilePath | None = None
    """The folder of trusted client certificates, in DER or PEM. Default: opcua/trusted in the data folder."""
    certificate: FilePath | None = None
    """The server's certificate, in DER or PEM. Default: one is generated into opcua/ in the data folder."""
    private_key: FilePath | None = None
    """The certificate's RSA key, without a passphrase."""
    hosts: tuple[Annotated[str, AfterValidator(_check_host)], ...] = ()
    """Names and addresses for a generated certificate, besides the machine's name and that of `listen`."""
    max_sessions: Annotated[Whole, Field(ge=1, le=200)] = 50
    """How many clients may be connected at once."""
    insecure: Flag = False
    """Offer the plain endpoint to anyone who can reach `listen`."""
    username: Name | None = None
    """With this, every session needs the name and the password."""
    password_file: FilePath | None = None
    """A file that holds the password."""
    password_env: str | None = None
    """An environment variable that holds the password."""
    ranges: dict[str, Interval] = {}  # noqa: RUF012 (pydantic copies it)
    """The EURange of an account's values, in their keys' units, such as { "steam.power_kw" = [0, 8000] }."""

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        yield from login_problems(table)
        if len(given := {"certificate", "private_key"} & set(table)) == 1:
            yield given.pop(), "give both `certificate` and `private_key`, or neither to have them generated"
        if "hosts" in table and "certificate" in table:
            yield "hosts", "this applies to a generated certificate only. Leave it out"

    def value_problems(self) -> Iterator[Problem]:
        if self.encrypted_only and self.insecure:
            yield "insecure", "this contradicts `encrypted_only`. Leave one out"
        if not (self.encrypted_only or self.insecure or self.listen.on_loopback):
            yield (
                "listen",
                f'"{self.listen.host}" is open to other machines. Add encrypted_only = true and trust each '
                "client's certificate, or say insecure = true, or listen on 127.0.0.1",
            )

    @property
    def url(self) -> str:
        return f"opc.tcp://{self.listen}"
