"""From what is sensed to the number on the wire: the reverse of a channel's scaling."""

import time
from collections.abc import Callable, Mapping

import numpy as np

from daq.physics.arrays import Floats
from daq.plant.inputs.channels import Channel
from daq.simulator.process import BoilerHouse

_PEGGED, _BROKEN_LOOP = 20.4, 0.0
"""mA: over its span, which a low-range transmitter is for much of the day, and with a broken wire."""


def on_the_wire(channel: Channel, sensed: Floats) -> Floats:
    """Return the number that a device sends for a value in SI. NaN is a failure, and so is a dead loop."""
    value = channel.si.from_si(sensed)
    if channel.rollover:
        value = value % channel.rollover
    if channel.signal and channel.span:
        bottom, top = channel.span
        current = np.minimum(4 + 16 * (value - bottom) / (top - bottom), _PEGGED)
        value = np.where(np.isnan(value), _BROKEN_LOOP, current)
    return (value - channel.offset) / channel.scale


def wire_rows(channels: Mapping[str, Channel], sensed: Mapping[str, Floats]) -> Floats:
    """Return `on_the_wire` with a row for each time and a column for each channel."""
    return np.array([on_the_wire(channel, sensed[name]) for name, channel in channels.items()]).T


class Transmitters:
    """The channels of one link, as they read at present."""

    def __init__(
        self, house: BoilerHouse, channels: Mapping[str, Channel], clock: Callable[[], float] = time.time
    ) -> None:
        self._house, self._clock = house, clock
        self.channels = channels

    def read(self) -> list[tuple[Channel, float]]:
        sensed = self._house.values(np.array([self._clock()]))
        return [
            (channel, float(on_the_wire(channel, sensed[name])[0])) for name, channel in self.channels.items()
        ]
