"""Checking a proof: its signatures, its hours against its readings, and the statement against its hours."""

import io
import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, reduce
from math import isclose, isnan
from operator import or_
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from daq.billing.evidence import BILLED, Evidence, Figures, Hour, roles_in
from daq.billing.proof import contents
from daq.billing.proof.envelope import signer_of
from daq.billing.statements import Statement, figures, month_of, signed_text, terms_of
from daq.errors import InputError
from daq.ledger.corrections.as_if import cut_at, rescaled, with_rescaled_orders
from daq.ledger.corrections.definitions import Amendment, Defined, Hours, accounts_of, define
from daq.ledger.database import DamageError
from daq.ledger.keys import fingerprint, is_signed
from daq.metering.blocks import Readings
from daq.metering.periods.calendar import iso
from daq.metering.periods.clock import WITHDRAWN
from daq.metering.revisions import RULES, changed_since, sums_since
from daq.metering.state import CycleState
from daq.metering.vocabulary import SECONDS
from daq.plant.load import plant_from_document
from daq.plant.model import Plant

_LARGEST_JSON = 2**29


@dataclass
class ProofVerdict:
    """`problem` is the first difference, or None. An hour counts once for each account."""

    problem: str | None = None
    keys: list[str] = field(default_factory=list)
    """The fingerprints of the keys that signed."""
    statement: Statement | None = None
    recomputed_cycles: int = 0
    recomputed_hours: int = 0
    hours_without_readings: int = 0
    """Their readings had been pruned, so they rest on the signed records alone."""
    superseded: list[dict[str, Any]] = field(default_factory=list)
    """The hours that older rules booked otherwise than today's would, with both figures."""


def verify_proof(path: Path, trusted: Collection[str] | None = None) -> ProofVerdict:
    """`trusted` are the public keys that may have signed."""
    verdict = ProofVerdict()
    try:
        with path.open("rb") as file:
            _trust(signer_of(file), trusted, verdict)
            with ZipFile(file) as archive:
                _check(archive, trusted, verdict)
    except DamageError as error:
        verdict.problem = str(error)
    except (
        BadZipFile,
        InputError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        StopIteration,
    ) as error:
        verdict.problem = f"it is signed, but this version cannot read what it holds ({error!r:.200})"
    return verdict


def _trust(key: str, trusted: Collection[str] | None, verdict: ProofVerdict) -> None:
    if trusted is not None and key not in trusted:
        raise DamageError(f"it is signed with the key {fingerprint(key)}, which is not the one expected")
    verdict.keys = list(dict.fromkeys([*verdict.keys, fingerprint(key)]))


def _read(archive: ZipFile, name: str) -> Any:
    if archive.getinfo(name).file_size > _LARGEST_JSON:
        raise DamageError(f"{name} is too large")
    return json.loads(archive.read(name))


def _check(archive: ZipFile, trusted: Collection[str] | None, verdict: ProofVerdict) -> None:
    statement, earlier = _read(archive, "statement.json"), _read(archive, "earlier-statements.json")
    for one in (statement, *earlier):
        _trust(one["public_key"], trusted, verdict)
        if not is_signed(one["public_key"], bytes.fromhex(one["signature"]), signed_text(one)):
            raise DamageError(f"statement {one['number']} is not as it was issued")
    carried = {entry["month"] for entry in statement["carried"]}
    months = [statement, *(one for one in earlier if one["month"] in carried)]
    evidence = {one["month"]: _checked_month(archive, one, verdict) for one in months}
    own = evidence.pop(statement["month"])
    check_figures(statement, figures(own, terms_of(statement), month_of(statement), earlier, evidence)[0])
    verdict.statement = statement


