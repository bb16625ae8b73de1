"""Natural gas from its standard density and its nitrogen and CO2 (GOST 30319.1-96 and 30319.2-96).

As in the standard, ρc is the density at 20 degC and 101.325 kPa, and xa, xy and xe are the mole
fractions of nitrogen, of CO2 and of the rest, which is treated as one hydrocarbon.
"""

import numpy as np

from daq.physics.arrays import Bools, Floats, aligned, polynomial, positive, quiet, within
from daq.physics.constants import ATMOSPHERE, TWENTY_CELSIUS
from daq.physics.fluid import Fluid

# Virial coefficients as polynomials in T. Those of the hydrocarbon have a row for each power of H.
_B1 = (
    (-0.425468, 2.865e-3, -4.62073e-6),
    (8.77118e-4, -5.56281e-6, 8.8151e-9),
    (-8.24747e-7, 4.31436e-9, -6.08319e-12),
)
_B2 = (-0.1446, 7.4091e-4, -9.1195e-7)
_B23 = (-0.339693, 1.61176e-3, -2.04429e-6)
_B3 = (-0.86834, 4.0376e-3, -5.1657e-6)
_C1 = (
    (-0.302488, 1.95861e-3, -3.16302e-6),
    (6.46422e-4, -4.22876e-6, 6.88157e-9),
    (-3.32805e-7, 2.2316e-9, -3.67713e-12),
)
_C2 = (7.8498e-3, -3.9895e-5, 6.1187e-8)
_C3 = (2.0513e-3, 3.4888e-5, -8.3703e-8)
_C223 = (5.52066e-3, -1.68609e-5, 1.57169e-8)
_C233 = (3.58783e-3, 8.06674e-6, -3.25798e-8)

_AIR_DENSITY = 1.20456
# The pressure term of the viscosity has a pole at a reduced temperature of 1.
_LOWEST_REDUCED_TEMPERATURE = 1.1


@quiet
def gerg91(
    pressure: Floats,
    temperature: Floats,
    standard_density: Floats,
    nitrogen: Floats,
    carbon_dioxide: Floats,
    standard_pressure: float = ATMOSPHERE,
    standard_temperature: float = TWENTY_CELSIUS,
) -> Fluid:
    """Return natural gas by GERG-91 mod.; stated for 250 to 340 K and up to 12 MPa, while the gas is not too dense.

    From there to 200 K, 400 K and 30 MPa it is continued, `out_of_range`. Further out is NaN.
    `standard_density` is at 20 degC and 101.325 kPa; the result's is at the standard conditions given.
    """
    pressure, temperature, rho_c, xa, xy = aligned(
        pressure, temperature, standard_density, nitrogen, carbon_dioxide
    )
    computable = within(temperature, 200, 400) & (pressure <= 30e6) & within(rho_c, 0.5, 1.5)
    rho_c = np.where(computable & (xa >= 0) & (xy >= 0) & (xa + xy < 1), rho_c, np.nan)
    zc = positive(1 - (0.0741 * rho_c - 0.006 - 0.063 * xa - 0.0575 * xy) ** 2)
    molar_mass = positive((24.05525 * zc * rho_c - 28.0135 * xa - 44.01 * xy) / (1 - xa - xy))
    heat = 128.64 + 47.479 * molar_mass

    def z_at(p: Floats | float, t: Floats | float) -> Floats:
        return _compressibility(np.asarray(p), np.asarray(t), heat, xa, xy)

    def density_at(p: Floats | float, t: Floats | float, z: Floats) -> Floats:
        return positive(rho_c * (p / ATMOSPHERE) * (TWENTY_CELSIUS / t) * (zc / z))

    z, z_standard = z_at(positive(pressure), temperature), zc
    if (standard_pressure, standard_temperature) != (ATMOSPHERE, TWENTY_CELSIUS):
        z_standard = zc * z_at(standard_pressure, standard_temperature) / z_at(ATMOSPHERE, TWENTY_CELSIUS)
    mu, doubtful = viscosity(pressure, temperature, rho_c, xa, xy)
    kappa = positive(_isentropic_exponent(pressure, temperature, rho_c, xa))
    net = positive(85.453e6 * (0.52190 * rho_c + 0.04242 - 0.65197 * xa - xy) / rho_c)
    at_standard = density_at(standard_pressure, standard_temperature, z_standard)
    in_range = within(temperature, 250, 340) & (pressure <= 12e6)
    in_range &= within(rho_c, 0.66, 1.05) & (xa <= 0.2) & (xy <= 0.2)
    # No hydrocarbon is lighter than methane, 16.04: below it the three inputs contradict each other.
    in_range &= molar_mass >= 15.8
    gross = 92.819e6 * (0.51447 * rho_c + 0.05603 - 0.65689 * xa - xy)
    in_range &= within(gross, 20e6, 48e6) & (z >= _least_compressibility(molar_mass, xy))
    return Fluid(
        pressure=pressure,
        temperature=temperature,
        density=np.where(
            np.isnan(mu + kappa + net + at_standard), np.nan, density_at(pressure, temperature, z)
        ),
        viscosity=mu,
        viscosity_doubtful=doubtful,
        kappa=kappa,
        standard_density=at_standard,
        compressibility=z,
        standard_compressibility=z_standard,
        gross_calorific=gross / rho_c,
        molar_mass=24.05525e-3 * zc * rho_c,
        relative_density=rho_c / _AIR_DENSITY,
        calorific_density=at_standard,
        net_calorific=net,
        out_of_range=~in_range,
        wet=np.zeros(pressure.shape, bool),
        method_fallback=np.zeros(pressure.shape, bool),
    )


