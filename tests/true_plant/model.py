"""The true plant: it lives a life, and knows what passed each line and what each instrument showed.

It leaves out:

- the physics. All lines carry water at one pressure and temperature, with mass meters. There is no cold water,
  cutoff, orifice, volume counter or float32 reading, and a flow is steady within a cycle;
- the daemon, the drivers, the outputs and the parsing of files. A kill is a transaction that is never committed;
- time zones other than UTC, the pruning of old readings, ledgers of an earlier format, and printed reports;
- changes of a counter's wiring, corrections of its own keys, and the totals as corrected in a life with a wrong clock;
- in a balance under two corrections, the cycles across the edges of the earlier one;
- the totals after damage that hit a person's settling of an open item;
- damage to more than one page at a time, and the loss of both the event and the readings that withdrew records.

It also leaves out what no reader of the data could tell from another history:

- the mishaps of counters that pass for true flow, which `evidence.misleading` lists;
- what a slow or stuck counter has not shown yet when it is replaced, or its meter leaves the plant file;
- a new ledger whose very first time is ahead;
- in promise 6, a clock that falls back into a stop, or to before the ledger began, which makes these look false;
- in a balance, whole turns that a counter without `max_rate` makes unseen, what passes while a counter is stuck
  at its first or last true reading, and one refresh of a slow counter, or one way back of any, at each edge of a fault.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tests.true_plant import steps as s
from tests.true_plant.plant_file import PlantFile
from tests.true_plant.steps import HOUR, MINUTE, THERMOMETER

MAX_GAP = HOUR
_CALM_CYCLES = 8


class Shown(NamedTuple):
    """A counter's reading, and the truth behind it."""

    value: float
    series: int
    """Readings of one series differ by what passed. It is the number of the step that began it, or -1."""
    count: float | None
    """What had passed the line when it read so, less what had run back. None if the reading is stuck."""
    behind_by: int | None = None
    """The number of the step that has made it read less than it did."""


@dataclass
class Span:
    """The time up to one cycle."""

    number: int
    end: int
    seconds: int
    wall: int
    """The wall clock at its end."""
    file: PlantFile
    passed: dict[str, float]
    shown: dict[str, Shown | float | None]
    """A counter's reading, a flow meter's rate, or None."""
    warm: frozenset[str]
    """The lines whose temperature is known."""
    maintenance: frozenset[str]
    down: bool = False
    started: bool = False
    thermometer: bool = True
    undone: bool = False
    """A restore has taken this cycle out of the books."""

    @property
    def start(self):
        return self.end - self.seconds


class Swap(NamedTuple):
    """A counter's replacement: the series that it began, and the true readings of the old and the new."""

    series: int
    old: float
    new: float


class Act(NamedTuple):
    """Something that is done to the product between two cycles."""

    step: object
    wall: int
    file: PlantFile
    swap: Swap | None = None


@dataclass
class History:
    script: list[Span | Act] = field(default_factory=list)

    @property
    def spans(self):
        return [item for item in self.script if isinstance(item, Span)]


class _Pipe:
    """A line and its meter."""

    def __init__(self, line):
        self.line, self.rate, self.times_read = line, 0.0, 0
        self.count = self.highest = self.latched = 0.0
        self.offset, self.series = line.reading, -1
        self.ran_back = self.rocking = self.glitch = self.swap = None

    def flow(self, start, end):
        """Return the new water that passes."""
        tick = end - end % self.line.refresh if self.line.refresh else end
        if tick >= start:
            self.latched = self.count + self.rate * (tick - start)
        self.count += self.rate * (end - start)
        new = max(0.0, self.count - self.highest)
        self.highest += new
        if self.latched >= self.highest:
            self.ran_back = None
        return new

    def show(self, cycle):
        if not self.line.counter:
            return self.rate
        if self.glitch and cycle < self.glitch[0]:
            _, number, step, began = self.glitch
            if not step.counts:
                return Shown(step.reading, number, None)
            return self._shown(step.reading - began, number, self.latched, self.ran_back)
        self.times_read += 1
        if self.rocking and cycle < self.rocking[0] and cycle % 2 and self.latched + self.offset >= 3:
            return self._shown(self.offset, self.series, self.latched - 3, self.rocking[1])
        return self._shown(self.offset, self.series, self.latched, self.ran_back)

    def _shown(self, offset, series, count, behind_by):
        value = count + offset
        return Shown(value % self.line.rollover if self.line.rollover else value, series, count, behind_by)

    def replace(self, reading, number):
        old = self._shown(self.offset, number, self.count, None).value
        self.swap = Swap(number, old, reading) if self.series == -1 or self.times_read > 1 else None
        self.times_read = 0
        self.count = self.latched = self.highest
        self.offset, self.series = reading - self.count, number
        self.ran_back = self.rocking = self.glitch = None

    def run_back(self, mass, number):
        if self.line.counter and self.count + self.offset >= mass and not self.line.refresh:
            self.count, self.ran_back = self.count - mass, number


