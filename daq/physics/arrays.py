"""Array types, and the few array operations that every method shares."""

import math
from collections.abc import Callable, Sequence
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

P = ParamSpec("P")
R = TypeVar("R")


def quiet(function: Callable[P, R]) -> Callable[P, R]:
    """Let overflow and invalid operations inside `function` give infinity and NaN without a warning."""

    @wraps(function)
    def quietly(*args: P.args, **kwargs: P.kwargs) -> R:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quietly


def aligned(*values: Floats | float) -> Sequence[Floats]:
    """Return the values as float arrays of one shape. They may be views: do not write to them."""
    arrays = [np.asarray(value, dtype=np.float64) for value in values]
    if all(array.shape == arrays[0].shape for array in arrays):
        return arrays
    return np.broadcast_arrays(*arrays)


def within(values: Floats, low: float, high: float) -> Bools:
    """Return where low ≤ value ≤ high; NaN is never within."""
    return (values >= low) & (values <= high)


def positive(values: Floats) -> Floats:
    """Return the values that are finite and above zero, and NaN for the others."""
    return np.where((values > 0) & (values < np.inf), values, np.nan)


def finite_or_none(number: float) -> float | None:
    """Return a number as JSON can hold it."""
    return number if math.isfinite(number) else None


def polynomial(x: Floats, coefficients: Sequence[Floats | float]) -> Floats:
    """Return c0 + c1·x + c2·x² + …, for two coefficients or more."""
    result = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        result = (result + coefficient) * x
    return result + coefficients[0]
