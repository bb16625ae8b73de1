"""Recorded files, as historians and heat meters export them, read as each channel's own series.

    header, tags           which row is the header, and which columns hold tags and readings
    layout                 which columns hold the times, and how
    sections, summaries    repeats of the header, and rows of totals
    dating/                cells → dates and clock times; day-first or month-first; local time → UTC
    numbers, quality       cells → numbers; qualities → good or bad
    scan, values           one pass over the rows, with counts of what was odd
    unused_flags           columns that look like qualities, and that nothing reads
    spool, part            rows in file order → blocks in time order, each time once
    series, merging        those blocks; the series of several files and time columns → one run of them
    record                 the above, in turn

Every file is parsed into the spool before the first block comes out, so that its last line can still
settle how its first is read. It uses `daq.replay.files`, and knows nothing of cycles.
"""

from daq.replay.options import Options
from daq.replay.records.record import Record, open_record
from daq.replay.records.series import ABSENT, EMPTY, Block, Wanted

__all__ = ["ABSENT", "EMPTY", "Block", "Options", "Record", "Wanted", "open_record"]
