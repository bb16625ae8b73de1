"""Steady flows, so that a mean is exact, and troubles that overlap: an account is right, or has an open item."""

import random
from itertools import groupby

import pytest

from daq.cli.statement import read_month
from daq.metering.events import Event
from tests.billing.works import plant_text, tonnes
from tests.support.commands import run_json
from tests.support.daemons import write_plant
from tests.support.ledgers import ledger_rig

HOURS, STEP = 20, 300
FLOWS = {"steam": 10, "feed": 7, "spare": 2, "mixed": 17, "counted": 9, "loop": 5}
TEXT = (
    plant_text(
        str(list(FLOWS)),
        'estimate = "mean"',
        '[balances.loop]\nsupply = ["steam", "spare"]\nreturn = ["feed"]',
    )
    .replace('"1 h"', f'"{STEP} s"')
    .replace('"90 min"', f'"{2 * STEP} s"')
)
READINGS = {
    "feed at 0": {"c": 0},
    "spare at 0": {"s": 0},
    "feed unread": {"c": None},
    "spare unread": {"s": None},
    "steam unread": {"m": None},
}
TROUBLES = [*READINGS, "stop", "feed", "steam"]
"""A meter's name stands for its maintenance."""
WAIT_AFTER_AN_OUTAGE = [("spare at 0", 190, 220), ("steam unread", 250, 350), ("spare at 0", 390, 790)]
WAIT_INTO_MAINTENANCE = [("feed unread", 375, 575), ("steam", 425, 625)]
CASES = [
    WAIT_AFTER_AN_OUTAGE,
    WAIT_INTO_MAINTENANCE,
    [("feed at 0", 305, 505), ("feed", 285, 385)],
    [("feed at 0", 275, 475), ("feed", 395, 795)],
    [("feed at 0", 290, 570), ("steam unread", 420, 425)],
]


def seeded(seed):
    dice = random.Random(seed)
    starts = [dice.randrange(240, 510, 5) for _ in range(3)]
    return [(dice.choice(TROUBLES), start, start + dice.choice([5, 40, 100, 200, 400])) for start in starts]


def booked(folder, troubles):
    """Each trouble has its first and last minute. The books run to the end of March, and an hour more."""

    def standing(cycle):
        return {what for what, start, end in troubles if start <= cycle * STEP / 60 < end}

    def true(cycle):
        hours = cycle * STEP / 3600
        return {"m": 10, "r": 4, "wash_flow": 1, "c": 1000 + 7 * hours, "s": 500 + 2 * hours}

    with ledger_rig(folder / "data", TEXT, f"2025-03-31T{24 - HOURS:02}:00Z", **true(0)) as rig:
        last = 0
        for now, run in groupby(range(1, (HOURS + 1) * 3600 // STEP), standing):
            if "stop" in now:
                continue
            with rig.writer.transaction():
                for name in (now & FLOWS.keys()) ^ rig.maintenance:
                    rig.writer.add_event(
                        Event(rig.time, "maintenance", name, "", details={"on": name in now})
                    )
            rig.maintenance = frozenset(now & FLOWS.keys())
            false = {key: value for what in sorted(now) for key, value in READINGS.get(what, {}).items()}
            first, *rest = run
            if first > last + 1:
                rig.restart((first - last) * STEP, **true(first) | false)
            else:
                rig.run(1, STEP, **true(first) | false)
            if rest:
                rig.run(len(rest), STEP, **{key: [true(one)[key] for one in rest] for key in true(0)} | false)
            last = max(rest, default=first)
    return write_plant(folder, TEXT)


def statement(path, *words):
    return run_json("statement", path, "bakery", "--month", "2025-03", *words)


def silently_wrong(march):
    """A cycle at each end of a trouble may be booked under the wrong state."""
    asked = {one["name"] for one in march["open_items"] if one["kind"] not in ("uncovered", "charged_twice")}
    off = {name: abs(tonnes(march, name)[-1] - HOURS * flow) for name, flow in FLOWS.items()}
    return {name for name in FLOWS if off[name] > 2 * 19 * STEP / 3600} - asked


@pytest.mark.parametrize("troubles", [*CASES, *map(seeded, range(8))])
def test_no_account_is_silently_wrong(tmp_path, troubles):
    assert silently_wrong(statement(booked(tmp_path, troubles))) == set()


@pytest.mark.parametrize("troubles", [WAIT_AFTER_AN_OUTAGE, WAIT_INTO_MAINTENANCE])
def test_a_month_that_was_issued_by_method_2_keeps_its_estimates(tmp_path, monkeypatch, troubles):
    path = booked(tmp_path, troubles)
    with monkeypatch.context() as patch:
        patch.setattr("daq.cli.statement.read_month", lambda *given: read_month(*given)._replace(method=2))
        march = statement(path, "--issue", "--accept", "all=agreed")
    assert silently_wrong(march)
    statement(path, "--proof", proof := tmp_path / "proof.zip")
    assert run_json("audit", "verify", proof)["recomputed_hours"] >= HOURS
    assert run_json("statement", path, "bakery", "--month", "2025-04")["carried"] == []
