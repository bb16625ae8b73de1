"""The demo's earlier past: a whole month that has ended, hour by hour, with one customer's statement issued."""

import copy
import hashlib
import json

import numpy as np

from daq.billing.drafting import draft, read_month
from daq.ledger.changes import Author
from daq.ledger.folder import write_ledger
from daq.metering.blocks import SECOND, Readings
from daq.metering.cycle import Cycle
from daq.metering.inputs.codes import Code
from daq.metering.periods.calendar import iso
from daq.plant.load import plant_from_document
from daq.plant.model import Plant
from daq.service.operations import carry_out
from daq.simulator.process import DAY, HOUR, BoilerHouse
from daq.simulator.transmitters import wire_rows

_ISSUED_FOR = "dairy"
_FAULTS = (("steam_t", 9 * 24 + 3, 5), ("heater_dp", 17 * 24 + 8, 3))
"""The channel, the hour of the month in which it fails, and for how many."""


def book_past_month(house: BoilerHouse, plant: Plant) -> None:
    """Start the ledger, and bring it up to where the last day's history begins."""
    document = copy.deepcopy(plant.document)
    document["plant"] |= {"cycle": "1 h", "max_gap": "2 h"}
    cycle = Cycle(plant_from_document(document, hashlib.sha256(json.dumps(document).encode()).hexdigest()))
    end = int(house.start - DAY) * SECOND
    start, month_end = cycle.calendar.around("month", cycle.calendar.around("month", end)[0] - 1)
    times = np.append(np.arange(start, end, round(HOUR) * SECOND), end)
    sensed = house.values(times / SECOND)
    for name, hour, lasts in _FAULTS:
        sensed[name][hour : hour + lasts] = np.nan
    raw = wire_rows(plant.channels, sensed).round(4)
    readings = Readings(times, None, raw, np.isnan(raw) * np.uint8(Code.MISSING))
    author = Author("demo", "the simulated past")
    with write_ledger(plant.data_dir, start) as writer, writer.transaction():
        writer.adopt(cycle.plant, start, author)
        writer.add_step(cycle.step(writer.state, readings), writer.seal.plant, False)
        reader, terms = writer.reader(), document["customers"][_ISSUED_FOR]
        month = read_month(reader, iso(start, cycle.calendar.timezone)[:7], plant.customers[_ISSUED_FOR])
        request = {"command": "issue", "statement": draft(reader, _ISSUED_FOR, terms, month), "accepted": {}}
        carry_out(writer, request, min(month_end + round(DAY) * SECOND, end), author)
        carry_out(writer, {"command": "ack", "all": True}, end, author)
