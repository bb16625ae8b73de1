"""What the pages need from wherever a plant's present and past are kept.

Times are microseconds of UTC. All of `Site`, and `Source.plants` and `Source.site`, may block, and run in a thread.
"""

from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple, Protocol

from daq.metering.periods.calendar import Calendar, Length
from daq.metering.periods.records import Record
from daq.metering.vocabulary import KINDS
from daq.plant.model import Plant
from daq.plant.settings import Settings
from daq.reports import Report
from daq.web.reply import RefusalError
from daq.web.trend import Peaks, Trend

Status = dict[str, Any]
Names = Collection[str] | None
Alarm = dict[str, Any]
"""As `daq alarms --json` prints one."""
ALARM_EVENTS = ("alarm_on", "alarm_off", "alarm_ack", "alarm_shelved", "alarm_unshelved")
_MOST_ALARM_EVENTS = 2000


class CustomerScope(NamedTuple):
    """What one customer may see."""

    plant: str
    accounts: frozenset[str]

    @classmethod
    def of(cls, document: Mapping[str, Any], customer: str) -> "CustomerScope":
        """Read it off a plant file. A customer that is not there has nothing."""
        accounts = document.get("customers", {}).get(customer, {}).get("accounts", ())
        return cls(
            document.get("plant", {}).get("name", Settings.model_fields["name"].default), frozenset(accounts)
        )


class Outline(NamedTuple):
    """What holds for a whole plant."""

    name: str
    calendar: Calendar
    cycle: float
    """In seconds, as is `max_gap`."""
    max_gap: float
    display: Mapping[str, str]


class Site(Protocol):
    """One plant, as of its latest cycle."""

    longest_sampled: int
    """A longer trend is drawn from records."""

    @property
    def outline(self) -> Outline: ...

    @property
    def time(self) -> int: ...

    @property
    def trouble(self) -> str | None:
        """Why the status cannot be taken as the present."""

    @property
    def status(self) -> Status:
        """As `daq status --json` prints it. It is shared: do not change it."""

    @property
    def alarms(self) -> list[Alarm]:
        """Those that are active, unacknowledged or shelved, the most urgent first."""

    @property
    def tables(self) -> Mapping[str, Any]:
        """The plant file as it is written, as far as it is known here."""

    def raw(self) -> Mapping[str, float]:
        """Return each channel's number before scaling, where that is known."""

    def model(self, name: str) -> Plant | None:
        """Return a plant that holds the definition of this account."""

    def current(self, length: Length, names: Collection[str]) -> list[Record]:
        """Return the records of the open period."""

    def records(self, length: Length, start: int, end: int, names: Names) -> list[Record]:
        """Return the records of the periods that overlap a range, in the order of time."""

    def report(self, length: Length, start: int, end: int, names: Names) -> Report: ...

    def samples(self, kind: str, name: str, start: int, end: int, points: int) -> Trend:
        """Return about so many points at most, of an account or a channel."""

    def peaks(self, kind: str, name: str, start: int, end: int, points: int) -> Peaks | None:
        """Return the least and greatest values, at least as finely as `samples` gives points."""

    def events(
        self, start: int, end: int, kinds: Collection[str], name: str | None, last: int
    ) -> list[dict[str, Any]]:
        """Return the last so many events that match, the oldest first."""


class Source(Protocol):
    threads: int
    """How many jobs of one kind may run at once."""
    takes_requests: bool
    """There is a daemon to `ask`."""

    def reload_mark(self) -> Hashable:
        """Return something that changes with each reload."""

    def scope(self, customer: str) -> CustomerScope: ...

    async def ask(self, request: dict[str, Any], user: str) -> str:
        """Have the daemon carry out a request. It raises InputError to refuse."""

    def version(self) -> Hashable:
        """Return something that changes when a reply could."""

    def trouble(self) -> str | None:
        """Say why /healthz fails."""

    def plants(self) -> list[str]: ...

    def site(self, plant: str) -> Site: ...


def with_members(site: Site, names: Collection[str]) -> set[str]:
    """Add the members of the balances among these. A balance has no alarms of its own, but shares theirs."""
    balances = site.tables.get("balances", {})
    sides = (balances.get(name, {}).get(side, ()) for name in names for side in ("supply", "return"))
    return {*names}.union(*sides)


def alarm_events(
    site: Site, start: int, end: int, kinds: Collection[str], names: Collection[str]
) -> list[dict[str, Any]]:
    """Return the events of the alarms that are about these accounts or channels, among the plant's latest."""
    found = site.events(start, end, kinds, None, _MOST_ALARM_EVENTS) if kinds and names else []
    about = with_members(site, names) if found else set()
    return [
        event
        for event in found
        if (alarm := event["details"].get("alarm"))
        and {alarm["subject"], *alarm["accounts"]}.intersection(about)
    ]


def kind_of(site: Site, name: str) -> str:
    """Return the kind of an account."""
    for kind, table in KINDS.items():
        if name in site.status[table]:
            return kind
    raise no_such_account(name)


def no_such_account(name: str) -> RefusalError:
    return RefusalError(404, f'name: there is no meter, balance or psychrometer "{name}".')
