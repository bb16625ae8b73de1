"""What each meter would compute from one set of readings, and what its uncertainty still lacks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from daq.metering.blocks import Bytes, Readings
from daq.metering.cycle import Cycle
from daq.metering.state import CycleState
from daq.metering.vocabulary import RATES, STATES, VALUE, flag_names
from daq.physics.arrays import Floats, finite_or_none
from daq.plant.accounts.inputs import ENERGY_COUNTERS
from daq.plant.accounts.meters import Meter
from daq.plant.model import Plant
from daq.service.clock import now

DOUBTED_STATES = {"fault": "at fault", "out_of_range": "outside the range of its method"}
"""The states of a meter that a person should look at, and the words for each."""
_SHOWN = (*RATES, "flow_uncertainty_pct")


def meters_now(plant: Plant, raw: Floats, codes: Bytes) -> dict[str, dict[str, Any]]:
    """Run the cycle twice on the same readings, since the first only sets the clock. Nothing is booked."""
    if not plant.meters:
        return {}
    time = now()
    readings = Readings(np.array([time - 1, time]), None, np.array([raw, raw]), np.array([codes, codes]))
    results = Cycle(plant).step(CycleState(), readings).results
    meters = {}
    for name, meter in plant.meters.items():
        column = results.layout.column[name]
        state = STATES[results.states[-1, column]]
        values = {key: float(results.values[VALUE[key], -1, column]) for key in _SHOWN}
        # One reading of a counter says nothing of the flow.
        counted = meter.flow_key.endswith(("counter", "increment", "pulses")) and state != "fault"
        linked = all(
            plant.channels[source].link for source in meter.inputs.values() if isinstance(source, str)
        )
        meters[name] = {
            "state": "counting" if counted else state,
            "flags": list(flag_names(int(results.flags[-1, column]))),
            **{key: None if counted else finite_or_none(value) for key, value in values.items()},
            "doubted": linked and state in DOUBTED_STATES,
            "missing_accuracies": list(dict.fromkeys(_missing_accuracies(plant, name, meter))),
        }
    return meters


def _missing_accuracies(plant: Plant, name: str, meter: Meter) -> Iterator[str]:
    """Yield the keys of the plant file that the meter's uncertainty needs, and that are not there."""
    if meter.uncertainty and meter.uncertainty.by_en1434:
        return
    constants = meter.uncertainty.constants if meter.uncertainty else {}
    for key, source in (*meter.inputs.items(), ("dp_low", meter.dp_low)):
        if key in ENERGY_COUNTERS:
            continue
        if isinstance(source, str):
            yield from _of_channel(plant, source)
        elif source is not None and (constant := key.partition(".")[0]) not in constants:
            yield f"meters.{name}.uncertainty.constants.{constant}"


def _of_channel(plant: Plant, name: str) -> Iterator[str]:
    channel, atmosphere = plant.channels[name], plant.settings.barometric
    if channel.accuracy is None:
        yield f"channels.{name}.accuracy"
    if channel.gauge and isinstance(atmosphere, str):
        if plant.channels[atmosphere].accuracy is None:
            yield f"channels.{atmosphere}.accuracy"
    elif channel.gauge and plant.settings.barometric_accuracy is None:
        yield "plant.barometric_accuracy"
