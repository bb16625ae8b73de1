"""Another source, as a customer sees it: its own accounts, and nothing else of the plant.

Every answer is built from what is listed here, and none by taking things away. So whatever is added to a status,
a report or an alarm stays hidden until it is listed. A text that could name another account is replaced.
"""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from daq.billing.adjustments import KINDS as ADJUSTMENTS
from daq.billing.open_items import OpenItem
from daq.ledger.corrections.items import ITEM_KINDS
from daq.metering.events import Event
from daq.metering.periods.calendar import Length
from daq.metering.periods.records import Record
from daq.metering.vocabulary import KINDS
from daq.plant.model import Plant
from daq.reports import Report
from daq.reports.methods import Method
from daq.web.reply import RefusalError
from daq.web.sources.source import (
    Alarm,
    CustomerScope,
    Names,
    Site,
    Source,
    Status,
    alarm_events,
    no_such_account,
    with_members,
)
from daq.web.trend import Peaks, Trend

_HIDDEN = "…"
_TROUBLE = "the figures are not being updated"
_HEADING = ("plant", "cycle", "time", "missed_cycles", "chain_head", "running")
_OWN_EVENTS = ("maintenance", "counter_wild", *ITEM_KINDS, *ADJUSTMENTS)
"""Their `name` is an account's. That of another kind may be a channel's or an alarm's, and the same by chance."""
_ALARM_EVENTS = ("alarm_on", "alarm_off")
_OF_SIGNALS = ("link", "device", "channel", "frozen", "jump")
"""The kinds of alarm that put in doubt every account which they bear on."""


class CustomerSource:
    takes_requests = False

    def __init__(self, source: Source, scope: CustomerScope) -> None:
        self._source, self._scope, self.threads = source, scope, source.threads

    def reload_mark(self) -> Hashable:
        return self._source.reload_mark()

    def scope(self, customer: str) -> CustomerScope:
        return self._scope

    async def ask(self, request: dict[str, Any], user: str) -> str:
        raise RefusalError(403, "Only an operator may do this.")

    def version(self) -> Hashable:
        return self._source.version()

    def trouble(self) -> str | None:
        return self._source.trouble() and _TROUBLE

    def plants(self) -> list[str]:
        return [plant for plant in self._source.plants() if plant == self._scope.plant]

    def site(self, plant: str) -> Site:
        return _CustomerSite(self._source.site(self._scope.plant), self._scope.accounts)


