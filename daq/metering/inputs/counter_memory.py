"""What is remembered of a counter, and what is kept of that when the plant file changes."""

from dataclasses import dataclass, replace

import numpy as np

from daq.metering.events import Event, Throttle
from daq.metering.inputs.counter_rule import SETTLING, Counter, Doubt, Limits
from daq.metering.inputs.counter_source import Source, item_details
from daq.plant.units import find_unit

REWIRED = "the counter's address or scaling changed. Counting starts afresh from"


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


def remembered(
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
        message = f"{REWIRED} its next reading"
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
