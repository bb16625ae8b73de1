"""The daemon's own plant: the present from the feed, and the past from the ledger."""

from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from daq.errors import InputError
from daq.ledger import codec, history, trends
from daq.ledger.latest import Latest
from daq.ledger.reader import read_ledger
from daq.ledger.series import Series
from daq.metering.blocks import HOUR, SECOND, Results
from daq.metering.periods.calendar import Calendar, Length
from daq.metering.periods.records import Record
from daq.metering.vocabulary import (
    MEASURED,
    MEASURED_STATES,
    PER_HOUR,
    RATES,
    STATES,
    TIMES,
    TOTALS,
    VALUE,
    VALUE_KEYS,
    State,
)
from daq.outputs.feed import Feed
from daq.physics.arrays import Floats
from daq.plant.model import Plant
from daq.reports import Report, report_from_ledger
from daq.web.reply import RefusalError
from daq.web.sources.source import Alarm, CustomerScope, Names, Outline, Site, Status
from daq.web.trend import Peaks, Trend, trend_of_totals, value_keys

PEAK_SECONDS = 5.0
"""How long one request may unpack samples. The next goes on from there."""


class LedgerSource:
    threads = 1

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._site: LedgerSite | None = None
        self._seen: Latest | None = None
        self._changes = 0
        self.takes_requests = feed.ask is not None

    def reload_mark(self) -> Hashable:
        return self._feed.plant

    def scope(self, customer: str) -> CustomerScope:
        return CustomerScope.of(self._feed.plant.document, customer)

    async def ask(self, request: dict[str, Any], user: str) -> str:
        assert self._feed.ask is not None
        return await self._feed.ask(request, user)

    def version(self) -> Hashable:
        """An acknowledgement replaces `latest` within a cycle, so the cycle's number would not do."""
        if self._feed.latest is not self._seen:
            self._seen, self._changes = self._feed.latest, self._changes + 1
        return self._changes, self._feed.trouble()

    def trouble(self) -> str | None:
        return self._feed.trouble()

    def plants(self) -> list[str]:
        return [self._feed.plant.settings.name]

    def site(self, plant: str) -> Site:
        latest, site = self._feed.latest, self._site
        if latest is None:
            raise RefusalError(503, f"There is no cycle yet: {self._feed.trouble()}.", {"Retry-After": "1"})
        if site is None or site.latest is not latest:
            site = self._site = LedgerSite(self._feed, latest)
        return site


