"""A statement's open items: all that a person must settle or accept before it is issued."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import cache
from itertools import groupby
from math import fsum
from typing import Any

from daq.billing.accounts import signs_at
from daq.billing.adjustments import Adjustment, adjustments, equal_entries
from daq.billing.calibrations import Calibration, overdue
from daq.billing.counter_readings import read_at_once
from daq.billing.dues import Account, Dues, Month, dues_of
from daq.billing.estimates import is_entered
from daq.billing.evidence import Evidence
from daq.billing.lost_time import LostTime
from daq.billing.open_items import open_items
from daq.billing.shortfalls import shortfalls
from daq.billing.statements import Statement, month_of, stretches, terms_of
from daq.ledger.database import BACKUP_MARK
from daq.ledger.history import RecordedCalendar, records
from daq.ledger.reader import Reader
from daq.metering.blocks import HOUR, SECOND
from daq.metering.periods.calendar import iso, to_moment
from daq.plant.customers import Customer

Item = dict[str, Any]
_MESSAGES = {
    "counter_step": "{message}. Use `daq counter` or `daq adjust`",
    "lost_time": "{hours:.4g} h are lost, and the customer has no rule for lost time",
    "no_basis": "{hours:.4g} h are lost, and nothing was measured before for the rule to go by",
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
    "taken_back": "entry {seq} for lost time was taken back, so {hours:.4g} h are neither entered nor estimated. "
    "Enter what passed in them, or 0, with `daq adjust --for-lost-time`",
    "member_adjusted": "entry {seq} adjusts its member {member}, and the balance lacks {quantity:+.10g} {key} "
    "for that day. Enter that with `daq adjust`; but for time that the balance lost too, keep its estimate "
    "or enter its own net figure",
    "left_out": "it left out {quantity:+.10g} {key} at a counter's step, which is not estimated. "
    "Settle the step, and then adjust the balance",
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


def of_the_books(reader: Reader, evidence: Evidence, customer: Customer, dues: Dues) -> Iterator[Item]:
    calendar, reached = RecordedCalendar(reader), reader.state.books.reached or evidence.start
    members = {name: evidence.members(name, evidence.in_month()) for name in customer.accounts}
    meters = set(customer.accounts).union(*members.values())
    for step in open_items(reader, evidence.start, evidence.end):
        if step.account in meters:
            yield item("counter_step", **step.plain(calendar.at(step.since).timezone))
    beyond = max([evidence.end, *(hour.end for hour in evidence.hours)])
    later_dials = [one for one in adjustments(reader, evidence.end, beyond + 1, meters) if one.counter]
    entries = adjustments(reader, names=customer.accounts)
    for name, account in dues.accounts.items():
        cleared = _without_doubt_of_the_start(reader, evidence, name, account)
        yield from _of_lost_time(evidence, name, cleared, customer.rule_for(name).text)
        if gap := _uncovered(evidence, name, min(evidence.end, reached)):
            yield item("uncovered", name, calendar.iso(gap[0]), seconds=gap[1])
        yield from _of_priced_quantities(evidence, name, customer, calendar)
        yield from _of_adjustments(evidence, name, account, calendar, later_dials)
        yield from _of_partly_entered_outages(evidence, name, account, entries)
        yield from _of_slips(evidence, name, account, calendar)
        if members[name]:
            yield from _of_balance(evidence, name, calendar)


def of_earlier_months(
    reader: Reader, looked_at: Sequence[Statement], earlier: Mapping[str, Evidence], own: Sequence[Statement]
) -> Iterator[Item]:
    """Find what has come up in issued months since, such as an adjustment of hours that were estimated."""
    accepted = {one["id"] for old in own for one in old["open_items"]}
    for old in looked_at:
        evidence, customer = earlier[old["month"]], terms_of(old)
        found = of_the_books(reader, evidence, customer, dues_of(evidence, customer, month_of(old)))
        yield from (one for one in found if one["id"] not in accepted)


def of_the_month_record(reader: Reader, statement: Statement) -> Iterator[Item]:
    """Find what the month's record holds and its hours do not, as when one of those was lost."""
    found = list(
        records(reader, "month", statement["span"][0], statement["span"][1], statement["terms"]["accounts"])
    )
    for line in statement["lines"]:
        own = [one | (one["corrected"] or {}) for one in found if one["name"] == line["name"]]
        for key in line["quantities"] if own else ():
            booked = fsum(one.get(prefix + key) or 0.0 for one in own for prefix in ("", "substituted_"))
            if abs(more := booked - line[key] - line[f"substituted_{key}"]) > 1e-3 + 1e-9 * abs(booked):
                yield item(
                    "hours_differ", line["name"], statement["start"], key=key, quantity=float(f"{more:.9g}")
                )
                break


