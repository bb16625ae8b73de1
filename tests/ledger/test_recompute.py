"""What format 2 does not store is computed again, and a blob is read by the names in it."""

import shutil

import numpy as np
import pytest

from daq.audit.verify import verify
from daq.errors import InputError
from daq.ledger import codec, recompute
from daq.ledger.history import trend
from daq.ledger.reader import EARLIEST, LATEST, read_ledger
from daq.metering.revisions import RULES
from daq.metering.vocabulary import STATES, SUM, VALUE, flag_names
from tests.support.cycles import STEAM, STEAM_POINT, Rig, line
from tests.support.ledgers import ledger_rig, tamper


def killed_copy(tmp_path, cycles=100):
    """Return the results that were published, and a copy of the files as a kill would have left them."""
    published = []
    with ledger_rig(tmp_path / "live", STEAM, **STEAM_POINT) as rig:
        rig.writer.db.execute("PRAGMA synchronous = OFF")
        for dp in np.random.default_rng(1).uniform(1, 25, cycles):
            published.append(rig.run(**STEAM_POINT | {"dp": dp}).step.results)
        shutil.copytree(tmp_path / "live", tmp_path / "copy")
    recompute.COMMITTED.clear()
    recompute.RECOMPUTED.clear()
    return published, tmp_path / "copy"


def test_unsaved_cycles_come_back_to_the_last_bit(tmp_path):
    published, folder = killed_copy(tmp_path)
    with read_ledger(folder) as reader:
        assert (reader.saved_cycle, reader.latest().cycle) == (61, 101)
        recompute.RECOMPUTED.clear()
        for ours, theirs in zip(reader.results_after(31), published[30:], strict=True):
            assert (ours.totals == theirs.totals).all()
    with ledger_rig(folder, STEAM, "2025-03-03T00:05Z", **STEAM_POINT) as rig:
        assert rig["steam"]["mass_kg"] == published[-1].totals[0, 0, 0]
    assert verify(folder).problem is None


def test_an_edited_reading_does_not_reach_the_status(tmp_path):
    _, folder = killed_copy(tmp_path)
    tamper(
        folder,
        "UPDATE journal SET data = (SELECT data FROM journal WHERE last_cycle = 70) WHERE last_cycle = 80",
    )
    with pytest.raises(InputError, match="damaged"), read_ledger(folder) as reader:
        reader.latest()


@pytest.mark.parametrize("block", [1, 7, 500])
def test_a_trend_keeps_a_spike_of_one_cycle(tmp_path, block):
    flows = np.full(1500, 5.0)
    flows[[100, 200]] = 9, 1
    with ledger_rig(tmp_path, line(), m=5) as rig:
        rig.writer.db.execute("PRAGMA synchronous = OFF")
        for part in [*np.split(flows[:300], range(block, 300, block)), flows[300:]]:
            rig.run(m=list(part))
    with read_ledger(tmp_path) as reader:
        samples = [results for results in trend(reader, EARLIEST, LATEST) if results.extremes is not None]
    least, greatest = np.concatenate(
        [one.extremes[:, VALUE["mass_flow_kg_h"], :, 0] for one in samples], axis=1
    )
    assert (sorted(set(least)), sorted(set(greatest))) == ([3600, 18000], [18000, 32400])
    assert max(one.channel_extremes.max() for one in samples) == 9


def test_a_trend_of_one_account_is_that_of_the_whole_plant(tmp_path):
    _, folder = killed_copy(tmp_path)
    with read_ledger(folder) as reader:
        (whole,), (own,) = (list(trend(reader, EARLIEST, LATEST, names=names)) for names in (None, ["steam"]))
    assert np.array_equal(whole.totals, own.totals)


def test_blobs_with_fewer_keys_in_another_order_are_read_by_name():
    rig = Rig(line(), m=1).run(3600, m=[1] * 3599 + [None])
    header, arrays = codec.unpack(codec.encode_results(rig.step.results))
    names = {key: list(reversed(listed)) for key, listed in header["names"].items()}
    bits = len(names["flags"]) - 1
    arrays["flags"] = sum((arrays["flags"] >> bit & 1) << bits - bit for bit in range(bits + 1))
    arrays |= {
        "states": len(STATES) - 1 - arrays["states"],
        **{k: arrays[k][::-1] for k in ("values", "totals")},
    }
    results = codec.decode_results(codec.pack({"names": names}, arrays), rig.cycle.layout)
    assert (STATES[results.states[-1, 0]], flag_names(int(results.flags[-1, 0]))) == ("fault", ("bad_input",))
    assert np.array_equal(results.totals, rig.step.results.totals)

    header, arrays = codec.unpack(codec.decompress(codec.encode_period(rig.periods[0])))
    older = codec.pack(
        header | {"names": {"sums": ["seconds_fault", "mass_kg"]}}, {"sums": np.array([[7.0], [5.0]])}
    )
    sums = codec.decode_period(codec.compress(older)).sums[:, 0]
    assert (sums[SUM["mass_kg"]], sums[SUM["energy_mj"]], np.isnan(sums[SUM["flow_bound"]])) == (5, 0, True)


def test_a_ledger_of_newer_rules_is_refused(tmp_path):
    with ledger_rig(tmp_path, line()) as rig, rig.writer.transaction():
        rig.writer.mark(rules=RULES + 1)
    with pytest.raises(InputError, match="Upgrade flowdaq"), read_ledger(tmp_path) as reader:
        reader.latest()
