"""The revisions of the rules by which readings become records.

There is one implementation, today's. The ledger says which revision each cycle ran under, and this table says which
accounts a later one can have changed. `audit verify` allows a difference in those alone, and lists it. Any change of
what is booked for an existing plant file needs a line here, and so does a new key of SUMS.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from daq.metering.vocabulary import METER_TOTALS, SUM, Flag
from daq.physics.arrays import Bools, Floats
from daq.plant.accounts.inputs import COUNTED_FLOWS, ENERGY_COUNTERS, FLOW_INPUTS
from daq.plant.units import parse_quantity

Document = Mapping[str, Any]
_COUNTERS = (*COUNTED_FLOWS, *ENERGY_COUNTERS)


class Revision(NamedTuple):
    """What changed, and which meters and psychrometers of a plant file it can touch. Their balances follow."""

    what: str
    touches: Callable[[Document], set[str]]
    new_sums: tuple[str, ...] = ()
    flags: int = 0
    """It can also touch any other meter, but only from the first cycle in which today's rules raise one of these."""


def counter_meters(document: Document) -> set[str]:
    return {
        name for name, meter in document.get("meters", {}).items() if not meter.keys().isdisjoint(_COUNTERS)
    }


def _of_changed_physics(document: Document) -> set[str]:
    """Return the meters whose figures can differ although no flag shows it."""

    def changed(meter: Document) -> bool:
        flow = next((meter[key] for key in FLOW_INPUTS if key in meter), "")
        has_budget = "accuracy" in document.get("channels", {}).get(flow, {}) or "uncertainty" in meter
        methane = meter.get("composition", {"methane": 100}).get("methane", 0)
        burnt_at = parse_quantity(meter.get("combustion_temperature", "25 degC")).si
        return any(
            (
                meter["medium"] == "water" and "dp" in meter,  # a liquid's Δp/p has no limit
                not (isinstance(methane, int | float) and methane > 11),  # the viscosity of technical gases
                round(burnt_at, 6) not in (288.15, 298.15),  # ISO 6976 has its own entries between these
                has_budget and meter.get("properties") in ("aga8-detail", "mi2451"),  # their density's term
                has_budget and "dp" in meter and "dryness" in meter,  # the term for wetness
            )
        )

    return {name for name, meter in document.get("meters", {}).items() if changed(meter)}


def balances_of(meters: set[str], document: Document) -> set[str]:
    """Return the balances that any of these meters is in."""
    balances = document.get("balances", {})
    return {
        name
        for name, one in balances.items()
        if meters.intersection([*one["supply"], *one.get("return", ())])
    }


REVISIONS = {
    2: Revision(
        "which steps of a counter are booked, and how balances take them",
        counter_meters,
        ("left_out_mass_kg", "left_out_energy_mj", "left_out_std_volume_m3"),
    ),
    3: Revision(
        "the ranges of the methods, a medium in the wrong phase, and the uncertainty beyond a range",
        _of_changed_physics,
        (
            *(
                f"{kind}cooling_mj"
                for kind in ("", "substituted_", "maintenance_", "summation_error_", "left_out_")
            ),
            *METER_TOTALS,
            *("pulse_count", "return_temperature_c", "humidity_uncertainty_pct"),
        ),
        int(Flag.OUT_OF_RANGE | Flag.WRONG_PHASE),
    ),
    4: Revision(
        "a counter that is replaced or comes back, and the state of a balance that waits for it",
        counter_meters,
    ),
    5: Revision(
        "what waits for a counter or its density when its meter or balance is changed", counter_meters
    ),
}
RULES = max(REVISIONS)
"""Today's revision. The first release was 1."""


def changed_since(revision: int, document: Document, raised: Mapping[str, int] | None = None) -> set[str]:
    """Return the accounts of a plant file whose records under `revision` may differ from today's.

    `raised` has the flags that today's rules give each account in the time in question. Without it, any may be raised.
    """
    later = [one for number, one in REVISIONS.items() if number > revision]
    names = set().union(*(one.touches(document) for one in later))
    for one in later:
        names |= {
            name
            for name in document.get("meters", {})
            if one.flags & (-1 if raised is None else raised[name])
        }
    return names | balances_of(names, document)


def lacks_meter_totals(sums: Floats) -> Bools:
    """Say whether some of a period ran before revision 3. Its METER_TOTALS then hold only the later part."""
    return np.asarray(np.isnan(sums[SUM["pulse_count"]]))


def sums_since(revision: int) -> set[str]:
    """Return the keys of SUMS that `revision` did not keep."""
    return {key for number, one in REVISIONS.items() if number > revision for key in one.new_sums}
