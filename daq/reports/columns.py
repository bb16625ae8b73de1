"""The columns of an account's table: which it has, and each one's cells and total."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import fsum

from daq.billing.evidence import MEASURED_SECONDS
from daq.metering.periods.records import Record
from daq.metering.vocabulary import QUANTITIES
from daq.reports.cold_water import PREFIXES
from daq.reports.rounding import apportioned, decimals_for, rounded, significant
from daq.reports.words import Words

Cell = Decimal | str | None
Cells = Callable[[Sequence[Record]], list[Cell]]
"""Gives a cell for each record, and then the total. A record with corrected figures holds its `original`."""
BESIDE = ("adjusted_", "left_out_")
"""The quantities that stand beside what an account booked."""
_AIR = ("temperature_c", "relative_humidity_pct", "dew_point_c", "vapour_pressure_hpa", "deficit_hpa")


@dataclass(frozen=True)
class Column:
    group: str
    label: str
    unit: str
    cells: Cells


def amount(record: Record, *keys: str) -> float:
    return fsum(record.get(key) or 0.0 for key in keys)


TIMES: dict[str, Callable[[Record], float]] = {
    "time_measured": lambda record: amount(record, *MEASURED_SECONDS),
    "time_substituted": lambda record: amount(record, "seconds_substituted"),
    "time_maintenance": lambda record: amount(record, "seconds_maintenance"),
    "time_lost": lambda record: amount(record, "seconds_fault", "seconds_down"),
    "time_uncovered": lambda record: amount(record, "uncovered_s"),
}


class Columns:
    """`records` are all that the table will show. `scale` are those that set the decimals of its quantities."""

    def __init__(self, words: Words, records: Sequence[Record], scale: Sequence[Record]) -> None:
        self._words, self._records, self._scale = words, records, scale

    def of_flow(self, quantities: Sequence[str], means: bool) -> list[Column]:
        """`quantities` are those that the medium has, if that is known."""
        keys = [key for key in QUANTITIES if key in quantities or self._any(*(p + key for p in PREFIXES))]
        uncertainties = [key for key in ("flow", "energy") if key == "flow" or "energy_mj" in keys]
        return [
            *(self._quantity(prefix, key, key) for prefix in self._prefixes() for key in keys),
            *(
                self._quantity(prefix, key, key)
                for prefix in BESIDE
                for key in QUANTITIES
                if self._shows(prefix, key)
            ),
            *(self._mean(key, "mass_kg") for key in ("pressure_mpa", "temperature_c") if means),
            *self._times(),
            *map(self._uncertainty, uncertainties),
        ]

    def of_psychrometer(self) -> list[Column]:
        return [*(self._mean(key, *MEASURED_SECONDS) for key in _AIR), *self._times()]

    def of_cold_water(self) -> list[Column]:
        columns = [self._temperature(key) for key in ("cold_water_agreed_c", "cold_water_real_c")]
        for prefix in self._prefixes():
            mass, heat = (self._quantity(prefix, key, key) for key in ("mass_kg", "energy_mj"))
            correction = self._quantity(prefix, "cold_water_correction_mj", "energy_mj")
            columns += [mass, heat, correction, self._sum_of(heat, correction)]
        return columns

    def _any(self, *keys: str) -> bool:
        return any(record.get(key) for record in self._records for key in keys)

    def _shows(self, prefix: str, key: str) -> bool:
        """Rounding leaves a balance traces of its members' quantities, which are not worth a column."""
        largest = max((abs(amount(record, key)) for record in self._scale), default=0.0)
        return any(abs(amount(record, prefix + key)) > 1e-9 * largest for record in self._records)

    def _prefixes(self) -> list[str]:
        return [p for p in PREFIXES if not p or self._any(*(p + key for key in QUANTITIES))]

    def _quantity(self, prefix: str, key: str, like: str) -> Column:
        factor = self._words.units.value(key, 1.0) or 1.0
        decimals = decimals_for(
            factor * amount(r, p + like) for r in self._scale for p in (*PREFIXES, *BESIDE)
        )
        added = _added(lambda record: factor * amount(record, prefix + key), decimals)

        def cells(records: Sequence[Record]) -> list[Cell]:
            """A period in which nothing was measured must not look like one without flow."""
            known = [
                bool(prefix or amount(record, *MEASURED_SECONDS) or record.get(key)) for record in records
            ]
            return [
                cell if shown else None
                for cell, shown in zip(added(records), [*known, any(known)], strict=True)
            ]

        return Column(self._words(prefix or "measured"), self._words(key), self._words.unit(key), cells)

    def _sum_of(self, heat: Column, correction: Column) -> Column:
        def cells(records: Sequence[Record]) -> list[Cell]:
            pairs = zip(heat.cells(records), correction.cells(records), strict=True)
            return [None if one is None else Decimal(one) + Decimal(other or 0) for one, other in pairs]

        return Column(heat.group, self._words("energy_at_real_cold_water_mj"), heat.unit, cells)

    def _times(self) -> list[Column]:
        def column(key: str) -> Column:
            def cells(records: Sequence[Record]) -> list[Cell]:
                """Each is rounded by itself: apportioning down a column would give an hour of 1.01 h."""
                hours = [TIMES[key](record) / 3600 for record in records]
                return [rounded(value, 2) for value in (*hours, fsum(hours))]

            return Column(self._words("time"), self._words(key), self._words("h"), cells)

        return [column(k) for k in TIMES if k == "time_measured" or any(map(TIMES[k], self._records))]

    def _reading(self, key: str, value: float | None) -> Cell:
        shown = self._words.units.value(key, value)
        if shown is None:
            return None
        return significant(shown, 4) if key == "pressure_mpa" else rounded(shown, 2 if "hpa" in key else 1)

    def _mean(self, key: str, *weight: str) -> Column:
        def cells(records: Sequence[Record]) -> list[Cell]:
            known = [(r[key], amount(r, *weight)) for r in records if r.get(key) is not None]
            whole = fsum(share for _, share in known)
            mean = fsum(value * share for value, share in known) / whole if whole else None
            return [self._reading(key, value) for value in (*(r.get(key) for r in records), mean)]

        return Column(self._words("mean"), self._words(key), self._words.unit(key), cells)

    def _temperature(self, key: str) -> Column:
        def cells(records: Sequence[Record]) -> list[Cell]:
            return [
                *(
                    rounded(self._words.units.value(key, r[key]) or 0.0, 2) if key in r else None
                    for r in records
                ),
                "",
            ]

        return Column(self._words("cold_water"), self._words(key), self._words.unit(key), cells)

    def _uncertainty(self, of: str) -> Column:
        """The errors of one meter repeat from period to period, so a total's bound is the sum of the bounds."""
        key = f"{of}_uncertainty_pct"
        flow = "std_volume_m3" if self._any("std_volume_m3") else "mass_kg"
        basis = ("energy_mj", "cooling_mj") if of == "energy" else (flow,)

        def over(records: Sequence[Record]) -> Cell:
            counted = [record for record in records if amount(record, *basis)]
            if not (whole := fsum(amount(record, *basis) for record in counted)):
                return None
            if any(record.get(key) is None for record in counted):
                return self._words("unknown")
            return significant(fsum(r[key] * abs(amount(r, *basis)) for r in counted) / abs(whole), 2)

        def cells(records: Sequence[Record]) -> list[Cell]:
            return [*(over([record]) for record in records), over(records)]

        return Column(self._words("uncertainty"), self._words(key), "±%", cells)


def _added(value: Callable[[Record], float], decimals: int) -> Cells:
    def cells(records: Sequence[Record]) -> list[Cell]:
        rows = apportioned([value(record.get("original", record)) for record in records], decimals)
        # Only the corrected rows are shown again, so the others keep the figures that they have.
        changed = [
            row
            for row, record in enumerate(records)
            if value(record.get("original", record)) != value(record)
        ]
        for row, new in zip(
            changed, apportioned([value(records[row]) for row in changed], decimals), strict=True
        ):
            rows[row] = new
        return [*rows, sum(rows, rounded(0, decimals))]

    return cells
