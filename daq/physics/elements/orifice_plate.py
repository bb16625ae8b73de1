"""An orifice plate in its pipe, and the limits of ISO 5167-2 on both."""

from dataclasses import dataclass

import numpy as np

from daq.physics.arrays import Floats
from daq.physics.elements import flow_equation
from daq.physics.elements.discharge import Taps
from daq.physics.elements.flow_equation import UNCALIBRATED, Calibration, Limits, Passage
from daq.physics.elements.steel import Expansion, growth
from daq.physics.fluid import Fluid

PLATE_SIZES = Limits(
    min_pipe_diameter=0.05, max_pipe_diameter=1.0, min_bore_diameter=0.0125, min_beta=0.1, max_beta=0.75
)


@dataclass(frozen=True, slots=True)
class Plate:
    """Lengths in m. The diameters are those at 20 degC."""

    pipe_diameter: Floats
    bore_diameter: Floats
    pipe_expansion: Expansion
    plate_expansion: Expansion
    taps: Taps
    roughness: Floats | None = None
    """The pipe's Ra, for GOST 8.586."""
    edge_radius: Floats | None = None
    """The radius of the inlet edge as it counts now, for GOST 8.586."""
    flow_coefficient: Floats | None = None
    """α from the plate's passport, for RD 50-213."""
    calibration: Calibration = UNCALIBRATED

    def passage(self, fluid: Fluid, dp: Floats) -> Passage:
        pipe = self.pipe_diameter * growth(self.pipe_expansion, fluid.temperature)
        bore = self.bore_diameter * growth(self.plate_expansion, fluid.temperature)
        return flow_equation.passage_of(pipe, bore, fluid, dp)

    def limits(self, passage: Passage, max_reynolds: float = np.inf) -> Limits:
        """Return those of ISO 5167-2, unless the plate's calibration replaces them."""
        beta = passage.beta
        if self.taps == "flange":
            lowest = np.maximum(5000.0, 170e3 * beta**2 * passage.pipe)
        else:
            lowest = np.where(beta > 0.56, 16000 * beta**2, 5000.0)
        standard = PLATE_SIZES._replace(min_reynolds=lowest, max_reynolds=max_reynolds)
        return self.calibration.limits_for(standard, beta)