def check_figures(stated: Any, computed: Any, where: str = "") -> None:
    """Raise DamageError unless a statement has all that was computed."""
    if isinstance(computed, dict):
        heading = f"{computed['name']}, " if "name" in computed else where
        for key, value in computed.items():
            check_figures(stated.get(key), value, heading + key)
    elif isinstance(computed, list) and isinstance(stated, list) and len(computed) == len(stated):
        for one, other in zip(stated, computed, strict=True):
            check_figures(one, other, where)
    elif stated != computed and not (
        isinstance(stated, float) and isinstance(computed, float) and isclose(stated, computed, abs_tol=1e-6)
    ):
        raise DamageError(f"{where}: the statement has {stated!r:.200}, but the hours give {computed!r:.200}")


def _checked_month(archive: ZipFile, statement: Statement, verdict: ProofVerdict) -> Evidence:
    parameters, start, corrections, hours = (
        _read(archive, f"{statement['month']}/{name}.json")
        for name in ("parameters", "start", "corrections", "hours")
    )
    plants = {
        int(seq): plant_from_document(one["document"], one["sha256"])
        for seq, one in parameters["plants"].items()
    }
    names = {name for plant in plants.values() for name in accounts_of(plant)}
    evidence = contents.evidence_from(
        hours, {digest: roles_in(plants[seq], names) for digest, seq in parameters["by_hash"].items()}
    )
    if [evidence.start, evidence.end] != statement["span"]:
        raise DamageError(f"the hours are not those of {statement['month']}")
    if start["state"] is None:
        verdict.hours_without_readings += sum(len(hour.accounts) for hour in evidence.hours)
        return evidence
    state, by_seq = contents.state_from(start["state"]), {one["seq"]: one for one in corrections}
    amended = {
        seq: Amendment(
            plants[one["plant"]], Hours((), *one["cycles"]), frozenset(one["names"]), one["as_recorded"]
        )
        for seq, one in by_seq.items()
    }
    used = {0, *(seq for hour in evidence.hours for seq in hour.corrected_by.values() if seq in amended)}
    runs = {last: _Run(state, [one for seq, one in amended.items() if seq <= last], names) for last in used}
    rules = min([RULES, *(one["rules"] for one in corrections)])
    for plant, readings in _readings(archive, start["readings"], plants):
        rules = min(rules, readings.rules)
        verdict.recomputed_cycles += len(readings.times)
        for run in runs.values():
            run.step(plant, readings)
    raised = {name: reduce(or_, (run.flags.get(name, 0) for run in runs.values())) for name in names}
    changeable = {name for plant in plants.values() for name in changed_since(rules, plant.document, raised)}
    if rules == 1 and corrections:  # its corrections left out the balances of the meters that they were given
        changeable |= {name for plant in plants.values() for name in plant.balances}
    for hour in evidence.hours:
        for name, stated in hour.accounts.items():
            by = hour.corrected_by.get(name, 0)
            difference = _difference(hour, name, runs[by], sums_since(rules)) if by in runs else "no readings"
            if not difference:
                verdict.recomputed_hours += 1
            elif by and not (by in runs and amended[by].hours.first_cycle > state.cycle * start["pruned"]):
                verdict.hours_without_readings += 1  # its correction began in readings that are gone
            elif start["pruned"] and state.books.hour and hour.start < state.books.hour.start:
                verdict.hours_without_readings += 1
            elif name in changeable:
                found = (runs[by].hours.get((hour.start, name)) or [Figures()])[-1]
                both = {side: _billed(one) for side, one in (("booked", stated), ("recomputed", found))}
                verdict.superseded.append({"name": name, "start": iso(hour.start, hour.timezone), **both})
            else:
                raise DamageError(difference)
    _check_no_hour_missing(evidence, runs[0], start["lost_hours"])
    return evidence


def _check_no_hour_missing(evidence: Evidence, run: "_Run", lost_hours: Sequence[Sequence[int]]) -> None:
    """Every hour of the month that the readings give must be in the proof, unless the ledger lost it."""
    present = {(hour.start, name) for hour in evidence.hours for name in hour.accounts}
    for begins, name in run.hours.keys() - present:
        was_lost = any(start <= begins < end for start, end in lost_hours)
        if evidence.start <= begins < evidence.end and run.hours[begins, name] and not was_lost:
            raise DamageError(
                f"the hour from {iso(begins)}, {name}: the readings give a record that the proof lacks"
            )


