"""One pass over a table, for the readings that share a time column: rows of cells in, series out."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO

import numpy as np

from daq.errors import InputError
from daq.metering.blocks import HOUR
from daq.physics.arrays import Bools
from daq.replay.cycle_notes import SETBACK, read_note
from daq.replay.files.cells import Cells, Ints, Rows
from daq.replay.notes import Tally, is_much, quote
from daq.replay.options import Options
from daq.replay.records.dating.dates import DateOrder, Found
from daq.replay.records.dating.ends import Ends
from daq.replay.records.dating.stamps import DAY, NONE, Stamps
from daq.replay.records.dating.times import Layout, TimeReader
from daq.replay.records.dating.zones import HourNumbers, Localizer
from daq.replay.records.header import Head, plain
from daq.replay.records.part import Part
from daq.replay.records.sections import Sections
from daq.replay.records.spool import Spool, Table, row_type
from daq.replay.records.summaries import Summaries
from daq.replay.records.tags import Tags
from daq.replay.records.unused_flags import UnusedFlags
from daq.replay.records.values import Values

_MOST_MISDATED = 50_000  # with this many more unreadable times than readable ones, the scan stops


class Scan:
    """Takes a table's rows into a spool. With `tags` that own no channel, it only looks for mixed series."""

    def __init__(
        self,
        head: Head,
        layout: Layout,
        values: Values,
        tags: Tags | None,
        flags: UnusedFlags,
        file: IO[bytes],
        options: Options,
        elsewhere: Callable[[], Found],
    ) -> None:
        self._head, self._layout, self._values = head, layout, values
        self._tags, self._options = tags, options
        self._name, self._flags = head.source.name, flags
        self._type = row_type(len(values.columns), len(values.labels), layout.has_lengths)
        self._spool = Spool(file, self._type)
        self._times = TimeReader(self._name, layout)
        self._dates = DateOrder(head.source, layout, options.date_order, elsewhere)
        self._localizer = Localizer(self._name, layout.zone)
        self._hours = HourNumbers(layout.zone, self._numbered_hours)
        self._ends = (
            None
            if layout.end is None
            else Ends(head.source, layout, layout.end, options.date_order, elsewhere)
        )
        taken = {*layout.columns, *values.labels, *(tags.keys if tags and values.channels is None else ())}
        self._summaries = Summaries(head, 0 if layout.own else min(values.columns, default=0), taken)
        self._rows, self._totals = 0, Tally()
        self._first_line = self._last_line = 0  # of the rows with a time
        self._other_header, self._sections = Tally(), Sections()
        self._latest_clock, self._numbered = NONE, False
        self._last_time, self._late_midnights = 0, Tally()
        self._timeless, self._misdated, self._long, self._short = Tally(), Tally(), Tally(), Tally()

    @property
    def is_unreadable(self) -> bool:
        return self._misdated.count > _MOST_MISDATED + self._rows and not self._options.allow_bad

    def take(self, rows: Rows) -> None:
        stamps = self._times.stamps(rows)
        times = self._dates.times(rows, stamps)
        clocks = stamps.clock
        if stamps.numbered.any():
            times, clocks = self._hours.place(times, stamps)
        timed = times != NONE
        if self._ends:
            stamps = replace(stamps, length=self._ends.lengths(rows, times, stamps))
            timed &= stamps.length != NONE
        if timed.any():
            lines = rows.lines[timed]
            self._first_line, self._last_line = self._first_line or int(lines[0]), int(lines[-1])
        if not timed.all():
            self._skip(rows.select(~timed))
        if (totals := timed & self._summaries.among(rows, times, stamps.clock)).any():
            row = int(totals.argmax())
            self._totals.add(int(totals.sum()), rows.lines[row], " ".join(rows.texts(row)))
            timed &= ~totals
        if not timed.any():
            return
        self._rows += int(timed.sum())
        self._latest_clock = max(self._latest_clock, int(clocks[clocks <= DAY].max(initial=NONE)))
        self._numbered |= bool(stamps.numbered[timed].any())
        chosen: Bools | Ints = timed
        rows, series = rows.select(timed), np.zeros(1, np.int64)
        if self._values.channels is not None:
            self._note_midnights(times[timed], stamps.clock[timed], rows.lines)
            self._sections.add(times[timed], rows.lines)
        if self._tags:
            own, owners = self._tags.assign(rows)
            if self._values.channels is None:
                chosen, series = np.flatnonzero(timed)[own], owners
                rows = replace(rows, firsts=rows.firsts[own], widths=rows.widths[own], lines=rows.lines[own])
        if len(rows):
            self._flags.add(rows)
            table = self._table(rows, times, stamps, chosen, series)
            for settled in self._localizer.convert(table, stamps.offset[chosen]):
                self._add(settled)

    def _numbered_hours(self) -> Iterator[tuple[Ints, Stamps]]:
        """Pass through the whole table once more."""
        source, reader = self._head.source, TimeReader(self._name, self._layout)
        progress = source.progress
        for rows in self._layout.body(source):
            stamps = reader.stamps(rows)
            yield self._dates.times(rows, stamps), stamps
        source.progress = progress

    def _note_midnights(self, times: Ints, clocks: Ints, lines: Ints) -> None:
        """Some meters end a day with 00:00 under that day's own date."""
        if len(rows := np.flatnonzero(clocks == 0)):
            back = np.where(rows > 0, times[rows - 1], self._last_time) - times[rows]
            if len(late := rows[(back >= 23 * HOUR) & (back < DAY)]):
                self._late_midnights.add(len(late), lines[late[0]])
        self._last_time = int(times[-1])

    def _add(self, table: Table) -> None:
        if notes := self._values.notes:
            labels, which = np.unique(table["labels"][:, -1], return_inverse=True)
            texts = list(notes.texts)
            table["time"] += np.array([read_note(texts[label]).setbacks for label in labels])[which] * SETBACK
        self._spool.add(table)

    def _table(self, rows: Rows, times: Ints, stamps: Stamps, chosen: Bools | Ints, series: Ints) -> Table:
        table = np.zeros(len(rows), self._type)
        table["time"], table["line"], table["series"] = times[chosen], rows.lines, series
        if self._layout.has_lengths:
            table["length"][:, 0] = stamps.length[chosen]
        self._values.read(rows, table)
        if self._head.source.delimiter:
            table["values"][self._shifted(rows)] = np.nan
        return table

    def _shifted(self, rows: Rows) -> Bools:
        """Tell which rows have cells beyond the header's last, so that any cell may be out of its column."""
        width = len(self._head.headers)
        if (short := rows.widths <= max(self._values.columns, default=0)).any():
            self._short.add(int(short.sum()), rows.lines[short.argmax()])
        shifted = rows.widths > width
        if shifted.any():
            long = rows.select(shifted)
            starts, ends = (
                long.cells.starts[long.firsts + width],
                long.cells.ends[long.firsts + long.widths - 1],
            )
            shifted[shifted] = self._filled(Cells(long.cells.data, starts, ends))
        if shifted.any():
            self._long.add(int(shifted.sum()), rows.lines[shifted.argmax()])
        return shifted

    def _filled(self, stretches: Cells) -> Bools:
        """Tell which stretches of a line hold more than delimiters, quotes and spaces."""
        empty = f' \t\r"{self._head.source.delimiter or ""}'.encode()
        filled = np.isin(np.frombuffer(stretches.data, np.uint8), list(empty), invert=True)
        before = np.concatenate(([0], filled.cumsum(dtype=np.int32)))
        return np.asarray(before[stretches.ends] > before[stretches.starts])

    def _skip(self, rows: Rows) -> None:
        """Count rows without a time: units, totals, a header again. Empty ones pass in silence."""
        own = [self._layout.time, *self._values.columns]
        if not self._layout.own:
            starts, ends = rows.cells.starts[rows.firsts], rows.cells.ends[rows.firsts + rows.widths - 1]
            filled = self._filled(Cells(rows.cells.data, starts, ends))
        else:
            texts, which = rows.columns(own).distinct()
            filled = np.array([len(text) for text in texts])[which].reshape(len(own), -1).sum(axis=0) > 0
        for row in np.flatnonzero(filled).tolist():
            texts, line = rows.texts(row), int(rows.lines[row])
            time = self._layout.time_text(rows, row)
            self._timeless.add(1, line, time or next(filter(None, texts), ""))
            like_a_time = time[:1].isdigit() or (":" in time and sum(map(str.isdigit, time)) > 6)
            if (like_a_time or not time) and self._may_hold_a_reading(texts, time):
                self._misdated.add(1, line, time)
            elif not like_a_time:
                self._check_header(texts, line)

    def _may_hold_a_reading(self, texts: list[str], time: str) -> bool:
        """Zeros without any time are a sheet's formulas below its data. A row may also have another delimiter."""
        number = r"\W*\d" if time else r"[\W0]*[1-9]"
        cells = (texts[at] for at in self._values.columns if at < len(texts))
        return any(re.match(number, cell) for cell in cells) or bool(re.search(r"\d\W*[;,|\t]\W*\d", time))

    def _check_header(self, texts: list[str], line: int) -> None:
        """A row of units may repeat the time's header, but not a reading's as well."""
        headers = self._head.block[self._head.main]
        columns = [
            at for at in (*self._values.columns, *(self._tags.keys if self._tags else ())) if headers[at]
        ]
        names, wanted = set(map(plain, texts)), {plain(headers[at]) for at in columns}
        heads_times = plain(headers[self._layout.time]) in names
        if not (wanted & names and (heads_times or wanted <= names)):
            # Below rows of data, it begins a table of something else.
            known = {"", *(plain(cell) for row in self._head.block for cell in row)}
            others = [texts[at] for at in columns if at < len(texts) and plain(texts[at]) not in known]
            if heads_times and headers[self._layout.time] and others and 0 < self._first_line < line:
                self._other_header.add(1, line, others[0])
            return
        for at in (*columns, *self._values.labels):
            if at >= len(texts) or plain(texts[at]) != plain(headers[at]):
                raise InputError(
                    f"{self._name}: line {line}: a second header does not have {quote(headers[at])} where "
                    f"line {self._head.line} has it. Split the file there, and replay the parts together."
                )
        self._sections.begin(line)

    def finish(self) -> Part:
        """Settle what only the whole table shows, or refuse it."""
        self._refuse_if_much_is_unread()
        if (other := self._other_header) and other.line < self._last_line:
            raise InputError(
                f"{self._name}: line {other.line}: a second header has {quote(other.text)} in place of a wanted "
                "column. Split the file there, and replay the parts that have wanted columns together."
            )
        if self._tags and self._values.channels is not None:
            self._values.warnings += self._tags.check_mixing(self._spool.disorder.count)
        elif self._tags:
            self._values.check_units(self._tags.units)
        self._dates.finish()
        for table in self._localizer.release():
            self._add(table)
        if (guessed := self._localizer.guessed) and self._spool.disorder:
            raise InputError(
                f"{self._name}: line {guessed.line}: {guessed.text} occurs twice in its zone, "
                f"and the rows are out of order (line {self._spool.disorder.line}), so either may be meant. "
                "Export the rows in the order of their recording or in UTC, or check --timezone."
            )
        values = self._values
        values.finish(self._head, self._layout.columns)
        channels = sorted(self._tags.found) if self._tags and values.channels is None else values.channels
        warnings = list(self._warnings())
        return Part(
            self._name,
            self._spool,
            values,
            list(channels or ()),
            self._layout.has_lengths,
            self._grain(),
            self._latest_clock == DAY,
            warnings,
            self._sections.retraced,
        )

    def _grain(self) -> str:
        if self._layout.months:
            return "months"
        if self._numbered:
            return "hours"
        return {NONE: "dates", 0: "midnights"}.get(self._latest_clock, "clock")

    def _refuse_if_much_is_unread(self) -> None:
        def much(part: int, whole: int) -> bool:
            return not self._options.allow_bad and (2 * part > whole or is_much(part, whole))

        if not self._rows or much(self._misdated.count, self._misdated.count + self._rows):
            unread = self._misdated or self._timeless
            raise InputError(
                f"{self._name}: there is no readable time in {unread.of('row')}, which is much of the file. "
                "Check --time-column, --date-column and --date-order."
                + (" If those rows hold no readings, use --allow-bad." if self._rows else "")
            )
        if self._tags and much(self._tags.untagged.count, self._rows):
            raise InputError(
                f"{self._name}: there is no tag in {self._tags.untagged.of('row')}, which is much of the file. "
                "Write the tag in every row, or check --tag-column. --allow-bad skips those rows."
            )
        if much(self._long.count, self._rows):
            raise InputError(
                f"{self._name}: there are more cells than the header has in {self._long.of('row')}, which is "
                "much of the file. Give every column a header; if numbers have decimal commas, save the file "
                "with semicolons; or check --delimiter. --allow-bad takes the readings of those rows as bad."
            )

    def _warnings(self) -> Iterator[str]:
        yield from self._head.source.warnings
        yield from (*self._dates.warnings, *self._values.warnings, *self._layout.warnings)
        if self._timeless:
            yield f"skipped {self._timeless.of('row')} without a readable time."
        if self._totals:
            yield f"skipped {self._totals.of('row')} of totals."
        if self._tags and (strays := self._tags.strays()):
            yield (
                f"skipped {strays.of('row')} whose tag is blank, garbled, or rare and nearly a wanted one. "
                "If a channel's reading stands there, correct the tag."
            )
        if self._late_midnights:
            yield (
                f"00:00 follows the evening of the same date in {self._late_midnights.of('row')}, and was taken "
                "as the start of that date. If it is its end, write 24:00: those readings are a day early."
            )
        if self._long:
            yield f"more cells than the header has in {self._long.of('row')}: all readings there are bad."
        if self._short:
            yield f"fewer cells than the header has in {self._short.of('row')}: the rest are taken as blank."
        if guessed := self._localizer.guessed:
            yield (
                f"the clocks repeat an hour that the file has only once, in {guessed.of('row')}. It is taken "
                "as the first of the two, or as the second if the record begins in it. Check --timezone."
            )
        if paired := self._localizer.paired:
            yield (
                f"the clocks repeat an hour, whose {paired.of('row')} are sorted by the clock. Of each two with "
                "one time, the first is taken as the earlier."
            )
