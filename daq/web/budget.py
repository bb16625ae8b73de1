"""The uncertainty budget at the live values. A meter's terms are those of `daq calc` at what its channels read."""

from collections.abc import Mapping
from typing import Any

from daq.metering.calc import budget_of, point_of
from daq.metering.vocabulary import KINDS, UNCERTAINTIES
from daq.plant.accounts.balances import Balance
from daq.plant.calc_case import live_case
from daq.plant.model import Plant
from daq.web.sources.source import Site

_MEASURING = ("normal", "wet_steam", "out_of_range")
_OF_PSYCHROMETER = ("humidity", "dew_point"), ("humidity_uncertainty_pct", "dew_point_uncertainty_k")


def budget(site: Site, kind: str, name: str) -> dict[str, Any] | None:
    """Return each term in percent, None where it is not known. There is no budget unless a flow is measured."""
    plant, live = site.model(name), site.status[KINDS[kind]][name]
    if plant is None or live["state"] not in _MEASURING:
        return None
    if name in plant.balances:
        return _of_balance(plant.balances[name], live, site.status["meters"])
    return (
        _of_inputs(site, plant, name, live) if name in plant.meters or name in plant.psychrometers else None
    )


def _of_balance(balance: Balance, live: Mapping[str, Any], meters: Mapping[str, Any]) -> dict[str, Any]:
    """A term is a member's uncertainty, as a share of the balance."""
    flow = "mass_flow_kg_h" if live["std_flow_m3_h"] is None else "std_flow_m3_h"
    power = "cooling_kw" if live.get("cooling_kw") and not live["power_kw"] else "power_kw"

    def share(member: Mapping[str, Any], rate: str, uncertainty: str) -> float | None:
        if member[rate] == 0:
            return 0.0
        known = live[rate] and member[rate] and member[uncertainty] is not None
        return member[uncertainty] * abs(member[rate] / live[rate]) if known else None

    terms = [
        {
            "member": name,
            "flow": share(meters[name], flow, "flow_uncertainty_pct"),
            "energy": share(meters[name], power, "energy_uncertainty_pct"),
        }
        for name in balance.members
        if name in meters
    ]
    return {"terms": terms, **{key: live[key] for key in UNCERTAINTIES}}


def _of_inputs(site: Site, plant: Plant, name: str, live: Mapping[str, Any]) -> dict[str, Any] | None:
    read = {
        channel: one["value"] for channel, one in site.status["channels"].items() if one["value"] is not None
    }
    mass = live.get("mass_flow_kg_h") or 0.0
    rates = mass / 3600, (live.get("volume_flow_m3_h") or mass / (live.get("density_kg_m3") or 1.0)) / 3600
    try:
        point = point_of(live_case(plant, name, read, "low_range" in live["flags"], rates), name, site.time)
    except KeyError:  # an input has no value, or the plant file has only just changed
        return None
    parts, sums = (("flow", "energy"), UNCERTAINTIES) if name in plant.meters else _OF_PSYCHROMETER
    terms = [
        {"term": term, **dict(zip(parts, shares, strict=True))} for term, shares in budget_of(point).items()
    ]
    return {"terms": terms, **{key: live.get(key) for key in sums}}
