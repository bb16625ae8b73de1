"""Which units answer on a link, and what a range of registers holds.

A scan is a plant of trial channels, polled once by the link's own driver. So it can only read, and it has the
same guard against late replies as the daemon.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from daq.commissioning.live_check import polling_of
from daq.errors import CheckError, InputError
from daq.physics.arrays import finite_or_none
from daq.plant.fields import did_you_mean
from daq.plant.inputs.channels import Channel
from daq.plant.inputs.protocols.base import Link
from daq.plant.inputs.protocols.dialogue import DialogueLink
from daq.plant.inputs.protocols.modbus import ModbusLink
from daq.plant.model import Plant
from drivers.driver import LinkError
from drivers.modbus.values import ORDERS, decode
from drivers.reading import Reading

MAX_ADDRESSES = 1000
_ONCE = 1e9
"""As an interval in seconds: no trial channel is polled a second time."""
_TIMEOUT = 3600.0


def numbers_in(option: str, text: str, allowed: range) -> list[int]:
    """Read a list such as "1,5,10-20", in decimal or as 0x12."""
    numbers: set[int] = set()
    number = r"\s*(0x[0-9a-fA-F]{1,8}|[0-9]{1,10})\s*"
    for part in text.split(","):
        if not (match := re.fullmatch(f"{number}(?:-{number})?", part)):
            raise InputError(
                f'{option}: "{text}" is not a list of numbers. Write it like 7, 1-10 or 1,5,10-20.'
            )
        first, last = (int(each, 16 if "x" in each else 10) for each in (match[1], match[2] or match[1]))
        if not allowed[0] <= first <= last <= allowed[-1]:
            raise InputError(f"{option}: give numbers from {allowed[0]} to {allowed[-1]}, the lower first.")
        numbers.update(range(first, last + 1))
    if len(numbers) > MAX_ADDRESSES:
        raise InputError(f"{option}: {len(numbers)} are too many for one scan. The most is {MAX_ADDRESSES}.")
    return sorted(numbers)


def scanned_link(plant: Plant, name: str | None) -> str:
    """Return the name of the link to scan, which a plant with only one need not give."""
    if name is None and len(plant.links) == 1:
        (name,) = plant.links
    if name is None or name not in plant.links:
        advice = did_you_mean(name or "", plant.links) or f" There are: {', '.join(plant.links) or 'none'}."
        raise InputError((f'There is no link "{name}".' if name else "Name the link to scan.") + advice)
    if not plant.links[name].scanned_units:
        raise InputError(f'Link "{name}" is {plant.links[name].protocol}, which has no units to scan.')
    return name


async def survey(plant: Plant, name: str, units: Sequence[int | str]) -> list[dict[str, Any]]:
    """Return the devices that answer at these addresses or serial numbers, with the values that they list."""
    if not isinstance(link := plant.links[name], DialogueLink):
        raise InputError(f'Link "{name}" is {link.protocol}, whose units have no serial number to ask for.')
    try:
        found = await link.survey(name, plant.folder, units)
    except LinkError as error:
        raise CheckError(f"The scan did not finish: link {name}: {error}.") from None
    return [
        {
            "unit_id": device.unit if isinstance(device.unit, int) else None,
            "answers": bool(device.values),
            "note": device.description,
            "serial_number": device.serial_number,
            "values": [value._asdict() | {"value": _plain(value.value)} for value in device.values],
        }
        for device in found
    ]


def _plain(value: float | str | None) -> float | str | None:
    return finite_or_none(value) if isinstance(value, float) else value


async def scan_units(plant: Plant, name: str, units: list[int]) -> list[dict[str, Any]]:
    """Return the units that gave any sign of life. A refusal is one, and so is a damaged reply."""
    if isinstance(link := plant.links[name], DialogueLink):
        return await survey(plant, name, units)
    keys = {"address": 0, "type": "uint16"} if isinstance(link, ModbusLink) else {}
    readings = await _read(plant, name, {unit: keys | {"unit_id": unit} for unit in units})
    return [
        {"unit_id": unit, "answers": not reading.failure, "note": reading.failure or None}
        for unit, reading in readings.items()
        if not reading.failure.startswith(("no answer", "the gateway has no path"))
    ]


async def scan_registers(
    plant: Plant, name: str, unit: int, table: str, addresses: list[int], pairs: bool
) -> list[dict[str, Any]]:
    """Return what each address holds, alone and as the start of a float. With `pairs`, two are read at a time."""
    link = plant.links[name]
    if not isinstance(link, ModbusLink):
        raise InputError(f'--registers: link "{name}" is {link.protocol}, and only Modbus has registers.')
    step = 2 if pairs and table in ("holding", "input") else 1
    starts: list[int] = []
    for address in addresses:
        if (not starts or address >= starts[-1] + step) and address + step <= 0x10000:
            starts.append(address)
    keys = {"unit_id": unit, "table": table, "type": f"uint{16 * step}"}
    plant = with_link_keys(plant, name, max_skip=0)
    readings = await _read(plant, name, {address: keys | {"address": address} for address in starts})
    words = {
        address + i: reading.raw[2 * i : 2 * i + 2]
        for address, reading in readings.items()
        for i in range(len(reading.raw) // 2)
    }
    notes = {start + i: each.failure or each.reason for start, each in readings.items() for i in range(step)}
    return [_row(address, words, note, table) for address, note in notes.items()]


def with_link_keys(plant: Plant, name: str, **keys: float) -> Plant:
    link: Link = plant.links[name].model_copy(update=keys)
    return replace(plant, links={name: link})


def _row(address: int, words: Mapping[int, bytes], note: str, table: str) -> dict[str, Any]:
    word, pair = words.get(address), words.get(address, b"") + words.get(address + 1, b"")
    floats = {}
    if len(pair) == 4 and table in ("holding", "input"):
        floats = {order: decode(pair, "float32", order) for order in ORDERS}
    return {
        "address": address,
        "uint16": int.from_bytes(word) if word else None,
        "int16": int.from_bytes(word, signed=True) if word else None,
        "float32": {order: _plain(number) for order, number in floats.items()},
        "note": note or None,
    }


async def _read(plant: Plant, name: str, trials: Mapping[int, Mapping[str, Any]]) -> dict[int, Reading]:
    channels = {
        str(number): Channel.model_construct(link=name, unit="1", poll=_ONCE, **keys)
        for number, keys in trials.items()
    }
    async with polling_of(replace(plant, channels=channels), _TIMEOUT) as polling:
        readings = {number: replace(polling.readings[str(number)]) for number in trials}
    # A unit that was not asked must not pass for one that is not there.
    for reading in readings.values():
        if reading.time > -math.inf:
            reading.failure = ""
        elif not reading.failure or reading.failure.startswith(f"link {name}:"):
            raise CheckError(f"The scan did not finish: {reading.failure or 'it took too long'}.")
    return readings
