"""The journal, run as if the corrections had been in force.

A flow meter's correction ends with its range. A counter's need not: what it gains is booked when it can be, so a
correction that books it earlier takes it away from a later hour. The run therefore goes on under the plant files of
the time, until its counters and balances carry the same forward as the books did.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from daq.ledger import codec
from daq.ledger.corrections.definitions import Amendment, Defined, define
from daq.ledger.corrections.standing import corrected
from daq.ledger.database import DamageError
from daq.ledger.reader import LATEST, Reader, Stored
from daq.ledger.recompute import blocks, differing, plant_of
from daq.ledger.series import Series
from daq.metering.blocks import Readings
from daq.metering.cycle import Step
from daq.metering.events import Event
from daq.metering.inputs.counter_source import Source
from daq.metering.periods.calendar import iso
from daq.metering.periods.totals import Period
from daq.metering.revisions import lacks_meter_totals, sums_since
from daq.metering.state import CycleState
from daq.metering.vocabulary import IN_MAINTENANCE, SUBSTITUTED, SUMS, TIMES, TOTALS, Account
from daq.physics.arrays import Bools, Floats
from daq.plant.accounts.inputs import meter_of

_NEWER_SUMS = np.array([key in sums_since(1) for key in SUMS])
_MOVED = np.r_[SUBSTITUTED, IN_MAINTENANCE, TIMES]
"""The sums that show a gain booked at another time."""


@dataclass(frozen=True)
class Change:
    """One account in one closed hour: its sums as they stand, and as they would be. `hour` has no sums of its own."""

    hour: Stored
    account: Account
    old: Floats
    new: Floats

    @property
    def differs(self) -> bool:
        return bool((differing(self.old, self.new) & ~self.not_kept).any())

    @property
    def not_kept(self) -> Bools:
        """The sums that the old record, of an older revision, has no figure for."""
        return np.asarray((np.isnan(self.old) | lacks_meter_totals(self.old)) & _NEWER_SUMS)


def as_hours(changes: Collection[Change]) -> dict[int, Period]:
    """Return the corrected hours to store, by the place of their originals. Each has the accounts that changed."""
    by_hour: dict[int, list[Change]] = {}
    for change in changes:
        by_hour.setdefault(change.hour.seq, []).append(change)
    return {
        seq: replace(
            group[0].hour.period,
            accounts=tuple(change.account for change in group),
            sums=np.column_stack([change.new for change in group]),
        )
        for seq, group in by_hour.items()
    }


@dataclass
class AsIf:
    """One run, for the last of `amendments`. It changes the `accounts` alone, and outside its range the `carrying`."""

    reader: Reader
    amendments: Sequence[Amendment]
    accounts: Collection[str]
    carrying: Collection[str]
    state: CycleState
    at_least_to: int
    """The cycle that the run must reach, since an earlier correction's effect lasts so long."""
    standing_at: int = LATEST
    """The last correction in the book that the old sums take in."""
    ended: bool = False
    """No later hour can differ."""
    events: list[Event] = field(default_factory=list)
    """Those of counters, from the range on."""
    earlier_events: list[Event] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)

    def changes(self) -> Iterator[Change]:
        """Run until the effect or the journal ends, and yield each hour of each account that may change."""
        db, hours = self.reader.db, self.amendments[-1].hours
        query = (
            f"SELECT seq, cycle, start_time, {self.reader.not_withdrawn} FROM periods "
            "WHERE length = 'hour' AND correction = 0 AND cycle > ?"
        )
        stored = iter(sorted(db.execute(query, (self.state.cycle,))))
        query = "SELECT last_cycle FROM checkpoints WHERE last_cycle >= ?"
        stops = {cycle for (cycle,) in db.execute(query, (max(hours.last_cycle, self.at_least_to),))}
        for step in self._steps(stops):
            in_effect = step.state.cycle >= hours.first_cycle
            events = self.events if in_effect else self.earlier_events
            events += [event for event in step.events if event.kind.startswith("counter")]
            for hour in (period for period in step.periods if period.length == "hour"):
                found = (row for row in stored if row[1] >= step.results.cycles[0] and row[2] == hour.start)
                if (row := next(found, None)) is None:
                    raise DamageError(f"the book has no record of the hour from {iso(hour.start)}")
                if row[3] and (in_effect or row[0] in hours.places):
                    yield from self._compare(self.reader.stored(row[0]), hour)
            past = step.state.cycle >= hours.last_cycle
            if (past and not self.carrying) or (step.state.cycle in stops and self._agrees_with_books()):
                self.ended = True
                return

    def open_hour(self) -> Iterator[tuple[Account, Floats]]:
        """Once `changes` has reached the journal's end, yield what is to be added to an account's open hour."""
        hour, booked = self.state.books.hour, self.reader.state.books.hour
        if hour and booked and not self.ended and self.state.cycle == self.reader.seal.cycle:
            for account, old, new in self._pairs(booked, hour, False):
                if differing(old, new)[: len(TOTALS)].any():
                    yield account, new - old

    def _compare(self, stored: Stored, hour: Period) -> Iterator[Change]:
        """Which accounts may change is judged without this correction, so that it is the same once that is stored."""
        before, standing = (
            corrected(self.reader, stored.period, stored.seq, up_to)[0]
            for up_to in (self.standing_at - 1, self.standing_at)
        )
        heading = replace(stored, period=replace(stored.period, accounts=(), sums=np.empty((0, 0))))
        for account, _, new in self._pairs(before, hour, stored.seq in self.amendments[-1].hours.places):
            yield Change(
                heading, account, standing.sums[:, standing.accounts.index(account)].copy(), new.copy()
            )

    def _pairs(
        self, standing: Period, hour: Period, in_range: bool
    ) -> Iterator[tuple[Account, Floats, Floats]]:
        """An hour that only shares a cycle with the range stands, unless the correction moves a gain in or out."""
        columns = {account: column for column, account in enumerate(standing.accounts)}
        neighbour = not in_range and hour.start < self.amendments[-1].hours.last_time
        for account, new in zip(hour.accounts, hour.sums.T, strict=True):
            if account.name in (self.accounts if in_range else self.carrying) and account in columns:
                old = standing.sums[:, columns[account]]
                if (
                    old[TIMES].any()
                    and new[TIMES].any()
                    and (not neighbour or differing(old, new)[_MOVED].any())
                ):
                    yield account, old, new

    def _agrees_with_books(self) -> bool:
        entry = next(Series(self.reader.db, "checkpoints").after(self.state.cycle - 1))
        booked, ours = codec.decode_state(entry.body), self.state
        for name in self.carrying:
            a, b = booked.memory.carried(name), ours.memory.carried(name)
            if len(a) != len(b) or not np.allclose(a, b, rtol=1e-11, atol=1e-9):
                return False
        assert booked.books.hour and ours.books.hour
        pairs = self._pairs(booked.books.hour, ours.books.hour, False)
        return not any(differing(old, new)[: len(TOTALS)].any() for _, old, new in pairs)

    def _with_members(self) -> set[str]:
        """A member's counter must be followed also while the plant file is without its balance."""
        names = set(self.accounts)
        for (seq,) in self.reader.db.execute("SELECT seq FROM plants").fetchall():
            for name, balance in self.reader.plant(seq)[0].get("balances", {}).items():
                if name in self.accounts:
                    names.update(balance.get("supply", ()), balance.get("return", ()))
        return names

    def _steps(self, stops: Collection[int]) -> Iterator[Step]:
        names = self._with_members()

        @lru_cache(maxsize=4)
        def defined(seq: int, active: tuple[Amendment, ...]) -> Defined:
            return define(plant_of(self.reader, seq), active, names)

        def active_in(cycle: int) -> tuple[Amendment, ...]:
            return tuple(
                one for one in self.amendments if one.hours.first_cycle <= cycle <= one.hours.last_cycle
            )

        edges = {
            edge for one in self.amendments for edge in (one.hours.first_cycle - 1, one.hours.last_cycle)
        }
        entries = Series(self.reader.db, "journal").after(self.state.cycle)
        before = None
        for seq, block in blocks(entries, lambda seq: defined(seq, ()).cycle.block_rows, stops):
            for readings in cut_at(block, self.state.cycle, edges):
                active, booked = active_in(self.state.cycle + 1), defined(seq, ())
                now = defined(seq, active)
                if self.amendments[-1] in active:
                    self.refused |= now.refused
                if now is not before:
                    earlier = [before] if before else [defined(seq, active_in(self.state.cycle)), booked]
                    self.state, before = rescaled(self.state, earlier, now), now
                step = now.cycle.step(self.state, with_rescaled_orders(readings, booked, now))
                self.state = step.state
                yield step


