"""Writing a ledger. Everything happens inside `transaction`, which ends with one sync."""

import hashlib
import heapq
import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from daq import __version__
from daq.ledger import book, codec, recompute
from daq.ledger.changes import Author, parameter_events
from daq.ledger.corrections.following import FOLLOWING, follow, followed_to
from daq.ledger.database import FORMAT
from daq.ledger.keys import SigningKey, fingerprint
from daq.ledger.reader import ALARM_LIST, FORMAT_1_STATE, Cursor, Reader
from daq.ledger.seal import Seal
from daq.ledger.series import Entry, Series
from daq.ledger.trends import RECENT_CYCLES, SAMPLE_EVERY, Unsampled, sampled
from daq.metering.alarms.alarm_list import AlarmList
from daq.metering.blocks import HOUR, Order, Readings, Results
from daq.metering.cycle import Step
from daq.metering.events import Event
from daq.metering.periods.calendar import iso
from daq.metering.periods.totals import Period
from daq.metering.revisions import REVISIONS, RULES
from daq.metering.state import CycleState
from daq.plant.model import Plant

INFLUXDB = "influxdb"
PACK_EVERY = 300
_MOST_TRIMMED = 20_000
_MOST_PRUNED = 48 * HOUR
"""At one time. This bounds the work, and what a clock that jumps ahead can destroy."""


