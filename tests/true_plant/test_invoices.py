"""Statements over a few lives. `make soak` runs many."""

import pytest

from daq.billing import lost_time, statements
from tests.seeded import some
from tests.true_plant.billing import wrongly_billed_in
from tests.true_plant.lives import life_of

SEEDS = [1, 2, 48, 99, 165, 447, 504, 1790, 9320]


@pytest.mark.parametrize("seed", some(SEEDS))
def test_the_statements_of_a_life_bill_nothing_twice_and_leave_nothing_out(seed):
    assert wrongly_billed_in(life_of(seed)) == []


@pytest.mark.parametrize(
    ("target", "name", "broken", "found", "first_seed"),
    [
        (statements, "_changes", lambda *_: (), "are billed, but the books", 1),
        (lost_time.LostTime, "_of_counter", lambda *_: None, "but only", 11),
        (
            lost_time.LostTime,
            "of",
            lambda self, _: [lost_time.Lost() for _ in self._hours],
            "kg more, but",
            21,
        ),
    ],
    ids=["nothing is carried", "what a counter made up is estimated too", "nothing is estimated"],
)
def test_a_fault_in_the_billing_is_caught(monkeypatch, target, name, broken, found, first_seed):
    """The search begins at a life that is known to show the fault."""
    monkeypatch.setattr(target, name, broken)
    assert any(found in how for seed in range(first_seed, 40) for how in wrongly_billed_in(life_of(seed)))
