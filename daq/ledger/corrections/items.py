"""The steps of counters that stand in doubt, as the cycle and the corrections have left them."""

from collections.abc import Iterable
from typing import Any

from daq.ledger.reader import Logged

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
        if logged.event.kind == "correction":
            for meter, since in details.get("closes", ()):
                items.pop((meter, since), None)
            items |= {(one["name"], one["since"]): (one["cycle"], one) for one in details.get("opens", ())}
            continue
        if "closes" in details:
            items.pop((name, details["closes"]), None)
        if item := details.get("open_item"):
            items[name, item["since"]] = logged.cycle, item
    return items


def closings_of(events: Iterable[Logged]) -> dict[tuple[str, int], int]:
    """Return the place in the book of what cleared up each item, by its meter and time."""
    closings = {}
    for logged in events:
        name, details = logged.event.name, logged.event.details
        if logged.event.kind == "correction":
            for meter, since in details.get("closes", ()):
                closings[meter, since] = logged.seq
        elif "closes" in details:
            closings[name, details["closes"]] = logged.seq
    return closings
