"""Nozzles, Venturi tubes, cones and wedges (ISO 5167-3 to -6): a `Shape` for each, and the flow through one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daq.physics.arrays import Floats, quiet
from daq.physics.elements import discharge
from daq.physics.elements.flow import ONE, with_wetness
from daq.physics.elements.flow_equation import (
    UNCALIBRATED,
    BoreFlow,
    Calibration,
    Limits,
    flow_through,
    passage_of,
)
from daq.physics.fluid import Fluid

HELD_BELOW_REYNOLDS = 1e4
"""Below this a nozzle's C is held. The ISA 1932 equation would pass through zero near Re = 760."""


def nozzle_expansibility(beta4: Floats, x: Floats, kappa: Floats) -> Floats:
    """Return ε of an isentropic expansion, with x = Δp/p and τ = 1 − x.

        ε² = κ/(κ − 1) · τ^(2/κ) · (1 − β⁴)/(1 − β⁴·τ^(2/κ)) · (1 − τ^((κ − 1)/κ))/x

    It is written with log1p and expm1, to keep its digits as x goes to 0 and as κ goes to 1.
    """
    x = np.maximum(x, 1e-100)
    log_tau, power = np.log1p(-x), (kappa - 1) / kappa
    work = np.where(power == 0, -log_tau, -np.expm1(power * log_tau) / power) / x
    density_ratio2 = np.exp(2 / kappa * log_tau)
    return np.sqrt(work * density_ratio2 * (1 - beta4) / (1 - beta4 * density_ratio2))


def cone_expansibility(beta4: Floats, x: Floats, kappa: Floats) -> Floats:
    """Return ε of ISO 5167-5."""
    return 1 - (0.649 + 0.696 * beta4) * x / kappa


def _wedge_beta(ratio: Floats) -> Floats:
    """Return β of a gap that is `ratio` of the pipe's diameter."""
    chord = 1 - 2 * ratio
    return np.asarray(np.sqrt((np.arccos(chord) - 2 * chord * np.sqrt(ratio - ratio * ratio)) / np.pi))


@dataclass(frozen=True, kw_only=True)
class Shape:
    """What a standard says of one kind of element. Uncertainties are in percent at 95 %."""

    standard: str
    limits: Limits
    coefficient: Callable[[Floats, Floats], Floats | float]
    """From β and the pipe's Re."""
    coefficient_uncertainty: Callable[[Floats], Floats | float]
    """From β."""
    expansibility_uncertainty: Callable[[Floats, Floats], Floats | float]
    """From β and κ·ε. It is multiplied by Δp/p."""
    expansibility: Callable[[Floats, Floats, Floats], Floats] = nozzle_expansibility
    beta: Callable[[Floats], Floats] = np.asarray
    """From the element's size over the pipe's diameter."""
    min_reynolds: Callable[[Floats], Floats] | None = None
    """From β, where the limit depends on it."""


def _venturi_expansibility_uncertainty(beta: Floats, _: Floats) -> Floats:
    return 4 + 100 * beta**8


def _venturi_tube(coefficient: float, uncertainty: float, limits: Limits) -> Shape:
    return Shape(
        standard="ISO 5167-4",
        limits=limits,
        coefficient=lambda beta, reynolds: coefficient,
        coefficient_uncertainty=lambda beta: uncertainty,
        expansibility_uncertainty=_venturi_expansibility_uncertainty,
    )


