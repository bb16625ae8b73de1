"""Gases from their composition by AGA8 DETAIL or GERG-2008, and natural gas from three values by GERG-91."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, pairwise

import numpy as np

from daq.physics.arrays import Bools, Floats, aligned, positive, quiet, within
from daq.physics.constants import ATMOSPHERE, TWENTY_CELSIUS
from daq.physics.fluid import Fluid
from daq.physics.gas import aga8, condensation, iso6976, viscosities
from daq.physics.gas.components import COMPONENTS, COUNTED_AS
from daq.physics.gas.gost30319 import gerg91

__all__ = ["COMPONENTS", "aga8_detail", "gerg91", "gerg2008", "on_iso6976_volume", "technical_gas"]

# The wider range of application of ISO 12213-2: the most of each group, as a mole fraction.
_DETAIL_MOST = {
    ("nitrogen",): 0.5,
    ("carbon_dioxide",): 0.3,
    ("ethane",): 0.2,
    ("propane",): 0.05,
    ("isobutane", "n_butane"): 0.015,
    ("isopentane", "n_pentane"): 0.005,
    ("hexane",): 0.001,
    ("heptane",): 0.0005,
    ("octane", "nonane", "decane"): 0.0005,
    ("hydrogen",): 0.1,
    ("carbon_monoxide",): 0.03,
    ("helium",): 0.005,
    ("water",): 0.00015,
    # ISO 12213-2 sets no limit for these two; they are from the expanded range of AGA Report No. 8.
    ("oxygen",): 0.21,
    ("argon",): 0.01,
}
_DETAIL_LEAST_Z = 0.6
_ROUNDING = 1e-12
_ABSENT = np.zeros(())


@quiet
def aga8_detail(
    pressure: Floats,
    temperature: Floats,
    composition: Mapping[str, Floats],
    standard_pressure: float = ATMOSPHERE,
    standard_temperature: float = TWENTY_CELSIUS,
    combustion_temperature: float = 298.15,
) -> Fluid:
    """Return natural gas by AGA8 DETAIL; stated for 225 to 350 K, up to 65 MPa, and pipeline gas."""
    standard = (standard_pressure, standard_temperature)
    return _natural_gas("detail", pressure, temperature, composition, standard, combustion_temperature)


@quiet
def gerg2008(
    pressure: Floats,
    temperature: Floats,
    composition: Mapping[str, Floats],
    standard_pressure: float = ATMOSPHERE,
    standard_temperature: float = TWENTY_CELSIUS,
    combustion_temperature: float = 298.15,
) -> Fluid:
    """Return natural gas by GERG-2008; stated for 90 to 450 K, up to 35 MPa, and any mixture."""
    standard = (standard_pressure, standard_temperature)
    return _natural_gas("gerg2008", pressure, temperature, composition, standard, combustion_temperature)


@quiet
def technical_gas(
    name: str,
    pressure: Floats,
    temperature: Floats,
    standard_pressure: float = ATMOSPHERE,
    standard_temperature: float = TWENTY_CELSIUS,
    combustion_temperature: float = 298.15,
) -> Fluid:
    """Return one pure gas by GERG-2008; stated for −40 to 150 degC and up to 20 MPa, CO2 to 5 MPa."""
    conditions = standard_pressure, standard_temperature, combustion_temperature
    gas = gerg2008(pressure, temperature, {name: np.ones(())}, *conditions)
    in_range = within(gas.temperature, *viscosities.FITTED_TEMPERATURES)
    in_range &= gas.pressure <= (5e6 if name == "carbon_dioxide" else 20e6)
    gas = replace(gas, out_of_range=gas.out_of_range | ~in_range)
    if name == "hydrogen":
        return gas
    return replace(
        gas, gross_calorific=None, net_calorific=None, relative_density=None, calorific_density=None
    )


@quiet
def on_iso6976_volume(gas: Fluid) -> Fluid:
    """Count standard volume by the density of ISO 6976, not by the equation of state's. NaN where that has none."""
    assert gas.calorific_density is not None
    density = np.where(np.isnan(gas.calorific_density), np.nan, gas.density)
    return replace(gas, density=density, standard_density=gas.calorific_density)


