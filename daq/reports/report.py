"""What a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from daq.billing.adjustments import Adjustment
from daq.billing.open_items import OpenItem
from daq.metering.events import Event
from daq.metering.periods.calendar import Length
from daq.metering.periods.records import Record
from daq.reports.methods import Method


@dataclass(frozen=True)
class Report:
    plant: str
    timezone: str
    """That of the first record."""
    length: Length
    records: list[Record]
    """As `daq.ledger.history.records` gives them. A figure that is left out is not known."""
    display: Mapping[str, str]
    """A [display] table as it is written: the language, and the units that people see."""
    chain_head: str
    fingerprints: Sequence[str] = ()
    """Of the keys that have signed the ledger."""
    corrections: Mapping[int, Event] = field(default_factory=dict)
    """The events that the records' `corrections` refer to."""
    methods: Mapping[str, Sequence[Method]] = field(default_factory=dict)
    """By account: one, or several if the plant file changed it. See `methods_of`."""
    csv_units: Mapping[str, str] = field(default_factory=dict)
    """Units of `mass` and `energy` that replace the vocabulary's in CSV, where the keys then end in them."""
    later_zones: Sequence[str] = ()
    """Those of other records, if the plant's zone was changed within the range."""
    adjustments: Sequence[Adjustment] = ()
    open_items: Sequence[OpenItem] = ()
    losses: Sequence[Event] = ()
    """What was lost from the ledger in this range, as `daq salvage` recorded it."""
    start: int | None = None
    end: int | None = None
    """The range that was asked for, as far as the books reach. An end that is None is that of the records."""
    reached: int | None = None
    """How far the open period has got."""

    def by_account(self) -> dict[tuple[str, str], list[Record]]:
        """Return the records by the kind and the name of their account."""
        accounts: dict[tuple[str, str], list[Record]] = {}
        for record in self.records:
            accounts.setdefault((record["kind"], record["name"]), []).append(record)
        return accounts
