"""Which plant file defines an account in a cycle: the last correction that names it, or else the one in force then."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from daq.ledger import codec
from daq.ledger.reader import LATEST, Reader
from daq.ledger.recompute import plant_of
from daq.ledger.series import Series
from daq.metering.blocks import Integers
from daq.metering.cycle import Cycle, Variant
from daq.plant.accounts.inputs import counter_name
from daq.plant.excerpt import only
from daq.plant.model import Plant


@dataclass(frozen=True)
class Hours:
    """A range of closed hours: their places in the book, and the cycles that have a part in them."""

    places: Collection[int]
    first_cycle: int
    """0 if the readings of that time are no longer kept. So is `last_cycle`."""
    last_cycle: int
    last_time: int
    """Of the last cycle, which may reach past the last hour."""


@dataclass(frozen=True, eq=False)
class Amendment:
    """A corrected plant file, the hours that it is for, and the accounts that it names: all of its own, if none."""

    plant: Plant
    hours: Hours
    names: frozenset[str]
    as_recorded: bool = False
    """It changes no definition: the hours are only recomputed by today's rules."""

    def covers(self, name: str) -> bool:
        return (
            not self.as_recorded
            and name in accounts_of(self.plant)
            and (not self.names or name in self.names)
        )


@lru_cache(maxsize=16)
def accounts_of(plant: Plant) -> dict[str, str]:
    """Return the kind of each account, by name."""
    tables = {"meter": plant.meters, "balance": plant.balances, "psychrometer": plant.psychrometers}
    return {name: kind for kind, table in tables.items() for name in table}


def hours_in(reader: Reader, start: int, end: int, first: int = 0, before: int = LATEST) -> Hours | None:
    """Return the closed hours that overlap a range, from the place `first` in the book to `before`."""
    query = (
        "SELECT seq FROM periods WHERE length = 'hour' AND correction = 0 AND start_time < ? AND end_time > ? "
        f"AND seq >= ? AND seq < ? AND {reader.not_withdrawn}"
    )
    if not (places := {seq for (seq,) in reader.db.execute(query, (end, start, first, before))}):
        return None
    first_cycle = 1
    if previous := reader.last_period("hour", min(places)):
        cycle, time = _closing_cycle(reader, previous.cycle, previous.period.end)
        first_cycle = cycle and cycle + (time == previous.period.end)
    last = reader.stored(max(places))
    return Hours(places, first_cycle, *_closing_cycle(reader, last.cycle, last.period.end))


def _closing_cycle(reader: Reader, block_end: int, end: int) -> tuple[int, int]:
    """Return the number and time of the cycle that closed an hour, from the last of its block."""
    if block_end <= reader.pruned:
        return 0, 0
    entry = next(Series(reader.db, "journal").after(block_end - 1))
    times: Integers = codec.decode_readings(entry.body, entry.start).times
    row = int(np.argmax(times >= end))
    return entry.first_cycle + row, int(times[row])


def stored_amendment(reader: Reader, seq: int, details: Mapping[str, Any]) -> Amendment | None:
    """Return the amendment of a correction's event. One of format 1 names the accounts that it changed."""
    hours = hours_in(reader, details["start"], details["end"], details["first"], seq)
    if "cycles" in details:  # its hours may have been withdrawn since
        hours = Hours(hours.places if hours else (), *details["cycles"])
    if hours is None:
        return None
    names = frozenset(details.get("named", details["names"]))
    return Amendment(plant_of(reader, details["plant"]), hours, names, details.get("as_recorded", False))


def amendments(reader: Reader, up_to: int = LATEST) -> dict[int, Amendment]:
    """Return the stored corrections that reach into the readings that are kept, by their place in the book."""
    events = (one for one in reader.events(kinds=["correction"]) if one.seq <= up_to)
    kept = (one for one in events if one.cycle > reader.pruned)
    found = {one.seq: stored_amendment(reader, one.seq, one.event.details) for one in kept}
    return {seq: one for seq, one in found.items() if one and one.hours.last_cycle > reader.pruned}


@dataclass(frozen=True, eq=False)
class Defined:
    """Some accounts, laid out under the definitions that hold at one time."""

    cycle: Cycle
    corrected: frozenset[str]
    """Those that an amendment defines."""
    columns: Mapping[str, int]
    """The column of the readings that each counter meter counts by."""
    refused: Mapping[str, str]
    """Why the last amendment cannot define an account that it names."""


def define(recorded: Plant, active: Sequence[Amendment], names: Collection[str]) -> Defined:
    """Lay out those of `names` that the plant in force, `recorded`, has, with the members of their balances."""
    kinds, refused = accounts_of(recorded), {}
    chosen: dict[str, tuple[Plant, dict[str, str]]] = {}

    def choose(name: str) -> Plant:
        chosen[name] = recorded, {}
        for amendment in (one for one in reversed(active) if one.covers(name)):
            renamed = _recorded_names(amendment.plant, recorded, name)
            if not isinstance(renamed, str):
                chosen[name] = amendment.plant, renamed
                break
            if amendment is active[-1]:
                refused[name] = renamed
        return chosen[name][0]

    for name in kinds.keys() & names:
        if balance := choose(name).balances.get(name):
            for member in (*balance.supply, *balance.returns):
                choose(member)
    groups: dict[tuple[int, frozenset[tuple[str, str]]], list[str]] = {}
    for name, (plant, renamed) in sorted(chosen.items()):
        groups.setdefault((id(plant), frozenset(renamed.items())), []).append(name)
    places = {name: column for column, name in enumerate(recorded.channels)}
    variants = []
    columns: dict[str, int] = {}
    for group in groups.values():
        plant, renamed = chosen[group[0]]
        part = only(plant, group, ())
        where = {name: places.get(renamed.get(name, name), -1) for name in part.channels}
        variants.append(Variant(part, list(where.values())))
        columns |= {
            counter_name(n, key): where[channel]
            for n, m in part.meters.items()
            for key, channel in m.counters.items()
        }
    corrected = frozenset(name for name, (plant, _) in chosen.items() if plant is not recorded)
    return Defined(Cycle(recorded, variants), corrected, columns, refused)


def _recorded_names(plant: Plant, recorded: Plant, name: str) -> dict[str, str] | str:
    """Return the names that an account's channels were recorded under, where they differ; or why it cannot be run.

    A channel counts as renamed if the same input had one of the same unit and place, whose name is now gone.
    """
    if accounts_of(plant)[name] != accounts_of(recorded)[name]:
        return f"it was a {accounts_of(recorded)[name]} then"
    if balance := plant.balances.get(name):
        for member in set(balance.members) - recorded.meters.keys():
            return f'its member "{member}" was not in the plant then'
    renamed, then = {}, recorded.channels_of(name)
    for key, channel in plant.channels_of(name).items():
        if channel in recorded.channels:
            continue
        new, old = plant.channels[channel], recorded.channels.get(then.get(key, ""))
        if not old or then[key] in plant.channels or (old.unit, old.place()) != (new.unit, new.place()):
            return f'its channel "{channel}" was not recorded then. Give the name that it had, or a constant'
        renamed[channel] = then[key]
    return renamed
