"""Reading a ledger, while a daemon writes to it or not."""

import json
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from daq.errors import InputError
from daq.ledger import book, codec, database, recompute
from daq.ledger.database import FILE_NAME, DamageError
from daq.ledger.latest import Latest
from daq.ledger.seal import Seal, refuse_newer, sealed_part, stored_part
from daq.ledger.series import Entry, Series
from daq.metering.alarms.alarm_list import AlarmList
from daq.metering.blocks import Results
from daq.metering.events import Event
from daq.metering.periods.calendar import Length, iso
from daq.metering.periods.clock import WITHDRAWN
from daq.metering.periods.totals import Period
from daq.metering.state import CycleState
from daq.metering.vocabulary import Layout

EARLIEST, LATEST = -(2**62), 2**62
_layouts: dict[bytes, Layout] = {}
_MOST_LAYOUTS = 8
FORMAT_1_STATE = ("closed", "open", "alarms")
ALARM_LIST = "alarm_list"


class Cursor(NamedTuple):
    """The last cycle, and the last entry of the book, that an output has delivered."""

    cycle: int = 0
    seq: int = 0


@dataclass(frozen=True)
class Logged:
    """An event, with its place in the book."""

    seq: int
    cycle: int
    event: Event

    def plain(self, timezone: str) -> dict[str, Any]:
        return {
            "seq": self.seq,
            "cycle": self.cycle,
            **vars(self.event),
            "time": iso(self.event.time, timezone),
        }


@dataclass(frozen=True)
class Stored:
    """A closed period, with its place in the book."""

    seq: int
    period: Period
    cycle: int
    """The last cycle of the block that closed it."""
    correction: int
    """0 for an original. For a corrected hour, the `seq` of the event that says who corrected it, and why."""
    original: int
    """For a corrected hour, the `seq` of the hour that it stands beside."""


@contextmanager
def read_ledger(folder: Path, from_writer: recompute.FromWriter | None = None) -> Iterator["Reader"]:
    """Open the ledger as it stands now. Keep it open briefly: until it is closed, the daemon's log file grows."""
    path = folder / FILE_NAME
    with database.explained(path), snapshot(path) as reader:
        reader.from_writer = from_writer
        yield reader


@contextmanager
def snapshot(path: Path) -> Iterator["Reader"]:
    """The same for a ledger's file, and with damage raised as it is found."""
    if not path.exists():
        raise InputError(f"{path}: there is no ledger yet. `daq run` or `daq replay` starts one.")
    database.check_format(path)
    with closing(database.connect_to_read(path)) as db:
        db.execute("BEGIN")
        yield Reader(db)


