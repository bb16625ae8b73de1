"""`daq statement`."""

import sys
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from daq.audit.printed_rows import check_rows
from daq.billing.drafting import (
    KINDS_USED,
    concealing_for,
    draft,
    left_with_changes,
    months_to_look_at,
    read_month,
    terms_after_leaving,
)
from daq.billing.evidence import LONGEST_BACK
from daq.billing.issuing import issued, last_number, may_lack_numbers
from daq.billing.proof.making import make_proof
from daq.billing.statements import Statement, Terms
from daq.cli.common import (
    AsJson,
    DataDir,
    EnergyUnit,
    Language,
    MassUnit,
    Output,
    PlantFile,
    User,
    folder_of,
    print_json,
)
from daq.cli.documents import display_of, format_of, write_out
from daq.cli.requests import enter
from daq.errors import InputError
from daq.ledger.history import RecordedCalendar
from daq.ledger.keys import PRIVATE_FILE, SigningKey
from daq.ledger.reader import EARLIEST, LATEST, Reader
from daq.plant.display import printable
from daq.plant.fields import did_you_mean
from daq.plant.load import load_plant
from daq.reports.customers import FORMATS, render_statement
from daq.reports.terminal import table
from daq.service.hand_over import read_books

Tables = Mapping[str, Mapping[str, Any]]


def command(
    path: PlantFile,
    customer: Annotated[
        str | None, typer.Argument(help="Without one, list the statements that were issued.")
    ] = None,
    month: Annotated[
        str | None, typer.Option(help="Such as 2025-03. Default: the last month that has ended.")
    ] = None,
    issue: Annotated[
        bool, typer.Option("--issue", help="Number and sign it. It can never change again.")
    ] = False,
    accept: Annotated[
        list[str] | None,
        typer.Option(help='Issue in spite of an open item: "ID=reason", or "all=reason". May be repeated.'),
    ] = None,
    number: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10**15,
            help="Issue it under this number, and count on from there. Needed after a restore.",
        ),
    ] = None,
    proof: Annotated[
        Path | None, typer.Option(help="Also write the issued statement's proof, a ZIP file.")
    ] = None,
    format: Annotated[
        Literal["table", "json", "xlsx", "html", "pdf"] | None,
        typer.Option(help="Default: by --output's suffix, or a table."),
    ] = None,
    output: Output = None,
    language: Language = None,
    mass_unit: MassUnit = None,
    energy_unit: EnergyUnit = None,
    reason: Annotated[str, typer.Option(help="A note for the audit trail, with --issue.")] = "",
    user: User = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Show what a customer is to be billed for a month, with its open items first; or issue that statement."""
    folder, chosen = folder_of(path, data_dir), format_of(format, as_json, output, FORMATS)
    if customer is None:
        if issue or number or proof or month or output:
            raise InputError("Name the customer, as in: daq statement plant.toml bakery --month 2025-03")
        _list(folder, path, chosen == "json")
        return
    display, accepted = display_of(path, language, mass_unit, energy_unit), _accepted(accept or [], issue)
    if number and not issue:
        raise InputError("--number goes with --issue.")
    for file in filter(None, (output, proof)):
        if not file.parent.is_dir() or file.is_dir():
            raise InputError(f"{file}: this cannot be written. Name a file in a folder that exists.")
    with read_books(folder) as reader:
        display = {**reader.plant()[0].get("display", {}), **display}
        tables = _customer_tables(reader, path)
        others = _other_customers(tables, customer)
        statement = _statement(reader, tables, customer, month, others)
        _warn_of_former_customers(reader, {*tables, customer})
        request = _issue_request(reader, statement, number, accepted, others) if issue else None
    if request:
        print(enter(folder, request, reason.strip() or "month end", user), file=sys.stderr)
        with read_books(folder) as reader:
            statement = issued(reader, customer)[-1]
    if proof and not statement["number"]:
        raise InputError("--proof: only an issued statement has one. Add --issue.")
    write_out(
        render_statement(statement, chosen, display),
        output,
        f"written; open items: {len(statement['open_items'])}",
    )
    if proof:
        _write_proof(folder, statement, proof, others)


def _other_customers(tables: Tables, customer: str) -> list[str]:
    """Return the names and titles that must not appear in this customer's statement."""
    others = {name: table.get("title", name) for name, table in tables.items() if name != customer}
    return [word for name_and_title in others.items() for word in name_and_title]


