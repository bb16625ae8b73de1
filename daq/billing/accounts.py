"""What an account was at some time: its quantities, and the balances that it was a member of."""

from daq.ledger.reader import LATEST, Reader
from daq.ledger.recompute import plant_of
from daq.plant.customers import quantities_of
from daq.plant.model import Plant


def plant_places(reader: Reader, as_of: int = LATEST) -> dict[str, int]:
    """Return each plant file's place in the book, by its hash. Entries after the place `as_of` are left out."""
    return dict(reader.db.execute("SELECT digest, max(seq) FROM plants WHERE seq <= ? GROUP BY 1", (as_of,)))


def quantities_at(reader: Reader, name: str, start: int, end: int) -> list[str]:
    """Return an account's quantities in a range. If it was in no plant file then, return all that it ever had."""
    every = (plant_of(reader, seq) for seq in plant_places(reader).values())
    for plants in (_plants_at(reader, start, end), every):
        having = (one for one in plants if name in one.meters or name in one.balances)
        if found := [key for one in having for key in quantities_of(name, one.meters, one.balances)]:
            break
    return list(dict.fromkeys(found))


def balances_at(reader: Reader, meter: str, start: int, end: int) -> list[str]:
    return sorted(
        {
            name
            for plant in _plants_at(reader, start, end)
            for name, balance in plant.balances.items()
            if meter in balance.members
        }
    )


def pulses_changed(reader: Reader, meter: str, start: int, end: int) -> bool:
    """Say whether a meter's pulse had more than one size in the hours that touch a range."""
    meters = [one.meters[meter] for one in _plants_at(reader, start - 1, end + 1) if meter in one.meters]
    sizes = [(one.k_factor, one.meter_factor) for one in meters]
    return any(one != sizes[0] for one in sizes)


def signs_at(reader: Reader, start: int, end: int) -> dict[str, dict[str, int]]:
    """Return the members of each balance in a range: 1 for a supply line, and -1 for a return line."""
    return {
        name: dict.fromkeys(balance.supply, 1) | dict.fromkeys(balance.returns, -1)
        for plant in _plants_at(reader, start, end)
        for name, balance in plant.balances.items()
    }


def _plants_at(reader: Reader, start: int, end: int) -> list[Plant]:
    """Return the plant files of the hours in a range, and the one in force if it reaches the open hour."""
    places, current = plant_places(reader), reader.state.books.hour
    digests = {digest for one in reader.periods("hour", start, end) for digest in one.period.plants}
    if current and end > current.start:
        digests |= {*current.plants, *(one for one, seq in places.items() if seq == reader.seal.plant)}
    return [plant_of(reader, seq) for digest, seq in places.items() if digest in digests]
