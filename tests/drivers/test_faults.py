"""A short form of the fault run that `make soak` makes."""

from tests.seeded import cases
from tests.support.wire.fault_run import FAULTS, RIVALS, fault_run

IDLE_TIME = True
POLLS = cases(25_000)


async def test_no_wrong_value_is_marked_good(tmp_path, monkeypatch):
    tally, accepted, wrong = await fault_run(tmp_path, monkeypatch, POLLS)
    assert wrong == []
    assert all(tally[fault] > 0.003 * POLLS for fault in FAULTS)
    assert all(tally[fault] > 0.001 * POLLS for fault in RIVALS)
    assert accepted.total() > POLLS / 2