def of_calibrations(done: Sequence[Calibration], month: Month, calendar: RecordedCalendar) -> Iterator[Item]:
    for one in overdue(done, month.start, month.end):
        yield item("calibration_overdue", one.channel, calendar.iso(one.expires), due=one.due)


def of_prices(statement: Statement, issued: Sequence[Statement]) -> Iterator[Item]:
    """Find what is billed without a price, though the same quantity has one at another time."""
    charged = {(one["month"], one["name"], one["key"], one["from"]) for one in statement["charges"]}
    has_a_price = {(one["name"], one["key"]) for one in statement["charges"]}
    has_a_price |= {(one["name"], one["key"]) for old in issued[-1:] for one in old["charges"]}
    for one in statement["due"] + statement["carried"]:
        unpriced = (one["month"], one["name"], one["key"], one["from"]) not in charged
        expected = (one["name"], one["key"]) in has_a_price or (
            statement["terms"].get("prices") and not charged
        )
        if unpriced and expected and one["quantity"]:
            yield item("no_price", one["name"], statement["start"], key=one["key"], month=one["month"])


def of_other_statements(statement: Statement, all_issued: Sequence[Statement]) -> Iterator[Item]:
    own = [one["month"] for one in all_issued if one["customer"] == statement["customer"]]
    year, number = map(int, statement["month"].split("-"))
    before = f"{year - (number == 1):04}-{(number - 2) % 12 + 1:02}"
    accounts = statement["terms"]["accounts"]
    if accounts and before not in own and any(month < before for month in own):
        yield item("month_not_issued", statement["customer"], statement["start"], month=before)
    else:
        for name in accounts:
            months = [one["month"] for one in all_issued if name in one["terms"]["accounts"]]
            if before not in months and any(month < before for month in months):
                yield item("account_not_billed", name, statement["start"], month=before)
    for other in (one for one in all_issued if one["month"] == statement["month"]):
        for name in accounts:
            if name in other["terms"]["accounts"]:
                yield item("billed_already", name, statement["start"], number=other["number"])


def of_meters_charged_twice(
    reader: Reader, statement: Statement, all_issued: Sequence[Statement]
) -> Iterator[Item]:
    """Find a meter that the month's charges count more than once. As a return line, it counts against itself."""
    month, signs = statement["month"], signs_at(reader, *statement["span"])

    def charged(*statements: Statement) -> Counter[tuple[str, str]]:
        found: Counter[tuple[str, str]] = Counter()
        charges = (charge for one in statements for charge in one["charges"] if charge["month"] == month)
        for name, key in dict.fromkeys((charge["name"], charge["key"]) for charge in charges):
            found.update({(meter, key): sign for meter, sign in signs.get(name, {name: 1}).items()})
        return found

    whole = charged(statement, *all_issued)
    for (meter, key), count in charged(statement).items():
        if count * whole[meter, key] > 0 and abs(whole[meter, key]) > 1:
            yield item("charged_twice", statement["customer"], statement["start"], meter=meter, key=key)


def of_restores(reader: Reader, statement: Statement, all_issued: Sequence[Statement]) -> Iterator[Item]:
    """Warn of statements that a backup does not know: in the next one, and for each month that had ended."""
    last = all_issued[-1] if all_issued else {"as_of": 0}
    backups = [
        one.event.details["time"]
        for one in reader.events(kinds=["restore"])
        if one.seq > last["as_of"] or statement["span"][1] <= one.event.time
    ]
    if made := reader.cursor(BACKUP_MARK).cycle:  # a copy has its `restore` event only once it is written to
        backups.append(made)
    if backups:
        time = RecordedCalendar(reader).iso(backups[-1])
        yield item("restored", statement["customer"], time)


def _without_doubt_of_the_start(reader: Reader, evidence: Evidence, name: str, account: Account) -> Account:
    """The records do not show whether a counter was read when the books began, but the raw readings do.

    They decide no figure, which must outlast them. They only spare a person the question.
    """
    if not any(lost[0].in_doubt for lost in account.lost.values() if lost):
        return account
    known, cleared = read_at_once(reader, evidence.hours[0].start, evidence.hours[0].end), {}
    for key, lost in account.lost.items():
        pairs = zip(lost, LostTime(evidence, key, read_at_once=known).of(name), strict=True)
        cleared[key] = [
            new if known and not (new.in_doubt or new.for_good > old.for_good) else old for old, new in pairs
        ]
    return replace(account, lost=cleared)


