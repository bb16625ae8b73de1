"""A customer: whose statements hold which accounts, how lost time is estimated, and the prices."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, PlainValidator

from daq.plant.accounts.balances import Balance
from daq.plant.accounts.media import MEDIA
from daq.plant.accounts.meters import Meter
from daq.plant.fields import Name, Names, Problem, Section, Table, did_you_mean, unit_of
from daq.plant.units import find_unit, parse_quantity


class BilledTotal(NamedTuple):
    """A total that can be priced or adjusted."""

    key: str
    dimension: str
    per_si: float
    """How much of the total one SI unit is: a joule is 1e-6 MJ."""


BILLED_TOTALS = {
    "mass": BilledTotal("mass_kg", "mass", 1.0),
    "energy": BilledTotal("energy_mj", "energy", 1e-6),
    "std_volume": BilledTotal("std_volume_m3", "volume", 1.0),
    "volume": BilledTotal("volume_m3", "volume", 1.0),
    "cooling": BilledTotal("cooling_mj", "energy", 1e-6),
}
_RATES = {"mass flow": "mass", "power": "energy", "volume flow": "std_volume"}
"""The total that an agreed rate of each dimension adds to."""


class Rule(NamedTuple):
    """For lost time. `text` is "none", "mean" or an agreed rate, which adds `per_second` to the total `key`."""

    text: str = "none"
    key: str = ""
    per_second: float = 0.0


def _rule(text: object) -> Rule:
    if text in ("none", "mean"):
        return Rule(str(text))
    with suppress(ValueError):
        si, unit = parse_quantity(text)
        if unit.dimension in _RATES and si >= 0:
            total = BILLED_TOTALS[_RATES[unit.dimension]]
            return Rule(str(text), total.key, si * total.per_si)
    raise ValueError(
        f'{text!r} is no rule. Write "none", "mean", or a rate such as "2 t/h", "1.5 MW" or "80 m3/h"'
    )


def _rules(written: object) -> Rule | dict[str, Rule]:
    return (
        {name: _rule(text) for name, text in written.items()} if isinstance(written, dict) else _rule(written)
    )


def _day(written: object) -> date:
    if not isinstance(written, datetime) and re.fullmatch(r"(19|[2-8]\d)\d\d-\d\d-\d\d", str(written)):
        with suppress(ValueError):
            return date.fromisoformat(str(written))
    raise ValueError(f'"{written}" is not a day, such as 2025-01-01')


def _money(written: object) -> Decimal:
    if not re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]{1,9})?", str(written)):
        raise ValueError(
            f'"{written}" is not a price. Write a number with a decimal point alone, such as "31.50"'
        )
    return Decimal(str(written))


class Price(Section):
    """What one unit costs, from a day on."""

    since: Annotated[date, PlainValidator(_day, json_schema_input_type=str)] = Field(alias="from")
    """The first contract day. The price holds until a later one of the same quantity."""
    price: Annotated[Decimal, PlainValidator(_money, json_schema_input_type=str | float)]
    """For one `per`, in the customer's currency."""
    per: Annotated[str, unit_of()]
    """The unit, such as t, Gcal or m3."""
    of: Literal["mass", "energy", "std_volume", "volume", "cooling"] | None = None
    """The quantity. Default: by the unit; a volume is the standard one, where the medium has that."""
    account: str | None = None
    """Default: every account of the customer that has this quantity, and no price of its own for it."""

    def key(self, quantities: tuple[str, ...]) -> str | None:
        """Return the total that it is for, among those that an account has."""
        dimension = find_unit(self.per).dimension
        fitting = (total.key for total in self._totals() if total.dimension == dimension)
        return next((key for key in fitting if key in quantities), None)

    def units_in(self, quantity: float) -> float:
        """Convert a total's kg, MJ or m3 to `per`."""
        unit = find_unit(self.per)
        per_si = next(total.per_si for total in BILLED_TOTALS.values() if total.dimension == unit.dimension)
        return unit.from_si(quantity / per_si)

    def value_problems(self) -> Iterator[Problem]:
        allowed = {total.dimension for total in self._totals()}
        if find_unit(self.per).dimension not in allowed:
            yield "per", f'"{self.per}" is not a unit of {" or ".join(sorted(allowed))}'

    def _totals(self) -> list[BilledTotal]:
        """Return the totals that `of` allows."""
        return [BILLED_TOTALS[self.of]] if self.of else list(BILLED_TOTALS.values())


