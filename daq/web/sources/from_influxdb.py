"""Every plant that writes to one InfluxDB database, read from that database alone."""

import json
import time
from collections.abc import Collection, Hashable, Mapping
from functools import cached_property, lru_cache
from typing import Any

from daq.errors import InputError
from daq.ledger.keys import fingerprint
from daq.ledger.reader import LATEST
from daq.metering.blocks import HOUR, SECOND
from daq.metering.events import Event
from daq.metering.periods.calendar import Calendar, Length, iso
from daq.metering.periods.clock import WITHDRAWN
from daq.metering.periods.records import RECORD_FIGURES, Record
from daq.metering.vocabulary import KINDS, TOTAL_KEYS, VALUE_KEYS
from daq.outputs.alarms import Group
from daq.plant.load import plant_from_document
from daq.plant.model import Plant
from daq.plant.settings import Settings
from daq.reports import Report, methods_of
from daq.web.reply import RefusalError
from daq.web.sources.influxql import NEWEST, RECENT, Row, Store, aggregated, extremes
from daq.web.sources.source import Alarm, CustomerScope, Names, Outline, Site, Status
from daq.web.trend import Peaks, Trend

_SETTLED = 2 * SECOND
"""A cycle younger than this may be only partly stored, unless another has followed it."""
_LEAST_ALLOWED_DELAY = 10.0
_HEALTH_SECONDS = 10.0
"""How often a daemon writes its `ledger` point, whatever its `every`."""
_MOST_EVENTS = 2000
_SEARCH_SECONDS = 60.0
"""A running plant writes its definition daily. Those that have stopped are looked for only this often."""
_OPEN_ROUND = 1800 * SECOND
"""Longer than a round of the open periods and the rest before it, even in a large plant on a slow server."""
_LONGEST = {"hour": 2 * HOUR, "day": 50 * HOUR, "month": 33 * 24 * HOUR}


class InfluxSource:
    """What it reads is cached for a second."""

    threads = 4
    takes_requests = False

    def __init__(self, store: Store, document: Mapping[str, Any] | None = None) -> None:
        """`document` is the plant file that says which accounts each customer has."""
        self._store, self._document, self._reload_mark = store, document or {}, 0
        self._read: tuple[Hashable, dict[str, InfluxSite]] = None, {}
        self._stopped: tuple[float, list[Row]] = -_SEARCH_SECONDS, []

    def reload(self, document: Mapping[str, Any]) -> None:
        self._document, self._reload_mark = document, self._reload_mark + 1

    def reload_mark(self) -> Hashable:
        return self._reload_mark

    def scope(self, customer: str) -> CustomerScope:
        return CustomerScope.of(self._document, customer)

    async def ask(self, request: dict[str, Any], user: str) -> str:
        raise InputError("The dashboard only reads.")

    def version(self) -> Hashable:
        return int(time.monotonic())

    def trouble(self) -> str | None:
        return None

    def plants(self) -> list[str]:
        return sorted(self._sites(), key=str.casefold)

    def site(self, plant: str) -> Site:
        if (site := self._sites().get(plant)) is None:
            raise RefusalError(404, "plant: it has just been dropped from the database.")
        return site

    def _sites(self) -> dict[str, "InfluxSite"]:
        version, sites = self._read
        if version != self.version():
            recent = _now() - RECENT
            if time.monotonic() - self._stopped[0] >= _SEARCH_SECONDS:
                self._stopped = time.monotonic(), self._definitions(0, recent + HOUR)
            rows = {row["plant"]: row for row in self._stopped[1] + self._definitions(recent, _horizon())}
            sites = {plant: InfluxSite(self._store, row) for plant, row in rows.items()}
            self._read = self.version(), sites
        return sites

    def _definitions(self, start: int, end: int) -> list[Row]:
        return self._store.select(
            "* FROM definition", {"kind": "plant"}, start, end, f"GROUP BY plant {NEWEST} 1"
        )


