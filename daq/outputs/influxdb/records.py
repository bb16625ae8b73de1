"""The points of events and period records.

A record goes to two places. `period` has one point for it, which is written again as the record grows, closes and is
corrected. InfluxDB 3 does not say which of two such writes wins, so each version also goes to a point of its own,
which never changes: in `open_period` while it is open, and in `record_hour`, `record_day` or `record_month` after.
"""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from daq.ledger.history import period_records
from daq.ledger.reader import Logged, Reader
from daq.metering.periods.calendar import LENGTHS, Length
from daq.metering.periods.clock import WITHDRAWN
from daq.metering.periods.records import RECORD_FIGURES, Record
from daq.metering.periods.totals import Period
from daq.metering.vocabulary import TOTAL_KEYS
from daq.outputs.entries import (
    ACCOUNTS_AT_ONCE,
    Position,
    Precedence,
    Version,
    end_of,
    entries_after,
    metered_seconds,
)
from daq.outputs.influxdb.alarms import alarm_line
from daq.outputs.influxdb.line_protocol import fields, line, series, timed

CHANGES = frozenset(
    {"parameter", "plant", "plant_changed", "maintenance", "correction", "replay", "key", "clock_step"}
    | {"restore", "upgrade", "loss", WITHDRAWN}
)
"""These events, and any that states a reason, are also written to `change`, where a year of them is quick to read."""


class PeriodPoint(NamedTuple):
    """A line of `period`, which `Places` may yet leave out."""

    length: Length
    start: int
    kind: str
    name: str
    repeat: int
    """How many periods of the same start closed before it."""
    end: int
    seq: int
    """Its place in the book, or 0 while it is open."""
    metered: float
    """The seconds that it covers, less those that were down."""
    text: str
    values: Record

    def over_lost_correction(self) -> str:
        """Return `text` for a point that has corrected figures which the ledger lacks, and cannot be rid of them."""
        if self.values["corrections"] or self.values["withdrawn"]:
            return self.text
        same = {f"corrected_{key}": self.values[key] for key in RECORD_FIGURES[self.kind]}
        return f"{self.text},{fields(same)}"


@dataclass
class Points:
    lines: bytearray = field(default_factory=bytearray)
    periods: list[PeriodPoint] = field(default_factory=list)
    withdraws: bool = False
    """They hold a withdrawal of records."""


def book_points(reader: Reader, position: Position, size: int) -> tuple[Points, Position, bool]:
    """Return about `size` bytes of the book, the position after them, and whether more is left."""
    points = _Collector(reader)
    for entry, before in entries_after(reader, position):
        if len(points.found.lines) >= size:
            return points.found, before, True
        if isinstance(entry, Logged):
            points.add_event(entry)
        else:
            points.add_closed(entry)
    return points.found, end_of(reader), False


def void(kind: str) -> Record:
    """Return the fields that make a point count for nothing. What it held is booked again at its true time."""
    corrected = (f"corrected_{key}" for key in TOTAL_KEYS[kind])
    absent = ",".join(
        [*(key for key in RECORD_FIGURES[kind] if key not in (*TOTAL_KEYS[kind], "covered_s")), *corrected]
    )
    return {
        **dict.fromkeys((*TOTAL_KEYS[kind], "covered_s"), 0.0),
        "withdrawn": True,
        "corrections": "",
        "absent": absent,
    }


def open_periods(reader: Reader, with_closed: bool, first: int) -> tuple[Points, int | None]:
    """Return the open hour, day and month, and if asked the ones that closed last, of some accounts.

    `first` is the place of the first of these. With the points comes that of the next account, if there is one.
    The periods are open in the reader's view, and views only move on, so no record that was sent before is their
    closed one.
    """
    points = _Collector(reader)
    opened = list(filter(None, map(reader.state.books.open_period, LENGTHS)))
    closed = list(filter(None, map(reader.last_period, LENGTHS if with_closed else ())))
    periods = *opened, *(stored.period for stored in closed)
    every = list(dict.fromkeys(name for period in periods for _, name in period.accounts))
    names = set(every[first : (end := first + ACCOUNTS_AT_ONCE)])
    for period in opened:
        points.add_open(period, names)
    for stored in closed:
        points.add_closed(Version(stored, names))
    return points.found, end if end < len(every) else None


