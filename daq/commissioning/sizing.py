"""The Δp at which a meter gives a stated flow, as is needed to choose a transmitter's span.

It only calls the calculation of one point, so it serves every primary element.
"""

from collections.abc import Mapping

from daq.errors import InputError
from daq.metering.calc import Point, calculate
from daq.plant.fields import given_value
from daq.plant.model import Plant

_TARGETS = {
    "mass_flow": ("mass flow", "mass_flow_kg_h", 3600.0),
    "std_flow": ("volume flow", "std_flow_m3_h", 3600.0),
    "power": ("power", "power_kw", 1e-3),
}
"""What may be given in place of Δp: its dimension, its key in a point, and the factor from SI to that key."""
_LEAST_DP, _MOST_DP = 1e-3, 1e8
_GROWTH = 1.5
_TOLERANCE = 1e-10
_HALVINGS = 50


def solve_point(plant: Plant, name: str, given: Mapping[str, str], now: int) -> Point:
    """Return the point at these inputs. A meter that measures Δp may be given a flow in its place."""
    meter = plant.meters.get(name)
    targets = [key for key in _TARGETS if key in given]
    if meter is None or meter.flow_key != "dp" or not targets:
        return calculate(plant, name, given, now)
    if len(targets) > 1 or "dp" in given:
        raise InputError(f"give only one of dp, {', '.join(_TARGETS)}: the others follow from it.")
    (target,) = targets
    dimension, key, factor = _TARGETS[target]
    if target == "std_flow" and "scf" in given[target].lower():
        dimension = "standard volume flow"
    wanted = given_value(target, given[target], dimension) * factor
    if wanted <= 0:
        raise InputError(f"{target}: this must be above 0.")
    others = {each: text for each, text in given.items() if each != target}

    def at(dp: float) -> Point:
        return calculate(plant, name, others | {"dp": f"{dp!r} Pa"}, now)

    # Flow rises with Δp at first, but the equations turn over where Δp nears the pressure. So go up from below.
    high, most = _LEAST_DP, 0.0
    while (flow := at(high)[key] or 0.0) < wanted:
        high, most = high * _GROWTH, max(most, flow)
        if high > _MOST_DP:
            cause = (
                f"The most is {key} = {most:.6g}" if most else f"It has no {key} there: try a dp, to see why"
            )
            raise InputError(f'{target}: no dp gives "{name}" {given[target]} at these inputs. {cause}.')
    low = high / _GROWTH
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        point = at(middle)
        if abs((flow := point[key] or 0.0) / wanted - 1) < _TOLERANCE:
            return point
        low, high = (middle, high) if flow < wanted else (low, middle)
    raise InputError(
        f'{target}: "{name}" never shows {given[target]}. Its flow steps over that at a dp of {high:.6g} Pa, '
        "as it does at a cutoff."
    )
