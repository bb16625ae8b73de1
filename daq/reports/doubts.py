"""What stands beside a record's figures: the time that no record covers, adjustments, open items and losses."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from math import fsum

from daq.billing.evidence import BILLED
from daq.metering.blocks import SECOND
from daq.metering.periods.calendar import Length, iso, to_moment
from daq.metering.periods.records import RECORD_FIGURES, Record
from daq.metering.vocabulary import SECONDS, TOTALS, Account
from daq.reports.report import Report


def moment_of(text: str) -> int:
    return to_moment(datetime.fromisoformat(text))


def no_record(account: Account, length: Length, start: int, end: int, timezone: str) -> Record:
    """Return what stands for an account that has no record in a whole range."""
    heading = {"name": account.name, "kind": account.kind, "period": length}
    span = {"start": iso(start, timezone), "end": iso(end, timezone), "closed": True}
    figures = {key: 0.0 if key in (*TOTALS, "covered_s") else None for key in RECORD_FIGURES[account.kind]}
    origin = {"clock_step": False, "plant_hash": "", "version": "", "corrected": None, "corrections": []}
    return {**heading, **span, **figures, **origin}


def with_doubts(report: Report) -> list[Record]:
    """Return the records, each with what belongs to its period or to the time without records next to it."""
    report = replace(report, records=[dict(record) for record in report.records])
    for (kind, name), own in report.by_account().items():
        own.sort(key=lambda record: moment_of(record["start"]))
        _add_uncovered(own, report)
        _add_entries(own, report, kind, name)
    return report.records


def _add_uncovered(records: Sequence[Record], report: Report) -> None:
    reached = report.start
    for record in records:
        start, end = moment_of(record["start"]), moment_of(record["end"])
        so_far = end if record["closed"] else min(end, start if report.reached is None else report.reached)
        covered = fsum(record.get(key) or 0.0 for key in SECONDS)
        record["uncovered_s"] = _gap((so_far - start) / SECOND - covered)
        record["uncovered_before_s"] = 0.0 if reached is None else _gap((start - reached) / SECOND)
        record["uncovered_after_s"] = 0.0
        reached = end if reached is None else max(reached, end)
    if report.end is not None and reached is not None:
        records[-1]["uncovered_after_s"] = _gap((report.end - reached) / SECOND)


def _gap(seconds: float) -> float:
    return round(seconds, 6) if seconds >= 1 else 0.0


def _add_entries(records: Sequence[Record], report: Report, kind: str, name: str) -> None:
    ends = [moment_of(record["end"]) for record in records]

    def record_at(moment: int) -> Record:
        return records[min(bisect_right(ends, moment), len(records) - 1)]

    for record in records:
        record |= {f"adjusted_{key}": 0.0 for key in BILLED if kind != "psychrometer"}
        record |= {"adjustments": [], "open_items": [], "losses": []}
    for adjustment in (one for one in report.adjustments if one.name == name):
        record = record_at(adjustment.at)
        record["adjustments"].append(adjustment.plain(report.timezone))
        for key, value in adjustment.quantities.items():
            record[f"adjusted_{key}"] += value
    members = {member for one in report.methods.get(name, ()) for member in one.supply + one.returns}
    for item in (one for one in report.open_items if one.account == name or one.account in members):
        record_at(item.since)["open_items"].append(item.plain(report.timezone))
    for loss in report.losses:
        starts = [start for spans in loss.details["records"].values() for start, _ in spans]
        record_at(min(starts, default=loss.time))["losses"].append(loss.message)


def with_gap_rows(records: Sequence[Record]) -> Iterator[Record]:
    """Yield one account's records for a table, where the time without records has rows of its own."""

    def gap(beside: Record, edge: str, seconds: float) -> Record:
        when = datetime.fromisoformat(beside[edge])
        start, end = sorted([when, when + timedelta(seconds=seconds)])
        span = {"start": start.isoformat(), "end": end.isoformat(), "closed": True}
        return {**span, **none_beside, "uncovered_s": abs(seconds), "open_items": [], "losses": []}

    none_beside = {"uncovered_before_s": 0.0, "uncovered_after_s": 0.0}
    for record in records:
        if before := record["uncovered_before_s"]:
            yield gap(record, "start", -before)
        yield record | none_beside
        if after := record["uncovered_after_s"]:
            yield gap(record, "end", after)
