"""A channel: one transmitter's signal, and how it becomes a value."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import PlainValidator, model_validator

from daq.plant.fields import Flag, Interval, Names, Problem, Real, Table, is_gauge_channel, quantity, unit_of
from daq.plant.inputs.accuracy import StatedAccuracy, mismatch
from daq.plant.inputs.links import Wiring
from daq.plant.inputs.sensors import NamedSensor
from daq.plant.units import Quantity, Unit, find_unit, parse_quantity

AnyQuantity = Annotated[
    Quantity, PlainValidator(lambda text: parse_quantity(text), json_schema_input_type=str)
]
MaybeGauge = Annotated[
    Quantity, PlainValidator(lambda text: parse_quantity(text, gauge=True), json_schema_input_type=str)
]


def _change(text: object) -> Quantity:
    """Read "20 K/min" into SI units a second."""
    amount, _, per = str(text).rpartition("/")
    try:
        seconds = find_unit(per, "time").factor
    except ValueError:
        raise ValueError(f'{text!r} is not a change in a time, such as "20 K/min" or "5 t/h/s"') from None
    si, unit = parse_quantity(amount, gauge=True)
    if si <= unit.offset:
        raise ValueError("must be above 0")
    return Quantity((si - unit.offset) / seconds, unit)


SIGNALS = {"4-20 mA": (4.0, 20.0), "0-20 mA": (0.0, 20.0), "0-5 mA": (0.0, 5.0), "0-10 V": (0.0, 10.0)}
COUNTED = {"mass": "mass flow", "volume": "volume flow", "energy": "power", "pulse count": "frequency"}
"""The dimensions that a counter may have, and that of each one's rate."""


