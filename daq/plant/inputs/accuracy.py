"""An instrument's limit of error, as its data sheet states it."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Annotated, NamedTuple

from pydantic import PlainValidator

from daq.physics.instruments.thermometers import TOLERANCES
from daq.plant.fields import Input, Problem
from daq.plant.units import parse_quantity

_SHARE = re.compile(r"(.*%)\s*of\s+(span|reading)\s*", re.IGNORECASE)
_CLASS = re.compile(r"\s*class\s+(\w+)\s*", re.IGNORECASE)


class Accuracy(NamedTuple):
    """The limit of error is the sum of these parts. `absolute` is in SI, of `dimension`."""

    of_span: float = 0.0
    of_reading: float = 0.0
    absolute: float = 0.0
    dimension: str | None = None
    of_celsius: float = 0.0
    """A thermometer's share of its distance from 0 degC, whatever unit it is read in."""


@lru_cache(maxsize=256)
def parse_accuracy(text: str) -> Accuracy:
    """Read "0.25 % of span", "0.5 % of reading", "0.3 K", "class B", or a sum such as "0.3 K + 0.5 % of reading"."""
    parts = {"span": 0.0, "reading": 0.0, "absolute": 0.0, "celsius": 0.0}
    dimension = None
    for term in re.split(r"(?<![eE])\+", text.replace("±", "")):
        if graded := _CLASS.fullmatch(term):
            if graded[1].upper() not in TOLERANCES:
                raise ValueError(f"a resistance thermometer's class is one of: {', '.join(TOLERANCES)}")
            kelvins, growing = TOLERANCES[graded[1].upper()]
            term, parts["celsius"] = f"{kelvins} K", parts["celsius"] + growing
        share = _SHARE.fullmatch(term)
        si, unit = parse_quantity(share[1] if share else term.strip(), gauge=True)
        if si < unit.offset:
            raise ValueError("a limit of error cannot be negative")
        if not share and dimension not in (None, unit.dimension):
            raise ValueError(f"a {dimension} and a {unit.dimension} cannot be added")
        parts[share[2].lower() if share else "absolute"] += si - unit.offset
        dimension = dimension if share else unit.dimension
    return Accuracy(parts["span"], parts["reading"], parts["absolute"], dimension, parts["celsius"])


def mismatch(accuracy: Accuracy, dimension: str) -> str | None:
    """Say why this accuracy cannot be that of a value of `dimension`, if it cannot."""
    if accuracy.dimension in (None, dimension):
        return None
    if accuracy.dimension == "fraction":
        return 'say what the percentage is of: "0.5 % of span" or "0.5 % of reading"'
    return f"this is a {accuracy.dimension}, but the value is a {dimension}"


def constant_problems(
    stated: Mapping[str, Accuracy], inputs: Mapping[str, Input], dimensions: Mapping[str, str]
) -> Iterator[Problem]:
    """Check an account's `uncertainty.constants` against its inputs."""
    constants = {key.partition(".")[0] for key, value in inputs.items() if not isinstance(value, str)}
    for key, accuracy in stated.items():
        dimension = dimensions.get(key, "fraction")
        if key not in constants:
            yield f"uncertainty.constants.{key}", "no such constant input. A channel states its own accuracy"
        elif accuracy.of_span or accuracy.dimension not in (None, dimension):
            yield f"uncertainty.constants.{key}", f'give a {dimension}, or "… % of reading"'


StatedAccuracy = Annotated[
    Accuracy, PlainValidator(lambda text: parse_accuracy(str(text)), json_schema_input_type=str)
]
