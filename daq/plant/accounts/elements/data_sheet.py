"""Any element, known only by the design point of its data sheet."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator

from daq.physics.arrays import Floats
from daq.physics.elements.data_sheet import DesignPoint, ScaledFlow, scaled_flow
from daq.physics.elements.orifice import plate_expansibility
from daq.physics.elements.restrictions import cone_expansibility, nozzle_expansibility
from daq.physics.fluid import Fluid
from daq.plant.accounts.elements.base import Calculation, Description, Element, Line, Tolerances
from daq.plant.accounts.elements.materials import RIGID, Material, column, expansion
from daq.plant.fields import Names, Problem, Real, Table, quantity
from daq.plant.settings import StandardPressure, StandardTemperature
from daq.plant.units import STANDARD_VOLUME_ADVICE, Quantity, parse_quantity

Density = Annotated[float, quantity("density", "0.001 kg/m3", "3000 kg/m3")]
_EXPANSIBILITIES = {
    "orifice": plate_expansibility,
    "nozzle": nozzle_expansibility,
    "venturi": nozzle_expansibility,
    "cone": cone_expansibility,
    "wedge": nozzle_expansibility,
}
_MOST_EXPANSIBILITY_SLOPE = 1.0
"""No element's ε falls faster than this times Δp/(κ·p)."""
_FROM_THE_SHEET = "Check design_pressure and design_temperature, or give the sheet's own figure here"


def _design_flow(text: object) -> Quantity:
    try:
        return parse_quantity(text)
    except ValueError as error:
        advice = (
            'Write "m3/h", and give the sheet\'s conditions, such as design_standard_temperature = "0 degC"'
        )
        raise ValueError(str(error).replace(STANDARD_VOLUME_ADVICE, advice)) from None


class DataSheet(Element):
    """The flow is scaled from one point, with a constant discharge coefficient."""

    kind: Literal["data-sheet"]
    """An element of any make."""
    design_flow: Annotated[Quantity, PlainValidator(_design_flow, json_schema_input_type=str)]
    """The flow at `design_dp`: a mass flow, or a volume flow. That is at the design state, unless the
    sheet's standard conditions are given."""
    design_dp: Annotated[float, quantity("pressure", "0.01 Pa")]
    """The differential pressure at that flow. More is out of range."""
    design_pressure: Annotated[float, quantity("pressure", "1 Pa")]
    """The absolute pressure that the sheet is for."""
    design_temperature: Annotated[float, quantity("temperature", "1 K")]
    """The temperature that the sheet is for."""
    design_density: Density | None = None
    """The density that the sheet states. Default: that of the meter's own method, dry."""
    design_standard_temperature: StandardTemperature | None = None
    """`design_flow` is a standard volume flow, at this temperature."""
    design_standard_pressure: StandardPressure = 101_325.0
    """And at this pressure."""
    design_standard_density: Density | None = None
    """`design_flow` is a standard volume flow, and the sheet states this density for it."""
    shape: Literal["orifice", "nozzle", "venturi", "cone", "wedge"] | None = None
    """With `beta`: whose expansibility to follow. Without them it stays that of the design point."""
    beta: Annotated[Real, Field(ge=0.05, le=0.95)] | None = None
    """The sheet's β."""
    element_material: Material = RIGID
    """A steel grade, or a constant such as "16e-6 1/K". Default: no expansion."""

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        for key, partner in (
            ("shape", "beta"),
            ("beta", "shape"),
            ("design_standard_pressure", "design_standard_temperature"),
        ):
            if key in table and partner not in table:
                yield partner, f"missing. `{key}` needs it"

    @property
    def by_standard_volume(self) -> bool:
        return bool(self.design_standard_temperature or self.design_standard_density)

    def value_problems(self) -> Iterator[Problem]:
        dimension = self.design_flow.unit.dimension
        if not dimension.endswith(" flow") or self.design_flow.si <= 0:
            yield "design_flow", 'this must be a mass or volume flow above 0, such as "8000 kg/h"'
        elif dimension == "standard volume flow" and not self.by_standard_volume:
            yield (
                "design_standard_temperature",
                'missing. Give that of the sheet\'s cubic feet, such as "60 degF"',
            )
        elif dimension == "mass flow" and self.by_standard_volume:
            yield "design_flow", "this is a mass flow, so it has no standard conditions. Leave those out"
        if self.design_dp >= self.design_pressure:
            yield "design_dp", "this must be under design_pressure, which is absolute"

    def line_problems(self, line: Line) -> Iterator[Problem]:
        point = _design_point([self], line)
        if np.isnan(point.density).any():
            yield (
                "design_density",
                f"the meter's constants give no density at the design point. {_FROM_THE_SHEET}",
            )
        elif np.isnan(point.mass_flow).any():
            yield "design_standard_density", "missing. The meter's constants give no standard density"

    @property
    def design(self) -> Hashable:
        return self.shape, self.design_standard_pressure, self.design_standard_temperature

    @classmethod
    def calculation(cls, elements: Sequence[Self], line: Line) -> "_Sheets":
        return _Sheets(_design_point(elements, line))

    @classmethod
    def describe(cls, table: Table) -> Description:
        return Description(
            "data-sheet", "design-point", (("flow", table["design_flow"]), ("dp", table["design_dp"]))
        )


