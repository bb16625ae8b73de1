"""Recorded files, open for replay."""

import re
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple
from zoneinfo import ZoneInfo

from daq.errors import InputError
from daq.metering.periods.calendar import iso
from daq.replay.cycle_notes import HEADER as NOTES
from daq.replay.cycle_notes import SETBACK
from daq.replay.files.cells import Source
from daq.replay.files.kinds import open_files
from daq.replay.notes import Tally, is_much, quote
from daq.replay.options import Options
from daq.replay.records.dating import dates
from daq.replay.records.dating.times import Layout
from daq.replay.records.header import TIME_WORDS, Head, find_head, joined
from daq.replay.records.layout import find_layouts
from daq.replay.records.merging import Conflicts, merged
from daq.replay.records.part import Part
from daq.replay.records.quality import QUALITY, find_qualities
from daq.replay.records.scan import Scan
from daq.replay.records.series import Block, Wanted
from daq.replay.records.spool import spool_file
from daq.replay.records.tags import Tags, find_mixing, find_tags
from daq.replay.records.unused_flags import UnusedFlags
from daq.replay.records.values import Values

_MANY_TURNS = 5  # fewer are those of a file that fills the gaps of another
_PARSING_SHARE = 0.25  # of the progress; the rest passes while the caller works through the blocks


class _Table(NamedTuple):
    """A file, and where the channels are in it."""

    head: Head
    tags: Tags | None
    columns: dict[int, int]  # by channel; empty if the channels are tags
    layouts: dict[int, Layout]  # by column


class _Lacking(NamedTuple):
    """A file in which some channels were not found."""

    parts: list[Part]
    message: Callable[[Sequence[str]], str]
    channels: list[int]
    tagged: bool


