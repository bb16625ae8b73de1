"""`make bench`. The exit status is 1 only if a measurement did not do its work; a missed target is just reported."""

import argparse
import importlib
import json
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

import pytest

from benchmarks.bench import machine, report
from benchmarks.bench.run import SIZES, Run

MEASUREMENTS = ("physics", "replay", "polling", "mixed", "scale", "backlog", "ledger", "commands")
_MISSING_PEER = pytest.skip.Exception, pytest.fail.Exception
"""What tests.support raises, with the Debian package to install."""


def main() -> int:
    options = _options()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that servers stop and files go
    with tempfile.TemporaryDirectory(prefix="flowdaq-bench-") as folder:
        run = Run(Path(folder), SIZES[options.size])
        about = {"size": options.size, **machine.described(run.folder)}
        outcomes = [_outcome(name, run) for name in MEASUREMENTS if name in (options.only or MEASUREMENTS)]
    if options.json:
        print(json.dumps(report.plain(about, outcomes), indent=2, ensure_ascii=False))
    else:
        print(report.text(about, outcomes))
    return int(any(outcome.problems for outcome in outcomes))


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.bench",
        description="Measure flowdaq beside its peers. The full run takes about 40 minutes and 2 GB in TMPDIR.",
    )
    parser.add_argument("--only", action="append", choices=MEASUREMENTS, help="may be repeated")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    sizes = parser.add_mutually_exclusive_group()
    for name, meaning in (("quick", "shorter runs"), ("smallest", "only show that it runs")):
        sizes.add_argument(f"--{name}", dest="size", action="store_const", const=name, help=meaning)
    parser.set_defaults(size="full")
    return parser.parse_args()


def _outcome(name: str, run: Run) -> report.Outcome:
    """Run one measurement. Its failure costs neither the rows that it has given nor the other measurements."""
    print(f"{name} ...", file=sys.stderr)
    outcome, start = report.Outcome(name), time.monotonic()
    run.problems = outcome.problems
    try:
        for row in importlib.import_module(f"{__package__}.measurements.{name}").measure(run):
            outcome.rows.append(row)
            print(f"  {row.work}: {row.figure:.4g} {row.unit}", file=sys.stderr)
    except _MISSING_PEER as missing:
        outcome.skipped = str(missing)
    except Exception as error:
        traceback.print_exc()
        outcome.problems.append(f"{type(error).__name__}: {error}")
    print(f"  took {time.monotonic() - start:.0f} s", file=sys.stderr)
    return outcome


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