class Writer:
    """The one writer of a ledger. `seal` and `state` are those of the file, or of the open transaction.

    A cycle writes its readings and the seal, and no more. The state is saved with each sample, and readers compute
    the cycles since then from the journal.
    """

    def __init__(self, db: sqlite3.Connection, key: SigningKey, seal: Seal, state: CycleState) -> None:
        self.db = db
        self.seal = seal
        self.state = state
        self.key = key
        self._unsampled: Unsampled | None = None
        self._alarms: AlarmList | None = None
        self._save_due = self._hour_closed = False
        self.tends_old_rows = True
        """Packing, pruning and following a correction read old rows. They are left off while those are damaged."""

    def close(self) -> None:
        self.db.close()

    def move_to(self, other: "Writer") -> None:
        """Go on in the ledger that `other` has opened, and close this one."""
        self.close()
        vars(self).update(vars(other))

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commit all that the block adds, with a new seal, or nothing."""
        before = self.seal, self.state, self._unsampled
        self._save_due = self._hour_closed = False
        try:
            self.db.execute("BEGIN IMMEDIATE")
            yield
            if self._alarms and self._alarms.changed:
                self.log_alarms()
                self.store_part(ALARM_LIST, self._alarms.encoded())
                self._alarms.changed = False
            if self._save_due:
                self._save()
            if self._hour_closed and self.tends_old_rows and FOLLOWING in self.seal.parts:
                self.follow_correction()
            content = self.seal.encoded()
            self._put("seal", self.key.sign(content) + content)
            self.db.execute("COMMIT")
        except BaseException:
            self.seal, self.state, self._unsampled = before
            self._alarms = None
            if self.db.in_transaction:
                self.db.execute("ROLLBACK")
            raise

    def reader(self) -> Reader:
        """Return a view of the ledger as the open transaction has it."""
        reader = Reader(self.db)
        vars(reader).update(seal=self.seal, state=self.state)
        return reader

    @property
    def alarms(self) -> AlarmList:
        """The alarm list. The transaction stores it, with its events, if it has changed."""
        if self._alarms is None:
            self._alarms = self.reader().alarms()
        return self._alarms

    def log_alarms(self, among: Sequence[Event] = ()) -> list[Event]:
        """Add the alarm list's events and these others to the book, in the order of time, and return them all."""
        events = list(heapq.merge(among, self.alarms.events, key=lambda event: event.time))
        self.alarms.events.clear()
        for event in events:
            self.add_event(event)
        return events

    def save_state(self) -> None:
        """Have this transaction store the state, so that no reader needs to compute it."""
        self._save_due = True

    @property
    def has_unsaved_cycles(self) -> bool:
        return self._unsampled is not None

    def take_up(self, results: Results, plant: int) -> None:
        """Note cycles that are in the journal but in no sample yet, as after a kill."""
        if self._unsampled and self._unsampled.plant != plant:
            self._sample_last()
        samples, rest = sampled(results, self._unsampled)
        self._unsampled = Unsampled(rest, plant) if rest else None
        if samples:
            self._extend("samples", samples, plant, codec.encode_results(samples))
            self.save_state()

    def add_last_results(self, table: str, results: Results, plant: int) -> None:
        """Store the last cycle of a block as that of the state, in place of a row that was lost."""
        last, self._unsampled = results.rows(slice(-1, None)), None
        self._extend(table, last, plant, codec.encode_results(last))

    def upgrade(self, time: int, last: Results | None) -> None:
        """Bring a ledger of an older format or revision of the rules up to date. No hashed row changes."""
        if last and Series(self.db, "checkpoints").last_cycle() < self.seal.cycle:
            self.checkpoint(last, self.seal.plant)
        changes = "; ".join(one.what for number, one in REVISIONS.items() if number > self.seal.rules)
        message = f"flowdaq {__version__} keeps the ledger from here on, under revision {RULES} of the rules: {changes}"
        self.add_event(Event(time, "upgrade", "", message, details={"format": FORMAT, "rules": RULES}))
        for part in FORMAT_1_STATE:
            self.store_part(part, None)
        self.mark(rules=RULES, packed=self.seal.cycle)
        self.db.execute(f"PRAGMA user_version = {FORMAT}")
        self.save_state()

    def give_order(self, order: Order) -> None:
        """Have the cycle act on a person's decision, and the journal keep it."""
        self.state = self.state.after([order])
        self.mark(orders=(*self.seal.orders, order))
        self.save_state()

    def with_orders(self, readings: Readings) -> Readings:
        """Return the next block with the orders that wait for it."""
        waiting = tuple(order for order in self.seal.orders if order not in readings.orders)
        return replace(readings, orders=waiting + readings.orders) if waiting else readings

    def mark(self, **fields: Any) -> None:
        """Change fields of the seal."""
        self.seal = replace(self.seal, **fields)

    def add_event(self, event: Event) -> int:
        """Return its place in the book."""
        texts = (event.kind, event.name, event.message, event.user, event.reason)
        storable = [text.encode(errors="replace").decode() for text in texts]
        return self._append("events", (event.time, self.seal.cycle, *storable, json.dumps(event.details)))

    def announce_key(self, time: int) -> None:
        """Record the key that signs from here on."""
        public = self.key.public
        self.mark(public_key=public)
        message = f"signing with the key {fingerprint(public)}"
        self.add_event(Event(time, "key", "", message, details={"public_key": public}))

    def add_plant(self, plant: Plant, time: int) -> int:
        """Keep a plant file without putting it in force. Return its place in the book."""
        seq = self._append("plants", (time, plant.digest, json.dumps(plant.document, separators=(",", ":"))))
        recompute.PLANTS.put(self.seal.book.hash, plant)
        return seq

    def adopt(self, plant: Plant, time: int, author: Author) -> int:
        """Put a plant file in force, with an event for each change. Return the number of changed parameters."""
        old, digest = Reader(self.db).plant(self.seal.plant) if self.seal.plant else ({}, "")
        if (json.dumps(old), digest) == (json.dumps(plant.document), plant.digest):
            recompute.PLANTS.put(Reader(self.db).plant_row_hash(self.seal.plant), plant)
            return 0
        changes = list(parameter_events(old, plant.document, time, author)) if digest else []
        self.mark(plant=self.add_plant(plant, time))
        message = f"plant file {plant.digest[:12]} is in force"
        kind, details = "plant_changed" if digest else "plant", {"old": digest or None, "new": plant.digest}
        for event in (Event(time, kind, "", message, *author, details), *changes):
            self.add_event(event)
        accounts = {*plant.meters, *plant.balances, *plant.psychrometers}
        self.mark(maintenance=tuple(name for name in self.seal.maintenance if name in accounts))
        return len(changes)

    def add_step(self, step: Step, plant: int, forwarding: bool) -> list[Event]:
        """Add a block that was computed from `state`, and return its events with those of the alarms.

        While `forwarding`, its readings wait for the cursor.
        """
        results, self.state = step.results, step.state
        # An order for a counter is in the state already. One for the clock waits for a block that was computed with it.
        given = tuple(order for order in self.seal.orders if order.name and order not in step.readings.orders)
        readings = replace(step.readings, orders=given + step.readings.orders)
        self.mark(
            cycle=step.state.cycle, orders=tuple(o for o in self.seal.orders if o not in readings.orders)
        )
        if not forwarding:
            self.mark(not_forwarded=max(self.seal.not_forwarded, self.seal.cycle - RECENT_CYCLES))
        self._extend("journal", results, plant, codec.encode_readings(readings))
        if len(results.cycles) <= SAMPLE_EVERY:
            key = Reader(self.db).plant_row_hash(plant) + self.seal.series["journal"].head
            recompute.COMMITTED.put(key, recompute.Computed(results, step.state))
        self.take_up(results, plant)
        if self._save_due and self.seal.series["recent"].anchor != self.seal.series["recent"].head:
            self._trim_recent(forwarding)
        checkpoint = step.closed_an_hour or (results.cycles % RECENT_CYCLES == 0).any()
        if checkpoint or self.seal.cycle - self.seal.packed >= PACK_EVERY:
            if self.tends_old_rows:
                Series(self.db, "journal").pack_after(self.seal.packed)
            self.mark(packed=self.seal.cycle)
        if checkpoint:
            self.checkpoint(results, plant)
        self._hour_closed |= step.closed_an_hour
        self.alarms.timezone = results.layout.timezone
        self.alarms.follow(step.alarms, step.events, step.state.alarms.standing, int(results.times[-1]))
        events = self.log_alarms(step.events)
        for period in step.periods:
            self.add_period(period)
        return events

    def add_period(self, period: Period, correction: int = 0, original: int = 0) -> None:
        """Add a closed period, or a corrected hour with the places in the book of its event and its original."""
        place = self.seal.cycle, correction, original, self.seal.series["journal"].head
        self._append(
            "periods", (period.length, period.start, period.end, *place, codec.encode_period(period))
        )

    def follow_correction(self) -> None:
        """Store what the last correction changes in the hours that have closed since it was last followed."""
        correction, hours, rest = follow(self.reader())
        for original, hour in hours.items():
            self.add_period(hour, correction, original)
        self.store_part(FOLLOWING, rest)

    def set_health(self, health: Mapping[str, Any]) -> None:
        self.store_part("health", json.dumps(health, separators=(",", ":")).encode())

    def set_cursor(self, cursor: Cursor, output: str = INFLUXDB) -> None:
        update = "ON CONFLICT (output) DO UPDATE SET cycle = excluded.cycle, seq = excluded.seq"
        self.db.execute(f"INSERT INTO cursors VALUES (?, ?, ?) {update}", (output, *cursor))

    def prune(self, now: int, retention: int, forwarding: bool) -> None:
        """Drop readings and trends that are older than `retention`, up to a checkpoint, about once a day."""
        if not self.tends_old_rows:
            return
        reader = self.reader()
        limit = reader.cursor(INFLUXDB).cycle if forwarding else self.seal.cycle
        if FOLLOWING in self.seal.parts:
            limit = min(limit, followed_to(reader))
        # Time that the clock leapt over does not count while the leap may prove false.
        due = (
            now
            - retention
            - sum(leap.landing - leap.origin for leap in self.state.leaps if not leap.is_first_time)
        )
        # One that is dated in the future comes from a wrong clock, and must not hold up those after it.
        query = (
            "SELECT last_cycle, end_time FROM checkpoints "
            "WHERE last_cycle > ? AND last_cycle <= ? AND end_time <= ? ORDER BY 1"
        )
        old: list[tuple[int, int]] = []
        dropped = (Series(self.db, "journal").oldest_cycle() or self.seal.cycle + 1) - 1
        for cycle, time in self.db.execute(query, (dropped, min(limit, reader.saved_cycle - 1), now)):
            if time > due or (old and time - old[0][1] >= _MOST_PRUNED):
                break
            old.append((cycle, time))
        if not old or due - old[0][1] < min(retention, 24 * HOUR) - HOUR:
            return
        cycle, time = old[-1]
        for table, last in (("journal", cycle), ("samples", cycle), ("checkpoints", cycle - 1)):
            self._cut(table, last)
        message = f"raw readings up to {iso(time)} (cycle {cycle}) were dropped, as retention allows"
        self.add_event(Event(now, "prune", "", message, details={"cycle": cycle}))

    def store_part(self, part: str, content: bytes | None) -> None:
        """Write a row of the table `state`, or remove it."""
        parts = {name: digest for name, digest in self.seal.parts.items() if name != part}
        if content is None:
            self.db.execute("DELETE FROM state WHERE part = ?", (part,))
        else:
            self._put(part, blob := codec.compress(content))
            parts[part] = hashlib.sha256(blob).hexdigest()
        self.mark(parts=parts)

    def checkpoint(self, results: Results, plant: int) -> None:
        self._extend("checkpoints", results.rows(slice(-1, None)), plant, codec.encode_state(self.state))
        self.save_state()

    def _sample_last(self) -> None:
        if last := self._unsampled:
            self._extend("samples", last.results, last.plant, codec.encode_results(last.results))
        self._unsampled = None
        self.save_state()

    def _save(self) -> None:
        self._sample_last()
        self.store_part("state", codec.encode_state(self.state))

    def _trim_recent(self, forwarding: bool) -> None:
        """Only format 1 wrote this table."""
        if not self.tends_old_rows:
            return
        limit = self.seal.cycle - RECENT_CYCLES
        if forwarding:
            limit = min(limit, Reader(self.db).cursor(INFLUXDB).cycle)
        self._cut("recent", min(limit, (Series(self.db, "recent").first_cycle() or 0) + _MOST_TRIMMED))

    def _cut(self, table: str, cycle: int) -> None:
        self.mark(
            series={**self.seal.series, table: Series(self.db, table).cut(self.seal.series[table], cycle)}
        )

    def _extend(self, table: str, span: Results, plant: int, body: bytes) -> None:
        entry = Entry.about(span, plant, body)
        self.mark(
            series={**self.seal.series, table: Series(self.db, table).append(self.seal.series[table], entry)}
        )

    def _append(self, table: str, values: Sequence[object]) -> int:
        self.mark(book=book.append(self.db, self.seal.book, table, values, self.key.sign))
        return self.seal.book.seq

    def _put(self, part: str, blob: bytes) -> None:
        query = "INSERT INTO state VALUES (?, ?) ON CONFLICT (part) DO UPDATE SET data = excluded.data"
        self.db.execute(query, (part, blob))
