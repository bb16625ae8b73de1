"""The ledger's file: its tables, its format version, and opening it."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from daq.errors import InputError

FILE_NAME = "ledger.sqlite3"
FORMAT = 2
"""A later format must come with a migration in `Writer.upgrade`, and a fixture of its own."""
APPLICATION_ID = int.from_bytes(b"fdaq")
BACKUP_MARK = "backup"
"""The row of `cursors` that only a backup has, with the time of the copy in place of a cycle."""
SERIES = ("journal", "checkpoints", "samples", "recent")
BOOK = {
    "plants": {"time": "INTEGER", "digest": "TEXT", "document": "TEXT"},
    "events": {
        "time": "INTEGER",
        "cycle": "INTEGER",
        "kind": "TEXT",
        "name": "TEXT",
        "message": "TEXT",
        "user": "TEXT",
        "reason": "TEXT",
        "details": "TEXT",
    },
    "periods": {
        "length": "TEXT",
        "start_time": "INTEGER",
        "end_time": "INTEGER",
        "cycle": "INTEGER",
        "correction": "INTEGER",
        "original": "INTEGER",
        "journal_hash": "BLOB",
        "data": "BLOB",
    },
}
"""The tables that are kept for good, and the columns of each that its hash covers."""


class DamageError(Exception):
    """The ledger does not hold what was written to it."""


class DamagedLedgerError(InputError):
    """The same for a user, with the remedy."""


def _schema() -> Iterator[str]:
    for table in SERIES:
        yield (
            f"CREATE TABLE {table} (last_cycle INTEGER PRIMARY KEY, first_cycle INTEGER NOT NULL, "
            "start_time INTEGER NOT NULL, end_time INTEGER NOT NULL, hash BLOB NOT NULL, data BLOB NOT NULL)"
        )
    for table, columns in BOOK.items():
        signature = "signature BLOB NOT NULL, " if table == "periods" else ""
        listed = ", ".join(f"{name} {kind} NOT NULL" for name, kind in columns.items())
        yield f"CREATE TABLE {table} (seq INTEGER PRIMARY KEY, hash BLOB NOT NULL, {signature}{listed})"
    yield "CREATE INDEX samples_by_time ON samples (end_time, start_time)"
    yield "CREATE INDEX events_by_time ON events (time)"
    yield "CREATE INDEX events_by_kind ON events (kind, time)"
    yield "CREATE INDEX periods_by_time ON periods (length, correction, start_time)"
    yield "CREATE TABLE state (part TEXT PRIMARY KEY, data BLOB NOT NULL)"
    yield "CREATE TABLE cursors (output TEXT PRIMARY KEY, cycle INTEGER NOT NULL, seq INTEGER NOT NULL)"
    yield f"PRAGMA application_id = {APPLICATION_ID}"
    yield f"PRAGMA user_version = {FORMAT}"


def create_tables(db: sqlite3.Connection) -> None:
    for statement in _schema():
        db.execute(statement)


def connect_to_write(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    try:
        for pragma in (
            "journal_mode = WAL",
            "synchronous = FULL",
            "secure_delete = OFF",
            "journal_size_limit = 33554432",
        ):
            db.execute(f"PRAGMA {pragma}")
        db.execute("PRAGMA user_version")  # the first read makes the log's file
    except BaseException:
        db.close()
        raise
    return db


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Open without the right to write. This also serves a copy on read-only media."""
    frozen = not os.access(path.parent, os.W_OK) and not _has_log(path)
    return _connect_read_only(path, frozen)


def connect_without_log(path: Path) -> sqlite3.Connection:
    """Read the main file alone, as of its last checkpoint."""
    return _connect_read_only(path, frozen=True)


def is_without_log(db: sqlite3.Connection) -> bool:
    """A writer always turns the write-ahead log on, and a backup turns it off."""
    return bool(db.execute("PRAGMA journal_mode").fetchone()[0] != "wal")


def _connect_read_only(path: Path, frozen: bool) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?mode=ro&immutable={int(frozen)}"
    return sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)


def _has_log(path: Path) -> bool:
    return path.with_name(f"{path.name}-wal").exists()


def check_format(path: Path) -> None:
    """Refuse a file that this version must not touch. The check itself changes nothing."""
    with closing(_connect_read_only(path, frozen=not _has_log(path))) as db:
        (application,), (version,) = (
            db.execute(f"PRAGMA {p}").fetchone() for p in ("application_id", "user_version")
        )
    if application != APPLICATION_ID or version < 1:
        raise DamageError("it is empty, or is not a flowdaq ledger")
    refuse_newer(path, version)


def refuse_newer(path: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"{path}: this ledger has format {version}, from a newer flowdaq; this one reads up to {FORMAT}. "
            "It was left untouched. Upgrade flowdaq."
        )


def damage_message(path: Path, cause: object) -> str:
    return (
        f"{path}: the ledger is damaged: {cause}. Nothing was changed. Keep this folder. `daq salvage` makes a sound "
        "ledger from all that is intact; or restore the latest copy made by `daq backup` (docs/recovery.md)."
    )


def storage_message(path: Path, cause: object) -> str:
    return f"{path}: {cause}. Check the disk's free space, and the folder's permissions."


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn what goes wrong with the file into a message with the remedy."""
    try:
        yield
    except (DamageError, UnicodeDecodeError) as error:  # SQLite quotes a damaged schema in its message
        raise DamagedLedgerError(damage_message(path, error)) from error
    except sqlite3.DatabaseError as error:
        if is_storage_fault(error):
            raise InputError(storage_message(path, error)) from error
        raise DamagedLedgerError(damage_message(path, error)) from error


def is_damage(error: BaseException) -> bool:
    """Say whether the file's content is at fault."""
    from_sqlite = isinstance(error, sqlite3.DatabaseError) and not is_storage_fault(error)
    return from_sqlite or isinstance(error, DamageError | DamagedLedgerError | UnicodeDecodeError)


def storage_fault(why: str) -> sqlite3.Error:
    error = sqlite3.OperationalError(why)
    error.sqlite_errorcode = sqlite3.SQLITE_CANTOPEN
    return error


def is_storage_fault(error: sqlite3.Error) -> bool:
    """Say whether the disk or a lock is at fault, and so a later try may succeed."""
    passing = {sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED}
    passing |= {sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM}
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in passing
