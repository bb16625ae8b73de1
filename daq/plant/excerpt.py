"""A loaded plant, cut down to some of its accounts."""

from collections.abc import Collection
from dataclasses import replace

from daq.plant.model import ACCOUNT_TABLES, Plant


def with_members(plant: Plant, names: Collection[str]) -> set[str]:
    """Return these accounts, and the meters that the balances among them add up."""
    balances = (plant.balances[name] for name in names if name in plant.balances)
    return {*names, *(member for balance in balances for member in balance.members)}


def only(plant: Plant, names: Collection[str], channels: Collection[str]) -> Plant:
    """Return the plant with just these accounts and channels, and the channels that the accounts use."""
    tables = {
        kind: {n: one for n, one in getattr(plant, kind).items() if n in names} for kind in ACCOUNT_TABLES
    }
    part = replace(plant, **tables)  # type: ignore[arg-type]
    used = part.used_channels()
    tables["channels"] = {n: one for n, one in plant.channels.items() if n in used or n in channels}
    document = {kind: {name: plant.document[kind][name] for name in kept} for kind, kept in tables.items()}
    return replace(
        part,
        alarms={},
        channels=tables["channels"],
        document={"plant": plant.document.get("plant", {}), **document},
    )
