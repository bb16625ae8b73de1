"""Recorded files into the ledger, all of them or none."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from daq.allocator import reuse_freed_memory
from daq.errors import InputError
from daq.ledger import database
from daq.ledger.changes import Author
from daq.ledger.folder import write_ledger
from daq.ledger.reader import Reader, read_ledger
from daq.metering.cycle import Cycle
from daq.metering.events import Event
from daq.plant.model import Plant
from daq.replay.channels import Channels
from daq.replay.options import Options
from daq.replay.playback import Playback
from daq.replay.records import Record, open_record


def replay(
    plant: Plant,
    paths: Path | Sequence[Path],
    folder: Path,
    options: Options,
    now: int,
    author: Author,
    on_progress: Callable[[float], object] = lambda _: None,
) -> list[str]:
    """Replay one file or several in one transaction, and return the warnings."""
    reuse_freed_memory()
    paths = [paths] if isinstance(paths, Path) else paths
    with opened(plant, paths, options, on_progress) as (record, channels):
        is_new = not folder.exists()
        with write_ledger(folder, now) as writer, database.explained(folder / database.FILE_NAME):
            try:
                with read_ledger(folder) as reader:
                    refuse_live(folder, reader)
                    playback = Playback(plant, record, channels, options, reader)
                cycle = Cycle(plant, lasting=playback.is_lasting)
                with writer.transaction():
                    for number, readings in enumerate(playback.readings(cycle.block_rows)):
                        if number == 0:
                            writer.adopt(plant, now, author)
                        step = cycle.step(writer.state, writer.with_orders(readings))
                        writer.add_step(step, writer.seal.plant, plant.influxdb is not None)
                    if playback.has_new_rows:
                        writer.add_event(_event(paths, playback, options, now, author))
            except InputError as error:
                if is_new:
                    shutil.rmtree(folder, ignore_errors=True)  # it holds only the empty ledger of this call
                raise InputError(f"{error} Nothing was written.") from None
    return playback.warnings()


@contextmanager
def opened(
    plant: Plant, paths: Sequence[Path], options: Options, on_progress: Callable[[float], object]
) -> Iterator[tuple[Record, Channels]]:
    if not plant.channels:
        raise InputError("The plant file has no channels, so there is nothing to replay.")
    channels = Channels.of(plant)
    with open_record(paths, channels.wanted, plant.settings.zone, options, on_progress) as record:
        yield record, channels


def refuse_live(folder: Path, reader: Reader) -> None:
    if reader.seal.live:
        raise InputError(
            f"{folder}: a daemon keeps live books here. Replay into another folder, with --data-dir."
        )


def _event(paths: Sequence[Path], playback: Playback, options: Options, now: int, author: Author) -> Event:
    names, rows = sorted(path.name for path in paths), playback.cycles
    given = {name: value for name, value in vars(options).items() if value}
    details = {"file": names[0], "files": names, "rows": rows, **given, "memory": playback.memory()}
    more = f" and {len(names) - 1} more files" if names[1:] else ""
    return Event(now, "replay", "", f"{rows} rows of {names[0]}{more} were replayed", *author, details)
