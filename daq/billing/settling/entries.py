"""What the entries of both commands share."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from daq.billing.accounts import balances_at, quantities_at
from daq.billing.adjustments import Adjustment
from daq.billing.issuing import issued
from daq.billing.open_items import OpenItem
from daq.ledger.reader import Reader
from daq.metering.blocks import Order
from daq.metering.events import Event
from daq.metering.inputs.counter_source import Source
from daq.metering.vocabulary import QUANTITIES
from daq.plant.units import find_unit


class Entry(NamedTuple):
    event: Event
    orders: list[Order]
    advice: Sequence[str] = ()
    """For the person alone. It can name other customers' accounts, so it stays out of the event."""


def booked_by(reader: Reader, source: Source, step: OpenItem, gained: float) -> dict[str, float]:
    """Convert what a counter gained, in the channel's unit, to the quantities of the totals."""
    per_unit = zip(QUANTITIES, step.per_unit or (), strict=False)
    quantities = {key: gained * one for key, one in per_unit if gained * one}
    around = step.since - 1, step.since + 1
    if gained and find_unit(source.unit).dimension == "volume":
        quantities["volume_m3"] = gained * source.factor
    elif gained * step.volume and "volume_m3" in quantities_at(reader, step.account, *around):
        quantities["volume_m3"] = gained * step.volume
    return quantities


def advice_on(reader: Reader, entry: Adjustment) -> Iterator[str]:
    """Say which balances an entry does not reach, and what becomes of it if its month is past billing."""
    if entry.settles or any(entry.quantities.values()):
        for balance in balances_at(reader, entry.name, entry.span[0] - bool(entry.settles), entry.span[1]):
            yield (
                f"The balance {balance} has {entry.name} as a member, and does not get this entry. "
                "Enter what it lacks with `daq adjust`; a draft of its statement gives the figure."
            )
    billing = [one for one in issued(reader) if entry.name in one["terms"]["accounts"]]
    of_its_month = [one for one in billing if one["span"][0] <= entry.at < one["span"][1]]
    for one in of_its_month:
        yield (
            f"Statement {one['number']} ({one['customer']}, {one['month']}) stays as it was issued. "
            "The difference is carried to that customer's next one."
        )
    if not of_its_month and any(one["span"][0] > entry.at for one in billing):
        yield (
            f"No statement has {entry.name} for that month, though a later month was issued. "
            "This entry is billed only if its own month is issued: it is not carried."
        )


def count_on(reader: Reader, name: str) -> Order:
    """Have a counter go on from where it stands."""
    counter = reader.state.memory.counters[name]
    return Order("counter", name, counter.held.reading if counter.held else counter.level or 0.0)


def listed(quantities: Mapping[str, float]) -> str:
    return ", ".join(f"{key} {value:+.10g}" for key, value in quantities.items()) or "nothing"
