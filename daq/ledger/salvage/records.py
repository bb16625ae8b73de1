"""Recomputing the records and events that the book has lost, and finding the time that stays without records."""

import json
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

from daq.ledger import codec
from daq.ledger.book import Row
from daq.ledger.recompute import differing
from daq.ledger.salvage.kept_book import KeptBook
from daq.ledger.salvage.losses import Ranges
from daq.ledger.salvage.rerun import Rerun, Window
from daq.metering.cycle import Step
from daq.metering.periods.calendar import Length
from daq.metering.periods.totals import Books, Period
from daq.metering.revisions import RULES, changed_since


class _Made(NamedTuple):
    """A row that a block of cycles adds to the book."""

    key: tuple[object, ...]
    table: str
    values: tuple[Any, ...]
    period: Period | None = None


def _key(row: Row) -> tuple[object, ...]:
    names = ("length", "start_time", "correction") if row.table == "periods" else ("kind", "name", "time")
    return tuple(row.columns.get(name) for name in names)


def _made(rerun: Rerun, plant: int, step: Step, digest: bytes = b"") -> Iterator[_Made]:
    """What older rules may have booked otherwise is not made again: today's figure would not be the one billed."""
    rules, cycle = step.readings.rules, step.state.cycle
    if rules < RULES and changed_since(rules, rerun.cycle_for(plant).plant.document):
        return
    for e in step.events if rules == RULES else ():
        values = (e.time, cycle, e.kind, e.name, e.message, e.user, e.reason, json.dumps(e.details))
        yield _Made((e.kind, e.name, e.time), "events", values)
    for p in step.periods:
        columns = (p.length, p.start, p.end, cycle, 0, 0, digest, codec.encode_period(p))
        yield _Made((p.length, p.start, 0), "periods", columns, p)


def refill(kept: KeptBook, rerun: Rerun, last_cycle: int) -> None:
    """Put what the readings give, and the book lacks, into the book's gaps. Check the records beside them."""
    spans = [(gap.first_cycle, gap.last_cycle) for gap in kept.gaps(last_cycle)]
    spans += [] if kept.sealed else [(kept.last_cycle, last_cycle)]
    rows = [row for row in kept.in_order() if "cycle" in row.columns]
    cycles = [row.columns["cycle"] for row in rows]
    for window in sorted({window for span in spans for window in rerun.overlapping(*span)}):
        low, high = bisect_right(cycles, window.start), bisect_right(cycles, window.end)
        if _lacks_something(kept, rerun, window, rows[low:high]):
            for plant, step, digest in rerun.exactly(rerun.state_at(window.start), window.end):
                if made := list(_made(rerun, plant, step, digest)):
                    low, high = (find(cycles, step.state.cycle) for find in (bisect_left, bisect_right))
                    after = rows[low - 1].link.seq if low else 0
                    end = kept.last_seq + 1 if kept.sealed else 2**62
                    _place(kept, made, rows[low:high], after, rows[high].link.seq if rows[high:] else end)


def _lacks_something(kept: KeptBook, rerun: Rerun, window: Window, rows: list[Row]) -> bool:
    """Also confirm each record that its chain cannot prove, or drop it if the readings say otherwise."""
    lacks = False
    stored: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        stored.setdefault(_key(row), []).append(row)
    for made in (one for plant, step in rerun.quickly(window) for one in _made(rerun, plant, step)):
        if not stored.get(made.key):
            lacks = True
        elif not kept.is_linked(seq := stored[made.key].pop(0).link.seq) and made.period:
            sums = codec.decode_period(kept.rows[seq].columns["data"]).sums
            if sums.shape == made.period.sums.shape and not differing(sums, made.period.sums).any():
                kept.confirmed.add(seq)
            else:
                del kept.rows[seq]
                lacks = True
    return lacks


def _place(kept: KeptBook, made: list[_Made], rows: list[Row], after: int, beyond: int) -> None:
    """Give each lost row of one block the first free place between its neighbours."""
    stored: dict[tuple[object, ...], list[int]] = {}
    for row in (row for row in rows if row.link.seq in kept.rows):
        stored.setdefault(_key(row), []).append(row.link.seq)
    places = [stored[one.key].pop(0) if stored.get(one.key) else None for one in made]
    after = max([after, *(seq for seq in kept.rebuilt if seq < beyond)])
    for number, (one, place) in enumerate(zip(made, places, strict=True)):
        if place is None:
            limit = next((seq for seq in places[number:] if seq), beyond)
            place = next((seq for seq in range(after + 1, limit) if seq not in kept.rows), None)
            if place is not None:
                kept.put(place, one.table, one.values)
        after = max(after, place or 0)


def missing_records(kept: KeptBook, length: Length, books: Books, began: int) -> Ranges:
    """Return the time between two records, or before the open period, where the book has a gap and no record."""
    spans, reached, seq, gap = [], began, 0, False
    withdrawn = kept.withdrawn()
    for row in kept.in_order():
        gap, seq, columns = gap or row.link.seq > seq + 1, row.link.seq, row.columns
        gap |= seq in kept.rebuilt  # it may have taken the place of one that could not be rebuilt
        if columns.get("length") == length and not columns["correction"] and seq not in withdrawn:
            if gap and reached < columns["start_time"]:
                spans.append([reached, columns["start_time"]])
            reached, gap = columns["end_time"], False
    current = books.open_period(length)
    if (gap or seq < kept.last_seq or not kept.sealed) and current and reached < current.start:
        spans.append([reached, current.start])
    return spans