def cut_at(readings: Readings, after: int, edges: Collection[int]) -> Iterator[Readings]:
    """Cut a block that follows the cycle `after`, so that each of `edges` is the last cycle of its part."""
    for edge in sorted(edge for edge in edges if after < edge < after + len(readings.times)):
        head, readings = readings.cut(edge - after)
        after = edge
        yield head
    yield readings


def _conversion(before: Defined, now: Defined, meter: str) -> tuple[float, float] | None:
    """Return the factor and shift from one scaling to another, if a correction reads the same numbers anew."""
    old: Source | None = before.cycle.counters.get(meter)
    new = now.cycle.counters.get(meter)
    if not (
        old and new and meter_of(meter) in before.corrected | now.corrected and old.slope * new.slope > 0
    ):
        return None
    if before.columns[meter] != now.columns[meter] and old.channel != new.channel:
        return None
    return new.slope / old.slope, new.zero - old.zero * new.slope / old.slope


def rescaled(state: CycleState, earlier: Sequence[Defined], now: Defined) -> CycleState:
    """Have each counter go on from its level under its new definition, so that no gain is lost at the change."""
    memory = state.memory.copy()
    for before, (meter, counter) in ((before, one) for before in earlier for one in memory.counters.items()):
        if (conversion := _conversion(before, now, meter)) and counter.wiring == before.cycle.counters[
            meter
        ].wiring:
            counter.rescale(*conversion)
            counter.wiring = (source := now.cycle.counters[meter]).wiring
            if not counter.owed:  # what is owed stays in the unit that it was gained in
                counter.unit = source.unit, source.factor
    return replace(state, memory=memory)


def with_rescaled_orders(readings: Readings, booked: Defined, now: Defined) -> Readings:
    orders = []
    for order in readings.orders:
        factor, shift = _conversion(booked, now, order.name) or (1.0, 0.0)
        orders.append(
            order if order.kind == "replaced" else order._replace(value=order.value * factor + shift)
        )
    return replace(readings, orders=tuple(orders))
