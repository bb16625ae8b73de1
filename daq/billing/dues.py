"""What is due for one month as the books stand, and what that costs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import cache
from math import fsum
from typing import Any, NamedTuple

from daq.billing.estimates import Estimate, estimates
from daq.billing.evidence import Evidence
from daq.billing.lost_time import METHOD, Lost, LostTime
from daq.plant.customers import Customer, Price

PARTS = ("", "substituted_", "estimated_", "adjusted_")
"""What a month's own quantity is made of, as the prefixes of keys."""
_EXACT = Context(prec=400, rounding=ROUND_HALF_UP)


class Month(NamedTuple):
    """A contract month, such as "2025-03". `days` has the start of each day in it from which a price holds."""

    name: str
    start: int
    end: int
    days: Mapping[str, int]
    method: int = METHOD
    """Of its estimates. An issued month keeps its own."""


class Share(NamedTuple):
    """The part of an account's quantity that has one price: that from the day `since`, or none."""

    name: str
    key: str
    since: str


@dataclass
class Account:
    """One account's month. Each mapping is by quantity."""

    sums: dict[str, float] = field(default_factory=dict)
    """Under each of PARTS."""
    lost: dict[str, list[Lost]] = field(default_factory=dict)
    """For each hour of the evidence."""
    estimates: dict[str, list[Estimate]] = field(default_factory=dict)


@dataclass(frozen=True)
class Dues:
    accounts: dict[str, Account]
    shares: dict[Share, float]
    prices: dict[Share, Price]


def dues_of(evidence: Evidence, customer: Customer, month: Month) -> Dues:
    dues, lost_time = Dues({}, {}, {}), cache(lambda key: LostTime(evidence, key, month.method))
    for name in customer.accounts:
        account, quantities = dues.accounts.setdefault(name, Account()), evidence.quantities(name)
        prices = customer.prices_for(name, quantities)
        for key in quantities:
            account.lost[key] = lost_time(key).of(name)
            account.estimates[key] = list(
                estimates(evidence, name, key, customer.rule_for(name), account.lost[key], month.method)
            )
            parts = list(_parts(evidence, name, key, account.estimates[key]))
            account.sums |= {
                prefix + key: fsum(q for own, _, q in parts if own == prefix) for prefix in PARTS
            }
            shared: dict[Share, list[float]] = {}
            for _, time, quantity in parts:
                price = _price_at(prices.get(key, ()), month, time)
                share = Share(name, key, str(price.since) if price else "")
                shared.setdefault(share, []).append(quantity)
                if price:
                    dues.prices[share] = price
            dues.shares.update({share: fsum(each) for share, each in shared.items()})
    return dues


def _parts(
    evidence: Evidence, name: str, key: str, estimated: Sequence[Estimate]
) -> Iterator[tuple[str, int, float]]:
    for hour in evidence.in_month():
        yield from ((prefix, hour.start, hour.of(name)[prefix + key]) for prefix in PARTS[:2])
    yield from (("estimated_", one.hour.start, one.quantity or 0.0) for one in estimated)
    yield from (
        ("adjusted_", one.at, one.quantities.get(key, 0.0))
        for one in evidence.adjustments
        if one.name == name
    )


def _price_at(prices: Sequence[Price], month: Month, time: int) -> Price | None:
    for price in reversed(prices):
        day = str(price.since)
        if day < month.name or (day in month.days and month.days[day] <= time):
            return price
    return None


def charge(share: Share, month: str, quantity: float, price: Price) -> dict[str, Any]:
    """Price a quantity. It is rounded to three decimals of the price's unit, and the amount to two, halves up."""
    units = _rounded(Decimal(f"{price.units_in(quantity):.15g}"), "0.001")
    figures = {
        "quantity": units,
        "price": price.price,
        "amount": _rounded(_EXACT.multiply(units, price.price), "0.01"),
    }
    heading = {"name": share.name, "key": share.key, "month": month, "from": share.since, "unit": price.per}
    return heading | {key: f"{value:f}" for key, value in figures.items()}


def total(charges: Sequence[Mapping[str, Any]]) -> str:
    amount = Decimal("0.00")
    for one in charges:
        amount = _EXACT.add(amount, Decimal(one["amount"]))
    return f"{amount:f}"


def _rounded(value: Decimal, step: str) -> Decimal:
    return _EXACT.plus(_EXACT.quantize(value, Decimal(step)))
