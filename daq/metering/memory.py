"""What the cycle remembers besides the books."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from daq.metering.inputs.counter_memory import CounterMemory
from daq.metering.vocabulary import QUANTITIES
from daq.physics.arrays import Bools, Floats
from daq.plant.accounts.inputs import meter_of


class Stretch(NamedTuple):
    """The cycles that a balance holds back, until each of its counters has shown what it gained in them."""

    net: dict[str, float]
    """Supply less return, by quantity, before the cold water."""
    bounds: tuple[float, ...] = (0.0, 0.0)
    seconds: float = 0.0
    in_maintenance: float = 0.0
    measured: bool = True
    """Every member's quantity is a measured one."""
    whole: bool = True
    """No member's quantity is missing for good."""
    awaited: dict[str, str] | None = None
    """The counters that are behind, each with its part in the balance. An earlier release did not keep them."""


@dataclass
class Memory:
    """Arrays follow the order of the books' accounts."""

    rates: Floats = field(default_factory=lambda: np.zeros((len(QUANTITIES), 0)))
    """The last cycle's rates, for the summation error. For a counter, those of a unit when it was last read."""
    low_range: Bools = field(default_factory=lambda: np.zeros(0, bool))
    counters: dict[str, CounterMemory] = field(default_factory=dict)
    stretches: dict[str, Stretch] = field(default_factory=dict)

    def copy(self) -> "Memory":
        counters = {name: counter.copy() for name, counter in self.counters.items()}
        return Memory(self.rates.copy(), self.low_range.copy(), counters, dict(self.stretches))

    def reordered(self, sources: Sequence[int]) -> "Memory":
        """Follow a new order of accounts. A source of -1 is a new account."""
        rates = np.append(self.rates, np.full((len(self.rates), 1), np.nan), axis=1)[:, sources]
        return replace(self, rates=rates, low_range=np.append(self.low_range, False)[list(sources)])

    def carried(self, name: str) -> tuple[float, ...]:
        """Return what an account takes from one cycle into later ones that can change what they book."""
        if own := [one for counter, one in sorted(self.counters.items()) if meter_of(counter) == name]:
            return tuple(number for one in own for number in one.carried)
        return (
            (*self.stretches[name].net.values(), self.stretches[name].whole) if name in self.stretches else ()
        )
