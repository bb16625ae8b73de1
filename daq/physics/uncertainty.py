"""The uncertainty of an element's coefficients, and the sum of a budget. All are relative, at 95 %."""

from collections.abc import Iterable

import numpy as np

from daq.physics.arrays import Floats, quiet


@quiet
def discharge_coefficient_uncertainty(beta: Floats, pipe_diameter: Floats, reynolds: Floats) -> Floats:
    """Return the uncertainty of C (ISO 5167-2), as a fraction."""
    percent = np.where(beta <= 0.6, np.maximum(0.7 - beta, 0.5), 1.667 * beta - 0.5)
    small_pipe = 0.9 * np.maximum(0.75 - beta, 0.0) * np.maximum(2.8 - pipe_diameter / 0.0254, 0.0)
    low_reynolds = np.where(np.isnan(reynolds), np.nan, 0.5 * ((beta > 0.5) & (reynolds < 10_000)))
    return np.asarray((percent + small_pipe + low_reynolds) / 100)


@quiet
def expansibility_uncertainty(dp: Floats, pressure: Floats, kappa: Floats) -> Floats:
    """Return the uncertainty of ε (ISO 5167-2), as a fraction."""
    return 0.035 * np.maximum(dp, 0.0) / (kappa * pressure)


@quiet
def low_reynolds_uncertainty(reynolds: Floats, least: Floats | float) -> Floats:
    """Return what is added to the uncertainty of C below the least Re for which it is stated.

    No standard gives this. 6 % for each decade, and 20/Re more, covers Hollingshead's coefficients at low Re.
    """
    below = reynolds < least
    if not below.any():
        return np.zeros(())
    return np.where(
        below, 0.06 * np.log10(least / reynolds) + 20 * (1 / reynolds - 1 / np.asarray(least)), 0.0
    )


@quiet
def wetness_uncertainty(dryness: Floats) -> Floats:
    """Return how far wet steam's flow through an element is higher if its water slips along the wall."""
    return 1 / np.sqrt(dryness) - 1


@quiet
def combine(terms: Iterable[Floats]) -> Floats:
    """Return the root sum of squares of independent terms. An unknown term (NaN) makes it unknown."""
    return np.asarray(np.sqrt(sum(np.square(term) for term in terms)))
