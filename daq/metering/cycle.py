"""The cycle: (plant, state, readings) → (results, state, periods, events), with no I/O and no clock.

The daemon, `replay`, `calc`, `recalc` and `audit verify` all come through `Cycle.step`. Live, a block is one
cycle of many meters; in a replay it is many cycles.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from daq import __version__
from daq.metering.accounts.balances import Balances
from daq.metering.accounts.meters import meter_groups
from daq.metering.accounts.psychrometers import psychrometer_groups
from daq.metering.alarms.alarm import Change
from daq.metering.alarms.watch import Watch
from daq.metering.blocks import SECOND, Readings, Results
from daq.metering.events import Event, EventMemory, Throttle
from daq.metering.frame import Frame
from daq.metering.inputs.codes import Code, reason_for
from daq.metering.inputs.counter_memory import give_up
from daq.metering.inputs.signals import Signals, Values
from daq.metering.memory import Memory
from daq.metering.periods.calendar import Calendar
from daq.metering.periods.clock import Timing, leaps_after, redate, timing_of
from daq.metering.periods.totals import Period, Posting
from daq.metering.state import CycleState
from daq.metering.vocabulary import Layout
from daq.plant.accounts.meters import Meter
from daq.plant.model import Plant

_CELLS_PER_BLOCK = 32_000


@dataclass(frozen=True, eq=False)
class Step:
    """A block, and all that came of it."""

    readings: Readings
    results: Results
    state: CycleState
    periods: list[Period]
    events: list[Event]
    closed_an_hour: bool
    alarms: Sequence[Change] = ()


class Variant(NamedTuple):
    """Some accounts as another plant file defines them, and where each of its channels is in the readings."""

    plant: Plant
    columns: Sequence[int]


class _Part:
    """The accounts that one plant file defines. A plant has one part; a correction may give it more."""

    def __init__(
        self, plant: Plant, layout: Layout, meters: Mapping[str, Meter], columns: Sequence[int] | None
    ) -> None:
        self.columns = columns
        self.max_gap = round(plant.settings.longest_interval * SECOND)
        self.signals = Signals(plant)
        self.meters = list(meter_groups(plant, layout, self.signals))
        self.psychrometers = list(psychrometer_groups(plant, layout, self.signals))
        self.balances = Balances(plant, layout, self.signals, meters) if plant.balances else None


class Cycle:
    """A plant, laid out in arrays. With `variants`, their accounts are computed in place of the plant's own.

    With `lasting`, a reading is known to have held since the cycle before, and that time counts in an alarm's delay.
    """

    def __init__(
        self, plant: Plant, variants: Sequence[Variant] | None = None, lasting: bool = False
    ) -> None:
        self.plant = plant
        self.layout = Layout.of(plant.document)
        self.calendar = Calendar.of(plant.document)
        sources: Sequence[tuple[Plant, Sequence[int] | None]] = (
            [(plant, None)] if variants is None else variants
        )
        if variants is not None:
            accounts = sorted(a for variant in variants for a in Layout.of(variant.plant.document).accounts)
            self.layout = replace(self.layout, accounts=tuple(accounts))
        meters = {name: meter for source, _ in sources for name, meter in source.meters.items()}
        self._parts = [_Part(source, self.layout, meters, columns) for source, columns in sources]
        self.signals = self._parts[0].signals if variants is None else Signals(plant)
        self.meters = [meters for part in self._parts for meters in part.meters]
        self.psychrometers = [one for part in self._parts for one in part.psychrometers]
        self.counters = {s.meter: s for meters in self.meters for s in meters.counter_sources}
        """The channel that each counter meter counts by."""
        self._watch = Watch(plant, self.layout, lasting) if variants is None else None
        """A correction raises no alarms: they say what was seen at the time."""
        self._max_gap = round(plant.settings.longest_interval * SECOND)
        width = len(self.layout.accounts) + len(self.layout.channels) // 4 + 1
        self.block_rows = max(1, _CELLS_PER_BLOCK // width)
        """How many cycles to compute at once, so that the arrays stay small."""

    def step(self, state: CycleState, readings: Readings) -> Step:
        """Compute a block. `state` is left as it was."""
        state = state.arranged_for(self.layout.accounts).after(readings.orders)
        memory = state.memory.copy()
        throttle = Throttle(state.logged.tallies)
        times, last = readings.times, int(readings.times[-1])
        timing = timing_of(readings, state.time, state.books, state.leaps, self._max_gap)
        for leap in (leap for leap in state.leaps if timing.undone and leap.cycle >= timing.undone.cycle):
            for counter in memory.counters.values():
                counter.forget_time(
                    (leap.stop if timing.started else min(leap.stop, abs(timing.step))) / SECOND
                )
        channels = self.signals.read(readings.raw, readings.codes)
        frame = self._frame(readings, channels, timing, memory, throttle)

        books = timing.undone.books if timing.undone else state.books
        posting = Posting(
            books, self.calendar, self.plant.digest, __version__, bool(timing.step or timing.undone)
        )
        if timing.undone:
            redate(posting, timing.undone, int(times[0] - timing.intervals[0]))
        totals = posting.post(times, timing.intervals, frame.gains, timing.trusted)
        leaps = leaps_after(state.leaps, state.books, state.cycle + 1, times, timing, frame.gains)

        bad = self._watch_channels(readings, channels, state.logged.bad_channels, throttle)
        for name in sorted(memory.counters.keys() - self.counters.keys()):
            give_up(name, memory.counters.pop(name), int(times[0]), throttle)
        events = timing.events + throttle.passed(last)
        memory.stretches = {name: one for name, one in memory.stretches.items() if name in self.layout.column}
        np.copyto(frame.values, np.nan, where=np.isinf(frame.values))
        cycles = np.arange(state.cycle + 1, state.cycle + 1 + len(times))
        results = Results(
            self.layout, cycles, times, *channels, frame.states, frame.flags, frame.values, totals
        )
        alarms, changes = (
            self._watch.step(state.alarms, readings, timing, channels, frame)
            if self._watch
            else (state.alarms, [])
        )
        logged = EventMemory(bad, throttle.tallies)
        after = CycleState(int(cycles[-1]), last, posting.books, memory, logged, leaps, alarms)
        return Step(readings, results, after, posting.periods, events, posting.closed_an_hour, changes)

    def _frame(
        self, readings: Readings, channels: Values, timing: Timing, memory: Memory, throttle: Throttle
    ) -> Frame:
        """Compute every account. The balances come last, since they add up the meters."""
        maintenance = np.zeros(len(self.layout.accounts), bool)
        maintenance[
            [self.layout.column[name] for name in readings.maintenance if name in self.layout.column]
        ] = True
        frame, balances = Frame(readings.times, timing.intervals, timing.elapsed, maintenance), []
        for part in self._parts:
            if part.balances:
                part.balances.join_in(memory)
        for part in self._parts:
            own = readings if part.columns is None else readings.of_channels(part.columns)
            values = channels if part.columns is None else part.signals.read(own.raw, own.codes)
            inputs = part.signals.inputs(values, own.codes)
            frame.down = ((timing.elapsed > part.max_gap) | (timing.elapsed > timing.intervals))[:, None]
            frame.down[0] |= timing.started
            for meters in part.meters:
                meters.run(frame, inputs, memory, throttle)
            for psychrometers in part.psychrometers:
                psychrometers.run(frame, inputs)
            balances += [(part.balances, inputs, frame.down)] if part.balances else []
        for group, inputs, down in balances:
            frame.down = down
            group.run(frame, inputs, memory)
        frame.count_time()
        return frame

    def _watch_channels(
        self, readings: Readings, channels: Values, was_bad: frozenset[str], throttle: Throttle
    ) -> frozenset[str]:
        """Raise an event for each channel that turns bad or good. Return those that end up bad."""
        names = self.layout.channels
        bad = channels.codes >= Code.BAD
        if not was_bad and not bad.any():
            return was_bad
        before = np.array([name in was_bad for name in names], dtype=bool)
        rows, columns = np.nonzero(np.diff(bad, axis=0, prepend=before[None]))
        codes, times = channels.codes[rows, columns].tolist(), readings.times[rows].tolist()
        for row, column, code, time in zip(rows.tolist(), columns.tolist(), codes, times, strict=True):
            if code < Code.BAD:
                event = Event(time, "channel_good", names[column], "good again")
            else:
                said = readings.reasons[row].get(column) if readings.reasons else None
                event = Event(time, "channel_bad", names[column], f"bad: {reason_for(code, said)}")
            throttle.offer(f"channel/{names[column]}", event)
        return frozenset(names[column] for column in np.flatnonzero(bad[-1]).tolist())
