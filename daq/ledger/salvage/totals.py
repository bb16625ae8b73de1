"""The state that metering goes on from: the newest that survives, carried as far forward as the remains allow."""

from dataclasses import replace

import numpy as np

from daq.ledger import codec
from daq.ledger.reader import Reader
from daq.ledger.recompute import plant_of
from daq.ledger.salvage.kept_book import KeptBook
from daq.ledger.salvage.rerun import Rerun
from daq.metering.blocks import Readings, Results
from daq.metering.cycle import Cycle
from daq.metering.inputs.codes import Code
from daq.metering.periods.calendar import Calendar
from daq.metering.periods.totals import Posting
from daq.metering.revisions import RULES
from daq.metering.state import CycleState


def run_forward(rerun: Rerun, saved: CycleState | None) -> tuple[CycleState, list[tuple[Results, int]]]:
    """Return the last state that the readings give, and the results on the way, each with its plant file."""
    checkpoint = rerun.windows[-1].start
    state = saved if saved and saved.cycle >= checkpoint else rerun.state_at(checkpoint)
    results = []
    for plant, step, _ in rerun.exactly(state, rerun.reach(state.cycle)):
        state = step.state
        results.append((step.results, plant))
    return state, results


def with_later_hours(state: CycleState, kept: KeptBook, calendar: Calendar) -> CycleState:
    """Add the signed hours that closed after a state, whose readings are lost.

    The counters then start afresh, or they would book those hours a second time.
    """
    withdrawn = kept.withdrawn()
    for row in kept.in_order():
        columns, seq = row.columns, row.link.seq
        if columns.get("length") != "hour" or columns["correction"] or columns["cycle"] <= state.cycle:
            continue
        hour = codec.decode_period(columns["data"])
        if seq in withdrawn or hour.end <= (state.books.reached or 0):
            continue
        state = state.arranged_for(hour.accounts)
        gains, begun = hour.sums.copy(), state.books.hour
        if begun and begun.start == hour.start:
            gains -= begun.sums[:, : len(hour.accounts)]
        length = hour.end - max(hour.start, state.books.reached or hour.start)
        posting = Posting(state.books, calendar, hour.plants[-1], hour.versions[-1], hour.clock_step)
        posting.post(np.array([hour.end]), np.array([length]), gains[:, None])
        memory = replace(state.memory, counters={}, stretches={})
        state = replace(state, time=hour.end, books=posting.books, memory=memory, leaps=())
    return state


def last_results(rerun: Rerun, reader: Reader) -> tuple[Results, int]:
    """Return the results of the state's cycle. If its readings are lost, they have the totals and no values."""
    state, plant = reader.state, reader.seal.plant
    for window in rerun.overlapping(state.cycle, state.cycle):
        *_, (seq, step, _) = rerun.exactly(rerun.state_at(window.start), state.cycle)
        if step.readings.rules == RULES:
            return step.results.rows(slice(-1, None)), seq
    cycle = Cycle(plant_of(reader, plant))
    shape = 1, len(cycle.layout.channels)
    nothing = Readings(
        np.array([state.time]), None, np.full(shape, np.nan), np.full(shape, Code.MISSING, np.uint8)
    )
    return cycle.step(replace(state, cycle=state.cycle - 1), nothing).results, plant
