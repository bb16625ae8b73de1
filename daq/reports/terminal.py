"""The status as plain text. A table library would take seconds to lay out 2,000 meters."""

from collections.abc import Iterable, Mapping, Sequence
from math import floor, log10
from typing import Any

from daq.plant.display import ShownUnits, printable

Status = Mapping[str, Any]
_MOST_ALARMS = 10


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], numeric: Iterable[int] = ()) -> str:
    """Return aligned columns; those in `numeric` are aligned right. Control characters in cells become spaces."""
    lines = [[printable(cell) for cell in row] for row in (headings, *rows)]
    widths, right = [max(map(len, column)) for column in zip(*lines, strict=True)], set(numeric)
    lines.insert(1, ["─" * width for width in widths])
    return "\n".join(
        "  ".join(
            cell.rjust(width) if column in right else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def figure(value: float | None, digits: int = 5, least_decimals: int = 0) -> str:
    """Return a number with at least so many significant digits, and a dash for none."""
    if value is None:
        return "–"
    if value and not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - floor(log10(abs(value))) if value else 0
    return f"{value:.{max(decimals, least_decimals)}f}"


def status_text(status: Status, display: Mapping[str, str]) -> str:
    """Return the status in the units of a [display] table."""
    running = {True: ", running", False: ", not running", None: ""}[status.get("running")]
    missed = f", {status['missed_cycles']} missed" if status["missed_cycles"] else ""
    when = status["time"][:19].replace("T", " ")
    parts = [f"{status['plant']}: cycle {status['cycle']} at {when}{missed}{running}"]
    if status.get("alarms"):
        parts.append(alarms_text(status["alarms"], _MOST_ALARMS))
    if flows := {**status["meters"], **status["balances"]}:
        parts += _flows(flows, ShownUnits(display))
    if status["psychrometers"]:
        parts.append(_psychrometers(status["psychrometers"], ShownUnits(display)))
    if status["channels"]:
        rows = (
            (name, figure(channel["value"], 6), channel["unit"], channel["quality"], channel["reason"] or "")
            for name, channel in status["channels"].items()
        )
        parts.append(table(("channel", "value", "unit", "quality", "reason"), rows, [1]))
    if status["links"]:
        parts.append(_links(status["links"]))
    errors = {name: output.get("error") for name, output in status["outputs"].items()}
    parts += [printable(f"{name}: {error}") for name, error in errors.items() if error]
    return "\n\n".join(parts)


def alarms_text(alarms: Sequence[Status], most: int | None = None) -> str:
    """Return the alarm list, or its first rows."""

    def state(alarm: Status) -> str:
        words = "active" if alarm["active"] else "returned"
        if alarm["shelved_until"]:
            return f"{words}, shelved until {alarm['shelved_until'][:16].replace('T', ' ')}"
        return f"{words}, {'acknowledged' if alarm['acknowledged'] else 'unacknowledged'}"

    rows = [
        (one["name"], one["priority"], one["since"][:19].replace("T", " "), state(one), one["message"])
        for one in alarms[:most]
    ]
    more = len(alarms) - len(rows)
    text = table(("alarm", "priority", "since", "state", "message"), rows)
    return text + f"\nand {more} more; `daq alarms` lists them." * bool(more)


def _columns(
    title: str,
    accounts: Status,
    display: ShownUnits,
    keys: Mapping[str, str],
    decimals: int = 0,
    states: bool = True,
) -> str:
    """Return a table of those `keys` that any account has a value for."""
    shown = [key for key in keys if any(account.get(key) for account in accounts.values())] or list(keys)[:1]
    headings = [title, *(f"{keys[key]}, {display.unit(key)}" for key in shown), *(["state"] * states)]
    rows = (
        [
            name,
            *(figure(display.value(key, account.get(key)), 5, decimals) for key in shown),
            *([_state(account)] * states),
        ]
        for name, account in accounts.items()
    )
    return table(headings, rows, range(1, len(shown) + 1))


def _state(account: Status) -> str:
    details = [flag for flag in account["flags"] if flag != account["state"]]
    return f"{account['state']} ({', '.join(details)})" if details else str(account["state"])


def _flows(accounts: Status, display: ShownUnits) -> list[str]:
    now = {
        "pressure_mpa": "p abs.",
        "temperature_c": "t",
        "mass_flow_kg_h": "flow",
        "std_flow_m3_h": "std flow",
        "power_kw": "power",
        "cooling_kw": "cooling",
        "flow_uncertainty_pct": "±",
    }
    quantities = {
        "mass_kg": "mass",
        "energy_mj": "energy",
        "std_volume_m3": "std volume",
        "cooling_mj": "cooling",
    }
    totals = {
        prefix + key: word + label
        for prefix, word in (("", ""), ("substituted_", "subst. "), ("maintenance_", "maint. "))
        for key, label in quantities.items()
    }
    totals |= {
        "volume_m3": "volume",
        "reverse_mass_kg": "reverse mass",
        "computed_energy_mj": "computed energy",
    }
    return [_columns("now", accounts, display, now), _columns("totals", accounts, display, totals, 3, False)]


def _psychrometers(accounts: Status, display: ShownUnits) -> str:
    keys = {
        "temperature_c": "dry",
        "wet_bulb_c": "wet",
        "relative_humidity_pct": "humidity",
        "dew_point_c": "dew point",
        "vapour_pressure_hpa": "vapour",
    }
    return _columns("psychrometer", accounts, display, keys)


def _links(links: Status) -> str:
    rows = (
        [
            name,
            "up" if link["connected"] else "down",
            *(str(link[key]) for key in ("requests", "timeouts", "errors")),
            figure(link["latency_ms"], 2),
            link["last_error"] or "",
        ]
        for name, link in links.items()
    )
    return table(
        ("link", "state", "requests", "timeouts", "errors", "latency, ms", "last error"), rows, range(2, 6)
    )
