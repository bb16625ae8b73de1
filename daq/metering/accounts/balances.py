"""Balances: supply less return, less the heat of the cold water that makes up the loss (MI 2451, 2.1 to 2.7).

A time counts for all members or for none. While a counter is unread or in doubt, the balance holds back what the
other members pass. When the counter has shown its gain, that whole stretch is booked. If any member's part of it is
missing for good, the whole stretch is left out. What the members booked and the balance did not is summed beside it.

A counter may stand at a doubtful reading for days. A balance with a return line waits for it, since it would be wrong
by the whole of that line. A sum of supplies goes on without it, and so loses nothing of the others.
"""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from daq.metering.blocks import Bytes
from daq.metering.frame import Frame, columns_of, is_measured, raised
from daq.metering.inputs.counter_rule import SETTLING
from daq.metering.inputs.counter_source import worth_of
from daq.metering.inputs.signals import Inputs, Signals
from daq.metering.memory import Memory, Stretch
from daq.metering.vocabulary import LEFT_OUT, QUANTITIES, SUMMATION, Flag, Layout, State
from daq.physics.arrays import Bools, Floats
from daq.physics.water.properties import cold_water_enthalpy
from daq.plant.accounts.balances import Balance
from daq.plant.accounts.inputs import counter_name
from daq.plant.accounts.media import MEDIA
from daq.plant.accounts.meters import Meter
from daq.plant.model import Plant

T = TypeVar("T", bound=np.generic)
_OF_ONE_METER = Flag.LOW_RANGE | Flag.UNCERTAINTY_HIGH


