"""Which records go into `period`, where each replaces the one point of its period.

After an older backup is restored, or a data folder is started afresh, the store holds periods that this ledger never
saw, and the ledger closes the same periods as down time. An earlier version of a record never has more metered time
than a later one, so a point that has more is from such a lost past. It is kept if it is closed, or if the ledger
closed that period with nothing metered. Otherwise it is a partial total that would never grow, and is replaced.

Only the store can tell, so it is asked about every period that began before this start.
"""

import logging
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from daq.ledger.reader import Logged
from daq.metering.vocabulary import KINDS
from daq.outputs.influxdb.connection import Connection, InfluxError
from daq.outputs.influxdb.line_protocol import fields, literal, name_of, series
from daq.outputs.influxdb.records import PeriodPoint, Points, void

log = logging.getLogger(__name__)
_ROUNDING = 1e-3
_TRIES = 3
_Key = tuple[str, int, str, str, int]
"""A point's length, start, kind, name and repeat."""


class _Held(NamedTuple):
    closed: bool
    metered: float
    corrected: bool = False


class Places:
    def __init__(self, plant: str, began: int, restored: Logged | None) -> None:
        """`began` is the time of this start, and `restored` the ledger's last `restore` event, for a store that
        will not be asked.
        """
        self._plant, self._began, self._restored = plant, began, restored
        self._of_open: dict[_Key, bool] = {}
        """Whether each record that was seen open is written."""
        self._corrected: set[_Key] = set()
        """The points that had corrected figures before this start."""
        self._answers: dict[str, tuple[range, dict[_Key, _Held]]] = {}
        """By length, the starts last asked about and the answer. The parts of a large period then need one query."""
        self._told = False

    async def lines(self, connection: Connection, points: Points) -> bytes:
        """Return the lines of `period`."""
        doubtful = [one for one in points.periods if one.start < self._began and one[:5] not in self._of_open]
        held = await self._ask(connection, doubtful)
        self._corrected.update(key for key, other in (held or {}).items() if other.corrected)
        lines = [await self._void_the_future(connection)] if points.withdraws else []
        for point in points.periods:
            key, goes = point[:5], self._of_open.get(point[:5], True)
            if point.start < self._began and key not in self._of_open:
                goes = self._replaces(point, held)
                if not point.seq:
                    self._of_open[key] = goes
            if goes:
                text = point.over_lost_correction() if key in self._corrected else point.text
                lines.append(f"{text} {point.start * 1000 + point.repeat}\n")
                if point.values["withdrawn"] and held is not None:
                    held[key] = _Held(False, 0)
                    self._answers.clear()
        return "".join(lines).encode(errors="replace")

    async def _void_the_future(self, connection: Connection) -> str:
        """The periods that were open under a wrong clock are in no book, so only the store knows of them."""
        rows = await self._select(connection, f"closed = false AND time > {time.time_ns():d}")
        return "".join(
            f"{series('period', plant=self._plant, name=row['name'], kind=row['kind'], period=row['period'])} "
            f"{fields(void(row['kind']))} {row['time']}\n"
            for row in rows or ()
            if row["kind"] in KINDS
        )

    async def _select(self, connection: Connection, condition: str) -> list[dict[str, Any]] | None:
        """Return this plant's points in the order of time, or None if the store will not say."""
        statement = (
            'SELECT covered_s, corrected_covered_s, seconds_down, closed, "name", kind, period FROM period '
            f"WHERE plant = {literal(self._plant)} AND {condition}"
        )
        for _ in range(_TRIES):
            try:
                rows = await connection.query(statement)
            except InfluxError as error:
                if not error.passing:
                    break
                if error.retry_after:
                    raise
                await (
                    connection.probe()
                )  # a store that is away must be waited for; a relay of writes must not
            else:
                return [
                    row | {"name": name_of(row["name"])} for row in rows if row.get("covered_s") is not None
                ]
        return None

    def _replaces(self, point: PeriodPoint, held: dict[_Key, _Held] | None) -> bool:
        """Say whether a point may take the place of what the store has, or may have."""
        if held is not None:
            other = held.get(point[:5], _Held(False, 0))
        elif (
            (restored := self._restored)
            and point.start < restored.event.time
            and not 0 < point.seq < restored.seq
        ):
            other = _Held(point.end <= restored.event.time, float("inf"))
        else:
            return True
        if other.metered <= point.metered + _ROUNDING:
            return True
        if not other.closed and (point.metered > 0 or not point.seq):
            return True
        if not self._told:
            self._told = True
            log.warning("InfluxDB keeps its own records of periods that this ledger has lost or never had")
        return False

    async def _ask(self, connection: Connection, points: Iterable[PeriodPoint]) -> dict[_Key, _Held] | None:
        """Return the point that the store has for each record, or None if it will not say."""
        starts: dict[str, list[int]] = {}
        for point in points:
            starts.setdefault(point.length, []).append(point.start)
        held: dict[_Key, _Held] = {}
        for length, times in starts.items():
            asked, answer = self._answers.get(length, (range(0), {}))
            if min(times) not in asked or max(times) not in asked:
                asked = range(min(times), max(times) + 1)
                within = f"time >= {asked.start * 1000:d} AND time < {asked.stop * 1000:d}"
                if (rows := await self._select(connection, f"period = '{length}' AND {within}")) is None:
                    return None
                answer = dict(_held(length, row) for row in rows)
                self._answers[length] = asked, answer
            held |= answer
        return held


def _held(length: str, row: dict[str, Any]) -> tuple[_Key, _Held]:
    start, repeat = divmod(row["time"], 1000)
    metered = row["covered_s"] - (row["seconds_down"] or 0)
    held = _Held(row["closed"], metered, row.get("corrected_covered_s") is not None)
    return (length, start, row["kind"], row["name"], repeat), held
