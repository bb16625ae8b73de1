"""An orifice plate with flange taps by AGA Report No. 3 (API MPMS 14.3), in the editions of 1992 and 2012."""

from collections.abc import Callable

import numpy as np

from daq.physics.arrays import Floats, polynomial, quiet
from daq.physics.elements import discharge
from daq.physics.elements.flow import ONE, with_wetness
from daq.physics.elements.flow_equation import BoreFlow, Limits, Passage, flow_through
from daq.physics.elements.orifice_plate import Plate
from daq.physics.fluid import Fluid

# The narrowest pipe of 2 in nominal, schedule 160, is 1.687 in wide.
LIMITS_2012 = Limits(
    min_pipe_diameter=0.0428, min_bore_diameter=0.0114, min_beta=0.1, max_beta=0.75, min_reynolds=4000.0
)
LIMITS_1992 = LIMITS_2012._replace(max_dp_ratio=0.2)
CONSTANTS_2012 = (0.3625, 0.1027, 1.132)
"""Of Y = 1 − (a + b·β⁴ + c·β⁸)·(1 − (1 − Δp/p)^(1/κ))."""


@quiet
def aga3_1992(plate: Plate, fluid: Fluid, dp: Floats) -> BoreFlow:
    """Return the flow with Y = 1 − (0.41 + 0.35·β⁴)·Δp/(κ·p); stated for Δp/p ≤ 0.2."""
    passage = plate.passage(fluid, dp)
    y = ONE if fluid.kappa is None else 1 - (0.41 + 0.35 * passage.beta4) * passage.dp_ratio / fluid.kappa
    return _flow(plate, passage, y, LIMITS_1992)


@quiet
def aga3_2012(
    plate: Plate, fluid: Fluid, dp: Floats, constants: tuple[float, float, float] = CONSTANTS_2012
) -> BoreFlow:
    """Return the flow with the Y of 2012; stated for Δp/p ≤ 0.25."""
    passage, y = plate.passage(fluid, dp), ONE
    if fluid.kappa is not None:
        y = 1 - polynomial(passage.beta4, constants) * (1 - (1 - passage.dp_ratio) ** (1 / fluid.kappa))
    return _flow(plate, passage, y, LIMITS_2012)


def _flow(plate: Plate, passage: Passage, y: Floats, limits: Limits) -> BoreFlow:
    y = with_wetness(y, passage.fluid)
    coefficient = plate.calibration.solve(passage, y)
    if coefficient is None:
        curve = _coefficient(passage.pipe, passage.beta)
        coefficient = discharge.settle(curve, passage.ideal_reynolds(y), discharge.HELD_BELOW_REYNOLDS)
    return flow_through(passage, plate.calibration.limits_for(limits, passage.beta), coefficient, y)


def _coefficient(pipe: Floats, beta: Floats) -> Callable[[Floats], Floats]:
    """Return the Reader-Harris/Gallagher coefficient of 1990, as a function of Re."""
    beta4, spacing = beta**4, 0.0254 / pipe
    m = 2 * spacing / (1 - beta)
    infinite = 0.5961 + 0.0291 * beta**2 - 0.229 * beta4**2
    infinite = infinite + 0.003 * (1 - beta) * np.maximum(0.0, 2.8 - 1 / spacing)
    upstream = (
        (0.0433 + 0.0712 * np.exp(-8.5 * spacing) - 0.1145 * np.exp(-6 * spacing)) * beta4 / (1 - beta4)
    )
    downstream = -0.0116 * (m - 0.52 * m**1.3) * beta**1.1

    def coefficient(reynolds: Floats) -> Floats:
        a = (19000 * beta / reynolds) ** 0.8
        slope = np.where(reynolds < 3502, 30 - 0.0065 * reynolds, (1e6 / reynolds) ** 0.35)
        viscous = 0.000511 * (1e6 * beta / reynolds) ** 0.7 + (0.021 + 0.0049 * a) * beta4 * slope
        return np.asarray(infinite + viscous + upstream * (1 - 0.23 * a) + downstream * (1 - 0.14 * a))

    return coefficient
