"""/view: what each page asks for while it is open. However large the plant, a reply is one screenful."""

from collections.abc import Collection, Sequence
from typing import Any

from daq.metering.blocks import HOUR, SECOND
from daq.metering.periods.records import Record
from daq.metering.vocabulary import KINDS, METER_TOTALS, QUANTITIES, QUANTITY_TOTALS, VALUES
from daq.plant.accounts.elements import describe_element
from daq.plant.display import ShownUnits
from daq.plant.model import Plant
from daq.web.budget import budget
from daq.web.channels import described, description_of
from daq.web.faults import alarm_counts, is_down, level_of, summary
from daq.web.query import Query
from daq.web.reply import RefusalError, Reply, json_reply
from daq.web.sources.source import Alarm, Site, kind_of, with_members

_ACCOUNTS_A_PAGE, _CHANNELS_A_PAGE, _FEW_ALARMS, _MOST_ALARMS = 48, 100, 4, 500
_TABLES = {"channel": "channels", **KINDS}
_SUBJECTS = {
    **dict.fromkeys(("channel", "frozen", "jump"), "channel"),
    **dict.fromkeys(("link", "device"), "link"),
    "output": "output",
    "disk": None,
}
"""What each kind of alarm is about, where that is not an account."""
Entry = dict[str, Any]


def start(query: Query) -> Reply:
    return json_reply({"plants": query.source.plants()})


def head(query: Query) -> Reply:
    return _view(query.site)


def overview(query: Query) -> Reply:
    site = query.site
    accounts, paging = _page_of_accounts(query)
    today = _by_name(site.current("day", {account["name"] for account in accounts}))
    accounts = [{**account, "day": today.get(account["name"])} for account in accounts]
    standing = _alarms(site, [alarm for alarm in site.alarms if not alarm["shelved_until"]], _FEW_ALARMS)
    return _view(site, accounts=accounts, paging=paging, alarms=standing)


def alarms(query: Query) -> Reply:
    return _view(query.site, alarms=_alarms(query.site, query.site.alarms, _MOST_ALARMS))


