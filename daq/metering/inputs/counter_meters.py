"""Meters whose flow input is a counter: in which cycle, and in which totals, its gains are booked."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import isnan
from typing import Any, NamedTuple

import numpy as np

from daq.metering.events import Event, Throttle
from daq.metering.frame import Columns, Frame
from daq.metering.inputs.counter_rule import SETTLING, Counter, Doubt, Limits, Outcome
from daq.physics.arrays import Bools, Floats
from daq.plant.accounts.inputs import meter_of
from daq.plant.accounts.media import MEDIA
from daq.plant.accounts.meters import Meter
from daq.plant.inputs.channels import Channel
from daq.plant.inputs.wiring import Wiring
from daq.plant.model import Plant
from daq.plant.units import find_unit

_WITHOUT_MAX_RATE = {
    "mass": (3000.0, 100.0, 1000.0),
    "volume": (30.0, 1.0, 1.0),
    "energy": (1e10, 1e8, 4e9),
    "pulse count": (1e5, 1e4, 1e4),
    "fraction": (1e5, 1e4, 1e4),  # pulses, in the unit "1"
}
"""The last three of Limits, by the channel's dimension."""
_FIRST_WIRING = ("unit_id", "table", "address", "type", "order", "input", "node", "pattern")
_NOT_WIRING = {"link", "poll", "profile", "status", "description", *_FIRST_WIRING}
_SCALING = ("scale", "offset", "ends")
_REWIRED = "the counter's address or scaling changed. Counting starts afresh from"
_MESSAGES = {
    "counter_wild": "a wild reading of {held} was passed over; the counter went from {level} to {reading}",
    "counter_behind": "the counter went back from {level} to {there}. Nothing is booked until it is past {level}",
    "counter_reset": "the counter was reset: {level}, then {there}. Counting goes on from there",
    "counter_jump": "the counter jumped from {level} to {there}. The jump is not booked",
    "counter_restored": "the counter is back on an earlier course: {level}, then {there}. No level is booked twice",
    "counter_turns": "the counter went from {level} to {there} unseen, and may have gone round more than that",
}


@dataclass
class CounterMemory(Counter):
    """A counter, and what is not booked of it yet. Times are in seconds."""

    wiring: str = ""
    """A hash of the channel's settings. When they change, the old level means nothing."""
    worth: str = ""
    """The `worth_of` its meter, if that is known. When it changes, what is owed cannot be converted."""
    unit: tuple[str, float] = ("", 1.0)
    """The channel's, and its size in SI."""
    in_maintenance: float = 0.0
    """So much of `unseen` was in maintenance."""
    interrupted: bool = False
    """`unseen` holds a gap or a bad reading, so the next gain is substituted."""
    owed: float = 0.0
    """Gained, but not booked yet for want of the medium's properties."""
    owed_in_maintenance: float = 0.0
    last_rate: float = 0.0
    last_interval: float = 0.0
    """The time that the last gain took."""
    disputed: bool = False
    """`debt` is an open item."""
    from_dial: bool = False
    """A person read `level` off a new counter, which has not been read since."""
    former: float | None = None
    """The last level under the wiring before, until there is a reading under this one."""
    volume: float = 0.0
    """The m3 of one unit at its last reading, or 0 if that is not known."""

    def count_from(self, level: float, from_dial: bool) -> None:
        """Go on from a level, at a person's word."""
        unseen = 0.0 if self.held else self.unseen
        self.start_at(level)
        self.unseen = self.still = unseen
        self.in_maintenance = min(self.in_maintenance, unseen)
        self.from_dial, self.former = from_dial, None

    def copy(self) -> "CounterMemory":
        """Every cycle copies every counter, and this is several times as quick as `copy.copy`."""
        twin = object.__new__(CounterMemory)
        twin.__dict__ = self.__dict__.copy()
        return twin

    @property
    def rate(self) -> float:
        """The last gain over the time that it took. It is 0 once as much time has passed without another."""
        return self.last_rate if self.still < self.last_interval else 0.0

    @property
    def is_behind(self) -> bool:
        """It may yet book something for time that has passed."""
        return bool(self.interrupted or self.held or self.owed or self.owed_in_maintenance)

    def forget_time(self, seconds: float) -> None:
        super().forget_time(seconds)
        self.in_maintenance -= seconds * (self.in_maintenance >= seconds)

    def is_in_doubt(self, limits: Limits) -> bool:
        """Say whether no reading has been taken for so long that a person should know."""
        return self.held is not None and self.unseen > max(limits.max_age, SETTLING)

    @property
    def carried(self) -> tuple[float, ...]:
        """What decides the next gains. Two memories that agree in this book the same from now on."""
        held = self.held.reading if self.held else -1.0
        return (
            -1.0 if self.level is None else self.level,
            held,
            self.debt,
            self.owed,
            self.owed_in_maintenance,
        )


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


class Source(NamedTuple):
    """The channel that a meter counts by. Its reading in SI is `slope` times the raw number, plus `zero`."""

    meter: str
    channel: str
    wiring: str
    limits: Limits
    unit: str
    factor: float
    slope: float
    zero: float
    worth: str = ""

    def shown(self, value: float) -> str:
        return f"{value / self.factor:.10g} {self.unit}"


def source_of(plant: Plant, meter: str, name: str) -> Source:
    channel = plant.channels[name]
    settings = [
        channel.si.factor,
        channel.link or name,
        channel.ends and channel.span,
        *(getattr(channel, key) for key in _FIRST_WIRING + _SCALING),
    ]
    # Other keys count only where they are given, so that a ledger's hashes outlast the adding of a key.
    if more := (channel.model_fields_set & Wiring.model_fields.keys()) - _NOT_WIRING:
        settings.append(channel.model_dump(include=more, exclude_unset=True))
    limits = Limits(
        channel.si.to_si(channel.rollover) if channel.rollover else None,
        channel.max_rate.si if channel.max_rate else None,
        plant.max_age(name),
        *_WITHOUT_MAX_RATE[channel.si.dimension],
    )
    unit, worth = (channel.unit, channel.si.factor), worth_of(plant.meters[meter_of(meter)])
    return Source(meter, name, _digest(settings), limits, *unit, *_scaling(channel), worth)