def _design_point(sheets: Sequence[DataSheet], line: Line) -> DesignPoint:
    first = sheets[0]
    pressure, temperature = column(sheets, "design_pressure"), column(sheets, "design_temperature")
    standard = first.design_standard_temperature
    fluid = line.fluid_at(
        pressure, temperature, (first.design_standard_pressure, standard) if standard else None
    )

    def stated_or(key: str, computed: Floats | None) -> Floats:
        stated = column(sheets, key)
        return stated if computed is None else np.where(np.isnan(stated), computed, stated)

    density = stated_or("design_density", fluid.density)
    per_volume = np.where(
        [sheet.by_standard_volume for sheet in sheets],
        stated_or("design_standard_density", fluid.standard_density),
        density,
    )
    by_mass = [sheet.design_flow.unit.dimension == "mass flow" for sheet in sheets]
    return DesignPoint(
        mass_flow=np.array([sheet.design_flow.si for sheet in sheets]) * np.where(by_mass, 1.0, per_volume),
        dp=column(sheets, "design_dp"),
        pressure=pressure,
        temperature=temperature,
        density=density,
        kappa=np.where(np.isnan(fluid.density), np.nan, np.nan if fluid.kappa is None else fluid.kappa),
        expansion=expansion(sheets, "element_material"),
        beta=column(sheets, "beta"),
        expansibility=_EXPANSIBILITIES[first.shape] if first.shape else None,
    )


class _Sheets(Calculation[ScaledFlow]):
    def __init__(self, point: DesignPoint) -> None:
        self._point = point

    def flow(self, fluid: Fluid, dp: Floats, time: Floats) -> ScaledFlow:
        return scaled_flow(self._point, fluid, dp)

    def uncertainty(
        self, flow: ScaledFlow, fluid: Fluid, dp: Floats, tolerances: Tolerances
    ) -> dict[str, Floats]:
        """The plant file states the sheet's uncertainty. Without `shape`, ε stays fixed, which adds an error."""
        terms = {"discharge_coefficient": tolerances.discharge_coefficient}
        if fluid.kappa is not None:
            x, point = dp / fluid.pressure, self._point
            change = _MOST_EXPANSIBILITY_SLOPE * abs(x - point.dp / point.pressure) / fluid.kappa
            terms["expansibility"] = tolerances.of_expansibility(change * (point.expansibility is None), x)
        return terms

    def details(
        self, flow: ScaledFlow, fluid: Fluid, time: Floats, extras: Mapping[str, float]
    ) -> dict[str, Floats]:
        return {
            "design_mass_flow_kg_h": self._point.mass_flow * 3600,
            "design_density_kg_m3": self._point.density,
            "expansibility_ratio": flow.expansibility_ratio,
            "thermal_factor": flow.thermal_factor,
        }
