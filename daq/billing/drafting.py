"""Drafting a statement from a ledger, with a new look at the months that were issued before it."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import chain
from math import fsum
from typing import Any

from daq import __version__
from daq.billing.accounts import plant_places
from daq.billing.adjustments import KINDS as ADJUSTMENT_KINDS
from daq.billing.adjustments import adjustments
from daq.billing.calibrations import KIND as CALIBRATION
from daq.billing.calibrations import calibrations
from daq.billing.counter_readings import counter_readings
from daq.billing.dues import Month
from daq.billing.evidence import LONGEST_BACK, Evidence
from daq.billing.gathering import evidence_of
from daq.billing.issuing import KIND, issued
from daq.billing.obstacles import in_books, in_statements
from daq.billing.obstacles.items import in_order, item
from daq.billing.privacy import concealing
from daq.billing.statements import Statement, Terms, figures, has_changed, month_of, terms_of
from daq.errors import InputError
from daq.ledger.corrections.items import ITEM_KINDS
from daq.ledger.history import RecordedCalendar, periods
from daq.ledger.reader import EARLIEST, Logged, Reader
from daq.ledger.recompute import plant_of
from daq.ledger.salvage.losses import LOSS
from daq.metering.periods.clock import WITHDRAWN
from daq.metering.vocabulary import SUM, Layout
from daq.plant.customers import Customer
from daq.plant.excerpt import only, with_members

KINDS_USED = (KIND, CALIBRATION, *ADJUSTMENT_KINDS, *ITEM_KINDS, "maintenance")
"""The events that a statement rests on."""


def terms_after_leaving(own: Sequence[Statement]) -> dict[str, Any]:
    """Return the table of a customer who is no longer in the plant file."""
    kept = {key: one for key, one in own[-1]["terms"].items() if key in ("title", "currency")}
    return kept | {"accounts": []}


def left_with_changes(reader: Reader, present: Collection[str]) -> Iterator[str]:
    """Yield the customers, other than those `present`, for whom something waits to be carried."""
    all_issued = issued(reader)
    for name in dict.fromkeys(one["customer"] for one in all_issued if one["customer"] not in present):
        own = [one for one in all_issued if one["customer"] == name]
        for old in _changed_since_billed(reader, own, own):
            evidence = evidence_for(reader, old, reader.seal.book.seq)
            if not _has_lost_hours(reader, old) and has_changed(old, evidence, own):
                yield name
                break


def read_month(reader: Reader, text: str, customer: Customer) -> Month:
    calendar = RecordedCalendar(reader)
    try:
        if not re.fullmatch(r"[0-9]{4}-[0-9]{2}", text):
            raise ValueError
        start, end = calendar.moment(text), calendar.moment(text, closing=True)
    except ValueError:
        raise InputError(f'--month: "{text}" is not like 2025-03.') from None
    days = {one.since for one in customer.prices if str(one.since).startswith(text)}
    return Month(text, start, end, {str(day): calendar.start_of(day) for day in sorted(days)})


def months_to_look_at(reader: Reader, own: Sequence[Statement], month: Month) -> list[Statement]:
    """Return the earlier statements whose months can have changed since a statement last looked at them."""
    earlier = sorted((one for one in own if one["month"] < month.name), key=lambda one: one["month"])
    changed = _changed_since_billed(reader, own, earlier)
    return [old for old in earlier if old is earlier[-1] or old in changed]


def _changed_since_billed(
    reader: Reader, own: Sequence[Statement], among: Sequence[Statement]
) -> list[Statement]:
    query = "SELECT seq, start_time FROM periods WHERE length = 'hour' AND correction > 0"
    entered = reader.db.execute(query).fetchall() + [(one.seq, one.at) for one in adjustments(reader)]
    withdrawn = max((one.seq for one in reader.events(kinds=[WITHDRAWN])), default=0)

    def can_have_changed(old: Statement) -> bool:
        looked = max(one["as_of"] for one in own if one["month"] >= old["month"])
        unread = any(one["kind"] == "counter_unread" for one in old["open_items"])
        touched = any(seq > looked and time < old["span"][1] + LONGEST_BACK for seq, time in entered)
        return unread or touched or withdrawn > old["as_of"]

    return list(filter(can_have_changed, among))


def draft(
    reader: Reader,
    name: str,
    terms: Mapping[str, Any],
    month: Month,
    losses: Sequence[Logged] = (),
    others: Collection[str] = (),
) -> Statement:
    """Return a statement as it would be issued now. `terms` is the customer's table, as it is written.

    `losses` are the recorded ones that can touch it, and `others` more names of other customers.
    """
    customer, calendar, all_issued = Terms.model_validate(terms), RecordedCalendar(reader), issued(reader)
    own, books = [one for one in all_issued if one["customer"] == name], reader.state.books
    if books.reached is None or books.reached < month.start:
        raise InputError(f"--month: the books do not reach {month.name} yet.")
    closed = books.hour is not None and books.hour.start >= month.end
    evidence = evidence_of(
        reader, customer.accounts, month.start, month.end, reader.seal.book.seq if closed else None
    )
    looked_at = months_to_look_at(reader, own, month)
    damaged = [old for old in looked_at if _has_lost_hours(reader, old)]
    intact = [old for old in looked_at if old not in damaged]
    earlier = {old["month"]: evidence_for(reader, old, reader.seal.book.seq) for old in intact}
    billable, dues = figures(evidence, customer, month, own, earlier)
    digests = list(dict.fromkeys(digest for hour in evidence.in_month() for digest in hour.plants))
    statement: Statement = {
        "number": None,
        "customer": name,
        "title": customer.title or name,
        "plant": Layout.of(reader.plant_with_hash(digests[-1]) if digests else reader.plant()[0]).plant,
        "month": month.name,
        "start": calendar.iso(month.start),
        "end": calendar.iso(month.end),
        "timezone": calendar.at(month.start).timezone,
        "closed": closed,
        "open_items": [],
        **billable,
        "currency": customer.currency,
        **_entries(reader, [evidence, *earlier.values()], billable, own),
        "terms": {key: value for key, value in terms.items() if key != "description"},
        "span": [month.start, month.end],
        "price_days": dict(month.days),
        "method": month.method,
        "as_of": reader.seal.book.seq,
        "chain_head": reader.seal.head,
        "plant_hashes": digests,
        "version": __version__,
    }
    conceal = concealing_for(reader, statement, others)
    for entry in statement["adjustments"] + statement["corrections"]:
        entry.update({key: conceal(entry[key]) for key in ("user", "reason")})
    _add_totals(reader, statement, own)
    done = calibrations(reader, _channels(reader, digests, customer.accounts))
    statement["calibrations"] = [
        {"channel": one.channel, "time": calendar.iso(one.at), "due": one.due, "reference": one.reference}
        | {"as_found": one.as_found, "as_left": one.as_left}
        for one in done
        if month.start <= one.at < month.end
    ]
    known = {one["seq"] for old in own for one in old["open_items"] if one["kind"] == "loss"}
    items = chain(
        in_books.of_the_month(reader, evidence, customer, dues),
        in_statements.of_the_month_record(reader, statement),
        in_statements.of_calibrations(done, month, calendar),
        in_statements.of_prices(statement, own),
        in_statements.of_other_statements(statement, all_issued),
        in_statements.of_meters_charged_twice(reader, statement, all_issued),
        in_statements.of_restores(reader, statement, all_issued),
        (item("loss", name, statement["start"], seq=one.seq) for one in losses if one.seq not in known),
        (item("not_carried", name, old["start"], month=old["month"]) for old in damaged),
        in_books.of_earlier_months(reader, intact, earlier, own),
    )
    return statement | {"open_items": in_order(items)}


def concealing_for(reader: Reader, statement: Statement, others: Collection[str]) -> Callable[[str], str]:
    """Return what strikes out of a person's words the names that are not of this statement."""
    accounts = [name for line in statement["lines"] for name in (line["name"], *line["members"])]
    channels = _channels(reader, statement["plant_hashes"], accounts)
    return concealing(reader, statement["customer"], [*accounts, *channels, statement["title"]], others)


