"""Wired M-Bus links."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from daq.plant.fields import Problem, Table, Whole, did_you_mean
from daq.plant.inputs.protocols.base import Baud, Link, Pause, SerialLink, SerialServerLink, Timeout
from daq.plant.inputs.protocols.dialogue import DialogueLink
from daq.plant.inputs.wiring import Wiring
from drivers.mbus.names import NAMES, parse_name

if TYPE_CHECKING:
    from drivers.dialogue import NamedPoint
    from drivers.mbus.driver import MBusDriver


ANY_METER = 254


class MBusLink(DialogueLink):
    channel_keys = ("unit_id", "serial_number", "record")
    scanned_units = range(251)
    serial_numbers = "[0-9A-E]{8}([0-9A-F]{8})?", "the meter's 8 digits, or all 16 of its secondary address"

    request_pause: Pause = 0.03
    """The silence that ends a reply, and comes before the next request."""
    max_backoff: Timeout = 60.0
    """The longest wait between attempts to reach a dead link or meter."""
    max_telegrams: Annotated[Whole, Field(ge=1, le=100)] = 8
    """The most telegrams to read from a meter that has several."""

    @classmethod
    def channel_problems(cls, link: Table, channel: Table) -> Iterator[Problem]:
        yield from super().channel_problems(link, channel)
        advice = 'Give a name such as "volume" or "energy tariff 1". `daq scan` lists those of a meter'
        if (record := channel.get("record")) is None:
            yield "record", f"missing. {advice}"
        elif not parse_name(str(record)):
            yield "record", f"this names no record.{did_you_mean(str(record), NAMES)} {advice}"
        if "poll" not in channel:
            yield (
                "poll",
                'missing. Say how often the meter may be read, such as poll = "15 min". Reading one at every '
                "cycle can drain its battery",
            )

    @classmethod
    def is_address(cls, unit: int) -> bool:
        return unit in cls.scanned_units or unit == ANY_METER

    def value_name(self, channel: Wiring) -> str:
        return str(parse_name(str(channel.record)))

    def dialogues(self, name: str, points: Sequence["NamedPoint"], folder: Path) -> "MBusDriver":
        from drivers.mbus.driver import MBusDriver

        return MBusDriver(name, self.bus_settings(folder), points, self.max_telegrams)


class MBusSerialLink(MBusLink, SerialLink):
    """A level converter on a serial port."""

    baud: Baud = 2400
    """The speed, in bits a second."""
    framing: Literal["8E1", "8N1"] = "8E1"
    """Data bits, parity and stop bits. 8N1 is for an adapter that sets the parity itself."""


class MBusTcpLink(MBusLink, SerialServerLink):
    """A gateway that passes M-Bus frames on as they are."""

    timeout: Timeout = 2.0
    """How long to wait for a reply, which a gateway may hold back until it is whole."""


MODELS: dict[str, type[Link]] = {"mbus": MBusSerialLink, "mbus-tcp": MBusTcpLink}
