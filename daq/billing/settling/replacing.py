"""`daq counter`: the step that two dials fit, and what passed unseen in it."""

from collections.abc import Sequence
from math import ceil, inf

from daq.billing.accounts import pulses_changed
from daq.billing.adjustments import Adjustment, adjustments
from daq.billing.open_items import OpenItem, counter_of, open_items, present_step
from daq.billing.settling.entries import Entry, advice_on, booked_by, count_on, listed
from daq.errors import InputError
from daq.ledger.changes import Author
from daq.ledger.corrections.items import ITEM_KINDS
from daq.ledger.history import RecordedCalendar
from daq.ledger.reader import Reader
from daq.metering.blocks import SECOND, Order
from daq.metering.events import Event
from daq.metering.inputs.counter_rule import STEPS
from daq.metering.inputs.counter_source import Source
from daq.plant.accounts.inputs import meter_of
from daq.plant.fields import did_you_mean

_DIAL_TOLERANCE = 1.0
"""A person's reading may be off by this much of the channel's unit, since a display has few digits."""


def replace_counter(reader: Reader, name: str, old: float, new: float, time: int, author: Author) -> Entry:
    """Enter what two counters gained unseen around a replacement. `old` and `new` are in the channel's unit."""
    if (source := counter_of(reader, name)) is None:
        known = list(reader.state.memory.counters)
        raise InputError(f'"{name}" is not a meter whose counter has been read.{did_you_mean(name, known)}')
    step, unread = _find_replacement(reader, source, old, new)
    counter = reader.state.memory.counters[name]
    gained = _gained(step, old, new)
    unchecked = _check_rate(reader, source, step, gained, time)
    waiting = step.waits and counter.disputed
    if step.waits:  # what the new counter has gained since was not booked either
        gained += step.size - waiting * min(counter.debt / source.factor, step.size)
    if gained and step.per_unit is None:
        raise InputError(
            f"{name}: the line's density was not known at that time, so {gained:.10g} {source.unit} cannot be "
            "converted. "
            + (
                "Run this again once the meter's other inputs are good, or use"
                if step.held
                else "Enter it with"
            )
            + " `daq adjust`."
        )
    of_old = old - step.level - step.slipped
    if of_old >= _DIAL_TOLERANCE and pulses_changed(
        reader, name, step.since - int(step.seconds * SECOND), step.since
    ):
        raise InputError(
            f"{name}: its K-factor or meter factor changed around the replacement. The old counter gained "
            f'{of_old:.10g} {source.unit} unseen. Run this again with --old "{old - of_old:.12g} {source.unit}", '
            "and then enter those with `daq adjust`, by the old factor."
        )
    quantities = booked_by(reader, source, step, gained)
    message = (
        f"the counter was replaced at {old:.10g} {source.unit} by one at {new:.10g} {source.unit}. "
        f"{gained:.10g} {source.unit} passed unseen: {listed(quantities)} entered"
    )
    if waiting:
        order = count_on(reader, name)
    elif step.held:
        order = Order("dial" if unread else "counter", name, step.reading * source.factor)
    else:
        order = Order("replaced", name, step.since)
    adjustment = Adjustment(step.account, step.since, quantities, (step.since,), author=author, counter=name)
    event = adjustment.event("counter_replaced", time, message, old=old, new=new, unit=source.unit)
    return Entry(event, [order], [*unchecked, *advice_on(reader, adjustment)])


def _gained(step: OpenItem, old: float, new: float) -> float:
    """Return what the two dials show beyond what is booked."""
    return max(old - step.level - step.slipped, 0.0) + max(step.reading - new, 0.0) - step.booked