class _CustomerSite:
    def __init__(self, site: Site, accounts: frozenset[str]) -> None:
        self._site, self._own = site, accounts
        self.longest_sampled, self.outline, self.time = site.longest_sampled, site.outline, site.time

    @property
    def trouble(self) -> str | None:
        return self._site.trouble and _TROUBLE

    @cached_property
    def status(self) -> Status:
        whole = self._site.status
        return {
            **{key: whole[key] for key in _HEADING},
            **{
                table: {name: entry for name, entry in whole[table].items() if name in self._own}
                for table in KINDS.values()
            },
            **{table: {} for table in ("channels", "links", "outputs")},
            "alarms": self.alarms,
        }

    @cached_property
    def alarms(self) -> list[Alarm]:
        return [own for alarm in self._site.alarms if alarm["active"] for own in self._own_alarms(alarm)]

    @property
    def tables(self) -> Mapping[str, Any]:
        whole = self._site.tables
        return {
            table: {
                name: {"description": written["description"]}
                for name, written in whole.get(table, {}).items()
                if name in self._own and "description" in written
            }
            for table in KINDS.values()
        }

    def raw(self) -> Mapping[str, float]:
        return {}

    def model(self, name: str) -> Plant | None:
        return None

    def current(self, length: Length, names: Collection[str]) -> list[Record]:
        return self._site.current(length, own) if (own := self._own.intersection(names)) else []

    def records(self, length: Length, start: int, end: int, names: Names) -> list[Record]:
        return self._site.records(length, start, end, own) if (own := self._among(names)) else []

    def report(self, length: Length, start: int, end: int, names: Names) -> Report:
        if not (own := self._among(names)):  # to a source, no name means all
            raise RefusalError(404, "This log-in has no accounts.")
        whole = self._site.report(length, start, end, own)
        methods = {name: whole.methods[name] for name in own if name in whole.methods}
        return Report(
            whole.plant,
            whole.timezone,
            length,
            [record for record in whole.records if record["name"] in own],
            whole.display,
            whole.chain_head,
            whole.fingerprints,
            {
                seq: Event(event.time, event.kind, event.name, "", event.user, event.reason)
                for seq, event in whole.corrections.items()
                if event.name in self._own
            },
            {name: [self._method(method) for method in each] for name, each in methods.items()},
            later_zones=whole.later_zones,
            adjustments=[one for one in whole.adjustments if one.name in own],
            open_items=[one for item in whole.open_items for one in self._items(item, methods)],
            losses=[_loss(event) for event in whole.losses],
            start=whole.start,
            end=whole.end,
            reached=whole.reached,
        )

    def samples(self, kind: str, name: str, start: int, end: int, points: int) -> Trend:
        self._check(kind, name)
        return self._site.samples(kind, name, start, end, points)

    def peaks(self, kind: str, name: str, start: int, end: int, points: int) -> Peaks | None:
        self._check(kind, name)
        return self._site.peaks(kind, name, start, end, points)

    def events(
        self, start: int, end: int, kinds: Collection[str], name: str | None, last: int
    ) -> list[dict[str, Any]]:
        own = self._among([name] if name else None)
        plain, of_alarms = (
            [k for k in each if not kinds or k in kinds] for each in (_OWN_EVENTS, _ALARM_EVENTS)
        )
        found = [
            {
                **_when(event),
                **{key: event[key] for key in ("name", "message", "user", "reason")},
                "details": {},
            }
            for account in (own if plain else ())
            for event in self._site.events(start, end, plain, account, last)
            if event["name"] == account
        ]
        for event in alarm_events(self._site, start, end, of_alarms, own):
            for alarm in self._own_alarms(event["details"]["alarm"]):
                if alarm["name"] in own:
                    words = {"name": alarm["name"], "message": alarm["message"], "user": "", "reason": ""}
                    found.append({**_when(event), **words, "details": {"alarm": alarm}})
        return sorted(found, key=lambda event: (event["seq"], event["name"]))[-last:]

    def _among(self, names: Names) -> frozenset[str]:
        return self._own.intersection(names) if names else self._own

    def _check(self, kind: str, name: str) -> None:
        if kind not in KINDS or name not in self._own:
            raise no_such_account(name)

    def _own_alarms(self, alarm: Alarm) -> list[Alarm]:
        """Return an alarm for each own account that this one bears on. A limit is the supplier's own affair."""
        if alarm["kind"] == "limit":
            return []
        cause = "a signal of this account" if alarm["kind"] in _OF_SIGNALS else "this account"
        return [
            {
                **{key: alarm[key] for key in ("active", "acknowledged", "since", "cleared", "priority")},
                "name": name,
                "kind": "account",
                "subject": name,
                "accounts": [name],
                "message": f"{cause} needs the supplier's attention",
                "facts": {},
                "shelved_until": None,
                "acknowledged_by": None,
            }
            for name, parts in self._parts.items()
            if not parts.isdisjoint(alarm["accounts"])
        ]

    @cached_property
    def _parts(self) -> dict[str, set[str]]:
        return {name: with_members(self._site, [name]) for name in sorted(self._own)}

    def _method(self, method: Method) -> Method:
        supply, returns = (
            tuple(name if name in self._own else _HIDDEN for name in names)
            for names in (method.supply, method.returns)
        )
        cold_water = _HIDDEN if method.cold_water_measured else method.cold_water
        return replace(method, supply=supply, returns=returns, cold_water=cold_water)

    def _items(self, item: OpenItem, methods: Mapping[str, Collection[Method]]) -> list[OpenItem]:
        """A balance shares the doubt of its members, whoever's they are."""
        if item.account in self._own:
            return [item]
        return [
            _MembersItem(name, item.since, 0.0, 0.0, 0.0, 0.0, "", item.waits, None, held=item.held)
            for name, each in methods.items()
            if any(item.account in method.supply + method.returns for method in each)
        ]


class _MembersItem(OpenItem):
    """Stands under a balance's name for an item of a member that is not the customer's."""

    def plain(self, timezone: str) -> dict[str, Any]:
        return super().plain(timezone) | dict.fromkeys(("level", "reading", "size"))

    @property
    def message(self) -> str:
        return "a member's counter made a step that is in doubt, and is not booked"


def _loss(event: Event) -> Event:
    details = {"records": event.details["records"]}
    return Event(event.time, event.kind, "", "the ledger was salvaged", details=details)


def _when(event: Mapping[str, Any]) -> dict[str, Any]:
    return {key: event[key] for key in ("seq", "cycle", "time", "kind")}