class Reader:
    """One consistent view. Times are microseconds of UTC, and a range holds its start but not its end."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self.db = db
        self.from_writer: recompute.FromWriter | None = None

    @cached_property
    def seal(self) -> Seal:
        seal = Seal.decoded(stored_part(self.db, "seal"))
        refuse_newer(seal)
        return seal

    @cached_property
    def saved_state(self) -> CycleState:
        """The state as it was last stored, which is at most a minute's cycles old."""
        return codec.decode_state(
            *map(self.part, ["state"] if "state" in self.seal.parts else FORMAT_1_STATE)
        )

    @cached_property
    def saved_cycle(self) -> int:
        return self.saved_state.cycle

    @cached_property
    def state(self) -> CycleState:
        """The state after the last cycle."""
        return self._last_computed.state if self._last_computed else self.saved_state

    @cached_property
    def _last_computed(self) -> recompute.Computed | None:
        return recompute.last_computed(self)

    @cached_property
    def pruned(self) -> int:
        """The last cycle whose readings are no longer kept; 0 if all are."""
        return (Series(self.db, "journal").first_cycle() or self.seal.cycle + 1) - 1

    def health(self) -> dict[str, Any]:
        return dict(json.loads(self.part("health")))

    def alarms(self) -> AlarmList:
        if ALARM_LIST not in self.seal.parts:
            return AlarmList()
        return AlarmList.decoded(self.part(ALARM_LIST), self.layout().timezone)

    def latest(self) -> Latest | None:
        """Return the last cycle, if there has been one."""
        results = self._last_computed.results if self._last_computed else self.saved_results()
        if results is None:
            return None
        return Latest(
            results.rows(slice(-1, None)),
            self.state.books,
            self.health(),
            self.seal.head,
            self.alarms().listed(),
        )

    def saved_results(self) -> Results | None:
        """Return results that end with the cycle of the saved state."""
        table = "recent" if self.saved_cycle <= self.seal.first_format else "samples"
        entry = next(Series(self.db, table).after(self.saved_cycle - 1), None)
        if (entry.last_cycle if entry else 0) != self.saved_cycle:
            raise DamageError(f"table {table}: cycle {self.saved_cycle} is missing")
        return entry and self.results(entry)

    def plant_row_hash(self, seq: int) -> bytes:
        row = self.db.execute("SELECT hash FROM plants WHERE seq = ?", (seq,)).fetchone()
        return bytes(row[0]) if row and isinstance(row[0], bytes) else b""

    def plant(self, seq: int | None = None) -> tuple[dict[str, Any], str]:
        """Return the document and the hash of a plant file: by default, of the one in force."""
        query = "SELECT document, digest FROM plants WHERE seq = ?"
        row = self.db.execute(query, (seq or self.seal.plant,)).fetchone()
        if row is None and not (seq or self.seal.plant):
            return {}, ""
        try:
            return json.loads(row[0]), row[1]
        except (TypeError, ValueError) as error:
            raise DamageError("table plants: a plant file is missing or was changed") from error

    def plant_with_hash(self, digest: str) -> dict[str, Any]:
        """Return the document of the plant file that a record names."""
        (seq,) = self.db.execute("SELECT max(seq) FROM plants WHERE digest = ?", (digest,)).fetchone()
        return self.plant(seq or -1)[0]

    def layout(self, seq: int | None = None) -> Layout:
        """Return the layout under a plant file. It is the same object from one reader to the next."""
        key = self.plant_row_hash(seq or self.seal.plant)
        if (layout := _layouts.get(key)) is None:
            if len(_layouts) >= _MOST_LAYOUTS:
                _layouts.clear()
            layout = _layouts[key] = Layout.of(self.plant(seq)[0])
        return layout

    def results(self, entry: Entry) -> Results:
        return codec.decode_results(entry.body, self.layout(entry.plant))

    def results_after(self, cycle: int, all_kept: bool = False) -> Iterator[Results]:
        """Yield every cycle after `cycle` that waits to be forwarded, or with `all_kept` whose readings are kept."""
        cycle = cycle if all_kept else max(cycle, self.seal.not_forwarded)
        stored = map(self.results, Series(self.db, "recent").after(cycle))
        computed = recompute.computed_after(self, max(cycle, self.pruned, self.seal.first_format))
        for results in chain(stored, (one.results for one in computed)):
            yield results.rows(slice(max(0, cycle + 1 - int(results.cycles[0])), None))

    def book_after(self, seq: int) -> Iterator[Logged | Stored]:
        """Yield the events and closed periods after `seq`, in the order in which they were written."""
        for row in book.rows_after(self.db, seq, ("events", "periods")):
            if row.table == "events":
                yield _logged(row.link.seq, *row.columns.values())
            else:
                yield self.stored(row.link.seq)

    def cursor(self, output: str) -> Cursor:
        row = self.db.execute("SELECT cycle, seq FROM cursors WHERE output = ?", (output,)).fetchone()
        return Cursor(*row) if row else Cursor()

    def events(
        self,
        start: int = EARLIEST,
        end: int = LATEST,
        kinds: Collection[str] = (),
        name: str | None = None,
        last: int | None = None,
    ) -> list[Logged]:
        """Return events in the order in which they were written: all that match, or the `last` so many.

        `name` also matches the parameters of that meter or channel.
        """
        tests: list[str] = ["time >= ? AND time < ?"] if (start, end) != (EARLIEST, LATEST) else []
        values: list[object] = [start, end] if tests else []
        if kinds:
            tests.append(f"kind IN ({', '.join('?' * len(kinds))})")
            values += kinds
        if name is not None:
            tests.append("(name = ? OR kind = 'parameter' AND instr(name || '.', ?))")
            values += [name, f".{name}."]
        query = (
            f"SELECT seq, {', '.join(database.BOOK['events'])} FROM events "
            f"WHERE {' AND '.join(tests) or 'true'} ORDER BY seq DESC LIMIT ?"
        )
        return [_logged(*row) for row in self.db.execute(query, (*values, -1 if last is None else last))][
            ::-1
        ]

    @cached_property
    def not_withdrawn(self) -> str:
        """The SQL condition on `periods` that leaves out those dated by a clock that has proved wrong."""
        spans = ((int(one.event.details["cycle"]), one.seq) for one in self.events(kinds=[WITHDRAWN]))
        withdrawn = " OR ".join(f"(cycle >= {cycle} AND seq < {seq})" for cycle, seq in spans)
        return f"(correction > 0 OR NOT ({withdrawn or 'false'}))"

    def periods(
        self, length: Length, start: int = EARLIEST, end: int = LATEST, corrections: bool = False
    ) -> Iterator[Stored]:
        """Yield the closed periods that overlap a range, or the corrected hours, in the order of writing."""
        query = (
            f"SELECT seq FROM periods WHERE length = ? AND correction {'>' if corrections else '='} 0 "
            f"AND {self.not_withdrawn} "
            "AND start_time > ? AND start_time < ? AND end_time > ?"
        )
        numbers = self.db.execute(query, (length, start - _LONGEST[length], end, start)).fetchall()
        return (self.stored(seq) for (seq,) in sorted(numbers))

    def last_period(self, length: Length, before: int = LATEST) -> Stored | None:
        """Return the period that closed last, of all or of those before a place in the book."""
        query = f"SELECT max(seq) FROM periods WHERE length = ? AND correction = 0 AND seq < ? AND {self.not_withdrawn}"
        (seq,) = self.db.execute(query, (length, before)).fetchone()
        return self.stored(seq) if seq else None

    def public_keys(self) -> list[str]:
        """Return every key that has signed this ledger, the oldest first."""
        return [logged.event.details["public_key"] for logged in self.events(kinds=["key"])]

    def stored(self, seq: int) -> Stored:
        query = "SELECT data, cycle, correction, original FROM periods WHERE seq = ?"
        blob, *place = self.db.execute(query, (seq,)).fetchone()
        return Stored(seq, codec.decode_period(blob), *place)

    def part(self, name: str) -> bytes:
        """Return a row of the table `state`."""
        return codec.decompress(sealed_part(self.db, self.seal, name))


_LONGEST = {length: hours * 3600 * 10**6 for length, hours in (("hour", 2), ("day", 50), ("month", 33 * 24))}


def _logged(seq: int, time: int, cycle: int, *texts: str) -> Logged:
    kind, name, message, user, reason, details = texts
    try:
        return Logged(seq, cycle, Event(time, kind, name, message, user, reason, json.loads(details)))
    except (TypeError, ValueError) as error:
        raise DamageError(f"table events, entry {seq}: the row was changed") from error