class Record:
    """The series of some files. `warnings` is complete once `blocks` has run to its end."""

    def __init__(
        self, paths: Sequence[Path], wanted: Sequence[Wanted], zone: ZoneInfo, options: Options
    ) -> None:
        self.parts: list[Part] = []
        self.files: list[dict[str, Any]] = []
        """How each was understood."""
        self.warnings: list[str] = []
        self._paths, self._wanted, self._zone, self._options = paths, wanted, zone, options
        self._on_progress: Callable[[float], object] = lambda _: None
        self._lacking: list[_Lacking] = []
        self._headers: dict[int, tuple[str, str]] = {}  # by channel: its first file, and its header there
        self._empty: list[str] = []  # what to say of each file that has a header alone

    @property
    def name(self) -> str:
        more = len(self._paths) - 1
        return str(self._paths[0]) + (f" and {more} more" if more else "")

    @property
    def is_export(self) -> bool:
        return all(part.values.notes for part in self.parts)

    def read(self, file: IO[bytes], on_progress: Callable[[float], object]) -> None:
        """Parse every file into the spool."""
        self._on_progress = on_progress
        elsewhere = cache(lambda: dates.search(self._every_layout()))
        for number, path in enumerate(self._paths):
            with closing(self._tables(path)) as tables:
                for table in tables:
                    self._scan(table, file, elsewhere, number)
        empty = dict.fromkeys(self._empty)  # the search for the order of dates opens the files again
        if not self.files:
            raise InputError("\n".join(empty))
        self.warnings += empty
        self.parts.sort(key=lambda part: (part.spool.first, part.name))
        if any(part.values.notes for part in self.parts):
            if self._options.held or self._options.interval:
                raise InputError(
                    f"{self.name}: an export holds whole cycles. Leave out --held and --interval."
                )
            if not self.is_export or (
                self.parts[1:] and any(part.spool.last >= SETBACK for part in self.parts)
            ):
                raise InputError(
                    f"{self.name}: an export cannot go together with other kinds of file, nor with other exports "
                    "if its clock was set back. Replay them in turn."
                )
        if len({part.ranges for part in self.parts}) > 1:
            raise InputError(
                f"{self.name}: some times are intervals and some are not. Replay each kind in turn."
            )

    def _tables(self, path: Path) -> Generator[_Table, None, None]:
        options, wanted = self._options, self._wanted
        names = [one.column for one in wanted] + [
            *filter(None, (options.time_column, options.date_column)),
            NOTES,
        ]
        with closing(open_files(path, options)) as files:
            for sources in files:
                head = find_head(sources, names)
                if not len(head.sample):
                    if not (any(map(head.headed, names)) or re.search(TIME_WORDS, joined(*head.headers))):
                        raise InputError(self._lacks(head, [one.column for one in wanted]))
                    self._empty.append(
                        f"{head.source.name}: there are no rows below the header on line {head.line}."
                    )
                    continue
                exported = head.headers[-1] == NOTES
                stated = replace(options, time_column="1") if exported else options
                tagged = [] if exported else find_tags(head, wanted, options)
                for tags in tagged:
                    used = [*(one.value for one in tagged), *tags.keys]
                    yield _Table(
                        head, tags, {}, {tags.value: find_layouts(head, used, self._zone, stated)[tags.value]}
                    )
                if not tagged:
                    columns = self._columns(head, exported)
                    yield _Table(
                        head, None, columns, find_layouts(head, list(columns.values()), self._zone, stated)
                    )

    def _columns(self, head: Head, exported: bool) -> dict[int, int]:
        # An export puts an apostrophe into a name that a spreadsheet would run.
        own = {name.replace("'", ""): at for at, name in enumerate(head.headers) if exported and at % 2}

        def aside(column: int) -> bool:
            return head.holds_times(column) or bool(QUALITY.fullmatch(joined(head.block[-1][column])))

        found = {
            channel: own.get(one.channel.replace("'", ""), own.get(one.column))
            if own
            else head.find(one.column, aside)
            for channel, one in enumerate(self._wanted)
        }
        columns = {channel: column for channel, column in found.items() if column is not None}
        missing = [
            one.column for at, one in enumerate(self._wanted) if at not in columns and not one.optional
        ]
        if not columns:
            raise InputError(self._lacks(head, missing or [one.column for one in self._wanted]))
        return columns

    @staticmethod
    def _lacks(head: Head, names: Sequence[str]) -> str:
        return head.lacks(list(dict.fromkeys(names)), "Correct the channel's `column` in the plant file")

    def _every_layout(self) -> Iterator[tuple[Source, Layout]]:
        for path in self._paths:
            for table in self._tables(path):
                yield from ((table.head.source, layout) for layout in set(table.layouts.values()))

    def _scan(
        self, table: _Table, file: IO[bytes], elsewhere: Callable[[], dates.Found], number: int
    ) -> None:
        head, tags, columns, layouts = table
        self._check_places(head, columns)
        options, notes = self._options, len(head.headers) - 1 if head.headers[-1] == NOTES else None
        times = {at for layout in layouts.values() for at in layout.columns}
        if notes:
            qualities = {column: [column + 1] for column in layouts}
        else:
            qualities = find_qualities(head, list(layouts), times, options, tagged=bool(tags))
        taken = {
            *times,
            *layouts,
            *(tags.keys if tags else ()),
            *(at for own in qualities.values() for at in own),
        }
        no_flags = notes or options.quality_column == "none"
        flags = UnusedFlags(head, list(layouts), range(len(head.headers)) if no_flags else taken)
        scans = []
        for layout in dict.fromkeys(layouts.values()):
            channels = [channel for channel, column in columns.items() if layouts[column] is layout]
            own = [tags.value] if tags else [columns[channel] for channel in channels]
            judged = {column: qualities[column] for column in own if column in qualities}
            values = Values(head, self._wanted, None if tags else channels, own, judged, notes, options)
            names = tags or (None if notes else find_mixing(head, list(layouts), times, options))
            scans.append(Scan(head, layout, values, names, flags, file, options, elsewhere))
        first = next(iter(layouts.values()))
        for rows in first.body(head.source):
            for scan in scans:
                scan.take(rows)
            self._on_progress(_PARSING_SHARE * (number + head.source.progress) / len(self._paths))
            if any(scan.is_unreadable for scan in scans):
                break
        parts = [scan.finish() for scan in scans]
        self.parts += [part for part in parts if part.spool.rows]
        self.warnings += [f"{part.name}: {warning}" for part in parts for warning in part.warnings]
        self.warnings += [f"{head.source.name}: {warning}" for warning in flags.warnings()]
        found = {channel for part in parts for channel in part.channels}
        absent = [at for at in range(len(self._wanted)) if at not in found]
        lacks = tags.lacks if tags else partial(self._lacks, head)
        if absent:
            self._lacking.append(_Lacking(parts, lacks, absent, bool(tags)))
        self.files.append(self._describe(table, qualities, parts))

    def _check_places(self, head: Head, columns: dict[int, int]) -> None:
        """A column that is given by its number must not have moved from one file to the next."""
        for channel, column in columns.items():
            name, header = self._headers.setdefault(channel, (head.source.name, head.headers[column]))
            numbered = self._wanted[channel].column == str(column + 1)
            if numbered and header and (places := head.headed(header)) and column not in places:
                raise InputError(
                    f"{head.source.name}: {quote(header)} is column {places[0] + 1} here, and {column + 1} in {name}. "
                    "Give the channel's `column` as a header, or replay the files in turn, each with its own number."
                )

    def _describe(self, table: _Table, qualities: dict[int, list[int]], parts: list[Part]) -> dict[str, Any]:
        head, tags, columns, layouts = table

        def place(column: int) -> str:
            layout = layouts[column]
            time = " and ".join(map(head.label, layout.columns))
            judges = " and ".join(map(head.label, qualities.get(column, ())))
            quality = f", quality in {judges}" if judges else ""
            return f"column {head.label(column)}{quality}, time in {time}"

        if tags:
            places = {
                at: f"tag {quote(' '.join(key))}, {place(tags.value)}" for at, key in tags.found.items()
            }
        else:
            places = {channel: place(column) for channel, column in columns.items()}
        return {
            "file": head.source.name,
            "delimiter": head.source.delimiter,
            "header_line": head.line or None,
            "shape": tags.describe() if tags else "a column for each channel",
            "tags": tags.names() if tags else [],
            "timezone": str(next(iter(layouts.values())).zone),
            "rows": sum(part.spool.rows for part in parts),
            "channels": {self._wanted[channel].channel: places[channel] for channel in sorted(places)},
        }

    def require(self, known: Collection[int] = ()) -> None:
        """Refuse if a channel that is needed is in no file.

        A column must also be there for the time of each file. A tag need not: it may not have changed, and
        those that are `known` from the replay before may be in no file at all.
        """
        for parts, lacks, absent, tagged in self._lacking:
            first, last = min(part.spool.first for part in parts), max(part.spool.last for part in parts)
            near = [
                part
                for part in self.parts
                if tagged or (part.spool.first <= last and part.spool.last >= first)
            ]
            there = {channel for part in near for channel in part.channels} | set(known if tagged else ())
            missing = [self._wanted[at] for at in absent if at not in there]
            if needed := [one.column for one in missing if not one.optional or not self.parts]:
                raise InputError(lacks(list(dict.fromkeys(needed))))
            self.warnings += [
                f"{parts[0].name}: there is no {'tag' if tagged else 'column'} {quote(one.column)}: "
                "its readings are bad throughout."
                for one in missing
            ]
        if not self.parts:
            raise InputError(self._lacking[0].message([one.column for one in self._wanted]))

    def blocks(self) -> Iterator[Block]:
        """Yield the series, oldest first, once."""
        width, rows, conflicts = len(self._wanted), sum(part.spool.rows for part in self.parts), Conflicts()
        turns = Tally()
        for block in merged(
            ((part.spool.first, part.blocks(width)) for part in self.parts), width, conflicts, turns
        ):
            done = sum(part.spool.read for part in self.parts) / rows
            self._on_progress(_PARSING_SHARE + (1 - _PARSING_SHARE) * done)
            yield block
        for part in self.parts:
            self.warnings += [f"{part.name}: {one}" for one in part.late_warnings(self._options.allow_bad)]
        self._report_overlaps(conflicts, turns, rows)
        self.warnings = list(dict.fromkeys(self.warnings))

    def _report_overlaps(self, conflicts: Conflicts, turns: Tally, rows: int) -> None:
        """Refuse, or warn, where several files give one channel over the same time."""
        if conflicts.count:
            given = " and ".join(
                f"{value:.15g} in {self.parts[run].name}" for run, value in conflicts.readings
            )
            times = f"{conflicts.count:,} times, first at " * (conflicts.count > 1)
            problem = (
                f"{self.name}: files give one channel different readings at {times}"
                f"{iso(conflicts.time, self._zone.key)}: {quote(self._wanted[conflicts.channel].channel)} is {given}."
            )
            if not self._options.allow_bad:
                raise InputError(
                    f"{problem} Delete the wrong rows from their file, such as a last row that was exported "
                    "before its interval had ended, or leave out the wrong file. --allow-bad keeps the readings "
                    "of the file that begins first, right or wrong."
                )
            self.warnings.append(f"{problem} Those of the file that begins first were kept.")
        if turns.count >= _MANY_TURNS:
            problem = (
                f"{self.name}: files give one channel readings in turns, each at times of its own, from "
                f"{iso(turns.line, self._zone.key)}. If they hold different tags, give each its own header."
            )
            if is_much(turns.count, rows) and not self._options.allow_bad:
                raise InputError(f"{problem} If they are one series, use --allow-bad.")
            self.warnings.append(f"{problem} They were taken as one series.")


@contextmanager
def open_record(
    paths: Sequence[Path],
    wanted: Sequence[Wanted],
    zone: ZoneInfo,
    options: Options,
    on_progress: Callable[[float], object] = lambda _: None,
) -> Iterator[Record]:
    """Read files, given in any order, and find the channels in them.

    Times without an offset are in `zone`, unless the options or their header name another.
    """
    record = Record(paths, wanted, zone, options)
    with spool_file() as file:
        record.read(file, on_progress)
        yield record
