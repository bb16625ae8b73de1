"""What is intact of the book, and writing it into the new ledger with its gaps joined."""

import json
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from daq.ledger import book, codec, keys
from daq.ledger.book import Link, Row
from daq.ledger.database import BOOK, DamageError
from daq.ledger.salvage.losses import LOSS, Losses, join
from daq.ledger.salvage.remains import Remains
from daq.metering.periods.clock import WITHDRAWN


@dataclass(frozen=True)
class Gap:
    """Entries that are absent, and the cycles between which they were written."""

    first: int
    last: int
    first_cycle: int
    last_cycle: int


def readable_rows(remains: Remains) -> list[Row]:
    """Return the book's rows in order, whether or not they are as they were written."""
    rows: dict[int, Row] = {}
    for table, columns in BOOK.items():
        for found, (_, digest, *values) in remains.rows(table):
            signature = values.pop(0) if table == "periods" else None
            row = Row(
                Link(found.cell.rowid, digest), table, dict(zip(columns, values, strict=True)), signature
            )
            if row.link.seq > 0 and (row.link.seq not in rows or not _unpacks(rows[row.link.seq])):
                rows[row.link.seq] = row
    return [rows[seq] for seq in sorted(rows)]


def details_of(rows: Collection[Row], kind: str) -> dict[int, Any]:
    """Return the details of the events of a kind, by their places."""
    events = (row for row in rows if row.columns.get("kind") == kind and _unpacks(row))
    return {row.link.seq: json.loads(row.columns["details"]) for row in events}


def _unpacks(row: Row) -> bool:
    columns = row.columns
    with suppress(DamageError, ValueError):
        if row.table != "periods":
            return isinstance(json.loads(columns["details" if row.table == "events" else "document"]), dict)
        period = codec.decode_period(columns["data"])
        filed = columns["length"], columns["start_time"], columns["end_time"]
        return filed == (period.length, period.start, period.end)
    return False


class KeptBook:
    """A row stays if it follows from the one before it, or if that one is gone, and so nothing can be said."""

    def __init__(self, rows: list[Row], public_keys: Collection[str], sealed: Link | None) -> None:
        self.rows: dict[int, Row] = {}
        self.rebuilt: set[int] = set()
        self.restored: set[int] = set()
        """Rows that are rebuilt to the last byte, as the next row proves."""
        self.confirmed: set[int] = set()
        """Rows that agree with the readings."""
        self.signers: set[str] = set()
        self.sealed = sealed
        self.unsealed = sum(row.link.seq > sealed.seq for row in rows) if sealed else 0
        self._linked: dict[int, Link] = {}
        """For each row whose content is proved, the row that it follows."""
        try:
            self.earlier = Losses(details_of(rows, LOSS))
        except DamageError:
            self.earlier = Losses({})
        before, kept, cycle = Link(), Link(), 0
        for row in (row for row in rows if sealed is None or row.link.seq <= sealed.seq):
            follows = next((one for one in (kept, before) if book.follows(one, row, self.earlier)), None)
            plausible = follows or (before.seq < row.link.seq - 1 and _unpacks(row))
            if plausible and row.columns.get("cycle", cycle) >= cycle and self._is_signed(row, public_keys):
                self.rows[row.link.seq], kept, cycle = row, row.link, row.columns.get("cycle", cycle)
                if follows:
                    self._linked[row.link.seq] = follows
            before = row.link
        self.earlier = Losses({seq: one for seq, one in self.earlier.events.items() if seq in self.rows})
        self.last_cycle = cycle

    def _is_signed(self, row: Row, public_keys: Collection[str]) -> bool:
        if row.table != "periods":
            return True
        signer = next((key for key in public_keys if keys.is_signed(key, row.signature, row.link.hash)), None)
        self.signers.update([signer] if signer else [])
        return signer is not None

    @property
    def last_seq(self) -> int:
        return max([self.sealed.seq if self.sealed else 0, *self.rows])

    def is_linked(self, seq: int) -> bool:
        return seq in self._linked

    def in_order(self) -> list[Row]:
        return [self.rows[seq] for seq in sorted(self.rows)]

    def details(self, kind: str) -> dict[int, Any]:
        return details_of(self.in_order(), kind)

    def withdrawn(self) -> set[int]:
        """Return the places of the closed periods that were dated by a clock that has proved wrong."""
        events = self.details(WITHDRAWN)
        return {
            seq
            for seq, row in self.rows.items()
            if row.table == "periods"
            and not row.columns["correction"]
            and any(seq < later and row.columns["cycle"] >= one["cycle"] for later, one in events.items())
        }

    def gaps(self, last_cycle: int) -> Iterator[Gap]:
        seq = cycle = 0
        waiting: list[tuple[int, int]] = []
        for row in self.in_order():
            waiting += [(seq + 1, row.link.seq - 1)] * (row.link.seq > seq + 1)
            seq = row.link.seq
            if "cycle" in row.columns:
                yield from (Gap(*one, cycle, row.columns["cycle"]) for one in waiting)
                cycle, waiting = row.columns["cycle"], []
        waiting += [(seq + 1, self.last_seq)] * (self.last_seq > seq)
        yield from (Gap(*one, cycle, last_cycle) for one in waiting)

    def put(self, seq: int, table: str, values: Collection[object]) -> None:
        """Put a rebuilt row in its old place. It gets its hash when it is written."""
        self.rows[seq] = Row(Link(seq), table, dict(zip(BOOK[table], values, strict=True)), None)
        self.rebuilt.add(seq)

    def write(
        self, db: sqlite3.Connection, sign: Callable[[bytes], bytes]
    ) -> tuple[Link, dict[str, str], list[int]]:
        """Return the link that the next row follows, the joins, and the rows that nothing vouches for."""
        last, joins, linked = Link(), {}, dict(self._linked)
        for row in self.in_order():
            seq, values = row.link.seq, list(row.columns.values())
            if seq in self.rebuilt:
                link = book.append(db, Link(seq - 1, last.hash), row.table, values, sign)
                self.rows[seq] = row = row._replace(link=link)
            else:
                book.insert(db, row)
            if (expected := book.link_after(last, row)) == row.link:
                linked[seq] = last
            else:
                joins[str(seq)] = join(expected.hash, row.link.hash)
            last = row.link
        vouched, unproven = {self.sealed}, []
        for row in reversed(self.in_order()):
            seq = row.link.seq
            if seq in linked and (row.link in vouched or row.signature):
                vouched.add(linked[seq])
            elif seq not in self.rebuilt and seq not in self.confirmed:
                unproven.append(seq)
        return Link(self.last_seq, last.hash), joins, unproven