def _billed(sums: Figures) -> dict[str, float]:
    return {prefix + key: sums[prefix + key] for prefix in ("", "substituted_") for key in BILLED}


def _readings(
    archive: ZipFile, segments: Sequence[Mapping[str, Any]], plants: Mapping[int, Plant]
) -> Iterator[tuple[Plant, Readings]]:
    for segment in segments:
        with io.TextIOWrapper(archive.open(segment["file"]), "utf-8", newline="") as file:
            yield from ((plants[segment["plant"]], block) for block in contents.read_readings(file))


def _difference(hour: Hour, name: str, run: "_Run", not_kept: Collection[str]) -> str:
    """A wrong clock can give two hours one start, so any of those may be this one."""
    stated, found = hour.of(name), "the readings give no such record"
    scale = max(
        abs(value)
        for other in hour.accounts.values()
        for key, value in other.items()
        if key in BILLED or key in SECONDS
    )
    for computed in run.hours.get((hour.start, name), ()):
        differing = (
            key
            for key in sorted({*stated, *computed}.difference(not_kept))
            if not (isnan(stated[key]) and isnan(computed[key]))
            and not isclose(stated[key], computed[key], abs_tol=1e-9 * (1 + scale))
        )
        if (key := next(differing, None)) is None:
            return ""
        found = f"{key} is {stated[key]:.12g}, but the readings give {computed[key]:.12g}"
    return f"the hour from {iso(hour.start, hour.timezone)}, {name}: {found}"


class _Run:
    """The cycle, as if some corrections had been in force. It follows `daq.ledger.corrections.as_if`."""

    def __init__(self, state: CycleState, amendments: Sequence[Amendment], names: Collection[str]) -> None:
        self._state, self._amendments = state, amendments
        self._defined = cache(lambda plant, active: define(plant, active, names))
        self._edges = {
            edge for one in amendments for edge in (one.hours.first_cycle - 1, one.hours.last_cycle)
        }
        self._before: Defined | None = None
        self.flags: dict[str, int] = {}
        """All that each account has raised."""
        self._closed: list[tuple[int, tuple[int, str]]] = []
        self.hours: dict[tuple[int, str], list[Figures]] = {}

    def step(self, plant: Plant, block: Readings) -> None:
        for readings in cut_at(block, self._state.cycle, self._edges):
            booked, now = self._defined(plant, ()), self._defined(plant, self._active(self._state.cycle + 1))
            if now is not self._before:
                earlier = (
                    [self._before]
                    if self._before
                    else [self._defined(plant, self._active(self._state.cycle)), booked]
                )
                self._state, self._before = rescaled(self._state, earlier, now), now
            step = now.cycle.step(self._state, with_rescaled_orders(readings, booked, now))
            self._state = step.state
            for name, flags in zip(
                step.results.layout.column, np.bitwise_or.reduce(step.results.flags), strict=True
            ):
                self.flags[name] = self.flags.get(name, 0) | int(flags)
            for event in (event for event in step.events if event.kind == WITHDRAWN):
                while self._closed and self._closed[-1][0] >= event.details["cycle"]:
                    self.hours[self._closed.pop()[1]].pop()
            for hour in (period for period in step.periods if period.length == "hour"):
                for account, sums in zip(hour.accounts, hour.sums.T, strict=True):
                    if (found := Figures.of(sums)).has_totals:
                        self.hours.setdefault((hour.start, account.name), []).append(found)
                        self._closed.append((step.state.cycle, (hour.start, account.name)))

    def _active(self, cycle: int) -> tuple[Amendment, ...]:
        return tuple(
            one for one in self._amendments if one.hours.first_cycle <= cycle <= one.hours.last_cycle
        )
