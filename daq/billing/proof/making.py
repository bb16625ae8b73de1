"""Making the proof of an issued statement, from the ledger as it stood when that was drafted."""

import io
import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import compress, groupby
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from daq.billing.accounts import plant_places
from daq.billing.drafting import evidence_for
from daq.billing.dues import dues_of
from daq.billing.evidence import TIMES, Evidence
from daq.billing.issuing import issued
from daq.billing.privacy import concealing
from daq.billing.proof import contents, excerpts
from daq.billing.proof.checking import check_figures
from daq.billing.proof.envelope import signed_zip
from daq.billing.statements import Statement, figures, month_of, terms_of
from daq.errors import InputError
from daq.ledger.corrections.as_if import cut_at
from daq.ledger.corrections.definitions import Amendment, amendments, hours_in
from daq.ledger.database import DamageError
from daq.ledger.history import RecordedCalendar
from daq.ledger.keys import SigningKey
from daq.ledger.reader import EARLIEST, LATEST, Logged, Reader
from daq.ledger.recompute import blocks, plant_of, state_before
from daq.ledger.salvage.losses import Losses
from daq.ledger.series import Series
from daq.metering.blocks import Readings
from daq.metering.cycle import Cycle
from daq.metering.state import CycleState
from daq.plant.accounts.inputs import meter_of
from daq.plant.excerpt import with_members
from daq.plant.inputs.wiring import Wiring

_OF_CHANNELS = ("channel_bad", "channel_good", "force", "force_ended", "calibration")
_OF_ACCOUNTS = ("adjustment", "maintenance")
_OF_THE_PLANT = ("start", "stop", "unclean_stop", "upgrade", "clock_step", "long_gap", "records_withdrawn")
_WITHOUT_MESSAGE = ("correction", "channel_bad")
"""Their messages name other meters, and the plant's network."""
_MOST_ROWS = 8000


def make_proof(
    reader: Reader, statement: Statement, key: SigningKey, path: Path, others: Collection[str] = ()
) -> None:
    """Write it to `path`. `others` are more names of other customers, to strike out of people's words."""
    own = [one for one in issued(reader, statement["customer"]) if one["number"] < statement["number"]]
    carried = {entry["month"] for entry in statement["carried"]}
    own = [one for one in own if carried and one["month"] >= min(carried)]
    months = {one["month"]: one for one in (statement, *own) if one is statement or one["month"] in carried}
    evidence = {
        name: _trimmed(evidence_for(reader, one, statement["as_of"]), one) for name, one in months.items()
    }
    try:
        earlier = {name: evidence[name] for name in carried}
        check_figures(
            statement,
            figures(evidence[statement["month"]], terms_of(statement), month_of(statement), own, earlier)[0],
        )
    except DamageError as error:
        raise InputError(
            f"No proof can be made, since records of that time were lost or withdrawn: {error}."
        ) from None
    with signed_zip(path, key) as archive:
        archive.writestr("README.txt", files(__package__).joinpath("README.txt").read_bytes())
        _write(archive, "statement.json", statement)
        _write(archive, "earlier-statements.json", own)
        for name, one in months.items():
            _Month(reader, archive, one, evidence[name], statement["as_of"]).write(others)


def _write(archive: ZipFile, name: str, value: object) -> None:
    archive.writestr(name, json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False))


def _trimmed(evidence: Evidence, statement: Statement) -> Evidence:
    """Drop the hours before and after the month where nothing depends on them. They may be another tenant's."""

    def outcome(one: Evidence) -> object:
        dues = dues_of(one, terms_of(statement), month_of(statement))
        inside = [one.is_in_month(hour) for hour in one.hours]
        lost = [each for account in dues.accounts.values() for each in account.lost.values()]
        lost_within = [list(compress(each, inside)) for each in lost]
        return dues.shares, lost_within, [one.last_role(name) for name in dues.accounts]

    whole = outcome(evidence)
    for start, end in ((evidence.start, LATEST), (EARLIEST, evidence.end)):
        shorter = replace(evidence, hours=[hour for hour in evidence.hours if start <= hour.start < end])
        evidence = shorter if outcome(shorter) == whole else evidence
    return evidence


