"""Meters whose flow input is a counter: in which cycle, and in which totals, its gains are booked."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from daq.metering.events import Event, Throttle
from daq.metering.frame import Columns, Frame
from daq.metering.inputs.counter_memory import REWIRED, CounterMemory, remembered
from daq.metering.inputs.counter_rule import Doubt, Outcome
from daq.metering.inputs.counter_source import Source, item_details, source_of
from daq.physics.arrays import Bools, Floats
from daq.plant.model import Plant

_MESSAGES = {
    "counter_wild": "a wild reading of {held} was passed over; the counter went from {level} to {reading}",
    "counter_behind": "the counter went back from {level} to {there}. Nothing is booked until it is past {level}",
    "counter_reset": "the counter was reset: {level}, then {there}. Counting goes on from there",
    "counter_jump": "the counter jumped from {level} to {there}. The jump is not booked",
    "counter_restored": "the counter is back on an earlier course: {level}, then {there}. No level is booked twice",
    "counter_turns": "the counter went from {level} to {there} unseen, and may have gone round more than that",
}


class Counted(NamedTuple):
    """Arrays of (T, n), in the counter's own quantity (kg or m3)."""

    passed: Floats
    late: Floats
    """Gained earlier, and so substituted."""
    late_in_maintenance: Floats
    rate: Floats
    """Per second; NaN for a bad reading."""
    held: Bools
    was_blind: Bools
    """This cycle's own gain is part of what is late."""
    pending: Bools
    """What passed is not known yet, but a later reading is likely to show it."""
    lost: Bools
    """What passed in this cycle, or while it was pending, will not be known."""


class Counters:
    """The counters of like meters. `channels` gives each meter's counter."""

    def __init__(self, plant: Plant, channels: Mapping[str, str], columns: Columns) -> None:
        self.sources = [source_of(plant, meter, channel) for meter, channel in channels.items()]
        self._columns = columns

    def count(
        self,
        frame: Frame,
        readings: Floats,
        per_unit: Floats,
        volume: Floats,
        memory: dict[str, CounterMemory],
        throttle: Throttle,
    ) -> Counted:
        """Follow each counter through the block. `per_unit` and `volume` are NaN where the properties are not known."""
        cycles = frame.times.tolist(), frame.elapsed.tolist(), frame.down[:, 0].tolist()
        maintenance, bookable = frame.maintenance[self._columns].tolist(), (~np.isnan(per_unit[0])).T.tolist()
        columns, volumes = [], np.nan_to_num(volume).T.tolist()
        for column, (source, values) in enumerate(zip(self.sources, readings.T.tolist(), strict=True)):
            counter = remembered(source, memory, throttle, cycles[0][0])
            follower = _Follower(source, counter, maintenance[column], per_unit[:, :, column], throttle)
            own = values, bookable[column], volumes[column]
            columns.append(list(map(follower.follow, range(len(values)), *cycles, *own)))
        passed, late, in_maintenance, rate, *marks = np.array(columns, dtype=np.float64).T
        return Counted(passed, late, in_maintenance, rate, *(mark > 0 for mark in marks))


