"""`daq audit verify` of a statement's proof."""

from collections.abc import Collection
from pathlib import Path

from daq.billing.proof.checking import verify_proof
from daq.cli.common import print_json
from daq.errors import CheckError
from daq.plant.display import printable
from daq.reports.terminal import table


def verify_file(path: Path, trusted: Collection[str] | None, heads: Collection[str], as_json: bool) -> None:
    """Check a proof, and print what it proves."""
    verdict = verify_proof(path, trusted)
    statement = verdict.statement
    if statement and any("".join(head.lower().split()) != statement["chain_head"] for head in heads):
        verdict.problem = f"its statement has the chain head {statement['chain_head']}, not the one given"
    if as_json:
        print_json({"ok": verdict.problem is None, **vars(verdict)})
    if verdict.problem or statement is None:
        raise CheckError(printable(f"{path}: the proof does NOT verify: {verdict.problem}."))
    if as_json:
        return
    print(
        printable(
            f"The proof verifies: statement {statement['number']}, {statement['title']}, {statement['month']}."
        )
    )
    rows = (
        [line["name"], key, f"{line[f'billable_{key}']:.3f}"]
        for line in statement["lines"]
        for key in line["quantities"]
    )
    print(f"\n{table(('account', 'quantity', 'billable'), rows, [2])}\n")
    if statement["amount"]:
        print(printable(f"Amount: {statement['amount']} {statement['currency'] or ''}"))
    print(
        f"Recomputed from the readings: {verdict.recomputed_cycles} cycles, {verdict.recomputed_hours} hourly records."
    )
    if verdict.hours_without_readings:
        print(
            f"NOT recomputed: {verdict.hours_without_readings} hourly records, whose readings are no longer kept."
        )
    if verdict.superseded:
        print(
            f"Older rules booked {len(verdict.superseded)} hours otherwise than today's would. --json has both."
        )
    print(
        f"Signed by: {', '.join(verdict.keys)}{'' if trusted else ' (compare with the key you were given)'}"
    )