class _Plant:
    def __init__(self, life):
        self.life, self.history = life, History()
        self.pipes = {line.name: _Pipe(line) for line in life.lines}
        self.file = PlantFile(life.lines, life.balances, MAX_GAP)
        self.now, self.clock_error, self.cycles = life.start, 0, 0
        self.failed_until, self.maintenance = {}, frozenset()
        self.backup = None

    def cycle(self, seconds, down=False, started=False):
        passed = {name: pipe.flow(self.now, self.now + seconds) for name, pipe in self.pipes.items()}
        self.now += seconds
        failed = {sensor for sensor, until in self.failed_until.items() if self.cycles < until}
        shown = {
            name: None if name in failed or name in self.file.out else pipe.show(self.cycles)
            for name, pipe in self.pipes.items()
        }
        good = THERMOMETER not in failed
        warm = frozenset(line.name for line in self.life.lines if good or not line.thermometer)
        wall = self.now + self.clock_error
        when = self.cycles, self.now, seconds, wall
        self.history.script.append(
            Span(*when, self.file, passed, shown, warm, self.maintenance, down, started, good)
        )
        self.cycles += 1

    def act(self, step, swap=None):
        self.history.script.append(Act(step, self.now + self.clock_error, self.file, swap))

    def reload(self, step, **changes):
        self.file = replace(self.file, **changes)
        self.maintenance -= self.file.out
        self.act(step)

    def take(self, number, step):
        pipe = self.pipes.get(getattr(step, "line", None))
        if hasattr(step, "line") and pipe is None:
            return
        behind = isinstance(step, s.Clock) and step.error < 0
        if self.cycles == 0 and not (behind or isinstance(step, s.Flow | s.Fail | s.Glitch)):
            self.cycle(0, down=True, started=True)
        match step:
            case s.Run(cycles):
                for _ in range(cycles):
                    self.cycle(self.life.cycle)
            case s.Flow(_, rate):
                pipe.rate = rate
            case s.Outage(seconds, "stall"):
                self.cycle(max(seconds, MAX_GAP + 1), down=True)
            case s.Outage(seconds):
                self.act(step)
                self.cycle(seconds, down=True, started=True)
            case s.Clock(error):
                self.clock_error = error
            case s.Fail(sensor, cycles):
                self.failed_until[sensor] = self.cycles + cycles
            case s.Replace(_, reading):
                pipe.replace(reading, number)
            case s.RunBack(_, mass):
                pipe.run_back(mass, number)
            case s.Rock(_, cycles):
                pipe.rocking = self.cycles + cycles, number
            case s.Glitch(_, _, cycles):
                pipe.glitch = self.cycles + cycles, number, step, pipe.latched
            case s.Maintenance(line, on) if line not in self.file.out:
                self.maintenance = self.maintenance | {line} if on else self.maintenance - {line}
            case s.Rename(line):
                self.reload(step, renamed=self.file.renamed ^ {line})
            case s.ContractHour(hour):
                self.reload(step, contract_hour=hour)
            case s.TakeOut(line, out) if not out or len(self.file.out) + 1 < len(self.pipes):
                self.reload(step, out=self.file.out | {line} if out else self.file.out - {line})
            case s.Correct(line) if line not in self.file.out:
                self.act(step)
            case s.Settle(line) if self.is_in_order(line):
                self.act(step, pipe.swap)
                pipe.swap = None
            case s.Backup():
                self.backup = self.cycles
                self.act(step)
            case s.Restore() if self.backup is not None:
                for span in self.history.spans[self.backup :]:
                    span.undone = True
                self.act(step)
                self.cycle(10 * MINUTE, down=True, started=True)
            case s.Damage():
                self.act(step)
                self.cycle(10 * MINUTE, down=True, started=True)

    def is_in_order(self, line):
        """A person settles nothing while the counter is unread or shows a false reading, or may yet tick."""
        pipe, shown = self.pipes[line], self.history.spans[-1].shown[line]
        read = isinstance(shown, Shown) and line not in self.file.out
        ticks = pipe.line.refresh and not pipe.swap
        return read and not ticks and shown.series == pipe.series and shown.behind_by is None

    def calm_down(self):
        """End with all in order and for long enough, so that nothing is left waiting for the next reading."""
        self.take(None, s.Run(0))
        self.clock_error, self.failed_until, self.maintenance = 0, {}, frozenset()
        for name, pipe in self.pipes.items():
            pipe.glitch = pipe.rocking = None
            pipe.rate = pipe.rate or 1.0
            if name in self.file.out:
                self.take(None, s.TakeOut(name, False))
        slowest = max(line.refresh for line in self.life.lines) // self.life.cycle
        self.take(None, s.Run(_CALM_CYCLES + 3 * slowest))
        while any(pipe.ran_back is not None for pipe in self.pipes.values()):
            self.take(None, s.Run(_CALM_CYCLES))


def lived(life):
    plant = _Plant(life)
    for number, step in enumerate(life.steps):
        plant.take(number, step)
    plant.calm_down()
    return plant.history
