"""The closed table of units, and quantities written as "number unit"."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import lru_cache
from typing import Literal, NamedTuple, TypeVar

from daq.physics.arrays import Floats

Number = TypeVar("Number", float, Floats)


@dataclass(frozen=True)
class Unit:
    """A unit, with SI = value · factor + offset."""

    name: str
    dimension: str
    factor: float
    offset: float = 0.0
    reference: Literal["", "gauge", "absolute"] = ""
    """What a pressure's unit says of itself, as in barg and psia. `to_si` adds no atmosphere."""

    def to_si(self, value: Number) -> Number:
        return value * self.factor + self.offset

    @property
    def kind(self) -> str:
        """Such as "gauge pressure"."""
        return f"{self.reference} {self.dimension}".strip()

    def converts_to(self, other: "Unit") -> bool:
        """No factor leads from a gauge pressure to an absolute one. A unit that says neither may be either."""
        return self.dimension == other.dimension and {self.reference, other.reference} != {
            "gauge",
            "absolute",
        }

    def same_as(self, other: "Unit") -> bool:
        return self.converts_to(other) and (self.factor, self.offset) == (other.factor, other.offset)

    def from_si(self, value: Number) -> Number:
        return (value - self.offset) / self.factor


class Quantity(NamedTuple):
    """A value in SI, and the unit it was written in."""

    si: float
    unit: Unit


_G = 9.80665
_POUND = 0.45359237
_INCH = 0.0254
_CUBIC_FOOT = (12 * _INCH) ** 3
_GALLON = 231 * _INCH**3
_BTU = 1055.05585262  # International Table
_MERCURY = 13595.1 * _G
_GCAL = 4.1868e9  # the International Table calorie, as heat supply uses it

# Spellings are separated by "|". The first is the unit's name.
_FACTORS: dict[str, dict[str, float]] = {
    "pressure": {
        "Pa|Па": 1,
        "hPa|гПа": 1e2,
        "kPa|кПа": 1e3,
        "MPa|МПа": 1e6,
        "bar|бар": 1e5,
        "mbar|мбар": 1e2,
        "atm|атм": 101325,
        "psi": _POUND * _G / _INCH**2,
        "kgf/cm2|кгс/см2": _G * 1e4,
        "kgf/m2|кгс/м2": _G,
        "mmH2O|мм вод. ст.": _G,
        "inH2O": 1000 * _G * _INCH,
        "inH2O@60F": 999.001 * _G * _INCH,
        "inH2O@68F": 998.2 * _G * _INCH,
        "mmHg|мм рт. ст.": _MERCURY * 1e-3,
        "inHg": _MERCURY * _INCH,
    },
    "mass": {"kg|кг": 1, "t|т": 1e3, "lb": _POUND, "klb": 1e3 * _POUND},
    "volume": {
        "m3|м3": 1,
        "l|L|л": 1e-3,
        "ft3": _CUBIC_FOOT,
        "ccf": 100 * _CUBIC_FOOT,
        "gal|USgal": _GALLON,
        "kgal": 1e3 * _GALLON,
        "UKgal|impgal": 4.54609e-3,
    },
    "standard volume": {
        "scf|SCF": _CUBIC_FOOT,
        "Mscf|MSCF": 1e3 * _CUBIC_FOOT,
        "MMscf|MMSCF": 1e6 * _CUBIC_FOOT,
    },
    "energy": {
        "J|Дж": 1,
        "kJ|кДж": 1e3,
        "MJ|МДж": 1e6,
        "GJ|ГДж": 1e9,
        "Wh|Вт·ч": 3600,
        "kWh|кВт·ч": 3.6e6,
        "MWh|МВт·ч": 3.6e9,
        "Gcal|Гкал": _GCAL,
        "Btu|BTU": _BTU,
        "kBtu": 1e3 * _BTU,
        "MMBtu|MMBTU|Dth": 1e6 * _BTU,
        "therm": 1e5 * _BTU,
        "UStherm": 105.4804e6,
    },
    "power": {
        "W|Вт": 1,
        "kW|кВт": 1e3,
        "MW|МВт": 1e6,
        "MJ/h|МДж/ч": 1e6 / 3600,
        "GJ/h|ГДж/ч": 1e9 / 3600,
        "Gcal/h|Гкал/ч": _GCAL / 3600,
        "Btu/h|Btu/hr|BTU/h": _BTU / 3600,
        "kBtu/h": 1e3 * _BTU / 3600,
        "MMBtu/h|MMBtu/hr": 1e6 * _BTU / 3600,
        "therm/h": 1e5 * _BTU / 3600,
        "TR": 12_000 * _BTU / 3600,
    },
    "length": {"mm|мм": 1e-3, "cm|см": 1e-2, "m|м": 1, "µm|um|мкм": 1e-6, "in": _INCH, "ft": 12 * _INCH},
    "time": {
        "s|с": 1,
        "ms|мс": 1e-3,
        "min|мин": 60,
        "h|ч": 3600,
        "d|сут": 86400,
        "yr|год": 365.25 * 86400,
    },
    "density": {"kg/m3|кг/м3": 1, "lb/ft3": _POUND / _CUBIC_FOOT},
    "calorific value": {
        "MJ/m3|МДж/м3": 1e6,
        "kWh/m3": 3.6e6,
        "kcal/m3|ккал/м3": _GCAL * 1e-6,
        "Btu/scf|Btu/ft3": _BTU / _CUBIC_FOOT,
    },
    "heat capacity": {
        "kJ/(kg·K)|kJ/kg/K|кДж/(кг·К)": 1e3,
        "J/(kg·K)|J/kg/K": 1,
        "Btu/(lb·degF)": _BTU / _POUND * 1.8,
    },
    "pulse count": {"pulses|imp|имп": 1},
    "fraction": {"%|mol %|%RH": 1e-2, "1": 1, "ppm": 1e-6, "g/kg|г/кг": 1e-3},
    "coefficient per kelvin": {"1/K|1/К|1/degC|1/°C": 1, "1/degF|1/°F": 1.8},
    "viscosity": {"µPa·s|uPa·s|мкПа·с": 1e-6, "Pa·s|Па·с": 1, "mPa·s|cP|мПа·с": 1e-3},
    "speed": {"m/s|м/с": 1},
    "current": {"mA|мА": 1e-3, "A|А": 1},
    "voltage": {"V|В": 1, "mV|мВ": 1e-3},
    "resistance": {"ohm|Ω|Ом": 1},
    "frequency": {"Hz|Гц": 1, "kHz|кГц": 1e3, "rpm|об/мин": 1 / 60},
}
_TEMPERATURES = {
    "degC|°C|°С|C": (1.0, 273.15),
    "degF|°F": (5 / 9, 459.67 * 5 / 9),
    "K|К": (1.0, 0.0),
}
_SHORT_RATES = {
    "gpm": "gal/min",
    "gph": "gal/h",
    "acfm": "ft3/min",
    "scfm": "scf/min",
    "scfh": "scf/h",
    "MMscfd": "MMscf/d",
}
_WITH_REFERENCE = ("kPa", "MPa", "bar", "mbar", "psi", "kgf/cm2")
_PER = ((("s",), "с", 1), (("min",), "мин", 60), (("h", "hr"), "ч", 3600), (("d",), "сут", 86400))


