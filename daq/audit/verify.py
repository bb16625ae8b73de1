"""Checking a ledger: its chains, its signatures, and its figures against the raw readings."""

import json
import re
import sqlite3
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from daq.audit.corrected_figures import check_corrections
from daq.audit.figures import RecordCheck
from daq.audit.superseded import Superseded
from daq.errors import InputError
from daq.ledger import book, keys
from daq.ledger.database import FILE_NAME, DamageError, explained, is_storage_fault
from daq.ledger.folder import check_pages, check_seal, named_keys
from daq.ledger.reader import LATEST, Logged, Reader, Stored, snapshot
from daq.ledger.salvage.losses import LOSS, Losses, within
from daq.ledger.seal import HEAD_DIGITS
from daq.ledger.series import Entry, Series
from daq.metering.periods.calendar import Calendar

_HEAD = re.compile(rf"(\d+)-([0-9a-f]{{{HEAD_DIGITS}}})-(\d+)-([0-9a-f]{{{HEAD_DIGITS}}})")


@dataclass
class Verdict:
    """`problem` is the first difference, or None. The counts say how much was checked before it."""

    problem: str | None = None
    chain_head: str | None = None
    keys: list[str] = field(default_factory=list)
    """The fingerprints of the keys that signed."""
    events: int = 0
    signed_periods: int = 0
    recomputed_cycles: int = 0
    recomputed_periods: int = 0
    superseded: list[dict[str, Any]] = field(default_factory=list)
    """Each account that older rules booked otherwise than today's would, with both figures."""
    losses: list[dict[str, Any]] = field(default_factory=list)
    """The event of each salvage, which says what it dropped."""
    unconfirmed_heads: list[str] = field(default_factory=list)
    """The earlier heads that a loss has cut off from some of what came before them."""


def verify(folder: Path, trusted: Collection[str] | None = None, heads: Sequence[str] = ()) -> Verdict:
    """Check a ledger. `trusted` are the public keys that may have signed, and `heads` earlier chain heads."""
    verdict, earlier = Verdict(), [_parse_head(head) for head in heads]
    with explained(folder / FILE_NAME):  # a disk at fault says nothing about the ledger
        try:
            with snapshot(folder / FILE_NAME) as reader:
                _Check(reader, verdict, trusted, earlier).run()
        except DamageError as error:
            verdict.problem = str(error)
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            if isinstance(error, sqlite3.Error) and is_storage_fault(error):
                raise
            verdict.problem = f"the file is damaged: {error}"
    return verdict


class _Head(NamedTuple):
    """A chain head: the last entry of the book and the last cycle, each with the first digits of its hash."""

    seq: int
    book_digits: str
    cycle: int
    journal_digits: str


def _parse_head(text: str) -> _Head:
    match = _HEAD.fullmatch("".join(text.lower().split()))
    if match is None:
        raise InputError(f'"{text}" is not a chain head. It has four parts joined by "-", as on a report.')
    return _Head(int(match[1]), match[2], int(match[3]), match[4])


class _WithWholeCorrections(Reader):
    """A view without the corrections that a salvage has declared doubtful."""

    def __init__(self, reader: Reader, losses: Losses) -> None:
        vars(self).update(vars(reader))
        self._doubtful = losses.corrections
        kept = reader.events(kinds=["correction"])
        recent = [one.seq for one in kept if one.seq in self._doubtful and one.cycle > reader.pruned]
        self._first_recent = min(recent, default=LATEST)

    def events(self, *arguments: Any, **options: Any) -> list[Logged]:
        return [
            one
            for one in super().events(*arguments, **options)
            if not self._is_doubtful(one.seq, one.event.kind)
        ]

    def periods(self, *arguments: Any, **options: Any) -> Iterator[Stored]:
        return (
            one for one in super().periods(*arguments, **options) if not self._is_doubtful(one.correction)
        )

    def _is_doubtful(self, seq: int, kind: str = "correction") -> bool:
        """A later correction builds on an earlier one for as long as that one's readings are kept."""
        return kind == "correction" and (seq in self._doubtful or seq > self._first_recent)


