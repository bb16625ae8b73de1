"""The EURange of each value that has one. This runs in the daemon, which knows the plant file."""

from collections.abc import Iterator, Mapping

from daq.metering.vocabulary import KINDS, VALUE_KEYS
from daq.physics.constants import ATMOSPHERE
from daq.plant.display import stored_unit
from daq.plant.fields import Input
from daq.plant.model import Plant
from daq.plant.units import find_unit

Ranges = Mapping[tuple[str, str, str], tuple[float, float]]
"""By table of the status, name and key."""
_VALUE_OF_INPUT = {
    "pressure": "pressure_mpa",
    "temperature": "temperature_c",
    "dp": "dp_kpa",
    "mass_flow": "mass_flow_kg_h",
    "dry": "temperature_c",
    "wet": "wet_bulb_c",
}


def ranges_of(plant: Plant) -> Ranges:
    """A channel has its span, or else its `range`, and passes that on to the value that it measures."""
    spans = {
        name: ends for name, channel in plant.channels.items() if (ends := channel.span or channel.range)
    }
    ranges = {("channels", name, "value"): ends for name, ends in spans.items()}
    for table, name, key, source in _inputs(plant):
        if isinstance(source, str) and source in spans:
            channel, unit, air = (
                plant.channels[source],
                find_unit(stored_unit(key)),
                plant.settings.barometric,
            )
            added = (
                (air if isinstance(air, float) else ATMOSPHERE) if channel.gauge and key != "dp_kpa" else 0
            )
            low, high = (
                float(f"{unit.from_si(channel.si.to_si(end) + added):.12g}") for end in spans[source]
            )
            ranges[table, name, key] = low, high
    ranges |= {("psychrometers", name, "relative_humidity_pct"): (0.0, 100.0) for name in plant.psychrometers}
    for target, ends in (plant.opcua.ranges if plant.opcua else {}).items():
        name, _, key = target.rpartition(".")
        ranges |= {(table, name, key): ends for table in KINDS.values() if name in getattr(plant, table)}
    return ranges


def unknown_ranges(plant: Plant) -> list[str]:
    """Return the entries of `opcua.ranges` whose key is no value of their account."""
    known = {
        f"{name}.{key}"
        for kind, table in KINDS.items()
        for name in getattr(plant, table)
        for key in VALUE_KEYS[kind]
    }
    return [target for target in (plant.opcua.ranges if plant.opcua else ()) if target not in known]


def _inputs(plant: Plant) -> Iterator[tuple[str, str, str, Input]]:
    for table in ("meters", "psychrometers"):
        for name, account in getattr(plant, table).items():
            for given, source in account.inputs.items():
                if given in _VALUE_OF_INPUT:
                    yield table, name, _VALUE_OF_INPUT[given], source