class LedgerSite:
    longest_sampled = 4 * 24 * HOUR

    def __init__(self, feed: Feed, latest: Latest) -> None:
        self._feed, self._plant = feed, feed.plant
        self.latest, self.time = latest, latest.time
        settings = feed.plant.settings
        self.outline = Outline(
            settings.name,
            Calendar(settings.timezone, settings.contract_hour),
            settings.cycle,
            settings.longest_interval,
            feed.plant.document.get("display", {}),
        )

    @property
    def trouble(self) -> str | None:
        return self._feed.trouble()

    @cached_property
    def status(self) -> Status:
        return {**self.latest.status(), "running": True}

    @cached_property
    def alarms(self) -> list[Alarm]:
        return [dict(alarm) for alarm in self.latest.alarms]

    @property
    def tables(self) -> Mapping[str, Any]:
        return self._plant.document

    def raw(self) -> Mapping[str, float]:
        cycle = self.latest.cycle
        with suppress(InputError), read_ledger(self._feed.folder) as reader:  # live values need no ledger
            entry = next(Series(reader.db, "journal").after(cycle - 1), None)
            if entry and entry.first_cycle <= cycle:
                row = codec.decode_readings(entry.body, entry.start).raw[cycle - entry.first_cycle]
                return dict(zip(self.latest.results.layout.channels, row.tolist(), strict=True))
        return {}

    def model(self, name: str) -> Plant | None:
        return self._plant

    def current(self, length: Length, names: Collection[str]) -> list[Record]:
        period = self.latest.books.open_period(length)
        with read_ledger(self._feed.folder) as reader:
            return list(history.period_records(reader, period, 0, names)) if period else []

    def records(self, length: Length, start: int, end: int, names: Names) -> list[Record]:
        with read_ledger(self._feed.folder) as reader:
            return list(history.records(reader, length, start, end, names))

    def report(self, length: Length, start: int, end: int, names: Names) -> Report:
        with read_ledger(self._feed.folder) as reader:
            return report_from_ledger(reader, length, start, end, names)

    def events(
        self, start: int, end: int, kinds: Collection[str], name: str | None, last: int
    ) -> list[dict[str, Any]]:
        with read_ledger(self._feed.folder) as reader:
            logged = reader.events(start, end, kinds, name, last)
        return [each.plain(self.outline.calendar.timezone) for each in logged]

    def samples(self, kind: str, name: str, start: int, end: int, points: int) -> Trend:
        keys = value_keys(kind)
        with read_ledger(self._feed.folder) as reader:
            parts = [
                _columns(results, kind, name) for results in history.trend(reader, start, end, points, [name])
            ]
        table = np.vstack([np.empty((0, 2 + len(TOTALS) + len(keys))), *(p for p in parts if p is not None)])
        table = _thinned(table, (end - start) / points / SECOND, points)
        times, cycles, totals, columns = table[:, 0], table[:, 1], *np.hsplit(table[:, 2:], [len(TOTALS)])
        values, seconds = dict(zip(keys, columns.T, strict=True)), totals[:, TIMES]
        counted = np.diff(seconds.sum(axis=1))
        counted = np.where(np.isnan(counted), np.diff(cycles) * self.outline.cycle, counted)
        gap_before = np.concatenate([[False], np.diff(times) - counted > self.outline.max_gap])[: len(times)]
        if kind == "channel":
            seconds = seconds * (np.arange(len(STATES)) == State.DOWN)
        elif kind != "psychrometer":
            values |= _mean_rates(values, totals, cycles)
        marks = np.column_stack([times, seconds])
        return trend_of_totals("sample", times, values, np.vstack([marks[:1], marks]), gap_before)

    def peaks(self, kind: str, name: str, start: int, end: int, points: int) -> Peaks | None:
        keys = value_keys(kind)
        with read_ledger(self._feed.folder) as reader:
            found = trends.extremes(
                reader, start, end, name, None if kind == "channel" else keys, PEAK_SECONDS
            )
        least, greatest = (dict(zip(keys, side, strict=True)) for side in found.bounds)
        return Peaks(found.times / SECOND, least, greatest, found.complete)


def _columns(results: Results, kind: str, name: str) -> Floats | None:
    """Return the time, the cycle, the totals and the values, in a row for each cycle.

    A channel has no totals, and borrows those of any account: all are down together.
    """
    layout = results.layout
    if kind == "channel" and name in layout.channels:
        values = results.channel_values[:, [layout.channels.index(name)]].T
        totals = results.totals[..., 0] if layout.accounts else np.full(results.totals.shape[:2], np.nan)
    elif kind != "channel" and name in layout.column:
        values = results.values[[VALUE[key] for key in VALUE_KEYS[kind]], :, layout.column[name]]
        totals = results.totals[..., layout.column[name]]
    else:
        return None
    return np.vstack([results.times / SECOND, results.cycles, totals, values]).T


def _thinned(table: Floats, step: float, points: int) -> Floats:
    """Keep the first row, and the last of each step. Where the clock was set back, the earlier cycles stand."""
    table = table[table[:, 0] > np.maximum.accumulate(np.concatenate([[-np.inf], table[:-1, 0]]))]
    kept = np.diff(table[:, 0] // step, append=np.inf) > 0
    kept[:1] = True
    return table[kept] if len(table) > points else table


@np.errstate(all="ignore")
def _mean_rates(values: Mapping[str, Floats], totals: Floats, cycles: Floats) -> dict[str, Floats]:
    """Where cycles were passed over and all were measured, take the rates from the totals.

    A sample alone would miss a pump that ran between two of them.
    """
    gains = np.diff(totals, axis=0, prepend=totals[:1])
    seconds = gains[:, TIMES]
    hours = seconds[:, list(MEASURED_STATES)].sum(axis=1) / 3600
    whole = np.isclose(3600 * hours, seconds.sum(axis=1)) & (np.diff(cycles, prepend=cycles[:1]) > 1)
    means = gains[:, MEASURED].T / hours * np.array(PER_HOUR)[:, None]
    return {
        key: np.where(whole & (hours > 0) & np.isfinite(values[key]), mean, values[key])
        for key, mean in zip(RATES, means, strict=True)
    }
