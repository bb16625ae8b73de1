"""Issuing a drafted statement under its number, and reading those that were issued."""

from collections.abc import Callable, Mapping

from daq.billing.adjustments import KINDS as ADJUSTMENT_KINDS
from daq.billing.calibrations import KIND as CALIBRATION
from daq.billing.statements import Statement, signed_text
from daq.errors import InputError
from daq.ledger.changes import Author
from daq.ledger.database import BACKUP_MARK
from daq.ledger.history import RecordedCalendar
from daq.ledger.reader import Reader
from daq.ledger.salvage.losses import LOSS
from daq.metering.events import Event
from daq.metering.periods.clock import WITHDRAWN

KIND = "statement"
_OUTDATING = (KIND, CALIBRATION, *ADJUSTMENT_KINDS, "correction", WITHDRAWN)


def issued(reader: Reader, customer: str | None = None) -> list[Statement]:
    """Return the statements of one customer, or of all, in the order of their numbers."""
    return [dict(one.event.details) for one in reader.events(kinds=[KIND], name=customer)]


def last_number(reader: Reader) -> int:
    last = reader.events(kinds=[KIND], last=1)
    return int(last[0].event.details["number"]) if last else 0


def may_lack_numbers(reader: Reader) -> bool:
    """Say whether a restore or a loss can have taken statements that came after the last one known."""
    known = max((one.seq for one in reader.events(kinds=[KIND], last=1)), default=0)
    (first_month,) = reader.db.execute("SELECT min(seq) FROM periods WHERE length = 'month'").fetchone()
    since = max(known, first_month or 0)
    return bool(reader.cursor(BACKUP_MARK).cycle) or any(
        one.event.kind == "restore"
        or one.event.details["head"] is None
        or any(last > since for _, last in one.event.details["entries"])
        for one in reader.events(kinds=["restore", LOSS])
        if one.seq > known
    )


def issue(
    reader: Reader,
    statement: Statement,
    accepted: Mapping[str, str],
    sign: Callable[[bytes], bytes],
    time: int,
    author: Author,
) -> Event:
    """Sign a draft, under the next number unless it was given one.

    `accepted` has a reason for each open item, by its id or under "all".
    """
    name, month, items = statement["customer"], statement["month"], statement["open_items"]
    if any(one.seq > statement["as_of"] for one in reader.events(kinds=_OUTDATING, last=1)):
        raise InputError("Something was entered in the books meanwhile. Nothing was issued: run this again.")
    if not statement["closed"]:
        raise InputError(f"{month} has not ended in the books, so its statement cannot be issued yet.")
    if time < statement["span"][1]:
        raise InputError(
            f"By the clock, {month} has not ended. The clock is wrong, or was: see `daq audit log`."
        )
    if unknown := accepted.keys() - {"all", *(one["id"] for one in items)}:
        raise InputError(
            f'--accept: there is no open item "{min(unknown)}". Run this without --issue to see them.'
        )
    if standing := [one for one in items if not accepted.get(one["id"], accepted.get("all"))]:
        listed = "".join(
            f"\n  {one['id']}  {one['name']}, {one['time'][:16]}: {one['message']}" for one in standing
        )
        raise InputError(
            f"Not issued, since these open items stand:{listed}\n"
            'Settle each, or accept it with --accept "ID=your reason".'
        )
    last = last_number(reader)
    if (number := statement["number"] or last + 1) <= last:
        raise InputError(f"--number: the last statement has the number {last}. Give a higher one.")
    statement = statement | {
        "number": number,
        "open_items": [{**one, "accepted": accepted.get(one["id"], accepted.get("all"))} for one in items],
        "issued": RecordedCalendar(reader).iso(time),
        "issued_by": author.user,
        "public_key": reader.seal.public_key,
    }
    statement["signature"] = sign(signed_text(statement)).hex()
    message = f"statement {number}, for {month}, was issued"
    if items:
        message += f"; open items accepted: {len(items)}"
    return Event(time, KIND, name, message, *author, statement)
