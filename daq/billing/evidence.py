"""All that a customer's month rests on. It comes from a ledger, or from a proof, and holds no other account."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from math import fsum, isnan
from typing import NamedTuple

from daq.billing.accounts import plant_places
from daq.billing.adjustments import Adjustment, adjustments
from daq.ledger.corrections.following import with_open_hour
from daq.ledger.corrections.items import ITEM_KINDS, items_of
from daq.ledger.reader import LATEST, Logged, Reader
from daq.ledger.recompute import plant_of
from daq.metering.blocks import HOUR, SECOND
from daq.metering.inputs.counter_meters import source_of
from daq.metering.periods.totals import Period
from daq.metering.vocabulary import MEASURED_STATES, SECONDS, SUM, SUMS, TOTALS
from daq.physics.arrays import Floats
from daq.plant.accounts.inputs import ENERGY_COUNTERS, meter_of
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


def evidence_of(
    reader: Reader, accounts: Collection[str], start: int, end: int, as_of: int | None = None
) -> Evidence:
    """Gather it from the book up to the place `as_of`; by default from all of it, with the open hour."""
    if not accounts:
        return Evidence(start, end, [], {}, [], {}, {}, {})
    last = reader.seal.book.seq if as_of is None else as_of
    names = with_all_members(reader, accounts, last)
    plants = plant_places(reader, last)
    roles = cache(lambda digest: roles_in(plant_of(reader, plants[digest]), names))
    read = _HourReader(reader, names, last)
    hours = list(read.between(start, end))
    current = reader.state.books.hour
    if as_of is None and current and start <= current.start < end:
        hours.append(_hour(with_open_hour(reader, current, {}), names))
    present = {name for hour in hours for name in hour.accounts}
    before = _hours_for_a_mean(read.between(start - LONGEST_BACK, start, backwards=True), present)
    hours = [*before[::-1], *hours, *_hours_to_recovery(read.between(end, LATEST), present)]
    events = [one for one in reader.events(kinds=[*ITEM_KINDS, "maintenance"]) if one.seq <= last]
    entries = [one for one in adjustments(reader, names=names) if one.seq <= last]
    return Evidence(
        start,
        end,
        hours,
        {digest: roles(digest) for hour in hours for digest in hour.plants},
        [one for one in entries if start <= one.at < end],
        *_times_of(events, names),
        *_times_of_dials(events, entries, names, hours),
    )


def with_all_members(reader: Reader, accounts: Collection[str], last: int) -> set[str]:
    """Return the accounts, and every meter that a balance among them has had in any plant file."""
    names = set(accounts)
    for (seq,) in reader.db.execute("SELECT seq FROM plants WHERE seq <= ?", (last,)).fetchall():
        for name, balance in reader.plant(seq)[0].get("balances", {}).items():
            names.update([*balance["supply"], *balance.get("return", ())] if name in accounts else ())
    return names


def _times_of(
    events: Sequence[Logged], names: Collection[str]
) -> tuple[dict[str, list[int]], dict[str, list[int]], dict[str, list[tuple[int, bool]]]]:
    """Return the `steps`, `restarts` and `maintenance` of Evidence."""
    steps: dict[str, list[int]] = {name: [] for name in sorted(names)}
    restarts: dict[str, list[int]] = {name: [] for name in steps}
    switches: dict[str, list[tuple[int, bool]]] = {name: [] for name in steps}
    for name, since in items_of(one for one in events if one.event.kind != "maintenance"):
        if meter_of(name) in names:
            steps[meter_of(name)].append(since)
    for event in (one.event for one in events if meter_of(one.event.name) in names):
        has_step = "open_item" in event.details or "step" in event.details
        if event.kind == "maintenance":
            switches[event.name].append((event.time, event.details["on"]))
        elif event.kind in ("counter_jump", "counter_reset") and not has_step:
            restarts[meter_of(event.name)].append(event.time)
    return steps, restarts, switches


def _times_of_dials(
    events: Sequence[Logged], entries: Sequence[Adjustment], names: Collection[str], hours: Sequence[Hour]
) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """Return the `replacements` and `rewirings` of Evidence."""
    start, end = min((one.start for one in hours), default=0), max((one.end for one in hours), default=0)

    def by_meter(times: Collection[tuple[str, int]]) -> dict[str, list[int]]:
        within = sorted((meter_of(counter), time) for counter, time in times if start <= time <= end)
        return {name: [time for meter, time in within if meter == name] for name in sorted(names)}

    entered = {(one.counter, one.at) for one in entries if one.counter}
    jumps = (one.event for one in events if one.event.kind == "counter_jump")
    return by_meter(entered), by_meter(
        {(one.name, one.time) for one in jumps if "step" in one.details} - entered
    )


def _hours_for_a_mean(hours: Iterator[Hour], names: Collection[str]) -> list[Hour]:
    """Take hours until each account has BASIS seconds of measured time in them."""
    taken, short = [], dict.fromkeys(names, BASIS)
    while short and (hour := next(hours, None)):
        taken.append(hour)
        short = {
            name: left - hour.of(name).measured
            for name, left in short.items()
            if left > hour.of(name).measured
        }
    return taken


def _hours_to_recovery(hours: Iterator[Hour], names: Collection[str]) -> list[Hour]:
    """Take hours until each account has had readings in RECOVERY_HOURS of them, or has left the plant."""
    taken, short = [], dict.fromkeys(names, RECOVERY_HOURS)
    while short and (hour := next(hours, None)):
        taken.append(hour)
        short = {
            name: left - hour.of(name).has_readings for name, left in short.items() if name in hour.accounts
        }
        short = {name: left for name, left in short.items() if left}
    return taken


def _hour(period: Period, names: Collection[str], seq: int = 0) -> Hour:
    own = {
        name: column
        for column, (kind, name) in enumerate(period.accounts)
        if name in names and kind != "psychrometer"
    }
    found = {name: Figures.of(period.sums[:, column]) for name, column in own.items()}
    accounts = {name: figures for name, figures in found.items() if figures.has_totals}
    return Hour(period.start, period.end, period.timezone, period.plants, accounts, {}, seq)


class _HourReader:
    def __init__(self, reader: Reader, names: Collection[str], last: int) -> None:
        self._reader, self._names, self._last = reader, names, last
        self._corrected: dict[int, list[int]] = {}
        query = "SELECT original, seq FROM periods WHERE length = 'hour' AND correction > 0 AND seq <= ? ORDER BY 2"
        for original, seq in reader.db.execute(query, (last,)):
            self._corrected.setdefault(original, []).append(seq)

    def between(self, start: int, end: int, backwards: bool = False) -> Iterator[Hour]:
        reader = self._reader
        query = (
            f"SELECT seq FROM periods WHERE length = 'hour' AND correction = 0 AND {reader.not_withdrawn} "
            "AND start_time >= ? AND start_time < ? AND seq <= ?"
        )
        for (seq,) in sorted(reader.db.execute(query, (start, end, self._last)), reverse=backwards):
            hour = _hour(reader.stored(seq).period, self._names, seq)
            for stored in map(reader.stored, self._corrected.get(seq, ())):
                new = _hour(stored.period, self._names).accounts
                hour.accounts.update(new)
                hour.corrected_by.update(dict.fromkeys(new, stored.correction))
            yield hour
