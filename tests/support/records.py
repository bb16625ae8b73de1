"""Recorded files for tests of their reader, and of their replay."""

from dataclasses import dataclass
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from daq.ledger import history
from daq.ledger.changes import Author
from daq.ledger.reader import read_ledger
from daq.plant.units import find_unit
from daq.replay.records import Options, Wanted, open_record
from daq.replay.run import replay
from tests.support.cycles import plant_of


@dataclass
class Read:
    times: list[str]  # UTC, ISO 8601, without a fraction of 0
    values: list[list[float | None]]
    warnings: str

    def column(self, index=0):
        return [row[index] for row in self.values]


def opened(path, columns, zone="UTC", optional=(), on_progress=lambda _: None, **options):
    wanted = [Wanted(name, name, name in optional, find_unit("kPa")) for name in columns]
    return open_record([path], wanted, ZoneInfo(zone), Options(**options), on_progress)


def read(path, columns=("p",), zone="UTC", optional=(), **options):
    with opened(path, columns, zone, optional, **options) as record:
        record.require()
        blocks = list(record.blocks())
    times = np.concatenate([block.times for block in blocks])
    values = np.concatenate([block.values for block in blocks])
    assert (np.diff(times) > 0).all()
    return Read(
        [time.isoformat() for time in times.astype("M8[us]").tolist()],
        np.where(np.isnan(values), None, values).tolist(),
        "\n".join(record.warnings),
    )


def read_text(folder, content, *arguments, **options):
    path = folder / "record.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read(path, *arguments, **options)


def water_plant(flow="", temp=None, key="mass_flow", unit="kg/h", settings='max_gap = "3 h"'):
    """A water meter `line` on the channel `flow`, and on `temp` if that is given any keys, even none."""
    return f"""
        [plant]
        {settings}
        [channels.flow]
        unit = "{unit}"
        {flow}
        {"" if temp is None else f'[channels.temp]{chr(10)}unit = "degC"{chr(10)}{temp}'}
        [meters.line]
        medium = "water"
        pressure = "2 MPa"
        temperature = "{"20 degC" if temp is None else "temp"}"
        {key} = "flow"
    """


class Replayed(dict):
    """The status of the meter `line`, with the replay's `warnings` and the ledger's `hours` and `days`."""

    def __init__(self, folder, warnings):
        self._folder, self.warnings = folder, "\n".join(warnings)
        with read_ledger(folder) as reader:
            super().__init__(reader.latest().status()["meters"]["line"])
            self._head, self.days = reader.seal.head, list(history.records(reader, "day", names=["line"]))

    @cached_property
    def hours(self):
        with read_ledger(self._folder) as reader:
            assert reader.seal.head == self._head, "ask for the hours before the next replay"
            return list(history.records(reader, "hour", names=["line"]))


def replayed(folder, *files, plant=None, **options):
    """Replay files, each a path or its text, into `folder`/data."""
    folder.mkdir(exist_ok=True)
    paths = [folder / f"{at}.csv" if isinstance(file, str) else file for at, file in enumerate(files)]
    for path, file in zip(paths, files, strict=True):
        if isinstance(file, str):
            path.write_text(file, encoding="utf-8")
    warnings = replay(
        plant_of(plant or water_plant()), paths, folder / "data", Options(**options), 0, Author()
    )
    return Replayed(folder / "data", warnings)