def hours(query: Query) -> Reply:
    """The last day's hours, for the small bars of the overview. None is an hour that has no record."""
    site, names = query.site, {account["name"] for account in _page_of_accounts(query)[0]}
    first = site.outline.calendar.around("hour", site.time)[0] - 23 * HOUR
    bars: dict[str, list[Entry | None]] = {name: [None] * 24 for name in names}
    keys = (
        *QUANTITIES,
        *(f"substituted_{key}" for key in QUANTITIES),
        "relative_humidity_pct",
        "seconds_fault",
        "seconds_down",
    )
    for record in site.records("hour", first, site.time + 1, names) if names else ():
        if 0 <= (place := (site.outline.calendar.moment(record["start"]) - first) // HOUR) < 24:
            bars[record["name"]][place] = {key: (record["corrected"] or record).get(key) for key in keys}
    return json_reply(list(bars.items()))


def account(query: Query) -> Reply:
    site, name = query.site, query.required("name")
    kind = kind_of(site, name)
    periods = {length: _by_name(site.current(length, [name])).get(name) for length in ("day", "month")}
    plant = site.model(name)
    definition = _definition(site, plant, name) if plant else {}
    names = with_members(site, [name])
    own = _alarms(
        site, [alarm for alarm in site.alarms if names.intersection(alarm["accounts"])], _MOST_ALARMS
    )
    return _view(site, account={**_entry(site, kind, name), **periods, **definition}, alarms=own)


def uncertainty(query: Query) -> Reply:
    site, name = query.site, query.required("name")
    return json_reply(budget(site, kind_of(site, name), name))


def channels(query: Query) -> Reply:
    chosen, paging = _page(query, ["channel"], _CHANNELS_A_PAGE)
    return _view(query.site, channels=described(query.site, chosen), paging=paging)


def channel(query: Query) -> Reply:
    site, name = query.site, query.required("name")
    if name not in site.status["channels"]:
        raise RefusalError(404, f'name: there is no channel "{name}".')
    own = _alarms(site, [alarm for alarm in site.alarms if alarm["subject"] == name], _MOST_ALARMS)
    return _view(site, channel=described(site, [_entry(site, "channel", name)])[0], alarms=own)


def health(query: Query) -> Reply:
    status = query.site.status
    links = [
        {
            "name": name,
            "description": description_of(query.site, "links", name),
            **link,
            "down": is_down(link),
        }
        for name, link in status["links"].items()
    ]
    return _view(
        query.site,
        links=sorted(links, key=lambda link: not link["down"]),
        outputs=list(status["outputs"].items()),
        **{key: status[key] for key in ("cycle", "missed_cycles", "chain_head")},
    )


def names(query: Query) -> Reply:
    tables = (
        ["channels"]
        if query.choice("of", ("accounts", "channels"), "accounts") == "channels"
        else KINDS.values()
    )
    return json_reply([name for table in tables for name in query.site.status[table]])


def _view(site: Site, **parts: Any) -> Reply:
    outline, units = site.outline, ShownUnits(site.outline.display)
    heading = {
        "plant": outline.name,
        "timezone": outline.calendar.timezone,
        "day_start": outline.calendar.around("day", site.time)[0] / SECOND,
        "language": outline.display.get("language", "en"),
        "cycle_s": outline.cycle,
        "time": site.time / SECOND,
        "trouble": site.trouble,
        **summary(site.status),
        "alarms": alarm_counts(site.alarms),
        "units": {key: _conversion(units, key) for key in (*VALUES, *QUANTITY_TOTALS, *METER_TOTALS)},
    }
    return json_reply({"head": heading, **parts})


def _conversion(units: ShownUnits, key: str) -> tuple[str, float, float]:
    """Return the unit that is shown, and the factor and offset that lead to it."""
    offset = units.value(key, 0.0) or 0.0
    return units.unit(key), (units.value(key, 1.0) or 0.0) - offset, offset


def _entry(site: Site, kind: str, name: str) -> Entry:
    entry, description = site.status[_TABLES[kind]][name], description_of(site, _TABLES[kind], name)
    return {"kind": kind, "name": name, "description": description, "level": level_of(entry), **entry}


def _by_name(records: Sequence[Record]) -> dict[str, Record]:
    return {record["name"]: {**record, **(record["corrected"] or {})} for record in records}


def _page_of_accounts(query: Query) -> tuple[list[Entry], dict[str, int]]:
    return _page(query, KINDS, _ACCOUNTS_A_PAGE)


def _page(query: Query, kinds: Collection[str], size: int) -> tuple[list[Entry], dict[str, int]]:
    site, sought = query.site, (query.text("search") or "").casefold()
    only_abnormal = query.choice("show", ("all", "abnormal"), "all") == "abnormal"
    rows = [(kind, name, entry) for kind in kinds for name, entry in site.status[_TABLES[kind]].items()]
    found = [
        (kind, name)
        for kind, name, entry in rows
        if (
            sought in name.casefold()
            or sought in (description_of(site, _TABLES[kind], name) or "").casefold()
        )
        and (not only_abnormal or level_of(entry))
    ]
    pages = max(1, -(-len(found) // size))
    page = min(query.whole("page", 1, 1, 10**6), pages)
    paging = {"page": page, "pages": pages, "found": len(found), "total": len(rows)}
    return [_entry(site, *row) for row in found[(page - 1) * size : page * size]], paging


def _alarms(site: Site, chosen: Sequence[Alarm], most: int) -> list[Entry]:
    """Return the most urgent, each with the kind of its subject, so that a page can link to that."""

    def kind_of_subject(alarm: Alarm) -> str | None:
        if alarm["kind"] in _SUBJECTS:
            return _SUBJECTS[alarm["kind"]]
        if alarm["kind"] == "limit" and not alarm["facts"].get("key"):
            return "channel" if alarm["subject"] in site.status["channels"] else None
        return next((kind for kind, table in KINDS.items() if alarm["subject"] in site.status[table]), None)

    return [
        {
            **alarm,
            "subject_kind": kind_of_subject(alarm),
            "description": description_of(site, "alarms", alarm["name"]),
        }
        for alarm in chosen[:most]
    ]


def _definition(site: Site, plant: Plant, name: str) -> Entry:
    """Return what an account is made of: the state of its members, and of its inputs."""
    status = site.status
    parts: Entry = {}
    if meter := plant.meters.get(name):
        element = describe_element(plant.document["meters"][name])
        standard = element and element.standard
        parts = {"medium": meter.medium, "method": meter.method_name, "standard": standard}
    elif balance := plant.balances.get(name):
        roles = dict.fromkeys(balance.supply, "supply") | dict.fromkeys(balance.returns, "return")
        parts["members"] = [
            {"role": role, **_entry(site, "meter", member)}
            for member, role in list(roles.items())[:_CHANNELS_A_PAGE]
            if member in status["meters"]
        ]
        parts["member_count"] = len(roles)
    inputs = ((key, one) for key, one in plant.channels_of(name).items() if one in status["channels"])
    parts["inputs"] = described(site, ({"input": key, **_entry(site, "channel", one)} for key, one in inputs))
    return parts
