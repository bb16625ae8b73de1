"""`daq counter`."""

from typing import Annotated

import typer

from daq.billing.open_items import counter_of
from daq.cli.common import DataDir, PlantFile, Reason, User, folder_of
from daq.cli.requests import enter
from daq.errors import InputError
from daq.plant.fields import did_you_mean, given_value
from daq.plant.units import find_unit
from daq.service.hand_over import read_books


def command(
    path: PlantFile,
    name: Annotated[str, typer.Argument(help="A meter whose flow input is a counter.")],
    old: Annotated[str, typer.Option(help='The old counter\'s last reading, such as "93012.4 t".')],
    new: Annotated[str, typer.Option(help='The new counter\'s first reading, such as "0 t".')],
    reason: Reason,
    user: User = None,
    data_dir: DataDir = None,
) -> None:
    """Record that a counter was replaced. What the two gained unseen is entered, and the open item is settled."""
    folder = folder_of(path, data_dir)
    with read_books(folder) as reader:
        known = list(reader.state.memory.counters)
        source = counter_of(reader, name) if name in known else None
    if source is None:
        raise InputError(f'"{name}" is not a meter whose counter has been read.{did_you_mean(name, known)}')
    unit = find_unit(source.unit)
    readings = {
        key: unit.from_si(given_value(f"--{key}", text, unit.dimension))
        for key, text in (("old", old), ("new", new))
    }
    print(enter(folder, {"command": "counter", "name": name, **readings}, reason, user))
