"""The base of every table in the plant file, and the kinds of value that they share."""

import ast
import inspect
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache
from ipaddress import ip_address
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainValidator,
    Strict,
    ValidationError,
    ValidationInfo,
)
from pydantic_core import InitErrorDetails

from daq.errors import InputError
from daq.plant.document import DESCRIPTION
from daq.plant.units import STANDARD_VOLUME_ADVICE, Unit, find_unit, looks_like_quantity, parse_quantity

Problem = tuple[str, str]
"""A key, relative to the table that was checked, and what is wrong with it."""

Table = Mapping[str, Any]
MAX_NAME = 200
# Control characters, line breaks, the zero-width space, what reverses text, and what XML cannot hold.
_UNFIT_IN_A_NAME = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def _with_description(schema: dict[str, Any]) -> None:
    schema["properties"][DESCRIPTION] = {"type": "string", "description": "Any text, for people."}


class Section(BaseModel):
    """One table of the plant file. After loading, every physical value is in SI."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        json_schema_extra=_with_description,
    )

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """Return the docstring under each key. Reading the source is slow, so it waits until one is needed."""
        found: dict[str, str] = {}
        for model in reversed([model for model in cls.__mro__ if issubclass(model, Section)]):
            found |= _docstrings(model)
        return {field.alias or name: found.get(name, "") for name, field in cls.model_fields.items()}

    @classmethod
    def key_problems(cls, table: Table, names: "Names") -> Iterator[Problem]:
        """Check which keys go together. This sees the table as written, so it runs even if a value is bad."""
        yield from ()

    def value_problems(self) -> Iterator[Problem]:
        """Check values against each other, once each is good by itself."""
        yield from ()


S = TypeVar("S", bound=Section)
Rows = TypeVar("Rows", bound=Sequence[Sequence[float]])


@cache
def _docstrings(model: type) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(model)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(key.target): " ".join(ast.literal_eval(text.value).split())
        for key, text in pairwise(definition.body)
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


@dataclass(frozen=True)
class Names:
    """The tables, as written, that other tables refer to. This is the context of every validation."""

    channels: Mapping[str, Table] = field(default_factory=dict)
    meters: Mapping[str, Table] = field(default_factory=dict)

    def unit_of(self, channel: str) -> Unit | None:
        return _written_unit(self.channels[channel])

    def is_gauge(self, source: object) -> bool:
        """Say whether an input, a channel's name or a constant as it is written, is a gauge pressure."""
        if str(source) in self.channels:
            return is_gauge_channel(self.channels[str(source)])
        if not isinstance(source, str):
            return False
        try:
            return parse_quantity(source, gauge=True).unit.reference == "gauge"
        except ValueError:
            return False


def _written_unit(channel: Table) -> Unit | None:
    try:
        return find_unit(str(channel.get("unit")))
    except ValueError:
        return None


def is_gauge_channel(channel: Table) -> bool:
    """Say whether a channel's table, as it is written, is of a gauge pressure: by its `gauge` or by its unit."""
    unit = _written_unit(channel)
    return channel.get("gauge") is True or bool(unit and unit.reference == "gauge")


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return ' Did you mean "…"?', or nothing when no choice is close."""
    known = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower()[:MAX_NAME], known, n=1)
    return f' Did you mean "{known[close[0]]}"?' if close else ""


def unknown_key(key: str, known: Collection[str]) -> str:
    """Say what is wrong with a key that a table's model does not have."""
    if key == DESCRIPTION:
        return "this must be text in quotes"
    return "unknown key." + (did_you_mean(key, [*known, DESCRIPTION]) or f" The keys are: {', '.join(known)}")


def check_name(name: str) -> str:
    if not name.strip() or len(name) > MAX_NAME or _UNFIT_IN_A_NAME.search(name):
        raise ValueError(f"a name needs 1 to {MAX_NAME} characters, with no line break or control character")
    return name


class Gauge(float):
    """A constant pressure in Pa above the atmosphere's."""


@dataclass(frozen=True)
class Measure:
    """Reads "number unit" into SI, within limits that are written the same way.

    With `or_channel`, the name of a channel of the same dimension is passed as it is. With `or_gauge`, a
    pressure such as "12 barg" is a `Gauge`.
    """

    dimension: str
    least: str | None = None
    most: str | None = None
    or_channel: bool = False
    or_gauge: bool = False

    def __call__(self, text: object, info: ValidationInfo) -> str | float:
        names = info.context or Names()
        if (
            self.or_channel
            and isinstance(text, str)
            and (text in names.channels or not looks_like_quantity(text))
        ):
            return self._channel(text, names)
        si, unit = parse_quantity(text, self.dimension, self.or_gauge)
        if unit.reference == "gauge":
            return Gauge(si)
        if self.least and si < parse_quantity(self.least, self.dimension).si:
            raise ValueError(f'"{text}" is too small. The least is {self.least}')
        if self.most and si > parse_quantity(self.most, self.dimension).si:
            raise ValueError(f'"{text}" is too large. The most is {self.most}')
        return si

    def _channel(self, name: str, names: Names) -> str:
        if name not in names.channels:
            advice = did_you_mean(name, names.channels) or " Add it under [channels], or give a constant."
            raise ValueError(f'there is no channel "{name}".{advice}')
        unit = names.unit_of(name)
        if unit and unit.dimension == f"standard {self.dimension}":
            raise ValueError(f"channels.{name}.unit: {STANDARD_VOLUME_ADVICE}")
        if unit and unit.dimension != self.dimension and (self.dimension, unit.name) != ("pulse count", "1"):
            raise ValueError(
                f'this needs a {self.dimension}, but channels.{name}.unit is "{names.channels[name]["unit"]}", '
                f"a {unit.dimension}. Correct that unit, or name another channel"
            )
        return name

    def validator(self) -> PlainValidator:
        return PlainValidator(
            self, json_schema_input_type=str | float if self.dimension == "fraction" else str
        )