@dataclass
class _Follower:
    """One counter in one block."""

    source: Source
    counter: CounterMemory
    maintenance: bool
    per_unit: Floats
    throttle: Throttle

    def follow(
        self, row: int, time: int, seconds: float, down: bool, reading: float, bookable: bool, volume: float
    ) -> tuple[float, ...]:
        """Return one cycle's part of Counted."""
        counter, limits, unread = self.counter, self.source.limits, isnan(reading)
        first = counter.level is None
        counter.wait(seconds, down or unread)
        counter.in_maintenance += seconds * self.maintenance
        counter.interrupted |= counter.blind
        if unread:
            return 0.0, 0.0, 0.0, np.nan, False, False, True, False
        level, held, unseen, took, debt = (
            counter.level,
            counter.held,
            counter.unseen,
            counter.still,
            counter.debt,
        )
        counter.from_dial, counter.volume = False, volume
        if counter.former is not None:
            self._log_first_reading(row, Doubt(time, counter.former, reading, 0.0, seconds=took))
            counter.former = None
        outcome = counter.read(reading, time, limits)
        if outcome.event:
            slipped = debt * (not counter.disputed)
            self._log(
                outcome, row, time, (level or 0.0, held.reading if held else reading, reading), slipped, took
            )
        if counter.held:
            counter.in_maintenance *= counter.unseen / unseen if unseen else 0.0
            return 0.0, 0.0, 0.0, counter.rate, True, False, not counter.is_settled(limits), False
        gain, share = outcome.gain, counter.in_maintenance / unseen if unseen else self.maintenance
        late = counter.interrupted or abs(share - self.maintenance) > 1e-9
        if counter.still == 0:  # time that was not seen says nothing of how often the counter ticks
            counter.last_rate, counter.last_interval = gain / max(took, 1e-3), 1e-3 if late else took
        counter.in_maintenance, counter.interrupted = 0.0, False
        paying = debt > 0 and reading != level
        # What a restored counter gains may be of a time that a balance has left out.
        lost = (
            bool(outcome.doubt)
            or outcome.closes is not None
            or (first and unseen > 0)
            or (paying and counter.disputed)
        )
        counter.disputed = counter.debt > 0 and (counter.disputed or bool(outcome.doubt))
        passed = gain if bookable and not late else 0.0
        counter.owed += (gain - passed) * (1 - share)
        counter.owed_in_maintenance += (gain - passed) * share
        if not bookable:
            return (
                0.0,
                0.0,
                0.0,
                counter.rate,
                False,
                False,
                counter.owed + counter.owed_in_maintenance > 0,
                lost,
            )
        owed = counter.owed, counter.owed_in_maintenance
        counter.owed = counter.owed_in_maintenance = 0.0
        behind = counter.debt > 0 and reading != level
        return passed, *owed, counter.rate, behind, late and gain > 0, False, lost

    def _details(self, row: int, doubt: Doubt) -> dict[str, Any]:
        return item_details(self.source, doubt, self.per_unit[:, row].tolist(), self.counter.volume)

    def _log_first_reading(self, row: int, step: Doubt) -> None:
        """Keep the step across a change of wiring, for `daq counter`."""
        before, now = self.source.shown(step.level), self.source.shown(step.reading)
        message = f"{REWIRED} {now}. Its last reading before was {before}"
        details = {"step": self._details(row, step)}
        self.throttle.let_through(
            Event(step.since, "counter_jump", self.source.meter, message, details=details)
        )

    def _log(
        self, outcome: Outcome, row: int, time: int, levels: tuple[float, ...], slipped: float, took: float
    ) -> None:
        source, doubt, kind = self.source, outcome.doubt, str(outcome.event)
        level, held, reading = levels
        if doubt and kind in ("counter_reset", "counter_jump"):
            doubt = doubt._replace(slipped=slipped)
        doubt = doubt._replace(seconds=took) if doubt else None
        there = doubt.reading if doubt else reading if kind == "counter_behind" else held
        numbers = {"level": level, "held": held, "there": there, "reading": reading}
        message = _MESSAGES[kind].format(**{key: source.shown(value) for key, value in numbers.items()})
        details: dict[str, Any] = {} if outcome.closes is None else {"closes": outcome.closes}
        if kind == "counter_reset" and not doubt:
            details["step"] = self._details(
                row, Doubt(time, level, held, 0.0, held, slipped=slipped, seconds=took)
            )
        if doubt:
            details["open_item"] = self._details(row, doubt)
            message += f". {source.shown(doubt.size)} is an open item, for `daq counter` or `daq adjust`"
        event = Event(time, kind, source.meter, message, details=details)
        if doubt or outcome.closes is not None:
            self.throttle.let_through(event)
        else:
            self.throttle.offer(f"counter/{source.meter}", event)
