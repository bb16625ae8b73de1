"""A trend, and where it must be broken so that a gap is drawn as a gap."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from daq.metering.periods.records import Record
from daq.metering.vocabulary import RATES, SECONDS, STATES, UNCERTAINTIES, VALUE_KEYS, State
from daq.physics.arrays import Bools, Floats, finite_or_none

_ABNORMAL_STATES = (
    State.DOWN,
    State.FAULT,
    State.SUBSTITUTED,
    State.MAINTENANCE,
    State.WET_STEAM,
    State.OUT_OF_RANGE,
)
_LEAST_SECONDS = 1e-3


def value_keys(kind: str) -> tuple[str, ...]:
    """Return the values that the trend of a channel, or of a kind of account, has."""
    return ("value",) if kind == "channel" else VALUE_KEYS[kind]


class Peaks(NamedTuple):
    """The least and the greatest of each value, over short times that end at `times`."""

    times: Floats
    least: Mapping[str, Floats]
    greatest: Mapping[str, Floats]
    complete: bool = True
    """Otherwise the older ones have not been read yet."""


@dataclass(frozen=True, eq=False)
class Trend:
    basis: str
    """What a point is: a "sample", the "mean" of a step, or the record of an "hour" or a "day"."""
    times: Floats
    """(T,), in seconds since 1970, increasing."""
    values: Mapping[str, Floats]
    """Each (T,), NaN where there is none."""
    spans: Floats
    """(T, 2): the start and end of the time that each point accounts for."""
    seconds: Floats
    """(T, len(STATES)): how much of that was in each state."""
    gap_before: Bools
    """(T,): nothing is known of some time between this point and the one before."""

    def plain(self, peaks: Peaks | None = None) -> dict[str, Any]:
        """Return JSON values. A break in a line is a null, at a time of its own between two points."""
        sampled = self.basis in ("sample", "mean")
        gaps = self.gap_before | (sampled & (self.seconds[:, State.DOWN] > _LEAST_SECONDS))
        faults = gaps | (sampled & (self.seconds[:, State.FAULT] > _LEAST_SECONDS))
        after = np.flatnonzero(faults[1:]) + 1

        def line(key: str, values: Floats) -> list[float | None]:
            broken = (faults if key in (*RATES, "volume_flow_m3_h", *UNCERTAINTIES) else gaps)[after]
            between = np.where(broken, np.nan, (values[after - 1] + values[after]) / 2)
            return _plain(np.insert(values, after, between))

        def bounds(pick: np.ufunc, side: Mapping[str, Floats]) -> dict[str, list[float | None]]:
            """Give each peak to the point that accounts for its time."""
            if peaks is None or not len(self.times):
                return {}
            points = np.minimum(np.searchsorted(self.spans[:, 1], peaks.times), len(self.times) - 1)
            found = {key: np.full(len(self.times), np.nan) for key in side if not np.isnan(side[key]).all()}
            for key, column in found.items():
                pick.at(column, points, side[key])
            return {key: _plain(np.insert(column, after, np.nan)) for key, column in found.items()}

        return {
            "basis": self.basis,
            "times": np.insert(self.times, after, (self.times[after - 1] + self.times[after]) / 2).tolist(),
            "values": {key: line(key, values) for key, values in self.values.items()},
            "least": bounds(np.fmin, peaks.least if peaks else {}),
            "greatest": bounds(np.fmax, peaks.greatest if peaks else {}),
            "peaks_pending": bool(peaks and not peaks.complete),
            "abnormal": list(self._abnormal()),
        }

    def _abnormal(self) -> Iterator[dict[str, Any]]:
        """Yield each run of points that has time in one abnormal state, and how much."""
        for state in _ABNORMAL_STATES:
            spent = self.seconds[:, state]
            edges = np.flatnonzero(np.diff(np.pad(spent > _LEAST_SECONDS, 1)))
            for first, beyond in edges.reshape(-1, 2):
                yield {
                    "state": STATES[state],
                    "start": float(self.spans[first, 0]),
                    "end": float(self.spans[beyond - 1, 1]),
                    "seconds": float(spent[first:beyond].sum()),
                }


def _plain(values: Floats) -> list[float | None]:
    return [finite_or_none(value) for value in values.tolist()]


def trend_of_totals(
    basis: str, times: Floats, values: Mapping[str, Floats], marks: Floats, gap_before: Bools
) -> Trend:
    """Take the time in each state from the differences of running totals, which miss nothing between points.

    A row of `marks` is a time and the seconds in each state until then: first at the start, then after each point.
    """
    spans = np.column_stack([marks[:-1, 0], marks[1:, 0]])
    return Trend(basis, times, values, spans, np.nan_to_num(np.diff(marks[:, 1:], axis=0)), gap_before)


def trend_of_records(kind: str, records: Sequence[Record], now: float) -> Trend:
    """Draw each period's means at its middle. There must be a record."""
    records = sorted(records, key=_span)
    spans = np.array([_span(record) for record in records])
    spans[-1, 1] = min(spans[-1, 1], max(now, spans[-1, 0]))

    def column(key: str) -> Floats:
        return np.array([(record["corrected"] or record).get(key) for record in records], np.float64)

    values = {key: column(key) for key in VALUE_KEYS[kind] if key in records[0]}
    seconds = np.nan_to_num(np.column_stack([column(key) for key in SECONDS]))
    gap_before = np.concatenate([[False], spans[1:, 0] > spans[:-1, 1]])
    return Trend(records[0]["period"], spans.mean(axis=1), values, spans, seconds, gap_before)


def _span(record: Record) -> list[float]:
    return [datetime.fromisoformat(record[end]).timestamp() for end in ("start", "end")]
