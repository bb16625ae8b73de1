"""Running the journal through the cycle again. The ledger stores no result that this gives cheaply."""

import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from daq.ledger import codec
from daq.ledger.database import DamageError
from daq.ledger.series import Entry, Series
from daq.metering.blocks import Readings, Results, join
from daq.metering.cycle import Cycle, Step
from daq.metering.state import CycleState
from daq.metering.vocabulary import TIMES, Layout
from daq.physics.arrays import Bools, Floats
from daq.plant.excerpt import only, with_members
from daq.plant.load import plant_from_document
from daq.plant.model import Plant

if TYPE_CHECKING:
    from daq.ledger.reader import Reader

T = TypeVar("T")
TOLERANCE = 1e-9
"""Two processors, or two sizes of block, may round differently. They never differ by nearly this much."""


class Computed(NamedTuple):
    results: Results
    state: CycleState


FromWriter = Callable[[bytes, Layout], Computed | None]
"""Fetches what the writer's process has in COMMITTED under a key, if it can."""


class _Kept(Generic[T]):
    """The last few things that this process computed, under hashes of all that they depend on."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        self._kept: dict[bytes, T] = {}

    def get(self, key: bytes) -> T | None:
        return self._kept.get(key)

    def put(self, key: bytes, value: T) -> T:
        with self._lock:
            self._kept.pop(key, None)
            self._kept[key] = value
            if len(self._kept) > self._most:
                del self._kept[next(iter(self._kept))]
        return value

    def clear(self) -> None:
        self._kept.clear()


PLANTS: _Kept[Plant] = _Kept(4)
"""By the hash of the plant file's row in the book."""
COMMITTED: _Kept[Computed] = _Kept(4)
"""By that, followed by the hash of the journal's entry. The daemon puts its own cycles here, for its outputs."""
RECOMPUTED: _Kept[Computed] = _Kept(3)
"""The same for readers. New cycles do not push these out, so a backlog goes on from where its last batch ended."""
_CYCLES: _Kept[Cycle] = _Kept(2)


def cycle_of(plant: Plant) -> Cycle:
    """Return the plant's cycle. It holds no state and takes long to lay out, so the daemon and its readers share it."""
    key = b"%d" % id(plant)  # a cycle holds its plant, so no other has this id meanwhile
    return _CYCLES.get(key) or _CYCLES.put(key, Cycle(plant))


def _known(key: bytes) -> Computed | None:
    return COMMITTED.get(key) or RECOMPUTED.get(key)


def plant_of(reader: "Reader", seq: int) -> Plant:
    """Return a plant file of the book, loaded."""
    key = reader.plant_row_hash(seq)
    return PLANTS.get(key) or PLANTS.put(key, plant_from_document(*reader.plant(seq)))


def state_before(reader: "Reader", cycle: int | None = None) -> CycleState | None:
    """Return the last checkpoint before `cycle` that the journal can be run from; without a cycle, the earliest."""
    start, checkpoints = reader.pruned, Series(reader.db, "checkpoints")
    if cycle is not None:
        if cycle <= start:
            return None
        start = checkpoints.last_cycle(cycle)
    if start == 0:
        return CycleState()
    entry = next(checkpoints.after(start - 1), None)
    return codec.decode_state(entry.body) if entry and entry.last_cycle == start else None


def blocks(
    entries: Iterable[Entry], size: Callable[[int], int], stops: Collection[int] = ()
) -> Iterator[tuple[int, Readings]]:
    """Join entries into blocks of about `size(plant)` cycles, each with its plant. None runs past a stop."""
    block: list[Readings] = []
    plant = rows = 0
    for entry in entries:
        readings = codec.decode_readings(entry.body, entry.start)
        rows += len(readings.times)
        if block and (entry.plant != plant or rows > size(plant) or not readings.continues(block[-1])):
            yield plant, join(block)
            block, rows = [], len(readings.times)
        block.append(readings)
        plant = entry.plant
        if entry.last_cycle in stops:
            yield plant, join(block)
            block, rows = [], 0
    if block:
        yield plant, join(block)