def _accepted(given: list[str], issue: bool) -> dict[str, str]:
    if given and not issue:
        raise InputError("--accept goes with --issue.")
    pairs = [text.partition("=") for text in given]
    for item, _, why in pairs:
        if not why.strip():
            raise InputError(f'--accept: say why, as in "{item}=agreed with the customer". It is printed.')
    return {item.strip(): why.strip() for item, _, why in pairs}


def _issue_request(
    reader: Reader,
    statement: Statement,
    number: int | None,
    accepted: Mapping[str, str],
    others: Collection[str],
) -> dict[str, Any]:
    if statement["number"]:
        raise InputError(
            f"{statement['month']} was issued already, as statement {statement['number']}. Leave --issue out to "
            "print it again. Later changes are carried to the next statement."
        )
    if not statement["lines"]:
        raise InputError(
            f'"{statement["customer"]}" is no longer in the plant file, and nothing is left to carry.'
        )
    if number is None and may_lack_numbers(reader):
        raise InputError(
            f"The ledger was restored or salvaged, so the numbers from {last_number(reader) + 1} on may have been "
            "used. Look up the highest that you have sent to any customer, and give the next with --number."
        )
    conceal = concealing_for(reader, statement, others)
    reasons = {item: conceal(why) for item, why in accepted.items()}
    return {"command": "issue", "statement": statement | {"number": number}, "accepted": reasons}


def _customer_tables(reader: Reader, path: Path) -> Tables:
    tables: Tables = (reader.plant()[0] if path.is_dir() else load_plant(path).document).get("customers", {})
    return tables


def _warn_of_former_customers(reader: Reader, present: Collection[str]) -> None:
    for name in left_with_changes(reader, present):
        warning = f'"{name}" is no longer in the plant file, but a month that it was billed for has changed.'
        print(
            printable(f"{warning} A statement under that name, for a later month, carries it."),
            file=sys.stderr,
        )


def _statement(
    reader: Reader, tables: Tables, name: str, month: str | None, others: Collection[str]
) -> Statement:
    """Return the statement that was issued, or else a draft."""
    check_rows(reader, "month", EARLIEST, LATEST, KINDS_USED)
    own, month = issued(reader, name), (month or _last_month(reader)).strip()
    if statement := next((one for one in own if one["month"] == month), None):
        return statement
    if name not in tables and not own:
        advice = did_you_mean(name, tables) or f' Add a table [customers.{name}] with accounts = ["…"].'
        raise InputError(f'There is no customer "{name}" in the plant file.{advice}')
    terms = tables.get(name) or terms_after_leaving(own)
    customer = Terms.model_validate(terms)
    known = [account.name for account in reader.state.books.closed.accounts if account.kind != "psychrometer"]
    if unknown := [account for account in customer.accounts if account not in known]:
        raise InputError(
            f'The ledger has no meter or balance "{unknown[0]}" yet. Run or reload the plant file first.'
        )
    span = read_month(reader, month, customer)
    first = min([span.start, *(one["span"][0] for one in months_to_look_at(reader, own, span))])
    losses = check_rows(reader, "hour", first - LONGEST_BACK, LATEST, KINDS_USED)
    return draft(reader, name, terms, span, losses, others)


def _last_month(reader: Reader) -> str:
    if (last := reader.last_period("month")) is None:
        raise InputError("No month has ended in the books yet. Give --month to see the open one.")
    return RecordedCalendar(reader).month_of(last.period.start)


def _write_proof(folder: Path, statement: Statement, path: Path, others: Collection[str]) -> None:
    with read_books(folder) as reader:
        key = SigningKey.load(folder)
        if key is None or key.public not in reader.public_keys():
            raise InputError(
                f"{folder}: a proof is signed, and this folder lacks the ledger's {PRIVATE_FILE}."
            )
        make_proof(reader, statement, key, path, others)
    print(
        f"{path}: the proof of statement {statement['number']}. `daq audit verify` checks it.",
        file=sys.stderr,
    )


def _list(folder: Path, path: Path, as_json: bool) -> None:
    keys = ("number", "customer", "month", "amount", "currency", "issued", "issued_by")
    with read_books(folder) as reader:
        check_rows(reader, "month", EARLIEST, LATEST, KINDS_USED)
        listed = [{key: one[key] for key in keys} for one in issued(reader)]
        _warn_of_former_customers(reader, _customer_tables(reader, path) if listed else ())
    if as_json:
        print_json(listed)
        return
    rows = ([str(one[key] or "")[: 10 if key == "issued" else None] for key in keys] for one in listed)
    headings = ("no.", "customer", "month", "amount", "", "issued", "by")
    print(table(headings, rows, (0, 3)) if listed else "No statement has been issued.")
