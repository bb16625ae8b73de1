"""Rounding for people: few digits, and columns that add up."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from math import floor, fsum, log10


def decimals_for(values: Iterable[float]) -> int:
    """Return the decimals of a column. They depend on its largest value.

    100 or more      six significant digits, as in 7440.00; all of them if the whole number has more
    1 to 100         three decimals, as in 7.440
    less than 1      four significant digits, as in 0.07440, but at most six decimals
    """
    largest = max(map(abs, values), default=0.0)
    whole = floor(log10(largest)) + 1 if largest else 1
    return max(0, min(6 - whole, max(3, 4 - whole), 6))


def rounded(value: float, decimals: int) -> Decimal:
    return _decimal(round(value * 10**decimals), decimals)


def apportioned(values: Sequence[float], decimals: int) -> list[Decimal]:
    """Round values so that they add up to their rounded sum, by the largest remainders.

    None moves by a whole unit of the last place, and a zero stays zero.
    """
    exact = [value * 10**decimals for value in values]
    units = [round(value) for value in exact]
    short = round(fsum(exact)) - sum(units)
    step = 1 if short > 0 else -1
    for row in sorted(range(len(units)), key=lambda row: step * (units[row] - exact[row]))[: abs(short)]:
        units[row] += step
    return [_decimal(count, decimals) for count in units]


def significant(value: float, digits: int) -> Decimal:
    return Decimal(f"{value:#.{digits}g}") if value else Decimal(0)


def _decimal(units: int, decimals: int) -> Decimal:
    return Decimal(f"{units}e-{decimals}")
