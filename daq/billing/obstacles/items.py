"""The form of a statement's open item, and the message for each kind."""

import hashlib
import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from daq.metering.periods.calendar import to_moment

Item = dict[str, Any]
_MESSAGES = {
    "counter_step": "{message}. Use `daq counter` or `daq adjust`",
    "lost_time": "{hours:.4g} h are lost, and the customer has no rule for lost time",
    "no_basis": "{hours:.4g} h are lost, and nothing was measured before for the rule to go by",
    "mean_of_other_members": "{hours:.4g} h are estimated by a mean from before its members changed. "
    "Enter what passed with `daq adjust --for-lost-time`",
    "partly_made_up": "a counter made up for an unknown part of {hours:.4g} h, so none of that is estimated",
    "counter_unread": "a counter has not been read since, so {hours:.4g} h are not billed yet",
    "uncovered": "no record covers {hours:.4g} h",
    "estimated_and_adjusted": "entry {seq} adjusts hours that are also estimated. If it is for the lost time, "
    "enter 0 for them with `daq adjust --for-lost-time`",
    "partly_entered": "entry {seq} is for lost time, but {hours:.4g} h of the same outage lie outside its day or "
    "hour, and are estimated. If it covers them too, enter 0 for them with `daq adjust --for-lost-time`",
    "entered_but_not_lost": "entry {seq} is for lost time, but none is lost in its hours: they were measured, or a "
    "counter makes up for them. If it is billed twice or has the wrong day, take it back by its opposite",
    "entered_twice": "entry {seq} repeats an earlier one, with the same reason, and both are billed. "
    "If it is a slip, take it back by its opposite",
    "entered_and_booked": "entry {seq} is for a counter's step that the records have cleared up since, and both are "
    "billed. If they now hold that quantity, take the entry back by its opposite",
    "taken_back": "entry {seq} for lost time was taken back, so {hours:.4g} h are neither entered nor estimated. "
    "Enter what passed in them, or 0, with `daq adjust --for-lost-time`",
    "member_adjusted": "entry {seq} adjusts its member {member}, and the balance lacks {quantity:+.10g} {key} "
    "for that day. Enter that with `daq adjust`; but for time that the balance lost too, keep its estimate "
    "or enter its own net figure",
    "left_out": "it left out {quantity:+.10g} {key} at a counter's step, which is not estimated. "
    "Settle the step, and then adjust the balance",
    "missed_gain": "it went on without {member} for {hours:.4g} h, while that counter's reading was held, and lost "
    "some time meanwhile. So it may lack or double what the counter caught up. Enter the difference with `daq adjust`",
    "restored": "the ledger is from the backup of this time, and knows no statement that was issued after it. "
    "Make sure that this month was not billed",
    "calibration_overdue": "its calibration was due on {due}",
    "no_price": "some of its {key} of {month} has no price",
    "month_not_issued": "{month} has no statement",
    "account_not_billed": "it was billed before, but no statement has it for {month}",
    "charged_twice": "the {key} of {meter} is charged more than once this month, by itself or through balances",
    "billed_already": "statement {number}, of another customer, has this account for this month",
    "hours_differ": "the month's record has {quantity:+.10g} {key} more than its hours, which are what is billed",
    "adjustment_unpriced": "entry {seq} gives no {key}, which is what has a price. Enter that too",
    "no_volume": "its volume has a price, but was not kept for all of this month, so it is not billed",
    "loss": "a part of the ledger was lost (entry {seq}), and it may have been of this or an earlier month",
    "not_carried": "hours of {month} were lost from the ledger, so nothing is carried for that month",
}


def item(kind: str, name: str, time: str, **details: Any) -> Item:
    """Its `id` changes with its content, so that what a person accepts is what they saw."""
    message = _MESSAGES[kind].format(**details, hours=details.get("seconds", 0) / 3600)
    content = {"kind": kind, "name": name, "time": time, **details, "message": message}
    return {"id": hashlib.sha256(json.dumps(content).encode()).hexdigest()[:6], **content}


def in_order(items: Iterator[Item]) -> list[Item]:
    return sorted(items, key=lambda one: to_moment(datetime.fromisoformat(one["time"])))
