"""How a table's times are laid out: their columns, their zone, and the start that they may count from."""

import re
from collections.abc import Collection
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo

from daq.errors import InputError
from daq.metering.blocks import HOUR, SECOND
from daq.replay.files.cells import Rows
from daq.replay.notes import quote
from daq.replay.options import Options, parse_zone
from daq.replay.records.dating.columns import Survey
from daq.replay.records.dating.stamps import (
    DAY,
    MINUTE,
    NONE,
    UNKNOWN_ZONE,
    read_stamps,
)
from daq.replay.records.dating.times import Layout
from daq.replay.records.header import Head, plain

_ELAPSED_UNITS = {"ms|msec|мс|milliseconds": 1000, "min|мин|minutes": MINUTE, "h|hr|ч|hours": HOUR}
_START = re.compile(r"(?:(?:start(?:ed)?|начал[оа]|date|time|дата|время|datum|zeit)[\W_]*)+")
_ZONE_IN_HEADER = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[+-] ?\d+(?:[:.,]\d+)*[a-z]*|(?![a-z\d]))")
_ZONE_LABEL = re.compile("time ?zone|zeitzone|часовой пояс")
_SUFFIX = re.compile(r"[ap]\.?m\.?|(?:utc|gmt)?[-+]\d\d:\d\d", re.IGNORECASE)
_PACKINGS = ((4, 2, 2, 2), (4, 2, 2, 2, 2), (2, 2, 2, 2, 2), (2, 2, 2, 2, 2, 2))
_READABLE_ZONE = re.compile(r"(?:utc|gmt)(?: ?[+-](?:1[0-4]|0?\d)(?::?[0-5]\d)?)?")


def find_layouts(head: Head, columns: Collection[int], zone: tzinfo, options: Options) -> dict[int, Layout]:
    """Return where the times of each of these columns are. All have the same, unless each has its own."""
    survey = Survey(head, columns, options)
    time = head.stated(options.time_column, "--time-column")
    date = head.stated(options.date_column, "--date-column")
    zone = parse_zone(options.timezone) if options.timezone else zone
    if options.start:
        start = _start(options.start, "--start", zone, options)
        return dict.fromkeys(columns, _elapsed(head, survey.counting(time), start, zone))
    if time is None and date is None and (own := survey.own_times()):
        layouts = {
            column: replace(_layout(survey, *pair, zone, options), own=True) for column, pair in own.items()
        }
        return {column: layouts[max(at for at in own if at < column)] for column in columns}
    if date is None and (found := survey.by_calendar(time, zone)):
        return dict.fromkeys(columns, replace(found, zone_is_stated=options.timezone is not None))
    stated = None if survey.has_dates else _start_above(head)
    if not stated or not survey.counts_from_little(time):
        return dict.fromkeys(columns, _layout(survey, *_choose(survey, time, date), zone, options))
    line, text = stated
    start = _start(text, f"{head.source.name}: line {line}", zone, options)
    layout = _elapsed(head, survey.counting(time), start, zone)
    warning = f"times are counted from {quote(text)}, on line {line}. --start overrides that."
    return dict.fromkeys(columns, replace(layout, warnings=(warning,)))


def _choose(survey: Survey, time: int | None, date: int | None) -> tuple[int, int | None]:
    """Return the time column, and the date column if that stands apart."""
    if time is None and date is None:
        time = survey.choose("both", "--time-column")
    if time is None:
        time = survey.choose("clock", "--time-column")
    if time is None:
        date = survey.choose("date", "--time-column") if date is None else date
        hour = None if date is None else survey.hour_column(date)
        time, date = (date, None) if hour is None else (hour, date)
    if time is None:
        raise survey.no_time()
    if date is None and (survey.kinds.get(time) == "clock" or survey.has_hours(time)):
        date = survey.choose("date", "--date-column")
        if date is None:
            raise InputError(
                f"{survey.head.source.name}: column {survey.head.label(time)} has clock times, and no column "
                "has their dates. Name it with --date-column, or a column that has both with --time-column. "
                "If they are seconds since the recording began, give that time with --start."
            )
    return time, date


def _layout(survey: Survey, time: int, date: int | None, zone: tzinfo, options: Options) -> Layout:
    head = survey.head
    named = None if options.timezone else _zone(head, time) or _zone(head, date)
    noted = named and named not in ("utc", "gmt")
    layout = Layout(
        head.last_line,
        time,
        date,
        parse_zone(named) if named else zone,
        zone_is_stated=options.timezone is not None,
        counted=(time if date is None else date) in survey.counted,
        year_first=options.date_order == "ymd",
        ranges=_has_ranges(head, time),
        hours=date is not None and survey.has_hours(time),
        end=survey.ends.get(time),
        warnings=(f"times are taken as {str(named).upper()}, as their header says.",) if noted else (),
    )
    layout = _with_suffix(head, _with_packing(head, layout))
    if not (named or options.timezone) and (said := _zone_above(head, layout)):
        layout = replace(layout, warnings=(said,))
    return layout


