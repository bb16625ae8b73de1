"""The check that a report makes of the rows that it rests on. It reads few of the book's other records.

From the last record before the range to the end of the book:

- no row is missing, since any later one may have been a correction or an adjustment of the range;
- every event, plant file and corrected hour, and every record of the range, has the hash that it was written with;
- the records of each length follow one another in time. One that was filed under another time or length leaves a
  break, and the records on both sides of a break are hashed too.

Hashed records must be signed, and so must the record or the seal that follows an event which a report prints.
Only what an event `loss` lists may be missing.
"""

from collections.abc import Collection, Iterator
from heapq import merge

from daq.ledger import book
from daq.ledger.database import BOOK, DamageError
from daq.ledger.keys import is_signed
from daq.ledger.reader import Logged, Reader
from daq.ledger.salvage.losses import LOSS, Losses
from daq.ledger.seal import is_signed_seal, stored_part
from daq.metering.periods.calendar import LENGTHS, Length
from daq.metering.periods.clock import WITHDRAWN

_OF_ALL_TIME = ("key", LOSS, WITHDRAWN)
"""Events that bear on a report however long before its range they were written."""


def check_rows(reader: Reader, length: Length, start: int, end: int, kinds: Collection[str]) -> list[Logged]:
    """Raise DamageError unless the records of a range, their corrections and the events are as they were written.

    `kinds` are those of the events that are printed with them. Return the recorded losses that can touch the range.
    """
    db, first = reader.db, _last_before(reader, length, start, end)
    losses, joins = reader.events(kinds=[LOSS]), Losses.of(db)
    _check_none_missing(reader, first, _listed(losses, "entries"))
    printed = {one.seq for one in reader.events(kinds=_OF_ALL_TIME)}
    printed |= {one.seq for one in reader.events(kinds=kinds) if one.seq >= first}
    records = set(_records_to_hash(reader, first, length, start, end))
    query = "SELECT min(seq) FROM periods WHERE seq > ?"
    records |= {db.execute(query, (seq,)).fetchone()[0] for seq in printed if seq >= first} - {None}
    plants = {seq for (seq,) in db.execute("SELECT seq FROM plants")}
    single = sorted(records | plants | {seq for seq in printed if seq < first})
    events = book.rows_after(db, first - 1, ["events"])
    keys, last = reader.public_keys(), book.Link()
    for row in merge(events, (_row(reader, seq) for seq in single), key=lambda row: row.link.seq):
        seq = row.link.seq
        if not book.follows(last if last.seq == seq - 1 else _link_before(reader, seq), row, joins):
            raise DamageError(f"table {row.table}, entry {seq}: the row was changed, or the one before it")
        covered = row.table != "periods" or seq + 1 in records  # by the next one's signature
        if not (covered or any(is_signed(key, row.signature, row.link.hash) for key in keys)):
            raise DamageError(f"table periods, entry {seq}: the signature is wrong")
        last = row.link
    seal = stored_part(db, "seal")
    if not keys or not is_signed_seal(keys[-1], seal):
        raise DamageError("table state: the seal's signature is wrong")
    if book.stored_head(db) != reader.seal.book:
        raise DamageError(f"the book does not end with entry {reader.seal.book.seq}, as it was sealed")
    return [loss for loss in losses if _can_touch(loss, first, start, end)]


def _listed(losses: list[Logged], *keys: str) -> set[int]:
    spans = (span for loss in losses for key in keys for span in loss.event.details[key])
    return {seq for first, last in spans for seq in range(first, last + 1)}


def _can_touch(loss: Logged, first: int, start: int, end: int) -> bool:
    spans = (span for each in loss.event.details["records"].values() for span in each)
    later = max(_listed([loss], "entries", "unproven"), default=0) >= first
    return later or any(begins < end and ends > start for begins, ends in spans)


def _last_before(reader: Reader, length: Length, start: int, end: int) -> int:
    """Return the place of the last record before the range, or 1."""
    own = f"FROM periods WHERE length = ? AND correction = 0 AND {reader.not_withdrawn}"
    query = (
        f"SELECT max(seq) {own} AND end_time <= ? AND seq < "
        f"(SELECT coalesce(min(seq), ?) {own} AND start_time < ? AND end_time > ?)"
    )
    values = length, start, reader.seal.book.seq + 1, length, end, start
    return int(reader.db.execute(query, values).fetchone()[0] or 1)


def _check_none_missing(reader: Reader, first: int, lost: set[int]) -> None:
    query = " UNION ALL ".join(f"SELECT seq FROM {table} WHERE seq >= :first" for table in BOOK)
    found = [seq for (seq,) in reader.db.execute(query, {"first": first})]
    expected = set(range(first, reader.seal.book.seq + 1)) - lost
    if missing := expected.difference(found):
        raise DamageError(f"entry {min(missing)} of the book (a plant file, event or record) was removed")
    if len(found) != len(expected):
        raise DamageError("the book has a row that was not written to it")


def _records_to_hash(reader: Reader, first: int, length: Length, start: int, end: int) -> Iterator[int]:
    query = "SELECT seq, length, start_time, end_time, correction, original FROM periods WHERE seq >= ? ORDER BY seq"
    last: dict[object, tuple[int, object]] = {}
    for seq, its_length, begins, ends, correction, original in reader.db.execute(query, (first,)):
        within = not (isinstance(begins, int) and isinstance(ends, int)) or (begins < end and ends > start)
        if correction or original:
            yield from (seq, original) if within and _table_of(reader, original) else (seq,)
            continue
        before, reached = last.get(its_length, (seq, None))
        if begins != reached:
            yield from (before, seq)
        elif within and its_length == length:
            yield seq
        last[its_length] = seq, ends
    for one in LENGTHS:
        current = reader.state.books.open_period(one)
        if one in last and not (current and current.start == last[one][1]):
            yield last[one][0]


def _link_before(reader: Reader, seq: int) -> book.Link:
    query = "SELECT seq, hash FROM {} WHERE seq < ? ORDER BY seq DESC LIMIT 1"
    rows = filter(None, (reader.db.execute(query.format(table), (seq,)).fetchone() for table in BOOK))
    _, digest = max(rows, key=lambda row: row[0], default=book.Link())
    return book.Link(seq - 1, digest if isinstance(digest, bytes) else b"")


def _table_of(reader: Reader, seq: int) -> str:
    query = " UNION ALL ".join(f"SELECT '{table}' FROM {table} WHERE seq = :seq" for table in BOOK)
    return str((reader.db.execute(query, {"seq": seq}).fetchone() or [""])[0])


def _row(reader: Reader, seq: int) -> book.Row:
    return next(book.rows_after(reader.db, seq - 1, [_table_of(reader, seq)]))
