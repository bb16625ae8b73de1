"""Where a table's times are, and reading them from its rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from datetime import tzinfo
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from daq.errors import InputError
from daq.metering.blocks import HOUR
from daq.replay.files.cells import Cells, Rows, Source
from daq.replay.notes import quote
from daq.replay.records.dating.stamps import DAY, NONE, UNKNOWN_ZONE, Stamps, read_months, read_stamps
from daq.replay.records.numbers import NumberReader

_LAST_DAY = 84_000  # since 1970: the end of 2199


@dataclass(frozen=True)
class Layout:
    """Where the rows of data begin, and where their times are."""

    header_line: int
    time: int  # the column with the whole time, or with the clock time if there is a `date` column
    date: int | None
    zone: tzinfo  # of times that state no offset
    zone_is_stated: bool = False  # by the option
    counted: bool = False  # whether dates may be plain numbers
    year_first: bool = False
    own: bool = False  # whether other columns have other times
    ranges: bool = False  # whether a time is an interval, such as 06:00-07:00
    hours: bool = False  # whether the clock time is the number of an hour
    months: bool = False  # whether a time is a whole month
    parts: tuple[int, ...] = ()  # if each has a column: the year, the month, the day, the hour and so on
    packed: tuple[int, ...] = ()  # if they are run together in one number: how many digits each has
    suffix: int | None = None  # the column that goes on with the time: AM or PM, or the offset from UTC
    end: int | None = None  # the column that ends the interval which `time` starts
    elapsed: tuple[int, float] | None = None  # if times count from a start: that, and their unit, in µs
    warnings: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[int, ...]:
        return self.parts or tuple(
            at for at in (self.date, self.time, self.suffix, self.end) if at is not None
        )

    @property
    def has_lengths(self) -> bool:
        return self.ranges or self.end is not None

    def cells(self, rows: Rows, column: int) -> Cells:
        """Return the cells of the time or the date column, put together or taken apart where they need it."""
        if self.parts:
            return _rewritten(rows, self.parts, _written)
        if self.packed:
            return _rewritten(rows, (column,), partial(_unpacked, self.packed))
        if self.suffix is not None and column == self.time:
            return _rewritten(rows, (column, self.suffix), "{} {}".format)
        return rows.columns([column])

    def body(self, source: Source) -> Iterator[Rows]:
        for rows in source.rows():
            if len(rows := rows.select(rows.lines > self.header_line)):
                yield rows

    def time_text(self, rows: Rows, row: int) -> str:
        texts = rows.texts(row)
        return " ".join(texts[at] for at in self.columns if at < len(texts)).strip()


class TimeReader:
    """Reads the times of one pass through a table."""

    def __init__(self, name: str, layout: Layout) -> None:
        self._name, self._layout = name, layout
        self._above: Stamps | None = None  # the last row with a clock time, whose date a blank one repeats

    def stamps(self, rows: Rows) -> Stamps:
        layout = self._layout
        stamps = self._read(rows, layout.time)
        if layout.elapsed or layout.hours:
            stamps = self._from_numbers(rows, stamps)
        if layout.date is not None:
            stamps = self._with_dates(rows, layout.date, stamps)
        if (unknown := (stamps.offset == UNKNOWN_ZONE) & stamps.dated).any():
            if not layout.zone_is_stated:
                problem = f"names a zone that is not {layout.zone}. State which it is, with --timezone"
                raise self._error(rows, int(unknown.argmax()), problem)
            stamps.offset[unknown] = NONE
        unwanted = (stamps.length != NONE) != layout.ranges
        if not layout.counted:
            unwanted |= stamps.counted
        return stamps.without(unwanted) if unwanted.any() else stamps

    def _read(self, rows: Rows, column: int) -> Stamps:
        layout = self._layout
        cells = layout.cells(rows, column)
        if layout.months:
            return read_months(cells)
        return read_stamps(cells, year_first=layout.year_first, ranges=layout.ranges, zone=layout.zone)

    def _from_numbers(self, rows: Rows, stamps: Stamps) -> Stamps:
        numbers = NumberReader([""], None).read(rows.columns([self._layout.time]), rows.lines).values[0]
        none = np.full(len(rows), NONE)
        stamps = replace(stamps, length=none, counted=np.zeros(len(rows), np.bool_))
        if self._layout.elapsed is None:
            known = np.isin(numbers, range(26))
            clock = np.where(known, np.where(known, numbers, 0).astype(np.int64) * HOUR, NONE)
            return replace(stamps, clock=clock, offset=none.copy(), numbered=known)
        start, unit = self._layout.elapsed
        is_clock = np.isnan(numbers) & (stamps.clock != NONE) & ~stamps.dated
        numbers = np.where(is_clock, stamps.clock / unit, numbers)
        known = (numbers >= -start / unit) & (numbers < (_LAST_DAY * DAY - start) / unit)
        days, clock = np.divmod(start + np.rint(np.where(known, numbers, 0) * unit).astype(np.int64), DAY)
        days = np.where(known, days, NONE)
        return replace(stamps, day_first=days, month_first=days, clock=clock, offset=np.zeros_like(days))

    def _with_dates(self, rows: Rows, column: int, clocks: Stamps) -> Stamps:
        """Join dates to clock times. A blank date is that above it, as in a merged cell."""
        dates = self._read(rows, column)
        if len(whole := np.flatnonzero(clocks.counted & (clocks.clock == NONE))):
            cells = rows.columns([self._layout.time])  # a spreadsheet keeps 24:00 as one day
            clocks.clock[[row for row in whole.tolist() if cells.text(row) == "1"]] = DAY
        stamps = replace(
            dates, clock=clocks.clock, offset=clocks.offset, length=clocks.length, numbered=clocks.numbered
        )
        timed = stamps.clock != NONE
        if len(undated := np.flatnonzero(timed & ~stamps.dated)):
            texts, which = rows.columns([column]).distinct()
            before = np.maximum.accumulate(np.where(timed, np.arange(len(rows)), -1))
            for row in undated[np.array([not text for text in texts])[which[undated]]].tolist():
                source, at = (stamps, before[row - 1]) if row and before[row - 1] >= 0 else (self._above, 0)
                if source is None:
                    continue
                if source.clock[at] - stamps.clock[row] > DAY // 2:
                    raise self._error(
                        rows, row, "has no date, and seems to begin a new day. Fill in the date"
                    )
                for name in ("day_first", "month_first", "year_first", "dotted", "short", "counted"):
                    getattr(stamps, name)[row] = getattr(source, name)[at]
        if timed.any():
            last = np.flatnonzero(timed)[-1:]
            self._above = Stamps(*(getattr(stamps, field.name)[last] for field in fields(stamps)))
        return stamps.without(~timed)

    def _error(self, rows: Rows, row: int, problem: str) -> InputError:
        text = quote(self._layout.time_text(rows, row))
        return InputError(f"{self._name}: line {rows.lines[row]}: {text} {problem}.")


def _rewritten(rows: Rows, columns: tuple[int, ...], write: Callable[..., str]) -> Cells:
    """Return one cell for each row, written from its texts in these columns."""
    parts = (rows.columns([column]).distinct() for column in columns)
    texts = [np.array(known, object)[which] for known, which in parts]
    return Rows.of([[write(*row)] for row in zip(*texts, strict=True)], rows.lines.tolist()).cells


def _unpacked(digits: tuple[int, ...], text: str) -> str:
    if not text.isdigit() or len(text) != sum(digits):
        return ""
    return _written(*(text[start:end] for start, end in pairwise(accumulate(digits, initial=0))))


def _written(year: str, month: str, *rest: str) -> str:
    if not all((year, month, *rest)):
        return ""  # as in a row of totals
    year = f"20{year}" if len(year) == 2 else year
    day, clock = rest[:1], rest[1:]
    date = "-".join((year, month, *day)) if month.isdigit() else " ".join((*day, month, year))
    if len(clock) == 1 and clock[0].isdigit():
        return f"{date} {clock[0]}h"
    return f"{date} {':'.join(part.zfill(2) for part in clock)}"