class Customer(Section):
    """Someone who gets a statement each month."""

    title: Name | None = None
    """As it is printed. Default: the table's name."""
    accounts: Annotated[tuple[str, ...], Field(min_length=1)]
    """The meters and balances that are billed."""
    estimate: Annotated[
        Rule | dict[str, Rule], PlainValidator(_rules, json_schema_input_type=str | dict[str, str])
    ] = Field(default="none", validate_default=True)
    """For lost time: "none"; "mean", of the last 72 measured hours; or an agreed rate, such as "2 t/h". It holds
    for each account. A table gives each its own."""
    currency: Name | None = None
    """Printed after amounts, such as "EUR"."""
    prices: tuple[Price, ...] = ()
    """Without any, a statement has quantities alone."""

    def rule_for(self, account: str) -> Rule:
        return self.estimate.get(account, Rule()) if isinstance(self.estimate, dict) else self.estimate

    def prices_for(self, account: str, quantities: tuple[str, ...]) -> dict[str, list[Price]]:
        """Return the prices of each of an account's quantities, the oldest first."""
        found: dict[str | None, dict[str, list[Price]]] = {None: {}, account: {}}
        for price in sorted(self.prices, key=lambda price: price.since):
            if price.account in found and (key := price.key(quantities)):
                found[price.account].setdefault(key, []).append(price)
        return found[None] | found[account]

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        listed = table.get("accounts")
        if isinstance(listed, list) and len(set(map(str, listed))) < len(listed):
            yield "accounts", "an account is here twice. Name each once"

    def value_problems(self) -> Iterator[Problem]:
        named = [("estimate", name) for name in self.estimate] if isinstance(self.estimate, dict) else []
        for key, name in named + [("prices", one.account) for one in self.prices if one.account is not None]:
            if name not in self.accounts:
                yield key, f'"{name}" is not among `accounts`.{did_you_mean(name, self.accounts)}'
        for price in self.prices:
            yield from ((f"prices.{key}", why) for key, why in price.value_problems())

    def account_problems(
        self, meters: Mapping[str, Meter], balances: Mapping[str, Balance]
    ) -> Iterator[Problem]:
        """Check the table against the accounts that it names."""
        used: list[Price] = []
        for name in self.accounts:
            if name not in meters and name not in balances:
                advice = did_you_mean(name, [*meters, *balances])
                yield "accounts", f'there is no meter or balance "{name}".{advice}'
                return
            quantities, rule = quantities_of(name, meters, balances), self.rule_for(name)
            if rule.key and rule.key not in quantities:
                yield (
                    "estimate",
                    f'"{name}" has no {rule.key}, so "{rule.text}" does not fit it. Give a mass flow',
                )
            for key, prices in self.prices_for(name, quantities).items():
                used += prices
                if len({price.since for price in prices}) < len(prices):
                    yield "prices", f'"{name}" has two prices of {key} from one day. Leave one out'
        for price in (price for price in self.prices if price not in used):
            yield "prices", f"the price per {price.per} from {price.since} fits no account's quantities"


def quantities_of(name: str, meters: Mapping[str, Meter], balances: Mapping[str, Balance]) -> tuple[str, ...]:
    """Return the totals that a meter or a balance can be billed by."""
    balance = balances.get(name)
    own = [meters[one] for one in (balance.members if balance else [name])]
    medium = MEDIA[own[0].medium]
    has = {
        "mass_kg": True,
        "energy_mj": medium.has_energy,
        "std_volume_m3": medium.has_standard_volume,
        "cooling_mj": any(meter.method.closed_loop or meter.cooling_counter for meter in own),
        "volume_m3": medium.liquid and not balance,
    }
    return tuple(key for key, applies in has.items() if applies)
