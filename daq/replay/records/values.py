"""The readings of a table: numbers, their units and their qualities, and counts of the bad ones."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from daq.errors import InputError
from daq.metering.inputs.codes import Code
from daq.physics.arrays import Bools
from daq.plant.units import Unit, find_unit
from daq.replay.files.cells import Cells, Digits, Ints, Rows
from daq.replay.notes import Tally, is_much, quote
from daq.replay.options import Options
from daq.replay.records.header import Head
from daq.replay.records.numbers import BLANK, MARKS, NumberReader, ungroup
from daq.replay.records.quality import Labels, Quality, code_of, is_bad
from daq.replay.records.series import ABSENT, EMPTY, Blanks, Wanted
from daq.replay.records.spool import Table
from daq.replay.records.summaries import Footers

_LIKE_A_NUMBER = re.compile(r"\W*\d")
"""No option would make a number of any other text, such as a recorder's word for a broken sensor."""


class Values:
    """Reads the cells of `columns`: one for each of `channels`, or the one column of a table of tags.

    `qualities` gives the columns of a column's qualities, and `notes` is the column of an export's notes.
    """

    def __init__(
        self,
        head: Head,
        wanted: Sequence[Wanted],
        channels: Sequence[int] | None,
        columns: list[int],
        qualities: Mapping[int, Sequence[int]],
        notes: int | None,
        options: Options,
    ) -> None:
        self.columns, self.channels = columns, channels
        self.warnings: list[str] = []
        self.periods: dict[int, tuple[Unit, float]] = {}
        """Where the file has a quantity for a channel's flow, or the reverse: its unit, and the seconds that a
        row must stand for if its numbers are to be right in both units."""
        self.labels: dict[int, Labels] = {
            at: Quality(head, at, options, sure=channels is None) for own in qualities.values() for at in own
        }
        self.notes = None if notes is None else self.labels.setdefault(notes, Labels())
        self._name, self._wanted, self._options = head.source.name, wanted, options
        self._headers = [head.headers[at] or str(at + 1) for at in columns]
        self._numbers = NumberReader(self._headers, options.decimal)
        places = {column: place for place, column in enumerate(self.labels)}
        self._judged = [
            (at, places[own]) for at, column in enumerate(columns) for own in qualities.get(column, ())
        ]
        self._codes: list[Digits] = []  # for each column of qualities, by label
        self._grouped = np.zeros((len(columns), MARKS), np.bool_)
        self.doubted = np.zeros(len(wanted), np.bool_)
        """The channels with a bad cell that is neither blank nor a word such as Bad, so that it may be misread."""
        self._rows = 0
        series = len(wanted) if channels is None else 1
        self._footers = Footers(series, len(columns))
        self._written = Footers(series, len(columns))  # a sheet's sum includes readings of bad quality
        self._filled, self._malformed = np.zeros((2, len(wanted)), np.int64)
        self._blanks = {
            column: Blanks(wanted[channel].max_age)
            for column, channel in enumerate(channels or ())
            if wanted[channel].max_age
        }
        self._tallies: dict[tuple[int, str], Tally] = {}  # by channel and noun
        for channel, column in zip(channels or (), columns, strict=False):
            self.check_units({channel: _units_in_header(head, column)})

    def check_units(self, written: Mapping[int, Iterable[str]]) -> None:
        """Warn where the file gives a channel's numbers another unit than the plant file does."""
        for channel, text in ((channel, text) for channel, texts in written.items() for text in texts):
            with suppress(ValueError):
                unit, own = find_unit(text), self._wanted[channel].unit
                if own and unit.dimension == own.dimension and not unit.same_as(own):
                    self.warnings.append(
                        f"{self._place(channel)}: the file says {unit.name}, but its numbers were taken as "
                        f"{own.name}, the `unit` of channel {quote(self._wanted[channel].channel)}."
                    )
                elif own and f"{unit.dimension} flow" == own.dimension:
                    self.periods[channel] = unit, unit.to_si(1.0) / own.to_si(1.0)
                elif own and f"{own.dimension} flow" == unit.dimension:
                    self.periods[channel] = unit, own.to_si(1.0) / unit.to_si(1.0)

    def read(self, rows: Rows, table: Table) -> None:
        """Fill in the values, marks and labels of a table that has its lines and series."""
        cells = rows.columns(self.columns)
        numbers = self._numbers.read(cells, rows.lines)
        table["values"], table["marks"] = numbers.values.T, numbers.marks.T
        for place, (column, labels) in enumerate(self.labels.items()):
            table["labels"][:, place] = labels.read(rows.columns([column]))
        filled = numbers.marks != BLANK
        self._rows += len(rows)
        partial_rows = int((~filled.all(axis=0)).sum())
        for column, blanks in self._blanks.items():
            blanks.add(table["time"], filled[column], partial_rows)
        if self.channels is None:
            self._filled += np.bincount(table["series"][filled[0]], minlength=len(self._filled))
        else:
            self._filled[self.channels] += filled.sum(axis=1)
        for channel, column, which in self._by_channel(table, (np.isnan(numbers.values) & filled).T):
            at = column * len(rows) + which
            texts, places = Cells(cells.data, cells.starts[at], cells.ends[at]).distinct()
            self._count(channel, "unreadable cell", table["line"][which], texts[places[0]])
            unknown = np.array([code_of(text) is None for text in texts])
            like_numbers = np.array([bool(_LIKE_A_NUMBER.match(text)) for text in texts])
            self.doubted[channel] |= unknown.any()
            self._malformed[channel] += (unknown & like_numbers)[places].sum()
        for unit, channel, column, which in self._with_units(table):
            own = self._wanted[channel].unit
            if own is None or not unit.converts_to(own):
                takes = (
                    f"a {own.dimension}, in {own.name} {own.reference}".strip()
                    if own
                    else "a bare number, which it scales"
                )
                raise InputError(
                    f"{self._name}: line {table['line'][which[0]]}: "
                    f"{quote(cells.text(column * len(rows) + which[0]))} is a {unit.kind}, but channel "
                    f"{quote(self._wanted[channel].channel)} takes {takes}. Correct the channel, or export "
                    "the values without formatting."
                )

    def finish(self, head: Head, times: Sequence[int]) -> None:
        """Once the file is read, settle its doubtful numbers and its qualities. See `NumberReader.settle`."""
        taken = {*times, *(self.columns if self.channels is not None else ())}
        rest = [at for at in range(len(head.headers)) if at not in taken]
        others = NumberReader([head.headers[at] for at in rest], self._options.decimal)
        if head.source.delimiter:
            others.read(head.sample.columns(rest), head.sample.lines)
        self._grouped, warnings = self._numbers.settle(self._name, head.source.delimiter, others)
        self.warnings += warnings
        for labels in self.labels.values():
            if isinstance(labels, Quality):
                codes, warnings = labels.settle(self._name)
                self._codes.append(codes)
                self.warnings += warnings
        self.warnings += self._doubtful_blanks(head)
        for channel in np.flatnonzero(self._malformed).tolist():
            wanted = self._wanted[channel]
            lenient = self._options.allow_bad or self.notes or wanted.optional or wanted.has_fallback
            malformed, filled = int(self._malformed[channel]), int(self._filled[channel])
            if not lenient and 2 * malformed > filled and (is_much(malformed, filled) or malformed == filled):
                raise InputError(
                    f"{self._name}: {self._place(channel)}: {self._tallies[channel, 'unreadable cell'].of('cell')} "
                    "cannot be read as a number, which is most of them. Check the channel's `column`, and "
                    "--decimal. If the readings were bad, use --allow-bad."
                )

    def _doubtful_blanks(self, head: Head) -> Iterator[str]:
        for column, channel in enumerate(self.channels or ()):
            blanks, held = self._blanks.get(column), self._options.held
            bridged = self._filled[channel] < self._rows and (held or (blanks and not blanks.are_lost))
            if bridged and head.source.hides_errors:
                yield (
                    f"{self._place(channel)}: the last reading was held over blank cells, and in this format an "
                    "error such as #N/A is read as a blank. If there are errors, save the sheet as XLSX or CSV."
                )
            elif blanks and blanks.may_be_lost and not (held or self.notes):
                yield (
                    f"{self._place(channel)}: the last reading was held over blank cells, for up to its max_age. "
                    "If they are lost readings, take max_age out, and use --allow-bad."
                )

    def settle(self, table: Table) -> None:
        """Give rows that were read their final values, and a Code, EMPTY or ABSENT in place of each mark."""
        values, marks = table["values"], table["marks"]
        if self._grouped.any():
            values[:] = ungroup(values, marks, self._grouped)
        for unit, channel, column, which in self._with_units(table):
            if (own := self._wanted[channel].unit) and not own.same_as(unit):
                values[which, column] = own.from_si(unit.to_si(values[which, column]))
                self._count(channel, f"to {own.name}", table["line"][which], unit.name)
        codes = np.isnan(values) * np.uint8(Code.MISSING)
        # A row that is there for one tag alone says, with a blank, that the tag has no value.
        if self.channels is not None and codes.any():
            blank = np.full(len(self.columns), ABSENT if self._options.held else EMPTY, np.uint8)
            blank[[column for column, blanks in self._blanks.items() if not blanks.are_lost]] = ABSENT
            codes = np.where(marks == BLANK, blank, codes)
        if self._judged:
            self._written.add(table)
            stated = np.zeros_like(codes)
            for column, place in self._judged:
                so_far, said = stated[:, column], self._codes[place][table["labels"][:, place]]
                stated[:, column] = np.where(is_bad(so_far), so_far, np.maximum(so_far, said))
            bad = is_bad(stated)
            for channel, _, which in self._by_channel(table, bad):
                self._count(channel, "bad quality mark", table["line"][which])
                self.doubted[channel] = True
            values[bad] = np.nan
            codes = np.where(bad | (codes == Code.GOOD), stated, codes)
        marks[:] = codes

    def count(self, kept: Table) -> None:
        """Count sums and blank cells only in rows that are kept: a summary row at a repeated time has many."""
        if not self.notes:
            self._footers.add(kept)
        for channel, _, which in self._by_channel(kept, kept["marks"] == EMPTY):
            self._count(channel, "blank cell", kept["line"][which])

    def footers(self) -> Iterator[str]:
        found = {
            *self._footers.found(),
            *(one for one in self._written.found() if self._footers.ends_with(*one)),
        }
        for series, column, line, value in sorted(found):
            yield (
                f"{self._place(series if self.channels is None else self.channels[column])}: the last row (line "
                f"{line}) has {value:.12g}, the sum of the rows above it, and was taken as a reading. If it is "
                "their total, delete the row and replay into a new ledger."
            )

    def bad_readings(self) -> Iterator[str]:
        for channel in sorted({channel for channel, _ in self._tallies}):
            nouns = ("blank cell", "unreadable cell", "bad quality mark")
            counts = [tally.of(noun) for noun in nouns if (tally := self._tallies.get((channel, noun)))]
            if counts:
                yield f"{self._place(channel)}: bad readings from {' and '.join(counts)}."
        for (channel, noun), tally in self._tallies.items():
            if noun.startswith("to "):
                yield f"{self._place(channel)}: converted {tally.of('cell')} {noun}."

    def _place(self, channel: int) -> str:
        if self.channels is None:
            return f"tag {quote(self._wanted[channel].column)}"
        return f"column {quote(self._headers[self.channels.index(channel)])}"

    def _count(self, channel: int, noun: str, lines: Ints, text: str = "") -> None:
        self._tallies.setdefault((channel, noun), Tally()).add(len(lines), lines.min(), text)

    def _with_units(self, table: Table) -> Iterator[tuple[Unit, int, int, Ints]]:
        """Yield each unit that stands in cells, as in `1000 kg/h`, and what `_by_channel` gives for those cells."""
        for number, unit in enumerate(self._numbers.units):
            if unit:
                for channel, column, rows in self._by_channel(table, table["marks"] // MARKS == number):
                    yield unit, channel, column, rows

    def _by_channel(self, table: Table, chosen: Bools) -> Iterator[tuple[int, int, Ints]]:
        """Yield each channel that has some of the chosen cells, with its column in `table` and their rows."""
        if not chosen.any():
            return
        if self.channels is None:
            rows = np.flatnonzero(chosen)
            series = table["series"][rows]
            yield from ((channel, 0, rows[series == channel]) for channel in np.unique(series).tolist())
        else:
            for column in np.flatnonzero(chosen.any(axis=0)).tolist():
                yield self.channels[column], column, np.flatnonzero(chosen[:, column])


def _units_in_header(head: Head, column: int) -> Iterator[str]:
    """Yield what may be a unit, as in `G, t/h`, in `G (t/h)` or in a row of units."""
    for number, row in enumerate(head.block):
        if written := re.search(r"[,(\[]\s*([^,(\[]+?)[)\]]?$", row[column]):
            yield written[1]
        elif number > head.main:
            yield row[column]
