"""What the plant file says of a channel, for the pages: its description, its address, its signal and its pressure."""

from collections.abc import Iterable, Mapping
from math import isfinite
from typing import Any

from daq.metering.vocabulary import KINDS
from daq.plant.fields import Names
from daq.web.sources.source import Site

Entry = dict[str, Any]
_PLACE = (
    "unit_id",
    "serial_number",
    "table",
    "address",
    "input",
    "node",
    "item",
    "variable",
    "record",
    "pattern",
)
_ROLES = {
    **dict.fromkeys(("pressure", "dew_point_pressure", "barometric"), "absolute"),
    **dict.fromkeys(("dp", "dp_low"), "differential"),
}


def description_of(site: Site, table: str, name: str) -> str | None:
    text = site.tables.get(table, {}).get(name, {}).get("description")
    return text if isinstance(text, str) else None


def described(site: Site, entries: Iterable[Entry]) -> list[Entry]:
    """Add to entries of the status's channels."""
    tables, raw = site.tables, site.raw()
    written, names = tables.get("channels", {}), Names(tables.get("channels", {}))
    users = (
        tables.get("plant", {}),
        *(one for table in KINDS.values() for one in tables.get(table, {}).values()),
    )
    roles = {str(user[key]): role for user in users for key, role in _ROLES.items() if key in user}

    def reference(name: str) -> str | None:
        """A pressure that is not gauge, and that nothing uses, could be either of the others."""
        unit = names.unit_of(name)
        if not unit or unit.dimension != "pressure":
            return None
        return "gauge" if names.is_gauge(name) else unit.reference or roles.get(name)

    def details(name: str) -> Entry:
        channel = written.get(name, {})
        return {
            "description": description_of(site, "channels", name),
            "reference": reference(name),
            "link": channel.get("link"),
            "place": _place(channel),
            "signal": _signal(channel, raw.get(name)),
        }

    return [entry | details(entry["name"]) for entry in entries]


def _place(channel: Mapping[str, Any]) -> list[tuple[str, object]]:
    parts = " + ".join(str(part["address"]) for part in channel.get("parts", ()))
    keys = {**channel, "address": parts} if parts else channel
    return [(key, keys[key]) for key in _PLACE if key in keys]


def _signal(channel: Mapping[str, Any], raw: float | None) -> Entry | None:
    """Return what a technician would measure at the terminals, or else the number that the device sent."""
    if raw is None or not isfinite(scaled := raw * channel.get("scale", 1) + channel.get("offset", 0)):
        return None
    if "sensor" in channel:
        return {"value": scaled, "unit": "ohm"}
    if "signal" in channel and "counts" not in channel:
        return {"value": scaled, "unit": channel["signal"].split()[-1]}
    return {"value": raw, "unit": None}
