"""The blobs of periods, and of the cycle's whole state."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daq.ledger.codec import format1
from daq.ledger.codec.blobs import Arrays, compress, decompress, pack, rows_by_name, unpack
from daq.metering.alarms.alarm import Alarm, AlarmState, Numbers
from daq.metering.events import EventMemory, Tally
from daq.metering.inputs.counter_memory import CounterMemory
from daq.metering.inputs.counter_rule import Held, Left, Pace
from daq.metering.memory import Memory, Stretch
from daq.metering.periods.clock import Leap
from daq.metering.periods.totals import Books, Closed, Period
from daq.metering.state import CycleState
from daq.metering.vocabulary import QUANTITIES, SUMS, TOTALS, Account
from daq.physics.arrays import Floats

_NAMES = {"sums": SUMS, "totals": TOTALS, "quantities": QUANTITIES}
_ABSENT = [0.0 if key in TOTALS else np.nan for key in SUMS]
"""A total that an older blob lacks begins at 0. Any other sum is not known."""


def encode_period(period: Period) -> bytes:
    header = {"period": _heading(period), "accounts": period.accounts, "names": {"sums": SUMS}}
    return compress(pack(header, {"sums": period.sums}))


def decode_period(blob: bytes) -> Period:
    header, arrays = unpack(decompress(blob))
    return _Decoder(header, arrays).period(header["period"], "sums")


def encode_state(state: CycleState) -> bytes:
    memory = state.memory
    arrays: Arrays = {"rates": memory.rates, "low_range": memory.low_range}
    leaps = []
    for number, leap in enumerate(state.leaps):
        arrays[f"{number}.sums"] = leap.sums
        books = _encode_books(leap.books, arrays, f"{number}.")
        leaps.append(
            {"books": books, "cycle": leap.cycle, "landing": leap.landing, "ran": leap.ran, "stop": leap.stop}
        )
    header = {
        "names": _NAMES,
        "cycle": state.cycle,
        "time": state.time,
        "accounts": state.books.closed.accounts,
        "books": _encode_books(state.books, arrays, ""),
        "leaps": leaps,
        "counters": {name: vars(counter) for name, counter in memory.counters.items()},
        "stretches": {name: stretch._asdict() for name, stretch in memory.stretches.items()},
        "alarms": [sorted(state.logged.bad_channels), state.logged.tallies],
    }
    if state.alarms.numbers:
        header["watch"] = _encode_alarms(state.alarms, arrays)
    return pack(header, arrays)


def decode_state(*parts: bytes) -> CycleState:
    """Read a state or a checkpoint; or the parts `closed`, `open` and `alarms` of format 1."""
    found = format1.state(*parts) if len(parts) > 1 else format1.checkpoint(parts[0])
    header, arrays = found or unpack(parts[0])
    decoder = _Decoder(header, arrays)
    memory = Memory(
        rows_by_name(arrays["rates"], header["names"]["quantities"], QUANTITIES, np.nan),
        arrays["low_range"],
        {name: _counter(fields) for name, fields in header["counters"].items()},
        {name: Stretch(**fields) for name, fields in header["stretches"].items()},
    )
    leaps = tuple(
        Leap(
            **leap
            | {"books": decoder.books(leap["books"], f"{number}."), "sums": decoder.sums(f"{number}.sums")}
        )
        for number, leap in enumerate(header["leaps"])
    )
    bad_channels, tallies = header["alarms"]
    logged = EventMemory(
        frozenset(bad_channels), {source: Tally(*fields) for source, fields in tallies.items()}
    )
    return CycleState(
        header["cycle"],
        header["time"],
        decoder.books(header["books"], ""),
        memory,
        logged,
        leaps,
        _decode_alarms(header.get("watch", {}), arrays),
    )


def _encode_alarms(alarms: AlarmState, arrays: Arrays) -> dict[str, Any]:
    """Add the timers that run to `arrays`, and return the header."""
    names = {}
    for key, numbers in alarms.numbers.items():
        running = np.flatnonzero(~np.isnan(numbers.values))
        names[key], arrays[f"watch.{key}"] = (
            [numbers.names[n] for n in running.tolist()],
            numbers.values[running],
        )
    return {"standing": [alarm._asdict() for alarm in alarms.standing.values()], "names": names}


def _decode_alarms(header: dict[str, Any], arrays: Arrays) -> AlarmState:
    numbers = {
        key: Numbers(tuple(names), arrays[f"watch.{key}"]) for key, names in header.get("names", {}).items()
    }
    return AlarmState({fields["name"]: Alarm(**fields) for fields in header.get("standing", ())}, numbers)


def _heading(period: Period) -> dict[str, Any]:
    return {key: value for key, value in vars(period).items() if key not in ("accounts", "sums")}


def _encode_books(books: Books, arrays: Arrays, prefix: str) -> dict[str, Any]:
    """Add the books' arrays to `arrays`, and return their header."""
    periods = {"hour": books.hour, "day": books.closed.day, "month": books.closed.month}
    arrays |= {f"{prefix}high": books.closed.high, f"{prefix}low": books.closed.low}
    arrays |= {prefix + length: period.sums for length, period in periods.items() if period}
    return {
        "reached": books.reached,
        **{length: period and _heading(period) for length, period in periods.items()},
    }


def _counter(fields: dict[str, Any]) -> CounterMemory:
    held, left = fields["held"] and Held(*fields["held"]), tuple(Left(*one) for one in fields["left"])
    return replace(CounterMemory(**fields), pace=Pace(*fields["pace"]), held=held, left=left)


@dataclass
class _Decoder:
    header: dict[str, Any]
    arrays: Arrays

    def __post_init__(self) -> None:
        self._accounts = tuple(map(Account._make, self.header["accounts"]))
        self._names = self.header.get("names", format1.NAMES)

    def sums(self, array: str) -> Floats:
        sums: Floats = rows_by_name(self.arrays[array], self._names["sums"], SUMS, _ABSENT)
        return sums

    def period(self, heading: dict[str, Any], array: str) -> Period:
        period = Period(**heading, accounts=self._accounts, sums=self.sums(array))
        return replace(period, plants=tuple(period.plants), versions=tuple(period.versions))

    def books(self, header: dict[str, Any], prefix: str) -> Books:
        hour, day, month = (
            header[length] and self.period(header[length], prefix + length)
            for length in ("hour", "day", "month")
        )
        high, low = (
            rows_by_name(self.arrays[prefix + name], self._names["totals"], TOTALS, 0.0)
            for name in ("high", "low")
        )
        return Books(Closed(self._accounts, high, low, day, month), hour, header["reached"])
