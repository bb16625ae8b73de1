"""What a scan leaves of one table: its rows in a spool, to be read back as blocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from daq.errors import InputError
from daq.replay.files.cells import Ints
from daq.replay.notes import Tally, is_much
from daq.replay.records.series import Block, block_rows
from daq.replay.records.spool import Spool, Table
from daq.replay.records.values import Values


@dataclass
class Part:
    """The series that one time column of one file gave."""

    name: str
    spool: Spool
    values: Values
    channels: list[int]  # those that it has
    ranges: bool
    grain: str  # the most that its times tell: "months", "dates", "midnights", "hours" by number, or "clock"
    has_hour_24: bool
    warnings: list[str]
    retraced: Tally  # rows below a repeated header, within the time of those above it

    def blocks(self, width: int) -> Iterator[Block]:
        most = block_rows(width)
        for table in self.spool.in_order(self.values.settle):
            self.values.count(table)
            firsts = np.flatnonzero(np.diff(table["time"], prepend=table["time"][0] - 1))
            for start in range(0, len(firsts), most):
                end = firsts[start + most] if start + most < len(firsts) else len(table)
                yield self._block(
                    table[firsts[start] : end], firsts[start : start + most] - firsts[start], width
                )

    def _block(self, table: Table, firsts: Ints, width: int) -> Block:
        times = table["time"][firsts]
        if self.values.channels is not None and len(self.channels) == width:
            # Channel by channel in memory: numpy is slow along rows of only a few cells.
            block = Block(times, table["values"].copy("F"), table["marks"].copy("F"))
        elif self.values.channels is not None:
            block = Block.absent(times, width)
            block.values[:, self.channels], block.codes[:, self.channels] = table["values"], table["marks"]
        else:
            block = Block.absent(times, width)
            cells = np.arange(len(times)).repeat(np.diff(firsts, append=len(table))), table["series"]
            block.values[cells], block.codes[cells] = table["values"][:, 0], table["marks"][:, 0]
        if self.ranges:
            block = replace(block, lengths=table["length"][firsts, 0])
        if self.values.notes:
            block = replace(
                block, notes=np.array(list(self.values.notes.texts), object)[table["labels"][firsts, -1]]
            )
        return block

    def late_warnings(self, allow_bad: bool) -> Iterator[str]:
        """Return what is known only after the last block, or refuse if too much was dropped."""
        spool = self.spool
        # Rows that share a date or an hour may differ in a minute that stands in a column of its own.
        too_coarse = self.grain in ("dates", "hours") and spool.repeats.count > spool.rows / 2
        lost = spool.repeats if too_coarse else spool.conflicts
        if is_much(lost.count, spool.rows) and not allow_bad:
            raise InputError(
                f"{self.name}: {lost.of('row')} repeat the time of another, which "
                "is much of the file. If rows are of different tags, name their column with --tag-column. If "
                "another column tells their times apart, use --time-column and --date-column. If a spreadsheet "
                "cut off their seconds, use the original file. --allow-bad keeps the first row of each time."
            )
        if is_much(self.retraced.count - spool.repeats.count, spool.rows) and not allow_bad:
            raise InputError(
                f"{self.name}: below a repeated header, {self.retraced.of('row')} lie between those above it. If "
                "they are another tag's, put them into a file of their own, under another header. If they are "
                "one series, use --allow-bad."
            )
        yield from self.values.bad_readings()
        yield from self.values.footers()
        if spool.disorder:
            yield f"the time steps out of order in {spool.disorder.of('row')}. The rows were sorted."
        if spool.repeats:
            yield f"dropped {spool.repeats.of('row')} with a repeated time, for the row with most readings."
        if spool.conflicts:
            yield (
                f"the readings in {spool.conflicts.of('dropped row')} differ from those kept. "
                "If the clocks went back there, name the file's zone with --timezone."
            )
