"""The points of every cycle, which are nearly all of the traffic.

From one cycle to the next, little changes but the numbers. So the lines are kept as templates, in which a line is
rebuilt only when its words change or a number comes or goes, and all numbers are formatted in one native call.
"""

from collections.abc import Iterator, Mapping, Sized

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_json

from daq.metering.blocks import SECOND, Results
from daq.metering.inputs.codes import QUALITIES, reason_for
from daq.metering.vocabulary import KINDS, STATES, TOTAL_KEYS, TOTALS, VALUE_KEYS, VALUES, Layout, flag_names
from daq.outputs.influxdb.line_protocol import fields, series
from daq.physics.arrays import Floats

_KEYS = (*VALUES, *TOTALS)
_APPLIES = {kind: [key in VALUE_KEYS[kind] + TOTAL_KEYS[kind] for key in _KEYS] for kind in KINDS}
_CHANNELS_AT_ONCE, _ACCOUNTS_AT_ONCE = 4000, 500
"""In one template. Filling it holds up the event loop, even from a thread."""


def thinned(results: Results, before: Results | None, every: float | None) -> tuple[Results | None, Results]:
    """Keep the first cycle of each `every` seconds on the clock. `before` is the one cycle before these.

    Where accounts come or go, both cycles are kept, for their first values and their last totals. So `before` is
    returned too, if it is due after all.
    """
    if not every:
        return None, results
    slots = np.r_[(before or results).times[0], results.times] // round(every * SECOND)
    first = np.diff(slots) != 0
    changed = before is not None and before.layout.accounts != results.layout.accounts
    first[0] |= before is None or changed
    return before if changed else None, results.rows(np.flatnonzero(first))


class CycleLines:
    """Formats cycles. It remembers the last one, so it is for one thread at a time."""

    def __init__(self) -> None:
        self._layout: Layout | None = None

    def of(self, results: Results, reasons: Mapping[str, str] | None = None) -> Iterator[bytes]:
        """Yield the lines of each cycle. `reasons` are the drivers' words on channels, by name."""
        for row in range(len(results.cycles)):
            yield b"".join(self.in_parts(results, reasons, row))

    def in_parts(self, results: Results, reasons: Mapping[str, str] | None, row: int = 0) -> Iterator[bytes]:
        """Yield the lines of one cycle, a bounded number at a time."""
        if (layout := results.layout) is not self._layout:
            self._layout = layout
            self._channels = [_Channels(layout, part) for part in _parts(layout.channels, _CHANNELS_AT_ONCE)]
            self._accounts = [_Accounts(layout, part) for part in _parts(layout.accounts, _ACCOUNTS_AT_ONCE)]
        end = b" %d\n" % (int(results.times[row]) * 1000)
        for channels in self._channels:
            yield channels.lines(results, row, reasons or {}).replace(b"\n", end)
        for accounts in self._accounts:
            yield accounts.lines(results, row).replace(b"\n", b",cycle=%di" % results.cycles[row] + end)


def _parts(items: Sized, most: int) -> list[slice]:
    return [slice(first, first + most) for first in range(0, len(items), most)]


class _Template:
    """Lines without their ends, with a place for each number that is known."""

    def __init__(self, starts: list[str]) -> None:
        self._starts = starts
        self._lines = [b""] * len(starts)
        self._whole: bytes | None = None
        self._shapes = np.full(len(starts), -1, np.int64)

    def changed(self, shapes: NDArray[np.int64]) -> list[int]:
        """Take a number for each line that decides all but its figures. Return the lines to be set anew."""
        before, self._shapes = self._shapes, shapes
        return np.flatnonzero(before != shapes).tolist()

    def set(self, column: int, keys: list[str], words: Mapping[str, object]) -> None:
        start, rest = (text.replace("%", "%%") for text in (self._starts[column], fields(words)))
        places = "".join(f"{key}=%b," for key in keys)
        self._lines[column] = f"{start} {places}{rest}\n".encode(errors="replace")
        self._whole = None

    def filled(self, numbers: Floats) -> bytes:
        if self._whole is None:
            self._whole = b"".join(self._lines)
        # JSON has the shortest digits that read back as the same float, as repr does, in a fraction of its time.
        texts = to_json(numbers.tolist())[1:-1].split(b",") if len(numbers) else []
        return self._whole % tuple(texts)


class _Channels:
    def __init__(self, layout: Layout, part: slice) -> None:
        self._part, self._names, self._units = part, layout.channels[part], layout.units[part]
        self._columns = {name: column for column, name in enumerate(self._names)}
        self._template = _Template([series("channel", plant=layout.plant, name=n) for n in self._names])
        self._said: dict[str, str] = {}

    def lines(self, results: Results, row: int, reasons: Mapping[str, str]) -> bytes:
        values, codes = results.channel_values[row, self._part], results.channel_codes[row, self._part]
        known = np.isfinite(values)
        said = {name: reasons[name] for name in reasons.keys() & self._columns.keys()}
        reworded = {self._columns[name] for name, _ in said.items() ^ self._said.items()}
        self._said = said
        for column in reworded.union(self._template.changed(codes.astype(np.int64) * 2 + known)):
            code = int(codes[column])
            reason = reason_for(code, said.get(self._names[column]))
            words = {"unit": self._units[column], "quality": QUALITIES[code], "reason": reason}
            self._template.set(column, ["value"] if known[column] else [], words)
        return self._template.filled(values[known])


class _Accounts:
    def __init__(self, layout: Layout, part: slice) -> None:
        self._part, accounts = part, layout.accounts[part]
        self._template = _Template([series(kind, plant=layout.plant, name=n) for kind, n in accounts])
        self._applies = np.array([_APPLIES[kind] for kind, _ in accounts], bool)
        self._bits = 1 << np.arange(len(_KEYS), dtype=np.int64)

    def lines(self, results: Results, row: int) -> bytes:
        part = self._part
        numbers = np.concatenate([results.values[:, row, part], results.totals[:, row, part]]).T
        states, flags = results.states[row, part], results.flags[row, part]
        known = np.isfinite(numbers) & self._applies
        shapes = ((known @ self._bits) << 16 | flags) * len(STATES) + states
        for column in self._template.changed(shapes):
            words = {"state": STATES[states[column]], "flags": ",".join(flag_names(int(flags[column])))}
            self._template.set(column, [_KEYS[key] for key in np.flatnonzero(known[column])], words)
        return self._template.filled(numbers[known])
