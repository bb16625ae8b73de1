"""Open items: the steps of counters that are not booked, until a person settles them."""

from dataclasses import dataclass
from typing import Any

from daq.billing.adjustments import adjustments
from daq.ledger.corrections.items import ITEM_KINDS, items_of
from daq.ledger.reader import EARLIEST, LATEST, Reader
from daq.ledger.recompute import plant_of
from daq.metering.accounts.registers import MJ_PER_JOULE
from daq.metering.inputs.counter_rule import Doubt
from daq.metering.inputs.counter_source import Source, item_details, source_of
from daq.metering.periods.calendar import iso
from daq.metering.vocabulary import QUANTITIES
from daq.plant.accounts.inputs import ENERGY_COUNTERS, counter_name, meter_of


@dataclass(frozen=True)
class OpenItem:
    """At `since`, the counter of the meter `name` went from `level` to `reading`. Figures are in `unit`."""

    name: str
    since: int
    level: float
    reading: float
    size: float
    """What is in doubt."""
    booked: float
    """What was booked of the step all the same."""
    unit: str
    waits: bool
    """The counter went back, and books nothing until it has gained `size` again."""
    per_unit: list[float] | None
    """The kg, MJ and standard m3 of one `unit`, if they were known."""
    slipped: float = 0.0
    """So much beyond `level` is booked already."""
    seconds: float = 0.0
    """The time that the step can have taken."""
    volume: float = 0.0
    """The m3 of one `unit`, or 0 if that was not known."""
    held: bool = False
    """The counter still stands at `reading`, and its next move may explain the step."""

    @property
    def account(self) -> str:
        """`name`, but for a heat meter's register, which has a name of its own."""
        return meter_of(self.name)

    def plain(self, timezone: str) -> dict[str, Any]:
        figures = {key: getattr(self, key) for key in ("level", "reading", "size", "unit", "waits", "held")}
        return {"name": self.name, "time": iso(self.since, timezone), **figures, "message": self.message}

    @property
    def message(self) -> str:
        step = f"the counter went from {self.level:.10g} to {self.reading:.10g} {self.unit}"
        return f"{step}{' and stands there' * self.held}; {self.size:.10g} {self.unit} is in doubt, and is not booked"


def counter_of(reader: Reader, name: str) -> Source | None:
    """Return the channel that a meter of the plant file in force counts by."""
    plant = plant_of(reader, reader.seal.plant)
    meter = plant.meters.get(meter_of(name))
    if meter is None or name not in reader.state.memory.counters:
        return None
    channels = {counter_name(meter_of(name), key): one for key, one in meter.counters.items()}
    return source_of(plant, name, channels[name]) if name in channels else None


def present_step(reader: Reader, source: Source, since: int, reading: float) -> OpenItem:
    """Return the step from a counter's last level to a reading in SI."""
    state = reader.state
    counter = state.memory.counters[source.meter]
    level = counter.level or counter.former or 0.0
    column = [account.name for account in state.books.closed.accounts].index(meter_of(source.meter))
    per_unit = state.memory.rates[:, column].tolist()
    if source.meter != meter_of(source.meter):
        per_unit = [
            MJ_PER_JOULE * (key == ENERGY_COUNTERS[source.meter.rpartition(".")[2]]) for key in QUANTITIES
        ]
    doubt = Doubt(
        since,
        level,
        reading,
        abs(reading - level),
        slipped=counter.debt * (not counter.disputed),
        seconds=counter.still,
    )
    return OpenItem(source.meter, **item_details(source, doubt, per_unit, counter.volume), held=True)


def open_items(
    reader: Reader, start: int = EARLIEST, end: int = LATEST, passing: bool = False
) -> list[OpenItem]:
    """Return the items from a range that stand open, the oldest first.

    A reading that is held is one too: once it has stood for a while, or with `passing` at once.
    """
    settled = {(one.name, one.counter, since) for one in adjustments(reader) for since in one.settles}
    found = [
        OpenItem(name, **{key: value for key, value in item.items() if key not in ("name", "cycle")})
        for (name, since), (_, item) in items_of(reader.events(kinds=ITEM_KINDS)).items()
        if settled.isdisjoint((meter_of(name), counter, since) for counter in ("", name))
    ]
    for name, counter in reader.state.memory.counters.items():
        if (
            counter.held
            and (source := counter_of(reader, name))
            and (passing or counter.is_in_doubt(source.limits))
        ):
            found.append(present_step(reader, source, counter.held.since, counter.held.reading))
    return sorted((item for item in found if start <= item.since < end), key=lambda item: item.since)
