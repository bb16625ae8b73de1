"""Checking a ledger's figures against its raw readings. The first difference is raised as DamageError.

Cycles that ran under an older revision of the rules may differ in the accounts that later revisions touch. Those hours
are listed, not refused. Their days, months and running totals must still be the sums of the hours that were booked.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np

from daq.audit.superseded import Superseded
from daq.ledger import codec
from daq.ledger.database import DamageError
from daq.ledger.reader import LATEST, Reader
from daq.ledger.recompute import blocks, differing
from daq.ledger.salvage.losses import Losses
from daq.ledger.series import Entry, Series
from daq.metering.blocks import SECOND
from daq.metering.cycle import Cycle, Step
from daq.metering.periods.calendar import LENGTHS, iso
from daq.metering.periods.clock import WITHDRAWN
from daq.metering.periods.totals import Period
from daq.metering.revisions import RULES, changed_since, sums_since
from daq.metering.state import CycleState
from daq.metering.vocabulary import SUM, SUMS, TIMES, TOTALS, Account
from daq.physics.arrays import Floats
from daq.plant.load import plant_from_document

_TOTALS = slice(len(TOTALS))


class RecordCheck:
    """Recomputes the records, the checkpoints and the totals, and counts the cycles and periods that it took."""

    def __init__(self, reader: Reader, superseded: Superseded, losses: Losses) -> None:
        self.cycles = self.periods = 0
        self._reader, self._superseded, self._losses = reader, superseded, losses
        self._rules = 0
        self._changeable: set[str] = set()
        self._excess: dict[str, dict[Account, Floats]] = {}
        """By how much the booked hours exceed the recomputed ones: in the open day, the open month, and in all."""

    def run(self, journal: Iterable[Entry], pruned: int) -> None:
        """Check each stretch of the readings after `pruned` that no recorded loss breaks."""
        reader, stretches, start = self._reader, [], pruned
        for first, last in sorted(self._losses.unchecked):
            if start < first - 1:
                stretches.append((start, first - 1))
            start = max(start, last)
        stretches.append((start, reader.seal.cycle))
        if not start <= reader.saved_cycle <= reader.seal.cycle:
            raise DamageError(
                f"the totals are those of cycle {reader.saved_cycle}, whose readings are not kept"
            )

        def stretch_of(entry: Entry) -> tuple[int, int] | None:
            return next((one for one in stretches if one[0] < entry.last_cycle <= one[1]), None)

        waiting = set(stretches)
        for stretch, entries in groupby(journal, stretch_of):
            if stretch:
                self._run_stretch(entries, *stretch)
                waiting.discard(stretch)
        for stretch in sorted(waiting):
            self._run_stretch((), *stretch)

    def _run_stretch(self, journal: Iterable[Entry], start: int, end: int) -> None:
        reader, db = self._reader, self._reader.db
        state = self._state_at(start)
        self._rules, self._changeable, self._excess = 0, set(), {}
        if 0 < start == reader.saved_cycle:
            self._compare_states(reader.saved_state, state)
        query = (
            "SELECT length, start_time, end_time, data FROM periods "
            "WHERE cycle > ? AND cycle <= ? AND correction = 0 ORDER BY seq"
        )
        last = end if end < reader.seal.cycle else LATEST
        stored = (_period_of(*row) for row in db.execute(query, (start, last)))
        withdrawals = [
            one.event.details for one in reader.events(kinds=[WITHDRAWN]) if start < one.cycle <= last
        ]
        record = next(stored, None)
        checkpoints = {cycle for (cycle,) in db.execute("SELECT last_cycle FROM checkpoints")}
        cycle_for = lru_cache(maxsize=2)(lambda seq: Cycle(plant_from_document(*reader.plant(seq))))
        booked: CycleState | None = state
        for seq, readings in blocks(
            journal, lambda seq: cycle_for(seq).block_rows, {*checkpoints, reader.saved_cycle}
        ):
            if readings.rules != self._rules:
                state = self._change_rules(readings.rules, state, booked)
            step = cycle_for(seq).step(state, readings)
            lost = any(a <= step.state.cycle and b > state.cycle for a, b in self._losses.entry_cycles)
            if self._rules < RULES:
                flags = np.bitwise_or.reduce(step.results.flags).tolist()
                raised = dict(zip(step.results.layout.column, flags, strict=True))
                self._changeable |= changed_since(self._rules, cycle_for(seq).plant.document, raised)
            for period in step.periods:
                if lost and not (record and (record.length, record.start) == (period.length, period.start)):
                    self._pass_over(period)
                else:
                    self._compare_closed(record, period)
                    record = next(stored, None)
            _tick_off_withdrawals(step, withdrawals)
            state, booked = step.state, None
            if state.cycle in checkpoints:
                booked = codec.decode_state(next(Series(db, "checkpoints").after(state.cycle - 1)).body)
                self._compare_states(booked, state)
            if state.cycle == reader.saved_cycle:
                self._compare_saved(step)
            self.cycles += len(readings.times)
            self.periods += len(step.periods)
        if record:
            raise DamageError(f"{title(record)}: the readings give no such record")
        if withdrawals:
            raise DamageError("an event withdraws records, but the readings show no wrong clock")
        if state.cycle != end:
            raise DamageError(f"the totals are those of cycle {end}, but the readings end at {state.cycle}")
        if self._rules < RULES and state.cycle == reader.saved_cycle:
            self._note_open_hour(reader.saved_state, state)

    def _state_at(self, cycle: int) -> CycleState:
        if cycle == 0:
            return CycleState()
        entry = next(Series(self._reader.db, "checkpoints").after(cycle - 1), None)
        if entry is None or entry.last_cycle != cycle:
            raise DamageError(f"table checkpoints: the state at cycle {cycle} is missing")
        return codec.decode_state(entry.body)

    def _pass_over(self, lost: Period) -> None:
        """What older rules booked in an hour that is lost is not known, and so neither is any sum of it."""
        if lost.length != "hour":
            self._excess.pop(lost.length, None)
            return
        unknown = {one: np.full(len(TOTALS), np.nan) for one in lost.accounts if one.name in self._changeable}
        self._add_excess(unknown)

    def _add_excess(self, of_hour: dict[Account, Floats]) -> None:
        for scope in ("day", "month", "all"):
            self._excess[scope] = _added(self._excess.get(scope, {}), of_hour)

    def _change_rules(self, rules: int, state: CycleState, booked: CycleState | None) -> CycleState:
        """The new rules went on from what the old ones had booked and remembered, and so does the check."""
        if not self._rules < rules <= self._reader.seal.rules or booked is None:
            raise DamageError(
                f"cycle {state.cycle + 1} claims a revision of the rules that it cannot have run under"
            )
        if self._rules:
            self._note_open_hour(booked, state)
        self._rules, self._changeable, self._excess = rules, set(), {}
        return booked

    def _note_open_hour(self, booked: CycleState, computed: CycleState) -> None:
        if booked.books.hour and computed.books.hour:
            self._note_superseded(booked.books.hour, computed.books.hour)

    def _as_kept(self, stored: Period, computed: Period) -> Floats:
        """Return the computed sums, but the stored ones for the keys that the older rules did not have."""
        sums, new = computed.sums.copy(), [SUM[key] for key in sums_since(self._rules)]
        sums[new] = stored.sums[new]
        return sums

    def _note_superseded(self, stored: Period, computed: Period) -> None:
        computed = replace(computed, sums=self._as_kept(stored, computed))
        differs = differing(stored.sums, computed.sums)[_TOTALS]
        for column, account in enumerate(stored.accounts):
            if account.name in self._changeable:
                self._superseded.count(account, stored.sums[:, column])
                if differs[:, column].any():
                    self._superseded.add(account, stored, stored.sums[:, column], computed.sums[:, column])

    def _compare_closed(self, stored: Period | None, computed: Period) -> None:
        stored = _same_period(stored, computed)
        is_hour = stored.length == "hour"
        excess = self._excess_of(stored, computed) if is_hour else self._excess.pop(stored.length, {})
        self._compare(title(stored), stored.accounts, stored.sums, computed.sums, excess)
        if is_hour and excess:
            self._note_superseded(stored, computed)
            self._add_excess(excess)

    def _excess_of(self, stored: Period | None, computed: Period | None) -> dict[Account, Floats]:
        if not (self._changeable and stored and computed):
            return {}
        rows = zip(stored.accounts, (stored.sums - self._as_kept(stored, computed))[_TOTALS].T, strict=True)
        return {account: excess for account, excess in rows if account.name in self._changeable}

    def _compare_states(self, stored: CycleState, computed: CycleState) -> dict[Account, Floats]:
        """Return the excess of the running totals."""
        if (stored.cycle, stored.time) != (computed.cycle, computed.time):
            raise DamageError(
                f"the totals are those of cycle {stored.cycle}, but the readings end at {computed.cycle}"
            )
        assert computed.books.hour is not None
        of_hour = self._excess_of(_same_period(stored.books.hour, computed.books.hour), computed.books.hour)
        for length in LENGTHS:
            theirs = computed.books.open_period(length)
            assert theirs is not None
            period, excess = (
                _same_period(stored.books.open_period(length), theirs),
                self._excess.get(length, {}),
            )
            self._compare(title(period), period.accounts, period.sums, theirs.sums, _added(excess, of_hour))
        ours, closed, excess = stored.books.closed, computed.books.closed, self._excess.get("all", {})
        heading = f"the totals at cycle {stored.cycle}"
        self._compare(heading, ours.accounts, ours.high + ours.low, closed.high + closed.low, excess)
        return _added(excess, of_hour)

    def _compare_saved(self, step: Step) -> None:
        excess = self._compare_states(self._reader.saved_state, step.state)
        if results := self._reader.saved_results():
            stored, computed = results.totals[:, -1].copy(), step.results.totals[:, -1].copy()
            stored[TIMES] *= SECOND
            computed[TIMES] *= SECOND
            self._compare("the running totals", results.layout.accounts, stored, computed, excess)

    def _compare(
        self,
        heading: str,
        accounts: Sequence[Account],
        stored: Floats,
        computed: Floats,
        excess: dict[Account, Floats],
    ) -> None:
        if self._rules < RULES and stored.shape == computed.shape:
            stored, computed = stored.copy(), computed.copy()
            new = [SUM[key] for key in sums_since(self._rules) if SUM[key] < len(stored)]
            computed[new] = stored[new]
            for column, account in enumerate(accounts):
                if account.name in self._changeable:
                    # Two large figures that are far apart leave more rounding than either has.
                    scale = 1e-9 * (np.abs(computed[_TOTALS, column]) + np.abs(excess.get(account, 0.0)))
                    expected = computed[_TOTALS, column] + excess.get(account, 0.0)
                    close = np.isnan(expected) | (np.abs(expected - stored[_TOTALS, column]) <= scale)
                    computed[:, column] = stored[:, column]
                    computed[_TOTALS, column] = np.where(close, stored[_TOTALS, column], expected)
        compare(heading, accounts, stored, computed)


def _tick_off_withdrawals(step: Step, stored: list[Mapping[str, Any]]) -> None:
    """Each withdrawal of records that a step makes must be the next that is stored. Take it off the list."""
    for event in (one for one in step.events if one.kind == WITHDRAWN):
        if stored[:1] != [event.details]:
            raise DamageError(f"the records that a wrong clock dated before {iso(event.time)} still stand")
        del stored[0]


def _added(a: dict[Account, Floats], b: dict[Account, Floats]) -> dict[Account, Floats]:
    return a | {account: a.get(account, 0.0) + excess for account, excess in b.items()}


def _period_of(length: str, start: int, end: int, blob: bytes) -> Period:
    period = codec.decode_period(blob)
    if (length, start, end) != (period.length, period.start, period.end):
        raise DamageError(f"{title(period)}: the record is filed under another period")
    return period


def title(period: Period) -> str:
    return f"the {period.length} from {iso(period.start, period.timezone)}"


def _same_period(stored: Period | None, computed: Period) -> Period:
    heading = ("length", "start", "end", "timezone", "accounts", "plants", "clock_step")
    if stored is None or any(getattr(stored, key) != getattr(computed, key) for key in heading):
        raise DamageError(f"{title(computed)}: the record is missing, or is not of this period")
    return stored


def compare(heading: str, accounts: Sequence[Account], stored: Floats, computed: Floats) -> None:
    if stored.shape != computed.shape:
        raise DamageError(f"{heading}: these are not of the plant's meters")
    if len(found := np.argwhere(differing(stored, computed))):
        row, column = found[0]
        scale = SECOND if SUMS[row].startswith("seconds_") else 1
        raise DamageError(
            f"{heading}, {accounts[column].name}, {SUMS[row]}: the ledger has {stored[row, column] / scale:.12g}, "
            f"but the readings give {computed[row, column] / scale:.12g}"
        )
