"""Dry air by the algorithm of the TEKON-17 controller."""

import numpy as np

from daq.physics.air import tekon17_tables
from daq.physics.arrays import Floats, aligned, positive, quiet, within
from daq.physics.constants import ATMOSPHERE, TWENTY_CELSIUS, ZERO_CELSIUS
from daq.physics.fluid import Fluid

STANDARD_DENSITY = 1.20445
_MOLAR_MASS = 28.9655e-3

_PRESSURES = np.array(tekon17_tables.DENSITY)[:, 0]
# Indexed by coefficient, by cold or warm, and by pressure.
_VOLUME = (np.array(tekon17_tables.DENSITY)[:, 1:].reshape(-1, 2, 3) * (1e-9, 1e-6, 1e-3)).T
_VISCOSITY = np.array(tekon17_tables.VISCOSITY).transpose(2, 0, 1)


@quiet
def tekon17(
    pressure: Floats,
    temperature: Floats,
    standard_pressure: float = ATMOSPHERE,
    standard_temperature: float = TWENTY_CELSIUS,
) -> Fluid:
    """Return air; stated for −50 to 120 degC and up to 20 MPa.

    From there to −73.15 degC, 200 degC and 25 MPa the fits are continued, `out_of_range`. Further out is NaN.
    """
    pressure, temperature = aligned(pressure, temperature)
    computable = within(temperature, 200.0, 473.15) & (pressure <= 25e6)
    p, t = np.where(computable, positive(pressure / 1e6), np.nan), temperature - ZERO_CELSIUS
    band = np.searchsorted(tekon17_tables.VISCOSITY_PRESSURES, p)
    a0, a1, a2, a3 = _VISCOSITY[
        :, band, np.searchsorted(tekon17_tables.VISCOSITY_TEMPERATURES, t, side="right")
    ]
    return Fluid(
        pressure=pressure,
        temperature=temperature,
        density=positive(_density(p, t)),
        viscosity=1e-7 * ((a0 * t + a1) * p + a2 * t + a3),
        kappa=np.full(pressure.shape, 1.4),
        molar_mass=np.full(pressure.shape, _MOLAR_MASS),
        standard_density=np.full(pressure.shape, _standard_density(standard_pressure, standard_temperature)),
        out_of_range=~(within(t, -50 - 1e-9, 120 + 1e-9) & (p <= 20)),
        wet=np.zeros(pressure.shape, bool),
        method_fallback=np.zeros(pressure.shape, bool),
    )


def _density(p: Floats, t: Floats) -> Floats:
    """Interpolate between the two neighbouring isobars; below the first, scale it with pressure."""
    lower = np.searchsorted(_PRESSURES[1:-1], p)
    warm = (t >= 0).astype(np.intp)

    def on_isobar(index: np.ndarray) -> Floats:
        a, b, c = _VOLUME[:, warm, index]
        return np.asarray(1 / ((a * t + b) * t + c))

    below, above = on_isobar(lower), on_isobar(lower + 1)
    share = (p - _PRESSURES[lower]) / (_PRESSURES[lower + 1] - _PRESSURES[lower])
    density: Floats = np.where(p < _PRESSURES[0], below * p / _PRESSURES[0], below + (above - below) * share)
    return density


def _standard_density(pressure: float, temperature: float) -> float:
    """Take the algorithm's standard density to other conditions, as a gas whose z follows its temperature."""
    # Air's z at one atmosphere rises by 1.1e-5 for each kelvin near room temperature.
    real = 1 - 1.1e-5 * (temperature - TWENTY_CELSIUS)
    return STANDARD_DENSITY * (pressure / ATMOSPHERE) * (TWENTY_CELSIUS / temperature) * real
