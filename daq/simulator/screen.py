"""The demo's status, cut down until it fits a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from daq.reports.terminal import Status, status_text

# Each table's heading, and the columns that it gives up in turn.
_OPTIONAL_COLUMNS = {
    "now": ("temperature_c", "flow_uncertainty_pct", "pressure_mpa", "std_flow_m3_h"),
    "totals": ("substituted_std_volume_m3", "substituted_mass_kg", "substituted_energy_mj", "std_volume_m3"),
    "psychrometer": ("vapour_pressure_hpa", "wet_bulb_c", "dew_point_c"),
}


def fitted(status: Status, display: Mapping[str, str], footer: Sequence[str], width: int, height: int) -> str:
    """Return the fullest status that fits, with `footer` under it. A line that is cut says so."""
    narrow = dict(status)
    for heading, keys in _OPTIONAL_COLUMNS.items():
        for key in keys:
            tables = status_text(narrow | {"channels": {}, "links": {}}, display).split("\n\n")
            if all(
                len(line) <= width
                for table in tables
                if table.startswith(heading)
                for line in table.split("\n")
            ):
                break
            for kind in ("psychrometers",) if heading == "psychrometer" else ("meters", "balances"):
                narrow[kind] = {name: account | {key: None} for name, account in narrow[kind].items()}
    room = max(height - len(footer), 1)
    for lines in _shorter(narrow, display):
        if len(lines) <= room:
            break
    shown = [*lines[:room], *footer][:height]
    return "\n".join(line if len(line) <= width else f"{line[: width - 1]}…" for line in shown)


def _shorter(status: dict[str, Any], display: Mapping[str, str]) -> Iterator[list[str]]:
    """Yield ever fewer lines. What is wrong is the last to go."""
    yield [*status_text(status, display).splitlines(), ""]
    active = [one for one in status["alarms"] if one["active"] and not one["shelved_until"]]
    troubles = [f"ALARM {one['name']}: {one['message']}" for one in active]
    subjects = {one["subject"] for one in active if one["kind"] == "channel"}
    reasons = {name: each["reason"] for name, each in status["channels"].items() if name not in subjects}
    troubles += [f"{name}: {reason}" for name, reason in reasons.items() if reason]
    status = status | {"alarms": []}
    yield [*status_text(status | {"channels": {}}, display).splitlines(), "", *troubles]
    heading, *lines = status_text(status | {"channels": {}, "links": {}}, display).splitlines()
    yield [heading, *lines, "", *troubles]
    yield [heading, *troubles, *(line for line in lines if not line.startswith("─"))]
    yield [heading, *troubles, *(line for line in lines if line and not line.startswith("─"))]
