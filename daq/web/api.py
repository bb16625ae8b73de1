"""/api/v1: the status, history, records and events as JSON, and reports as files."""

import re
from dataclasses import replace
from urllib.parse import quote

import numpy as np

from daq.ledger.reader import EARLIEST, LATEST
from daq.metering.blocks import HOUR, SECOND
from daq.metering.periods.calendar import LENGTHS, Length, iso
from daq.metering.vocabulary import KINDS
from daq.plant.accounts.inputs import counter_name
from daq.reports import MEDIA_TYPES, Report, render
from daq.reports.doubts import with_doubts
from daq.web.channels import described
from daq.web.faults import alarm_counts, summary
from daq.web.query import DAY, Query
from daq.web.reply import RefusalError, Reply, json_reply
from daq.web.sources.source import ALARM_EVENTS, Names, Site, alarm_events, kind_of
from daq.web.trend import Trend, trend_of_records

MOST_POINTS = 2000
MOST_EVENTS = 2000
MOST_RECORDS = 10_000
MOST_TABLES = 100
"""A workbook or a statement has one for each account."""
LONGEST_TREND = 400 * DAY
_LONGEST_OF_HOURS = 40 * 24 * HOUR
_MOST_NAMES, _MOST_MEMBERS = 8, 32
_FORMATS = ("csv", "xlsx", "html", "json")
_YEAR = 366 * DAY
_PERIODS = {
    "hour": (3600, DAY, 93 * DAY),
    "day": (DAY, 31 * DAY, 5 * _YEAR),
    "month": (31 * DAY, _YEAR, 50 * _YEAR),
}
"""In seconds: the period, the usual range and the longest."""


def plants(query: Query) -> Reply:
    sites = map(query.source.site, query.source.plants())
    return json_reply(
        [
            {
                "name": site.outline.name,
                "timezone": site.outline.calendar.timezone,
                "time": site.status["time"],
                "trouble": site.trouble,
                **summary(site.status),
                "alarms": alarm_counts(site.alarms),
                **{table: len(site.status[table]) for table in KINDS.values()},
            }
            for site in sites
        ]
    )


def status(query: Query) -> Reply:
    return json_reply(query.site.status)


def alarms(query: Query) -> Reply:
    return json_reply(query.site.alarms)


def history(query: Query) -> Reply:
    site, channel = query.site, query.text("channel")
    if channel and query.text("name"):
        raise RefusalError(400, "channel: give either this or `name`.")
    if channel and channel not in site.status["channels"]:
        raise RefusalError(404, f'channel: there is no channel "{channel}".')
    name = channel or query.required("name")
    kind = "channel" if channel else kind_of(site, name)
    start, end = query.range(3600, _LONGEST_OF_HOURS / SECOND if channel else LONGEST_TREND)
    asked = kind, name, start, end, query.whole("points", 600, 10, MOST_POINTS)
    trend = _trend(site, *asked).plain(site.peaks(*asked))
    unit = _unit_of_trend(site, name, start) if channel else {}
    return json_reply(
        {"name": name, "kind": kind, **unit, "from": start / SECOND, "to": end / SECOND, **trend}
    )


def records(query: Query) -> Reply:
    return json_reply(with_doubts(_report(query, *_selection(query))))


def report(query: Query) -> Reply:
    length, start, end, names = _selection(query)
    form, outline = query.choice("format", _FORMATS, "csv"), query.site.outline
    language = query.choice("language", ("en", "ru"), outline.display.get("language", "en"))
    if form in ("xlsx", "html") and _count(query.site, names) > MOST_TABLES:
        raise RefusalError(
            400,
            f"format: {form} is for {MOST_TABLES} meters at most. Choose a name or csv, or use `daq report`.",
        )
    made = _report(query, length, start, end, names)
    body = render(replace(made, display={**made.display, "language": language}), form)
    first, last = (iso(moment, outline.calendar.timezone)[:10] for moment in (start, end - 1))
    plant = re.sub(r"\W+", "-", outline.name).strip("-")[:60] or "plant"
    ending = f"{length}-{first}-{last}.{form}"
    disposition = f"attachment; filename=\"{ending}\"; filename*=UTF-8''{quote(plant)}-{ending}"
    media_type = MEDIA_TYPES[form] + "; charset=utf-8" * MEDIA_TYPES[form].startswith("text/")
    return Reply(body, media_type, 200, {"Content-Disposition": disposition})