class Channel(Wiring):
    """A reading passes `sentinels`, then `scale` and `offset`, then `signal` to `span` or `sensor`, then `range`."""

    unit: Annotated[str, unit_of()]
    """The unit of the value, after scaling."""
    column: str | None = None
    """The column's header in a replayed file. Default: the channel's name."""
    gauge: Flag = False
    """The pressure is above the atmosphere's, and the plant's `barometric` is added. "barg" or "psig" says so too."""
    sentinels: tuple[Real, ...] = ()
    """Decoded numbers, before scaling, by which the device says that it has no value."""
    scale: Real = 1.0
    """Multiplies the decoded number."""
    offset: Real = 0.0
    """Added after `scale`."""
    signal: Literal["4-20 mA", "0-20 mA", "0-5 mA", "0-10 V"] | None = None
    """The number is a loop signal, whose ends stand for the ends of `span`."""
    counts: Interval | None = None
    """The number is raw counts: the two that stand for the ends of `span`."""
    span: Interval | None = None
    """The transmitter's span, in `unit`."""
    namur: Flag | None = None
    """Apply the NAMUR NE 43 limits. Default: true for a 4-20 mA signal."""
    rooted: Flag = False
    """The transmitter has already taken the square root of its share of `span`."""
    sensor: NamedSensor | None = None
    """The scaled number is the ohms of a resistance thermometer: "Pt100", "100П", "50М", or its own constants."""
    lead_resistance: Annotated[float, quantity("resistance", "0 ohm", "100 ohm")] = 0.0
    """With a two-wire `sensor`: both leads together, which are subtracted first."""
    range: Interval | None = None
    """A value outside this, in `unit`, is bad."""
    max_age: Annotated[float, quantity("time", "0.1 s", "1 yr")] | None = None
    """An older reading is bad. Default: three polls, and 2 s at least."""
    fallback: MaybeGauge | None = None
    """The agreed value while the channel is bad; gauge if the channel is."""
    accuracy: StatedAccuracy | None = None
    """The limit of error: "0.25 % of span", "0.5 % of reading", "0.3 K", "class B", or a sum of these."""
    rollover: Real | None = None
    """A counter starts again from 0 at this value, in `unit`."""
    max_rate: AnyQuantity | None = None
    """The most that a counter can gain, as a flow, a power or a frequency. A faster gain is never booked."""
    frozen_after: Annotated[float, quantity("time", "1 s", "1 yr")] | None = None
    """A reading that has not moved for so long, while its meter flows, raises an alarm."""
    max_change: Annotated[Quantity, PlainValidator(_change, json_schema_input_type=str)] | None = None
    """A quicker change raises an alarm: "20 K/min", "0.1 MPa/s" or "5 t/h/s"."""

    @model_validator(mode="before")
    @classmethod
    def _gauge_by_unit(cls, table: Any) -> Any:
        if isinstance(table, dict) and "gauge" not in table and is_gauge_channel(table):
            return {**table, "gauge": True}
        return table

    @property
    def si(self) -> Unit:
        return find_unit(self.unit)

    @property
    def ends(self) -> tuple[float, float] | None:
        """The numbers that stand for the ends of `span`, where the channel is scaled to it."""
        return self.counts or SIGNALS.get(self.signal or "") or (self.span if self.rooted else None)

    @property
    def follows_namur(self) -> bool:
        return self.signal == "4-20 mA" if self.namur is None else self.namur

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        for key in ("signal", "counts", "rooted"):
            if table.get(key) and "span" not in table:
                yield "span", f"missing. With `{key}`, give the transmitter's span, such as span = [0, 25]"
            if table.get(key) and "sensor" in table:
                yield key, "with `sensor` the number is in ohms. Use `scale` and `offset` to make it so"
        if "lead_resistance" in table and "sensor" not in table:
            yield "lead_resistance", 'this is used only with `sensor`, such as sensor = "Pt100"'
        if table.get("namur") and "counts" not in table and table.get("signal") != "4-20 mA":
            yield "namur", 'this needs signal = "4-20 mA", or the `counts` that stand for 4 and 20 mA'

    def value_problems(self) -> Iterator[Problem]:
        yield from super().value_problems()
        dimension = self.si.dimension
        if self.gauge and dimension != "pressure":
            yield "gauge", f'only a pressure can be gauge, and "{self.unit}" is a {dimension}'
        for key, unit in (("unit", self.si), ("fallback", self.fallback and self.fallback.unit)):
            if unit and unit.reference and (unit.reference == "gauge") != self.gauge:
                yield (
                    key,
                    f'"{unit.name}" is {unit.reference}, but the channel is not. Correct one, or its `gauge`',
                )
        if self.sensor and dimension != "temperature":
            yield "unit", 'a `sensor` turns ohms into a temperature. Give that one\'s unit, such as "degC"'
        if self.scale == 0:
            yield "scale", "0 would make every reading the same. Leave it out for 1"
        if self.fallback and self.fallback.unit.dimension != dimension:
            yield (
                "fallback",
                f'this is a {self.fallback.unit.dimension}. Give it in a unit like "{self.unit}"',
            )
        if self.max_change and self.max_change.unit.dimension != dimension:
            yield "max_change", f'this needs a {dimension} in a time, such as "1 {self.unit}/s"'
        if self.accuracy and (why := mismatch(self.accuracy, dimension)):
            yield "accuracy", why
        if self.accuracy and self.accuracy.of_span and not self.span:
            yield "span", "missing. An accuracy of span needs it, such as span = [0, 25]"
        yield from self._counter_problems("pulse count" if self.si.name == "1" else dimension)

    def _counter_problems(self, dimension: str) -> Iterator[Problem]:
        if dimension not in COUNTED:
            for key in {"rollover", "max_rate"} & self.model_fields_set:
                yield key, "this is for a counter, whose unit is a mass, a volume, an energy or pulses"
            return
        if self.rollover is not None and self.rollover <= 0:
            yield "rollover", "must be above 0"
        if self.max_rate and (self.max_rate.unit.dimension != COUNTED[dimension] or self.max_rate.si <= 0):
            unit = {"energy": "kW", "pulse count": "Hz"}.get(dimension, f"{self.si.name}/h")
            yield "max_rate", f'this needs a {COUNTED[dimension]} above 0, such as "500 {unit}"'
        if dimension == "energy" or self.si.name == "1":  # such a channel need not be a counter
            return
        if self.fallback:
            yield "fallback", "a counter needs none: what it gains while it is bad is booked when it is back"
        if self.accuracy and (self.accuracy.of_span or self.accuracy.absolute):
            yield "accuracy", 'state a counter\'s accuracy of the reading, such as "1 % of reading"'
