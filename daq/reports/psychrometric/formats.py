"""A psychrometric table as CSV, or as a page to print."""

import csv
import io
from dataclasses import dataclass
from itertools import groupby

from daq import __version__
from daq.reports.formats import render_html
from daq.reports.psychrometric.kinds import Table

_SOURCE = f"Computed by flowdaq {__version__} from the equations of GOST R 8.811-2012. Not certified."
_GRID_COLUMNS = 21  # what fits along the long side of A4
_LIST_ROWS = 50


@dataclass(frozen=True)
class _Part:
    """As much of a table as is printed in one piece."""

    caption: str
    columns: list[str]
    rows: list[list[str]]


def as_csv(table: Table) -> str:
    """Return the heading as lines that begin with #, then the header row and the rows."""
    text = io.StringIO()
    across = [f"Columns: {table.across}."] if table.across else []
    for line in (table.title, table.conditions, *table.notes, _SOURCE, *across):
        text.write(f"# {line}\n")
    csv.writer(text, lineterminator="\n").writerows([table.columns, *table.rows])
    return text.getvalue()


def as_html(table: Table) -> str:
    """Return a page that needs no other file, and repeats the table's conditions on every printed sheet."""
    return render_html("psychrometric/table.html", table=table, parts=_parts(table), source=_SOURCE)


def _parts(table: Table) -> list[_Part]:
    columns, rows = table.columns, [[cell.replace("-", "−") for cell in row] for row in table.rows]
    if table.across:
        return [
            _Part(
                table.across,
                [columns[0], *columns[at : at + _GRID_COLUMNS]],
                [[row[0], *row[at : at + _GRID_COLUMNS]] for row in rows],
            )
            for at in range(1, len(columns), _GRID_COLUMNS)
        ]
    if table.grouped:
        return [
            _Part(f"t = {dry} °C", columns[1:], [row[1:] for row in group])
            for dry, group in groupby(rows, key=lambda row: row[0])
        ]
    return [_Part("", columns, rows[at : at + _LIST_ROWS]) for at in range(0, len(rows), _LIST_ROWS)]
