"""Cells to dates and clock times, as they are written."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import lru_cache
from typing import Self

import numpy as np

from daq.metering.blocks import HOUR, SECOND
from daq.physics.arrays import Bools
from daq.replay.files.cells import TYPED, Cells, Ints, Shape
from daq.replay.records.dating.zone_names import offset_of

NONE = np.iinfo(np.int64).min
UNKNOWN_ZONE = NONE + 1  # in place of an offset
MINUTE = 60 * SECOND
DAY = 24 * HOUR

_FIRST_YEAR, _LAST_YEAR = 1970, 2199
_MONTH_STARTS = (
    np.arange(12 * (_LAST_YEAR - _FIRST_YEAR + 1) + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
)
SERIAL_OF_1970 = 25_569  # in a spreadsheet's count of days
_MONTHS = {
    name: index % 12 + 1
    for index, name in enumerate(
        re.findall(
            r"\w+",
            "jan feb mar apr may jun jul aug sep oct nov dec янв фев мар апр мая июн июл авг сен окт ноя дек",
        )
    )
} | {"май": 5}

_NAME = r"(?P<name>[^\W\d_]{3,9})\.?"
_DATES = (
    r"(?P<year>0000)(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?)",
    r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)(?P=mark) ?(?P<year>0000|00)",
    rf"(?P<day>00?)\.?[-/ ]?{_NAME}[-/ ,]*(?P<year>0000|00)",
    rf"{_NAME}[- ](?P<day>00?)(?:st|nd|rd|th)?[-, ]+(?P<year>0000)",
)
_ZONE = (
    r"\s*(?:(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?(?P<sign>[-+−])(?P<hours>00?)(?::?(?P<minutes>00))?"
    r"(?: [A-Z]{3,4}| \([^()]+\))?)"
    r"|(?P<named>(?-i:[A-Z]{3,4}|МСК)))?"
)
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_CLOCK = (
    rf"(?P<hour>00?)(?P<colon>[:.])(?P<minute>00)(?:(?P=colon)(?P<seconds>00){_FRACTION})?"
    rf"\s*(?:(?P<half>[ap])\.?m\.?)?{_ZONE}"
)
_HOUR_MARK = r"\s*(?:ч|час|h|uhr)\.?"
_RANGE = (
    r"(?P<hour>00?)(?:[:.](?P<minute>00)(?::(?P<seconds>00))?)?\s*(?:[-–—…]|\.\.)\s*"
    rf"(?P<last_hour>00?)(?:[:.](?P<last_minute>00)(?::(?P<last_seconds>00))?)?(?:{_HOUR_MARK})?"
)
_HOUR_ALONE = rf"(?P<hour>00?)(?P<numbered>{_HOUR_MARK})"
_WEEKDAY = r"(?:[^\W\d_]{2,11}\.?,?\s+)??"


def _after_a_date(clock: str) -> list[str]:
    return [rf"{_WEEKDAY}{date}(?:\s*г\.?)?(?:(?:T|_|,?\s+(?:at\s+|-\s+)?){clock})?" for date in _DATES]


_MOMENTS = (
    *_after_a_date(_CLOCK),
    rf"(?=00?:){_CLOCK}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)"
    rf"(?:(?:[T_ ]|(?=000000$))(?P<hour>00):?(?P<minute>00)(?::?(?P<seconds>00){_FRACTION})?{_ZONE})?",
    rf"{_WEEKDAY}{_NAME} +(?P<day>00?) {_CLOCK} (?P<year>0000)",  # as Java and C print it
    *_after_a_date(_HOUR_ALONE),
    _HOUR_ALONE,
)
_RANGES = (*_after_a_date(_RANGE), _RANGE)
_WHOLE_MONTHS = (
    r"(?P<year>0000)[-/.](?P<month>00?)",
    r"(?P<month>00?)[-/.](?P<year>0000)",
    rf"{_NAME}[-/ ,]*(?P<year>0000|00)(?:\s*г\.?)?",
)
_COUNT = re.compile(rf"(?P<whole>0|0{{5}}|0{{9,10}}|0{{12,13}}|0{{16}}|0{{19}}){_FRACTION}")


@dataclass(frozen=True)
class Stamps:
    """What some cells say. An entry is NONE where its cell does not say it, or says something impossible."""

    day_first: Ints  # days since 1970, reading 01/02/2024 as 1 February
    month_first: Ints  # the same, reading it as 2 January
    year_first: Ints  # the same, reading 01/02/24 as 24 February 2001; NONE if the year's place is plain
    clock: Ints  # µs since midnight
    offset: Ints  # µs ahead of UTC
    length: Ints  # µs, of a range such as 06:00-07:00, whose start is `clock`
    dotted: Bools  # written as 01.02.2024
    short: Bools  # written as 01-02-24, where even the year's place is open
    counted: Bools  # written as a plain number, or as a range of two
    numbered: Bools  # written as the number of an hour, which may be its start or its end

    @property
    def dated(self) -> Bools:
        return np.maximum(self.day_first, self.month_first) > NONE

    def without(self, unwanted: Bools) -> Self:
        """Return these stamps with no date where `unwanted`."""
        return replace(
            self,
            day_first=np.where(unwanted, NONE, self.day_first),
            month_first=np.where(unwanted, NONE, self.month_first),
        )


def read_stamps(
    cells: Cells, *, year_first: bool = False, ranges: bool = False, zone: tzinfo | None = None
) -> Stamps:
    """Parse dates, clock times, or both.

    `year_first` reads 24-01-02 as 2 January 2024. `ranges` reads 06:00-07:00 as an hour, and not as a time
    with its offset. `zone` is the first to be asked what an abbreviation such as CST means.
    """
    stamps = _no_stamps(len(cells))
    for shape in cells.shapes():
        shape = replace(shape, text=shape.text[1:], places=shape.places[1:]) if TYPED in shape.text else shape
        if match := _match(shape.text, ranges):
            _read_written(_Fields(shape, match), stamps, year_first, zone)
        elif match := _COUNT.fullmatch(shape.text):
            _read_count(_Fields(shape, match), stamps)
    return stamps


def read_months(cells: Cells) -> Stamps:
    """Parse cells such as 2024-03 or March 2024, each as the first day of its month.

    `read_stamps` must not take them: among days, such a row is a title or a month's total.
    """
    stamps = _no_stamps(len(cells))
    for shape in cells.shapes():
        matches = (re.fullmatch(pattern, shape.text, re.IGNORECASE) for pattern in _WHOLE_MONTHS)
        if match := next(filter(None, matches), None):
            _read_written(_Fields(shape, match), stamps, False, None)
    return stamps


def _no_stamps(count: int) -> Stamps:
    numbers: list[Ints] = list(np.full((6, count), NONE))
    truths: list[Bools] = list(np.zeros((4, count), np.bool_))
    return Stamps(*numbers, *truths)  # type: ignore[arg-type]


@lru_cache(maxsize=4096)
def _match(shape: str, ranges: bool) -> re.Match[str] | None:
    """`re` compiles a pattern when it is first needed, and most files need few."""
    if shape.count("0") < 3 and not re.search("[-:–—…чh]|\\.\\.", shape, re.IGNORECASE):
        return None
    if re.fullmatch(r"[-+]?(?:0*[.,]0*|0{,7})", shape):
        return None
    patterns = (*_RANGES, *_MOMENTS) if ranges else (*_MOMENTS, *_RANGES)
    return next(filter(None, (re.fullmatch(pattern, shape, re.IGNORECASE) for pattern in patterns)), None)


class _Fields:
    """The parts of a shape, by the names that its pattern gives them."""

    def __init__(self, shape: Shape, match: re.Match[str]) -> None:
        self.cells = shape.cells
        self._shape, self._match, self._texts = shape, match, match.groupdict()

    def text(self, name: str) -> str:
        return (self._texts.get(name) or "").lower()

    def number(self, name: str, most_digits: int = 18) -> Ints:
        """Return the leading digits of a part, and zeros if it is absent."""
        start, end = self._match.span(name) if self.text(name) else (0, 0)
        return self._shape.integer(start, min(end, start + most_digits))

    def fraction(self, digits: int) -> Ints:
        """Return the fraction in units of 10^−digits."""
        scale: int = 10 ** max(0, digits - len(self.text("fraction")))
        return self.number("fraction", digits) * scale


def _read_written(fields: _Fields, into: Stamps, year_first: bool, zone: tzinfo | None) -> None:
    cells = fields.cells
    possible = np.ones(len(cells), np.bool_)
    if fields.text("hour"):
        clock, possible = _clock(fields)
        if fields.text("zone"):
            hours, minutes = fields.number("hours"), fields.number("minutes")
            possible &= (hours <= 14) & (minutes < 60)
            ahead = fields.text("sign") in ("", "+")
            into.offset[cells] = (60 * hours + minutes) * (MINUTE if ahead else -MINUTE)
        if fields.text("last_hour"):
            length = _length(fields, clock)
            possible &= length > 0
            into.length[cells] = length
            into.counted[cells] = not (fields.text("year") or fields.text("minute"))
        into.clock[cells] = np.where(possible, clock, NONE)
        into.numbered[cells] = bool(fields.text("numbered"))
    if name := fields.text("named").upper():
        years, which = np.unique(fields.number("year"), return_inverse=True)
        offsets = (offset_of(name, zone, year) for year in years.tolist())
        into.offset[cells] = np.array([UNKNOWN_ZONE if one is None else one for one in offsets])[which]
    if not fields.text("year"):
        return
    year, short = fields.number("year"), len(fields.text("year")) == 2
    if not fields.text("first"):
        name = fields.text("name")[:3]
        month = np.full(len(cells), _MONTHS.get(name, 0)) if name else fields.number("month")
        day = fields.number("day") if fields.text("day") else np.ones_like(month)
        day_first = month_first = _days(year, month, day, short)
    elif year_first and short:
        day_first = month_first = _days(fields.number("first"), fields.number("second"), year, short)
    else:
        first, second = fields.number("first"), fields.number("second")
        day_first, month_first = _days(year, second, first, short), _days(year, first, second, short)
        if short:
            into.year_first[cells] = np.where(possible, _days(first, second, year, short), NONE)
        into.dotted[cells] = fields.text("mark") == "."
        into.short[cells] = short and fields.text("mark") == "-"
    into.day_first[cells] = np.where(possible, day_first, NONE)
    into.month_first[cells] = np.where(possible, month_first, NONE)


def _clock(fields: _Fields) -> tuple[Ints, Bools]:
    """Return the time since midnight, which may be 24:00 or hour number 25, and whether there is such a time."""
    hour, minute, second = map(fields.number, ("hour", "minute", "seconds"))
    possible = (minute < 60) & (second < 60)
    if half := fields.text("half"):
        possible &= hour <= 12
        hour = hour % 12 + (12 if half == "p" else 0)
    clock = ((hour * 60 + minute) * 60 + second) * SECOND + fields.fraction(6)
    return clock, possible & (clock <= DAY + HOUR * bool(fields.text("numbered")))


def _length(fields: _Fields, start: Ints) -> Ints:
    """Return the length of a range, which may end after midnight or a minute short, as 23:00-23:59."""
    hour, minute, second = map(fields.number, ("last_hour", "last_minute", "last_seconds"))
    end = ((hour * 60 + minute) * 60 + second) * SECOND
    length = (end - start - 1) % DAY + 1
    last = SECOND if fields.text("last_seconds") else MINUTE
    length += last * ((length > last) & ((length + last) % (5 * MINUTE) == 0) & (start % (5 * MINUTE) == 0))
    return np.where((minute < 60) & (second < 60) & (end <= DAY), length, NONE)


def _days(year: Ints, month: Ints, day: Ints, short_year: bool) -> Ints:
    if short_year:
        year = year + np.where(year < _FIRST_YEAR % 100, 2000, 1900)
    index = (year - _FIRST_YEAR) * 12 + month - 1
    days = _MONTH_STARTS.take(index, mode="clip") + day - 1
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (days < _MONTH_STARTS.take(index + 1, mode="clip"))
    return np.where(exists, days, NONE)


def _read_count(fields: _Fields, into: Stamps) -> None:
    """Read a spreadsheet's days, or s, ms, µs or ns since 1970. The number of digits tells which."""
    cells, digits = fields.cells, len(fields.text("whole"))
    into.counted[cells] = True
    if digits == 1:
        into.clock[cells] = np.where(fields.number("whole") == 0, _part_of_day(fields), NONE)
        return
    if digits == 5:
        days, clock = fields.number("whole") - SERIAL_OF_1970, _part_of_day(fields)
    else:
        places = 6 if digits <= 10 else 3 if digits <= 13 else 0
        days, clock = np.divmod(fields.number("whole", 16) * 10**places + fields.fraction(places), DAY)
        into.offset[cells] = 0
    into.day_first[cells] = into.month_first[cells] = np.where(
        (days >= 0) & (days < _MONTH_STARTS[-1]), days, NONE
    )
    into.clock[cells] = clock


def _part_of_day(fields: _Fields) -> Ints:
    """Return a fraction of a day in µs: a whole second if its digits allow that, else whole milliseconds."""
    seconds = fields.fraction(12) * 86_400e-12
    last_digit = 86_400 * 10.0 ** -len(fields.text("fraction"))
    seconds = np.where(abs(seconds - np.rint(seconds)) <= last_digit / 2, np.rint(seconds), seconds)
    return np.rint(seconds * 1000).astype(np.int64) * 1000