class Balances:
    """All the balances of a plant. They are computed after the meters, from the same frame."""

    def __init__(self, plant: Plant, layout: Layout, signals: Signals, meters: Mapping[str, Meter]) -> None:
        balances = list(plant.balances.values())
        members = [(*balance.supply, *balance.returns) for balance in balances]
        self._columns = columns_of([layout.column[name] for name in plant.balances])
        self._members = np.array([layout.column[name] for names in members for name in names])
        self._signs = np.array([s for b in balances for s in [1.0] * len(b.supply) + [-1.0] * len(b.returns)])
        self._starts = np.cumsum([0, *map(len, members[:-1])])
        self._beside_a_return = np.repeat([bool(one.returns) for one in balances], list(map(len, members)))
        self._names = list(plant.balances)
        self._parts = {name: _parts_of(balance, meters) for name, balance in plant.balances.items()}
        self._applies = np.array([MEDIA[meters[n[0]].medium].quantities for n in members]).T[:, None]
        self._with_cold_water = [
            column for column, balance in enumerate(balances) if balance.cold_water is not None
        ]
        self._cold_slots = [signals.slot(b.cold_water) for b in balances if b.cold_water is not None]

    def join_in(self, memory: Memory) -> None:
        """Before a block: a counter's catching up is taken only in the part that it had when it fell behind.

        So a stretch is left out if such a counter has joined, left or changed sides, or is of another worth.
        """
        behind = {name for name, one in memory.counters.items() if one.is_behind}
        for name, parts in self._parts.items() if behind or memory.stretches else ():
            stretch = memory.stretches.get(name)
            if stretch is None and (behind.isdisjoint(parts) or _is_of_format_1(parts, memory)):
                continue
            stretch = stretch or Stretch({}, awaited={})
            if stretch.awaited is not None and any(
                stretch.awaited.get(one) != parts.get(one)
                for one in {*stretch.awaited, *behind & parts.keys()}
            ):
                memory.stretches[name] = stretch._replace(whole=False)

    @np.errstate(all="ignore")
    def run(self, frame: Frame, inputs: Inputs, memory: Memory) -> None:
        """Fill in the balances' columns of the frame."""
        flags = self._across(np.bitwise_or, frame.flags) & ~np.uint16(_OF_ONE_METER)
        cold = np.zeros(flags.shape)
        if self._with_cold_water:
            cold[:, self._with_cold_water] = cold_water_enthalpy(inputs.si[:, self._cold_slots]) * 1e-6
            flags[:, self._with_cold_water] |= inputs.flags[:, self._cold_slots]
        cold_substituted = np.zeros(flags.shape, bool)
        cold_substituted[:, self._with_cold_water] = raised(
            inputs.flags[:, self._cold_slots], Flag.SUBSTITUTED
        )

        def any_member(state: State) -> Bools:
            return self._across(np.logical_or, frame.states == state)

        stopped = self._across(np.logical_and, frame.states == State.NO_FLOW)
        rates = np.where(stopped, 0.0, self._net(frame.rates, cold))
        failed = np.isnan(rates[1])
        rates[:, failed] = np.nan
        maintenance = any_member(State.MAINTENANCE) | frame.maintenance[self._columns]
        down = frame.down | any_member(State.DOWN)
        states = frame.judge(
            self._columns,
            {
                State.DOWN: down,
                State.MAINTENANCE: maintenance,
                State.NO_FLOW: stopped,
                State.FAULT: failed,
                State.SUBSTITUTED: any_member(State.SUBSTITUTED) | cold_substituted,
                State.WET_STEAM: any_member(State.WET_STEAM),
                State.OUT_OF_RANGE: any_member(State.OUT_OF_RANGE),
            },
        )
        frame.flags[:, self._columns] = flags
        frame.maintenance[self._columns] |= self._across(np.logical_or, frame.maintenance)
        frame.show_rates(self._columns, rates, np.sqrt(self._across(np.add, frame.bounds**2)), self._applies)
        self._book(frame, memory, states, cold, failed | down)
        errors = self._across(np.add, frame.gains[SUMMATION])
        frame.gains[SUMMATION, :, self._columns] = errors * is_measured(states)

    def _book(self, frame: Frame, memory: Memory, states: Bytes, cold: Floats, failed: Bools) -> None:
        known_cold = np.where(np.isnan(cold), 0.0, cold)
        members = self._net(frame.passed + frame.late, 0.0)
        passed = members * ~failed
        bounds = np.sqrt(self._across(np.add, frame.passed_bounds**2))
        late = np.zeros((2, *passed.shape))
        if frame.counts.any() or memory.stretches:
            self._hold_back(frame, memory, states, members, np.isnan(cold), (passed, bounds, late))
            self._note_awaited(memory)
        left_out = members - passed - late[0] - late[1]
        for quantities in (passed, late[0], late[1], left_out):
            quantities[1] -= quantities[0] * known_cold
        frame.states[:, self._columns] = states
        frame.book(self._columns, states, passed, bounds)
        frame.book_late(self._columns, late[0], late[1])
        frame.gains[LEFT_OUT, :, self._columns] = left_out

    def _hold_back(
        self,
        frame: Frame,
        memory: Memory,
        states: Bytes,
        members: Floats,
        no_cold_water: Bools,
        booked: tuple[Floats, Floats, Floats],
    ) -> None:
        """Go through the cycles that are part of a stretch, and change their `states` and what is `booked`."""
        passed, bounds, late = booked
        down, maintenance = frame.states == State.DOWN, frame.maintenance[self._columns]
        held = raised(frame.flags, Flag.COUNTER_HELD)
        waits = frame.pending[:, self._members] | (held[:, self._members] & self._beside_a_return)
        pending = np.logical_or.reduceat(waits, self._starts, axis=-1)
        unsettled = pending | self._across(np.logical_or, held)
        missing = frame.lost | (~frame.counts & (down | np.isnan(frame.rates[0])))
        broken = self._across(np.logical_or, missing)
        estimated = ~is_measured(states) | self._across(np.logical_or, np.abs(frame.late).sum(axis=0) > 0)
        in_stretch = unsettled | self._across(np.logical_or, frame.lost | (frame.counts & down))
        in_stretch[0] |= [name in memory.stretches for name in self._names]
        in_stretch[1:] |= unsettled[:-1]
        for column, row in np.argwhere(in_stretch.T).tolist():
            name, here, seconds = self._names[column], np.s_[:, row, column], float(frame.elapsed[row])
            old = memory.stretches.pop(name, Stretch({}))
            net = members[here] + [old.net.get(key, 0.0) for key in QUANTITIES]
            stretch = Stretch(
                dict(zip(QUANTITIES, net.tolist(), strict=True)),
                tuple((bounds[here] + old.bounds).tolist()),
                old.seconds + seconds,
                old.in_maintenance + seconds * bool(maintenance[column]),
                old.measured and not estimated[row, column],
                old.whole and not broken[row, column],
            )
            passed[here] = bounds[here] = 0.0
            if unsettled[row, column] and not pending[row, column]:
                # Only this is kept: if some time is left out meanwhile, so is what the counter catches up.
                memory.stretches[name] = Stretch({}, whole=stretch.whole)
                stretch = stretch if old.seconds else stretch._replace(whole=not broken[row, column])
            fault = states[row, column] if states[row, column] <= State.MAINTENANCE else State.FAULT
            if pending[row, column]:
                # Neither so long a wait, nor time that will be left out, may stand as measured.
                if old.seconds > SETTLING or not stretch.whole:
                    states[row, column], stretch = fault, stretch._replace(measured=False)
                memory.stretches[name] = stretch
            elif not stretch.whole or (no_cold_water[row, column] and net.any()):
                states[row, column] = fault
            elif stretch.measured:
                passed[here], bounds[here] = net, stretch.bounds
            else:
                share = stretch.in_maintenance / stretch.seconds if stretch.seconds else maintenance[column]
                late[0][here], late[1][here] = net * (1 - share), net * share

    def _note_awaited(self, memory: Memory) -> None:
        for name in memory.stretches.keys() & self._parts.keys():
            counters = ((one, memory.counters.get(one)) for one in self._parts[name])
            awaited = {
                one: self._parts[name][one] for one, counter in counters if counter and counter.is_behind
            }
            memory.stretches[name] = memory.stretches[name]._replace(awaited=awaited)

    def _net(self, quantities: Floats, cold: Floats | float) -> Floats:
        net: Floats = np.add.reduceat(quantities[..., self._members] * self._signs, self._starts, axis=-1)
        net[1] -= net[0] * cold
        return net

    def _across(self, operation: np.ufunc, array: NDArray[T]) -> NDArray[T]:
        """Reduce the last axis from meters to balances."""
        return operation.reduceat(array[..., self._members], self._starts, axis=-1)


def _parts_of(balance: Balance, meters: Mapping[str, Meter]) -> dict[str, str]:
    """Return the sign and worth of each counter, and "" for a member whose flow input is none."""
    parts = dict.fromkeys(balance.members, "")
    for name in balance.members:
        if keys := meters[name].counters:
            part = ("-" if name in balance.returns else "+") + worth_of(meters[name])
            parts |= {counter_name(name, key): part for key in keys}
    return parts


def _is_of_format_1(parts: Mapping[str, str], memory: Memory) -> bool:
    """That kept no unit and no stretch. There a balance of counters alone had booked the others' part."""
    return all(name in memory.counters and not memory.counters[name].unit[0] for name in parts)
