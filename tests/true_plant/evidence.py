"""What a counter's readings prove, to a reader who sees nothing else."""

from itertools import accumulate, pairwise
from math import inf
from typing import NamedTuple

from tests.true_plant.model import Shown
from tests.true_plant.steps import CAPACITY, HOUR

_NEAR = 3
"""So many moves of a counter on either side of a mishap may be in doubt with it."""


class Read(NamedTuple):
    index: int
    """Of its span."""
    time: int
    wall: int
    total: float
    """What had passed the line by then."""
    shown: Shown
    afresh: bool
    """It is the meter's first since it came into the plant file, and so only sets the level."""
    clock_steps: int = 0
    """How often the wall clock had been set by then."""


class Gain(NamedTuple):
    """What passed from one reading to the next, as far as the counter showed it."""

    first: int
    last: int
    """The spans that it covers."""
    mass: float
    follows: bool
    """The two readings are of one series, and less than a turn apart."""
    unsure: bool
    """It went back, or had the time for a whole turn more. It may stand as an open item, though nothing is missing."""
    plain: bool
    """Nothing about it is doubtful, so it must be booked."""


def reads_of(line, spans, undone=False):
    """Return the readings that the books have. With `undone`, also those that a restore took out."""
    reads, total, afresh, steps, error = [], 0.0, True, 0, 0
    for index, span in enumerate(spans):
        total += span.passed[line.name]
        steps, error = steps + (span.wall - span.end != error), span.wall - span.end
        if undone or not span.undone:
            afresh |= not span.file.has(line.name)
            if span.shown[line.name] is not None:
                reads.append(Read(index, span.end, span.wall, total, span.shown[line.name], afresh, steps))
                afresh = False
    return reads


def is_sound(line, reads):
    """Say whether each reading follows from the one before."""
    return all(_follows(line, before, after) for before, after in pairwise(reads))


def turned_unseen(line, spans):
    """Say whether a counter with no `max_rate` went fully round between two readings, which nothing need show."""
    reads = reads_of(line, spans) if line.rollover and not line.max_rate else []
    return any(after.total - before.total >= line.rollover for before, after in pairwise(reads))


def passed_while_stuck(line, spans):
    """Return what passed while a counter stood at its first or last true reading, which looks like an idle line."""
    mass, stuck = 0.0, False
    for before, after in pairwise(reads_of(line, spans) if line.counter else ()):
        frozen = after.shown.value == before.shown.value and after.shown.count is None
        frozen &= before.shown.count is not None
        stuck = frozen or ((stuck or before.afresh) and before.shown.count is None)
        mass += (after.total - before.total) * stuck
    return mass


def longest_way_back(line, spans):
    """Return how far a counter has been behind what had passed. That water is in no one cycle."""
    reads = reads_of(line, spans) if line.counter else ()
    behind = (read.total - read.shown.count for read in reads if read.shown.behind_by is not None)
    return max(behind, default=0.0)


def waits_until_taken_out(line, spans, gain):
    """Say whether a gain still lacks a temperature when its meter leaves the plant file. It is then an open item."""
    for index in range(gain.last, len(spans)):
        span = spans[index]
        if not span.file.has(line.name):
            return True
        if line.name in span.warm and span.shown[line.name] is not None:
            break
    return False


def _follows(line, before, after):
    if before.shown.series != after.shown.series or after.shown.count is None or after.afresh:
        return False
    return not line.rollover or after.shown.count - before.shown.count < line.rollover


def _seconds(before, after):
    """Return the most time that may seem to lie between two readings."""
    return max(after.time - before.time, after.wall - before.wall)


def _reach(line, seconds):
    """Return the most that a reader may take to have passed in a time."""
    return CAPACITY * (seconds + line.refresh) * (2 if line.max_rate else 20)


