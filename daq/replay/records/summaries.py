"""Rows of totals that carry a date, and so would pass for readings."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from daq.physics.arrays import Bools
from daq.replay.files.cells import Ints, Rows
from daq.replay.records.dating.stamps import DAY, NONE
from daq.replay.records.header import Head, plain
from daq.replay.records.spool import Table

_SUMMARY = re.compile(
    r"(?:(?:grand|sub|daily|day|monthly|month)[ -]?)?"
    r"(?:totals?|sum|summe|gesamt|average|avg|mean|min(?:imum)?|max(?:imum)?|итого?|всего|сумма|среднее)"
    r"(?: (?:for|за) .*)?\W*"
)


class Summaries:
    """`readings` is the first column of readings. Labels are looked for before it, in columns not `taken`."""

    def __init__(self, head: Head, readings: int, taken: Collection[int]) -> None:
        self._labels = [at for at in range(readings) if at not in taken and _is_wordless(head, at)]
        self._writes_midnight = self._writes_clocks = False

    def among(self, rows: Rows, times: Ints, clocks: Ints) -> Bools:
        found = np.zeros(len(rows), np.bool_)
        for column in self._labels:
            found |= _labelled(rows, column)
        found[self._bare_dates(times, clocks)] = True
        return found

    def _bare_dates(self, times: Ints, clocks: Ints) -> Ints:
        """A date alone may be midnight. It is not if midnights are written out, and it is out of their order."""
        if self._writes_midnight and self._writes_clocks and clocks.min() > NONE:
            return times[:0]
        timed = np.flatnonzero(times != NONE)
        times, clocks = times[timed], clocks[timed]
        self._writes_midnight |= bool(((clocks == 0) | (clocks == DAY)).any())
        self._writes_clocks |= bool(((clocks > 0) & (clocks < DAY)).any())
        bare = clocks == NONE
        if not (self._writes_midnight and self._writes_clocks and 0 < bare.mean() < 0.25):
            return timed[:0]
        steps = np.sign(np.diff(times))
        way = np.sign(steps.sum()) or 1
        in_order = np.append(True, steps == way) & np.append(steps == way, True)
        return np.asarray(timed[bare & ~in_order])


class Footers:
    """Finds totals without any label: the last row of a series, if it holds the sum of the others."""

    def __init__(self, series: int, columns: int) -> None:
        self._sums, self._squares, self._counts, self._last = np.zeros((4, series, columns))
        self._lines = np.zeros(series, np.int64)

    @np.errstate(all="ignore")
    def add(self, table: Table) -> None:
        """Take settled rows, in any order."""
        if len(self._lines) > 1:
            table = table.take(np.argsort(table["series"], kind="stable"))
        starts = np.flatnonzero(np.diff(table["series"], prepend=-1))
        series, lines = table["series"][starts], table["line"]
        values = table["values"].copy("F")
        values[np.isnan(values)] = 0.0
        for total, terms in ((self._sums, values), (self._squares, values**2), (self._counts, values != 0)):
            total[series] += np.add.reduceat(terms, starts, dtype=np.float64)
        self._lines[series] = np.maximum(self._lines[series], np.maximum.reduceat(lines, starts))
        last = lines == self._lines[table["series"]]
        self._last[table["series"][last]] = values[last]

    def ends_with(self, series: int, column: int, line: int, value: float) -> bool:
        return bool(self._lines[series] == line and self._last[series, column] == value)

    def found(self) -> Iterator[tuple[int, int, int, float]]:
        """Yield the series, the column, the line and the value of each."""
        with np.errstate(all="ignore"):
            last, terms = self._last, self._counts - 1
            # The rows may have been rounded after they were summed.
            is_sum = abs(self._sums - 2 * last) <= np.minimum(0.0005 * terms, 0.01) * abs(last)
            spread = last**2 / (
                self._squares - last**2
            )  # 1 if a single row makes the sum, n for n equal ones
            counts_up = (terms == 2) & np.isclose(spread, 9 / 5)  # 1, 2, 3
        for series, column in np.argwhere(is_sum & (terms >= 2) & (spread > 1.02) & ~counts_up).tolist():
            yield series, column, int(self._lines[series]), float(last[series, column])


def _labelled(rows: Rows, column: int) -> Bools:
    found = np.zeros(len(rows), np.bool_)
    for shape in rows.columns([column]).shapes():
        found[shape.cells] = bool(_SUMMARY.fullmatch(plain(shape.text)))
    return found


def _is_wordless(head: Head, column: int) -> bool:
    """Tell a column of row numbers or blanks from one in which "Total" is a name like any other."""
    labelled, words = _labelled(head.sample, column), head.contents[1][column]
    return bool(labelled.mean() < 0.5 and (words & ~labelled).mean() < 0.25)