def evidence_for(reader: Reader, statement: Statement, as_of: int) -> Evidence:
    month = month_of(statement)
    return evidence_of(reader, terms_of(statement).accounts, month.start, month.end, as_of)


def _has_lost_hours(reader: Reader, old: Statement) -> bool:
    """Hours that were lost after they were billed must not be carried back to the customer."""
    start, end = old["span"]
    later = (one.event.details for one in reader.events(kinds=[LOSS]) if one.seq > old["as_of"])
    return any(a < end and b > start for loss in later for a, b in loss["records"]["hour"])


def _channels(reader: Reader, digests: Sequence[str], accounts: Collection[str]) -> set[str]:
    places = plant_places(reader)
    plants = (plant_of(reader, places[digest]) for digest in digests)
    return {name for plant in plants for name in only(plant, with_members(plant, accounts), ()).channels}


def _entries(
    reader: Reader, months: Sequence[Evidence], billable: Statement, own: Sequence[Statement]
) -> Statement:
    """List the adjustments and corrections of the month, and those of earlier months that are new since then."""
    calendar, names = RecordedCalendar(reader), {line["name"] for line in billable["lines"]}
    found: Statement = {
        "adjustments": [
            one.plain(calendar.at(one.at).timezone)
            for evidence in months
            for one in evidence.adjustments
            if one.name in names
        ]
    }
    seqs = {
        seq
        for one in months
        for hour in one.in_month()
        for name, seq in hour.corrected_by.items()
        if name in names
    }
    found["corrections"] = [
        {"seq": one.seq, "time": calendar.iso(one.event.time), "user": one.event.user}
        | {"reason": one.event.reason}
        for one in reader.events(kinds=["correction"])
        if one.seq in seqs
    ]
    printed = {one["seq"] for old in own for key in found for one in old[key]}
    current = {seq for hour in months[0].in_month() for seq in hour.corrected_by.values()}
    return {key: [one for one in each if one["seq"] not in printed - current] for key, each in found.items()}


def _add_totals(reader: Reader, statement: Statement, own: Sequence[Statement]) -> None:
    """Add the running totals, which no correction changes, and the counters' readings."""
    start, end = statement["span"]
    months = [period for period, _ in periods(reader, "month", EARLIEST, end)]
    names = statement["terms"]["accounts"]
    opening, closing = (counter_readings(reader, names, moment) for moment in (start, end))
    before = {
        line["name"]: line["closing_readings"]
        for old in own
        if old["span"][1] == start
        for line in old["lines"]
    }

    def booked(name: str, key: str, until: int) -> Iterator[float]:
        for period in (period for period in months if period.start < until):
            yield from (
                sums[SUM[key]]
                for one, sums in zip(period.accounts, period.sums.T, strict=True)
                if one.name == name
            )

    for line in statement["lines"]:
        name = line["name"]
        for key in line["quantities"] if name in names else ():
            first, last = (fsum(booked(name, key, until)) for until in (start, end))
            change = line[key] - (last - first)
            line |= {f"opening_{key}": first, f"closing_{key}": last}
            line[f"correction_{key}"] = change if abs(change) > 1e-6 + 1e-12 * abs(last) else 0.0
        line["opening_readings"] = opening.get(name) or before.get(name, [])
        line["closing_readings"] = closing.get(name, [])