class InfluxSite:
    longest_sampled = 40 * 24 * HOUR

    def __init__(self, store: Store, definition: Row) -> None:
        self._store, self._defined = store, definition["time"]
        self._plant_tag = {"plant": definition["plant"]}
        self._document = json.loads(definition["document"])
        self._every = float(definition.get("every_s") or 0)
        self._has_record_measurements = bool(definition.get("version"))
        """The daemon of an earlier release writes only `period` and `event`."""

    @cached_property
    def outline(self) -> Outline:
        written = self._document["plant"]
        timing = Settings.model_validate(
            {key: written[key] for key in ("cycle", "max_gap") if key in written}
        )
        calendar, display = Calendar.of(self._document), self._document["display"]
        return Outline(self._plant_tag["plant"], calendar, timing.cycle, timing.longest_interval, display)

    @cached_property
    def time(self) -> int:
        kind, name = next(iter(self._accounts), ("channel", None))
        what = f'"{"quality" if kind == "channel" else "state"}" FROM {kind}'
        rows = self._store.newest(what, {**self._plant_tag, "name": name}, 2, 0, _horizon())
        times: list[int] = [row["time"] for row in rows] or [self._health.get("time") or self._defined]
        return times[0] if _now() - times[0] > _SETTLED else times[-1]

    @property
    def trouble(self) -> str | None:
        age, allowed_delay = (_now() - self.time) / SECOND, max(3 * self.outline.cycle, _LEAST_ALLOWED_DELAY)
        if age < -allowed_delay:
            return f"the plant's clock is {-age:.0f} s ahead of this machine's"
        if age > self._every + allowed_delay:
            return f"InfluxDB has no cycle from the last {age:.0f} s"
        if age > _HEALTH_SECONDS + allowed_delay:  # a long `every` must not hide a plant that has stopped
            silence = (_now() - self._health.get("time", self.time)) / SECOND
            if silence > _HEALTH_SECONDS + allowed_delay:
                return f"InfluxDB has nothing from the last {min(age, silence):.0f} s"
        return None

    @cached_property
    def status(self) -> Status:
        rows = {kind: self._at(kind, self.time) for kind in ("channel", *KINDS)}
        tables: Status = {table: {} for table in KINDS.values()}
        for kind, name in self._accounts:
            if (row := rows[kind].get(name, {})).get("state"):
                figures = {key: _figure(row.get(key)) for key in (*VALUE_KEYS[kind], *TOTAL_KEYS[kind])}
                tables[KINDS[kind]][name] = {
                    "state": row["state"],
                    "flags": _list(row.get("flags")),
                    **figures,
                }
        channels = {
            name: {
                "value": _figure(row.get("value")),
                **{key: row.get(key) for key in ("unit", "quality", "reason")},
            }
            for name, row in rows["channel"].items()
            if row.get("quality") and row.get("unit")
        }
        cycles = (row.get("cycle") for kind in KINDS for row in rows[kind].values())
        return {
            "plant": self.outline.name,
            "cycle": next(filter(None, cycles), self._health.get("cycle") or 0),
            "time": iso(self.time, self.outline.calendar.timezone),
            "missed_cycles": int(self._health.get("missed_cycles") or 0),
            "chain_head": self._health.get("chain_head") or "",
            "channels": channels,
            **tables,
            "links": self._links(),
            "outputs": json.loads(self._health.get("outputs") or "{}"),
            "alarms": self.alarms,
            "running": self.trouble is None,
        }

    @cached_property
    def alarms(self) -> list[Alarm]:
        """They are written with each `ledger` point, and in between when they change."""
        since = min(self._health.get("time", self.time), self.time) - HOUR
        rows = self._store.newest("* FROM alarms", self._plant_tag, 1, since, _horizon())
        listed = {alarm["name"]: alarm for row in rows for alarm in json.loads(row["list"])}
        counts = Group(list(listed.values())).counts._asdict()
        if rows and any(rows[0][key] != count for key, count in counts.items()):
            # A long list is cut short. The rest have points of their own, which lack `accounts` and `facts`.
            for name, row in self._at("alarm", rows[0]["time"]).items():
                listed.setdefault(name, _alarm(row))
        return list(listed.values())

    @cached_property
    def tables(self) -> Mapping[str, Any]:
        return _tables(self._store, self._plant_tag["plant"], self._defined)

    def raw(self) -> Mapping[str, float]:
        return {}

    def model(self, name: str) -> Plant | None:
        tests = {**self._plant_tag, "name": name, "kind": list(KINDS)}
        rows = self._store.select(
            "document, plant_hash FROM definition", tests, self._defined, self._defined + 1
        )
        try:
            return (
                plant_from_document(json.loads(rows[0]["document"]), rows[0]["plant_hash"]) if rows else None
            )
        except InputError:  # written by a later version, with keys that this one does not know
            return None

    def current(self, length: Length, names: Collection[str]) -> list[Record]:
        return self.records(length, self.time, self.time + 1, names) if names else []

    def records(self, length: Length, start: int, end: int, names: Names) -> list[Record]:
        tests, earliest = {**self._plant_tag, "name": names}, max(start - _LONGEST[length], 0)
        if self._has_record_measurements:
            rows = self._closed(length, tests, earliest, end)
            closed = {(row["kind"], row["name"], row["start"], row["repeat"]) for row in rows}
            rows += [
                row
                for row in self._open({**tests, "period": length})
                if (row["kind"], row["name"], row["start"], row["repeat"]) not in closed
            ]
        else:
            rows = self._store.select("* FROM period", {**tests, "period": length}, earliest, end)
        places, moment = (
            {account: n for n, account in enumerate(self._accounts)},
            self.outline.calendar.moment,
        )
        rows = [
            row
            for row in rows
            if row.get("end") and moment(row["end"]) > start and moment(row["start"]) < end
        ]
        rows.sort(
            key=lambda row: (
                moment(row["start"]),
                int(row.get("repeat") or 0),
                places.get((row["kind"], row["name"]), len(places)),
            )
        )
        return [_record(row | {"period": length}) for row in rows]

    def _closed(self, length: Length, tests: dict[str, Any], start: int, end: int) -> list[Row]:
        """Of the versions of each record, which lie in its first second, that of the greatest precedence stands."""
        versions = self._store.select(f"* FROM record_{length}", tests, start, end + SECOND)
        versions.sort(key=lambda row: row["precedence"])
        standing = {(row["kind"], row["name"], row["start"], row["repeat"]): row for row in versions}
        return [row for row in standing.values() if not row["withdrawn"]]

    def _open(self, tests: dict[str, Any]) -> list[Row]:
        """Return the newest version of the open records. Those of one round may not all be stored yet."""
        # A clock that proved wrong may have left points that are dated up to the horizon, and later than the true ones.
        withdrawals = self._events("change", _now() - RECENT, _horizon(), {"kind": WITHDRAWN}, 1)
        tests = {**tests, "seq": max((seq for _, seq in withdrawals), default=0)}
        for last in self._store.newest('"start" FROM open_period', {**tests, "name": None}, 1, 0, _horizon()):
            rest = f'GROUP BY "name", kind {NEWEST} 1'
            rows = self._store.select(
                "* FROM open_period", tests, last["time"] - _OPEN_ROUND, last["time"] + 1, rest
            )
            return [row for row in rows if row["start"] == last["start"]]
        return []

    def report(self, length: Length, start: int, end: int, names: Names) -> Report:
        records, outline = self.records(length, start, end, names), self.outline
        logged = self._events(self._changes, 0, LATEST, {"kind": ["key", "correction"]}, _MOST_EVENTS)
        documents = [
            json.loads(row["document"])
            for digest in dict.fromkeys(
                digest for record in records for digest in record["plant_hash"].split()
            )
            for row in self._store.select(
                "document FROM definition",
                {**self._plant_tag, "plant_hash": digest, "name": names},
                end=_horizon(),
                rest=f'GROUP BY "name", kind {NEWEST} 1',
            )
        ]
        reached = min(self.time, _now())  # a clock that was ahead leaves cycles that are still to come
        began = (outline.calendar.moment(one["start"]) for one in self.records("month", start, end, names))
        wanted = {seq for record in records for seq in record["corrections"]}
        return Report(
            outline.name,
            outline.calendar.timezone,
            length,
            records,
            outline.display,
            self._health.get("chain_head") or "",
            [fingerprint(event.details["public_key"]) for event in logged.values() if event.kind == "key"],
            {
                seq: event
                for (_, seq), event in logged.items()
                if seq in wanted and event.kind == "correction"
            },
            methods_of(documents),
            start=max(start, min(began, default=start)),
            end=min(end, reached),
            reached=reached,
        )

    def samples(self, kind: str, name: str, start: int, end: int, points: int) -> Trend:
        max_gap = max(self.outline.max_gap, 2 * self._every)
        return aggregated(self._store, kind, {**self._plant_tag, "name": name}, (start, end, points), max_gap)

    def peaks(self, kind: str, name: str, start: int, end: int, points: int) -> Peaks | None:
        if end - start > self.longest_sampled:
            return None
        return extremes(self._store, kind, {**self._plant_tag, "name": name}, (start, end, points))

    def events(
        self, start: int, end: int, kinds: Collection[str], name: str | None, last: int
    ) -> list[dict[str, Any]]:
        logged = self._events("event", start, end, {"kind": kinds, "name": name}, last)
        if name and (not kinds or "parameter" in kinds):
            changes = self._events(self._changes, start, end, {"kind": "parameter"}, _MOST_EVENTS)
            logged |= {key: event for key, event in changes.items() if f".{name}." in f"{event.name}."}
        zone = self.outline.calendar.timezone
        return [
            {"seq": seq, "cycle": None, **vars(logged[moment, seq]), "time": iso(moment, zone)}
            for moment, seq in sorted(logged)[-last:]
        ]

    @property
    def _changes(self) -> str:
        return "change" if self._has_record_measurements else "event"

    def _events(
        self, measurement: str, start: int, end: int, tests: dict[str, Any], last: int
    ) -> dict[tuple[int, int], Event]:
        """Return events by time and `seq`, the oldest first. After a restore, a `seq` is used again."""
        rows = self._store.newest(f"* FROM {measurement}", {**self._plant_tag, **tests}, last, start, end)
        return {
            (row["time"], row["seq"]): Event(
                row["time"],
                **{key: row.get(key) or "" for key in ("kind", "name", "message", "user", "reason")},
                details=json.loads(row.get("details") or "{}"),
            )
            for row in reversed(rows)
            if row.get("seq")
        }

    @cached_property
    def _accounts(self) -> list[tuple[str, str]]:
        """The kind and name of each account, in the order of the plant file."""
        what, tests = '"position", "name", kind FROM definition', {**self._plant_tag, "kind": list(KINDS)}
        rows = self._store.select(what, tests, self._defined, self._defined + 1)
        return [(row["kind"], row["name"]) for row in sorted(rows, key=lambda row: row["position"])]

    @cached_property
    def _health(self) -> Row:
        return next(iter(self._store.newest("* FROM ledger", self._plant_tag, 1, 0, _horizon())), {})

    def _links(self) -> dict[str, Row]:
        return {
            name: {
                "connected": bool(row.get("connected")),
                **{key: int(row.get(key) or 0) for key in ("requests", "timeouts", "errors")},
                "latency_ms": _figure(row.get("latency_ms")),
                "last_error": row.get("last_error"),
            }
            for name, row in self._at("link", self._health.get("time", 0)).items()
        }

    def _at(self, measurement: str, moment: int) -> dict[str, Row]:
        return {
            row["name"]: row
            for row in self._store.select(f"* FROM {measurement}", self._plant_tag, moment, moment + 1)
        }


