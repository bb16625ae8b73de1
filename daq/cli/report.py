"""`daq report`."""

from dataclasses import replace
from typing import Annotated, Literal

import typer

from daq.cli.common import (
    AsJson,
    DataDir,
    End,
    EnergyUnit,
    Language,
    MassUnit,
    Output,
    PlantFile,
    Start,
    folder_of,
)
from daq.cli.documents import display_of, format_of, given_units, write_out
from daq.cli.ranges import time_range
from daq.errors import InputError
from daq.ledger.history import RecordedCalendar
from daq.metering.periods.calendar import Length
from daq.physics.constants import ZERO_CELSIUS
from daq.plant.fields import given_value
from daq.reports import MEDIA_TYPES, render, report_from_ledger
from daq.service.hand_over import read_books

Format = Literal["table", "json", "csv", "xlsx", "html"]


def command(
    path: PlantFile,
    period: Annotated[Length, typer.Option(help="The records to show.")] = "day",
    start: Start = None,
    end: End = None,
    name: Annotated[
        list[str] | None, typer.Option(help="Only this meter, balance or psychrometer. May be repeated.")
    ] = None,
    format: Annotated[Format | None, typer.Option(help="Default: by --output's suffix, or a table.")] = None,
    output: Output = None,
    language: Language = None,
    mass_unit: MassUnit = None,
    energy_unit: EnergyUnit = None,
    cold_water: Annotated[
        str | None, typer.Option(help='Correct balances to this real temperature, such as "8 degC".')
    ] = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Show the period records, the open one included, or write a statement.

    PLANT may be a data folder, such as a copy made by `daq backup`.
    """
    chosen = format_of(format, as_json, output, MEDIA_TYPES)
    units = given_units(mass_unit, energy_unit)
    display = display_of(path, language, mass_unit, energy_unit)
    real = None if cold_water is None else _temperature(cold_water)
    with read_books(folder_of(path, data_dir)) as reader:
        first, last = time_range(RecordedCalendar(reader), start, end)
        report = report_from_ledger(reader, period, first, last, name, display, real)
    write_out(render(replace(report, csv_units=units), chosen), output, f"{len(report.records)} records")


def _temperature(text: str) -> float:
    kelvins = given_value("--cold-water", text, "temperature")
    if not 0 <= round(kelvins - ZERO_CELSIUS, 9) <= 99:
        raise InputError(f'--cold-water: "{text}" is not between 0 degC and 99 degC.')
    return kelvins