def _least_compressibility(molar_mass: Floats, xy: Floats) -> Floats:
    """Return the z under which the density parts from GERG-2008 by over 0.3 %. A heavy gas does so sooner."""
    return np.minimum(0.85 + 0.03 * np.maximum(molar_mass - 17, 0.0) + 0.1 * xy, 0.94)


def viscosity(
    pressure: Floats, temperature: Floats, rho_c: Floats, xa: Floats, xy: Floats
) -> tuple[Floats, Bools]:
    """Return the viscosity in Pa·s, and where the gas is too heavy, light or dense for this equation."""
    dilute = (
        3.24e-6
        * (np.sqrt(temperature) + 1.37 - 9.09 * rho_c**0.125)
        / (np.sqrt(rho_c) + 2.08 - 1.5 * (xa + xy))
    )
    reduced_p = pressure / (2.9585e6 * (1.608 - 0.05994 * rho_c + xy - 0.392 * xa))
    reduced_t = temperature / (88.25 * (0.9915 + 1.759 * rho_c - xy - 1.681 * xa))
    dense = pressure > 0.5e6
    excess = reduced_p**2 / (30 * (np.maximum(reduced_t, _LOWEST_REDUCED_TEMPERATURE) - 1))
    doubtful = (dense & (reduced_t < _LOWEST_REDUCED_TEMPERATURE)) | (rho_c < 0.6) | (pressure > 12e6)
    return positive(dilute * np.where(dense, 1 + excess, 1.0)), doubtful


def _isentropic_exponent(pressure: Floats, temperature: Floats, rho_c: Floats, xa: Floats) -> Floats:
    ratio = pressure / 1e6 / temperature
    dilute = 1.556 * (1 + 0.074 * xa) - 3.9e-4 * temperature * (1 - 0.68 * xa) - 0.208 * rho_c
    return dilute + ratio**1.43 * (384 * (1 - xa) * ratio**0.8 + 26.4 * xa)


def _compressibility(pressure: Floats, temperature: Floats, heat: Floats, xa: Floats, xy: Floats) -> Floats:
    """Return z, the root of the virial equation, by Cardano's formula."""
    b = pressure / (2771.5 * temperature)
    second = b * _second_virial(temperature, heat, xa, xy)
    a1 = 1 + second
    a0 = 1 + 1.5 * (second + b * b * _third_virial(temperature, heat, xa, xy))
    # Either sign of the root gives the same z. The standard's minus cancels to nothing where a1 nears 0.
    a2 = np.cbrt(a0 + np.copysign(np.sqrt(a0 * a0 - a1 * a1 * a1), a0))
    return positive((1 + a2 + a1 / a2) / 3)


def _second_virial(t: Floats, heat: Floats, xa: Floats, xy: Floats) -> Floats:
    xe = 1 - xa - xy
    b1 = polynomial(heat, [polynomial(t, row) for row in _B1])
    b2, b23, b3 = polynomial(t, _B2), polynomial(t, _B23), polynomial(t, _B3)
    star = 0.72 + 1.875e-5 * (320 - t) ** 2
    hydrocarbon = xe * (xe * b1 + xa * star * (b1 + b2) - 1.73 * xy * np.sqrt(b1 * b3))
    return hydrocarbon + xa * xa * b2 + 2 * xa * xy * b23 + xy * xy * b3


def _third_virial(t: Floats, heat: Floats, xa: Floats, xy: Floats) -> Floats:
    # With e = xe·∛C1, a = xa·∛C2 and y = xy·∛C3, the standard's terms are products of three of them.
    e = (1 - xa - xy) * np.cbrt(polynomial(heat, [polynomial(t, row) for row in _C1]))
    a, y = xa * np.cbrt(polynomial(t, _C2)), xy * np.cbrt(polynomial(t, _C3))
    star = 0.92 + 0.0013 * (t - 270)
    hydrocarbon = e * (e * e + 3 * star * a * (e + a) + 2.76 * y * (e + y) + 6.6 * a * y)
    return (
        hydrocarbon
        + a * a * a
        + y * y * y
        + 3 * xa * xy * (xa * polynomial(t, _C223) + xy * polynomial(t, _C233))
    )
