"""What links share. A driver is imported only when it is built, so that loading a plant file stays quick."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, NamedTuple

from pydantic import AfterValidator, Field

from daq.plant.fields import FilePath, Flag, PortNumber, Problem, Section, Table, Whole, quantity
from daq.plant.inputs.wiring import Wiring
from drivers.reading import Reading

if TYPE_CHECKING:
    from drivers.bus import BusSettings
    from drivers.driver import Driver
    from drivers.ports import Port

Timeout = Annotated[float, quantity("time", "1 ms", "10 min")]
Baud = Annotated[Whole, Field(ge=50, le=4_000_000)]
Pause = Annotated[float, quantity("time", "0 s", "10 min")]


def _host(text: str) -> str:
    if not text.isprintable() or not text or set(text) & set("@/ []") or text.count(":") == 1:
        raise ValueError(
            'give a host name or an IP address alone, such as "192.168.1.20". The port has its key'
        )
    return text


def _framing(text: str) -> str:
    if len(text) != 3 or text[0] not in "78" or text[1].upper() not in "NEO" or text[2] not in "12":
        raise ValueError('write data bits (7, 8), parity (N, E, O) and stop bits (1, 2), such as "8N1"')
    return text.upper()


class Wired(NamedTuple):
    """A channel, as its driver is given it."""

    channel: Wiring
    interval: float
    reading: Reading


class Link(Section):
    """What every link has."""

    channel_keys: ClassVar[tuple[str, ...]] = ()
    """The wiring keys that a channel on this link may have, besides `link`, `poll` and a profile."""

    scanned_units: ClassVar[range] = range(0)
    """The addresses that `daq scan` tries on this link."""

    protocol: str
    """What the link speaks, such as modbus-tcp, modbus-rtu, dcon, text, opcua, hart or mbus."""
    timeout: Timeout = 0.5
    """How long to wait for a reply. On a serial port, the time that the bytes take is added."""
    max_backoff: Timeout = 5.0
    """The longest wait between attempts to reach a dead link or unit."""

    @classmethod
    def channel_problems(cls, link: Table, channel: Table) -> Iterator[Problem]:
        """Check a channel's keys against its link. Both are as written, so a value may be of any type."""
        yield from ()

    def file_problems(self, folder: Path) -> Iterator[Problem]:
        """Check the certificates and other files that the link names. Loading does not."""
        yield from ()

    def driver(self, name: str, channels: Sequence[Wired], folder: Path) -> "Driver":
        """Return a driver for these channels. Nothing is opened until it runs."""
        raise NotImplementedError


class PortLink(Link):
    """A link over a socket or a serial port of our own."""

    connect_pause: Pause = 0.0
    """The wait between opening the link and the first request."""

    def port_at(self, folder: Path) -> "Port":
        raise NotImplementedError


class TcpLink(PortLink):
    host: Annotated[str, AfterValidator(_host)]
    """The name or IP address of the device or gateway."""
    port: PortNumber = 502
    """Its port."""

    def port_at(self, folder: Path) -> "Port":
        from drivers.ports import TcpPort

        return TcpPort(self.host, self.port)


class SerialServerLink(TcpLink):
    """A serial line behind a server that passes its bytes through."""

    port: PortNumber
    """The serial server's TCP port for this line."""


class UdpLink(TcpLink):
    def port_at(self, folder: Path) -> "Port":
        from drivers.ports import UdpPort

        return UdpPort(self.host, self.port)


class SerialLink(PortLink):
    device: FilePath
    """The serial port, such as "/dev/ttyUSB0". A name under /dev/serial/by-id survives replugging."""
    baud: Baud = 9600
    """The speed, in bits a second."""
    framing: Annotated[str, AfterValidator(_framing)] = "8N1"
    """Data bits, parity (N, E or O) and stop bits."""
    rts: Literal["high", "low"] | None = None
    """The level of RTS while sending, for an RS-485 converter that does not switch direction by itself."""

    def port_at(self, folder: Path) -> "Port":
        from drivers.ports import SerialPort

        rts = None if self.rts is None else self.rts == "high"
        # A virtual port, such as one of socat's, refuses the parity that a protocol has by default.
        virtual = os.path.realpath(folder / self.device).startswith("/dev/pts/")
        framing = "8N1" if virtual and "framing" not in self.model_fields_set else self.framing
        return SerialPort(str(folder / self.device), self.baud, framing, rts)


class BusLink(PortLink):
    """A link on which units are asked in turn."""

    request_pause: Pause = 0.0
    """The least silence between a reply and the next request. RTU keeps 3.5 characters in any case."""

    def bus_settings(self, folder: Path) -> "BusSettings":
        from drivers.bus import BusSettings

        return BusSettings(
            self.port_at(folder), self.timeout, self.request_pause, self.connect_pause, self.max_backoff
        )


class GuardedBusLink(BusLink):
    """A bus on which a late reply could pass for the answer to the next request."""

    quiet: Pause = 0.5
    """After a timeout, how long to drop late replies before the unit (DCON: any unit) is asked again."""

    def bus_settings(self, folder: Path) -> "BusSettings":
        return replace(super().bus_settings(folder), quiet=self.quiet)


class UnnumberedBusLink(GuardedBusLink):
    """A serial bus, whose replies do not say which request they answer."""

    echo: Flag = False
    """The adapter hands back each request before its reply, as some two-wire RS-485 adapters do."""

    def bus_settings(self, folder: Path) -> "BusSettings":
        return replace(super().bus_settings(folder), echo=self.echo)
