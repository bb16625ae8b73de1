"""Forcing: a channel has a stated value for a time, and its meters count as substituted.

The value takes the place of the reading, as the raw number that would give it, with Code.SUBSTITUTED. So the journal
holds all that is needed to compute those cycles again. What is forced is part of the ledger's state, and outlasts a
restart and a salvage.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from math import isclose
from typing import Any

import numpy as np

from daq.errors import InputError
from daq.ledger.changes import Author
from daq.ledger.history import RecordedCalendar
from daq.ledger.reader import Reader
from daq.ledger.recompute import plant_of
from daq.ledger.salvage.sealed import FORCED
from daq.ledger.writer import Writer
from daq.metering.blocks import SECOND, Readings
from daq.metering.events import Event
from daq.metering.inputs.codes import Code
from daq.metering.inputs.signals import Signals
from daq.physics.arrays import Floats
from daq.physics.constants import ATMOSPHERE
from daq.plant.fields import did_you_mean
from daq.plant.inputs.channels import Channel
from daq.plant.model import Plant
from daq.plant.units import parse_quantity

LONGEST = 31 * 86400.0
_MAGNITUDES = np.geomspace(1e-9, 1e18, 2701)


def forces(reader: Reader) -> dict[str, dict[str, Any]]:
    """Return each forced channel's `value`, as it was written, whether that is `gauge`, `since` and `until`."""
    return dict(json.loads(reader.part(FORCED))) if FORCED in reader.seal.parts else {}


def force(writer: Writer, name: str, value: str, seconds: float, time: int, author: Author) -> Event:
    reader = writer.reader()
    plant = plant_of(reader, writer.seal.plant)
    if (channel := plant.channels.get(name)) is None:
        raise InputError(f'There is no channel "{name}".{did_you_mean(name, plant.channels)}')
    if channel.si.dimension in ("mass", "volume", "energy", "pulse count"):
        raise InputError(
            f'"{name}" gives a quantity, not a present value, so it cannot be forced. Use `daq adjust`.'
        )
    if not 0 < seconds <= LONGEST:
        raise InputError("--for: give a time above 0, and of 31 days at most.")
    _in_unit_of(channel, value)
    if _raw_for(plant, name, value) is None:
        raise InputError(f'"{name}" cannot read {value}: that is outside its range or span.')
    details = {"value": value, "gauge": channel.gauge, "since": time, "until": time + round(seconds * SECOND)}
    _store(writer, forces(reader) | {name: details})
    until = RecordedCalendar(reader).iso(time // SECOND * SECOND + round(seconds * SECOND))
    gauge = " gauge" * (channel.gauge and not parse_quantity(value, gauge=True).unit.reference)
    return Event(time, "force", name, f"forced to {value}{gauge} until {until}", *author, details)


def _in_unit_of(channel: Channel, value: str) -> float:
    """A pressure is gauge if the channel is. A unit that says otherwise is refused."""
    try:
        si, unit = parse_quantity(value, channel.si.dimension, gauge=True)
    except ValueError as error:
        raise InputError(f"VALUE: {error}") from None
    if unit.reference and unit.reference != (own := "gauge" if channel.gauge else "absolute"):
        raise InputError(
            f'VALUE: "{value}" is {unit.reference}, but the channel is {own}. Give the {own} pressure.'
        )
    return channel.si.from_si(si)


def release(writer: Writer, name: str, time: int, author: Author) -> Event:
    standing = forces(writer.reader())
    if standing.pop(name, None) is None:
        raise InputError(f'"{name}" is not forced.{did_you_mean(name, standing)}')
    _store(writer, standing)
    return Event(time, "force_ended", name, "no longer forced", *author)


def forced(writer: Writer, plant: Plant, readings: Readings, health: Mapping[str, Any]) -> dict[str, Any]:
    """Return what to replace of one cycle's `readings` and `health`. End each force whose time is over."""
    if not (standing := forces(writer.reader())):
        return {}
    time, raw, codes = int(readings.times[0]), readings.raw.copy(), readings.codes.copy()
    said, reasons = dict(readings.reasons[0] if readings.reasons else {}), dict(health.get("reasons", {}))
    for name, one in list(standing.items()):
        if time < one["since"]:
            continue
        value = _as_the_channel_reads(plant, name, one)
        number = _raw_for(plant, name, value)
        if number is None or time >= one["until"]:
            why = "the plant file no longer allows the value" if number is None else "its time is over"
            writer.add_event(Event(time, "force_ended", name, f"no longer forced: {why}"))
            del standing[name]
            _store(writer, standing)
            continue
        column = list(plant.channels).index(name)
        raw[:, column], codes[:, column] = number, Code.SUBSTITUTED
        said[column] = reasons[name] = f"forced to {value}"
    return {
        "readings": replace(readings, raw=raw, codes=codes, reasons=[said]),
        "health": {**health, "reasons": reasons},
    }


def _as_the_channel_reads(plant: Plant, name: str, force: Mapping[str, Any]) -> str:
    """Return a forced value. It stays the same pressure if its channel has changed between gauge and absolute."""
    channel, barometric = plant.channels.get(name), plant.settings.barometric
    if channel is None or force.get("gauge", channel.gauge) == channel.gauge:
        return str(force["value"])
    atmosphere = barometric if isinstance(barometric, float) else ATMOSPHERE
    pascals = parse_quantity(force["value"], gauge=True).si + (-atmosphere if channel.gauge else atmosphere)
    return f"{pascals / 1000:.10g} kPa"


def _store(writer: Writer, standing: Mapping[str, Any]) -> None:
    writer.store_part(FORCED, json.dumps(standing).encode() if standing else None)


@lru_cache(maxsize=256)
def _raw_for(plant: Plant, name: str, value: str) -> float | None:
    """Search for the raw number that a channel turns into a value. This holds for any scaling that rises or falls."""
    try:
        channel = plant.channels[name]
        wanted = _in_unit_of(channel, value)
    except (KeyError, InputError):
        return None
    unjudged = channel.model_copy(update={"range": None, "namur": False, "sentinels": ()})
    raw = np.concatenate([-_MAGNITUDES[::-1], [0.0], _MAGNITUDES])
    for _ in range(10):
        if np.isnan(off := np.abs(_values(plant, unjudged, raw) - wanted)).all():
            return None
        best = float(raw[place := int(np.nanargmin(off))])
        raw = np.unique(
            np.append(np.linspace(raw[max(place - 1, 0)], raw[min(place + 1, len(raw) - 1)], 201), best)
        )
    for number in (float(f"{best:.13g}"), best):
        if isclose(_values(plant, channel, np.array([number]))[0], wanted, rel_tol=1e-11, abs_tol=1e-11):
            return number
    return None


def _values(plant: Plant, channel: Channel, raw: Floats) -> Floats:
    alone = replace(
        plant, channels={"": channel}, settings=plant.settings.model_copy(update={"barometric": None})
    )
    return Signals(alone).read(raw[:, None], np.zeros((len(raw), 1), np.uint8)).values[:, 0]