def _natural_gas(
    equation: aga8.Equation,
    pressure: Floats,
    temperature: Floats,
    composition: Mapping[str, Floats],
    standard: tuple[float, float],
    combustion_temperature: float,
) -> Fluid:
    analysis = _normalised(composition)
    fractions = {name: x for name, x in analysis.items() if name not in COUNTED_AS}
    for name in COUNTED_AS.keys() & analysis.keys():
        fractions[COUNTED_AS[name]] = fractions.get(COUNTED_AS[name], _ABSENT) + analysis[name]
    pressure, temperature, _ = aligned(pressure, temperature, next(iter(fractions.values())))
    mixtures, which = _distinct(fractions)
    which = np.broadcast_to(which, pressure.shape)

    def at_reference(conditions: tuple[float, float]) -> Floats:
        states = [
            aga8.reference_state(equation, each, *conditions) if each else aga8.NO_STATE for each in mixtures
        ]
        return np.reshape(states, (-1, 4)).T[:, which]

    at_standard = at_reference(standard)
    at_twenty = (
        at_standard
        if standard == (ATMOSPHERE, TWENTY_CELSIUS)
        else at_reference((ATMOSPHERE, TWENTY_CELSIUS))
    )
    standard_density, standard_z, _, molar_mass = positive(at_standard)
    density, z, kappa, _ = positive(_working_states(equation, mixtures, which, pressure, temperature))
    mu, doubtful = viscosities.viscosity(pressure, temperature, fractions, at_twenty[0])
    gross, net = iso6976.molar_calorific_values(analysis, combustion_temperature)
    molar_volume, relative_density = iso6976.metering(analysis, *standard)
    liquid, may_condense = condensation.condensing(pressure, temperature, fractions)
    in_range = _in_range(equation, pressure, temperature, fractions) & ~may_condense
    return Fluid(
        pressure=pressure,
        temperature=temperature,
        density=np.where(np.isnan(mu + kappa + z + standard_density) | liquid, np.nan, density),
        wrong_phase=liquid,
        viscosity=mu,
        viscosity_doubtful=doubtful,
        kappa=kappa,
        standard_density=standard_density,
        compressibility=z,
        standard_compressibility=standard_z,
        molar_mass=molar_mass,
        gross_calorific=gross / molar_mass,
        net_calorific=net / molar_mass,
        relative_density=relative_density + np.zeros(pressure.shape),
        calorific_density=molar_mass / molar_volume,
        density_uncertainty=_detail_uncertainty(pressure, z) if equation == "detail" else None,
        out_of_range=~(in_range & (z >= _DETAIL_LEAST_Z) if equation == "detail" else in_range),
        wet=np.zeros(pressure.shape, bool),
        method_fallback=np.zeros(pressure.shape, bool),
    )


def _detail_uncertainty(pressure: Floats, z: Floats) -> Floats:
    """Return 0.1 %, and more where a dense gas parts from GERG-2008."""
    dense = 0.12 * np.maximum(0.92 - z, 0.0) ** 2
    return np.asarray(0.001 + dense + np.clip((pressure - 12e6) * 6e-10, 0.0, 0.012))


def _normalised(composition: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return fractions of one shape that add up to 1; NaN if one is negative, or their sum is 1 % off."""
    names = sorted(composition, key=COMPONENTS.index)
    given = aligned(*(composition[name] for name in names))
    total = np.asarray(sum(np.where(fraction >= 0, fraction, np.nan) for fraction in given))
    total = np.where(abs(total - 1) <= 0.01 + _ROUNDING, total, np.nan)
    return {name: np.asarray(fraction / total) for name, fraction in zip(names, given, strict=True)}


def _distinct(fractions: Mapping[str, Floats]) -> tuple[list[aga8.Mixture], np.ndarray]:
    """Return the distinct mixtures, a refused one as empty, and each element's index among them."""
    table = np.stack(list(fractions.values()), axis=-1)
    rows = table.reshape(-1, len(fractions))
    as_bytes = rows.view(np.dtype((np.void, rows.itemsize * len(fractions)))).ravel()
    _, first, which = np.unique(as_bytes, return_index=True, return_inverse=True)
    mixtures = [
        tuple(zip(fractions, row, strict=True)) if row[0] >= 0 else () for row in rows[first].tolist()
    ]
    return mixtures, which.reshape(table.shape[:-1])


def _working_states(
    equation: aga8.Equation,
    mixtures: list[aga8.Mixture],
    which: np.ndarray,
    pressure: Floats,
    temperature: Floats,
) -> Floats:
    """Return the four rows of `aga8.State`. Elements of one mixture are solved in a run, which is faster."""
    usable = np.array([bool(mixture) for mixture in mixtures], bool)[which]
    # Beyond these bounds neither equation means anything, and pyaga8 checks none.
    chosen = np.flatnonzero(usable & within(pressure, 1.0, 280e6) & within(temperature, 60.0, 700.0))
    chosen = chosen[np.argsort(which.ravel()[chosen], kind="stable")]
    pressures, temperatures = (pressure.ravel()[chosen] / 1e3).tolist(), temperature.ravel()[chosen].tolist()
    edges = np.searchsorted(which.ravel()[chosen], range(len(mixtures) + 1)).tolist()
    solved = (
        aga8.solver(equation).states(mixture, pressures[first:end], temperatures[first:end])
        for mixture, (first, end) in zip(mixtures, pairwise(edges), strict=True)
        if first < end
    )
    states = np.full((pressure.size, 4), np.nan)
    states[chosen] = np.fromiter(chain.from_iterable(chain.from_iterable(solved)), np.float64).reshape(-1, 4)
    return states.T.reshape(4, *pressure.shape)


def _in_range(
    equation: aga8.Equation, pressure: Floats, temperature: Floats, fractions: Mapping[str, Floats]
) -> Bools:
    if equation == "gerg2008":
        return within(temperature, 90, 450) & (pressure <= 35e6)
    in_range = within(temperature, 225, 350) & (pressure <= 65e6) & (fractions.get("methane", _ABSENT) >= 0.5)
    for group, most in _DETAIL_MOST.items():
        if present := [fractions[name] for name in group if name in fractions]:
            in_range = in_range & (sum(present) <= most + _ROUNDING)
    return in_range
