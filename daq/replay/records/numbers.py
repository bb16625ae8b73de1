"""Cells to numbers, with a decimal point or a decimal comma and with grouped digits.

Most spellings have one meaning. `1,234` and `1.234` have two: such a cell is read as a fraction and
marked as doubtful, and the rest of the file then shows whether it stands for a thousand times as much.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from daq.errors import InputError
from daq.physics.arrays import Bools, Floats
from daq.plant.units import Unit, find_unit
from daq.replay.files.cells import TYPED, Cells, Digits, Ints, Shape
from daq.replay.notes import Tally, quote

# What is noted beside a cell's value: the mark that makes it doubtful, or that it is blank. Otherwise 0.
POINT, COMMA, BLANK = 1, 2, 3
MARKS = 4  # above these, a mark tells which unit the cell was written with

_GAPS = " '’\u00a0\u2009\u202f"
_SPELLINGS = {
    mark: re.compile(
        rf"{TYPED}?(?P<sign>[-+−–]?)(?=[{decimal}]?0)"
        rf"(?P<whole>0*|0{{1,3}}(?P<gap>[{other}{_GAPS}])000(?:(?P=gap)000)*)"
        rf"(?:[{decimal}](?P<fraction>0*))?(?:[eEеЕ](?P<exponent>[-+−]?0{{1,3}}))?"
    )
    for mark, decimal, other in ((POINT, ".", ","), (COMMA, ",", "."))
}
_WITH_UNIT = re.compile(r"(.*?0)\s*((?:[^\W\d_]|[°º%]).{,15})")
_EXACT_DIGITS, _EXACT_POWER = 15, 22  # what float64 holds without rounding
_LONG_DIGITS = 18
_POWERS = np.array([float(10**power) for power in range(_EXACT_POWER + 1)])
# Digits are taken as grouped only if this many cells show it for each doubtful one: a slip of the pen
# must not multiply a column by a thousand.
_LEAST_EVIDENCE = 0.02
# This many columns of nothing but doubtful cells show a format with three decimals: grouped whole numbers
# would somewhere fall below a thousand.
_COLUMNS_OF_A_FORMAT = 3


@lru_cache(maxsize=4096)
def _meanings(shape: str) -> dict[int, re.Match[str]]:
    """Return how a shape reads under each decimal mark that suits it, or under 0 if the mark is no matter."""
    found = {mark: match for mark, spelling in _SPELLINGS.items() if (match := spelling.fullmatch(shape))}
    if POINT in found and (shape.startswith(TYPED) or not {".", ","} & set(shape)):
        return {0: found[POINT]}
    return {mark: match for mark, match in found.items() if not (match["gap"] and match["exponent"])}


def _without_unit(shape: Shape, cells: Cells) -> Iterator[tuple[Shape, Unit | None]]:
    """Split `1000 kg/h` into its number and its unit. One shape may hold both m2 and m3."""
    match = _WITH_UNIT.fullmatch(shape.text) if not _meanings(shape.text) else None
    if not match or not _meanings(match[1]):
        yield shape, None
        return
    digits = shape.integer(match.start(2), len(shape.text))
    for same in (digits == one for one in np.unique(digits)[:10]):
        written = cells.text(shape.cells[same][0])[-len(match[2]) :]
        try:
            unit = find_unit(written)
        except ValueError:
            continue
        # Some archives put a letter behind a value that is suspect.
        if unit.dimension != "time":
            yield Shape(match[1], shape.places, shape.cells[same], shape.digits[same]), unit


def _evaluate(shape: Shape, match: re.Match[str]) -> Floats:
    """Return the nearest float to each cell, as `float` would."""
    end = max(match.end("whole"), match.end("fraction"))
    power = np.full(1, -len(match["fraction"] or ""))
    if match["exponent"]:
        power = power + shape.integer(*match.span("exponent")) * (-1 if match["exponent"][0] in "-−" else 1)
    count = shape.text.count("0", 0, end)
    if count <= _LONG_DIGITS:
        values = _scale(shape.integer(0, end), power, exact=count <= _EXACT_DIGITS)
    else:
        values = np.full(len(shape.cells), np.nan)
    if len(hard := np.flatnonzero(np.isnan(values))):
        digits = shape.digits[hard][:, [shape.places[at] for at in range(end) if shape.text[at] == "0"]]
        spelled = zip(digits + ord("0"), np.broadcast_to(power, values.shape)[hard], strict=True)
        values[hard] = [float(b"%be%d" % (row.tobytes(), exponent)) for row, exponent in spelled]
        values[np.isinf(values)] = np.nan
    if match["sign"] not in ("", "+"):
        values *= -1
    return values


def _scale(integers: Ints, power: Ints, *, exact: bool) -> Floats:
    """Return integers × 10^power, or NaN where one rounding does not suffice."""
    factor = np.where(abs(power) <= _EXACT_POWER, _POWERS.take(abs(power), mode="clip"), np.nan)
    wide = integers.astype(np.float64 if exact else np.longdouble)
    wide = wide / factor if (power <= 0).all() else np.where(power <= 0, wide / factor, wide * factor)
    values: Floats = wide.astype(np.float64)
    if not exact:  # rounding twice can go wrong only from halfway between two floats
        error = (wide - values).astype(np.float64)
        values[(error != 0) & ((values + 2 * error) - values == 2 * error)] = np.nan
    return values


@dataclass(frozen=True)
class Numbers:
    """What some columns of some rows hold. Each array is (columns, rows)."""

    values: Floats
    marks: Digits


class NumberReader:
    """Reads the same columns of one file again and again, and learns its decimal mark on the way."""

    def __init__(self, headers: Sequence[str], decimal: str | None) -> None:
        self.units: list[Unit | None] = [None]  # by a mark's upper part
        self._headers = headers
        self._stated = {None: 0, ".": POINT, ",": COMMA}[decimal]
        self._evidence = np.zeros((len(headers), 3), np.int64)  # cells that prove a decimal mark, by column
        self._whole = False  # whether any cell has had no mark at all
        self._doubts: dict[tuple[int, int], Tally] = {}  # by column and mark

    def read(self, cells: Cells, lines: Ints) -> Numbers:
        values = np.full(len(cells), np.nan)
        marks, proofs, units = np.zeros((3, len(cells)), np.uint8)
        for shape, unit in (part for whole in cells.shapes() for part in _without_unit(whole, cells)):
            if unit:
                self.units += [unit] * (unit not in self.units)
                if self.units.index(unit) >= 256 // MARKS:
                    continue
                units[shape.cells] = MARKS * self.units.index(unit)
            meanings = _meanings(shape.text)
            if self._stated:
                meanings = {mark: match for mark, match in meanings.items() if mark in (0, self._stated)}
            if not shape.text:
                marks[shape.cells] = BLANK
            elif len(meanings) == 1:
                ((mark, match),) = meanings.items()
                values[shape.cells], proofs[shape.cells] = _evaluate(shape, match), mark
                self._whole |= not mark
            elif meanings:
                mark = POINT if "." in shape.text else COMMA
                values[shape.cells] = _evaluate(shape, meanings[mark])
                leading_zero = shape.digits[:, shape.places[shape.text.index("0")]] == 0
                proofs[shape.cells], marks[shape.cells] = mark * leading_zero, mark * ~leading_zero
        size = (len(self._headers), len(lines))
        self._learn(proofs.reshape(size), marks.reshape(size), cells, lines)
        return Numbers(values.reshape(size), (marks | units).reshape(size))

    def _learn(self, proofs: Digits, marks: Digits, cells: Cells, lines: Ints) -> None:
        for mark in (POINT, COMMA):
            self._evidence[:, mark] += (proofs == mark).sum(axis=1)
            doubtful = marks == mark
            counts = doubtful.sum(axis=1)
            for column in np.flatnonzero(counts).tolist():
                tally = self._doubts.setdefault((column, mark), Tally())
                if tally:
                    tally.count += int(counts[column])
                else:
                    row = int(doubtful[column].argmax())
                    tally.add(counts[column], lines[row], cells.text(column * len(lines) + row))

    def settle(self, name: str, delimiter: str | None, others: "NumberReader") -> tuple[Bools, list[str]]:
        """Return, by column and mark, whether doubtful cells have grouped digits; and the warnings.

        A column's own cells decide, else the other wanted columns, else a sample of the `others`.
        """
        grouped, warnings = np.zeros((len(self._headers), BLANK + 1), np.bool_), []
        elsewhere = (self._evidence.sum(axis=0), others._evidence.sum(axis=0))
        if not any(seen.any() for seen in elsewhere) and self._is_one_format() and delimiter != ",":
            return grouped, [
                "every number has three digits after its mark, taken as decimals. See --decimal."
            ]
        for (column, mark), doubts in self._doubts.items():
            own = self._evidence[column]
            evidence = next((seen for seen in (own, *elsewhere) if seen.any()), own)
            same, other = evidence[mark], evidence[POINT + COMMA - mark]
            plain = delimiter == "," and mark == POINT
            if (same and other <= _LEAST_EVIDENCE * same) or (plain and not own[COMMA]):
                continue
            place = f"column {quote(self._headers[column])}"
            if same or other < _LEAST_EVIDENCE * doubts.count:
                raise InputError(
                    f"{name}: line {doubts.line}, {place}: {quote(doubts.text)} is ambiguous: it may be "
                    f"{doubts.text.replace(',', '.')} or {re.sub('[.,]', '', doubts.text)}, and the rest of "
                    "the file does not settle it. Name the decimal mark: --decimal point or --decimal comma."
                )
            grouped[column, mark] = True
            if evidence is not own:
                warnings.append(
                    f"{place}: took {doubts.of('cell')} as thousands, going by the decimal mark of other "
                    "columns. --decimal overrides that."
                )
        return grouped, warnings

    def _is_one_format(self) -> bool:
        marks = {mark for _, mark in self._doubts}
        return len(marks) == 1 and len(self._doubts) >= _COLUMNS_OF_A_FORMAT and not self._whole


def ungroup(values: Floats, marks: Digits, grouped: Bools) -> Floats:
    """Return `values` (rows, columns) with the doubtful cells that proved to be thousands put right."""
    if not grouped.any():
        return values
    return np.where(grouped[np.arange(len(grouped)), marks % MARKS], np.rint(values * 1000), values)
