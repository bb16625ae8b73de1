"""What all elements that narrow the pipe have: a calibration, limits, and their terms of the budget."""

from collections.abc import Hashable, Iterator, Sequence
from math import log10
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field

from daq.physics.arrays import Floats
from daq.physics.curves import Curves
from daq.physics.elements.flow_equation import BoreFlow, Calibration, Limits
from daq.physics.fluid import Fluid
from daq.physics.uncertainty import low_reynolds_uncertainty
from daq.plant.accounts.elements.base import Element, Tolerances
from daq.plant.accounts.elements.materials import Diameter
from daq.plant.fields import Names, Positive, Problem, Real, Table, rising

Coefficient = Annotated[Real, Field(ge=0.2, le=1.3)]
Ratio = Annotated[Real, Field(ge=0, le=1)]
_FACTORS = ("beta", "reynolds", "discharge_coefficient", "velocity_factor", "expansibility")


class Calibrated(Element):
    """An element whose discharge coefficient and limits come from its standard, unless these keys replace them."""

    discharge_coefficient: Coefficient | None = None
    """A fixed C in place of the standard's. It replaces the limits on the sizes and on Re too."""
    calibration: Annotated[tuple[tuple[Positive, Coefficient], ...], AfterValidator(rising)] | None = None
    """The same as a certificate's table, [[Re, C], …]. A Reynolds number beyond it is out of range."""
    calibration_reynolds: Literal["pipe", "throat"] = "pipe"
    """Whose Reynolds number the table has. Required with one."""
    min_pipe_diameter: Diameter | None = None
    """Replaces the standard's limit."""
    max_pipe_diameter: Diameter | None = None
    """Replaces the standard's limit."""
    min_bore_diameter: Diameter | None = None
    """Replaces the standard's limit."""
    min_beta: Ratio | None = None
    """Replaces the standard's limit."""
    max_beta: Ratio | None = None
    """Replaces the standard's limit."""
    min_reynolds: Positive | None = None
    """Replaces the standard's limit, on the pipe's Reynolds number."""
    max_reynolds: Positive | None = None
    """Replaces the standard's limit."""
    max_dp_ratio: Ratio | None = None
    """Replaces the standard's limit on Δp/p in a gas."""

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        rows = table.get("calibration")
        if rows is not None and "discharge_coefficient" in table:
            yield "calibration", "give this or `discharge_coefficient`, not both"
        elif isinstance(rows, list) and len(rows) > 1 and "calibration_reynolds" not in table:
            yield (
                "calibration_reynolds",
                'missing. Say whether the certificate\'s Re is of the "pipe" or the "throat"',
            )
        elif rows is None and "calibration_reynolds" in table:
            yield "calibration_reynolds", "this is used only with `calibration`"

    @classmethod
    def is_calibrated(cls, table: Table) -> bool:
        return "calibration" in table or "discharge_coefficient" in table

    @property
    def points(self) -> tuple[tuple[float, float], ...]:
        """C against lg Re; none if the standard's C serves."""
        rows = ((1.0, self.discharge_coefficient),) if self.discharge_coefficient else self.calibration or ()
        return tuple((log10(reynolds), coefficient) for reynolds, coefficient in rows)

    @property
    def own_limits(self) -> tuple[tuple[str, float], ...]:
        return tuple((key, value) for key in Limits._fields if (value := getattr(self, key)) is not None)

    @property
    def design(self) -> Hashable:
        return bool(self.points), self.calibration_reynolds, self.own_limits

    @classmethod
    def calibration_of(cls, elements: Sequence[Self]) -> Calibration:
        first = elements[0]
        curves = Curves([element.points for element in elements]) if first.points else None
        return Calibration(curves, first.calibration_reynolds == "throat", first.own_limits)

    def broken_limits(self, standard: Limits, pipe: float, bore: float, name: str) -> list[str]:
        limits = self.calibration_of([self]).limits_for(standard, np.asarray(bore / pipe))
        return limits.broken_by(pipe, bore, "the plant file" if self.own_limits else name)


def bore_terms(
    flow: BoreFlow,
    fluid: Fluid,
    dp: Floats,
    tolerances: Tolerances,
    calibration: Calibration,
    standard: dict[str, Floats],
) -> dict[str, Floats]:
    """Return the terms of the budget, from the standard's and what the plant file states.

    `standard` has the uncertainties of C and of ε, and the sensitivities to the two diameters. The standard's C
    has none beyond its limits. A calibration has only its certificate's, which covers the diameters too.
    """
    calibrated = calibration.coefficient is not None
    by_standard = np.where(flow.beyond_limits | calibrated, np.nan, standard["discharge_coefficient"])
    low_reynolds = low_reynolds_uncertainty(flow.reynolds, flow.min_reynolds)
    terms = {
        "discharge_coefficient": tolerances.of_coefficient(by_standard) + low_reynolds,
        "pipe_diameter": standard["pipe_diameter"] * tolerances.pipe_diameter * (not calibrated),
        "bore_diameter": standard["bore_diameter"] * tolerances.bore_diameter * (not calibrated),
    }
    if fluid.kappa is not None:
        terms["expansibility"] = tolerances.of_expansibility(standard["expansibility"], dp / fluid.pressure)
    return terms


def bore_details(flow: BoreFlow) -> dict[str, Floats]:
    numbers = {"pipe_diameter_mm": flow.pipe_diameter * 1e3, "bore_diameter_mm": flow.bore_diameter * 1e3}
    return numbers | {key: getattr(flow, key) for key in _FACTORS}