def _fold(spelling: str) -> str:
    """Make m³ and m3, or "Pa s" and "Pa·s", the same. Letter case stays: mPa is not MPa."""
    return re.sub(r"[\s.·*]", "", unicodedata.normalize("NFKC", spelling.replace("º", "°")))


def _table() -> dict[str, Unit]:
    rows = [(names, "temperature", *scale) for names, scale in _TEMPERATURES.items()]
    rows += [
        (names, kind, factor, 0.0) for kind, units in _FACTORS.items() for names, factor in units.items()
    ]
    for kind in ("mass", "volume", "standard volume"):
        for names, factor in _FACTORS[kind].items():
            for latin, cyrillic, seconds in _PER:
                rates = [
                    f"{name}/{per}"
                    for name in names.split("|")
                    for per in (latin if name.isascii() else [cyrillic])
                ]
                rows.append(("|".join(rates), f"{kind} flow", factor / seconds, 0.0))
    for kind in ("mass", "volume"):
        for names, factor in _FACTORS[kind].items():
            if (name := names.split("|")[0]) in ("kg", "t", "lb", "m3", "l", "ft3", "gal", "UKgal"):
                rows.append((f"1/{name}|pulses/{name}|imp/{name}", f"count per {kind}", 1 / factor, 0.0))
    table = {
        _fold(spelling): Unit(names.split("|")[0], kind, factor, offset)
        for names, kind, factor, offset in rows
        for spelling in names.split("|")
    }
    table |= {
        spelling: table[name] for short, name in _SHORT_RATES.items() for spelling in (short, short.upper())
    }
    for name in _WITH_REFERENCE:
        table[f"{name}g"] = table[f"{name}(g)"] = replace(table[name], name=f"{name}g", reference="gauge")
        table[f"{name}a"] = table[f"{name}(a)"] = replace(table[name], name=f"{name}a", reference="absolute")
    return table


