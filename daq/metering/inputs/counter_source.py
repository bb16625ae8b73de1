"""The channel that a meter counts by, as the plant file describes it."""

import hashlib
import json
from math import isnan
from typing import Any, NamedTuple

from daq.metering.inputs.counter_rule import Doubt, Limits
from daq.plant.accounts.inputs import meter_of
from daq.plant.accounts.media import MEDIA
from daq.plant.accounts.meters import Meter
from daq.plant.inputs.channels import Channel
from daq.plant.inputs.wiring import Wiring
from daq.plant.model import Plant

_WITHOUT_MAX_RATE = {
    "mass": (3000.0, 100.0, 1000.0),
    "volume": (30.0, 1.0, 1.0),
    "energy": (1e10, 1e8, 4e9),
    "pulse count": (1e5, 1e4, 1e4),
    "fraction": (1e5, 1e4, 1e4),  # pulses, in the unit "1"
}
"""The last three of Limits, by the channel's dimension."""
_FIRST_WIRING = ("unit_id", "table", "address", "type", "order", "input", "node", "pattern")
_NOT_WIRING = {"link", "poll", "profile", "status", "description", *_FIRST_WIRING}
_SCALING = ("scale", "offset", "ends")


class Source(NamedTuple):
    """The channel that a meter counts by. Its reading in SI is `slope` times the raw number, plus `zero`."""

    meter: str
    channel: str
    wiring: str
    limits: Limits
    unit: str
    factor: float
    slope: float
    zero: float
    worth: str = ""

    def shown(self, value: float) -> str:
        return f"{value / self.factor:.10g} {self.unit}"


def source_of(plant: Plant, meter: str, name: str) -> Source:
    channel = plant.channels[name]
    settings = [
        channel.si.factor,
        channel.link or name,
        channel.ends and channel.span,
        *(getattr(channel, key) for key in _FIRST_WIRING + _SCALING),
    ]
    # Other keys count only where they are given, so that a ledger's hashes outlast the adding of a key.
    if more := (channel.model_fields_set & Wiring.model_fields.keys()) - _NOT_WIRING:
        settings.append(channel.model_dump(include=more, exclude_unset=True))
    limits = Limits(
        channel.si.to_si(channel.rollover) if channel.rollover else None,
        channel.max_rate.si if channel.max_rate else None,
        plant.max_age(name),
        *_WITHOUT_MAX_RATE[channel.si.dimension],
    )
    unit, worth = (channel.unit, channel.si.factor), worth_of(plant.meters[meter_of(meter)])
    return Source(meter, name, _digest(settings), limits, *unit, *_scaling(channel), worth)


def worth_of(meter: Meter) -> str:
    """Return a hash of what decides the quantities that one unit of a counter books, but for the line's conditions."""
    k_factor = meter.k_factor and (meter.k_factor.points, meter.by_volume)
    return _digest([MEDIA[meter.medium].family, sorted(meter.counters), k_factor, meter.meter_factor])


def _digest(settings: object) -> str:
    return hashlib.sha256(json.dumps(settings, default=str).encode()).hexdigest()[:16]


def _scaling(channel: Channel) -> tuple[float, float]:
    slope, zero = channel.scale, channel.offset
    if channel.ends and channel.span:
        stretch = (channel.span[1] - channel.span[0]) / (channel.ends[1] - channel.ends[0])
        slope, zero = slope * stretch, channel.span[0] + (zero - channel.ends[0]) * stretch
    return slope * channel.si.factor, zero * channel.si.factor


def item_details(source: Source, doubt: Doubt, per_unit: list[float], volume: float) -> dict[str, Any]:
    """Describe an open item in the channel's unit. `per_unit` and `volume` are the QUANTITIES and m3 of one SI unit."""
    levels = {
        key: getattr(doubt, key) / source.factor for key in ("level", "reading", "size", "booked", "slipped")
    }
    known = None if isnan(per_unit[0]) else [quantity * source.factor for quantity in per_unit]
    return {
        "since": doubt.since,
        **levels,
        "unit": source.unit,
        "waits": doubt.waits,
        "seconds": doubt.seconds,
        "per_unit": known,
        "volume": volume * source.factor,
    }
