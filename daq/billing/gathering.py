"""Gathering a month's evidence from a ledger."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache

from daq.billing.accounts import plant_places
from daq.billing.adjustments import Adjustment, adjustments
from daq.billing.evidence import BASIS, LONGEST_BACK, RECOVERY_HOURS, Evidence, Figures, Hour, roles_in
from daq.ledger.corrections.following import with_open_hour
from daq.ledger.corrections.items import ITEM_KINDS, items_of
from daq.ledger.reader import LATEST, Logged, Reader
from daq.ledger.recompute import plant_of
from daq.metering.periods.totals import Period
from daq.plant.accounts.inputs import meter_of


def evidence_of(
    reader: Reader, accounts: Collection[str], start: int, end: int, as_of: int | None = None
) -> Evidence:
    """Gather it from the book up to the place `as_of`; by default from all of it, with the open hour."""
    if not accounts:
        return Evidence(start, end, [], {}, [], {}, {}, {})
    last = reader.seal.book.seq if as_of is None else as_of
    names = with_all_members(reader, accounts, last)
    plants = plant_places(reader, last)
    roles = cache(lambda digest: roles_in(plant_of(reader, plants[digest]), names))
    read = _HourReader(reader, names, last)
    hours = list(read.between(start, end))
    current = reader.state.books.hour
    if as_of is None and current and start <= current.start < end:
        hours.append(_hour(with_open_hour(reader, current, {}), names))
    present = {name for hour in hours for name in hour.accounts}
    before = _hours_for_a_mean(read.between(start - LONGEST_BACK, start, backwards=True), present)
    hours = [*before[::-1], *hours, *_hours_to_recovery(read.between(end, LATEST), present)]
    events = [one for one in reader.events(kinds=[*ITEM_KINDS, "maintenance"]) if one.seq <= last]
    entries = [one for one in adjustments(reader, names=names) if one.seq <= last]
    return Evidence(
        start,
        end,
        hours,
        {digest: roles(digest) for hour in hours for digest in hour.plants},
        [one for one in entries if start <= one.at < end],
        *_times_of(events, names),
        *_times_of_dials(events, entries, names, hours),
    )


def with_all_members(reader: Reader, accounts: Collection[str], last: int) -> set[str]:
    """Return the accounts, and every meter that a balance among them has had in any plant file."""
    names = set(accounts)
    for (seq,) in reader.db.execute("SELECT seq FROM plants WHERE seq <= ?", (last,)).fetchall():
        for name, balance in reader.plant(seq)[0].get("balances", {}).items():
            names.update([*balance["supply"], *balance.get("return", ())] if name in accounts else ())
    return names


def _times_of(
    events: Sequence[Logged], names: Collection[str]
) -> tuple[dict[str, list[int]], dict[str, list[int]], dict[str, list[tuple[int, bool]]]]:
    """Return the `steps`, `restarts` and `maintenance` of Evidence."""
    steps: dict[str, list[int]] = {name: [] for name in sorted(names)}
    restarts: dict[str, list[int]] = {name: [] for name in steps}
    switches: dict[str, list[tuple[int, bool]]] = {name: [] for name in steps}
    for name, since in items_of(one for one in events if one.event.kind != "maintenance"):
        if meter_of(name) in names:
            steps[meter_of(name)].append(since)
    for event in (one.event for one in events if meter_of(one.event.name) in names):
        has_step = "open_item" in event.details or "step" in event.details
        if event.kind == "maintenance":
            switches[event.name].append((event.time, event.details["on"]))
        elif event.kind in ("counter_jump", "counter_reset") and not has_step:
            restarts[meter_of(event.name)].append(event.time)
    return steps, restarts, switches


def _times_of_dials(
    events: Sequence[Logged], entries: Sequence[Adjustment], names: Collection[str], hours: Sequence[Hour]
) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """Return the `replacements` and `rewirings` of Evidence."""
    start, end = min((one.start for one in hours), default=0), max((one.end for one in hours), default=0)

    def by_meter(times: Collection[tuple[str, int]]) -> dict[str, list[int]]:
        within = sorted((meter_of(counter), time) for counter, time in times if start <= time <= end)
        return {name: [time for meter, time in within if meter == name] for name in sorted(names)}

    entered = {(one.counter, one.at) for one in entries if one.counter}
    jumps = (one.event for one in events if one.event.kind == "counter_jump")
    return by_meter(entered), by_meter(
        {(one.name, one.time) for one in jumps if "step" in one.details} - entered
    )


def _hours_for_a_mean(hours: Iterator[Hour], names: Collection[str]) -> list[Hour]:
    """Take hours until each account has BASIS seconds of measured time in them."""
    taken, short = [], dict.fromkeys(names, BASIS)
    while short and (hour := next(hours, None)):
        taken.append(hour)
        short = {
            name: left - hour.of(name).measured
            for name, left in short.items()
            if left > hour.of(name).measured
        }
    return taken


def _hours_to_recovery(hours: Iterator[Hour], names: Collection[str]) -> list[Hour]:
    """Take hours until each account has had readings in RECOVERY_HOURS of them, or has left the plant."""
    taken, short = [], dict.fromkeys(names, RECOVERY_HOURS)
    while short and (hour := next(hours, None)):
        taken.append(hour)
        short = {
            name: left - hour.of(name).has_readings for name, left in short.items() if name in hour.accounts
        }
        short = {name: left for name, left in short.items() if left}
    return taken


def _hour(period: Period, names: Collection[str], seq: int = 0) -> Hour:
    own = {
        name: column
        for column, (kind, name) in enumerate(period.accounts)
        if name in names and kind != "psychrometer"
    }
    found = {name: Figures.of(period.sums[:, column]) for name, column in own.items()}
    accounts = {name: figures for name, figures in found.items() if figures.has_totals}
    return Hour(period.start, period.end, period.timezone, period.plants, accounts, {}, seq)


class _HourReader:
    def __init__(self, reader: Reader, names: Collection[str], last: int) -> None:
        self._reader, self._names, self._last = reader, names, last
        self._corrected: dict[int, list[int]] = {}
        query = "SELECT original, seq FROM periods WHERE length = 'hour' AND correction > 0 AND seq <= ? ORDER BY 2"
        for original, seq in reader.db.execute(query, (last,)):
            self._corrected.setdefault(original, []).append(seq)

    def between(self, start: int, end: int, backwards: bool = False) -> Iterator[Hour]:
        reader = self._reader
        query = (
            f"SELECT seq FROM periods WHERE length = 'hour' AND correction = 0 AND {reader.not_withdrawn} "
            "AND start_time >= ? AND start_time < ? AND seq <= ?"
        )
        for (seq,) in sorted(reader.db.execute(query, (start, end, self._last)), reverse=backwards):
            hour = _hour(reader.stored(seq).period, self._names, seq)
            for stored in map(reader.stored, self._corrected.get(seq, ())):
                new = _hour(stored.period, self._names).accounts
                hour.accounts.update(new)
                hour.corrected_by.update(dict.fromkeys(new, stored.correction))
            yield hour
