"""The formats of a customer's statement. Libraries that only one of them needs are imported when it is asked for."""

import io
import json
import re
from collections.abc import Iterator, Mapping

from daq.billing.statements import Statement
from daq.reports.customers.pages import Pages, Section
from daq.reports.formats import render_html
from daq.reports.terminal import table

FORMATS = ("table", "json", "xlsx", "html", "pdf")


def render_statement(statement: Statement, format: str, display: Mapping[str, str]) -> bytes:
    """`display` is a [display] table as it is written. JSON is the same in every language."""
    if format == "json":
        return (json.dumps(statement, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()
    pages = Pages(statement, display)
    if format == "pdf":
        from daq.reports.customers.pdf import pdf

        return pdf(pages)
    return {"table": _text, "html": _html, "xlsx": _workbook}[format](pages)


def _text(pages: Pages) -> bytes:
    def drawn(one: Section) -> Iterator[str]:
        yield one.title
        if one.rows:
            figures = filter(one.is_figures, range(len(one.headings)))
            yield table(one.headings, ([*map(pages.shown, row)] for row in one.rows), figures)
        yield from one.texts

    head = [pages.title, *(f"{label}: {pages.shown(value)}" for label, value in pages.facts), pages.warning]
    parts = [filter(None, head), *map(drawn, (*pages.front, *pages.annex))]
    return ("\n\n".join("\n".join(lines) for lines in parts) + "\n").encode()


def _html(pages: Pages) -> bytes:
    # The foot of each page is in the style sheet, where HTML's escapes do not apply.
    footer = re.sub(r"[^\w ·№.:()-]", "", pages.footer)
    return render_html("customers/pages.html", pages=pages, words=pages.words, footer=footer).encode()


def _workbook(pages: Pages) -> bytes:
    from openpyxl import Workbook

    from daq.reports.workbook import Line, add_sheet

    def lines(sections: list[Section]) -> Iterator[Line]:
        for one in sections:
            yield from (([], ""), ([one.title], "bold"))
            if one.rows:
                yield one.headings, "heading"
            yield from ((row, "bold" if place in one.strong else "") for place, row in enumerate(one.rows))
            yield from (([text], "") for text in one.texts)

    words, book, file = pages.words, Workbook(write_only=True), io.BytesIO()
    head: list[Line] = [
        ([pages.title], "bold"),
        *((pair, "") for pair in pages.facts),
        ([pages.warning], "bold"),
    ]
    parties = [
        [words(party), "", *map(words, ("signer", "signature", "date"))] for party in ("supplier", "customer")
    ]
    signatures: list[Line] = [(row, "") for party in parties for row in ([], [], party)]
    add_sheet(book, words("statement"), [*head, *lines(pages.front), *signatures], words)
    add_sheet(book, words("details"), lines(pages.annex), words)
    book.save(file)
    return file.getvalue()
