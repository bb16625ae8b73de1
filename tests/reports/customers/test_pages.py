import io
import json
import subprocess
from datetime import datetime

import openpyxl
import pytest

from daq.reports.customers import FORMATS, render_statement
from tests.billing.works import LAST_WEEK, Works, plant_text
from tests.reports.statements import Page, number
from tests.support.commands import run
from tests.support.cycles import water
from tests.support.peers import program

TERMS = """estimate = "mean"
currency = "EUR"
prices = [{ from = 2025-01-01, price = "31.50", per = "t" }]"""
LINES = [f"Корпус {place}, ввод теплосети" for place in range(1, 29)]


def aprils_statement(folder, accounts):
    """It has an estimate, an accepted item, a calibration, and a correction and an adjustment that are carried."""
    meters = "".join(water(f'"{name}"', "m") for name in accounts if name in LINES)
    works = Works(folder, plant_text(json.dumps(accounts, ensure_ascii=False), TERMS, meters), LAST_WEEK)
    works.hours(168).hours(56).hours(3, m=None).hours(10).hours(4, c=None).hours(650).book().issue()
    works.correct('m = { unit = "t/h"', 'm = { scale = 1.1, unit = "t/h"', "2025-03-27", "2025-03-28")
    works.adjust("steam", "2025-03-26", "2 t")
    found = "--as-found", "0.4 %", "--as-left", "0.1 %", "--reason", "certificate 7"
    run("calibration", works.path, "m", "--at", "2025-04-02", "--due", "2025-04-20", *found)
    return works.issue("2025-04")


@pytest.fixture(scope="module")
def statements(tmp_path_factory):
    return {
        1: aprils_statement(tmp_path_factory.mktemp("one"), ["steam"]),
        30: aprils_statement(tmp_path_factory.mktemp("thirty"), ["steam", "feed", *LINES]),
    }


def pages_of(pdf):
    text = subprocess.check_output(
        [program("pdftotext", "poppler-utils"), "-layout", "-", "-"], input=pdf
    ).decode()
    return ["".join(page.split()) for page in text.split("\f")[:-1]]


def printed_by_a_browser(html, folder):
    (folder / "s.html").write_bytes(html)
    options = ["--headless", "--no-sandbox", "--disable-background-networking", f"--user-data-dir={folder}/c"]
    command = [program("chromium"), *options, "--no-pdf-header-footer", "--print-to-pdf=s.pdf", "s.html"]
    subprocess.run(command, cwd=folder, capture_output=True, check=True, timeout=120)
    return (folder / "s.pdf").read_bytes()


@pytest.mark.parametrize(
    ("form", "accounts", "language"),
    [*(("pdf", count, language) for count in (1, 30) for language in ("en", "ru")), ("html", 30, "ru")],
)
def test_the_first_page_holds_the_figure_and_the_signatures(statements, tmp_path, form, accounts, language):
    program("pdftotext", "poppler-utils")  # before the pages are made
    content = render_statement(statement := statements[accounts], form, {"language": language})
    first, *others = pages_of(content if form == "pdf" else printed_by_a_browser(content, tmp_path))
    figures = ["7250.000", statement["amount"]]
    wanted = {
        "en": ["Statementno.2", "Forthecustomer", *figures],
        "ru": ["Актучёта№2", "Отпотребителя", "истёк20.04.2025", *(one.replace(".", ",") for one in figures)],
    }
    assert [text for text in wanted[language] if text not in first] == []
    assert ("Корпус28,вводтеплосети" in first) == (accounts == 30)
    assert all(len(page) > 300 for page in others)
    assert "[U+" not in "".join([first, *others])


def test_the_same_statement_gives_the_same_pdf(statements):
    assert render_statement(statements[1], "pdf", {}) == render_statement(statements[1], "pdf", {})


def test_the_printed_parts_add_up_and_each_estimate_names_its_hours_and_rule(statements):
    tables = Page(render_statement(statements[1], "html", {"energy": "Gcal"})).tables
    assert [number(cell) for cell in tables["What it is made of"][0][2:]] == [7170, 0, 30, 0, 50, 7250]
    *parts, billable = map(number, tables["What it is made of"][1][2:])
    assert sum(parts) == billable == number(tables["To be billed"][0][2])
    assert tables["Carried from earlier months"][0][:3] == ["steam", "2025-03", "50.000"]
    (estimate,) = tables["Estimates for lost time"]
    assert estimate[1:5] == [
        "2025-04-03 08:00",
        "2025-04-03 11:00",
        "3.000",
        "mean of the last 72 measured hours",
    ]


@pytest.mark.parametrize("language", ["en", "ru"])
def test_a_workbooks_dates_are_dates_and_its_figures_numbers(statements, language):
    front, details = openpyxl.load_workbook(
        io.BytesIO(render_statement(statements[30], "xlsx", {"language": language}))
    )
    assert [front[f"B{row}"].value.isoformat() for row in (4, 5)] == [
        "2025-04-01T00:00:00",
        "2025-05-01T00:00:00",
    ]
    assert next(row for row in front.values if row[0] == "steam")[1] == 7250
    assert any(isinstance(row[1], datetime) and row[1].hour == 8 for row in details.values)
    assert next(row for row in details.values if row[0] == "m")[5] == datetime.fromisoformat("2025-04-20")


@pytest.mark.parametrize("text", ["=1+1", '<img src="x"/><b>&amp;{0}', "a\x1b[2J\u202eb 蒸", "long" * 50])
def test_a_users_text_stays_text(statements, text):
    statement = json.loads(
        json.dumps(statements[1]).replace('"steam"', json.dumps(text)).replace('"agreed"', json.dumps(text))
    )
    made = {form: render_statement(statement | {"title": text}, form, {}) for form in FORMATS}
    assert not Page(made["html"]).tags & {"img", "script"}
    assert b"\x1b" not in made["table"] + made["html"]
    book = openpyxl.load_workbook(io.BytesIO(made["xlsx"]))
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    assert ("a[2Jb[U+84B8]" if "蒸" in text else "".join(text.split())[:40]) in pages_of(made["pdf"])[0]
