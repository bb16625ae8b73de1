"""The steps of counters that stand in doubt, as the cycle and the corrections have left them."""

from collections.abc import Iterable
from typing import Any

from daq.ledger.reader import Logged
from daq.metering.events import Event

ITEM_KINDS = (
    "counter_behind",
    "counter_reset",
    "counter_jump",
    "counter_restored",
    "counter_turns",
    "correction",
)


def items_of(events: Iterable[Logged]) -> dict[tuple[str, int], tuple[int, dict[str, Any]]]:
    """Return the cycle and the details of each item, by its meter and time. A person may have settled it since."""
    items: dict[tuple[str, int], tuple[int, dict[str, Any]]] = {}
    for logged in events:
        name, details = logged.event.name, logged.event.details
        for key in _closed_by(logged.event):
            items.pop(key, None)
        if logged.event.kind == "correction":
            items |= {(one["name"], one["since"]): (one["cycle"], one) for one in details.get("opens", ())}
        elif item := details.get("open_item"):
            items[name, item["since"]] = logged.cycle, item
    return items


def closings_of(events: Iterable[Logged]) -> dict[tuple[str, int], int]:
    """Return the place in the book of what cleared up each item, by its meter and time."""
    return {key: logged.seq for logged in events for key in _closed_by(logged.event)}


def _closed_by(event: Event) -> list[tuple[str, int]]:
    if event.kind == "correction":
        return [(meter, since) for meter, since in event.details.get("closes", ())]
    return [(event.name, event.details["closes"])] if "closes" in event.details else []
