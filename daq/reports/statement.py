"""Everything that a report for people says, in its language and units."""

from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from daq.metering.periods.calendar import to_datetime
from daq.metering.vocabulary import QUANTITIES
from daq.plant.display import printable
from daq.reports.columns import TIMES
from daq.reports.report import Report
from daq.reports.tables import account_tables, marks_of, summary_table
from daq.reports.words import Words


class Statement:
    """Its texts hold no control characters."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self.words = words = Words(report.display)
        self.title = f"{words('title')}: {words(f'by_{report.length}')}"
        self.plant, self.chain_head = printable(report.plant), printable(report.chain_head)
        self.facts = [
            (words("plant"), self.plant),
            *self._span(),
            (words("timezone"), printable(", ".join([report.timezone, *report.later_zones]))),
        ]
        self.tables = list(account_tables(report, words))
        self.summary = summary_table(self.tables, words)
        self._marks = dict.fromkeys(mark for record in report.records for mark in marks_of(record))
        warnings = {
            "no_records": not report.records,
            "provisional": "open" in self._marks,
            "has_items": report.open_items,
            "has_losses": report.losses,
        }
        self.warning = " ".join(words(key) for key, applies in warnings.items() if applies)
        zone = report.timezone
        lists = {
            "open_items": (words.open_item(item.plain(zone)) for item in report.open_items),
            "losses": (words("loss", time=self._time(one.time), what=one.message) for one in report.losses),
            "adjustments": (words.adjustment(one.plain(zone)) for one in report.adjustments),
            "corrections": self._corrections(),
        }
        self.lists = {
            words(key): found for key, texts in lists.items() if (found := [*map(printable, texts)])
        }
        """What stands beside the figures, under its heading."""
        self.notes = [words(f"note_{key}") for key in self._notes()]
        self.origin = [(words(key), printable(value)) for key, value in self._origin()]

    def _span(self) -> Iterator[tuple[str, str]]:
        if records := self._report.records:
            start = min(datetime.fromisoformat(record["start"]) for record in records)
            end = max(datetime.fromisoformat(record["end"]) for record in records)
            yield (
                self.words("range"),
                self.words("span", start=self.words.time(start), end=self.words.time(end)),
            )

    def _time(self, moment: int) -> str:
        return self.words.time(to_datetime(moment, ZoneInfo(self._report.timezone)))

    def _corrections(self) -> Iterator[str]:
        report, words = self._report, self.words
        for seq in sorted({seq for record in report.records for seq in record.get("corrections") or ()}):
            if (event := report.corrections.get(seq)) is None:
                yield words("correction_unknown", seq=seq)
                continue
            changes = [
                f"{key}: {_setting(change['old'])} → {_setting(change['new'])}"
                for key, change in event.details.get("parameters", {}).items()
            ]
            text = words(
                "correction", seq=seq, time=self._time(event.time), user=event.user, reason=event.reason
            )
            yield f"{text} ({'; '.join(changes)})" if changes else text

    def _notes(self) -> Iterator[str]:
        records = self._report.records
        if any(record["kind"] != "psychrometer" for record in records):
            yield from ("sum", "rounding", "uncertainty")
        if any(record.get(f"substituted_{key}") for record in records for key in QUANTITIES):
            yield "substituted"
        if any(map(TIMES["time_lost"], records)):
            yield "lost"
        yield from self._marks
        if self._report.adjustments:
            yield "adjusted"
        if any(h.group == self.words("left_out_") for table in self.tables for h in table.headings):
            yield "left_out"
        if any(record.get("corrections") for record in records):
            yield "corrected"
        if any("cold_water_real_c" in record for record in records):
            yield "cold_water"

    def _origin(self) -> Iterator[tuple[str, str]]:
        report = self._report

        def listed(key: str) -> list[str]:
            return [word for record in report.records for word in (record.get(key) or "").split()]

        yield "chain_head", report.chain_head or self.words("unknown")
        yield from (("fingerprint", fingerprint) for fingerprint in report.fingerprints)
        later = [
            event.details["plant_hash"]
            for event in report.corrections.values()
            if "plant_hash" in event.details
        ]
        yield from (("plant_hash", digest) for digest in dict.fromkeys(listed("plant_hash") + later))
        yield from (("software", f"flowdaq {version}") for version in dict.fromkeys(listed("version")))


def _setting(value: object) -> str:
    return "–" if value is None else "{…}" if isinstance(value, dict) else str(value)
