"""The [mqtt] table."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import AfterValidator

from daq.plant.fields import FilePath, Flag, Name, Names, PortNumber, Problem, Section, Table, quantity
from daq.plant.outputs.login import certificate_problems, host_name
from daq.plant.secrets import login_problems


def _prefix(text: str) -> str:
    if set(text) & set("+#") or text.startswith("$") or not text.isprintable() or "" in text.split("/"):
        raise ValueError('write levels of a topic, such as "works/flowdaq", with no +, #, $ or empty level')
    return text


class Mqtt(Section):
    """The broker to which values, records and events are published as JSON. Without this table, nothing is."""

    host: Annotated[str, host_name("broker's", "127.0.0.1")]
    """The broker's name or address."""
    port: PortNumber | None = None
    """Default: 1883, or 8883 with `tls`."""
    prefix: Annotated[Name, AfterValidator(_prefix)] = "flowdaq"
    """What every topic begins with, before the plant's name."""
    every: Annotated[float, quantity("time", "0.1 s", "1 h")] | None = None
    """Publish the live values only this often. Records and events all go. Default: every cycle."""
    channels: Flag = False
    """Publish each channel's value too."""
    client_id: Name | None = None
    """No two clients of a broker may share this. Default: flowdaq- and the plant's name."""
    username: Name | None = None
    """The user. Default: none."""
    password_file: FilePath | None = None
    """A file that holds the user's password."""
    password_env: str | None = None
    """An environment variable that holds the user's password."""
    tls: Flag = False
    """Encrypt the connection, and check the broker's certificate."""
    ca_file: FilePath | None = None
    """The certificates to trust, in PEM. Default: those of the system."""
    certificate: FilePath | None = None
    """Our own certificate, in PEM, for a broker that asks for one."""
    private_key: FilePath | None = None
    """The certificate's key, in PEM and without a passphrase."""
    timeout: Annotated[float, quantity("time", "0.1 s", "10 min")] = 15.0
    """How long to wait for the broker before connecting again."""

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        yield from login_problems(table)
        yield from certificate_problems(table)
        for key in ("ca_file", "certificate"):
            if key in table and not table.get("tls"):
                yield key, "this needs tls = true"

    @property
    def broker_port(self) -> int:
        return self.port or (8883 if self.tls else 1883)
