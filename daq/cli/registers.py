"""`daq registers`."""

from daq.cli.common import AsJson, PlantFile, print_json
from daq.errors import InputError
from daq.metering.vocabulary import Layout
from daq.outputs.modbus.registers import (
    ALARM_BITS,
    FLAG_BITS,
    PLANT_BIT,
    ROLLOVER,
    STATE_CODES,
    WORD_ORDER,
    Register,
    registers_of,
)
from daq.plant.display import stored_unit
from daq.plant.load import load_plant
from daq.reports.terminal import table

_LEGEND = f"""
Addresses count from 0, and functions 3 and 4 read the same. The high word comes first: word_order is {WORD_ORDER}.
stale is 1 while no cycle is being committed. A value that is not known is NaN.
A total is also whole + fraction, where whole begins again at {ROLLOVER:,}.
state: {", ".join(f"{code} {state}" for code, state in enumerate(STATE_CODES))}.
flags, by bit: {", ".join(f"{bit} {flag}" for bit, flag in enumerate(FLAG_BITS))}.
alarm_bits: {", ".join(f"{bit} {word}" for bit, word in enumerate(ALARM_BITS))}.
The same bits from {PLANT_BIT} on are for the alarms of the whole plant."""


def _unit(register: Register) -> str:
    if register.source:
        return stored_unit(register.source)
    return "s" if register.key in ("age_s", "time") else ""


def command(path: PlantFile, as_json: AsJson = False) -> None:
    """Print the map of the Modbus server's registers."""
    plant = load_plant(path)
    if plant.modbus_server is None:
        raise InputError(
            f"{path}: there is no [modbus_server] table. Add one, such as: addresses = {{ steam = 0, heat = 200 }}"
        )
    kinds = {name: kind for kind, name in Layout.of(plant.document).accounts}
    rows = [
        {
            "name": name,
            "key": register.key,
            "address": first + register.offset,
            "type": register.type,
            "unit": _unit(register),
        }
        for name, first in sorted(plant.modbus_server.addresses.items(), key=lambda pair: pair[1])
        for register in registers_of(kinds[name])
    ]
    if as_json:
        print_json(rows)
    else:
        print(
            table(list(rows[0]), ([str(cell) for cell in row.values()] for row in rows), [2]),
            _LEGEND,
            sep="\n",
        )
