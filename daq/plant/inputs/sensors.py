"""A channel's resistance thermometer: by its name, or by the constants of its certificate."""

import re
from collections.abc import Iterator
from typing import Annotated, NamedTuple

from pydantic import Field, PlainValidator, ValidationInfo

from daq.physics.instruments import thermometers
from daq.physics.instruments.thermometers import Characteristic
from daq.plant.fields import Names, Problem, Real, Section, Table, quantity, validate_as

# 100P is the Latin spelling of 100П, which is not a Pt100: they part by 1.6 K at 100 degC.
_NAMES = {
    r"Pt ?(\d{2,4})": thermometers.PLATINUM_385,
    r"(\d{2,4}) ?[ПP]": thermometers.PLATINUM_391,
    r"(\d{2,4}) ?[МM]": thermometers.COPPER_428,
    r"(\d{2,4}) ?[МM]-426": thermometers.COPPER_426,
}


class Sensor(NamedTuple):
    r0: float
    characteristic: Characteristic


class Certificate(Section):
    """A calibrated platinum thermometer: `r0` with `a` and `b`, or with `alpha` and `delta`."""

    r0: Annotated[float, quantity("resistance", "1 ohm", "100000 ohm")]
    """The resistance at 0 degC, such as "100.012 ohm"."""
    a: Annotated[Real, Field(ge=3e-3, le=5e-3)] | None = None
    """A of W = 1 + A·t + B·t² + C·(t − 100)·t³."""
    b: Annotated[Real, Field(ge=-1e-6, le=0)] | None = None
    """B of the same."""
    c: Annotated[Real, Field(ge=-2e-11, le=2e-11)] = 0.0
    """C of the same, which applies below 0 degC. Without it the range ends at −50 degC."""
    alpha: Annotated[Real, Field(ge=3e-3, le=5e-3)] | None = None
    """α of Callendar and Van Dusen."""
    delta: Annotated[Real, Field(ge=0, le=2)] | None = None
    """δ of the same."""
    beta: Annotated[Real, Field(ge=-0.5, le=0.5)] = 0.0
    """β of the same, which applies below 0 degC. Without it the range ends at −50 degC."""

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        if set(table) - {"r0"} not in (
            {"a", "b"},
            {"a", "b", "c"},
            {"alpha", "delta"},
            {"alpha", "delta", "beta"},
        ):
            yield "r0", "with `r0`, give `a`, `b` and `c`, or else `alpha`, `delta` and `beta`"

    @property
    def sensor(self) -> Sensor:
        if self.a is not None and self.b is not None:
            characteristic = thermometers.platinum(self.a, self.b, self.c)
        else:
            characteristic = thermometers.callendar(self.alpha or 0.0, self.delta or 0.0, self.beta)
        if self.model_fields_set.isdisjoint({"c", "beta"}):
            characteristic = characteristic._replace(coldest=-50.0)  # where the missing term is 0.02 K
        return Sensor(self.r0, characteristic)


def _sensor(written: object, info: ValidationInfo) -> Sensor:
    if isinstance(written, dict):
        certificate = validate_as(Certificate, written, info)
        if problem := next(Certificate.key_problems(written, Names()), None):
            raise ValueError(problem[1])
        return certificate.sensor
    for pattern, characteristic in _NAMES.items():
        if (match := re.fullmatch(pattern, str(written).strip(), re.IGNORECASE)) and int(match[1]):
            return Sensor(float(match[1]), characteristic)
    raise ValueError(
        f'unknown sensor "{written}". Use Pt100, Pt500 or Pt1000 (α 0.00385), 50П or 100П (0.00391), '
        "50М or 100М (0.00428), 50М-426 (0.00426), or a table with r0, a, b and c"
    )


NamedSensor = Annotated[Sensor, PlainValidator(_sensor, json_schema_input_type=str | Certificate)]
