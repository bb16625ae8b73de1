"""What HART and M-Bus links share."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, cast

from daq.errors import InputError
from daq.plant.fields import Problem, Table
from daq.plant.inputs.protocols.base import BusLink, Wired
from daq.plant.inputs.wiring import Wiring
from daq.plant.units import find_unit
from drivers.measured import Found, Unit

if TYPE_CHECKING:
    from daq.plant.inputs.channels import Channel
    from drivers.dialogue import Dialogues, NamedPoint


class DialogueLink(BusLink):
    """A bus whose devices give each value with its unit, and can say which values they have."""

    serial_numbers: ClassVar[tuple[str, str]]
    """Their regular expression, and the same in words."""

    @classmethod
    def channel_problems(cls, link: Table, channel: Table) -> Iterator[Problem]:
        unit, number = channel.get("unit_id"), channel.get("serial_number")
        addresses = f"{cls.scanned_units[0]} to {cls.scanned_units[-1]}"
        if unit is None and number is None:
            yield "unit_id", f"missing. Give the device's address ({addresses}), or its `serial_number`"
        if isinstance(unit, int) and not cls.is_address(unit):
            yield "unit_id", f"an address on this link is {addresses}"
        if isinstance(number, str) and not re.fullmatch(cls.serial_numbers[0], _normalised(number)):
            yield "serial_number", f"give {cls.serial_numbers[1]}. `daq scan` shows it"
        for key in sorted(channel.keys() & {"counts", "sensor"}):
            yield key, "the device gives a finished value with its unit, so leave this out"

    @classmethod
    def is_address(cls, unit: int) -> bool:
        return unit in cls.scanned_units

    def value_name(self, channel: Wiring) -> str:
        """Return the name by which the driver knows the channel's value."""
        raise NotImplementedError

    def dialogues(self, name: str, points: Sequence["NamedPoint"], folder: Path) -> "Dialogues":
        raise NotImplementedError

    def driver(self, name: str, channels: Sequence[Wired], folder: Path) -> "Dialogues":
        return self.dialogues(name, [self._point(wired) for wired in channels], folder)

    async def survey(self, name: str, folder: Path, units: Iterable[int | str]) -> list[Found]:
        """Return what answers at these addresses or serial numbers, and what it offers. Raise LinkError."""
        asked = [unit if isinstance(unit, int) else _normalised(unit) for unit in units]
        for unit in asked:
            key = "unit_id" if isinstance(unit, int) else "serial_number"
            for where, why in self.channel_problems({}, {key: unit}):
                if where == key:
                    raise InputError(f"link {name}: {unit}: {why}")
        return await self.dialogues(name, [], folder).survey(asked)

    def _point(self, wired: Wired) -> "NamedPoint":
        from drivers.dialogue import Address, NamedPoint

        channel = cast("Channel", wired.channel)
        address = Address(
            channel.unit_id if "unit_id" in channel.model_fields_set else None,
            channel.serial_number and _normalised(channel.serial_number),
        )
        # With a `signal`, the number is a current or a voltage, and `span` makes it the channel's unit.
        sent = channel.signal.split()[-1] if channel.signal else channel.unit
        unit = find_unit(sent)
        wanted = Unit(unit.name, unit.dimension, unit.factor, unit.offset)
        return NamedPoint(wired.reading, wired.interval, address, self.value_name(channel), wanted)


def _normalised(serial_number: str) -> str:
    return "".join(serial_number.upper().split())
