"""Links to OPC UA servers."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator

from daq.errors import InputError
from daq.plant.fields import FilePath, Flag, Names, Problem, Table
from daq.plant.inputs.protocols.base import Link, Timeout, Wired
from daq.plant.secrets import login_problems, read_secret
from drivers.opcua.nodes import parse_item, parse_node

if TYPE_CHECKING:
    from drivers.driver import Driver

_FILES = ("certificate", "private_key", "server_certificate")


def _url(text: str) -> str:
    if "@" in text:
        raise ValueError(
            "a URL may not hold a user or password. Use `user`, and password_file or password_env"
        )
    try:
        parts = urlsplit(text)
        complete = parts.scheme == "opc.tcp" and parts.hostname and parts.port
    except ValueError:
        complete = False
    if not complete or not text.isprintable():
        raise ValueError('write the URL with its port, such as "opc.tcp://192.168.1.20:4840"')
    return text


class OpcUaLink(Link):
    """An OPC UA server, whose nodes are read in batches."""

    channel_keys = ("node", "item")

    url: Annotated[str, AfterValidator(_url)]
    """The server, such as "opc.tcp://192.168.1.20:4840"."""
    timeout: Timeout = 4.0
    """How long to wait for a reply before connecting anew."""
    security: Literal["none", "sign", "encrypt"] = "none"
    """Sign every message, or sign and encrypt it. Either needs all three of the files below."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    """The security policy, for signing and encryption."""
    certificate: FilePath | None = None
    """This client's certificate, in PEM or DER. The server has to trust it."""
    private_key: FilePath | None = None
    """The key of `certificate`, in PEM or DER."""
    server_certificate: FilePath | None = None
    """The server's certificate, in PEM or DER. A server with any other is refused."""
    user: str | None = None
    """The user name. Default: anonymous."""
    password_file: FilePath | None = None
    """A file that holds the user's password."""
    password_env: str | None = None
    """An environment variable that holds the user's password."""
    plain_password: Flag = False
    """Send the password even where neither the link nor the server's login encrypts it."""

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        if table.get("security") in ("sign", "encrypt"):
            for key in _FILES:
                if key not in table:
                    yield key, f"missing. {cls.meanings()[key]}"
        elif table.keys() & {"certificate", "private_key", "policy"}:
            yield "security", 'set this to "sign" or "encrypt". Without it, no certificate or policy is used'
        yield from login_problems(table, "user")

    @classmethod
    def channel_problems(cls, link: Table, channel: Table) -> Iterator[Problem]:
        if "node" not in channel:
            yield "node", 'missing. Give the node id, such as node = "nsu=urn:plant:dcs;s=TT101"'

    def file_problems(self, folder: Path) -> Iterator[Problem]:
        from drivers.driver import LinkError
        from drivers.opcua.certificates import application_uri, load_certificate, load_key

        try:
            if self.server_certificate:
                load_certificate(folder / self.server_certificate)
        except LinkError as error:
            yield "server_certificate", str(error)
        key = "certificate"
        try:
            if self.certificate and self.private_key:
                application_uri(own := load_certificate(folder / self.certificate))
                key = "private_key"
                load_key(folder / self.private_key, own)
        except LinkError as error:
            yield key, str(error)

    def driver(self, name: str, channels: Sequence[Wired], folder: Path) -> "Driver":
        from drivers.driver import LinkError
        from drivers.opcua.driver import OpcUaDriver
        from drivers.opcua.lane import NodePoint
        from drivers.opcua.session import OpcUaSettings

        def password() -> str | None:
            try:
                return read_secret("password", self.password_file, self.password_env, folder)
            except InputError as error:
                raise LinkError(str(error)) from None

        keys = self.model_dump(exclude={"protocol", "password_file", "password_env"})
        keys |= {key: folder / keys[key] for key in _FILES if keys[key]}
        settings = OpcUaSettings(**keys, password=password)
        points = [
            NodePoint(
                reading, interval, parse_node(str(at.node)), () if at.item is None else parse_item(at.item)
            )
            for at, interval, reading in channels
        ]
        return OpcUaDriver(name, settings, points)


MODELS: dict[str, type[Link]] = {"opcua": OpcUaLink}
