"""A series: a table of hash-chained entries in the order of their cycles, which may be cut at its old end.

The chain runs over entries, not rows, so that small rows can be packed into one without changing any hash.
"""

import hashlib
import sqlite3
import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from daq.ledger.codec import compress, decompress
from daq.ledger.database import DamageError
from daq.ledger.salvage.losses import Losses
from daq.metering.blocks import Results

ORIGIN = bytes(32)
_HEAD = struct.Struct("<qqqqqI")
_MOST_PACKED_BYTES = 2**19


class Entry(NamedTuple):
    """Something about some cycles, which ran under the plant file that has the number `plant` in the book."""

    first_cycle: int
    last_cycle: int
    start: int
    end: int
    plant: int
    body: bytes

    @classmethod
    def about(cls, cycles: Results, plant: int, body: bytes) -> "Entry":
        numbers, times = cycles.cycles, cycles.times
        return cls(int(numbers[0]), int(numbers[-1]), int(times[0]), int(times[-1]), plant, body)

    def encoded(self) -> bytes:
        return _HEAD.pack(*self[:5], len(self.body)) + self.body


class Ends(NamedTuple):
    """The hash before the oldest entry that is kept, and the hash of the newest."""

    anchor: bytes = ORIGIN
    head: bytes = ORIGIN


def entries_of(blob: bytes) -> Iterator[Entry]:
    content, offset = decompress(blob), 0
    while offset < len(content):
        if len(content) - offset < _HEAD.size:
            raise DamageError("an entry is cut short")
        first, last, start, end, plant, size = _HEAD.unpack_from(content, offset)
        offset += _HEAD.size + size
        yield Entry(first, last, start, end, plant, content[offset - size : offset])


def span_of(entries: Sequence[Entry]) -> tuple[int, int, int, int]:
    return entries[-1].last_cycle, entries[0].first_cycle, entries[0].start, entries[-1].end


class Series:
    def __init__(self, db: sqlite3.Connection, table: str) -> None:
        self._db, self._table = db, table

    def append(self, ends: Ends, entry: Entry) -> Ends:
        content = entry.encoded()
        head = hashlib.sha256(ends.head + content).digest()
        self._insert([entry], head, content)
        return Ends(ends.anchor, head)

    def pack_after(self, cycle: int) -> None:
        """Make one row of the rows after `cycle`, if they are small."""
        tail = f"FROM {self._table} WHERE last_cycle > ?"
        count, size = self._db.execute(f"SELECT count(*), sum(length(data)) {tail}", (cycle,)).fetchone()
        if count > 1 and size <= _MOST_PACKED_BYTES:
            rows = self._db.execute(f"SELECT hash, data {tail} ORDER BY last_cycle", (cycle,)).fetchall()
            entries = [entry for _, blob in rows for entry in entries_of(blob)]
            self._db.execute(f"DELETE {tail}", (cycle,))
            self._insert(entries, rows[-1][0], b"".join(entry.encoded() for entry in entries))

    def cut(self, ends: Ends, cycle: int) -> Ends:
        """Drop the rows that end at or before `cycle`."""
        old = f"FROM {self._table} WHERE last_cycle <= ?"
        last = self._db.execute(f"SELECT hash {old} ORDER BY last_cycle DESC LIMIT 1", (cycle,)).fetchone()
        if last is None:
            return ends
        self._db.execute(f"DELETE {old}", (cycle,))
        return Ends(last[0], ends.head)

    def after(self, cycle: int) -> Iterator[Entry]:
        """Yield the entries that end after `cycle`. Nothing may be computed across a gap in the journal."""
        query = f"SELECT first_cycle, last_cycle, data FROM {self._table} WHERE last_cycle > ? ORDER BY last_cycle"
        reached = None
        for first, last, blob in self._db.execute(query, (cycle,)):
            if self._table == "journal" and reached is not None and first != reached + 1:
                raise DamageError(f"table journal: the readings after cycle {reached} are missing")
            reached = last
            yield from (entry for entry in entries_of(blob) if entry.last_cycle > cycle)

    def last(self) -> Entry | None:
        row = self._db.execute(f"SELECT data FROM {self._table} ORDER BY last_cycle DESC LIMIT 1").fetchone()
        return list(entries_of(row[0]))[-1] if row else None

    def last_cycle(self, before: int = 2**62) -> int:
        """Return the end of the last row that ends before a cycle, or 0."""
        query = f"SELECT max(last_cycle) FROM {self._table} WHERE last_cycle < ?"
        return self._db.execute(query, (before,)).fetchone()[0] or 0

    def first_cycle(self) -> int | None:
        """Return the cycle from which the series can be used. For the journal, that is after the last loss."""
        oldest = self.oldest_cycle()
        if self._table != "journal" or oldest is None:
            return oldest
        return max([oldest, *(last + 1 for _, last in Losses.of(self._db).unchecked)])

    def oldest_cycle(self) -> int | None:
        row = self._db.execute(
            f"SELECT first_cycle FROM {self._table} ORDER BY last_cycle LIMIT 1"
        ).fetchone()
        return row[0] if row else None

    def stored_head(self, ends: Ends) -> bytes:
        row = self._db.execute(f"SELECT hash FROM {self._table} ORDER BY last_cycle DESC LIMIT 1").fetchone()
        return row[0] if row else ends.anchor

    def checked(
        self, ends: Ends, after: int | None = None, losses: Losses | None = None
    ) -> Iterator[tuple[Entry, bytes]]:
        """Yield every entry with its hash, or those of the rows that end after a cycle.

        Raise DamageError at the first row that is not as it was written. In a row that is joined across a loss, only
        the last entry's hash is the one that it had.
        """
        after = -(2**63) if after is None else after
        query = f"SELECT hash FROM {self._table} WHERE last_cycle <= ? ORDER BY last_cycle DESC LIMIT 1"
        (head,), cycle = self._db.execute(query, (after,)).fetchone() or (ends.anchor,), None
        query = f"SELECT * FROM {self._table} WHERE last_cycle > ? ORDER BY last_cycle"
        for *span, stored, blob in self._db.execute(query, (after,)):
            where = f"table {self._table}, cycles {span[1]} to {span[0]}"
            try:
                entries = list(entries_of(blob))
            except DamageError as error:
                raise DamageError(f"{where}: {error}") from error
            hashes = []
            for entry in entries:
                hashes.append(head := hashlib.sha256(head + entry.encoded()).digest())
            if entries and head != stored:
                losses = losses or Losses.of(self._db)
                if losses.joins(self._table, span[0], head, stored):
                    hashes[-1] = head = stored
            if not entries or head != stored or tuple(span) != span_of(entries):
                raise DamageError(f"{where}: the row was changed, or one before it was removed")
            yield from zip(entries, hashes, strict=True)
            cycle = span[0]
        if head != ends.head:
            raise DamageError(
                f"table {self._table}: rows are missing" + (f" after cycle {cycle}" if cycle else "")
            )

    def _insert(self, entries: Sequence[Entry], head: bytes, content: bytes) -> None:
        values = (*span_of(entries), head, compress(content))
        self._db.execute(f"INSERT INTO {self._table} VALUES (?, ?, ?, ?, ?, ?)", values)
