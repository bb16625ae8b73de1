"""The tables of a statement, rounded and worded, before any format draws them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import groupby, pairwise
from typing import Literal, NamedTuple

from daq.metering.periods.records import Record
from daq.metering.vocabulary import QUANTITIES, SECONDS, VOLUMES
from daq.plant.accounts.media import MEDIA
from daq.plant.display import printable
from daq.reports.columns import BESIDE, Cell, Column, Columns, amount
from daq.reports.doubts import with_gap_rows
from daq.reports.methods import Method, meter_sentences
from daq.reports.report import Report
from daq.reports.rounding import apportioned, significant
from daq.reports.words import Words

_SHORTEST = {"hour": timedelta(), "day": timedelta(hours=22), "month": timedelta(days=27)}


class Heading(NamedTuple):
    group: str
    label: str
    unit: str


class Row(NamedTuple):
    label: str
    cells: Sequence[Cell]
    remarks: str
    total: bool = False
    version: Literal["", "original", "corrected"] = ""
    start: date | None = None
    """The day or time that `label` stands for, if it is no more than that."""


@dataclass(frozen=True)
class Table:
    title: str
    corner: str
    headings: list[Heading]
    rows: list[Row]
    kind: str = ""
    above: str = ""
    below: list[str] = field(default_factory=list)
    other_totals: list[str] = field(default_factory=list)
    """The lines of `below` that are quantities, which even the terminal shows."""

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each heading over several columns, and their number."""
        return [(group, len(list(same))) for group, same in groupby(h.group for h in self.headings)]


def account_tables(report: Report, words: Words) -> Iterator[Table]:
    """Yield a table for each account, and after a balance's that of its cold water."""
    accounts = report.by_account()
    for (kind, name), own in accounts.items():
        records = list(with_gap_rows(own))
        methods = report.methods.get(name, ())
        after = [{**r, **r["corrected"], "original": r} if r.get("corrected") else r for r in records]
        # A balance is shown with no more decimals than its members.
        members = [r for m in methods for n in m.supply + m.returns for r in accounts.get(("meter", n), ())]
        columns = Columns(words, records + after, records + after + members)
        has = MEDIA[methods[0].medium].quantities if methods else (True, False, False, False)
        quantities = [key for key, applies in zip(QUANTITIES, has, strict=True) if applies]
        chosen = (
            columns.of_psychrometer()
            if kind == "psychrometer"
            else columns.of_flow(quantities, kind == "meter")
        )
        yield Table(
            printable(name),
            words(report.length),
            *_body(chosen, records, after, report, words),
            kind,
            printable(f" {words('changed')} ".join(_described(method, words) for method in methods)),
            list(_footnotes(after, words)),
            list(_meter_totals(after, words)),
        )
        if all("cold_water_real_c" in record for record in own):
            body = _body(columns.of_cold_water(), records, after, report, words)
            yield Table(printable(words("cold_water_title", name=name)), words(report.length), *body)


def summary_table(tables: Sequence[Table], words: Words) -> Table | None:
    """Gather the totals of the meters and balances, if there is more than one row to gather them from."""
    flows = [table for table in tables if table.kind in ("meter", "balance")]
    if all(sum(not row.total for row in table.rows) == 1 for table in flows):
        return None
    groups = [
        words(key) for key in ("measured", "substituted_", "maintenance_", *BESIDE, "time", "uncertainty")
    ]
    labels = [words(key) for key in ("flow_uncertainty_pct", *QUANTITIES, "time_measured")]
    found = dict.fromkeys(h for table in flows for h in table.headings if h.group in groups)
    headings = sorted(found, key=lambda h: (groups.index(h.group), (*labels, h.label).index(h.label)))
    rows = []
    for before, table in pairwise([flows[0], *tables]):
        name, keys = table.title, table.headings
        if not table.kind:  # of the balance before it, whose heat after the correction is its energy here
            name, real = words("with_cold_water", name=before.title), words("energy_at_real_cold_water_mj")
            keys = [h._replace(label=words("energy_mj") if h.label == real else "") for h in keys]
        for row in (row for row in table.rows if row.total and table.kind != "psychrometer"):
            cells: Mapping[Heading, Cell] = dict(zip(keys, row.cells, strict=True))
            label = words("corrected") if row.version == "corrected" else name
            rows.append(Row(label, [cells.get(h, "") for h in headings], row.remarks, False, row.version))
    return Table(words("summary"), words("account"), headings, rows)