def worth_of(meter: Meter) -> str:
    """Return a hash of what decides the quantities that one unit of a counter books, but for the line's conditions."""
    k_factor = meter.k_factor and (meter.k_factor.points, meter.by_volume)
    return _digest([MEDIA[meter.medium].family, sorted(meter.counters), k_factor, meter.meter_factor])


def _digest(settings: object) -> str:
    return hashlib.sha256(json.dumps(settings, default=str).encode()).hexdigest()[:16]


def _scaling(channel: Channel) -> tuple[float, float]:
    slope, zero = channel.scale, channel.offset
    if channel.ends and channel.span:
        stretch = (channel.span[1] - channel.span[0]) / (channel.ends[1] - channel.ends[0])
        slope, zero = slope * stretch, channel.span[0] + (zero - channel.ends[0]) * stretch
    return slope * channel.si.factor, zero * channel.si.factor


def item_details(source: Source, doubt: Doubt, per_unit: list[float], volume: float) -> dict[str, Any]:
    """Describe an open item in the channel's unit. `per_unit` and `volume` are the QUANTITIES and m3 of one SI unit."""
    levels = {
        key: getattr(doubt, key) / source.factor for key in ("level", "reading", "size", "booked", "slipped")
    }
    known = None if isnan(per_unit[0]) else [quantity * source.factor for quantity in per_unit]
    return {
        "since": doubt.since,
        **levels,
        "unit": source.unit,
        "waits": doubt.waits,
        "seconds": doubt.seconds,
        "per_unit": known,
        "volume": volume * source.factor,
    }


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
            counter = _remembered(source, memory, throttle, cycles[0][0])
            follower = _Follower(source, counter, maintenance[column], per_unit[:, :, column], throttle)
            own = values, bookable[column], volumes[column]
            columns.append(list(map(follower.follow, range(len(values)), *cycles, *own)))
        passed, late, in_maintenance, rate, *marks = np.array(columns, dtype=np.float64).T
        return Counted(passed, late, in_maintenance, rate, *(mark > 0 for mark in marks))


def _remembered(
    source: Source, memory: dict[str, CounterMemory], throttle: Throttle, time: int
) -> CounterMemory:
    """Return the counter's memory, as it stands under the plant file in force."""
    old = memory.get(source.meter) or CounterMemory(wiring=source.wiring)
    if (old.wiring, old.worth, old.unit[0]) != (source.wiring, source.worth, source.unit):
        new = _after_reload(source, old, throttle, time)
        memory[source.meter] = replace(
            new, wiring=source.wiring, worth=source.worth, unit=(source.unit, source.factor)
        )
    return memory[source.meter]


def _after_reload(source: Source, old: CounterMemory, throttle: Throttle, time: int) -> CounterMemory:
    """If its wiring has changed, a counter's level is dropped, unless a person gave it.

    Unit and worth are not known of a counter that is new, or that an earlier release read last.
    """
    known = bool(old.unit[0])
    alike = known and find_unit(old.unit[0]).dimension == find_unit(source.unit).dimension
    if (old.wiring == source.wiring and (alike or not known)) or (alike and old.from_dial):
        if old.worth in ("", source.worth):
            return old
        _give_up_owed(source.meter, old, time, throttle)
        return replace(old, owed=0.0, owed_in_maintenance=0.0)
    give_up(source.meter, old, time, throttle)
    new = CounterMemory()
    if alike and not old.held:
        new.former = old.former if old.level is None else old.level + old.debt * (not old.disputed)
        new.still, new.volume = old.still, old.volume
    if new.former is None:  # otherwise its first reading tells of it
        message = f"{_REWIRED} its next reading"
        throttle.offer(f"counter/{source.meter}", Event(time, "counter_jump", source.meter, message))
    return new


def give_up(name: str, counter: CounterMemory, time: int, throttle: Throttle) -> None:
    """A counter is read no more as it was. Make open items of a step that is held, and of what it owes."""
    if (held := counter.held) and counter.level is not None:
        doubt = Doubt(
            held.since, counter.level, held.reading, abs(held.reading - counter.level), seconds=held.still
        )
        _leave_open(name, counter, doubt, "stays unexplained", time, throttle)
    _give_up_owed(name, counter, time, throttle)


def _give_up_owed(name: str, counter: CounterMemory, time: int, throttle: Throttle) -> None:
    """What was gained in maintenance would not have been billed, and needs nobody."""
    if counter.owed:
        level = counter.owed if counter.level is None else counter.level
        doubt = Doubt(time, level - counter.owed, level, counter.owed)
        _leave_open(name, counter, doubt, "was not booked before the meter was changed", time, throttle)


def _leave_open(
    name: str, counter: CounterMemory, doubt: Doubt, why: str, time: int, throttle: Throttle
) -> None:
    source = Source(name, "", "", Limits(None, None, 0, 0, 0, 0), *counter.unit, 1.0, 0.0)
    message = f"its step from {source.shown(doubt.level)} to {source.shown(doubt.reading)} {why}"
    details = {"open_item": item_details(source, doubt, [np.nan], 0.0)}
    throttle.let_through(Event(time, "counter_jump", name, message, details=details))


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
        message = f"{_REWIRED} {now}. Its last reading before was {before}"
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