UNITS = _table()
DISPLAY_UNITS = {
    "mass": "t",
    "energy": "GJ",
    "mass_flow": "t/h",
    "power": "MW",
    "pressure": "MPa",
    "dp": "kPa",
    "temperature": "degC",
    "volume": "m3",
    "volume_flow": "m3/h",
    "std_volume": "m3",
    "std_flow": "m3/h",
    "calorific": "MJ/m3",
}
"""The defaults of the [display] table."""
STANDARD_VOLUME_ADVICE = (
    "A volume at standard conditions is not one at working conditions. Make a channel of it a mass or a mass flow, "
    "with the instrument's standard density as its `scale`"
)
# The nearest spelling would be a guess, and wrong many times over if it missed.
_TWO_SENSES = {
    r"m{0,2}cf": 'Write "ft3", "ft3/h" or "acfm" at working conditions, and "scf", "Mscf" or "scfm" at standard ones',
    r"mbtu|mbh": 'Write "kBtu" for a thousand Btu, and "MMBtu" for a million',
    r"mlb|mgal": 'Write "klb" or "kgal" for a thousand, and use a channel\'s `scale` for a million',
}
_QUANTITY = re.compile(r"\s*([-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.ASCII | re.DOTALL)


def units_of(dimension: str) -> list[str]:
    """Return the names of the units of one dimension."""
    plain = (unit for unit in UNITS.values() if unit.dimension == dimension and not unit.reference)
    return list(dict.fromkeys(unit.name for unit in plain))


@lru_cache(maxsize=1024)
def find_unit(spelling: str, dimension: str | None = None) -> Unit:
    """Look a unit up. Raise ValueError, with the remedy, when it is unknown or of another dimension."""
    unit = UNITS.get(_fold(spelling))
    if unit is None:
        raise ValueError(f'unknown unit "{spelling}". {_advice(_fold(spelling), dimension)}')
    if dimension not in (None, unit.dimension):
        raise ValueError(
            f'"{spelling}" is a {unit.dimension}, but a {dimension} is needed. {_choices(dimension)}'
        )
    return unit


def _choices(dimension: str | None) -> str:
    return (
        f"Use one of: {', '.join(units_of(dimension))}" if dimension else "docs/plant-keys.md lists the units"
    )


def _gauge_advice(plain: str) -> str:
    return (
        f'Add the atmosphere\'s pressure, and write the sum in "{plain}". For a difference, such as Δp, add nothing '
        f'and write "{plain}"'
    )


def _advice(folded: str, dimension: str | None) -> str:
    plain = UNITS.get(re.sub(r"\(?(?:[gG]|gauge|изб)\)?$", "", folded))
    if (plain and plain.dimension == "pressure") or folded == "ати":
        return f"{_gauge_advice(plain.name if plain else 'kgf/cm2')}. A channel can say gauge = true instead"
    for pattern, senses in _TWO_SENSES.items():
        if re.match(pattern, folded, re.IGNORECASE):
            return f"It is used in two senses. {senses}"
    if re.match(r"(?:[NnSs]m3|нм3|стм3)", folded):
        return STANDARD_VOLUME_ADVICE
    known = {key.lower(): unit.name for key, unit in UNITS.items() if dimension in (None, unit.dimension)}
    close = get_close_matches(folded.lower(), known, n=1, cutoff=0.75)
    return f'Did you mean "{known[close[0]]}"?' if close else _choices(dimension)


def looks_like_quantity(text: str) -> bool:
    return _QUANTITY.fullmatch(text) is not None


def parse_quantity(text: object, dimension: str | None = None, gauge: bool = False) -> Quantity:
    """Read "1.2 MPa". Only a fraction may be a bare number. Raise ValueError with the remedy.

    A gauge pressure is refused unless the caller says `gauge`, and then sees to the atmosphere itself.
    """
    return (_cached_quantity if isinstance(text, str) else _quantity)(text, dimension, gauge)


def _quantity(text: object, dimension: str | None, gauge: bool) -> Quantity:
    match = None if isinstance(text, bool) else _QUANTITY.fullmatch(str(text))
    if match is None:
        raise ValueError(f"{text!r} is not a number with a unit, such as {_example(1, dimension)}")
    number, spelling = float(match[1].replace("−", "-")), match[2]
    if re.match(r",\d|\d{3}\b", spelling):
        raise ValueError(f'"{text}": write the number with a decimal point and without digit groups')
    if not spelling and dimension != "fraction":
        raise ValueError(
            f"{text} has no unit. Write it in quotes with its unit, such as {_example(text, dimension)}"
        )
    unit = find_unit(spelling or "1", dimension)
    if unit.reference == "gauge" and not gauge:
        raise ValueError(
            f'"{text}" is a gauge pressure, which does not fit here. {_gauge_advice(unit.name[:-1])}'
        )
    if not math.isfinite(unit.to_si(number)):
        raise ValueError(f'"{text}" is too large')
    return Quantity(unit.to_si(number), unit)


_cached_quantity = lru_cache(maxsize=1024)(_quantity)
"""A large plant writes the same few quantities thousands of times."""


def _example(number: object, dimension: str | None) -> str:
    return f'"{number} {units_of(dimension or "pressure")[0]}"'
