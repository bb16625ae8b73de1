"""Mass flow through an orifice plate, by ISO 5167-2, GOST 8.586 or RD 50-213."""

from daq.physics.arrays import Floats, quiet
from daq.physics.elements import discharge
from daq.physics.elements.flow import ONE, with_wetness
from daq.physics.elements.flow_equation import BoreFlow, Passage, flow_through
from daq.physics.elements.gost8586 import (
    HIGHEST_REYNOLDS,
    edge_factor,
    edge_radius_at_age,
    edge_radius_over_interval,
    roughness_factor,
    too_rough,
)
from daq.physics.elements.orifice_plate import Plate
from daq.physics.elements.rd50 import chart_volume, rd50_213
from daq.physics.fluid import Fluid

__all__ = [
    "Plate",
    "chart_volume",
    "edge_radius_at_age",
    "edge_radius_over_interval",
    "gost8586",
    "iso5167",
    "plate_expansibility",
    "rd50_213",
]


@quiet
def iso5167(plate: Plate, fluid: Fluid, dp: Floats) -> BoreFlow:
    """Return the flow by ISO 5167-2:2003, for a sharp edge and a smooth pipe."""
    passage = plate.passage(fluid, dp)
    epsilon = _expansibility(passage, fluid)
    coefficient = plate.calibration.solve(passage, epsilon)
    if coefficient is None:
        curve = discharge.reader_harris_gallagher(plate.taps, passage.pipe, passage.beta)
        coefficient = discharge.solve(curve, passage.ideal_reynolds(epsilon))
    return flow_through(passage, plate.limits(passage), coefficient, epsilon)


@quiet
def gost8586(plate: Plate, fluid: Fluid, dp: Floats) -> BoreFlow:
    """Return the flow by GOST 8.586-2005: that of ISO 5167-2, corrected for the edge and the roughness."""
    passage = plate.passage(fluid, dp)
    epsilon = _expansibility(passage, fluid)
    edge = ONE if plate.edge_radius is None else edge_factor(plate.edge_radius, passage.bore)
    curve = discharge.reader_harris_gallagher(plate.taps, passage.pipe, passage.beta)
    ideal_reynolds = passage.ideal_flow * epsilon * edge * passage.reynolds_per_flow
    coefficient, rough = discharge.solve(curve, ideal_reynolds), ONE
    if plate.roughness is not None:
        # Ksh has small steps where its fits meet, and on one it never settles, so the passes are counted.
        for _ in range(10):
            reynolds, previous = ideal_reynolds * coefficient * rough, rough
            rough = roughness_factor(plate.roughness, passage.pipe, passage.beta, reynolds)
            if not (abs(rough - previous) > 1e-12).any():
                break
            coefficient = discharge.solve(curve, ideal_reynolds * rough, guess=coefficient)
    doubtful = None if plate.roughness is None else too_rough(plate.roughness, passage.pipe, rough)
    limits = plate.limits(passage, HIGHEST_REYNOLDS)
    return flow_through(passage, limits, coefficient, epsilon, edge, rough, doubtful)


def plate_expansibility(beta4: Floats, x: Floats, kappa: Floats) -> Floats:
    """Return ε of ISO 5167-2: 1 − (0.351 + 0.256·β⁴ + 0.93·β⁸)·(1 − (1 − x)^(1/κ)), with x = Δp/p."""
    return 1 - (0.351 + (0.256 + 0.93 * beta4) * beta4) * (1 - (1 - x) ** (1 / kappa))


def _expansibility(passage: Passage, fluid: Fluid) -> Floats:
    if fluid.kappa is None:
        return ONE
    return with_wetness(plate_expansibility(passage.beta4, passage.dp_ratio, fluid.kappa), fluid)
