"""The formats of a report. Libraries that only one of them needs are imported when it is asked for."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from daq.errors import InputError
from daq.reports.columns import Cell
from daq.reports.csv_text import csv_line
from daq.reports.doubts import with_doubts
from daq.reports.flat import flat_rows
from daq.reports.report import Report
from daq.reports.statement import Statement
from daq.reports.tables import Table
from daq.reports.terminal import table

MEDIA_TYPES = {
    "table": "text/plain",
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html",
}
"""Every format. All text is UTF-8."""
_MOST_UPRIGHT = 10
"""With more columns of figures, the page is turned on its side."""


def render(report: Report, format: str) -> bytes:
    report = replace(report, records=with_doubts(report))
    if format == "xlsx":
        from daq.reports.workbook import workbook

        return workbook(report)
    if format not in MEDIA_TYPES:
        raise InputError(f'There is no format "{format}". Use one of: {", ".join(MEDIA_TYPES)}.')
    return {"table": _text, "json": _json, "csv": _csv, "html": _html}[format](report).encode()


def _json(report: Report) -> str:
    records = [{**record, "chain_head": report.chain_head} for record in report.records]
    return json.dumps(records, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _csv(report: Report) -> str:
    return "".join(map(csv_line, flat_rows(report, report.csv_units)))


def _html(report: Report) -> str:
    statement = Statement(report)

    def shown(cell: Cell) -> str:
        return statement.words.number(cell) if isinstance(cell, Decimal) else _plain(cell)

    # The head also goes into the style sheet, for the foot of each page, where HTML's escapes do not apply.
    head = re.sub(r"[^0-9a-f-]", "", report.chain_head)
    wide = any(
        len(one.headings) > _MOST_UPRIGHT for one in filter(None, (statement.summary, *statement.tables))
    )
    values = {"statement": statement, "words": statement.words, "shown": shown, "head": head, "wide": wide}
    return render_html("statement.html", **values)


def _text(report: Report) -> str:
    statement = Statement(report)
    parts = [
        [statement.title, *(f"{label}: {value}" for label, value in statement.facts), statement.warning],
        *(list(_drawn(one, statement)) for one in statement.tables),
        *([f"{heading}:", *texts] for heading, texts in statement.lists.items()),
        [f"{label}: {value}" for label, value in statement.origin[:1]],
    ]
    return "\n\n".join("\n".join(filter(None, lines)) for lines in parts if lines) + "\n"


def _drawn(one: Table, statement: Statement) -> Iterator[str]:
    yield f"{one.title} ({statement.words(one.kind)})" if one.kind else one.title
    groups = [text for group, count in one.groups for text in (group, *[""] * (count - 1))]
    labels = [one.corner, *(f"{h.label}, {h.unit}" for h in one.headings), statement.words("remarks")]
    rows = [[row.label, *map(_plain, row.cells), row.remarks] for row in one.rows]
    text = table(["", *groups, ""], [labels, *rows], range(1, len(labels) - 1))
    first, rule, second, *body = text.split("\n")  # the rule goes under both rows of headings
    yield from (first, second, rule, *body, *one.other_totals)


def _plain(cell: Cell) -> str:
    return "–" if cell is None else cell if isinstance(cell, str) else f"{cell:f}"


def render_html(name: str, /, **values: object) -> str:
    """Fill the template at this path of the reports package, escaping every value."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("daq.reports", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name).render(values) + "\n"
