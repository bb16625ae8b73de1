"""The keys that JSON, InfluxDB, OPC UA and exports share.

The ledger stores the names beside its arrays, so a key, state or flag may be added anywhere. One that changes what
is booked needs a new revision in `revisions.py`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

from daq.plant import keys


class State(IntEnum):
    """Every second is in the first of these that applies."""

    DOWN = 0
    MAINTENANCE = 1
    NO_FLOW = 2
    FAULT = 3
    SUBSTITUTED = 4
    WET_STEAM = 5
    OUT_OF_RANGE = 6
    NORMAL = 7


class Flag(IntFlag):
    """The details beside a state. Any number may be raised at once. They fill the 16 bits of `blocks.Flags`."""

    BAD_INPUT = 1
    SUBSTITUTED = 2
    UNCERTAIN_INPUT = 4
    NO_RESULT = 8
    REVERSE_FLOW = 16
    WET_STEAM = 32
    OUT_OF_RANGE = 64
    METHOD_FALLBACK = 128
    VISCOSITY_DOUBTFUL = 256
    UNCERTAINTY_HIGH = 512
    LOW_RANGE = 1024
    COUNTER_HELD = 2048
    SATURATED = 4096
    ITS90 = 8192
    WRONG_PHASE = 16384
    LOW_DELTA_T = 32768


STATES = tuple(state.name.lower() for state in State)
MEASURED_STATES = (State.NO_FLOW, State.WET_STEAM, State.OUT_OF_RANGE, State.NORMAL)


@cache
def flag_names(flags: int) -> tuple[str, ...]:
    return tuple(str(flag.name).lower() for flag in Flag(flags))


QUANTITIES = ("mass_kg", "energy_mj", "std_volume_m3", "cooling_mj")
"""What meters and balances book. `energy_mj` is heat, and never nets with cooling."""
QUANTITY_TOTALS = tuple(prefix + key for prefix in ("", "substituted_", "maintenance_") for key in QUANTITIES)
SECONDS = tuple(f"seconds_{state}" for state in STATES)
VOLUMES = ("volume_m3", "substituted_volume_m3", "maintenance_volume_m3")
_REVERSE = tuple(f"reverse_{key}" for key in QUANTITIES[:3])
METER_TOTALS = (*VOLUMES, *_REVERSE, "computed_energy_mj", "computed_cooling_mj")
"""What no balance adds up: volume at working conditions, reverse flow, and the measured heat and cooling by our own
calculation where a heat meter's register is booked in their place."""
TOTALS = QUANTITY_TOTALS + METER_TOTALS + SECONDS
MEASURED, SUBSTITUTED, IN_MAINTENANCE = (
    slice(n * len(QUANTITIES), (n + 1) * len(QUANTITIES)) for n in range(3)
)
REVERSE = slice(TOTALS.index(_REVERSE[0]), TOTALS.index(_REVERSE[-1]) + 1)
TIMES = slice(len(TOTALS) - len(SECONDS), len(TOTALS))

RATES, UNCERTAINTIES, VALUES, VALUE_KEYS = keys.RATES, keys.UNCERTAINTIES, keys.VALUES, keys.VALUE_KEYS
PER_HOUR = (1.0, 1 / 3.6, 1.0, 1 / 3.6)
"""The rate that one of each of QUANTITIES in an hour is."""
VALUE = {key: row for row, key in enumerate(VALUES)}

AIR_MEANS = (
    "pressure_mpa",
    "temperature_c",
    "vapour_pressure_hpa",
    "relative_humidity_pct",
    "dew_point_c",
    "deficit_hpa",
    "humidity_uncertainty_pct",
)
AVERAGED = (*AIR_MEANS, "return_temperature_c")
SUMS = (
    *TOTALS,
    *(f"summation_error_{key}" for key in QUANTITIES),
    "flow_bound",
    "energy_bound",
    "pulse_count",
    "weight",
    *AVERAGED,
    *(f"left_out_{key}" for key in QUANTITIES),
)
"""What a period adds up. Times are in whole microseconds, so that they add exactly. A bound is the absolute
95 % uncertainty of the measured quantity. Each of AVERAGED is multiplied by the weight: the measured mass, or
a psychrometer's measured time. What is left out is what a balance's members booked and it did not."""
SUM = {key: row for row, key in enumerate(SUMS)}
SUMMATION = slice(len(TOTALS), len(TOTALS) + len(QUANTITIES))
LEFT_OUT = slice(len(SUMS) - len(QUANTITIES), len(SUMS))
BOUNDS = slice(SUM["flow_bound"], SUM["energy_bound"] + 1)

KINDS = {"meter": "meters", "balance": "balances", "psychrometer": "psychrometers"}
"""Each kind of account, and its table in the plant file and the status."""
TOTAL_KEYS = {"meter": TOTALS, "balance": QUANTITY_TOTALS + SECONDS, "psychrometer": SECONDS}


class Account(NamedTuple):
    """Anything that has a state and totals: a meter, a balance or a psychrometer."""

    kind: str
    name: str


@dataclass(frozen=True, eq=False)
class Layout:
    """What the columns of results stand for, under one plant file."""

    plant: str
    timezone: str
    channels: tuple[str, ...]
    units: tuple[str, ...]
    accounts: tuple[Account, ...]

    @classmethod
    def of(cls, document: Mapping[str, Any]) -> Self:
        """Read it off a plant's document, which need not be validated again."""
        settings, channels = document.get("plant", {}), document.get("channels", {})
        return cls(
            settings.get("name", "plant"),
            settings.get("timezone", "UTC"),
            tuple(channels),
            tuple(channel["unit"] for channel in channels.values()),
            tuple(Account(kind, name) for kind, table in KINDS.items() for name in document.get(table, {})),
        )

    @cached_property
    def column(self) -> dict[str, int]:
        """The column of each account, by name."""
        return {account.name: column for column, account in enumerate(self.accounts)}
