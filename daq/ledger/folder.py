"""A data folder: taking it to write, starting a ledger in it, and copying it."""

import glob
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from daq.errors import InputError
from daq.ledger import book, database, keys
from daq.ledger.database import BACKUP_MARK, FILE_NAME, SERIES, DamageError
from daq.ledger.keys import SigningKey
from daq.ledger.lock import locked
from daq.ledger.reader import Reader, read_ledger, snapshot
from daq.ledger.recompute import computed_after
from daq.ledger.seal import Seal, is_signed_seal, stored_part
from daq.ledger.series import Series
from daq.ledger.writer import Writer
from daq.metering.blocks import Results
from daq.metering.events import Event
from daq.metering.periods.calendar import iso
from daq.metering.revisions import RULES
from daq.metering.state import CycleState

SALVAGED = f"{FILE_NAME}.salvaged"
RESCUED = "rescued"
_CHECKED_WHOLE = 2**28
"""A ledger up to this size has every page checked at a start. A larger one would hold up the metering."""


@contextmanager
def write_ledger(folder: Path, now: int) -> Iterator[Writer]:
    """Lock the folder and open its ledger, which is started if there has never been one."""
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder), closing(open_writer(folder, now)) as writer:
        yield writer
        save_last_cycles(writer)


def open_writer(folder: Path, now: int, with_pages: bool = True) -> Writer:
    """Open the ledger of a folder that the caller has locked, and bring it up to date."""
    path = folder / FILE_NAME
    finish_salvage(folder)
    with database.explained(path), ExitStack() as unless_opened:
        if not path.exists():
            _create(folder, now)
        with snapshot(path) as reader:
            check_seal(reader)
            if with_pages and path.stat().st_size <= _CHECKED_WHOLE:
                check_pages(reader)
            latest, seal, state = reader.latest(), reader.seal, reader.state
            public_keys, unsaved, restore = named_keys(reader), _unsaved(reader), _restore(reader, now)
        key = SigningKey.load(folder)
        if key is None:
            (key := SigningKey()).save(folder)
        writer = unless_opened.enter_context(
            closing(Writer(database.connect_to_write(path), key, seal, state))
        )
        if key.public != seal.public_key or not (folder / keys.PUBLIC_FILE).exists():
            keys.save_public_keys(folder, dict.fromkeys([*public_keys, key.public]))
        if key.public != seal.public_key or unsaved or seal.rules < RULES or restore:
            with writer.transaction():
                if restore:
                    writer.add_event(restore)
                    writer.mark(running=False)  # the daemon that was copied did not die
                    writer.db.execute("DELETE FROM cursors WHERE output = ?", (BACKUP_MARK,))
                if key.public != seal.public_key:
                    writer.announce_key(now)
                for results, plant in unsaved:
                    writer.take_up(results, plant)
                if seal.rules < RULES:
                    writer.upgrade(now, latest.results if latest else None)
        unless_opened.pop_all()
    return writer


def save_last_cycles(writer: Writer) -> None:
    if writer.has_unsaved_cycles:
        with suppress(sqlite3.Error), writer.transaction():  # it only spares readers some work
            writer.save_state()


def finish_salvage(folder: Path) -> None:
    """Put a finished salvage in the damaged file's place. After a kill at any point, this can be done again."""
    if (folder / SALVAGED).exists():
        for ending in ("wal", "shm"):
            (folder / f"{FILE_NAME}-{ending}").unlink(missing_ok=True)
        keys.move_durably(folder / SALVAGED, folder / FILE_NAME)


def rescued_copies(folder: Path) -> list[Path]:
    """Return the folders that a daemon went on in, when this one's ledger was taken from under it."""
    folder = folder.absolute()
    beside = folder.parent.glob(f"{glob.escape(folder.name)}.{RESCUED}-*/{FILE_NAME}")
    return sorted(path.parent for path in (*beside, *folder.glob(f"{RESCUED}-*/{FILE_NAME}")))


def _restore(reader: Reader, now: int) -> Event | None:
    """Return the event for a backup that is about to be written to. Those of format 1 are known by having no log."""
    seal, last = reader.seal, reader.state.time
    made = reader.cursor(BACKUP_MARK).cycle
    if not made and (seal.rules > 1 or not database.is_without_log(reader.db)):
        return None
    made = made or last or now
    message = (
        f"the ledger is restored from the backup of {iso(made)}, with the chain head {seal.head}. "
        "Whatever was metered after that is not in it"
    )
    details = {"time": made, "head": seal.head, "cycle": seal.cycle, "last_cycle_time": last}
    return Event(now, "restore", "", message, details=details)


