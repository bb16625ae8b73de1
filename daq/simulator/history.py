"""The day before the demo, as a record for `daq replay`."""

from pathlib import Path

import numpy as np

from daq.plant.model import Plant
from daq.simulator.process import DAY, HOUR, MINUTE, BoilerHouse
from daq.simulator.transmitters import wire_rows

_STEP = 10
_FINE = 15 * MINUTE
"""The end of the record has a row every second, as the live part will."""
_OUTAGE_BEFORE, _OUTAGE_LASTS = 15.6 * HOUR, 24 * MINUTE


def write_history(house: BoilerHouse, plant: Plant, path: Path) -> None:
    """Write what the devices would have sent, with one outage in which nothing was recorded."""
    before = np.concatenate([np.arange(DAY, _FINE, -_STEP), np.arange(_FINE, -1, -1)])
    before = before[(before > _OUTAGE_BEFORE) | (before < _OUTAGE_BEFORE - _OUTAGE_LASTS)]
    times = np.floor(house.start) - before
    sensed = house.values(times)
    rows = wire_rows(plant.channels, sensed)
    stamps = np.datetime_as_string(times.astype("datetime64[s]"), timezone="UTC")
    line = "%s" + ",%.4f" * len(plant.channels) + "\n"
    with path.open("w", encoding="utf-8") as file:
        file.write(",".join(["time", *plant.channels]) + "\n")
        for stamp, row in zip(stamps.tolist(), rows.tolist(), strict=True):
            file.write((line % (stamp, *row)).replace("nan", ""))
