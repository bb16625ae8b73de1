"""A statement's figures, from evidence alone. Drafting one and checking a proof both come here.

Each statement lists what was `due` for its month, and what it `carried` for earlier ones. What is carried for a month
is what is due for it now, less all that statements have billed for it. So a later change is billed once.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from math import fsum, isfinite
from typing import Any

from daq.billing.dues import PARTS, Account, Dues, Month, Share, charge, dues_of, total
from daq.billing.estimates import Estimate
from daq.billing.evidence import BILLED, Evidence, Hour
from daq.metering.blocks import SECOND
from daq.metering.periods.calendar import iso
from daq.metering.vocabulary import TOTALS
from daq.plant.customers import Customer

Statement = dict[str, Any]
"""As JSON has it."""
_BESIDE = tuple(key for key in TOTALS if key.startswith(("maintenance_", "reverse_")))


def signed_text(statement: Statement) -> bytes:
    """Return what a statement's signature is of."""
    unsigned = {key: value for key, value in statement.items() if key != "signature"}
    return b"flowdaq statement\n" + json.dumps(unsigned, sort_keys=True, separators=(",", ":")).encode()


def month_of(statement: Statement) -> Month:
    start, end = statement["span"]
    return Month(statement["month"], start, end, statement["price_days"], statement.get("method", 1))


class Terms(Customer):
    """A customer's table, as a statement keeps it. One who has left has no accounts, and is billed what is carried."""

    accounts: tuple[str, ...]


def terms_of(statement: Statement) -> Customer:
    return Terms.model_validate(statement["terms"])


def billed_for(month: str, issued: Sequence[Statement]) -> dict[Share, float]:
    """Return all that one customer's statements have billed for a month."""
    found: dict[Share, list[float]] = {}
    for entry in (
        entry for one in issued for entry in one["due"] + one["carried"] if entry["month"] == month
    ):
        found.setdefault(Share(entry["name"], entry["key"], entry["from"]), []).append(entry["quantity"])
    return {share: fsum(each) for share, each in found.items()}


def figures(
    evidence: Evidence,
    customer: Customer,
    month: Month,
    issued: Sequence[Statement],
    earlier: Mapping[str, Evidence],
) -> tuple[Statement, Dues]:
    """Return the billable part of a statement. `earlier` has the evidence of the issued months to look at again."""
    dues = dues_of(evidence, customer, month)
    due = [_entry(month.name, share, quantity) for share, quantity in dues.shares.items()]
    charges = [charge(share, month.name, dues.shares[share], price) for share, price in dues.prices.items()]
    carried = []
    for old in (one for one in issued if one["month"] in earlier):
        for share, quantity, now in _changes(old, earlier[old["month"]], issued):
            carried.append(_entry(old["month"], share, quantity))
            if share in now.prices and old["currency"] == customer.currency:
                charges.append(charge(share, old["month"], quantity, now.prices[share]))
    names = dict.fromkeys([*customer.accounts, *(entry["name"] for entry in carried)])
    lines = [_line(evidence, name, dues.accounts.get(name, Account()), carried, charges) for name in names]
    estimated = [
        entry
        for name, account in dues.accounts.items()
        for entry in stretches(name, account.estimates, known=True, rule=customer.rule_for(name).text)
    ]
    statement = {"lines": lines, "estimates": estimated, "due": due, "carried": carried, "charges": charges}
    return statement | {"amount": total(charges) if charges else None}, dues


def _entry(month: str, share: Share, quantity: float) -> dict[str, Any]:
    return {"month": month, "name": share.name, "key": share.key, "from": share.since, "quantity": quantity}


def has_changed(old: Statement, evidence: Evidence, issued: Sequence[Statement]) -> bool:
    """Say whether anything is still to be carried for an issued month."""
    return any(_changes(old, evidence, issued))


def _changes(
    old: Statement, evidence: Evidence, issued: Sequence[Statement]
) -> Iterator[tuple[Share, float, Dues]]:
    """An issued month keeps the accounts, rule and prices that it was issued under."""
    now, billed = dues_of(evidence, terms_of(old), month_of(old)), billed_for(old["month"], issued)
    for share in dict.fromkeys([*now.shares, *billed]):
        was, quantity = billed.get(share, 0.0), now.shares.get(share, 0.0)
        if abs(quantity - was) > 1e-6 + 1e-12 * abs(was):
            yield share, quantity - was, now


