"""Adjustments: quantities that a person enters beside the records. They change no record and no running total."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from daq.ledger.changes import Author
from daq.ledger.reader import EARLIEST, LATEST, Reader
from daq.metering.events import Event
from daq.metering.periods.calendar import iso

KINDS = ("adjustment", "counter_replaced")


@dataclass(frozen=True)
class Adjustment:
    """`at` is the time that it belongs to, and `settles` the times of the account's open items that it closes."""

    name: str
    at: int
    quantities: Mapping[str, float]
    """By the keys of the totals, such as `mass_kg`."""
    settles: tuple[int, ...] = ()
    seq: int = 0
    author: Author = Author()  # noqa: RUF009 (a tuple)
    counter: str = ""
    """The one counter whose items it settles. Default: all of the account's."""
    given: tuple[int, int] | None = None
    for_lost_time: bool = False
    """It stands for all the lost time in the hours of `span`, which are then not estimated."""

    @property
    def span(self) -> tuple[int, int]:
        """The day or the minute that was given for it."""
        return self.given or (self.at, self.at + 1)

    def overlaps(self, start: int, end: int) -> bool:
        return self.span[0] < end and self.span[1] > start

    def plain(self, timezone: str) -> dict[str, Any]:
        heading = {"seq": self.seq, "name": self.name, "time": iso(self.at, timezone)}
        return {**heading, **self.quantities, **self.author._asdict()}

    def event(self, kind: str, time: int, message: str, **more: object) -> Event:
        details = {"at": self.at, "quantities": dict(self.quantities), "settles": list(self.settles), **more}
        details |= {"span": self.given, "for_lost_time": self.for_lost_time} if self.given else {}
        details |= {"counter": self.counter} if self.counter else {}
        return Event(time, kind, self.name, message, *self.author, details)


def adjustments(
    reader: Reader, start: int = EARLIEST, end: int = LATEST, names: Collection[str] | None = None
) -> list[Adjustment]:
    """Return those that belong to a range, in the order in which they were entered."""
    found = []
    for logged in reader.events(kinds=KINDS):
        event, details = logged.event, logged.event.details
        if start <= details["at"] < end and (names is None or event.name in names):
            author, settles = Author(event.user, event.reason), tuple(details["settles"])
            one = Adjustment(event.name, details["at"], details["quantities"], settles, logged.seq, author)
            one = replace(one, counter=details.get("counter", ""))
            if span := details.get("span"):
                one = replace(one, given=(span[0], span[1]), for_lost_time=details["for_lost_time"])
            found.append(one)
    return found


def equal_entries(
    entries: Iterable[Adjustment], span: tuple[int, int], quantities: Mapping[str, float]
) -> list[Adjustment]:
    """Return those of one account's entries that have this time and these quantities, and were not taken back.

    An entry of 0 is its own opposite, so none is returned for it.
    """
    opposite = {key: -value for key, value in quantities.items()}
    standing: list[Adjustment] = []
    for one in (one for one in entries if one.span == span):
        if one.quantities == opposite:
            del standing[-1:]
        elif one.quantities == quantities:
            standing.append(one)
    return standing
