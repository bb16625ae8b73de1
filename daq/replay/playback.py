"""A record as readings for the cycle, going on from where a ledger stands."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from daq.errors import InputError
from daq.ledger.reader import Reader
from daq.metering.blocks import Order, Readings
from daq.metering.inputs.codes import Code
from daq.metering.periods.calendar import iso
from daq.plant.model import Plant
from daq.replay.alignment import Alignment
from daq.replay.channels import Channels
from daq.replay.cycle_notes import SETBACK, read_note
from daq.replay.doubts import Doubts
from daq.replay.intervals import Holding, Intervals
from daq.replay.notes import duration, is_much
from daq.replay.options import Options, parse_zone
from daq.replay.records import EMPTY, Block, Record
from daq.replay.records.dating.stamps import DAY


class Playback:
    """`reader` is the ledger that the cycles will go into, if there is one yet."""

    def __init__(
        self, plant: Plant, record: Record, channels: Channels, options: Options, reader: Reader | None
    ) -> None:
        self.cycles = 0
        self._booked_to = self._last = reader.state.time if reader else None
        self._record, self._options, self._zone = record, options, plant.settings.timezone
        memory = self._recall(reader)
        self._alignment = Alignment(channels, options, memory)
        record.require(self._alignment.known)
        self._doubts = Doubts(record, channels, options, self._zone, self._booked_to)
        self._early = list(self._doubts.check_grain())
        self._skipped = 0
        self._rows: Holding | Intervals | None = None
        if options.interval or record.parts[0].ranges:
            zone = parse_zone(options.timezone or self._zone)
            self._rows = Intervals(record.name, channels, options, zone, self._booked_to, memory.get("step"))
        elif options.held:
            self._rows = Holding(channels, self._booked_to)

    def _recall(self, reader: Reader | None) -> Mapping[str, Any]:
        """Return what the last replay left for this one. A value that was not held then is not held now."""
        for logged in reader.events(kinds=["replay"], last=1) if reader else ():
            details = logged.event.details
            memory: Mapping[str, Any] = details.get("memory", {})
            if memory.get("time") == self._booked_to and (details.get("held") or not self._options.held):
                return memory
        return {}

    def memory(self) -> dict[str, Any]:
        """Return what the next replay needs, so that files in turn give the cycles of one file."""
        step = self._rows.step if isinstance(self._rows, Intervals) else None
        return {"time": self._last, "step": step, **self._alignment.memory()}

    @property
    def is_lasting(self) -> bool:
        """Say whether the values are held or stand for intervals, and so are not samples."""
        return self._rows is not None

    @property
    def has_new_rows(self) -> bool:
        return bool(self.cycles) or self._alignment.has_moved

    def readings(self, most: int) -> Iterator[Readings]:
        """Yield blocks of at most so many cycles. A refusal may come after the last."""
        for block in self._exported() if self._record.is_export else self._cycles():
            # Once a cycle has been given, an export may follow its clock back.
            new = block.times > (-SETBACK if self._last is None else self._last)
            first = int(np.append(new, True).argmax()) if not (self.cycles and self._record.is_export) else 0
            # Exports of consecutive ranges share the cycle between them.
            shared = self._record.is_export and first == 1 and block.times[0] == self._last
            self._skipped += 0 if shared else first
            for start in range(first, len(block), most):
                yield from self._readings(block[start : start + most])

    def _cycles(self) -> Iterator[Block]:
        doubts = self._doubts
        blocks = doubts.rows(self._alignment.aligned(doubts.series(self._record.blocks())))
        yield from self._rows.cycles(blocks) if self._rows else blocks
        doubts.refuse(self._alignment)
        self._refuse_gaps()

    def _exported(self) -> Iterator[Block]:
        """The rows of an export are cycles already."""
        for block in self._record.blocks():
            codes = np.where(block.codes >= EMPTY, np.uint8(Code.MISSING), block.codes)
            yield replace(block, times=block.times % SETBACK, codes=codes)

    def _readings(self, block: Block) -> Iterator[Readings]:
        for readings in _readings_of(block, self._last):
            steps = np.diff(readings.times)
            # The time since an earlier replay says nothing of this file's spacing.
            self._doubts.cycles(
                steps if readings.elapsed is None or not self.cycles else np.append(readings.elapsed, steps)
            )
            self._last, self.cycles = int(readings.times[-1]), self.cycles + len(readings.times)
            yield readings

    def _refuse_gaps(self) -> None:
        rows, options = self._rows, self._options
        accepted = options.allow_bad or options.step or self._record.parts[0].ranges
        if isinstance(rows, Intervals) and is_much(rows.gaps, rows.rows) and not accepted:
            raise InputError(
                f"{self._record.name}: most intervals seem to be {duration(rows.step or 0)} long, but {rows.gaps:,} "
                "rows are further apart. Give the length of the longest interval with --step."
            )

    def warnings(self) -> list[str]:
        found = list(self._doubts.warnings(self._alignment))
        if (skipped := self._skipped + self._alignment.skipped) and self._booked_to is not None:
            found.append(
                f"{skipped} rows were skipped: the ledger already reaches {iso(self._booked_to, self._zone)}. "
                "To count them, replay all the files together into a new --data-dir."
            )
        if late := self._alignment.late:
            found.append(f"the skipped rows hold {late:,} readings that the ledger has not had.")
        rows = self._rows
        if isinstance(rows, Intervals) and rows.gaps:
            warning = f"no row stands for {duration(rows.missing)}, in {rows.gaps:,} gaps. That time is down."
            if not self._record.parts[0].ranges:
                warning += " If the rows there are longer, give their length with --step."
            found.append(warning)
        if isinstance(rows, Holding) and rows.longest[0] > DAY:
            length, start = rows.longest
            found.append(
                f"a flow was held for {duration(length)} from {iso(start, self._zone)}. Check that the recorder ran."
            )
        return [*self._record.warnings, *self._early, *(f"{self._record.name}: {one}" for one in found)]


def _readings_of(block: Block, before: int | None) -> Iterator[Readings]:
    """Cut a block wherever its notes call for it. `before` is the time of the cycle before it."""
    if block.notes is None:
        yield Readings(
            block.times, None if before is None else int(block.times[0]) - before, block.values, block.codes
        )
        return
    notes = block.notes.tolist()
    once = {text for text in set(notes) if read_note(text) != read_note(text).lasting()}
    cuts = [row for row in range(1, len(notes)) if notes[row] != notes[row - 1] or notes[row] in once]
    for start, end in pairwise([0, *cuts, len(block)]):
        part, note = block[start:end], read_note(notes[start])
        elapsed = note.elapsed_us
        if elapsed is None and before is not None and not note.restart and part.times[0] > before:
            elapsed = int(part.times[0]) - before
        orders = tuple(Order(*order) for order in note.orders)
        yield Readings(
            part.times, elapsed, part.values, part.codes, frozenset(note.maintenance), orders=orders
        )
        before = int(part.times[-1])