# Limits are in this order: the least and greatest D, the least d, the least and greatest β, and the same for Re.
ISA_1932_NOZZLE = Shape(
    standard="ISO 5167-3",
    limits=Limits(0.05, 0.5, 0.0, 0.3, 0.8, 2e4, 1e7),
    min_reynolds=lambda beta: np.where(beta < 0.44, 7e4, 2e4),
    coefficient=lambda beta, reynolds: (
        0.99 - 0.2262 * beta**4.1 - (0.00175 * beta**2 - 0.0033 * beta**4.15) * (1e6 / reynolds) ** 1.15
    ),
    coefficient_uncertainty=lambda beta: np.maximum(0.8, 2 * beta - 0.4),
    expansibility_uncertainty=lambda beta, _: 2.0,
)
LONG_RADIUS_NOZZLE = Shape(
    standard="ISO 5167-3",
    limits=Limits(0.05, 0.63, 0.0, 0.2, 0.8, 1e4, 1e7),
    coefficient=lambda beta, reynolds: 0.9965 - 0.00653 * np.sqrt(1e6 * beta / reynolds),
    coefficient_uncertainty=lambda beta: 2.0,
    expansibility_uncertainty=lambda beta, _: 2.0,
)
VENTURI_NOZZLE = Shape(
    standard="ISO 5167-3",
    limits=Limits(0.065, 0.5, 0.05, 0.316, 0.775, 1.5e5, 2e6),
    coefficient=lambda beta, reynolds: 0.9858 - 0.196 * beta**4.5,
    coefficient_uncertainty=lambda beta: 1.2 + 1.5 * beta**4,
    expansibility_uncertainty=_venturi_expansibility_uncertainty,
)
VENTURI_CAST = _venturi_tube(0.984, 0.7, Limits(0.1, 0.8, 0.0, 0.3, 0.75, 2e5, 2e6))
VENTURI_MACHINED = _venturi_tube(0.995, 1.0, Limits(0.05, 0.25, 0.0, 0.4, 0.75, 2e5, 1e6))
VENTURI_WELDED = _venturi_tube(0.985, 1.5, Limits(0.2, 1.2, 0.0, 0.4, 0.7, 2e5, 2e6))
CONE = Shape(
    standard="ISO 5167-5",
    limits=Limits(0.05, 0.5, 0.0, 0.45, 0.75, 8e4, 1.2e7),
    beta=lambda ratio: np.sqrt(1 - ratio * ratio),
    coefficient=lambda beta, reynolds: 0.82,
    expansibility=cone_expansibility,
    coefficient_uncertainty=lambda beta: 5.0,
    expansibility_uncertainty=lambda beta, kappa_epsilon: 9.6 / kappa_epsilon,
)
WEDGE = Shape(
    standard="ISO 5167-6",
    limits=Limits(0.05, 0.6, 0.0, *_wedge_beta(np.array([0.2, 0.6])).tolist(), 1e4, 9e6),  # type: ignore[call-arg]
    beta=_wedge_beta,
    coefficient=lambda beta, reynolds: 0.77 - 0.09 * beta,
    coefficient_uncertainty=lambda beta: 4.0,
    expansibility_uncertainty=lambda beta, _: 33.0,
)


@quiet
def restriction_flow(
    shape: Shape,
    pipe: Floats,
    size: Floats,
    fluid: Fluid,
    dp: Floats,
    calibration: Calibration = UNCALIBRATED,
) -> BoreFlow:
    """Return the flow. `size` is the bore, the cone's diameter or the gap; both lengths are at working temperature."""
    passage = passage_of(pipe, pipe * shape.beta(np.where(size > 0, size / pipe, np.nan)), fluid, dp)
    beta, epsilon = passage.beta, ONE
    if fluid.kappa is not None:
        epsilon = with_wetness(shape.expansibility(passage.beta4, passage.dp_ratio, fluid.kappa), fluid)
    coefficient = calibration.solve(passage, epsilon)
    if coefficient is None:
        coefficient = discharge.settle(
            lambda reynolds: shape.coefficient(beta, reynolds),
            passage.ideal_reynolds(epsilon),
            HELD_BELOW_REYNOLDS,
        )
    limits = (
        shape.limits._replace(min_reynolds=shape.min_reynolds(beta)) if shape.min_reynolds else shape.limits
    )
    return flow_through(passage, calibration.limits_for(limits, beta), coefficient, epsilon)


@quiet
def size_sensitivities(shape: Shape, ratio: Floats) -> tuple[Floats, Floats]:
    """Return by how many percent the flow moves for one percent of the pipe's diameter, and of the element's size.

    The flow goes as D²·f(size/D), with f = β²/√(1 − β⁴), so the two add up to 2.
    """

    def log_f(factor: float) -> Floats:
        beta2 = shape.beta(ratio * factor) ** 2
        return np.asarray(np.log(beta2 / np.sqrt(1 - beta2 * beta2)))

    of_size = (log_f(1 + 1e-5) - log_f(1 - 1e-5)) / 2e-5
    return abs(2 - of_size), abs(of_size)