def _of_lost_time(evidence: Evidence, name: str, account: Account, rule: str) -> Iterator[Item]:
    if runs := list(stretches(name, account.estimates, known=False, rule=rule)):
        kind, seconds = "lost_time" if rule == "none" else "no_basis", fsum(run["seconds"] for run in runs)
        listed = [{key: run[key] for key in ("start", "end", "seconds")} for run in runs]
        yield item(kind, name, runs[0]["start"], end=runs[-1]["end"], seconds=seconds) | {"stretches": listed}
    for kind, part in (("partly_made_up", "in_doubt"), ("counter_unread", "awaited")):
        hours = [
            (hour, seconds)
            for hour, *lost in zip(evidence.hours, *account.lost.values(), strict=True)
            if (seconds := max(getattr(one, part) for one in lost))
            and evidence.is_in_month(hour)
            and (part == "awaited" or not is_entered(evidence, name, hour))
        ]
        if hours:
            first, last, whole = hours[0][0], hours[-1][0], fsum(seconds for _, seconds in hours)
            yield item(
                kind, name, iso(first.start, first.timezone), end=iso(last.end, last.timezone), seconds=whole
            )


def _uncovered(evidence: Evidence, name: str, end: int) -> tuple[int, float] | None:
    """Return when the first time without a record begins, and the seconds of all. A clock's steps cancel out."""
    first, reached, covered = None, evidence.start, 0.0
    for hour in evidence.in_month():
        own = hour.of(name).covered
        if first is None and (min(hour.end, end) - reached) / SECOND - own >= 1:
            first = reached
        reached, covered = hour.end, covered + own
    seconds = round((end - evidence.start) / SECOND - covered, 6)
    return (reached if first is None else first, seconds) if seconds >= 1 else None


def _of_priced_quantities(
    evidence: Evidence, name: str, customer: Customer, calendar: RecordedCalendar
) -> Iterator[Item]:
    role = evidence.last_role(name)
    prices = customer.prices_for(name, role.quantities if role else ())
    if "volume_m3" in prices and "volume_m3" not in evidence.quantities(name):
        yield item("no_volume", name, calendar.iso(evidence.start))
    own = [one for one in evidence.adjustments if one.name == name]
    for one in own:
        same_day = [other for other in own if abs(other.at - one.at) < 24 * HOUR]
        lacking = [key for key in prices if not any(key in other.quantities for other in same_day)]
        if one.counter and role:  # a heat meter's other counters answer for their own quantities
            wirings = {role.counters.get(key) for key in one.quantities}
            lacking = [key for key in lacking if role.counters.get(key) in wirings]
        if lacking and not _is_cancelled(one, same_day):
            yield item("adjustment_unpriced", name, calendar.iso(one.at), seq=one.seq, key=lacking[0])


def _of_adjustments(
    evidence: Evidence,
    name: str,
    account: Account,
    calendar: RecordedCalendar,
    later_dials: Sequence[Adjustment],
) -> Iterator[Item]:
    """`later_dials` are replacements after the month, whose outage may have begun in it."""
    entries = [*evidence.adjustments, *later_dials]
    estimated = {
        (one.hour.start, one.hour.end) for each in account.estimates.values() for one in each if one.quantity
    }
    for one in entries:
        if one.name != name or _is_taken_back(one, entries):
            continue
        start, end = _outage_of(evidence, one) if one.counter else one.span
        if any(a < end and b > start for a, b in estimated):
            yield item("estimated_and_adjusted", name, calendar.iso(one.at), seq=one.seq)
        elif one.for_lost_time and _has_no_lost_time(evidence, account, one):
            yield item("entered_but_not_lost", name, calendar.iso(one.at), seq=one.seq)


