"""The AGA8 DETAIL and GERG-2008 equations of state, through pyaga8, one mixture at a time.

pyaga8 is optional, since it has no wheel for ARM or for an older glibc.
"""

import threading
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib import import_module
from math import nan
from typing import Any, Literal

from daq.errors import InputError

Equation = Literal["detail", "gerg2008"]
Mixture = tuple[tuple[str, float], ...]
"""Pairs of a component and its mole fraction, which add up to 1."""
State = tuple[float, float, float, float]
"""Density in kg/m3, z, κ, and the molar mass in kg/mol."""

NO_STATE = (nan, nan, nan, nan)

# pyaga8 keeps its terms in temperature and in composition until one of them moves by more than 1e-7.
# A smaller move must clear them, or a result would depend on the one before it.
_LEAST_CHANGE = 2e-7


@cache
def library() -> Any:
    """Return pyaga8, or say how to get it."""
    try:
        return import_module("pyaga8")
    except ImportError:
        raise InputError(
            "gerg2008 and aga8-detail need the library pyaga8. Install it: pip install pyaga8 "
            "(on ARM, or with a glibc before 2.34, that needs the Rust compiler). gerg91 needs no library"
        ) from None


class Solver:
    """One pyaga8 object, which is costly to make, and the mixture and temperature that it last had."""

    def __init__(self, equation: Equation) -> None:
        self._native = library().Detail() if equation == "detail" else library().Gerg2008()
        self._arguments = () if equation == "detail" else (0,)
        self._mixture: Mixture = ()
        self._temperature = nan

    def states(
        self, mixture: Mixture, pressures: Iterable[float], temperatures: Iterable[float]
    ) -> list[State]:
        """Return the states of one mixture, at pressures in kPa."""
        if mixture != self._mixture:
            self._change_to(mixture)
        return self._solve(pressures, temperatures)

    def _change_to(self, mixture: Mixture) -> None:
        before, after = dict(self._mixture), dict(mixture)
        if all(abs(fraction - before.get(name, 0.0)) < _LEAST_CHANGE for name, fraction in mixture):
            self._load((("argon" if after.get("helium", 0.0) > 0.5 else "helium", 1.0),))
            self._solve([1.0], [300.0])
        self._load(mixture)

    def _load(self, mixture: Mixture) -> None:
        composition = library().Composition()
        for name, fraction in mixture:
            setattr(composition, name, fraction)
        self._native.set_composition(composition)
        self._mixture = mixture

    def _solve(self, pressures: Iterable[float], temperatures: Iterable[float]) -> list[State]:
        native, arguments, states = self._native, self._arguments, []
        find_density, find_properties = native.calc_density, native.calc_properties
        for pressure, temperature in zip(pressures, temperatures, strict=True):
            if 0 < abs(temperature - self._temperature) < _LEAST_CHANGE:
                self._solve([1.0], [temperature + 1])
            native.pressure = pressure
            native.temperature = self._temperature = temperature
            try:
                find_density(*arguments)
            except (RuntimeError, ValueError):
                states.append(NO_STATE)
            else:
                find_properties()
                states.append((native.d * (grams := native.mm), native.z, native.kappa, grams / 1e3))
        return states


_of_this_thread = threading.local()


def solver(equation: Equation) -> Solver:
    """Return the calling thread's solver."""
    solvers: dict[Equation, Solver] = vars(_of_this_thread)  # type: ignore[assignment]
    if equation not in solvers:
        solvers[equation] = Solver(equation)
    return solvers[equation]


@lru_cache(maxsize=8192)
def reference_state(equation: Equation, mixture: Mixture, pressure: float, temperature: float) -> State:
    """Return a state that is asked for again and again, such as that at standard conditions."""
    return solver(equation).states(mixture, [pressure / 1e3], [temperature])[0]