class _Point(NamedTuple):
    """What a record's lines share."""

    tags: dict[str, str]
    values: Record
    fields: str


class _Collector:
    def __init__(self, reader: Reader) -> None:
        self._reader, self._plant = reader, reader.layout().plant
        self._precedence = Precedence(reader)
        self.found = Points()

    def add_event(self, logged: Logged) -> None:
        event = logged.event
        values = {
            "message": event.message,
            "user": event.user,
            "reason": event.reason,
            "details": dict(event.details),
            "seq": logged.seq,
        }
        self.found.withdraws |= event.kind == WITHDRAWN
        for measurement in ("event", "change") if event.kind in CHANGES or event.reason else ("event",):
            start = series(measurement, plant=self._plant, name=event.name, kind=event.kind)
            self.found.lines += line(start, values, event.time, logged.seq)
        if event.kind.startswith("alarm_"):
            self.found.lines += alarm_line(self._plant, event.details["alarm"], event.time, logged.seq)

    def add_open(self, period: Period, names: Collection[str]) -> None:
        time, repeat, seq = (
            self._reader.state.time or 0,
            self._repeat(period, None),
            self._reader.seal.book.seq,
        )
        for record in period_records(self._reader, period, 0, names):
            point = self._point(record | {"withdrawn": False})
            start = series("open_period", **point.tags, period=period.length, repeat=str(repeat))
            self.found.lines += timed(f"{start} {point.fields},{fields({'seq': seq})}", time, seq)
            self._add_period(period, repeat, point, 0)

    def add_closed(self, version: Version) -> None:
        period, repeat = version.stored.period, self._repeat(version.stored.period, version.stored.seq)
        for record in version.records(self._reader):
            point = self._point(record)
            self._add_version(period, repeat, point, record["seq"], self._precedence.of(record))
            self._add_period(period, repeat, point, version.stored.seq)

    def _repeat(self, period: Period, seq: int | None) -> int:
        """A clock that was set back by days opens a period again. Its record must not replace the earlier one."""
        return sum(
            other.period.start == period.start and (seq is None or other.seq < seq)
            for other in self._reader.periods(period.length, period.start, period.start + 1)
        )

    def _point(self, record: Record) -> _Point:
        values = {
            key: record[key] for key in record if key not in ("name", "kind", "period", "corrected", "seq")
        }
        values |= {f"corrected_{key}": figure for key, figure in (record["corrected"] or {}).items()}
        values["corrections"] = ",".join(map(str, record["corrections"]))
        tags = {"plant": self._plant, "name": record["name"], "kind": record["kind"]}
        return _Point(tags, values, fields(values))

    def _add_version(self, period: Period, repeat: int, point: _Point, seq: int, rank: int) -> None:
        """The nanoseconds after the period's start are a hash of the fields, so other figures are another point."""
        tags, values, own = point
        if values["withdrawn"]:
            own = fields({key: values[key] for key in ("start", "end", "closed", "withdrawn")})
        start = series(f"record_{period.length}", **tags, repeat=str(repeat))
        text = f"{own},{fields({'seq': seq, 'precedence': rank})}".encode(errors="replace")
        offset = int.from_bytes(hashlib.sha256(text).digest()[:8]) % 10**9
        self.found.lines += b"%b %b %d\n" % (start.encode(), text, period.start * 1000 + offset)

    def _add_period(self, period: Period, repeat: int, point: _Point, seq: int) -> None:
        tags, values, own = point
        if values["withdrawn"]:
            own = fields(values | void(tags["kind"]))
        else:  # a point that is written again keeps the fields that it no longer has
            own += "," + fields({"absent": ",".join(key for key, value in values.items() if value is None)})
        text = f"{series('period', **tags, period=period.length)} {own}"
        place = period.length, period.start, tags["kind"], tags["name"], repeat
        self.found.periods.append(PeriodPoint(*place, period.end, seq, metered_seconds(values), text, values))
