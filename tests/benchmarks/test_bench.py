"""The smallest form of `make bench`, without the measurements that need seconds of a running daemon."""

import json
import os
import subprocess
import sys

import pytest

from benchmarks.bench import report
from benchmarks.bench.report import Outcome, Row, Target
from tests.support.peers import ROOT


def bench(folder, *names, **environment):
    only = [f"--only={name}" for name in names]
    command = [sys.executable, "-m", "benchmarks.bench", "--smallest", "--json", *only]
    environment = os.environ | {"TMPDIR": str(folder)} | environment
    del environment["COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY"]  # CoolProp would announce it amid the JSON
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
    assert not list(folder.iterdir())
    return json.loads(done.stdout)["measurements"]


def test_each_measurement_does_its_work_and_gives_figures(tmp_path):
    names = ["physics", "replay", "ledger", "commands"]
    measurements = bench(tmp_path, *names)
    assert [one["name"] for one in measurements] == names
    for one in measurements:
        judged = [row for row in one["rows"] if row["target"]]
        assert judged
        assert all(row["figure"] > 0 and row["met"] in (True, False) for row in judged)


def test_a_missing_peer_is_named_and_skipped(tmp_path):
    (scale,) = bench(tmp_path, "scale", PATH=str(tmp_path))
    assert "Debian package gcc" in scale["skipped"]
    assert not scale["rows"]


@pytest.mark.parametrize(
    ("row", "problems", "result"),
    [
        (Row("work", 2, "µs", Target("≥", 10), "peer", 20, as_speed=True), [], "met"),
        (Row("work", 2, "µs", Target("≥", 10), "peer", 19, as_speed=True), [], "MISSED"),
        (Row("work", 20, "µs", Target("≤", 0.5), "peer", 38), [], "MISSED"),
        (Row("work", 400, "MB", Target("<", 400)), [], "MISSED"),
        (Row("work", 0, "", Target("=", 0)), [], "met"),
        (Row("work", 0, "", Target("=", 0)), ["nothing was polled"], "INVALID"),
    ],
)
def test_a_row_is_judged_by_its_ratio_or_else_its_figure(row, problems, result):
    table = report.text({"size": "full"}, [Outcome("name", [row], problems=problems)])
    assert table.splitlines()[4].split()[-1] == result