def rerun(
    reader: "Reader", state: CycleState, entries: Iterable[Entry], names: Collection[str] | None = None
) -> Iterator[Step]:
    """Compute the entries after `state` in large blocks: all accounts and channels, or those named."""

    @lru_cache(maxsize=2)
    def cycle_for(seq: int) -> tuple[Cycle, list[int]]:
        whole = plant_of(reader, seq)
        plant = whole if names is None else only(whole, with_members(whole, names), names)
        return Cycle(plant), [column for column, name in enumerate(whole.channels) if name in plant.channels]

    def size(seq: int) -> int:
        return min(cycle_for(seq)[0].block_rows, 2**20 // (len(reader.layout(seq).channels) + 1) + 1)

    for seq, readings in blocks(entries, size):
        cycle, columns = cycle_for(seq)
        step = cycle.step(state, readings.of_channels(columns))
        state = step.state
        yield step


def computed_after(reader: "Reader", cycle: int) -> Iterator[Computed]:
    """Yield each entry of the journal that ends after `cycle`, computed in the same blocks as at first.

    So the figures are those that were published, to the last bit.
    """
    cycle_for = lru_cache(maxsize=1)(lambda seq: cycle_of(plant_of(reader, seq)))
    row_hash = lru_cache(maxsize=1)(reader.plant_row_hash)

    def entries_after(start: int) -> Iterator[tuple[Entry, bytes]]:
        checked = Series(reader.db, "journal").checked(reader.seal.series["journal"], start)
        return (
            (entry, row_hash(entry.plant) + digest) for entry, digest in checked if entry.last_cycle > start
        )

    def compute(state: CycleState, entry: Entry) -> Computed:
        step = cycle_for(entry.plant).step(state, codec.decode_readings(entry.body, entry.start))
        return Computed(step.results, step.state)

    def state_at(end: int) -> CycleState:
        saved = reader.saved_state if reader.saved_cycle <= end else state_before(reader, end + 1)
        if (state := saved) is None:
            raise DamageError(f"table checkpoints: there is no state from before cycle {end + 1}")
        for entry, key in entries_after(state.cycle):
            if entry.last_cycle > end:
                break
            state = (_known(key) or compute(state, entry)).state
        return state

    last: Computed | None = None
    for entry, key in entries_after(cycle - 1):
        found = _known(key)
        if entry.last_cycle > cycle:
            found = found or RECOMPUTED.put(
                key, compute(last.state if last else state_at(entry.first_cycle - 1), entry)
            )
            yield found
        last = found


def last_computed(reader: "Reader") -> Computed | None:
    """Return the journal's last entry, if the saved state is from before it."""
    if reader.saved_cycle == reader.seal.cycle:
        return None
    checked = list(Series(reader.db, "journal").checked(reader.seal.series["journal"], reader.saved_cycle))
    hashes = {seq: reader.plant_row_hash(seq) for seq in {entry.plant for entry, _ in checked}}
    known = [entry.first_cycle - 1 for entry, digest in checked if _known(hashes[entry.plant] + digest)]
    if checked and reader.from_writer:
        entry, digest = checked[-1]
        if last := reader.from_writer(hashes[entry.plant] + digest, reader.layout(entry.plant)):
            return last
    last = None
    for last in computed_after(reader, max([reader.saved_cycle, *known])):  # noqa: B007 (the last is wanted)
        pass
    if last is None or last.state.cycle != reader.seal.cycle:
        raise DamageError("table journal: the last cycle is missing")
    return last


@np.errstate(all="ignore")
def differing(stored: Floats, computed: Floats) -> Bools:
    """Compare sums or totals. A balance may be the small difference of large quantities, and rounds as they do."""
    floor = 1e-12 * (1 + np.abs(computed[: TIMES.start]).max(initial=0))
    return ~np.isclose(stored, computed, rtol=TOLERANCE, atol=floor, equal_nan=True)
