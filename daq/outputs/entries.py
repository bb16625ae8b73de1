"""The book as outputs pass it on: each event, and each closed period whenever it closes, is corrected or withdrawn."""

from collections.abc import Collection, Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

from daq.ledger.history import period_records
from daq.ledger.reader import Logged, Reader, Stored
from daq.metering.blocks import SECOND
from daq.metering.periods.calendar import Length
from daq.metering.periods.clock import WITHDRAWN
from daq.metering.periods.records import Record

ACCOUNTS_AT_ONCE = 500
"""A period of more accounts is passed on in parts, which bounds the memory and the time that each takes."""


class Position(NamedTuple):
    """How far the book has been passed on. Only `seq` need be stored, at the price of some repeats."""

    seq: int
    done: int = 0
    """How many items of the next entry follow it. A withdrawal can have thousands."""


class Version(NamedTuple):
    """A closed period that has changed, for all its accounts or for those named."""

    stored: Stored
    names: Collection[str] | None = None
    withdrawal: int = 0
    """The `seq` of the event that withdraws it."""

    def records(self, reader: Reader) -> Iterator[Record]:
        """Yield its records as they now stand, each with `withdrawn` and the `seq` of what last changed it."""
        for record in period_records(reader, self.stored.period, self.stored.seq, self.names):
            seq = max(self.stored.seq, self.withdrawal, *record["corrections"])
            yield record | {"seq": seq, "withdrawn": bool(self.withdrawal)}


class Precedence:
    """Orders the versions of a record, also those that a restored backup has lost. The greatest stands.

    What follows a withdrawal of records goes before all earlier. Next counts the metered time, so that the down
    hours after a restore do not hide the real ones. Last counts when it was corrected: `seq` goes back with a
    restore, and would put a lost correction before a new one.
    """

    def __init__(self, reader: Reader) -> None:
        self._withdrawals = [logged.seq for logged in reader.events(kinds=[WITHDRAWN])]
        self._corrected_at: dict[int, int] = {}
        """In seconds, and rising with each correction whatever the clock did."""
        last = 0
        for logged in reader.events(kinds=["correction"]):
            last = self._corrected_at[logged.seq] = max(last + 1, logged.event.time // SECOND)

    def of(self, record: Record) -> int:
        """Return that of one of `Version.records`."""
        withdrawals = sum(seq <= record["seq"] for seq in self._withdrawals)
        metered = 0 if record["withdrawn"] else round(metered_seconds(record))
        corrected = max((self._corrected_at.get(seq, seq) for seq in record["corrections"]), default=0)
        return (
            min(withdrawals, 2**9 - 1) << 54
            | min(metered, 2**22 - 1) << 32
            | min(max(corrected, record["seq"]), 2**32 - 1)
        )


def metered_seconds(record: Record) -> float:
    """Return the time that a record covers, less what was down."""
    return float(record["covered_s"] - record["seconds_down"])


def entries_after(reader: Reader, position: Position) -> Iterator[tuple[Logged | Version, Position]]:
    """Yield what follows a position, each with the position before it. After the last comes `end_of`."""
    seq, done = position
    for entry, following in pairwise(chain(reader.book_after(seq), [None])):
        assert entry is not None
        items = chain.from_iterable(map(_in_parts, _items(reader, entry, following)))
        for number, item in enumerate(islice(items, done, None), done):
            yield item, Position(seq, number)
        seq, done = entry.seq, 0


def end_of(reader: Reader) -> Position:
    return Position(reader.seal.book.seq)


def _in_parts(item: Logged | Version) -> Iterator[Logged | Version]:
    if isinstance(item, Logged):
        yield item
        return
    names = [name for _, name in item.stored.period.accounts if item.names is None or name in item.names]
    for first in range(0, len(names), ACCOUNTS_AT_ONCE):
        yield item._replace(names=set(names[first : first + ACCOUNTS_AT_ONCE]))


def _items(
    reader: Reader, entry: Logged | Stored, following: Logged | Stored | None
) -> Iterator[Logged | Version]:
    if isinstance(entry, Logged):
        yield entry
        if entry.event.kind == WITHDRAWN:
            query = "SELECT seq FROM periods WHERE correction = 0 AND cycle >= ? AND seq < ? ORDER BY seq"
            for (seq,) in reader.db.execute(query, (entry.event.details["cycle"], entry.seq)).fetchall():
                yield Version(reader.stored(seq), None, entry.seq)
    elif not entry.correction:
        query = f"SELECT 1 FROM periods WHERE seq = ? AND {reader.not_withdrawn}"
        if reader.db.execute(query, (entry.seq,)).fetchone():
            yield Version(entry)
    else:
        names = {name for _, name in entry.period.accounts}
        yield from (Version(hour, names) for hour in _holding(reader, "hour", entry.period.start))
        if not (isinstance(following, Stored) and following.correction == entry.correction):
            yield from _days_and_months(reader, entry.correction)


def _days_and_months(reader: Reader, correction: int) -> Iterator[Version]:
    """Yield once each those that a correction touches."""
    touched: dict[int, set[str]] = {}
    for (seq,) in reader.db.execute("SELECT seq FROM periods WHERE correction = ?", (correction,)).fetchall():
        hour = reader.stored(seq).period
        for outer in chain(_holding(reader, "day", hour.start), _holding(reader, "month", hour.start)):
            touched.setdefault(outer.seq, set()).update(name for _, name in hour.accounts)
    return (Version(reader.stored(seq), touched[seq]) for seq in sorted(touched))


def _holding(reader: Reader, length: Length, moment: int) -> Iterator[Stored]:
    return reader.periods(length, moment, moment + 1)
