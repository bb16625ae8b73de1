"""An averaging pitot tube, as its maker describes it."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from daq.physics.arrays import Floats
from daq.physics.elements.pitot import PitotFlow, pitot_flow
from daq.physics.elements.steel import growth
from daq.physics.fluid import Fluid
from daq.physics.uncertainty import low_reynolds_uncertainty
from daq.plant.accounts.elements.base import Calculation, Description, Element, Line, Tolerances
from daq.plant.accounts.elements.materials import RIGID, Diameter, Material, column, expansion
from daq.plant.fields import Problem, Real, Table

_USUAL_UNCERTAINTY = 0.01
_IDEAL_CORRECTION = 0.25
"""Times Δp/(κ·p): all that an ideal pitot's Y differs from 1 by."""


class Pitot(Element):
    """An averaging pitot tube and its pipe. Lengths are at 20 degC."""

    kind: Literal["pitot"]
    """A probe across the pipe."""
    pipe_diameter: Diameter
    """The pipe's inner diameter D."""
    pipe_material: Material
    """A steel grade, or a constant such as "11.2e-6 1/K" ("0 1/K" for no expansion)."""
    element_material: Material = RIGID
    """The same for the probe."""
    flow_coefficient: Annotated[Real, Field(ge=0.2, le=1.2)]
    """The maker's K of q = K·(π/4)·D²·Y·√(2·Δp·ρ), with the blockage in it. Not 1/K², nor a K with units."""
    probe_width: Diameter | None = None
    """The probe's width, for an Annubar's Y. Without it Y is 1."""
    min_reynolds: Annotated[Real, Field(ge=0)] = 0.0
    """The maker's least Reynolds number, for the pipe. One for the probe is multiplied by D over its width."""

    def value_problems(self) -> Iterator[Problem]:
        if self.probe_width and self.probe_width > self.pipe_diameter / 2:
            yield "probe_width", "this must be under half of pipe_diameter. Is it the probe's length?"

    @property
    def design(self) -> Hashable:
        return None

    @classmethod
    def calculation(cls, elements: Sequence[Self], line: Line) -> "_Pitots":
        return _Pitots(elements)

    @classmethod
    def describe(cls, table: Table) -> Description:
        return Description("pitot", "averaging-pitot", (("pipe", table["pipe_diameter"]),))


class _Pitots(Calculation[PitotFlow]):
    def __init__(self, probes: Sequence[Pitot]) -> None:
        self._pipe, self._pipe_expansion = column(probes, "pipe_diameter"), expansion(probes, "pipe_material")
        self._width, self._expansion = column(probes, "probe_width"), expansion(probes, "element_material")
        self._coefficient, self._min_reynolds = (
            column(probes, "flow_coefficient"),
            column(probes, "min_reynolds"),
        )

    def flow(self, fluid: Fluid, dp: Floats, time: Floats) -> PitotFlow:
        pipe = self._pipe * growth(self._pipe_expansion, fluid.temperature)
        width = self._width * growth(self._expansion, fluid.temperature)
        return pitot_flow(pipe, width, self._coefficient, self._min_reynolds, fluid, dp)

    def uncertainty(
        self, flow: PitotFlow, fluid: Fluid, dp: Floats, tolerances: Tolerances
    ) -> dict[str, Floats]:
        low_reynolds = low_reynolds_uncertainty(flow.reynolds, self._min_reynolds)
        usual = np.where(flow.out_of_range & (low_reynolds == 0), np.nan, _USUAL_UNCERTAINTY)
        terms = {
            "discharge_coefficient": tolerances.of_coefficient(usual) + low_reynolds,
            "pipe_diameter": 2 * tolerances.pipe_diameter,
        }
        if fluid.kappa is not None:
            x = dp / fluid.pressure
            unknown_y = np.where(np.isnan(self._width), _IDEAL_CORRECTION * x / fluid.kappa, 0.0)
            terms["expansibility"] = tolerances.of_expansibility(unknown_y, x)
        return terms

    def details(
        self, flow: PitotFlow, fluid: Fluid, time: Floats, extras: Mapping[str, float]
    ) -> dict[str, Floats]:
        numbers = {"pipe_diameter_mm": flow.pipe_diameter * 1e3, "flow_coefficient": self._coefficient}
        return numbers | {key: getattr(flow, key) for key in ("blockage", "reynolds", "expansibility")}