def gains_of(line, reads):
    """Return a Gain for each reading but the first."""
    pairs = list(pairwise(reads))
    follows = [_follows(line, *pair) for pair in pairs]
    masses = list(_masses(pairs, follows))
    unsure = [
        after.shown.behind_by is not None or 0 < line.rollover <= _reach(line, _seconds(before, after))
        for before, after in pairs
    ]
    timed = [after.clock_steps == before.clock_steps for before, after in pairs]
    next_to = [b.index == a.index + 1 and b.time - a.time <= HOUR // 2 for a, b in pairs]
    moves = list(accumulate(mass > 0 for mass in masses))
    mishaps = {moves[n] for n in range(len(pairs)) if not (follows[n] and timed[n]) or unsure[n]}
    if line.refresh:  # a gap hides how often it moves
        mishaps |= {moves[n] for n in range(len(pairs)) if not next_to[n]}
    steady, repeated = _steady(line, pairs, masses), _on_old_levels(reads)
    gains, sound = [], True
    for n, (before, after) in enumerate(pairs):
        sound &= follows[n]
        explained = not masses[n] or n in steady or (line.max_rate and not line.refresh)
        calm = mishaps.isdisjoint(range(moves[n] - _NEAR, moves[n] + _NEAR))
        plain = explained and calm and (sound or next_to[n]) and not repeated[n]
        gains.append(Gain(before.index + 1, after.index, masses[n], follows[n], unsure[n], plain))
    return gains


def _masses(pairs, follows):
    """Yield what each reading adds to the highest of its series."""
    highest = {}
    for (before, after), is_next in zip(pairs, follows, strict=True):
        if is_next:
            series = before.shown.series
            highest[series] = max(highest.get(series, before.shown.count), before.shown.count)
        yield max(0.0, after.shown.count - highest[series]) if is_next else 0.0


def _steady(line, pairs, masses):
    """Return the gains that came at much the same pace as the one before or after."""
    paces, after_rest, moved = {}, set(), pairs[0][0].time if pairs else 0
    for n, (before, after) in enumerate(pairs):
        if masses[n]:
            paces[n] = masses[n] / (after.time - (moved if line.refresh else before.time))
            after_rest |= {n} if moved < before.time and not line.refresh else set()
            moved = after.time
    alike = [(a, b) for a, b in pairwise(paces) if abs(paces[a] / paces[b] - 1) < 0.2]
    # One step after a rest may be a coarse counter's tick, so it shows no pace for a stop beside it.
    over_a_stop = {n for n, (before, after) in enumerate(pairs) if after.time - before.time > HOUR}
    return {n for a, b in alike for n in (a, b) if not (n in over_a_stop and a + b - n in after_rest)}


def _on_old_levels(reads):
    """Say of each reading whether another series has been there, so that it may be taken as booked."""
    ranges, found = {}, []
    for read in reads:
        value, series = read.shown.value, read.shown.series
        found.append(any(low <= value <= high for other, (low, high) in ranges.items() if other != series))
        low, high = ranges.get(series, (value, value))
        ranges[series] = min(low, value), max(high, value)
    return found


def misleading(life, history):
    """Return the number of a step after which a counter's readings pass for a flow that there was not, or None.

    No rule could book these rightly, so no life has them:

    - A counter is replaced, or shows a wild value, and lands ahead of its last reading by no more than could have
      passed since. With a rollover any reading is ahead, so this includes a reset in a long outage.
    - Its true total comes back a little ahead of a false one, which has meanwhile passed the level that it left.
    - It lands just where it was a move before, as if that move had been a wild reading.
    - It lands a little behind its last reading, as if it had run back.
    - It falls to a little over 0, as if it had been reset and had counted from there.
    - It jumps by what could have passed in a stop, one move after that stop, as if that reading had been stale.
    - It runs back to under its first reading, as if it had been replaced.
    - A counter is first seen while it has run back, so its first gain is not new water.
    """
    spans = history.spans
    for line in life.lines:
        for undone in (False, True) if line.counter else ():
            if (culprit := _misleading(line, reads_of(line, spans, undone))) is not None:
                return culprit
    return None


def _misleading(line, reads):
    # By series, in the order of their coming: the last reading, and how often the counter had moved by then.
    last, moves, last_move, first_counts = {}, 0, None, {}
    for before, read in zip([None, *reads], reads, strict=False):
        shown = read.shown
        if read.afresh:
            last, first_counts = {}, {}
        changed = not last or shown.series != before.shown.series
        if changed and shown.behind_by is not None:
            return shown.behind_by
        if shown.behind_by is not None and shown.count < first_counts[shown.series] - 10:
            return shown.behind_by
        if changed:
            first_counts.setdefault(shown.series, shown.count)
            is_new = last_move and shown.series > before.shown.series
            if is_new and (
                shown.value == last_move[0].shown.value or _is_near(line, before, read, *last_move)
            ):
                return shown.series
        if last and _seems_reset(line, before, read):
            return max(shown.series, before.shown.series) if changed else shown.behind_by
        if last and shown.series not in last and shown.value and _is_near(line, read, before, before, read):
            return max(shown.series, before.shown.series)
        overtaken = (
            changed and shown.series in last and last[shown.series][0].shown.value <= before.shown.value
        )
        if overtaken and _is_near(line, before, read, before, read):
            return max(shown.series, before.shown.series)
        for series, (other, moves_then) in last.items():
            if series == shown.series:
                break
            lately = moves - moves_then <= _NEAR
            if (changed or lately) and _is_near(line, other, read, other if lately else before, read):
                return max(shown.series, series)
        if not changed and shown.value > before.shown.value:
            moves, last_move = moves + 1, (before, read)
        last[shown.series] = read, moves
    return None


def _is_near(line, lower, higher, since, until):
    """Say whether the counter could have gone from one reading to another in the time between two more."""
    way = (higher.shown.value - lower.shown.value) % (line.rollover or inf)
    return 0 < way <= _reach(line, _seconds(since, until))


def _seems_reset(line, before, read):
    fell = read.shown.series != before.shown.series or (read.shown.count or 0) < (before.shown.count or 0)
    little = min(before.shown.value, _reach(line, 5 * _seconds(before, read)))
    return fell and (read.total - before.total) * (not line.refresh) < read.shown.value < little
