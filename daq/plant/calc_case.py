"""A plant of one meter or psychrometer, at inputs that a user states or that its channels read."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from daq.errors import InputError
from daq.physics.constants import ATMOSPHERE
from daq.plant.accounts import inputs, psychrometers
from daq.plant.accounts.elements import ELEMENTS, Element, Orifice
from daq.plant.accounts.media import COMPONENT
from daq.plant.accounts.meters import Meter
from daq.plant.accounts.psychrometers import Psychrometer
from daq.plant.fields import Gauge, Input, Names, did_you_mean, given_value
from daq.plant.inputs.channels import Channel
from daq.plant.model import Plant
from daq.plant.units import parse_quantity

_DIMENSIONS = inputs.DIMENSIONS | psychrometers.DIMENSIONS
_AS_RATE = {
    **dict.fromkeys(("mass_counter", "mass_increment"), ("mass_flow", "kg/s")),
    **dict.fromkeys(("volume_counter", "volume_increment"), ("volume_flow", "m3/s")),
    "pulses": ("frequency", "Hz"),
}
_ELEMENTS: tuple[type[Element], ...] = (Orifice, *ELEMENTS)
_BAROMETRIC = "barometric"


class Case(NamedTuple):
    plant: Plant
    readings: dict[str, float]
    """By channel, in the plant's order."""
    extras: dict[str, float]
    """What was given for the primary element, beside the meter's inputs."""


def calc_case(plant: Plant, name: str, given: Mapping[str, str]) -> Case:
    """Return the case in which the inputs have these values. A channel keeps its accuracy, but no scaling."""
    if name not in plant.meters and name not in plant.psychrometers:
        known = [*plant.meters, *plant.psychrometers]
        advice = did_you_mean(name, known) or f" There are: {', '.join(known[:20]) or 'none'}."
        raise InputError(f'There is no meter or psychrometer "{name}".{advice}')
    model = plant.meters.get(name) or plant.psychrometers[name]
    extras: dict[str, float] = {}
    if isinstance(model, Meter):
        plant, model = _as_rate(plant, model)
        for kind in _ELEMENTS:
            given, taken = kind.calc_inputs(model.primary_element, given)
            extras |= taken
    atmosphere = plant.settings.barometric if isinstance(plant.settings.barometric, float) else None
    if _BAROMETRIC in given:
        atmosphere = given_value(_BAROMETRIC, given[_BAROMETRIC], "pressure")
    values = _parse(name, model.inputs, {key: given[key] for key in given if key != _BAROMETRIC})
    for key, value in {**model.inputs, **values}.items():
        if isinstance(value, Gauge):
            if atmosphere is None:
                raise InputError(
                    f"{key}: this is a gauge pressure, and the plant file has no constant atmosphere. Add the "
                    f'atmosphere to it and give the absolute pressure, or also give {_BAROMETRIC}="101.3 kPa".'
                )
            if key in values:
                values[key] = value + atmosphere
    return _case(plant, name, model, values, atmosphere or ATMOSPHERE)._replace(extras=extras)


def live_case(
    plant: Plant, name: str, read: Mapping[str, float], low_range: bool, rates: tuple[float, float]
) -> Case:
    """Return the case of an account whose channels have these values, each in its own unit.

    `low_range` says which of two transmitters serves. `rates` are the kg/s and m3/s that stand in for a counter.
    """
    model = plant.meters.get(name) or plant.psychrometers[name]
    values = {}
    if isinstance(model, Meter):
        if model.flow_key in _AS_RATE:
            per_unit = model.k_factor.points[0][1] if model.k_factor else 1.0
            values[_AS_RATE[model.flow_key][0]] = rates[model.by_volume] * per_unit
        plant, model = _as_rate(plant, model)
        model = model.model_copy(update={"dp": model.dp_low if low_range else model.dp, "dp_low": None})

    def in_si(source: Input) -> float:
        return plant.channels[source].si.to_si(read[source]) if isinstance(source, str) else source

    atmosphere = in_si(plant.settings.barometric or ATMOSPHERE)
    for key, source in model.inputs.items():
        if isinstance(source, str) and key not in values:
            values[key] = in_si(source) + atmosphere * plant.channels[source].gauge
    return _case(plant, name, model, values, atmosphere)


def _case(
    plant: Plant, name: str, model: Meter | Psychrometer, values: Mapping[str, float], atmosphere: float
) -> Case:
    """`values` are in SI, with pressures absolute."""
    update: dict[str, Any] = {}
    used: dict[str, Channel] = {}
    readings: dict[str, float] = {}

    def connect(key: str, source: str, value: float) -> str:
        channel = plant.channels[source]
        kept = {"unit", "gauge", "span", "accuracy"}
        used[key] = Channel.model_construct(**{field: getattr(channel, field) for field in kept})
        readings[key] = channel.si.from_si(value - atmosphere * channel.gauge)
        return key

    for key, source in model.inputs.items():
        value = values.get(key, source)
        value = connect(key, source, float(value)) if isinstance(source, str) else value
        if key.startswith(COMPONENT):
            update.setdefault("composition", {})[key.removeprefix(COMPONENT)] = value
        else:
            update[key] = value
    if isinstance(model, Meter) and model.dp_low:
        update["dp_low"] = connect("dp_low", str(model.dp_low), float(values.get("dp", model.inputs["dp"])))
    barometer = plant.settings.barometric
    barometer = connect(_BAROMETRIC, barometer, atmosphere) if isinstance(barometer, str) else atmosphere
    table = "meters" if isinstance(model, Meter) else "psychrometers"
    parts: dict[str, Any] = {
        "settings": plant.settings.model_copy(update={_BAROMETRIC: barometer}),
        "meters": {},
        "balances": {},
        "psychrometers": {},
        "alarms": {},
        table: {name: model.model_copy(update=update)},
    }
    document = {"channels": {key: {"unit": channel.unit} for key, channel in used.items()}, table: {name: {}}}
    return Case(replace(plant, channels=used, document=document, **parts), readings, {})


def _as_rate(plant: Plant, meter: Meter) -> tuple[Plant, Meter]:
    """Give a meter with a counter the matching flow input, since one point has no gain. Its heat is computed."""
    key, update = meter.flow_key, dict.fromkeys(inputs.ENERGY_COUNTERS)
    if key in _AS_RATE:
        source, (rate, unit) = getattr(meter, key), _AS_RATE[key]
        channel = plant.channels[source].model_copy(update={"unit": unit})
        plant = replace(plant, channels={**plant.channels, source: channel})
        update |= {key: None, rate: source}
    return plant, meter.model_copy(update=update)


def _parse(name: str, sources: Mapping[str, Input], given: Mapping[str, str]) -> dict[str, float]:
    values: dict[str, float] = {}
    problems = []
    keys = {key.removeprefix(COMPONENT): key for key in sources}
    for written, text in given.items():
        if (key := keys.get(written.removeprefix(COMPONENT))) is None:
            problems.append(f'{written}: "{name}" has no such input. Its inputs are: {", ".join(keys)}.')
            continue
        try:
            if key.endswith("pressure") and Names().is_gauge(text):
                values[key] = Gauge(parse_quantity(text, gauge=True).si)
            else:
                values[key] = given_value(
                    key, text, _DIMENSIONS.get(key, "fraction"), key.startswith(COMPONENT)
                )
        except InputError as error:
            values[key] = float("nan")
            problems.append(str(error))
    for short, key in keys.items():
        if isinstance(sources[key], str) and key not in values:
            problems.append(f'{short}: missing. It is read from a channel, so give it here: {short}="…".')
    if problems:
        raise InputError("\n".join(problems))
    return values