def _unsaved(reader: Reader) -> list[tuple[Results, int]]:
    """Return the cycles that a kill left after the saved state, each with its plant file's place in the book."""
    plants = [entry.plant for entry in Series(reader.db, "journal").after(reader.saved_cycle)]
    computed = computed_after(reader, reader.saved_cycle)
    return [(one.results, plant) for one, plant in zip(computed, plants, strict=True)]


def _create(folder: Path, now: int) -> None:
    """Build the ledger under another name, so that a file of the real name is always a whole one."""
    for copy in rescued_copies(folder)[-1:]:
        raise InputError(
            f"{folder}: its ledger was taken away while the daemon ran, and went on in {copy}. Put that folder in "
            "this one's place. To start again from zero, move it elsewhere."
        )
    if any((folder / name).exists() for name in (keys.PUBLIC_FILE, f"{FILE_NAME}-wal")):
        raise DamageError("the file is gone, though this folder has held one")
    key = SigningKey.load(folder) or SigningKey()
    key.save(folder)
    draft = folder / f"{FILE_NAME}.new"
    for leftover in folder.glob(f"{draft.name}*"):
        leftover.unlink()
    with closing(database.connect_to_write(draft)) as db:
        writer = Writer(db, key, Seal(key.public), CycleState())
        with writer.transaction():
            database.create_tables(db)
            writer.set_health({})
            writer.save_state()
            writer.announce_key(now)
    keys.move_durably(draft, folder / FILE_NAME)


def check_seal(reader: Reader) -> None:
    """Check that the seal is signed, and that each chain ends where it says."""
    seal = reader.seal
    if not is_signed_seal(seal.public_key, stored_part(reader.db, "seal")):
        raise DamageError("table state: the seal was changed")
    if book.stored_head(reader.db) != seal.book:
        raise DamageError(
            f"the book's last entry, {seal.book.seq} (an event or a record), was removed or changed"
        )
    for table in SERIES:
        if Series(reader.db, table).stored_head(seal.series[table]) != seal.series[table].head:
            raise DamageError(f"table {table}: the last row was removed or changed")


def check_pages(reader: Reader, thoroughly: bool = False) -> None:
    """Have SQLite check the file; `thoroughly` also checks that the indexes agree with the tables."""
    (verdict,) = reader.db.execute(f"PRAGMA {'integrity' if thoroughly else 'quick'}_check(1)").fetchone()
    if verdict != "ok":
        raise DamageError(verdict.splitlines()[-1])


def named_keys(reader: Reader) -> list[str]:
    """Return the keys that the book names, before its chain has been checked."""
    with suppress(LookupError, TypeError, ValueError):
        return [bytes.fromhex(key).hex() for key in reader.public_keys()]
    raise DamageError("table events: the record of a key was changed")


def check_whole(reader: Reader) -> None:
    """Check every page, hash and signature. Only `audit verify` goes further, and recomputes the figures."""
    check_pages(reader, thoroughly=True)
    check_seal(reader)
    public_keys = named_keys(reader)[::-1]
    for row in book.checked(reader.db, reader.seal.book):
        if row.table == "periods" and not any(
            keys.is_signed(key, row.signature, row.link.hash) for key in public_keys
        ):
            raise DamageError(f"table periods, entry {row.link.seq}: the signature is wrong")
    for table in SERIES:
        for _ in Series(reader.db, table).checked(reader.seal.series[table]):
            pass
    for part in reader.seal.parts:
        reader.part(part)


def refuse_used(target: Path) -> None:
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target}: this exists already. Name a new or empty folder.")


def back_up(folder: Path, target: Path, with_key: bool) -> str:
    """Copy a ledger, as of one instant, into a new data folder, and check the copy. Return its chain head."""
    refuse_used(target)
    key = SigningKey.load(folder) if with_key else None
    with read_ledger(folder) as reader:
        check_seal(reader)
        copy_ledger(reader, target, key, backed_up=time.time_ns() // 1000)
        return reader.seal.head


def copy_ledger(reader: Reader, target: Path, key: SigningKey | None, backed_up: int | None = None) -> None:
    """Copy page for page. A backup is checked, and marked so that the first to write to it records a restore."""
    draft = target / f"{FILE_NAME}.new"
    target.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(draft, isolation_level=None)) as copy:
            reader.db.backup(copy)
            if backed_up is not None:
                copy.execute("PRAGMA journal_mode = DELETE")
                check_whole(Reader(copy))
                copy.execute("INSERT OR IGNORE INTO cursors VALUES (?, ?, 0)", (BACKUP_MARK, backed_up))
    except BaseException as error:
        draft.unlink(missing_ok=True)
        if isinstance(error, sqlite3.Error) and database.is_storage_fault(error):
            raise InputError(database.storage_message(draft, error)) from error
        raise
    keys.move_durably(draft, target / FILE_NAME)
    keys.save_public_keys(target, reader.public_keys())
    if key:
        key.save(target)