def events(query: Query) -> Reply:
    last = query.whole("limit", 200, 1, MOST_EVENTS)
    ranged = any(map(query.text, ("from", "to", "last")))
    start, end = query.range(50 * _YEAR, 100 * _YEAR) if ranged else (EARLIEST, LATEST)
    site, kinds, names = query.site, query.texts("kind"), query.texts("name")
    if len(names) > _MOST_NAMES:
        raise RefusalError(400, f"name: give {_MOST_NAMES} at most.")
    account = query.text("account")
    named: list[str | None] = [*names, *(_with_inputs(site, account) if account else ())]
    logged = [event for name in named or [None] for event in site.events(start, end, kinds, name, last)]
    of_alarms = [kind for kind in ALARM_EVENTS if not kinds or kind in kinds]
    logged += alarm_events(site, start, end, of_alarms, [*names, account] if account else names)
    # InfluxDB keeps the events that a restore took out of the ledger, so a `seq` may be there twice.
    found = {(event["seq"], event["time"], event["name"]): event for event in logged}
    return json_reply([found[key] for key in sorted(found)[-last:]])


def _with_inputs(site: Site, name: str) -> list[str]:
    """Return the names under which an account's events are logged: its own, its channels' and its members'."""
    kind_of(site, name)
    if (plant := site.model(name)) is None:
        return [name]
    balance = plant.balances.get(name)
    members = balance.members[:_MOST_MEMBERS] if balance else ()
    inputs = plant.channels_of(name)
    return list(
        dict.fromkeys([name, *(counter_name(name, key) for key in inputs), *inputs.values(), *members])
    )


def _unit_of_trend(site: Site, channel: str, start: int) -> dict[str, str | None]:
    """Return a channel's present unit, and when that last changed since `start`. Older values are not converted."""
    (entry,) = described(site, [{"name": channel, **site.status["channels"][channel]}])
    keys = [f"channels.{channel}.{key}" for key in ("unit", "gauge")]
    events = site.events(start, LATEST, ["parameter"], channel, MOST_EVENTS)
    changed = next((event["time"] for event in reversed(events) if event["name"] in keys), None)
    return {"unit": entry["unit"], "reference": entry["reference"], "unit_changed": changed}


def _trend(site: Site, kind: str, name: str, start: int, end: int, points: int) -> Trend:
    """Use samples, unless the range is long or the records say much more: samples may be sparse, or gone."""
    if kind == "channel":
        return site.samples(kind, name, start, end, points)
    samples = site.samples(kind, name, start, end, points) if end - start <= site.longest_sampled else None
    if samples and len(samples.times):
        widest = np.diff(samples.times, prepend=start / SECOND).max() * SECOND
        if widest <= max(HOUR, 2 * (end - start) / points):
            return samples
    found = site.records("hour" if end - start <= _LONGEST_OF_HOURS else "day", start, end, [name])
    if len(found) > 2 * (len(samples.times) if samples else 1):
        return trend_of_records(kind, found, site.time / SECOND)
    return samples or site.samples(kind, name, start, end, points)


def _report(query: Query, length: Length, start: int, end: int, names: Names) -> Report:
    """Time before the first record, or after the last, is stated as uncovered only if it was asked for."""
    made = query.site.report(length, start, end, names)
    return replace(
        made, start=made.start if query.text("from") else None, end=made.end if query.text("to") else None
    )


def _selection(query: Query) -> tuple[Length, int, int, Names]:
    length = query.choice("period", LENGTHS, "hour")
    seconds, usual, longest = _PERIODS[length]
    start, end = query.range(usual, longest)
    names = set(query.texts("name"))
    for name in names:
        kind_of(query.site, name)
    if _count(query.site, names) * (end - start) / SECOND / seconds > MOST_RECORDS:
        raise RefusalError(
            400,
            f"That could be over {MOST_RECORDS:,} records. Choose a name or a shorter range, or use `daq report`.",
        )
    return length, start, end, names or None


def _count(site: Site, names: Names) -> int:
    return len(names or ()) or sum(len(site.status[table]) for table in KINDS.values())