def _line(
    evidence: Evidence,
    name: str,
    account: Account,
    carried: Sequence[Mapping[str, Any]],
    charges: Sequence[Mapping[str, Any]],
) -> dict[str, Any]:
    role, hours = evidence.last_role(name), list(evidence.in_month())
    own = [entry for entry in carried if entry["name"] == name]
    keys = [key for key in BILLED if key in account.sums or any(entry["key"] == key for entry in own)]
    line: dict[str, Any] = {"name": name, "kind": role and role.kind, "family": role and role.family}
    line |= {"members": list(role.members) if role else [], "quantities": keys}
    for key in BILLED:
        parts = {prefix + key: account.sums.get(prefix + key, 0.0) for prefix in PARTS}
        parts[f"carried_{key}"] = fsum(entry["quantity"] for entry in own if entry["key"] == key)
        line |= parts | {f"billable_{key}": fsum(parts.values())}
    hours = hours if account.sums else []

    def summed(key: str) -> float | None:
        value = sum(hour.of(name)[key] for hour in hours)
        return value + 0.0 if isfinite(value) else None

    line |= {key: summed(key) for key in _BESIDE}
    line |= {f"left_out_{key}": summed(f"left_out_{key}") for key in keys if line["members"]}
    for key in keys:
        line |= _peak_hour(hours, name, key)
    for of, basis in (
        ("flow", line["std_volume_m3"] or line["mass_kg"]),
        ("energy", line["energy_mj"] + line["cooling_mj"]),
    ):
        bound = summed(f"{of}_bound")
        line[f"{of}_uncertainty_pct"] = 100 * bound / abs(basis) if bound and basis else None
    line["lost_s"] = _seconds_in_month(evidence, account, "for_good")
    line["made_up_s"] = _seconds_in_month(evidence, account, "made_up")
    line["measured_s"] = fsum(hour.of(name).measured for hour in hours)
    own_charges = [one for one in charges if one["name"] == name]
    return line | {"amount": total(own_charges) if own_charges else None}


def _peak_hour(hours: Sequence[Hour], name: str, key: str) -> dict[str, Any]:
    """Return the greatest quantity of an hour, and its time. Of hours that agree to nine digits, the first is taken."""
    rates = [
        (h.of(name)[key] * 3600 / max(h.of(name).covered, 3600), h) for h in hours if h.of(name).measured
    ]
    peak, hour = max(rates, key=lambda pair: float(f"{pair[0]:.9g}"), default=(None, None))
    return {f"peak_hour_{key}": peak, f"peak_hour_{key}_at": hour and iso(hour.start, hour.timezone)}


def _seconds_in_month(evidence: Evidence, account: Account, part: str) -> float:
    """Add up one field of Lost over the month. Where the account's quantities differ in it, return the greatest."""
    inside = [evidence.is_in_month(hour) for hour in evidence.hours]
    sums = (fsum(getattr(one, part) for one in compress(lost, inside)) for lost in account.lost.values())
    return max(sums, default=0.0)


def stretches(
    name: str, by_key: Mapping[str, Sequence[Estimate]], known: bool, rule: str
) -> Iterator[dict[str, Any]]:
    """Join the hours that follow one another: those that have an estimate, or those that have none."""
    hours: dict[tuple[int, int], dict[str, Estimate]] = {}
    for key, each in by_key.items():
        for one in (one for one in each if (one.quantity is not None) == known):
            hours.setdefault((one.hour.start, one.hour.seq), {})[key] = one
    runs: list[list[dict[str, Estimate]]] = []
    reached = None
    for _, group in sorted(hours.items()):
        hour = next(iter(group.values())).hour
        if hour.start != reached:
            runs.append([])
        runs[-1].append(group)
        reached = hour.end
    for run in runs:
        first, last = (next(iter(group.values())).hour for group in (run[0], run[-1]))
        keys = [key for key in by_key if known and any(key in group for group in run)]
        yield {
            "name": name,
            "start": iso(first.start, first.timezone),
            "end": iso(last.end, last.timezone),
            "seconds": round(fsum(max(one.seconds for one in group.values()) for group in run) * SECOND)
            / SECOND,
            "rule": rule,
            **{key: fsum(group[key].quantity or 0.0 for group in run if key in group) for key in keys},
        }
