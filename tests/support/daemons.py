"""The real daemon as a process, on a plant file that a test wrote."""

from contextlib import contextmanager

from daq.errors import InputError
from daq.ledger.reader import read_ledger
from daq.plant.document import data_folder
from tests.support.processes import running_daq, wait_for


def write_plant(folder, text, name="plant.toml"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def status_of(path):
    """Return the status in a plant's ledger, or None while there is none."""
    try:
        with read_ledger(data_folder(path)) as reader:
            return (latest := reader.latest()) and latest.status()
    except InputError:
        return None


def wait_for_status(path, condition, timeout=60):
    return wait_for(lambda: (status := status_of(path)) and condition(status) and status, timeout)


def wait_for_cycles(path, count):
    """Wait for so many cycles more."""
    target = (status_of(path) or {"cycle": 0})["cycle"] + count
    return wait_for_status(path, lambda status: status["cycle"] >= target)


@contextmanager
def daemon(path, *words, **options):
    """Run `daq run` from its first cycle to the end of the block. Its log is daemon.log, beside the plant file."""
    log = path.with_name("daemon.log")
    before = (status_of(path) or {"cycle": 0})["cycle"]
    with (
        log.open("a") as file,
        running_daq(["run", path, *words], file, file, **options) as process,
    ):
        wait_for(lambda: process.poll() is not None or (status_of(path) or {"cycle": 0})["cycle"] > before)
        assert process.poll() is None, log.read_text()
        yield process
    assert "Traceback" not in log.read_text(), log.read_text()
