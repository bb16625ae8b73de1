"""Which columns may hold the time: found by what they hold, and then by what they are called."""

import re
from collections.abc import Collection
from datetime import tzinfo
from itertools import pairwise

import numpy as np

from daq.errors import InputError
from daq.replay.files.cells import Ints
from daq.replay.notes import quote
from daq.replay.options import Options
from daq.replay.records.dating.stamps import (
    DAY,
    NONE,
    SERIAL_OF_1970,
    read_months,
    read_stamps,
)
from daq.replay.records.dating.times import Layout
from daq.replay.records.header import TIME_WORDS, Head, joined, plain
from daq.replay.records.numbers import NumberReader

_TIME_LIKE = re.compile(rf"{TIME_WORDS}|^(?:t|ts|dt)$")
_HOUR = re.compile(r"(?:номер )?(?:часа?|hour|hr|stunde|he)(?: (?:ending|beginning|of day|суток))?\W*")
_MONTH = re.compile("month|mon|mo|месяц|monat")
_PARTS = (
    re.compile("year|yr|yyyy|год|jahr"),
    _MONTH,
    re.compile("day|dy|dd|день|число|tag"),
    re.compile(rf"{_HOUR.pattern}|hh|time|время|(?:uhr)?zeit"),
    re.compile("minute|min|мин(?:ута)?"),
    re.compile("second|sec|сек(?:унда)?|sekunde"),
)
_ELAPSED = re.compile(rf"{_TIME_LIKE.pattern}|elapsed|seconds|^t\W|^x(?:_value)?$|^sec$")
_TIME_ITSELF = re.compile(rf"(?:{TIME_WORDS}|время|метка времени|\band\b|\bи\b|[\W_])+")


