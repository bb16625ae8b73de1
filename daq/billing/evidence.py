"""All that a customer's month rests on. It comes from a ledger, or from a proof, and holds no other account."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import fsum, isnan
from typing import NamedTuple

from daq.billing.adjustments import Adjustment
from daq.metering.blocks import HOUR, SECOND
from daq.metering.inputs.counter_source import source_of
from daq.metering.vocabulary import MEASURED_STATES, SECONDS, SUM, SUMS, TOTALS
from daq.physics.arrays import Floats
from daq.plant.accounts.inputs import ENERGY_COUNTERS
from daq.plant.accounts.media import MEDIA
from daq.plant.customers import quantities_of
from daq.plant.model import Plant

BILLED = tuple(key for key in TOTALS if f"substituted_{key}" in TOTALS)
"""The quantities that a statement has."""
KEPT = (
    *TOTALS,
    "flow_bound",
    "energy_bound",
    "pulse_count",
    *(key for key in SUMS if key.startswith("left_out_")),
)
"""The sums of an hour that a statement uses."""
BASIS = 72 * 3600.0
"""The measured seconds that a mean is taken over."""
RECOVERY_HOURS = 4
"""After an outage, a counter has shown what it gained within this many hours with readings."""
LONGEST_BACK = 92 * 24 * HOUR
TIMES = ("steps", "restarts", "maintenance", "replacements", "rewirings")
"""The fields of Evidence that list times by meter."""
MEASURED_SECONDS = tuple(SECONDS[state] for state in MEASURED_STATES)
"""The keys of the time that counts as measured."""


class Figures(dict[str, float]):
    """One account's sums in one hour, with times in seconds. One that is left out is 0."""

    def __missing__(self, key: str) -> float:
        return 0.0

    @classmethod
    def of(cls, sums: Floats) -> "Figures":
        numbers = sums.tolist()
        return cls({k: numbers[SUM[k]] / (SECOND if k in SECONDS else 1) for k in KEPT if numbers[SUM[k]]})

    @property
    def covered(self) -> float:
        return fsum(self[key] for key in SECONDS)

    @property
    def has_totals(self) -> bool:
        """Whether any time or quantity is booked. A counter's gain over a long gap can be in an hour without time."""
        return any(key in TOTALS for key in self)

    @property
    def lacks_volume(self) -> bool:
        """Some of the hour ran under rules that kept no working volume. See `lacks_meter_totals`."""
        return isnan(self["pulse_count"])

    @property
    def measured(self) -> float:
        return fsum(self[key] for key in MEASURED_SECONDS)

    @property
    def blind(self) -> float:
        """The seconds without a result: in fault, or down."""
        return self["seconds_fault"] + self["seconds_down"]

    @property
    def has_readings(self) -> bool:
        return bool(self.measured or self["seconds_substituted"] or self["seconds_maintenance"])


class Hour(NamedTuple):
    """As it stands after corrections. `corrected_by` has the last correction of each account that has one."""

    start: int
    end: int
    timezone: str
    plants: tuple[str, ...]
    accounts: dict[str, Figures]
    corrected_by: dict[str, int]
    seq: int = 0

    def of(self, name: str) -> Figures:
        return self.accounts.get(name) or Figures()


class Role(NamedTuple):
    """What an account is under one plant file."""

    kind: str
    family: str
    quantities: tuple[str, ...]
    members: tuple[str, ...]
    counters: Mapping[str, str]
    """For each quantity that a counter gives, a hash of that counter's wiring."""
    by_increments: bool = False
    returns: tuple[str, ...] = ()
    """Those of `members` that are subtracted."""


def roles_in(plant: Plant, names: Collection[str]) -> dict[str, Role]:
    roles = {}
    for name in names:
        if balance := plant.balances.get(name):
            family = MEDIA[plant.meters[balance.supply[0]].medium].family
            quantities = quantities_of(name, plant.meters, plant.balances)
            roles[name] = Role(
                "balance", family, quantities, balance.members, {}, returns=tuple(balance.returns)
            )
        elif meter := plant.meters.get(name):
            counters: dict[str, str] = {}
            # A heat meter's registers come after the flow's counter, and so replace it for their quantities.
            for key, channel in meter.counters.items():
                given = [ENERGY_COUNTERS[key]] if key in ENERGY_COUNTERS else BILLED
                counters |= dict.fromkeys(given, source_of(plant, name, channel).wiring)
            family, quantities = MEDIA[meter.medium].family, quantities_of(name, plant.meters, plant.balances)
            roles[name] = Role(
                "meter", family, quantities, (), counters, meter.flow_key.endswith("increment")
            )
    return roles


@dataclass(frozen=True)
class Evidence:
    """The hours reach before the month, for a mean, and past it, to where the counters were read again."""

    start: int
    end: int
    hours: Sequence[Hour]
    roles: Mapping[str, Mapping[str, Role]]
    """By the hash of a plant file, and then by account."""
    adjustments: Sequence[Adjustment]
    steps: Mapping[str, Sequence[int]]
    """When each meter's counter made a step that went to a person."""
    restarts: Mapping[str, Sequence[int]]
    """When it began to count afresh, and nobody was asked what had passed."""
    maintenance: Mapping[str, Sequence[tuple[int, bool]]]
    """When each meter's was turned on or off."""
    replacements: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """When `daq counter` took both dials. Unlike `adjustments` it has all the hours, as an outage outlasts a month."""
    rewirings: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """When one was first read under another wiring, and the dials have not been entered."""

    def is_in_month(self, hour: Hour) -> bool:
        return self.start <= hour.start < self.end

    def in_month(self) -> Iterator[Hour]:
        return filter(self.is_in_month, self.hours)

    def roles_of(self, name: str, hour: Hour) -> list[Role]:
        return [self.roles[digest][name] for digest in hour.plants if name in self.roles[digest]]

    def members(self, name: str, hours: Iterable[Hour]) -> set[str]:
        """Return the meters that a balance had in any of these hours. A meter has none."""
        return {member for hour in hours for role in self.roles_of(name, hour) for member in role.members}

    def last_role(self, name: str) -> Role | None:
        found = (
            role
            for hour in self.hours[::-1]
            if hour.start < self.end
            for role in self.roles_of(name, hour)[::-1]
        )
        return next(found, None)

    def quantities(self, name: str) -> tuple[str, ...]:
        """Return an account's quantities in the month. If it was in no plant file, those of its adjustments."""
        found = {
            key for hour in self.in_month() for role in self.roles_of(name, hour) for key in role.quantities
        }
        found = found or {key for one in self.adjustments if one.name == name for key in one.quantities}
        found -= {"volume_m3"} if any(hour.of(name).lacks_volume for hour in self.in_month()) else set()
        return tuple(key for key in BILLED if key in found or key == "mass_kg")