def _of_partly_entered_outages(
    evidence: Evidence, name: str, account: Account, entries: Sequence[Adjustment]
) -> Iterator[Item]:
    """Find the estimates in an outage that also has an entry for lost time, which may be meant for all of it.

    `entries` are of all time, since an outage can begin or end in another month.
    """
    own = [one for one in entries if one.name == name]
    standing = [one for one in own if one.for_lost_time and not _is_taken_back(one, own)]
    estimates = [one for each in account.estimates.values() for one in each if one.quantity]
    for start, end in _outages(evidence, account) if standing else ():
        seqs = [one.seq for one in standing if one.overlaps(start, end)]
        hours = {one.hour.start: one for one in estimates if start <= one.hour.start < end}
        if seqs and hours:
            first, seconds = hours[min(hours)].hour, fsum(one.seconds for one in hours.values())
            yield item("partly_entered", name, iso(first.start, first.timezone), seq=seqs[0], seconds=seconds)


def _of_slips(evidence: Evidence, name: str, account: Account, calendar: RecordedCalendar) -> Iterator[Item]:
    """Find entries that were made twice, and lost time whose entry was taken back with none in its place."""
    own = [one for one in evidence.adjustments if one.name == name]
    for one in own:
        equal = equal_entries(own, one.span, one.quantities)
        if one in equal and any(
            other.seq < one.seq and other.author.reason == one.author.reason for other in equal
        ):
            yield item("entered_twice", name, calendar.iso(one.at), seq=one.seq)
    last_of_span = {one.span: one for one in own if one.for_lost_time}.values()
    void = [one for one in last_of_span if any(one.quantities.values()) and _is_taken_back(one, own)]
    for one in void:
        others = [other for other in last_of_span if other not in void]
        seconds = fsum(
            max(each.for_good for each in lost)
            for hour, *lost in zip(evidence.hours, *account.lost.values(), strict=True)
            if one.overlaps(hour.start, hour.end)
            and not any(other.overlaps(hour.start, hour.end) for other in others)
        )
        if seconds:
            yield item("taken_back", name, calendar.iso(one.at), seq=one.seq, seconds=seconds)


def _outages(evidence: Evidence, account: Account) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of each run of hours with time that is lost or in doubt."""
    hours = zip(evidence.hours, *account.lost.values(), strict=True)
    marked = [(hour, any(one.for_good or one.in_doubt for one in lost)) for hour, *lost in hours]
    for is_lost, pairs in groupby(marked, key=lambda pair: pair[1]):
        if is_lost:
            run = [hour for hour, _ in pairs]
            yield run[0].start, run[-1].end


def _is_taken_back(entry: Adjustment, entries: Sequence[Adjustment]) -> bool:
    return _is_cancelled(entry, [one for one in entries if (one.name, one.span) == (entry.name, entry.span)])


def _is_cancelled(entry: Adjustment, entries: Sequence[Adjustment]) -> bool:
    """Say whether each of an entry's quantities adds up to 0 over `entries`, which include it."""
    return not any(fsum(other.quantities.get(key, 0.0) for other in entries) for key in entry.quantities)


def _outage_of(evidence: Evidence, replacement: Adjustment) -> tuple[int, int]:
    """Return the time that its dials can cover, which goes back to the last hour with measured time."""
    start, end = replacement.span
    for hour in (hour for hour in evidence.hours[::-1] if hour.start < replacement.at):
        start = hour.start
        if hour.of(replacement.name).measured and hour.end < replacement.at:
            break
    return start, end


def _has_no_lost_time(evidence: Evidence, account: Account, entry: Adjustment) -> bool:
    """Say whether all of an entry's hours have a record, and are billed without it, now or at a counter's return."""
    (start, end), name = entry.span, entry.name
    places = [place for place, hour in enumerate(evidence.hours) if hour.start < end and hour.end > start]
    covered = fsum(evidence.hours[place].of(name).covered for place in places)
    lost = (each[place] for each in account.lost.values() for place in places)
    return (
        not entry.settles
        and covered > (end - start) / SECOND - 1
        and not any(one.for_good or one.in_doubt for one in lost)
    )


def _of_balance(evidence: Evidence, name: str, calendar: RecordedCalendar) -> Iterator[Item]:
    @cache
    def contract_day(time: int) -> date:
        day = date.fromisoformat(calendar.iso(time)[:10])
        return day - timedelta(days=time < calendar.start_of(day))

    for one in shortfalls(evidence, name, contract_day):
        time, lacking = calendar.iso(one.time), {"key": one.key, "quantity": float(f"{one.quantity:.9g}")}
        if one.entry:
            yield item("member_adjusted", name, time, seq=one.entry.seq, member=one.entry.name, **lacking)
        else:
            yield item("left_out", name, time, **lacking)


def in_order(items: Iterator[Item]) -> list[Item]:
    return sorted(items, key=lambda one: to_moment(datetime.fromisoformat(one["time"])))
