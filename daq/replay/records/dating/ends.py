"""The lengths of intervals whose ends have a column of their own."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from daq.metering.blocks import SECOND
from daq.replay.files.cells import Ints, Rows, Source
from daq.replay.records.dating.dates import DateOrder, Found
from daq.replay.records.dating.stamps import DAY, MINUTE, NONE, Stamps
from daq.replay.records.dating.times import Layout, TimeReader

_QUARTER = 15 * MINUTE  # every zone changes its offset on one


class Ends:
    def __init__(
        self, source: Source, layout: Layout, end: int, order: str | None, elsewhere: Callable[[], Found]
    ) -> None:
        self._layout = replace(layout, time=end, end=None)
        self._times = TimeReader(source.name, self._layout)
        self._dates = DateOrder(source, self._layout, order, elsewhere)

    def lengths(self, rows: Rows, starts: Ints, stamps: Stamps) -> Ints:
        """Return the time from each start, as it is written, to its end; NONE if there is no end after it."""
        last = self._times.stamps(rows)
        ends = self._dates.times(rows, last)
        known = (starts != NONE) & (ends != NONE)
        starts, ends = starts[known], ends[known]
        length = self._between(starts, stamps.offset[known], ends, last.offset[known])
        if self._layout.date is not None:  # an end after midnight stands beside the date of its start
            later = self._between(starts, stamps.offset[known], ends + DAY, last.offset[known])
            length = np.where(length == NONE, later, length)
        for short in (SECOND, MINUTE):  # as in 23:00 to 23:59
            whole = (starts % (5 * MINUTE) == 0) & ((length + short) % (5 * MINUTE) == 0) & (length != NONE)
            length += short * (whole & (short == SECOND or (ends + short) % _QUARTER == 0))
        lengths = np.full(len(rows), NONE)
        lengths[known] = length
        return lengths

    def _between(self, starts: Ints, start_offsets: Ints, ends: Ints, end_offsets: Ints) -> Ints:
        """A time that the clocks repeat is taken as whichever gives the shorter interval."""
        zone = self._layout.zone
        spans = _in_utc(ends, end_offsets, zone)[:, None] - _in_utc(starts, start_offsets, zone)
        shortest = np.where(spans > 0, spans, 2**62).min(axis=(0, 1))
        return np.where(shortest < 2**62, shortest, NONE)


def _in_utc(times: Ints, offsets: Ints, zone: tzinfo) -> Ints:
    """Return each time twice: as the first and as the second of two that the clocks may repeat."""
    quarters, which = np.unique(times // _QUARTER, return_inverse=True)
    clocks = [datetime.fromtimestamp(one * _QUARTER // SECOND, UTC) for one in quarters.tolist()]
    ahead = [
        [(one.replace(tzinfo=zone, fold=fold).utcoffset() or timedelta()).total_seconds() for one in clocks]
        for fold in (0, 1)
    ]
    return times - np.where(offsets == NONE, np.array(ahead, np.int64)[:, which] * SECOND, offsets)
