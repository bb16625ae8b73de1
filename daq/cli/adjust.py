"""`daq adjust`."""

from typing import Annotated

import typer

from daq.cli.common import DataDir, PlantFile, Reason, User, folder_of
from daq.cli.ranges import given_moment
from daq.cli.requests import enter
from daq.errors import InputError
from daq.ledger.history import RecordedCalendar
from daq.metering.blocks import SECOND
from daq.plant.customers import BILLED_TOTALS
from daq.plant.fields import given_value
from daq.service.hand_over import read_books


def command(
    path: PlantFile,
    name: Annotated[str, typer.Argument(help="A meter or a balance.")],
    at: Annotated[
        str, typer.Option(help="The day or the minute that it belongs to: 2025-03-20, 2025-03-20T10:15.")
    ],
    reason: Reason,
    mass: Annotated[str | None, typer.Option(help='Such as "5 t", "-120 kg" or "0 t".')] = None,
    energy: Annotated[
        str | None, typer.Option(help='Such as "12 GJ". It does not follow from the mass.')
    ] = None,
    std_volume: Annotated[str | None, typer.Option(help='Such as "800 m3".')] = None,
    volume: Annotated[str | None, typer.Option(help="A liquid's, at working conditions.")] = None,
    cooling: Annotated[str | None, typer.Option(help='Such as "3 GJ".')] = None,
    for_lost_time: Annotated[
        bool,
        typer.Option(
            "--for-lost-time",
            help="It stands for the lost time of that day or hour, in place of an estimate.",
        ),
    ] = False,
    user: User = None,
    data_dir: DataDir = None,
) -> None:
    """Enter a quantity of either sign beside the records. This settles the meter's open items of that day or minute."""
    given = {"mass": mass, "energy": energy, "std_volume": std_volume, "cooling": cooling, "volume": volume}
    quantities = {}
    for quantity, text in given.items():
        if text is not None:
            option, total = f"--{quantity.replace('_', '-')}", BILLED_TOTALS[quantity]
            quantities[total.key] = given_value(option, text, total.dimension) * total.per_si
    if not quantities:
        raise InputError(
            'Give --mass, --energy, --std-volume or the like. To settle an item with nothing, give --mass "0 t".'
        )
    folder = folder_of(path, data_dir)
    with read_books(folder) as reader:
        calendar = RecordedCalendar(reader)
        start, end = (
            given_moment(calendar, "--at", at, closing, "2025-03-20 or 2025-03-20T10:15")
            for closing in (False, True)
        )
    span = start, max(end, start + 60 * SECOND)
    request = {"command": "adjust", "name": name, "span": span, "quantities": quantities}
    print(enter(folder, request | {"for_lost_time": for_lost_time}, reason, user))
