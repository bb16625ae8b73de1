"""RD 50-213-80, the older orifice method, and a day's gas from a paper chart (RD 34.11.315-92 eq. 1)."""

from dataclasses import dataclass

import numpy as np

from daq.physics.arrays import Floats, positive, quiet
from daq.physics.constants import ATMOSPHERE, TWENTY_CELSIUS
from daq.physics.elements import discharge
from daq.physics.elements.flow import ONE, with_wetness
from daq.physics.elements.flow_equation import BoreFlow, Passage, flow_through
from daq.physics.elements.orifice_plate import Plate
from daq.physics.fluid import Fluid

_KGF_M2 = 9.80665
_KGF_CM2 = 98066.5
_CONSTANT = 0.2109
# RD 50-213 rounds its constant, which puts its flow at 0.99991 of the exact equation's.
_ROUNDING = _CONSTANT / (3600e-6 * np.pi / 4 * np.sqrt(2 * _KGF_M2 * _KGF_CM2 * TWENTY_CELSIUS / ATMOSPHERE))


@quiet
def rd50_213(plate: Plate, fluid: Fluid, dp: Floats) -> BoreFlow:
    """Return the flow by RD 50-213-80, from the flow coefficient α in the plate's passport.

    The standard's Q = 0.2109·α·d20²·√Δp·ε·Kt²·K_Re·√(p/(T·ρc·K)) is written here with the working density,
    so it serves any medium. The discharge coefficient is α·K_Re/E.
    """
    return _flow(plate, fluid, plate.passage(fluid, dp))


def _flow(plate: Plate, fluid: Fluid, passage: Passage) -> BoreFlow:
    alpha = _passport_coefficient(plate)
    epsilon = ONE
    if (chi := _exponent(fluid)) is not None:
        epsilon = with_wetness(1 - (0.41 + 0.35 * passage.beta4) * passage.dp_ratio / chi, fluid)
    b = 0.0029 * passage.beta**2.5
    at_infinity = alpha / passage.velocity_factor - b

    def curve(x: Floats) -> tuple[Floats, Floats]:
        term = b * x**7.5
        return at_infinity + term, 7.5 * term

    passage = passage._replace(ideal_flow=passage.ideal_flow * _ROUNDING)
    coefficient = discharge.solve(curve, passage.ideal_reynolds(epsilon))
    return flow_through(passage, plate.limits(passage), coefficient, epsilon)


@dataclass(frozen=True, slots=True, kw_only=True)
class ChartDay:
    """A day of gas from a paper chart, with the factors in the units that RD 34.11.315-92 prints."""

    volume: Floats
    """In m3 at the fluid's standard conditions: 0.24·N times the product of the seven factors below."""
    chart_constant: Floats
    """C_Q = 0.2109·α·d20²·√Δp_max, with mm and kgf/m2."""
    expansibility: Floats
    thermal_factor: Floats
    """Kt²."""
    reynolds_factor: Floats
    state_factor: Floats
    """√(p/T), with kgf/cm2 and K."""
    density_factor: Floats
    """√(1/ρc)."""
    compressibility_factor: Floats
    """√(1/K)."""
    isentropic_exponent: Floats
    dp: Floats
    """The steady Δp, in Pa, that would draw this chart."""
    flow: BoreFlow


def _passport_coefficient(plate: Plate) -> Floats:
    if plate.flow_coefficient is None:
        raise TypeError("RD 50-213 needs the plate's flow coefficient")
    return positive(plate.flow_coefficient)


def _exponent(fluid: Fluid) -> Floats | None:
    """Return χ: the standard's own equation for natural gas, and the fluid's κ for any other medium."""
    if fluid.gross_calorific is None:
        return fluid.kappa
    return 1.29 + 0.704e-6 * (2575 + (346.23 - fluid.temperature) ** 2) * fluid.pressure / _KGF_CM2


@quiet
def chart_volume(
    plate: Plate, fluid: Fluid, dp_max: Floats, planimeter_pct: Floats, mean_dp: Floats | None = None
) -> ChartDay:
    """Return a day's standard volume from the planimeter number of a chart whose scale is linear in flow.

    ε is that of the steady Δp which would draw the chart, unless the day's `mean_dp` is given.
    """
    if fluid.standard_density is None:
        raise TypeError("a chart gives a standard volume, so it needs a gas")
    share = np.where((planimeter_pct >= 0) & (planimeter_pct <= 100), planimeter_pct / 100, np.nan)
    dp = positive(dp_max) * share**2
    passage = plate.passage(fluid, dp)
    if mean_dp is not None:
        passage = passage._replace(dp_ratio=plate.passage(fluid, mean_dp).dp_ratio)
    flow = _flow(plate, fluid, passage)
    alpha = _passport_coefficient(plate)
    # K = z/zc, from the two densities. It takes in any other standard conditions than the equation's.
    ideal_ratio = fluid.pressure * TWENTY_CELSIUS / (ATMOSPHERE * fluid.temperature)
    return ChartDay(
        volume=flow.mass_flow * 86400 / fluid.standard_density,
        chart_constant=_CONSTANT * alpha * (1e3 * plate.bore_diameter) ** 2 * np.sqrt(dp_max / _KGF_M2),
        expansibility=flow.expansibility,
        thermal_factor=(flow.bore_diameter / plate.bore_diameter) ** 2,
        reynolds_factor=flow.discharge_coefficient * flow.velocity_factor / alpha,
        state_factor=np.sqrt(fluid.pressure / _KGF_CM2 / fluid.temperature),
        density_factor=1 / np.sqrt(fluid.standard_density),
        compressibility_factor=np.sqrt(fluid.density / (fluid.standard_density * ideal_ratio)),
        isentropic_exponent=np.asarray(_exponent(fluid)),
        dp=dp,
        flow=flow,
    )
