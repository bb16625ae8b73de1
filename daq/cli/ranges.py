"""The options that give a time or a range of time."""

from daq.errors import InputError
from daq.ledger.history import RecordedCalendar
from daq.ledger.reader import EARLIEST, LATEST
from daq.metering.periods.calendar import Calendar

_EXAMPLES = "2025-03, 2025-03-14 or 2025-03-14T10:00"


def given_moment(
    calendar: RecordedCalendar | Calendar,
    option: str,
    text: str,
    closing: bool = False,
    examples: str = _EXAMPLES,
) -> int:
    """Return the start of a month, a day or a time in microseconds; with `closing`, its end."""
    try:
        return calendar.moment(text, closing)
    except ValueError:
        raise InputError(f'{option}: "{text}" is not like {examples}.') from None


def time_range(calendar: RecordedCalendar | Calendar, start: str | None, end: str | None) -> tuple[int, int]:
    """Return the range in microseconds. An end that is not given is open."""
    first = given_moment(calendar, "--from", start) if start else EARLIEST
    last = given_moment(calendar, "--to", end, closing=True) if end else LATEST
    if first >= last:
        raise InputError(f"--from {start} is not before --to {end}.")
    return first, last
