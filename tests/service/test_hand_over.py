"""What a command gets from a real daemon is what it would have computed from the journal."""

import os
import signal

import pytest

from daq.ledger import codec, recompute
from daq.ledger.reader import Reader
from daq.service import hand_over
from daq.service.hand_over import read_books
from tests.support.cycles import water
from tests.support.daemons import daemon, wait_for_cycles, write_plant
from tests.support.processes import wait_for

PLANT = '[plant]\ncycle = "0.1 s"\nmax_gap = "60 s"\n' + water(flow="1 kg/s")


@pytest.fixture
def computed(monkeypatch):
    """The times that this process has run the journal."""
    calls, compute = [], recompute.computed_after
    monkeypatch.setattr(recompute, "computed_after", lambda *given: calls.append(given) or compute(*given))
    return calls


def figures(reader):
    return reader.latest().status(), codec.encode_state(reader.state)


def read_unsaved(plant, computed, meanwhile=lambda: None):
    """Say who gave a cycle whose state is not saved, and check it against the journal."""
    with read_books(plant.parent / "data") as reader:
        if reader.saved_cycle == reader.seal.cycle:
            return None
        meanwhile()
        computed.clear()
        got, giver = figures(reader), "journal" if computed else "daemon"
        assert got == figures(Reader(reader.db))
        return giver


def test_the_daemon_hands_over_the_very_figures_of_the_journal(tmp_path, computed):
    plant = write_plant(tmp_path, PLANT)
    with daemon(plant):
        assert wait_for(lambda: read_unsaved(plant, computed) == "daemon")


def test_a_cycle_that_the_daemon_has_forgotten_is_computed(tmp_path, computed):
    plant = write_plant(tmp_path, PLANT)

    def let_commits_pass():
        for _ in range(5):
            wait_for_cycles(plant, 1)

    with daemon(plant):
        assert wait_for(lambda: read_unsaved(plant, computed, let_commits_pass)) == "journal"


@pytest.mark.parametrize("number", [signal.SIGSTOP, signal.SIGKILL])
def test_a_daemon_that_hangs_or_is_gone_is_done_without(tmp_path, computed, monkeypatch, number):
    monkeypatch.setattr(hand_over, "_PATIENCE", 0.2)
    plant = write_plant(tmp_path, PLANT)
    with daemon(plant, fresh=True) as process:

        def silence():
            process.send_signal(number)
            os.waitid(os.P_PID, process.pid, os.WEXITED | os.WSTOPPED | os.WNOWAIT)

        try:
            assert wait_for(lambda: read_unsaved(plant, computed, silence)) == "journal"
        finally:
            process.send_signal(signal.SIGCONT)
