"""HART links."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from daq.plant.fields import PortNumber, Problem, Table, did_you_mean
from daq.plant.inputs.protocols.base import Baud, Link, Pause, SerialLink, TcpLink, Timeout
from daq.plant.inputs.protocols.dialogue import DialogueLink
from daq.plant.inputs.wiring import Wiring

if TYPE_CHECKING:
    from drivers.dialogue import NamedPoint
    from drivers.hart.driver import HartDriver
    from drivers.ports import Port

VARIABLES = ("pv", "sv", "tv", "qv", "current")
LAST_CODE = 249


class HartLink(DialogueLink):
    channel_keys = ("unit_id", "serial_number", "variable")
    scanned_units = range(64)
    serial_numbers = "[0-3][0-9A-F]{9}", 'the long address in 10 hexadecimal digits, such as "264E0000D2"'

    master: Literal["primary", "secondary"] = "primary"
    """A loop can have one master of each kind. A control system is the primary, a handheld the secondary."""

    @classmethod
    def channel_problems(cls, link: Table, channel: Table) -> Iterator[Problem]:
        yield from super().channel_problems(link, channel)
        choices = f'Give "pv", "sv", "tv", "qv", "current", or a device variable\'s code, 0 to {LAST_CODE}'
        if (variable := channel.get("variable")) is None:
            yield "variable", f"missing. {choices}"
        elif isinstance(variable, str) and variable.strip().lower() not in VARIABLES:
            yield (
                "variable",
                f"unknown variable.{did_you_mean(variable, VARIABLES)} {choices}, without quotes",
            )
        elif isinstance(variable, int) and not 0 <= variable <= LAST_CODE:
            yield "variable", f"a code is 0 to {LAST_CODE}"

    def value_name(self, channel: Wiring) -> str:
        return str(channel.variable).strip().lower()

    def dialogues(self, name: str, points: Sequence["NamedPoint"], folder: Path) -> "HartDriver":
        from drivers.hart.driver import HartDriver
        from drivers.hart.lines import IpLine, ModemLine

        line = ModemLine if isinstance(self, SerialLink) else IpLine
        return HartDriver(name, self.bus_settings(folder), points, line, self.master == "primary")


class HartModemLink(HartLink, SerialLink):
    """A HART modem on a serial port."""

    baud: Baud = 1200
    """The speed, in bits a second."""
    framing: Literal["8O1", "8N1"] = "8O1"
    """Data bits, parity and stop bits. 8N1 is for an adapter that sets the parity itself."""
    request_pause: Pause = 0.075
    """The silence that ends a reply, and comes before the next request."""


class HartIpLink(HartLink, TcpLink):
    """HART-IP version 1, to a device, a multiplexer or a gateway."""

    port: PortNumber = 5094
    """Its TCP or UDP port."""
    transport: Literal["tcp", "udp"] = "tcp"
    """How HART-IP is carried."""
    timeout: Timeout = 1.5
    """How long to wait for a reply, which a gateway may first have to fetch."""

    def port_at(self, folder: Path) -> "Port":
        from drivers.hart.lines import SessionUdpPort

        return SessionUdpPort(self.host, self.port) if self.transport == "udp" else super().port_at(folder)


MODELS: dict[str, type[Link]] = {"hart": HartModemLink, "hart-ip": HartIpLink}
