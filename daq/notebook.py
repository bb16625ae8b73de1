"""The Python interface, which `daq` itself offers. Every table is one that `pandas.DataFrame` takes."""

import time
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from daq.errors import InputError
from daq.ledger import history
from daq.ledger.reader import EARLIEST, LATEST, Reader, read_ledger
from daq.metering.blocks import SECOND, Integers, Readings
from daq.metering.cycle import Cycle
from daq.metering.inputs.codes import Code
from daq.metering.periods.calendar import Length
from daq.metering.state import CycleState
from daq.metering.vocabulary import STATES, VALUE, VALUE_KEYS, flag_names
from daq.physics.arrays import Floats
from daq.plant import load
from daq.plant.document import data_folder
from daq.plant.excerpt import with_members
from daq.plant.fields import did_you_mean
from daq.plant.model import Plant
from daq.replay.channels import Channels
from daq.replay.export import QUALITIES, Export
from daq.replay.records.quality import is_bad
from daq.replay.records.series import Block
from daq.reports import report_from_ledger
from daq.reports.doubts import with_doubts

__all__ = ["InputError", "compute", "load_plant", "read_readings", "read_records"]

Columns = dict[str, NDArray[Any]]
Ledger = Plant | str | PathLike[str]


def load_plant(path: str | PathLike[str]) -> Plant:
    """Load and check a plant file. Raise InputError with all that is wrong in it."""
    return load.load_plant(Path(path))


def compute(plant: Plant, name: str, readings: Mapping[str, ArrayLike]) -> Columns:
    """Return the values, `state` and `flags` of a meter, a balance or a psychrometer at each of some points.

    `readings`, a dict or a DataFrame, has numbers or arrays under the channels' names. They are as a device or a
    recorded file gives them, before any scaling, and NaN is a bad reading. A counter or an increment also needs
    `time`, as datetime64 in UTC.
    """
    if not isinstance(plant, Plant):
        raise InputError("Give a plant, as daq.load_plant(path) returns it.")
    cycle = Cycle(plant)
    if name not in cycle.layout.column:
        raise InputError(f'There is no account "{name}".{did_you_mean(name, list(cycle.layout.column))}')
    column = cycle.layout.column[name]
    needed = {channel for one in with_members(plant, [name]) for channel in plant.channels_of(one).values()}
    if missing := [channel for channel in plant.channels if channel in needed and channel not in readings]:
        raise InputError(f'"{name}" needs the readings of: {", ".join(missing)}.')
    raw = _raw(plant, readings, needed)
    roles = Channels.of(plant)
    if over_time := bool(needed.intersection(roles.names(roles.counters | roles.increments))):
        times = _times(name, readings, len(raw))
    else:  # the first cycle only starts the clock, and each point then stands alone
        raw = np.concatenate((raw[:1], raw))
        times = round(time.time() * SECOND) + np.arange(len(raw))
    keys, state = VALUE_KEYS[cycle.layout.accounts[column].kind], CycleState()
    parts: list[list[NDArray[Any]]] = []
    for start in range(0, len(raw), cycle.block_rows):
        rows = slice(start, start + cycle.block_rows)
        elapsed = int(times[start] - times[start - 1]) if start else None
        step = cycle.step(
            state, Readings(times[rows], elapsed, raw[rows], np.isnan(raw[rows]) * np.uint8(Code.MISSING))
        )
        state, results = step.state, step.results
        arrays: list[NDArray[Any]] = [
            results.states,
            results.flags,
            *(results.values[VALUE[key]] for key in keys),
        ]
        parts.append([part[:, column].copy() for part in arrays])
    states, flags, *numbers = (
        np.concatenate(part)[int(not over_time) :] for part in zip(*parts, strict=True)
    )
    kinds, which = np.unique(flags, return_inverse=True)
    return {
        **dict(zip(keys, numbers, strict=True)),
        "state": np.array(STATES, object)[states],
        "flags": np.array([" ".join(flag_names(kind)) for kind in kinds.tolist()], object)[which],
    }


def _raw(plant: Plant, readings: Mapping[str, ArrayLike], needed: set[str]) -> Floats:
    try:
        given = (
            np.asarray(readings[name] if name in needed else np.nan, np.float64) for name in plant.channels
        )
        columns = np.broadcast_arrays(np.zeros(1), *given)
    except (TypeError, ValueError) as error:
        raise InputError(f"The readings must be numbers, or arrays of one length: {error}") from None
    if columns[0].ndim != 1 or not len(columns[0]):
        raise InputError("Each array of readings must have one dimension, and at least one number.")
    return np.stack(columns, axis=1)[:, 1:]


def _times(name: str, readings: Mapping[str, ArrayLike], count: int) -> Integers:
    problem = InputError(f'"{name}" counts over time. Give `time` too: a rising datetime64 for each reading.')
    if "time" not in readings or np.asarray(readings["time"]).dtype.kind in "iuf":
        raise problem
    try:
        times = np.asarray(readings["time"], "M8[us]").astype(np.int64)
    except (TypeError, ValueError):
        raise problem from None
    if times.shape != (count,) or times.min() < 0 or (np.diff(times) <= 0).any():
        raise problem
    return times


def read_records(
    ledger: Ledger, period: Length = "day", start: str | None = None, end: str | None = None
) -> list[dict[str, Any]]:
    """Return the records of each hour, day or month, as `daq report --json` gives them.

    `ledger` is a plant, a plant file or a data folder. `start` and `end` are like --from and --to.
    """
    if period not in get_args(Length):
        raise InputError(f'There is no period "{period}". Use one of: {", ".join(get_args(Length))}.')
    with read_ledger(_folder(ledger)) as reader:
        records = with_doubts(report_from_ledger(reader, period, *_range(reader, start, end)))
        return [{**record, "chain_head": reader.seal.head} for record in records]


def read_readings(ledger: Ledger, start: str | None = None, end: str | None = None) -> Columns:
    """Return `time`, in UTC, and each channel's raw readings and their quality. A bad reading is NaN."""
    with read_ledger(_folder(ledger)) as reader:
        export = Export(reader, *_range(reader, start, end))
        blocks = [Block.absent(np.empty(0, np.int64), len(export.channels)), *export.blocks()]
    columns: Columns = {"time": np.concatenate([block.times for block in blocks]).astype("M8[us]")}
    for at, name in enumerate(export.channels):
        codes = np.concatenate([block.codes[:, at] for block in blocks])
        values = np.concatenate([block.values[:, at] for block in blocks])
        columns[name] = np.where(is_bad(codes), np.nan, values)
        columns[f"{name} quality"] = QUALITIES[codes]
    return columns


def _folder(ledger: Ledger) -> Path:
    if isinstance(ledger, Plant):
        return ledger.data_dir
    return Path(ledger) if Path(ledger).is_dir() else data_folder(Path(ledger))


def _range(reader: Reader, start: str | None, end: str | None) -> tuple[int, int]:
    calendar = history.RecordedCalendar(reader)

    def moment(text: str, closing: bool) -> int:
        try:
            return calendar.moment(str(text), closing)
        except ValueError:
            raise InputError(f"{text!r} is not like 2025-03, 2025-03-14 or 2025-03-14T10:00.") from None

    return moment(start, False) if start else EARLIEST, moment(end, True) if end else LATEST
