"""Reading one plant's points out of InfluxDB, from a thread. A name enters a statement only as a literal."""

import asyncio
import time
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import CancelledError
from itertools import pairwise
from math import isqrt
from typing import Any

import numpy as np

from daq.metering.blocks import HOUR, SECOND
from daq.metering.vocabulary import SECONDS
from daq.outputs.influxdb.connection import Connection, InfluxError, TooWideError
from daq.outputs.influxdb.line_protocol import literal, name_of
from daq.physics.arrays import Floats
from daq.web.reply import RefusalError
from daq.web.trend import Peaks, Trend, trend_of_totals, value_keys

Row = dict[str, Any]
Tests = Mapping[str, str | Collection[str] | int | None]
_FARTHEST = 9 * 10**15
"""In microseconds. InfluxDB's clock ends soon after."""
NEWEST = "ORDER BY time DESC LIMIT"
RECENT = 48 * HOUR
"""InfluxDB 3 Core reads 432 files of ten minutes for a query, which is 72 hours at most."""
_ONE_FILE = HOUR // 6
_LOOKS_BACK = (HOUR, RECENT)
_MOST_QUERIES = 1000


class Store:
    """Make it on the event loop that the connection runs on."""

    def __init__(self, connection: Connection, timeout: float) -> None:
        self._connection, self._timeout = connection, timeout
        self._loop = asyncio.get_running_loop()

    def select(
        self, what: str, tests: Tests, start: int = 0, end: int = _FARTHEST, rest: str = "", grain: int = 1
    ) -> list[Row]:
        """Return the rows of SELECT `what` WHERE … `rest`, with times in microseconds.

        `tests` gives the value, or the values, that a key must have, or its least number. None or no value lets
        any pass. If the range has to be cut, at multiples of `grain`, `rest` applies to each piece, and the
        earliest piece comes first.
        """
        pieces = list(self._pieces(what, tests, start, end, rest, grain))
        return [row for rows in reversed(pieces) for row in rows]

    def newest(self, what: str, tests: Tests, count: int, start: int, end: int) -> list[Row]:
        """Return the last so many rows, the newest first. It looks no further back than it must."""
        now, found = time.time_ns() // 1000, list[Row]()
        cuts = [cut for back in _LOOKS_BACK if start < (cut := min(end, now) - back)]
        for high, low in pairwise([end, *cuts, start]):
            for rows in self._pieces(what, tests, low, high, f"{NEWEST} {count:d}", 1):
                if len(found := found + rows) >= count:
                    return found[:count]
        return found

    def _pieces(
        self, what: str, tests: Tests, start: int, end: int, rest: str, grain: int
    ) -> Iterator[list[Row]]:
        """Yield the rows of a range, in as many pieces as InfluxDB 3 Core needs, the latest piece first."""
        conditions = "".join(f" AND ({_condition(key, wanted)})" for key, wanted in tests.items() if wanted)
        ranges = [(max(-_FARTHEST, min(start, _FARTHEST)), max(-_FARTHEST, min(end, _FARTHEST)))]
        for _ in range(_MOST_QUERIES):
            low, high = ranges.pop()
            where = f"time >= {low * 1000:d} AND time < {high * 1000:d}{conditions}"
            try:
                yield self._query(f"SELECT {what} WHERE {where} {rest}")
            except TooWideError as error:
                if not low < (cut := _cut(low, high) // grain * grain) < high or high - low < _ONE_FILE:
                    raise RefusalError(503, f"InfluxDB: {error}") from None
                ranges += [(low, cut), (cut, high)]
            if not ranges:
                return
        raise RefusalError(503, "InfluxDB holds this range in too many files. Ask for a shorter one.")

    def _query(self, statement: str) -> list[Row]:
        asked = asyncio.run_coroutine_threadsafe(self._connection.query(statement, "u"), self._loop)
        try:
            rows = asked.result(self._timeout + 1)
        except TooWideError:
            raise
        except InfluxError as error:
            raise RefusalError(503, f"InfluxDB: {error}") from None
        except (CancelledError, TimeoutError):
            raise RefusalError(503, "InfluxDB did not answer.") from None
        for row in rows:
            row.update({key: name_of(row[key] or "") for key in ("plant", "name") if key in row})
        return rows


def _condition(key: str, wanted: str | Collection[str] | int) -> str:
    if isinstance(wanted, int):
        return f'"{key}" >= {wanted:d}'
    return " OR ".join(
        f'"{key}" = {literal(value)}' for value in ([wanted] if isinstance(wanted, str) else wanted)
    )


def _cut(low: int, high: int) -> int:
    """Halve a range. Points lie in the recent past, so a range of decades is cut nearer to the present."""
    now = time.time_ns() // 1000
    if low < now < high - _ONE_FILE * 1000:
        return now
    near, far = max(now - high, 24 * HOUR), now - low
    return now - isqrt(near * far) if far > 16 * near else (low + high) // 2


def aggregated(store: Store, kind: str, series: Tests, asked: tuple[int, int, int], max_gap: float) -> Trend:
    """Have the store take the mean of each step. `asked` is the start, the end and the number of steps."""
    (start, end, _), step = asked, _step(*asked)
    keys = value_keys(kind)
    totals = [f"max({key}) AS {key}" for key in SECONDS]
    counts = ['count("value") AS usable', "count(quality) AS cycles"]
    what = ", ".join(
        [*(f'mean("{key}") AS "{key}"' for key in keys), *(counts if kind == "channel" else totals)]
    )
    rows = store.select(
        f"{what} FROM {kind}", series, start, end, f"GROUP BY time({step // 1000:d}ms) fill(none)", step
    )
    first = (
        store.select(f"* FROM {kind}", series, start, min(end, rows[0]["time"] + step), "LIMIT 1")[:1]
        if rows
        else []
    )
    rows = rows if first else []
    times = np.clip(_column(rows, "time") + step / 2, start, end) / SECOND
    gap_before = np.diff(times, prepend=times[:1]) - step / SECOND > max_gap
    gap_before |= _column(rows, "usable") < _column(rows, "cycles")
    marks = np.column_stack([_column(first + rows, key) for key in ("time", *SECONDS)])
    marks[1:, 0] = np.minimum(marks[1:, 0] + step, end)
    marks[:, 0] /= SECOND
    return trend_of_totals("mean", times, {key: _column(rows, key) for key in keys}, marks, gap_before)


def extremes(store: Store, kind: str, series: Tests, asked: tuple[int, int, int]) -> Peaks:
    """Have the store take the least and the greatest of the same steps."""
    (start, end, _), step = asked, _step(*asked)
    keys = value_keys(kind)
    what = ", ".join(f'{pick}("{key}") AS "{pick}_{key}"' for pick in ("min", "max") for key in keys)
    rest = f"GROUP BY time({step // 1000:d}ms) fill(none)"
    rows = store.select(f"{what} FROM {kind}", series, start, end, rest, step)
    least, greatest = ({key: _column(rows, f"{pick}_{key}") for key in keys} for pick in ("min", "max"))
    return Peaks(np.clip(_column(rows, "time") + step / 2, start, end) / SECOND, least, greatest)


def _step(start: int, end: int, points: int) -> int:
    return -(-(end - start) // (points * 1000)) * 1000


def _column(rows: list[Row], key: str) -> Floats:
    return np.array([row.get(key) for row in rows], np.float64)
