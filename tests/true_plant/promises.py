"""The books' seven promises, as checks. Each yields the number of a promise and how it was broken."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from itertools import accumulate, pairwise

from tests.true_plant.evidence import (
    gains_of,
    is_sound,
    longest_way_back,
    passed_while_stuck,
    reads_of,
    turned_unseen,
    waits_until_taken_out,
)
from tests.true_plant.plant_file import MJ_PER_KG
from tests.true_plant.steps import CAPACITY, HOUR

PROMISES = {
    1: "Never more than passed",
    2: "Nothing vanishes",
    3: "Doubt goes to a person",
    4: "The cut does not matter",
    5: "A correction changes what it names",
    6: "The past stands",
    7: "Damage costs only what it hit",
}
_WITHDRAWN = "records_withdrawn", ""
_GRAM = 1e-3
_MASSES = ("mass_kg", "substituted_mass_kg", "maintenance_mass_kg")
_ENERGIES = ("energy_mj", "substituted_energy_mj", "maintenance_energy_mj")
_LOST = ("seconds_down", "seconds_fault")


def broken(life, history, books, cut_books):
    spans = history.spans
    yield from _Quantities(life, spans, books).check()
    yield from (_after_damage if cut_books.losses else _same_however_cut)(books, cut_books)
    yield from _corrections(life, spans, books)
    yield from _the_past(spans, books)


def _over(mass, limit):
    return mass > limit + _GRAM + 1e-9 * abs(limit)


def _differ(one, other):
    return _over(one, other) or _over(other, one)


def _sum(records, keys):
    return sum(record[key] for record in records for key in keys)


def _of(name, pairs):
    return [value for meter, value in pairs if meter == name]


def _times(record):
    return tuple(int(datetime.fromisoformat(record[key]).timestamp()) for key in ("start", "end"))


def _key(record):
    return record["name"], record["period"], record["start"], record["end"]


def _standing(record):
    return record | (record["corrected"] or {})


class _Quantities:
    """Promises 1 to 3: the records against what passed."""

    def __init__(self, life, spans, books, corrected=False, slack=0.0):
        """`slack` is by how much a balance may be off."""
        self.slack = slack
        self.life, self.spans, self.books, self.corrected = life, spans, books, corrected
        self.lines = {line.name: line for line in life.lines}
        self.hours = defaultdict(list)
        for record in books.records:
            if record["period"] == "hour":
                self.hours[record["name"]].append(_standing(record) if corrected else record)
        self.clock_was_right = all(span.wall == span.end for span in spans)
        self.clear = {}
        """For each line and span: what passed then must be booked then."""

    def check(self):
        for line in self.life.lines:
            yield from self._counter(line) if line.counter else self._flow_meter(line)
            yield from self._hours(line.name, {line.name: 1})
        for balance in self.life.balances:
            yield from self._balance(balance)
            yield from self._hours(balance.name, balance.signs)

    def _compare(self, name, what, booked, least, most):
        if _over(booked, most):
            yield 1, f"{name}: {booked:.3f} kg {what}, but at most {most:.3f} kg passed"
        if _over(least, booked):
            yield 2, f"{name}: {booked:.3f} kg {what}, but at least {least:.3f} kg should be"

    def _flow_meter(self, line):
        """It has booked just what it saw, and the rest of the time is marked as lost."""
        name, hours = line.name, self.hours[line.name]
        clear = self.clear[name] = [
            not (span.down or span.undone)
            and span.shown[name] is not None
            and (name in span.warm or span.shown[name] == 0)
            for span in self.spans
        ]
        seen = [span for span, is_clear in zip(self.spans, clear, strict=True) if is_clear]
        mass = sum(span.passed[name] for span in seen)
        yield from self._compare(name, "are booked", _sum(hours, _MASSES), mass, mass)
        mass = sum(span.passed[name] for span in seen if name in span.maintenance)
        yield from self._compare(name, "are maintenance", _sum(hours, ["maintenance_mass_kg"]), mass, mass)
        seconds = sum(span.seconds for span in seen if name not in span.maintenance)
        claimed = _sum(hours, ["covered_s"]) - _sum(hours, [*_LOST, "seconds_maintenance"])
        if _differ(claimed, seconds):
            yield 2, f"{name}: {claimed:.0f} s stand as metered, but {seconds} s were"

    def _counter(self, line):
        name, spans = line.name, self.spans
        reads = reads_of(line, spans)
        gains, sound = gains_of(line, reads), is_sound(line, reads)
        booked = _sum(self.hours[name], _MASSES) + sum(_of(name, self.books.entered))
        items = [mass for mass in _of(name, self.books.open_items + self.books.written_off) if mass]
        self.clear[name] = self._clear(line, gains)

        totals = list(accumulate(span.passed[name] for span in spans))
        for index, mass in () if self.corrected else self.books.running[name].items():
            if _over(mass, totals[index]):
                yield 1, f"{name}: the total was {mass:.3f} kg when {totals[index]:.3f} kg had passed"
                break
        shown = sum(gain.mass for gain in gains)
        plain = sum(gain.mass for gain in gains if gain.plain)
        to_a_person = sum(
            gain.mass for gain in gains if gain.plain and waits_until_taken_out(line, spans, gain)
        )
        yield from self._compare(
            name, "are booked", booked, plain - to_a_person, shown if sound else totals[-1]
        )
        if to_a_person and _over(plain, booked + sum(items)):
            yield (
                2,
                f"{name}: {to_a_person:.3f} kg waited when it was taken out, but {sum(items):.3f} kg are open",
            )

        unmetered = sum(
            span.passed[name] for span in spans if self._is_lost(name, span) or span.shown[name] is None
        )
        unmetered += sum(spans[read.index].passed[name] for read in reads if read.afresh)
        if returns := sum(read.afresh for read in reads[1:]):  # what it had not shown when it was taken out
            unmetered += passed_while_stuck(line, spans) + returns * line.refresh * CAPACITY
        unmetered += (
            line.refresh * CAPACITY * sum(not gain.follows for gain in gains)
        )  # nor when it was replaced
        due = shown if sound else reads[-1].shown.count - unmetered
        if _over(due, booked + sum(items)):
            yield 2, f"{name}: of {due:.3f} kg, {booked:.3f} kg are booked and {sum(items):.3f} kg are open"
        if sound and not any(gain.unsure for gain in gains) and _over(booked + sum(items), shown):
            yield 3, f"{name}: {booked:.3f} kg booked and {sum(items):.3f} kg open, of only {shown:.3f} kg"
        if items and all(gain.plain for gain in gains):
            yield 3, f"{name}: nothing was doubtful, but there are open items of {items} kg"
        swaps = [after.shown.series for gain, after in zip(gains, reads[1:], strict=True) if not gain.follows]
        if swaps and swaps == _of(name, self.books.replacements) and not items:
            passed = reads[-1].shown.count - reads[0].shown.count
            yield from self._compare(name, "stand after `daq counter`", booked, passed, passed)
        if sound and not line.refresh and all(gain.plain for gain in gains):
            yield from self._maintenance(line, gains)

    def _is_lost(self, name, span):
        return span.undone or self.books.lost[name].get(span.number, True)

    def _clear(self, line, gains):
        clear, held = [False] * len(self.spans), self.books.held[line.name]
        if line.max_rate and not line.refresh:
            for gain in gains:
                before, span = self.spans[gain.last - 1], self.spans[gain.last]
                warm = line.name in before.warm and line.name in span.warm
                late = span.down or gain.first < gain.last or held.get(before.number) or held[span.number]
                clear[gain.last] = gain.plain and warm and not late
        return clear

    def _maintenance(self, line, gains):
        """A gain that spans the start or end of maintenance is shared by time, which is right for a steady flow."""
        name, least, most, first, mass = line.name, 0.0, 0.0, None, 0.0
        for gain in gains:
            first, mass = first or gain.first, mass + gain.mass
            if name not in self.spans[gain.last].warm:
                continue
            stretch = self.spans[first : gain.last + 1]
            inside = [span for span in stretch if name in span.maintenance]
            steady = len({span.passed[name] / span.seconds for span in stretch}) == 1
            if any(span.down or span.undone or not span.file.has(name) for span in stretch):
                most += mass * bool(inside)
            elif steady or len(inside) in (0, len(stretch)):
                share = mass * sum(span.seconds for span in inside) / sum(span.seconds for span in stretch)
                least, most = least + share, most + share
            else:
                most += mass
            first, mass = None, 0.0
        booked = _sum(self.hours[name], ["maintenance_mass_kg"])
        yield from self._compare(name, "are maintenance", booked, least, most)

    def _balance(self, balance):
        """A time counts for all members or for none, and only a time that is marked as lost may count for none."""
        name, signs = balance.name, balance.signs
        least = most = 0.0
        clear = self._all_clear(signs)
        optional = [
            not is_clear
            and (
                self._is_lost(name, span)
                or self.books.held[name][span.number]
                or not span.maintenance.isdisjoint(signs)
            )
            for span, is_clear in zip(self.spans, clear, strict=True)
        ]
        for index, span in enumerate(self.spans):
            net = sum(sign * span.passed[member] for member, sign in signs.items())
            unread = [m for m, sign in signs.items() if sign > 0 and self.books.held[m].get(span.number)]
            without = net - sum(
                span.passed[member] for member in unread
            )  # it may go on without a held supply
            least += min(without, 0) if optional[index] else net
            most += max(net, 0) if optional[index] else net
            if clear[index] and self._is_lost(name, span) and not self.corrected:
                yield 2, f"{name}: cycle {index} is marked as lost, though all its members were metered"
                return
        edges = 1 + sum(before != after for before, after in pairwise(optional))
        slack = self.slack + edges * CAPACITY * sum(self.lines[member].refresh for member in signs)
        slack += sum(passed_while_stuck(self.lines[member], self.spans) for member in signs)
        slack += (edges - 1) * sum(longest_way_back(self.lines[member], self.spans) for member in signs)
        booked = _sum(self.hours[name], _MASSES)
        if not any(turned_unseen(self.lines[member], self.spans) for member in signs):
            yield from self._compare(name, "are booked", booked, least - slack, most + slack)
        if all(span.file.has(name) for span in self.spans) and not self.corrected:
            members = sum(sign * _sum(self.hours[member], _MASSES) for member, sign in signs.items())
            if _differ(booked + (left_out := _sum(self.hours[name], ["left_out_mass_kg"])), members):
                yield (
                    2,
                    f"{name}: {booked:.3f} kg and {left_out:.3f} kg left out, of its members' {members:.3f} kg",
                )

    def _all_clear(self, members):
        """A balance may need a cycle to fall in step again."""
        now = [all(flags) for flags in zip(*(self.clear[member] for member in members), strict=True)]
        counters = any(self.lines[member].counter for member in members)
        return [a and b for a, b in pairwise([False, *now])] if counters else now

    def _hours(self, name, signs):
        """An hour in which nothing happened holds what passed in it, and its energy is that of its mass."""
        clear, ends = self._all_clear(signs), [span.end for span in self.spans]
        slack = 0.0 if name in self.lines else self.slack
        for record in self.hours[name]:
            mass, energy = _sum([record], _MASSES), _sum([record], _ENERGIES)
            if abs(energy - mass * MJ_PER_KG) > 1e-3 * abs(energy) + _GRAM:
                yield 2, f"{name}: the hour from {record['start']} has {energy:.3f} MJ for {mass:.3f} kg"
            start, end = _times(record)
            first, last = bisect_right(ends, start), bisect_left(ends, end)
            if self.clock_was_right and all(clear[first : last + 1]):
                passed = sum(
                    sign * span.passed[member] * (min(end, span.end) - max(start, span.start)) / span.seconds
                    for span in self.spans[first : last + 1]
                    for member, sign in signs.items()
                )
                yield from self._compare(
                    name, f"are in the hour from {record['start']}", mass, passed - slack, passed + slack
                )


def _difference(one, other, keys=(*_MASSES, *_ENERGIES, *_LOST, "seconds_substituted", "covered_s")):
    for key in keys:
        if _differ(one[key], other[key]):
            return (
                f"{one['name']}, the {one['period']} from {one['start']}, {key}: {one[key]} and {other[key]}"
            )
    return None


def _same_however_cut(books, cut):
    if cut.problem:
        yield 4, f"audit verify: {cut.problem}"
    if list(map(_key, books.records)) != list(map(_key, cut.records)):
        yield 4, "other periods have records"
        return
    for one, other in zip(books.records, cut.records, strict=True):
        if difference := _difference(one, other) or _difference(_standing(one), _standing(other)):
            yield 4, difference
            return
    if books.open_items != cut.open_items:
        yield 4, f"the open items are {books.open_items} and {cut.open_items}"


def _after_damage(books, damaged):
    """The books are those that were spared, but for records that the damage hit and that an event names."""
    losses = damaged.losses
    if damaged.problem:
        yield 7, f"audit verify: {damaged.problem}"
    if len(losses) == 1 and ("loss", "") not in damaged.events:
        yield 7, "the loss is no event"
    gone = [times for loss in losses if loss.table == "periods" for times in loss.records]
    entries_lost = any(loss.entries for loss in losses)
    # A person may not find the open item, or settle it a second time; or the cycle may not have heard of it yet.
    if (entries_lost or any(loss.table == "state" for loss in losses)) and books.written_off:
        return
    for name, masses in books.running.items():
        spared, after = masses[max(masses)], damaged.running[name][max(masses)]
        if _differ(spared, after):
            yield 7, f"{name}: the total is {after:.3f} kg, but {spared:.3f} kg without the damage"
    same_corrections = not entries_lost and _stored(books) == _stored(damaged)
    kept = {_key(record): record for record in damaged.records}
    for record in books.records:
        start, end = _times(record)
        if other := kept.pop(_key(record), None):
            if difference := _difference(record, other):
                yield 7, difference
            elif same_corrections and (difference := _difference(_standing(record), _standing(other))):
                yield 7, f"as corrected, {difference}"
        elif not any(length == record["period"] and a <= start < end <= b for length, a, b in gone):
            yield 7, f"the record {_key(record)} is gone, though it was not hit or no event says so"
    withdrawal_lost = len(losses) > 1 and damaged.events.count(_WITHDRAWN) < books.events.count(_WITHDRAWN)
    if kept and not withdrawal_lost:
        yield 7, f"the damage has added the record {min(kept)}"


def _stored(books):
    return [correction.refusal is None for correction in books.corrections]


def _corrections(life, spans, books):
    """All that a correction does not name stands. What it names keeps promises 1 to 3, in the plant as corrected."""
    for correction in books.corrections:
        line = correction.step.line
        named = {line, *(balance.name for balance in life.balances if line in balance.signs)}
        start = min((span.wall - span.seconds for span in spans if span.wall > correction.start), default=0)
        kept = [span for span in spans if not span.undone]  # the cycle after a restore begins at the backup
        start = min([start, *(a.wall for a, b in pairwise(kept) if b.wall > correction.start)])
        start = min(start, correction.start)  # a cycle is one whole, also if it began before the range
        for before, after in zip(correction.before, correction.after, strict=True):
            may_change = before["name"] in named and _times(before)[1] > start
            if not may_change and (difference := _difference(_standing(before), _standing(after))):
                yield 5, f"a correction of {line} changed {difference}"
    stored = [correction for correction in books.corrections if not correction.refusal]
    if not stored or any(span.wall != span.end for span in spans):
        return
    if any(True for _ in _Quantities(life, spans, books).check()):
        return
    # A later correction recomputes a balance with the whole of each cycle that an earlier one had a part in.
    edges = [edge for correction in stored[:-1] for edge in (correction.start, correction.end)]
    slack = sum(sum(one.passed.values()) for one in spans for edge in edges if one.start < edge < one.end)
    for correction in stored:
        for edge in (correction.start, correction.end):
            spans = [part for span in spans for part in _split(span, edge, life)]
    amended = list(spans)
    for correction in stored:
        for index, span in enumerate(spans):
            if correction.start <= span.start and span.end <= correction.end:
                amended[index] = _amended(amended[index], span, correction.step)
    for _, how in _Quantities(life, amended, books, corrected=True, slack=slack).check():
        yield 5, f"as corrected, {how}"


def _split(span, edge, life):
    """Cut a span at the edge of a correction. No counter is read there."""
    if not span.start < edge < span.end:
        return [span]

    def part(start, end, **changes):
        passed = {name: mass * (end - start) / span.seconds for name, mass in span.passed.items()}
        return replace(span, end=end, wall=end, seconds=end - start, passed=passed, **changes)

    unread = {line.name: None for line in life.lines if line.counter}
    return [part(span.start, edge, shown=span.shown | unread), part(edge, span.end)]


def _amended(span, original, step):
    name = step.line
    warm = span.warm | {name} if step.fallback or name in original.warm else span.warm - {name}
    return replace(span, passed=span.passed | {name: original.passed[name] * step.scale}, warm=warm)


def _the_past(spans, books):
    """Closed records stay as they were, each time stands once, and hours add up to days and months."""
    final = {_key(record): record for record in books.records}
    stops = [(span.start, span.end) for span in spans if span.down or span.undone]
    stops += [(min(spans[0].wall, spans[0].end - 72 * HOUR), spans[0].end)]  # before the ledger's first time
    stops += [(before.wall, span.wall) for before, span in pairwise(spans) if span.wall - before.wall > HOUR]
    behind = [span.wall for before, span in pairwise(spans) if span.wall < min(before.wall, span.end - 60)]
    stop_seems_false = any(start - HOUR <= wall <= end for start, end in stops for wall in behind)
    for records in () if stop_seems_false else books.earlier:
        for record in records:
            if not record["closed"] or _times(record)[1] > spans[-1].end:
                continue
            if _key(record) not in final:
                yield 6, f"the record {_key(record)} is gone"
            elif difference := _difference(record, final[_key(record)]):
                yield 6, f"a closed record changed: {difference}"
    series = defaultdict(list)
    for record in books.records:
        series[record["name"], record["period"]].append(record)
    for (name, period), records in series.items():
        times = sorted(map(_times, records))
        if any(later[0] < earlier[1] for earlier, later in pairwise(times)):
            yield 6, f"{name}: a time stands in two records of a {period}"
        if times[-1][0] > spans[-1].end + 72 * HOUR:
            yield 6, f"{name}: a {period} that has not begun has a record"
        for version in (dict, _standing):
            whole, parts = (_sum(map(version, of), _MASSES) for of in (records, series[name, "hour"]))
            if _differ(whole, parts):
                yield 6, f"{name}: {whole:.3f} kg by {period}, but {parts:.3f} kg by hour"