def _check_rate(reader: Reader, source: Source, step: OpenItem, gained: float, time: int) -> list[str]:
    """Refuse a gain that the line cannot have carried. Warn of one that needs time after the books' last cycle."""
    most = source.limits.max_rate or STEPS * reader.state.memory.counters[source.meter].pace.rate
    needed = (gained - _DIAL_TOLERANCE) * source.factor / most - step.seconds if most else 0.0
    if needed <= 0:
        return []
    if step.since != reader.state.time or needed > (time - step.since) / SECOND:
        raise InputError(
            f"{source.meter}: by these readings {gained:.10g} {source.unit} passed unseen, which is more than the line "
            "can have carried in that time. Check both readings. If they are right, enter it with `daq adjust`."
        )
    calendar = RecordedCalendar(reader)
    earliest = calendar.iso((step.since // SECOND + ceil(needed)) * SECOND)
    return [
        "The books end before this replacement, and cannot check it. The line cannot have carried so much before "
        f"{earliest}. If the counter was replaced sooner, a reading is mistyped: take the difference back with "
        "`daq adjust`."
    ]


def _find_replacement(reader: Reader, source: Source, old: float, new: float) -> tuple[OpenItem, bool]:
    """Return the step that the replacement was, and whether the new counter is still to be read."""
    name = source.meter
    events = [one.event for one in reader.events(kinds=[*ITEM_KINDS, "counter_replaced"], name=name)]
    steps, to_come = _unsettled_steps(reader, source, events, new)
    knows_rate = bool(source.limits.max_rate or reader.state.memory.counters[name].pace.rate)
    if step := _fitting_step(steps, to_come, events, old, new, knows_rate):
        return step, step is to_come
    if any((one.details.get("old"), one.details.get("new")) == (old, new) for one in events):
        raise InputError(f"{name}: this replacement is entered already. `daq audit log` shows it.")
    entries = adjustments(reader, names=[meter_of(name)])
    by_hand = {since: one for one in entries if not one.counter for since in one.settles}
    settled = [one for one in _logged_steps(name, events) if one.since in by_hand]
    if step := _fitting_step(settled, None, (), old, new, knows_rate):
        entry = by_hand[step.since]
        raise InputError(
            f"{name}: entry {entry.seq} has settled this step, with {listed(entry.quantities)}. By these readings "
            f"{_gained(step, old, new):.10g} {source.unit} passed unseen. Enter what it lacks with `daq adjust`."
        )
    seen = "".join(
        f"\n  from {one.level:.10g} to {one.reading:.10g} {one.unit}"
        for one in steps[-5:]
        if one is not to_come
    )
    raise InputError(
        f"{name}: no step of the counter fits a replacement at {old:.10g} by one at {new:.10g} {source.unit}. "
        "Check both readings, and that it is not settled already. If they are so close that the step between them "
        f"was taken for flow, enter the old less the new with `daq adjust`.{seen}"
    )


def _logged_steps(name: str, events: Sequence[Event]) -> list[OpenItem]:
    """Return the steps that events tell of, whether or not they were open items."""
    logged = (one.details.get("step") or one.details.get("open_item") for one in events)
    return [OpenItem(name, **one) for one in logged if one]


def _unsettled_steps(
    reader: Reader, source: Source, events: Sequence[Event], new: float
) -> tuple[list[OpenItem], OpenItem | None]:
    """Return the steps of a counter that nobody has settled, and the one among them that is still to come.

    That is the step to `new`, which a counter that is not being read will make at its next reading.
    """
    name, counter, last = source.meter, reader.state.memory.counters[source.meter], reader.state.time or 0
    entered = [one for one in adjustments(reader, names=[meter_of(name)]) if one.counter in ("", name)]
    settled = {since for one in entered for since in one.settles}
    logged = [OpenItem(name, **one.details["step"]) for one in events if "step" in one.details]
    steps = [one for one in logged if one.since not in settled]
    steps += [item for item in open_items(reader, passing=True) if item.name == name]
    is_unread = counter.unseen > 0 or not reader.seal.running
    has_level = counter.level is not None or counter.former is not None
    if is_unread and has_level and not counter.held and last not in settled:
        to_come = present_step(reader, source, last, new * source.factor)
        return [*steps, to_come], to_come
    return steps, None


def _fitting_step(
    steps: Sequence[OpenItem],
    to_come: OpenItem | None,
    events: Sequence[Event],
    old: float,
    new: float,
    knows_rate: bool,
) -> OpenItem | None:
    """Choose the step by which least passed unseen, if that is at most half of the step between the dials.

    Two close dials fit no step that well. The step that is still to come is then taken, if a rate is known to check it
    by. It is not taken for dials that are nearer to another step: they were mistyped, or are entered already.
    """

    def apart(level: float, reading: float) -> float:
        return abs(old - level) + abs(reading - new)

    fitting = [
        one for one in steps if one.level - _DIAL_TOLERANCE <= old and new - _DIAL_TOLERANCE <= one.reading
    ]
    step = min(fitting, key=lambda one: (apart(one.level, one.reading), -one.since), default=None)
    if step is None:
        return None
    passed = apart(step.level, step.reading)
    fits_well = passed <= abs(new - old) / 2 + _DIAL_TOLERANCE
    if step is not to_come:
        return step if fits_well else None
    others = [(one.level, one.reading) for one in _logged_steps(step.name, events)]
    others += [(one.details["old"], one.details["new"]) for one in events if "old" in one.details]
    nearest = min((apart(*one) for one in others), default=inf)
    if fits_well:
        return step if passed <= nearest + _DIAL_TOLERANCE else None
    return step if knows_rate and passed < nearest else None