class _Month:
    """One folder of the proof."""

    def __init__(
        self, reader: Reader, archive: ZipFile, statement: Statement, evidence: Evidence, as_of: int
    ) -> None:
        self._reader, self._archive, self._statement, self._as_of = reader, archive, statement, as_of
        self._places = plant_places(reader, as_of)
        self._digests = list(dict.fromkeys(digest for hour in evidence.hours for digest in hour.plants))
        accounts = terms_of(statement).accounts
        self._names = set(accounts).union(
            *(with_members(plant_of(reader, self._places[digest]), accounts) for digest in self._digests)
        )
        self._evidence = _of_accounts(evidence, self._names)
        self._cycle = cache(lambda seq: Cycle(excerpts.plant_for(plant_of(reader, seq), self._names)))
        self._plants = {self._places[digest] for digest in self._digests}

    def write(self, others: Collection[str]) -> None:
        reader, hours, folder = self._reader, self._evidence.hours, self._statement["month"]
        span = min((h.start for h in hours), default=0), max((h.end for h in hours), default=0)
        cycles = hours_in(reader, *span, before=self._as_of + 1)
        first, last = (cycles.first_cycle, cycles.last_cycle) if cycles else (0, 0)
        first, corrections = self._corrections(first, last)
        details = {one.seq: one.event.details for one in reader.events(kinds=["correction"])}
        self._plants |= {details[seq]["plant"] for seq in corrections}
        state, segments = self._readings(first, last) if last > reader.pruned else (None, [])
        listed = [
            {"seq": seq, "plant": details[seq]["plant"], "rules": details[seq].get("rules", 1)}
            | {"cycles": [one.hours.first_cycle, one.hours.last_cycle, one.hours.last_time]}
            | {"names": sorted(one.names & self._names), "as_recorded": one.as_recorded}
            for seq, one in corrections.items()
        ]
        plants = {
            seq: {"sha256": self._cycle(seq).plant.digest, "document": self._cycle(seq).plant.document}
            for seq in sorted(self._plants)
        }
        start: dict[str, Any] = {"state": state and contents.plain_state(state), "readings": segments}
        start |= {"pruned": 0 < reader.pruned >= first, "lost_hours": Losses.of(reader.db).records("hour")}
        for name, value in (
            ("hours", contents.plain_evidence(self._evidence)),
            (
                "parameters",
                {"plants": plants, "by_hash": {digest: self._places[digest] for digest in self._digests}},
            ),
            ("corrections", listed),
            ("start", start),
            ("events", list(self._events(span, corrections, others))),
        ):
            _write(self._archive, f"{folder}/{name}.json", value)

    def _corrections(self, first: int, last: int) -> tuple[int, dict[int, Amendment]]:
        """Return the first cycle to give, which is that of the earliest correction whose effect reaches the hours."""
        found = {}
        query = (
            "SELECT max(cycle) FROM periods WHERE seq IN "
            "(SELECT original FROM periods WHERE length = 'hour' AND correction = ?)"
        )
        ours = {
            seq: one
            for seq, one in amendments(self._reader, self._as_of).items()
            if one.hours.first_cycle <= last
        }
        ours = {seq: one for seq, one in ours.items() if not one.names or one.names & self._names}
        reach = {
            seq: max(one.hours.last_cycle, self._reader.db.execute(query, (seq,)).fetchone()[0] or 0)
            for seq, one in ours.items()
        }
        counts = any(role.counters for roles in self._evidence.roles.values() for role in roles.values())
        for seq in sorted(ours, key=lambda seq: -reach[seq]):
            if reach[seq] >= first:
                found[seq] = ours[seq]
                first = min(first, ours[seq].hours.first_cycle) if counts else first
        return first, dict(sorted(found.items()))

    def _readings(self, first: int, last: int) -> tuple[CycleState, list[dict[str, Any]]]:
        """Write the readings of these cycles. Return the state before them, and the list of their files."""
        reader, journal = self._reader, Series(self._reader.db, "journal")
        if (saved := state_before(reader, first if first > reader.pruned else None)) is None:
            raise DamageError(f"table checkpoints: there is no state from before cycle {first}")
        checkpoint = (
            next(Series(reader.db, "checkpoints").after(saved.cycle - 1), None) if saved.cycle else None
        )
        seq = (checkpoint or next(journal.after(0))).plant
        state = excerpts.state_for(saved, self._names, plant_of(reader, seq), self._cycle(seq).plant)

        def wanted() -> Iterator[tuple[int, Readings]]:
            nonlocal state
            cycle = saved.cycle
            for seq, block in blocks(
                journal.after(cycle),
                lambda seq: min(_MOST_ROWS, 2**20 // (len(reader.layout(seq).channels) + 1) + 1),
            ):
                for part in cut_at(block, cycle, (first - 1, last)):
                    own = excerpts.readings_for(part, plant_of(reader, seq), self._cycle(seq))
                    if (cycle := cycle + len(part.times)) < first:
                        state = self._cycle(seq).step(state, own).state
                        continue
                    yield seq, own
                    if cycle >= last:
                        return

        segments: list[dict[str, Any]] = []
        for seq, group in groupby(wanted(), key=lambda pair: pair[0]):
            segments.append(
                {"file": f"{self._statement['month']}/readings-{len(segments) + 1}.csv", "plant": seq}
            )
            self._plants.add(seq)
            with io.TextIOWrapper(
                self._archive.open(segments[-1]["file"], "w", force_zip64=True), "utf-8", newline=""
            ) as file:
                contents.write_readings(
                    file, list(self._cycle(seq).plant.channels), (block for _, block in group)
                )
        return CycleState(state.cycle, state.time, state.books, state.memory, leaps=state.leaps), segments

    def _events(
        self, span: tuple[int, int], corrections: Collection[int], others: Collection[str]
    ) -> Iterator[dict[str, Any]]:
        reader, calendar = self._reader, RecordedCalendar(self._reader)
        channels = {name for seq in self._plants for name in self._cycle(seq).plant.channels}
        own = [*self._names, *channels, self._statement["title"]]
        conceal = concealing(reader, self._statement["customer"], own, others)
        named = {one.seq for one in self._evidence.adjustments} | set(corrections)
        for logged in (one for one in reader.events() if one.seq <= self._as_of):
            event = logged.event
            if logged.seq in named or (span[0] <= event.time < span[1] and self._concerns(logged, channels)):
                yield {
                    "seq": logged.seq,
                    "time": calendar.iso(event.time),
                    "kind": event.kind,
                    "name": "" if event.kind == "correction" else event.name,
                    "message": "" if event.kind in _WITHOUT_MESSAGE else conceal(event.message),
                    "user": conceal(event.user),
                    "reason": conceal(event.reason),
                }

    def _concerns(self, logged: Logged, channels: Collection[str]) -> bool:
        kind, name = logged.event.kind, logged.event.name
        if kind == "parameter":
            tables = [f"{table}.{one}." for table in ("meters", "balances") for one in self._names]
            tables += [f"channels.{one}." for one in channels]
            hidden = (*Wiring.model_fields, "description", "column")
            return name.startswith(tuple(tables)) and name.rpartition(".")[2] not in hidden
        if kind in _OF_ACCOUNTS or kind.startswith("counter"):
            return meter_of(name) in self._names
        return name in channels if kind in _OF_CHANNELS else kind in _OF_THE_PLANT


def _of_accounts(evidence: Evidence, names: Collection[str]) -> Evidence:
    """Leave out the meters that were in a customer's balance only at another time."""

    def kept(by_name: Any) -> Any:
        return {name: one for name, one in by_name.items() if name in names}

    hours: Sequence[Any] = [
        hour._replace(accounts=kept(hour.accounts), corrected_by=kept(hour.corrected_by))
        for hour in evidence.hours
    ]
    return replace(
        evidence,
        hours=hours,
        adjustments=[one for one in evidence.adjustments if one.name in names],
        **{key: kept(getattr(evidence, key)) for key in TIMES},
    )