class Survey:
    """What each column holds in the first rows: a `date`, a `clock` time, or `both`."""

    def __init__(self, head: Head, readings: Collection[int], options: Options) -> None:
        self._interval, year_first = options.interval, options.date_order == "ymd"
        self.kinds: dict[int, str] = {}
        self.counted: set[int] = set()
        self.ends: dict[int, int] = {}  # by the column that starts their intervals
        self.head = head
        self._days: dict[int, Ints] = {}  # (day first or month first, row)
        self._clocks: dict[int, Ints] = {}
        self._candidates: list[int] = []
        columns = [at for at in range(len(head.headers)) if at not in readings]
        self._columns = columns
        stamps = read_stamps(head.sample.columns(columns), year_first=year_first, ranges=True)
        size = (len(columns), len(head.sample))
        dated, clock, counted = (part.reshape(size) for part in (stamps.dated, stamps.clock, stamps.counted))
        days = np.stack((stamps.day_first, stamps.month_first)).reshape(2, *size)
        timed = dated | (clock != NONE)
        named = np.array([bool(_TIME_LIKE.search(plain(head.headers[at]))) for at in columns], np.bool_)
        # A plain number is a time only under a header that says so.
        hours = np.array([bool(_HOUR.fullmatch(plain(head.headers[at]))) for at in columns], np.bool_)
        ranged = (stamps.length != NONE).reshape(size) & hours[:, None]
        counts = (timed & (~counted | named[:, None] | ranged)).sum(axis=1)
        self.has_dates = bool((dated & ~counted).any())
        for index in np.flatnonzero(timed.any(axis=1)).tolist():
            column, found = columns[index], timed[index]
            is_counted = counted[index, found].mean() > 0.5
            if dated[index, found].mean() < 0.5:
                self.kinds[column] = "clock"
            else:
                self.kinds[column] = "both" if (clock[index, dated[index]] > 0).any() else "date"
            if is_counted:
                self.counted.add(column)
            self._days[column], self._clocks[column] = days[:, index], clock[index]
            if counts[index] > counts.max() / 2 and (not is_counted or found.mean() >= 0.5):
                self._candidates.append(column)

    def own_times(self) -> dict[int, tuple[int, int | None]]:
        """If times and readings alternate, return each time and date column, by where its readings begin."""
        headers, blank = self.head.headers, self.head.contents[2]
        pairs: list[tuple[int, int | None]] = []
        for column, kind in self.kinds.items():
            name = plain(headers[column])
            rest = joined(re.sub(rf"{TIME_WORDS}|[\d\W]", "", name))
            beside = re.sub(
                r"[\d\W]", "", joined(*headers[max(0, column - 1) : column], *headers[column + 1 :][:1])
            )
            named = _TIME_LIKE.search(name) and (rest in beside or _TIME_ITSELF.fullmatch(rest))
            # The header may be a tag's, which stands over its times and its values.
            named = named or _TIME_ITSELF.fullmatch(plain(self.head.block[-1][column]))
            name = "" if headers[column + 1 :][:1] == [""] else name
            timed = (self._days[column] != NONE).any(axis=0) | (self._clocks[column] != NONE)
            if (named or not (name or column in self.counted)) and timed[~blank[column]].mean() > 0.5:
                if kind == "clock" and self.kinds.get(column - 1) == "date":
                    pairs = [*(pair for pair in pairs if pair[0] != column - 1), (column, column - 1)]
                elif kind != "clock":
                    pairs.append((column, None))
        apart = all(time - (date is not None) - one > 1 for (one, _), (time, date) in pairwise(pairs))
        if len(pairs) < 2 or not apart:
            return {}
        if any(headers[pairs[-1][0] + 1 :]) or not blank[pairs[-1][0] + 1 :].all():
            return {time if number else -1: (time, date) for number, (time, date) in enumerate(pairs)}
        if pairs[0][0] > (pairs[0][1] is not None):  # each time stands behind its reading
            return dict(zip([-1, *(time for time, _ in pairs)], pairs, strict=False))
        return {}

    def by_calendar(self, stated: int | None, zone: tzinfo) -> Layout | None:
        """Where no column has dates, look for a year, a month and so on in columns of their own, or for months."""
        head = self.head
        if any(self.kinds[at] != "clock" for at in self._candidates if stated in (None, at)):
            return None
        names = {at: plain(head.headers[at]) for at in self._columns}
        found = [next((at for at in names if part.fullmatch(names[at])), None) for part in _PARTS]
        parts = tuple(at for at in found[: [*found, None].index(None)] if at is not None)
        if len(parts) > 2:
            parts = parts[:4] if parts[3:] and not self.has_hours(parts[3]) else parts
            return (
                Layout(head.last_line, parts[0], None, zone, parts=parts)
                if stated in (None, *parts)
                else None
            )
        if self.has_dates:
            return None
        if len(parts) == 2 and stated in (None, *parts):
            return Layout(head.last_line, parts[0], None, zone, months=True, parts=parts)
        for at in names if stated is None else [stated]:
            named = at == stated or _MONTH.fullmatch(names[at])
            stamps = read_months(head.sample.columns([at]))
            steps = np.diff(np.unique(stamps.day_first[stamps.dated]))
            # Mar-24 and Mar-25 are more likely two days than two years.
            if stamps.dated.mean() >= 0.5 and (steps.min() <= 31 if len(steps) else named):
                return Layout(head.last_line, at, None, zone, months=True)
        return None

    def has_hours(self, column: int) -> bool:
        numbers = self._numbers(column)
        return len(numbers) > len(self.head.sample) / 2 and bool(np.isin(numbers, range(26)).all())

    def hour_column(self, date: int) -> int | None:
        """Return the column that numbers the hours of each date."""
        days = self._days.get(date, np.zeros((1, 0))).max(axis=0)
        repeats = len(set(days[days != NONE].tolist())) < len(days) / 2
        for column in self._columns:
            name = plain(self.head.headers[column])
            named = _HOUR.fullmatch(name) or (repeats and _TIME_LIKE.search(name))
            if named and self.has_hours(column) and len(set(self._numbers(column))) >= min(2, len(days)):
                return column
        return None

    def counting(self, stated: int | None) -> int:
        """Return the column that counts the time since a start."""
        clocks = [at for at, kind in self.kinds.items() if kind == "clock" and stated in (None, at)]
        if not (found := self._counting(stated) or clocks):
            raise InputError(
                f"{self.head.source.name}: no column holds the seconds since a start. Name it with --time-column."
            )
        return found[0]

    def counts_from_little(self, stated: int | None) -> bool:
        """Tell whether the numbers that could be times begin too low for dates, in every such column."""
        found = self._counting(stated)
        return bool(found) and all(min(self._numbers(column)) < SERIAL_OF_1970 for column in found)

    def _counting(self, stated: int | None) -> list[int]:
        named = [at for at in self._columns if _ELAPSED.search(plain(self.head.headers[at]))]
        return [
            at
            for at in (named if stated is None else [stated])
            if len(self._numbers(at)) > len(self.head.sample) / 2
        ]

    def _numbers(self, column: int) -> list[float]:
        sample = self.head.sample
        values = NumberReader([""], None).read(sample.columns([column]), sample.lines).values
        return [float(value) for value in values[~np.isnan(values)]]

    def choose(self, kind: str, flag: str) -> int | None:
        found = [column for column in self._candidates if self.kinds[column] == kind]
        if kind == "date" and not found:  # a date may be written only where it changes
            found = [at for at, held in self.kinds.items() if held == kind and at not in self.counted]
        named = {self.kinds[column]: column for column in self._candidates if self._is_time_itself(column)}
        if kind == "both" and named.keys() == {"date", "clock"}:
            return None
        if kind == "both" and named.keys() >= {"date", "both"}:
            self._check_agreement(named["date"], named["both"])
        found = [column for column in found if self._is_time_itself(column)] or found
        usable = () if kind == "date" else ("start", "end")
        if len(found) == 2 and self._interval in usable:
            one, other = (
                self._days[at].max(axis=0, initial=0) * DAY + np.maximum(self._clocks[at], 0) for at in found
            )
            if (one < other).mean() > 0.9:
                self.ends[found[0]] = found[1]
                return found[0]
        if len({(self._days[at].tobytes(), self._clocks[at].tobytes()) for at in found}) > 1:
            ways = " or ".join(f"--interval {word}" for word in usable)
            raise InputError(
                f"{self.head.source.name}: line {self.head.line}: the time may be in column "
                f"{' or '.join(map(self.head.label, found[:10]))}. Choose one with {flag}."
                + (f" If they start and end an interval, use {ways}." if ways else "")
            )
        return found[0] if found else None

    def no_time(self) -> InputError:
        head = self.head
        column = next((at for at, name in enumerate(head.headers) if _TIME_LIKE.search(plain(name))), 0)
        row = min(2, len(head.sample) - 1)  # past a row of units
        text = quote(head.sample.columns([column]).text(row))
        return InputError(
            f"{head.source.name}: no column holds times: on line {head.sample.lines[row]}, column "
            f"{self.head.label(column)} has {text}. Name the column with --time-column, and --date-column if the "
            "date stands apart. A time may be 2024-01-31 13:00:00, 31.01.2024 13:00 or 1/31/2024 1:00 PM. "
            "If the column counts the seconds since the recording began, give that time with --start."
        )

    def _check_agreement(self, date: int, time: int) -> None:
        """Some programs give a clock time a dummy date."""
        days = self._days[date][:, None]
        if not ((days == self._days[time]) & (days != NONE)).any():
            raise InputError(
                f"{self.head.source.name}: columns {self.head.label(date)} and {self.head.label(time)} give different "
                f"dates. Use --time-column {time + 1}, and add --date-column {date + 1} if that one is right."
            )

    def _is_time_itself(self, column: int) -> bool:
        return bool(_TIME_ITSELF.fullmatch(plain(self.head.headers[column])))
