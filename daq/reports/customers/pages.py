"""All that a statement says, in one language and in the reader's units, before any format draws it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from daq.billing.dues import PARTS
from daq.billing.evidence import BILLED
from daq.billing.statements import Statement
from daq.ledger.keys import fingerprint
from daq.plant.display import printable
from daq.plant.units import find_unit
from daq.reports.rounding import apportioned, rounded, significant
from daq.reports.words import Words

Cell = str | Decimal | datetime | date | None
"""Times are the plant's own, without a zone."""
_DECIMALS = 3
_MOST_ON_FRONT = 32
_ITEMS_ON_FRONT = 3


@dataclass(frozen=True)
class Section:
    """A heading, with a table, some sentences, or both. `strong` are the rows to stress."""

    title: str
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[Cell]] = ()
    texts: Sequence[str] = ()
    strong: Sequence[int] = ()

    def is_figures(self, column: int) -> bool:
        return any(isinstance(row[column], Decimal) for row in self.rows)


class Pages:
    """`front` goes on the first page, above the signatures. No text holds a control character."""

    def __init__(self, statement: Statement, display: Mapping[str, str]) -> None:
        self._statement, self.words = statement, Words(display)
        words, number = self.words, statement["number"]
        self.title = words("issued_title", number=number) if number else words("draft_title")
        self.facts: list[tuple[str, Cell]] = [
            (words("customer_name"), printable(statement["title"])),
            (words("plant"), printable(statement["plant"])),
            (words("from"), _time(statement["start"])),
            (words("to"), _time(statement["end"])),
            (words("timezone"), printable(statement["timezone"])),
            *([(words("issued"), _time(statement["issued"]))] if number else []),
        ]
        self.warning = (
            words("not_ended") if not statement["closed"] else "" if number else words("not_issued")
        )
        self.footer = f"{self.title} · {statement['month']} · {statement['chain_head']}"
        self._lines = lines = statement["lines"]
        self._keys = [key for key in BILLED if any(key in line["quantities"] for line in lines)]
        items, whole = self._items(), self._billable(lines)
        if len(items.texts) > (_ITEMS_ON_FRONT if len(lines) <= _MOST_ON_FRONT // 2 else 1):
            first = Section(items.title, texts=[words("items_in_annex", count=len(items.texts))])
        else:
            first, items = items, Section("")
        many = len(lines) > _MOST_ON_FRONT
        short = self._parts() if len(lines) == 1 else Section("")
        self.front = _printable(first, self._billable([]) if many else whole, short)
        self.annex = _printable(
            items,
            whole if many else Section(""),
            Section("") if short.rows else self._parts(),
            self._charges(),
            self._carried(),
            self._estimates(),
            self._not_estimated(),
            Section(words("adjustments"), texts=[words.adjustment(one) for one in statement["adjustments"]]),
            Section(words("corrections"), texts=[self._correction(one) for one in statement["corrections"]]),
            self._totals(),
            self._readings(),
            self._conditions(),
            self._calibrations(),
            Section(words("notes"), texts=list(self._notes())),
            Section(words("origin"), texts=list(self._origin())),
        )

    def shown(self, cell: Cell) -> str:
        if isinstance(cell, Decimal):
            return self.words.number(cell)
        if isinstance(cell, date):
            return cell.strftime(self.words("hour_format" if isinstance(cell, datetime) else "day_format"))
        return "–" if cell is None else cell

    def _figure(self, key: str, value: float | None) -> Decimal | None:
        shown = self.words.units.value(key, value)
        return None if shown is None else rounded(shown, _DECIMALS)

    def _label(self, key: str) -> str:
        return f"{self.words(key)}, {self.words.unit(key)}"

    def _split(self, line: Mapping[str, Any], key: str) -> list[Decimal]:
        """Return the parts of a billable quantity and then their sum, rounded so that they add up."""
        values = [self.words.units.value(key, line[prefix + key]) or 0.0 for prefix in (*PARTS, "carried_")]
        parts = apportioned(values, _DECIMALS)
        return [*parts, sum(parts, rounded(0, _DECIMALS))]

    def _billable(self, shown: Sequence[Mapping[str, Any]]) -> Section:
        """Quantities are added up only where they are of one medium, and none is counted in another."""
        words, lines, amount = self.words, self._lines, self._statement["amount"]

        def cells(line: Mapping[str, Any]) -> list[Decimal | None]:
            quantities = [
                self._split(line, key)[-1] if key in line["quantities"] else None for key in self._keys
            ]
            return [*quantities, *([line["amount"] and Decimal(line["amount"])] if amount else [])]

        rows: list[list[Cell]] = [[line["name"], *cells(line)] for line in shown]
        members = [name for line in lines for name in line["members"] or [line["name"]]]
        alike = len({line["family"] for line in lines}) == 1 and len(set(members)) == len(members)
        if len(lines) > 1 and (alike or amount):
            sums = [sum(filter(None, column), Decimal(0)) for column in zip(*map(cells, lines), strict=True)]
            rows.append(
                [
                    words("total"),
                    *(one if alike or place == len(self._keys) else "" for place, one in enumerate(sums)),
                ]
            )
        headings = [
            words("account"),
            *map(self._label, self._keys),
            *([self._money("amount")] if amount else []),
        ]
        texts = [words("lines_in_annex", count=len(lines))] if not shown else []
        strong = [len(rows) - 1] if len(rows) > len(shown) or len(lines) == 1 else []
        return Section(words("to_bill"), headings, rows, texts, strong)

    def _money(self, key: str) -> str:
        return ", ".join(filter(None, [self.words(key), self._statement["currency"]]))

    def _quantities(self) -> Iterator[tuple[Mapping[str, Any], str]]:
        return ((line, key) for line in self._lines for key in line["quantities"])

    def _parts(self) -> Section:
        words = self.words
        parts = [words(key) for key in ("measured", *PARTS[1:], "carried_", "billable_")]
        rows: list[list[Cell]] = [
            [line["name"], self._label(key), *self._split(line, key)] for line, key in self._quantities()
        ]
        return Section(words("made_of"), [words("account"), words("quantity"), *parts], rows)

    def _charges(self) -> Section:
        words = self.words
        rows: list[list[Cell]] = [
            [
                one["name"],
                self._month(one["month"]),
                f"{words(one['key'])}, {words(find_unit(one['unit']).name)}",
                Decimal(one["quantity"]),
                date.fromisoformat(one["from"]),
                Decimal(one["price"]),
                Decimal(one["amount"]),
            ]
            for one in self._statement["charges"]
        ]
        rows += [[words("total"), "", "", "", "", "", Decimal(self._statement["amount"])]] if rows else []
        headings = [
            *map(words, ("account", "month", "quantity", "billable_", "price_from")),
            *map(self._money, ("price", "amount")),
        ]
        return Section(words("charges"), headings, rows, strong=[len(rows) - 1])

    def _month(self, name: str) -> str:
        return date.fromisoformat(f"{name}-01").strftime(self.words("month_format"))

    def _carried(self) -> Section:
        """Give one row to each account and month. The charges show what falls under each price."""
        sums: dict[tuple[str, str], dict[str, float]] = {}
        for one in self._statement["carried"]:
            own = sums.setdefault((one["name"], one["month"]), {})
            own[one["key"]] = own.get(one["key"], 0.0) + one["quantity"]
        keys = [key for key in BILLED if any(key in own for own in sums.values())]
        rows: list[list[Cell]] = [
            [name, self._month(month), *(self._figure(key, own.get(key)) for key in keys)]
            for (name, month), own in sums.items()
        ]
        headings = [*map(self.words, ("account", "month")), *map(self._label, keys)]
        return Section(self.words("carried_title"), headings, rows)

    def _estimates(self) -> Section:
        words, found = self.words, self._statement["estimates"]
        keys = [key for key in BILLED if any(key in one for one in found)]
        rows: list[list[Cell]] = [
            [
                one["name"],
                *(_time(one[key]) for key in ("start", "end")),
                rounded(one["seconds"] / 3600, 3),
                words("rule_mean")
                if one["rule"] == "mean"
                else words("rule_rate", rate=words.quantity(one["rule"])),
                *(self._figure(key, one.get(key)) for key in keys),
            ]
            for one in found
        ]
        headings = [*map(words, ("account", "from", "to", "hours_lost", "rule")), *map(self._label, keys)]
        return Section(words("estimates"), headings, rows)

    def _not_estimated(self) -> Section:
        rows: list[list[Cell]] = [
            [item["name"], _time(one["start"]), _time(one["end"]), rounded(one["seconds"] / 3600, 3)]
            for item in self._statement["open_items"]
            for one in item.get("stretches", ())
        ]
        headings = [*map(self.words, ("account", "from", "to", "hours_lost"))]
        return Section(self.words("not_estimated"), headings, rows)

    def _correction(self, one: Mapping[str, Any]) -> str:
        return self.words("correction", **{**one, "time": self.shown(_time(one["time"]))})

    def _totals(self) -> Section:
        words = self.words
        beside = ("correction_", "", "maintenance_", "left_out_", "reverse_")
        each = [(line, key) for line, key in self._quantities() if f"opening_{key}" in line]
        used = [p for p in beside if not p or any(self._figure(key, line.get(p + key)) for line, key in each)]
        prefixes = ["opening_", "closing_", *used]
        rows: list[list[Cell]] = [
            [line["name"], self._label(key), *(self._figure(key, line.get(p + key)) for p in prefixes)]
            for line, key in each
        ]
        headings = [
            words("account"),
            words("quantity"),
            *(words(prefix or "measured") for prefix in prefixes),
        ]
        return Section(words("running_totals"), headings, rows)

    def _readings(self) -> Section:
        rows: list[list[Cell]] = []
        for line in self._lines:
            ends = [
                {one["channel"]: one for one in line[f"{end}_readings"]} for end in ("opening", "closing")
            ]
            for channel in {**ends[0], **ends[1]}:
                opening, closing = (self._reading(end.get(channel)) for end in ends)
                rows.append([line["name"], channel, *opening, *closing])
        headings = [
            *map(self.words, ("account", "counter", "read_at", "opening_")),
            "",
            *map(self.words, ("read_at", "closing_")),
            "",
        ]
        return Section(self.words("counter_readings"), headings, rows)

    def _reading(self, one: Mapping[str, Any] | None) -> list[Cell]:
        """Return the time, the value and the unit of a counter's reading."""
        if one is None:
            return [None, None, ""]
        return [_time(one["time"]), Decimal(f"{one['value']:.12g}"), self.words(find_unit(one["unit"]).name)]

    def _conditions(self) -> Section:
        words, rows = self.words, []
        for line in (line for line in self._lines if line["quantities"] and line["kind"]):
            charged = [one["key"] for one in self._statement["charges"] if one["name"] == line["name"]]
            usual = "std_volume_m3" if "std_volume_m3" in line["quantities"] else "mass_kg"
            key = charged[0] if charged else usual
            peak_at = line.get(f"peak_hour_{key}_at")
            percents = [line[f"{of}_uncertainty_pct"] for of in ("flow", "energy")]
            row: list[Cell] = [
                line["name"],
                *(rounded(line[one] / 3600, 2) for one in ("measured_s", "lost_s", "made_up_s")),
                self._figure(key, line.get(f"peak_hour_{key}")),
                f"{words.unit(key)}/{words('h')}",
                peak_at and _time(peak_at),
                *(one and significant(one, 2) for one in percents),
            ]
            rows.append(row)
        keys = (
            "account",
            "hours_measured",
            "hours_lost",
            "hours_made_up",
            "peak",
            "",
            "hour",
            "flow_within",
            "energy_within",
        )
        return Section(words("conditions"), [*map(words, keys)], rows)

    def _calibrations(self) -> Section:
        rows: list[list[Cell]] = [
            [
                one["channel"],
                _time(one["time"]).date(),
                *(
                    self.words.quantity(one[key]) if one[key] else None
                    for key in ("reference", "as_found", "as_left")
                ),
                _due(one["due"]),
            ]
            for one in self._statement["calibrations"]
        ]
        keys = ("channel", "day_done", "reference", "as_found", "as_left", "next_due")
        return Section(self.words("calibrations"), [*map(self.words, keys)], rows)

    def _items(self) -> Section:
        words, texts = self.words, []
        for one in self._statement["open_items"]:
            if one["kind"] == "counter_step":
                text = words.open_item(one)
            else:
                details = {
                    **one,
                    "hours": words.figure(one.get("seconds", 0) / 3600, 4),
                    "key": words(one.get("key", "")),
                }
                details |= {"month": self._month(one["month"])} if "month" in one else {}
                details |= {"due": self.shown(_due(one["due"]))} if "due" in one else {}
                details["amounts"] = words.amounts({one.get("key", ""): one.get("quantity")})
                text = f"{one['name']}, {self.shown(_time(one['time']))}: {words('item_' + one['kind'], **details)}"
            texts.append(
                f"{text} {words('accepted', reason=one['accepted'])}"
                if "accepted" in one
                else f"[{one['id']}] {text}"
            )
        return Section(words("accepted_items" if self._statement["number"] else "open_items"), texts=texts)

    def _notes(self) -> Iterator[str]:
        applies = {
            "billable": True,
            "substituted": any(line[f"substituted_{key}"] for line, key in self._quantities()),
            "estimated": any(line["lost_s"] or line["made_up_s"] for line in self._lines),
            "carried": self._statement["carried"],
            "left_out": any(
                self._figure(key, line.get(f"left_out_{key}")) for line, key in self._quantities()
            ),
            "running": True,
            "uncertainty": True,
            "amount": self._statement["charges"],
        }
        return (self.words(f"note_{key}") for key, wanted in applies.items() if wanted)

    def _origin(self) -> Iterator[str]:
        words, statement = self.words, self._statement
        yield f"{words('chain_head')}: {statement['chain_head']}"
        if statement["number"]:
            yield f"{words('issued_by')}: {statement['issued_by']}"
            yield f"{words('fingerprint')}: {fingerprint(statement['public_key'])}"
        yield from (f"{words('plant_hash')}: {digest}" for digest in statement["plant_hashes"])
        yield f"{words('software')}: flowdaq {statement['version']}"
        yield words("verify_proof")


def _time(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=None)


def _due(text: str) -> Cell:
    """It is kept as it was entered: as a rule a day, but it may be a month or a time."""
    with suppress(ValueError):
        return date.fromisoformat(text)
    return text


def _printable(*sections: Section) -> list[Section]:
    """Leave out the empty ones, and the control characters."""
    return [
        Section(
            one.title,
            [*map(printable, one.headings)] if one.rows else [],
            [[printable(cell) if isinstance(cell, str) else cell for cell in row] for row in one.rows],
            [*map(printable, one.texts)],
            one.strong,
        )
        for one in sections
        if one.rows or one.texts
    ]
