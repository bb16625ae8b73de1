"""`daq scan`."""

import json
import logging
import sys
from typing import Annotated, Any

import typer

from daq.cli.common import AsJson, PlantFile, print_json
from daq.errors import CheckError, InputError
from daq.plant.display import printable
from daq.plant.fields import given_value
from daq.plant.inputs.protocols.base import SerialLink
from daq.plant.inputs.wiring import ModbusTable
from daq.plant.load import load_plant
from daq.reports.terminal import table as text_table
from drivers.modbus.values import ORDERS

_LEAST_TIMEOUT, _MOST_TIMEOUT = 0.001, 10.0


def command(
    path: PlantFile,
    link: Annotated[str | None, typer.Argument(help="A link of the plant file, if it has several.")] = None,
    units: Annotated[
        str | None, typer.Option("--units", "--unit", help="The units to ask, such as 1-10,16. Default: all.")
    ] = None,
    serial_number: Annotated[
        str | None, typer.Option(help="HART and M-Bus: ask for this device, in place of --units.")
    ] = None,
    registers: Annotated[
        str | None, typer.Option(help="Show these addresses of one Modbus unit (default: 1), such as 0-99.")
    ] = None,
    table: Annotated[ModbusTable, typer.Option(help="The table of --registers.")] = "holding",
    pairs: Annotated[bool, typer.Option("--pairs", help="For a device that refuses half a float.")] = False,
    timeout: Annotated[str | None, typer.Option(help='In place of the link\'s, such as "0.1 s".')] = None,
    as_json: AsJson = False,
) -> None:
    """List the units that answer on a link, or show what a range of registers holds. It only reads."""
    import uvloop

    from daq.commissioning import scan

    plant = load_plant(path)
    name = scan.scanned_link(plant, link)
    if timeout is not None:
        if not _LEAST_TIMEOUT <= (seconds := given_value("--timeout", timeout, "time")) <= _MOST_TIMEOUT:
            raise InputError("--timeout: give 1 ms to 10 s.")
        plant = scan.with_link_keys(plant, name, timeout=seconds)
    usual = plant.links[name].scanned_units
    # Only in Modbus TCP's frames is unit 0 an address, and not a broadcast.
    allowed = range(0 if getattr(plant.links[name], "frames", "") == "tcp" else usual[0], 256)
    asked = scan.numbers_in("--units", units, allowed) if units else [1] if registers else list(usual)
    logging.getLogger("drivers").setLevel(logging.ERROR)  # Silence is what most units will answer.
    if registers is None:
        if serial_number:
            found = uvloop.run(scan.survey(plant, name, [serial_number]))
        else:
            print(
                f"Asking {len(asked)} units on link {name}, one after another.", file=sys.stderr, flush=True
            )
            found = uvloop.run(scan.scan_units(plant, name, asked))
        result, text, answered = {"units": found}, _units(found), any(unit["answers"] for unit in found)
    else:
        if len(asked) > 1:
            raise InputError("--registers: this reads one unit. Name it, such as --unit 3.")
        addresses = scan.numbers_in("--registers", registers, range(0x10000))
        found = uvloop.run(scan.scan_registers(plant, name, asked[0], table, addresses, pairs))
        result, text = {"registers": found}, _registers(found)
        answered = any(row["uint16"] is not None for row in found)
    if as_json:
        print_json({"link": name} | result)
    elif found:
        print(text)
    if not answered:
        serial = isinstance(plant.links[name], SerialLink)
        keys = "`baud`, `framing`" if serial else "`host`, `port`"
        what = f"{keys}, `protocol` and the wires" if registers is None else "--unit and --table"
        raise CheckError(f"Nothing was read on link {name}. Check {what}.")


def _units(found: list[dict[str, Any]]) -> str:
    if found and "values" in found[0]:
        return "\n\n".join(map(_device, found))
    rows = [(str(unit["unit_id"]), f"0x{unit['unit_id']:02X}", unit["note"] or "answers") for unit in found]
    return text_table(("unit_id", "hex", "result"), rows, [0])


def _device(device: dict[str, Any]) -> str:
    keys = [
        f"{key} = {json.dumps(device[key])}"
        for key in ("unit_id", "serial_number")
        if device[key] not in (None, "")
    ]
    rows = []
    for each in device["values"]:
        value = f"{each['value']:.10g}" if isinstance(each["value"], int | float) else each["value"]
        rows.append((each["key"], value or "", each["unit"] or "", each["remark"] or ""))
    listing = "\n" + text_table(("key", "value", "unit", ""), rows, [1]) if rows else ""
    return printable(f"{', '.join(keys)}: {device['note']}") + listing


def _registers(found: list[dict[str, Any]]) -> str:
    rows = []
    for row in found:
        word = row["uint16"]
        whole = ["", "", ""] if word is None else [f"{word:04X}", str(word), str(row["int16"])]
        floats = ["" if (x := row["float32"].get(order)) is None else f"{x:.7g}" for order in ORDERS]
        rows.append((str(row["address"]), *whole, *floats, row["note"] or ""))
    headings = ("address", "hex", "uint16", "int16", *(f"float {order}" for order in ORDERS), "")
    return text_table(headings, rows, range(8))
