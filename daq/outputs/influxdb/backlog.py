"""Reading what is still to be sent out of the ledger, in bounded batches. All of this runs in a thread."""

import threading
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.ledger.reader import Cursor, Reader, read_ledger
from daq.ledger.writer import INFLUXDB
from daq.metering.blocks import Results
from daq.outputs.entries import Position
from daq.outputs.influxdb import records
from daq.outputs.influxdb.cycles import CycleLines, thinned
from daq.outputs.influxdb.places import Places
from daq.outputs.influxdb.records import Points

BATCH_BYTES = 2**21
"""A batch ends with the cycle, and the entry of the book, that takes its part past this size."""
_BATCH_SECONDS = 1.0
"""It also ends after so much work, since with `every` many cycles make few bytes."""
WRITES_ONCE = "influxdb_records"
"""A cursor that only says that the write-once points are being sent. An earlier release sent none."""


class Progress(NamedTuple):
    cycle: int
    results: Results | None
    """Those of the cycle, if they are known."""
    book: Position


class Backlog:
    def __init__(self, folder: Path, all_kept: bool = False) -> None:
        """With `all_kept`, cycles from before the plant had an [influxdb] count too."""
        self._folder, self._all_kept = folder, all_kept
        self._lines = CycleLines()
        self._formatting = threading.Lock()  # a thread runs on when the task that waits for it is cancelled

    def stored_cursor(self) -> Cursor:
        with read_ledger(self._folder) as reader:
            cursor = reader.cursor(INFLUXDB)
            return cursor if reader.cursor(WRITES_ONCE).seq else cursor._replace(seq=0)

    def places(self, began: int) -> Places:
        with read_ledger(self._folder) as reader:
            restores = reader.events(kinds=["restore"], last=1)
            return Places(reader.layout().plant, began, next(iter(restores), None))

    def batch(
        self, progress: Progress, last_cycle: int, every: float | None
    ) -> tuple[Points, Progress, bool]:
        """Return the next entries of the book and the next cycles up to `last_cycle`.

        With them come the progress once they are delivered, and whether the book has more.
        """
        with self._formatting, read_ledger(self._folder) as reader:
            points, position, more = records.book_points(reader, progress.book, BATCH_BYTES)
            cycles, cycle, results = self._cycles(reader, progress.cycle, progress.results, last_cycle, every)
        points.lines[:0] = cycles
        return points, Progress(cycle, results, position), more

    def periods(self, with_closed: bool, first: int) -> tuple[Points, int | None]:
        with read_ledger(self._folder) as reader:
            return records.open_periods(reader, with_closed, first)

    def _cycles(
        self, reader: Reader, after: int, before: Results | None, last: int, every: float | None
    ) -> tuple[bytearray, int, Results | None]:
        body, deadline = bytearray(), time.thread_time() + _BATCH_SECONDS
        for block in reader.results_after(after, self._all_kept) if after < last else ():
            results = block.rows(slice(int(np.searchsorted(block.cycles, last, "right"))))
            if not len(results.cycles):
                break
            ending, due = thinned(results, before, every)
            body += b"".join(self._lines.of(ending) if ending else ())
            for row, lines in enumerate(self._lines.of(due)):
                body += lines
                if len(body) >= BATCH_BYTES:
                    return body, int(due.cycles[row]), due.rows(slice(row, row + 1))
            before = results.rows(slice(-1, None))
            if results.cycles[-1] == last or time.thread_time() > deadline:
                return body, int(results.cycles[-1]), before
        return body, max(after, last), before
