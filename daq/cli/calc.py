"""`daq calc`."""

from typing import Annotated, Any

import typer

from daq.cli.common import AsJson, PlantFile, print_json
from daq.commissioning.sizing import solve_point
from daq.errors import InputError
from daq.metering.calc import budget_of
from daq.plant.load import load_plant
from daq.reports.terminal import figure, table
from daq.service.clock import now


def command(
    path: PlantFile,
    name: Annotated[str, typer.Argument(help="A meter or a psychrometer.")],
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[KEY=VALUE]...",
            help='Such as pressure="1 MPa" dp="25 kPa". Pressure is absolute, or such as "12 barg".',
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compute one point, with every intermediate value and the uncertainty budget.

    Constants of the plant file need no repeating. An rd50-213 meter takes planimeter="7.63 %" in place of dp.
    To find the dp of a flow, give mass_flow="8 t/h", std_flow="500 m3/h" or power="6 MW" in its place.
    """
    given = {}
    for word in inputs or ():
        key, equals, value = (part.strip() for part in word.partition("="))
        if not equals or key in given:
            raise InputError(
                f'"{word}": give each input once, in quotes if it has a space: pressure="1 MPa".'
            )
        given[key] = value
    point = solve_point(load_plant(path, only=name), name, given, now())
    if as_json:
        print_json(point)
    else:
        print(_text(point))


def _text(point: dict[str, Any]) -> str:
    rows = [
        (key, _shown(value))
        for key, value in point.items()
        if not key.startswith("budget_") and (value is not None or key.endswith("uncertainty_pct"))
    ]
    text = table(("quantity", "value"), rows)
    if shares := budget_of(point):
        order = sorted(shares, key=lambda term: -(shares[term][0] or 0))
        budget = [(term, *("unknown" if x is None else f"{x:.3f}" for x in shares[term])) for term in order]
        of = (
            ("of humidity, points", "of dew point, K")
            if "wet_bulb_c" in point
            else ("of flow, %", "of energy, %")
        )
        text += "\n\n" + table(("uncertainty at 95 %", *of), budget, (1, 2))
    return text


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(value) or "none"
    return "unknown" if value is None else value if isinstance(value, str) else figure(value, 7)
