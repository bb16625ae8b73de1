"""Checking each stored correction against the raw readings, as far as those are kept."""

from collections.abc import Mapping
from typing import Any

from daq.audit.figures import compare, title
from daq.audit.superseded import Superseded
from daq.ledger.corrections.as_if import AsIf, Change
from daq.ledger.corrections.compare import plan
from daq.ledger.corrections.definitions import amendments
from daq.ledger.corrections.following import run_of
from daq.ledger.database import DamageError
from daq.ledger.reader import LATEST, Reader
from daq.ledger.recompute import differing, state_before
from daq.metering.revisions import RULES, changed_since, sums_since
from daq.metering.vocabulary import SUM, SUMMATION, TOTALS, Account
from daq.plant.excerpt import only


def check_corrections(reader: Reader, superseded: Superseded) -> None:
    events = {logged.seq: logged.event.details for logged in reader.events(kinds=["correction"])}
    rows: dict[int, set[tuple[int, Account]]] = {seq: set() for seq in events}
    for stored in reader.periods("hour", corrections=True):
        if stored.correction not in events:
            raise DamageError(f"correction {stored.correction} has no event")
        rows[stored.correction] |= {(stored.original, account) for account in stored.period.accounts}
    for seq, following in zip(events, [*events, LATEST][1:], strict=True):
        if run := _run(reader, seq, events[seq]):
            _check(run, seq, events[seq].get("rules", 1), rows[seq], following, superseded)


def _run(reader: Reader, seq: int, details: Mapping[str, Any]) -> AsIf | None:
    if "from_cycle" in details:
        state = state_before(reader, details["from_cycle"] + 1)
        return run_of(reader, seq, details, state) if state else None
    known = amendments(reader, seq)
    own = known.pop(seq, None)
    return plan(reader, own, known) if own and own.hours.first_cycle > reader.pruned else None


def _check(
    run: AsIf, seq: int, rules: int, rows: set[tuple[int, Account]], following: int, superseded: Superseded
) -> None:
    """The hours that closed after the `following` correction are that one's to answer for."""
    reader, run.standing_at = run.reader, seq
    changeable: set[str] = set()
    if rules < RULES:
        for (number,) in reader.db.execute("SELECT seq FROM plants WHERE seq < ?", (seq,)):
            document = reader.plant(number)[0]
            changeable |= changed_since(rules, document)
            if rules == 1:  # it left out the balances of the meters that it was given
                changeable |= set(document.get("balances", ()))
    for change in run.changes():
        if change.hour.seq > following:
            break
        rows.discard((change.hour.seq, change.account))
        new, hour = change.new.copy(), change.hour.period
        unknown = change.not_kept
        unknown[[SUM[key] for key in sums_since(rules)]] = True
        unknown[SUMMATION] |= rules == 1  # it compared the first cycle with a corrected one before the range
        new[unknown] = change.old[unknown]
        if change.account.name not in changeable and not (rules == 1 and _reads_new_channel(run, change)):
            compare(f"correction {seq}, {title(hour)}", [change.account], change.old[:, None], new[:, None])
        elif differing(change.old, new)[: len(TOTALS)].any():
            superseded.add(change.account, hour, change.old, new)
    standing = f"SELECT 1 FROM periods WHERE seq = ? AND {reader.not_withdrawn}"
    for original, account in rows:
        if account.name not in changeable and reader.db.execute(standing, (original,)).fetchone():
            raise DamageError(f"correction {seq} is of an hour that it cannot have recomputed")


def _reads_new_channel(run: AsIf, change: Change) -> bool:
    """Revision 1 booked a fault for an account whose channel was not recorded under its name in the corrected file."""
    needed = only(run.amendments[-1].plant, [change.account.name], ()).channels
    recorded = (
        run.reader.plant_with_hash(digest).get("channels", {}) for digest in change.hour.period.plants
    )
    return any(not needed.keys() <= channels.keys() for channels in recorded)