def _with_packing(head: Head, layout: Layout) -> Layout:
    """202503140600 is a date and a time. As milliseconds since 1970, it would be in 1976."""
    if not layout.counted or layout.date is not None:
        return layout
    numbers = [text for text in head.texts(layout.time) if text.isdigit()]
    # Ten digits are the seconds of today, unless those would lie in the future.
    if not numbers or (len(numbers[0]) == 10 and int(numbers[0]) < datetime.now(UTC).timestamp() + 86_400):
        return layout
    for digits in _PACKINGS:
        packed = replace(layout, packed=digits, counted=False)
        stamps = read_stamps(packed.cells(Rows.of([[one] for one in numbers], range(len(numbers))), 0))
        if stamps.dated.all() and (digits[0] == 2 or numbers[0].startswith("20")):
            if not layout.year_first:
                raise InputError(
                    f"{head.source.name}: column {head.label(layout.time)} has {quote(numbers[0])}, which looks "
                    "like a date and a time run together. If it begins with the year, use --date-order ymd. "
                    "If it is counted from 1970, export the times as text."
                )
            return packed
    return layout


def _with_suffix(head: Head, layout: Layout) -> Layout:
    """The column behind the time may hold its AM or PM, or its offset from UTC."""
    column = layout.time + 1
    texts = list(filter(None, head.texts(column)))
    if layout.has_lengths or not texts or not all(map(_SUFFIX.fullmatch, texts)):
        return layout
    longer = replace(layout, suffix=column)
    before, after = (read_stamps(one.cells(head.sample, one.time)).clock != NONE for one in (layout, longer))
    return longer if after.any() and (before == after).all() else layout


def _zone_above(head: Head, layout: Layout) -> str | None:
    """Return a warning if the rows above the header name a zone that may not be the one in force."""
    if (read_stamps(layout.cells(head.sample, layout.time)).offset != NONE).any():
        return None
    for line, row in head.above:
        text = " ".join(filter(None, row))
        if _ZONE_LABEL.search(plain(text)) and plain(str(layout.zone)) not in re.split(
            r"[\s:=()]", plain(text)
        ):
            return (
                f"line {line} says {quote(text)}, and the times were taken as {layout.zone}. "
                "If that is another zone, state it with --timezone."
            )
    return None


def _has_ranges(head: Head, column: int) -> bool:
    """In 06:00-07:00 an end moves on with the rows, whereas an offset from UTC would stay."""
    cells = head.sample.columns([column])
    stamps = read_stamps(cells, ranges=True)
    ranged = stamps.length != NONE
    if ranged.sum() <= (stamps.clock != NONE).sum() / 2:
        return False
    moments = read_stamps(cells)
    if ((moments.length != NONE) | (moments.clock == NONE))[ranged].any():
        return True
    lengths = stamps.length[ranged]
    kinds, ends = len(set(lengths.tolist())), len(set(((stamps.clock[ranged] + lengths) % DAY).tolist()))
    return kinds < ends or (kinds == ends and bool((~stamps.dated | stamps.dotted)[ranged].all()))


def _start_above(head: Head) -> tuple[int, str] | None:
    """Return the line and the text of the start that the rows above the header state last."""
    line, date, clock = 0, "", ""
    for number, row in head.above:
        label, *cells = [part.strip() for cell in row for part in re.split(r":\s", cell, maxsplit=1)]
        if _START.fullmatch(plain(label)) and (text := " ".join(filter(None, cells))):
            stamps = read_stamps(Rows.of([[text]], [number]).cells)
            if stamps.dated[0] and not stamps.counted[0]:
                line, date, clock = number, text, "" if stamps.clock[0] == NONE else " "
            elif stamps.clock[0] != NONE and date and clock != " ":
                clock = f" {text}"
    return (line, (date + clock).strip()) if clock else None


def _start(text: str, place: str, zone: tzinfo, options: Options) -> int:
    """Return a written time in µs of UTC."""
    stamps = read_stamps(Rows.of([[text]], [0]).cells, year_first=options.date_order == "ymd", zone=zone)
    by_order = {"dmy": int(stamps.day_first[0]), "mdy": int(stamps.month_first[0])}
    order = options.date_order or ("dmy" if stamps.dotted[0] else "")
    days = ({by_order[order]} if order in by_order else set(by_order.values())) - {NONE}
    year_is_open = stamps.year_first[0] != NONE and not options.date_order
    if len(days) != 1 or year_is_open or stamps.offset[0] == UNKNOWN_ZONE:
        raise InputError(f'{place}: {quote(text)} is not a clear time. Write --start "2025-03-14 09:00:00".')
    written = days.pop() * DAY + max(0, int(stamps.clock[0]))
    if stamps.offset[0] != NONE:
        return written - int(stamps.offset[0])
    offset = datetime.fromtimestamp(written // SECOND, UTC).replace(tzinfo=zone).utcoffset() or timedelta()
    return written - offset // timedelta(microseconds=1)


def _elapsed(head: Head, column: int, start: int, zone: tzinfo) -> Layout:
    words = " ".join(plain(row[column]) for row in head.block).replace("_", " ")
    unit = next(
        (unit for names, unit in _ELAPSED_UNITS.items() if re.search(rf"\b(?:{names})\b", words)), SECOND
    )
    return Layout(head.last_line, column, None, zone, elapsed=(start, unit))


def _zone(head: Head, column: int | None) -> str | None:
    """Return the zone that a header states. An offset that is only partly understood must not pass for UTC."""
    header = "" if column is None else head.headers[column]
    if not (found := _ZONE_IN_HEADER.search(re.sub("[‐‒–—−]", "-", plain(header)))):
        return None
    if not _READABLE_ZONE.fullmatch(found[0]):
        raise InputError(
            f"{head.source.name}: line {head.line}: the offset from UTC in {quote(header)} is not clear. "
            "State it, such as --timezone +05:30."
        )
    return found[0]