def marks_of(record: Record) -> list[str]:
    raised = {
        "open": not record["closed"],
        "part": record["uncovered_s"] and amount(record, *SECONDS),
        "none": record["uncovered_before_s"] or record["uncovered_after_s"] or not amount(record, *SECONDS),
        "clock": record.get("clock_step"),
        "item": record["open_items"],
        "loss": record["losses"],
    }
    return [mark for mark, applies in raised.items() if applies]


def _body(
    columns: list[Column], records: list[Record], after: list[Record], report: Report, words: Words
) -> tuple[list[Heading], list[Row]]:
    corrected = any(record.get("corrected") for record in records)
    old = list(zip(*(column.cells(records) for column in columns), strict=True))
    new = list(zip(*(column.cells(after) for column in columns), strict=True)) if corrected else old

    def rows(label: str, row: int, of: list[Record], total: bool) -> list[Row]:
        marks = ", ".join(dict.fromkeys(words(f"mark_{mark}") for r in of for mark in marks_of(r)))
        start = None if total else datetime.fromisoformat(of[0]["start"]).replace(tzinfo=None)
        plain = start and label == words.time(start, report.length)
        when = (start if report.length == "hour" else start.date()) if start and plain else None
        if not any(record.get("corrected") for record in of):
            return [Row(label, old[row], marks, total, "", when)]
        seqs = sorted({seq for record in of for seq in record.get("corrections", ())})
        numbers = ", ".join(words("mark_correction", seq=seq) for seq in seqs)
        return [
            Row(label, old[row], marks, total, "original", when),
            Row(words("corrected"), new[row], numbers, total, "corrected"),
        ]

    labels = _labels(records, report.length, words)
    body = [shown for row, record in enumerate(records) for shown in rows(labels[row], row, [record], False)]
    headings = [Heading(column.group, column.label, column.unit) for column in columns]
    return headings, body + rows(words("total"), -1, records, True)


def _labels(records: list[Record], length: str, words: Words) -> list[str]:
    """Where the clocks change, hours carry their offsets: one of them may come twice.

    Time without a record, and a period that a change of calendar cut short, have their start and end.
    """
    spans = [[datetime.fromisoformat(record[key]) for key in ("start", "end")] for record in records]
    offsets = length == "hour" and len({start.utcoffset() for start, _ in spans}) > 1
    return [
        words.time(start, length) + (start.strftime(" %z") if offsets else "")
        if amount(record, *SECONDS) and end - start >= _SHORTEST[length]
        else words("span", start=words.time(start), end=words.time(end))
        for record, (start, end) in zip(records, spans, strict=True)
    ]


def _footnotes(records: list[Record], words: Words) -> Iterator[str]:
    hours = {key: sum(amount(record, key) for record in records) / 3600 for key in reversed(SECONDS)}
    shown = zip(hours.items(), apportioned(list(hours.values()), 2), strict=True)
    states = (f"{words(key)} {words.number(cell)}\xa0{words('h')}" for (key, time), cell in shown if time)
    if listed := "; ".join(states):
        yield words("states", list=listed)
    errors = []
    for key in QUANTITIES:
        if error := words.units.value(key, sum(amount(r, f"summation_error_{key}") for r in records)):
            errors.append(f"{words.number(significant(error, 2))}\xa0{words.unit(key)}")
    if errors:
        yield words("summation", list="; ".join(errors))
    yield from _meter_totals(records, words)


def _meter_totals(records: list[Record], words: Words) -> Iterator[str]:
    """A meter's other totals for the whole range. The exports have them for each period."""

    def listed(*keys: str) -> str:
        known = [key for key in keys if any(record.get(key) for record in records)]
        sums = {key: words.units.value(key, sum(amount(r, key) for r in records)) or 0.0 for key in known}
        return "; ".join(f"{words.number(significant(sums[key], 6))}\xa0{words.unit(key)}" for key in known)

    notes = {
        "working_volume": VOLUMES[:1] if all(r.get(VOLUMES[0]) is not None for r in records) else (),
        "reverse_flow": tuple(f"reverse_{key}" for key in QUANTITIES),
        "energy_difference": ("energy_difference_mj",),
        "cooling_difference": ("cooling_difference_mj",),
    }
    yield from (words(note, list=text) for note, keys in notes.items() if (text := listed(*keys)))


def _described(method: Method, words: Words) -> str:
    return " ".join(_of_balance(method, words) if method.supply else meter_sentences(method, words))


def _of_balance(method: Method, words: Words) -> Iterator[str]:
    yield words("supply", names=", ".join(method.supply))
    if method.returns:
        yield words("returns", names=", ".join(method.returns))
    if method.cold_water_measured:
        yield words("cold_channel", value=method.cold_water)
    elif method.cold_water:
        yield words("cold_constant", value=words.quantity(method.cold_water))
