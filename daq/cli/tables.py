"""`daq tables`: psychrometric tables."""

import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from daq.physics.air.humidity import Wick
from daq.physics.air.saturation import Formula
from daq.plant.fields import given_value
from daq.reports.psychrometric import Kind, Request, Span, as_csv, as_html, build_table


def _range(text: str) -> Any:
    return typer.Option(metavar="FROM:TO[:STEP]", help=text)


def command(
    kind: Annotated[Kind, typer.Argument(help="The kind of table.", show_default=False)],
    form: Annotated[
        Literal["csv", "html"] | None,
        typer.Option("--format", help="By default csv, or html if the output file is named so."),
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write to this file.")] = None,
    coefficient: Annotated[str, typer.Option(help="The nominal psychrometric coefficient.")] = "795e-6 1/K",
    pressure: Annotated[str, typer.Option(help="The nominal total pressure.")] = "1000 hPa",
    type_coefficient: Annotated[
        str, typer.Option(help="The coefficient for type-correction.")
    ] = "662e-6 1/K",
    wick: Annotated[Wick, typer.Option(help="What is on the wet bulb below 0 °C.")] = "water",
    formula: Annotated[Formula, typer.Option(help="The formula of the saturation pressure.")] = "wmo",
    enhancement: Annotated[
        bool, typer.Option(help="Apply the enhancement factor of moist air. The standard's examples do not.")
    ] = False,
    temperatures: Annotated[str | None, _range("Temperatures, in °C.")] = None,
    differences: Annotated[str | None, _range("Dry bulb less wet bulb, in °C.")] = None,
    pressures: Annotated[str | None, _range("Actual pressures, in hPa.")] = None,
    coefficients: Annotated[str | None, _range("Actual coefficients, in 1e-6/K.")] = None,
) -> None:
    """Print a psychrometric table by GOST R 8.811-2012, as CSV or as a page to print."""
    request = Request(
        coefficient=given_value("--coefficient", coefficient, "coefficient per kelvin"),
        pressure=given_value("--pressure", pressure, "pressure") / 100,
        type_coefficient=given_value("--type-coefficient", type_coefficient, "coefficient per kelvin"),
        wick=wick,
        formula=formula,
        enhancement=enhancement,
        temperatures=_span(temperatures, "--temperatures"),
        differences=_span(differences, "--differences"),
        pressures=_span(pressures, "--pressures"),
        coefficients=_span(coefficients, "--coefficients"),
    )
    table = build_table(kind, request)
    named_html = output is not None and output.suffix.lower() in (".html", ".htm")
    html = form == "html" or (form is None and named_html)
    text = as_html(table) if html else as_csv(table)
    if output is None:
        sys.stdout.buffer.write(text.encode())
    else:  # a spreadsheet takes CSV as UTF-8 only after a byte-order mark
        output.write_text(text, encoding="utf-8" if html else "utf-8-sig")


def _span(text: str | None, flag: str) -> Span | None:
    return None if text is None else Span.parse(text, flag)