def given_value(key: str, text: str, dimension: str, bare_percent: bool = False) -> float:
    """Read a quantity from the command line into SI. With `bare_percent`, a number alone is in percent."""
    try:
        return parse_quantity(f"{text} %" if bare_percent and text[-1:].isdigit() else text, dimension).si
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def quantity(dimension: str, least: str | None = None, most: str | None = None) -> PlainValidator:
    return Measure(dimension, least, most).validator()


def channel_or_constant(dimension: str, least: str | None = None, most: str | None = None) -> PlainValidator:
    return Measure(dimension, least, most, or_channel=True).validator()


def unit_of(dimension: str | None = None, or_standard: bool = False) -> AfterValidator:
    """Validate the spelling of a unit, and keep it as written. Only a channel's, of any dimension, may be gauge."""

    def read(spelling: str) -> str:
        standard = or_standard and spelling.lower().lstrip("m").startswith("scf")
        unit = find_unit(spelling, f"standard {dimension}" if standard else dimension)
        if dimension and unit.reference == "gauge":
            raise ValueError(f'pressures are shown as absolute. Write "{unit.name[:-1]}"')
        return spelling

    return AfterValidator(read)


def _temperature_difference(text: object) -> float:
    si, unit = parse_quantity(text, "temperature")
    if si < unit.offset:
        raise ValueError("this is a difference of temperatures, and cannot be negative")
    return round(si - unit.offset, 9)


def rising(rows: Rows) -> Rows:
    """Check a table of calibration points."""
    if not rows or any(later[0] <= earlier[0] for earlier, later in pairwise(rows)):
        raise ValueError("give one row or more, with the first column rising from each row to the next")
    return rows


def validate_as(model: type[S], table: Table, info: ValidationInfo) -> S:
    """Validate an inner table whose model one of its own keys has picked, and name that model's keys in errors."""

    def explained(detail: Any) -> InitErrorDetails:
        keys, key = model.meanings(), str(detail["loc"][0])
        why = None
        if detail["type"] == "extra_forbidden":
            why = unknown_key(key, keys)
        elif detail["type"] == "missing" and len(detail["loc"]) == 1:
            why = f"missing. {keys[key]}"
        kind, context = ("value_error", {"error": why}) if why else (detail["type"], detail.get("ctx", {}))
        return InitErrorDetails(type=kind, loc=detail["loc"], input=detail["input"], ctx=context)

    try:
        return model.model_validate(table, context=info.context)
    except ValidationError as error:
        raise ValidationError.from_exception_data(
            model.__name__, list(map(explained, error.errors()))
        ) from None


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("write [low, high], with low under high")
    return pair


class Listener(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def on_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def _listener(text: object) -> Listener:
    host, _, port = str(text).rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 65536:
        raise ValueError(f'{text!r} is not an address. Write "host:port", such as "127.0.0.1:8080"')
    return Listener(host.strip("[]"), int(port))


def _path(text: str) -> str:
    if not text.isprintable() or not text or "://" in text:
        raise ValueError("this must be the path of a file or folder on this machine")
    return text


FilePath = Annotated[str, AfterValidator(_path)]
Name = Annotated[str, AfterValidator(check_name)]
Flag = Annotated[bool, Strict()]
Whole = Annotated[int, Strict()]
PortNumber = Annotated[Whole, Field(ge=1, le=65535)]
Real = Annotated[float, Strict()]
Interval = Annotated[tuple[Real, Real], AfterValidator(_ordered)]
Percentage = Annotated[float, quantity("fraction", "0 %", "100 %")]
Positive = Annotated[Real, Field(gt=0)]
TemperatureDifference = Annotated[float, PlainValidator(_temperature_difference, json_schema_input_type=str)]
Address = Annotated[Listener, PlainValidator(_listener, json_schema_input_type=str)]

Input = str | float
"""A channel's name, or a constant in SI."""
PressureInput = Annotated[Input, channel_or_constant("pressure", "1 Pa")]
TemperatureInput = Annotated[Input, channel_or_constant("temperature", "1 K")]
FractionInput = Annotated[Input, channel_or_constant("fraction", "0 %", "100 %")]
