"""A gas with water vapour in it. The element sees the moist gas, and what is counted is the dry part.

It uses the vapour pressure of `daq.physics.water` and the enhancement factor of `daq.physics.air`.
"""

from dataclasses import replace

import numpy as np

from daq.physics.air.saturation import Saturation
from daq.physics.arrays import Bools, Floats, aligned, positive, quiet, within
from daq.physics.constants import ZERO_CELSIUS
from daq.physics.fluid import Fluid
from daq.physics.water.if97 import saturation_pressure

_WATER = 18.0153e-3
_HIGHEST_PRESSURE = 1e6 * (1 + 1e-12)
_TEMPERATURES = (ZERO_CELSIUS + 1 - 1e-9, ZERO_CELSIUS + 60 + 1e-9)


@quiet
def by_humidity(dry: Fluid, relative_humidity: Floats) -> Fluid:
    """Return the moist gas; stated for 1 to 60 degC and up to 1 MPa. Humidity is a fraction, over water."""
    full = _saturated_fraction(dry.pressure, dry.temperature)
    usable = np.where(within(relative_humidity, 0, 1.1), relative_humidity, np.nan)
    return _moistened(dry, usable * full, full, np.zeros((), bool))


@quiet
def by_dew_point(dry: Fluid, dew_point: Floats, sampled_at: Floats) -> Fluid:
    """Return the same from a dew point, over water, that was measured at the pressure `sampled_at`."""
    full = _saturated_fraction(dry.pressure, dry.temperature)
    return _moistened(dry, _saturated_fraction(sampled_at, dew_point), full, sampled_at > _HIGHEST_PRESSURE)


def _saturated_fraction(pressure: Floats, temperature: Floats) -> Floats:
    """Return f·E/p. Below 0 degC, where IF97 ends, E is that of supercooled water."""
    pressure, temperature = aligned(positive(pressure), np.where(temperature > 150, temperature, np.nan))
    pure = Saturation("water", "its90").pressure(temperature)
    enhancement = Saturation("water", "its90", pressure).pressure(temperature) / pure
    return (
        enhancement * np.where(temperature < ZERO_CELSIUS, pure, saturation_pressure(temperature)) / pressure
    )


def _moistened(dry: Fluid, given: Floats, full: Floats, doubtful: Bools) -> Fluid:
    assert dry.molar_mass is not None
    vapour = np.minimum(given, full)
    vapour = np.where(vapour < 1, vapour, np.nan)
    molar_mass = (1 - vapour) * dry.molar_mass + vapour * _WATER
    in_range = within(dry.temperature, *_TEMPERATURES) & (dry.pressure <= _HIGHEST_PRESSURE)
    saturated = given > full * (1 + 1e-12)
    return replace(
        dry,
        density=dry.density * molar_mass / dry.molar_mass,
        vapour_fraction=vapour,
        dry_share=(1 - vapour) * dry.molar_mass / molar_mass,
        saturated=saturated,
        out_of_range=dry.out_of_range | ~in_range | doubtful | saturated,
    )
