"""Seeded histories of faults give the same alarms however they are cut, stored and taken up again."""

import os

import numpy as np
import pytest

from daq.ledger import codec
from daq.metering.alarms.alarm_list import AlarmList
from daq.metering.cycle import Cycle
from tests.metering.alarms.rig import AlarmRig, linked_lines
from tests.seeded import cases
from tests.support.cycles import STEAM, STEAM_POINT, Rig, water

CHECKS = 'frozen_after = "20 s"\nmax_change = "3 kg/s/s"\n'
LIMITS = """
[alarms]
plain = { watch = "m0", high = "10 kg/s", low = "2 kg/s" }
banded = { watch = "m2", high = "10 kg/s", deadband = "1 kg/s" }
timed = { watch = "line1.mass_flow_kg_h", high = "10 kg/s", deadband = "1 kg/s", delay = "3 s", off_delay = "4 s" }
leak = { compare = ["line2", "line3"], tolerance = "5 %", delay = "5 s", off_delay = "5 s" }
"""
SLOW = '[channels.slow]\nlink = "plc"\nunit_id = 1\naddress = 90\nunit = "kg/s"\nmax_age = "40 s"\n'
COUNTER = '[channels.n]\nunit = "kg"\nmax_rate = "5 kg/s"\n' + water("feed", "n", "mass_counter")
PLAIN = linked_lines(4, 2) + SLOW + STEAM + COUNTER
WATCHED = linked_lines(4, 2, CHECKS) + SLOW + STEAM + COUNTER + LIMITS
ROWS = 300


def history(seed):
    random = np.random.default_rng(seed)

    def spells(*choices):
        lengths = random.choice([1, 2, 4, 12, 70], ROWS)
        return np.repeat(random.choice(np.array(choices, object), ROWS), lengths)[:ROWS]

    readings = {name: spells(0, 1, 5, 5, 9.8, 11, None) for name in ("m0", "m1", "m2", "m3", "slow")}
    for names in (list(readings), ["m0", "m2"], ["m0", "m1", "m2", "m3"]):
        dead = spells(0, 0, 0, 1) == 1
        readings |= {name: np.where(dead, None, readings[name]) for name in names}
    readings |= {"p": spells(1, 1, 1, -1, None), "t": spells(250, 178), "dp": spells(25, 25, 300, 0)}
    return readings | {"n": np.arange(ROWS) + spells(0, 0, 0, 9000)}


def played(rig, readings, cuts, stored=False):
    for start, end in zip([0, *cuts], [*cuts, ROWS], strict=True):
        rig.run(**{name: values[start:end] for name, values in readings.items()})
        if stored:
            rig.state, events = codec.decode_state(codec.encode_state(rig.state)), rig.alarms.events
            rig.alarms = AlarmList.decoded(rig.alarms.encoded(), "UTC")
            rig.alarms.events = events
    return rig


@pytest.mark.parametrize("seed", range(int(os.environ.get("ALARM_SEEDS", cases(4)))))
def test_the_cut_into_blocks_changes_no_alarm_and_no_alarm_changes_a_total(seed):
    readings = history(seed)
    whole = played(AlarmRig(WATCHED, **STEAM_POINT), readings, [])
    assert len({name.partition(".")[0] for *_, name in whole.log()}) > 4
    some = sorted(np.random.default_rng(seed).choice(range(1, ROWS), 30, replace=False))
    for cuts, stored in ((range(1, ROWS), False), (some, True)):
        other = played(AlarmRig(WATCHED, **STEAM_POINT), readings, cuts, stored)
        assert other.log() == whole.log()
        assert other.alarms.events == whole.alarms.events
    unwatched = played(Rig(PLAIN, **STEAM_POINT), readings, [])
    assert np.array_equal(unwatched.step.results.totals, whole.step.results.totals)


def test_nor_does_it_where_the_values_last():
    def log(cuts):
        rig = AlarmRig(WATCHED, **STEAM_POINT)
        rig.cycle = Cycle(rig.cycle.plant, lasting=True)
        return played(rig, history(0), cuts).log()

    assert log([]) == log(range(1, ROWS)) != played(AlarmRig(WATCHED, **STEAM_POINT), history(0), []).log()