class _Check:
    """Nothing is decoded before its hash has been checked."""

    def __init__(
        self,
        reader: Reader,
        verdict: Verdict,
        trusted: Collection[str] | None,
        heads: list[_Head],
    ) -> None:
        self._reader, self._verdict, self._trusted = reader, verdict, trusted
        self._heads, self._losses = heads, Losses({})
        self._journal_hashes: dict[int, set[str]] = {}
        for head in heads:
            self._journal_hashes.setdefault(head.cycle, set()).add(head.journal_digits)
        self._pruned = 0

    def run(self) -> None:
        reader, seal = self._reader, self._reader.seal
        check_pages(reader, thoroughly=True)
        check_seal(reader)
        self._losses = Losses.of(reader.db)
        self._check_book()
        self._list_losses()
        for table in ("checkpoints", "samples", "recent"):
            for _ in Series(reader.db, table).checked(seal.series[table]):
                pass
        if max(self._journal_hashes, default=0) > seal.cycle:
            raise DamageError(
                f"the ledger ends at cycle {seal.cycle}, before an earlier chain head: it was cut short"
            )
        for part in seal.parts:
            reader.part(part)
        superseded = Superseded()
        (records := RecordCheck(reader, superseded, self._losses)).run(self._journal(), self._pruned)
        self._verdict.recomputed_cycles, self._verdict.recomputed_periods = records.cycles, records.periods
        check_corrections(_WithWholeCorrections(reader, self._losses), superseded)
        self._verdict.superseded = superseded.listed(reader)
        self._verdict.chain_head = seal.head

    def _check_book(self) -> None:
        key, seal, cycle = "", self._reader.seal, 0
        salvaged, signers = max(self._losses.events, default=0), named_keys(self._reader)
        for row in book.checked(self._reader.db, seal.book):
            seq, digest = row.link
            if any(seq == head.seq and not digest.hex().startswith(head.book_digits) for head in self._heads):
                raise DamageError(
                    f"entry {seq} of the book differs from the earlier chain head: it was rewritten"
                )
            if row.columns.get("cycle", cycle) < max(cycle, row.table == "periods"):
                raise DamageError(
                    f"table {row.table}, entry {seq}: it claims an earlier cycle than the entry before"
                )
            cycle = row.columns.get("cycle", cycle)
            if row.table == "periods":
                # A salvage signs the rows that it rebuilds, in their old places.
                allowed = [key, *signers] if seq < salvaged else [key]
                if not any(keys.is_signed(one, row.signature, digest) for one in allowed):
                    raise DamageError(f"table periods, entry {seq}: the signature is wrong")
                self._verdict.signed_periods += 1
                digits = row.columns["journal_hash"].hex()[:HEAD_DIGITS]
                self._journal_hashes.setdefault(row.columns["cycle"], set()).add(digits)
            elif row.table == "events":
                self._verdict.events += 1
                if row.columns["kind"] == "key":
                    key = self._trust(json.loads(row.columns["details"])["public_key"])
                elif row.columns["kind"] == "prune":
                    self._pruned = json.loads(row.columns["details"])["cycle"]
                elif row.columns["kind"] == LOSS:
                    self._pruned = max(self._pruned, self._losses.events[seq]["pruned"])
        if key != seal.public_key:
            raise DamageError("table state: the seal is signed by a key that the book does not name")
        if any(head.seq > seal.book.seq for head in self._heads):
            raise DamageError(
                f"the book ends at entry {seal.book.seq}, before an earlier chain head: it was cut short"
            )

    def _list_losses(self) -> None:
        """A head that names a lost entry proves nothing, and must not pass for one that does."""
        reader, losses = self._reader, self._losses
        if not losses.events:
            return
        zone = Calendar.of(reader.plant()[0]).timezone
        self._verdict.losses = [one.plain(zone) for one in reader.events(kinds=[LOSS])]
        last_heads = {one["head"] for one in losses.events.values()}
        for head in self._heads:
            seq, _, cycle, _ = head
            text = "-".join(map(str, head))
            if within(seq, losses.entries) and text not in last_heads:
                raise DamageError(
                    f"entry {seq} of the book, which an earlier chain head names, was dropped by a salvage"
                )
            breaks_in_book = [*losses.joined("book"), *(first for first, _ in losses.entries)]
            if any(one <= seq for one in breaks_in_book) or any(
                first <= cycle for first, _ in losses.readings
            ):
                self._verdict.unconfirmed_heads.append(text)

    def _trust(self, key: str) -> str:
        self._verdict.keys.append(keys.fingerprint(key))
        if self._trusted is not None and key not in self._trusted:
            raise DamageError(
                f"it is signed with the key {keys.fingerprint(key)}, which is not the one expected"
            )
        return key

    def _journal(self) -> Iterator[Entry]:
        db, lost, expected = self._reader.db, self._losses.readings, self._pruned + 1
        query = "SELECT first_cycle, last_cycle - 1 FROM journal WHERE last_cycle = ?"
        unknown = [
            *lost,
            *(row for last in self._losses.joined("journal") for row in db.execute(query, (last,))),
        ]
        self._journal_hashes = {
            c: digits for c, digits in self._journal_hashes.items() if not within(c, unknown)
        }
        for entry, digest in Series(db, "journal").checked(self._reader.seal.series["journal"]):
            while entry.first_cycle > expected and within(expected, lost):
                expected = max(last for first, last in lost if first <= expected) + 1
            if entry.first_cycle != expected:
                raise DamageError(f"table journal: the readings of cycle {expected} are missing")
            if self._journal_hashes.get(entry.last_cycle, set()) - {digest.hex()[:HEAD_DIGITS]}:
                raise DamageError(
                    f"the readings up to cycle {entry.last_cycle} are not those of the chain head then"
                )
            self._journal_hashes.pop(entry.last_cycle, None)
            expected = entry.last_cycle + 1
            yield entry
        if unmet := [cycle for cycle in self._journal_hashes if cycle > self._pruned]:
            raise DamageError(f"the readings up to cycle {min(unmet)} are not those of the chain head then")
