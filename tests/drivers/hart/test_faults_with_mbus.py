"""HART and M-Bus devices on faulty lines. The soak scenario `fieldbus` is the same run, a million polls long."""

from tests.seeded import cases
from tests.support.servers.hart_mbus_faults import FAULTS, KINDS, fault_run

IDLE_TIME = True
POLLS = cases(12_000)


async def test_no_wrong_value_is_taken(tmp_path):
    outcome = await fault_run(tmp_path, seed=1, polls=POLLS, links_each=8)
    assert outcome.wrong == []
    assert all(outcome.faults[fault] > POLLS / 300 for fault in FAULTS)
    assert all(outcome.polls[kind] > POLLS / 20 for kind in KINDS)
    assert len(outcome.taken) == outcome.channels and outcome.taken.total() > POLLS