@lru_cache(maxsize=32)
def _tables(store: Store, plant: str, defined: int) -> dict[str, Any]:
    """Join the accounts' definitions. They have no links, and only the channels that some account uses."""
    tables: dict[str, Any] = {}
    for row in store.select("document FROM definition", {"plant": plant}, defined, defined + 1):
        for key, table in json.loads(row["document"]).items():
            tables.setdefault(key, {}).update(table)
    return tables


def _alarm(row: Row) -> Alarm:
    keys = ("name", "kind", "subject", "active", "acknowledged", "since", "priority", "message")
    optional = {key: row.get(key) or None for key in ("cleared", "shelved_until", "acknowledged_by")}
    return {**{key: row[key] for key in keys}, **optional, "accounts": [], "facts": {}}


def _now() -> int:
    return time.time_ns() // 1000


def _horizon() -> int:
    """Return the latest time that a query covers. Points from a clock that was far ahead are left out."""
    return _now() + 24 * HOUR


def _figure(number: float | None) -> float | None:
    return None if number is None else float(number)


def _list(text: str | None) -> list[str]:
    return text.split(",") if text else []


def _record(row: Row) -> Record:
    """A point of `period` that is written again keeps its old fields, so `absent` names those that no longer hold."""
    absent, corrections = _list(row.get("absent")), [int(seq) for seq in _list(row.get("corrections"))]

    def figures(prefix: str) -> dict[str, float | None]:
        keys = RECORD_FIGURES[row["kind"]]
        return {key: None if prefix + key in absent else _figure(row.get(prefix + key)) for key in keys}

    return {
        **{key: row.get(key) for key in ("name", "kind", "period", "start", "end", "closed")},
        **figures(""),
        "clock_step": bool(row.get("clock_step")),
        **{key: row.get(key) or "" for key in ("plant_hash", "version")},
        "corrected": figures("corrected_") if corrections else None,
        "corrections": corrections,
    }
