"""A sync that takes seconds. The daemon says so, publishes nothing early, and misses no cycle."""

import subprocess
import time
from pathlib import Path

from benchmarks.soak.site import Site, time_booked
from benchmarks.soak.trial import Trial, check, figure, seconds_until, until
from tests.support.peers import program

_COMPLAINT, _RECOVERY = "is too slow", "committed on time again"


def run(trial: Trial) -> None:
    shim, hold = trial.folder / "slow_sync.so", trial.folder / "hold"
    subprocess.run(
        [program("gcc"), "-shared", "-fPIC", "-o", shim, Path(__file__).with_suffix(".c")], check=True
    )
    site = Site(trial)
    first = site.start(LD_PRELOAD=str(shim), SOAK_HOLD_SYNC=str(hold))
    until("the daemon is healthy", site.is_healthy)
    settled = site.run_for(1)
    for longer in trial.size(short=[0.0], full=[trial.random.uniform(0, 3), trial.random.uniform(10, 15)]):
        _hold_sync(site, hold, longer)
    site.check_on_time(settled)
    site.stop()
    status = site.check_books(first)
    check(status["meters"]["line"]["seconds_down"] == 0, "cycles that waited for the disk were lost")
    figure("time accounted for", time_booked(status))
    figure("missed cycles", 0)


def _hold_sync(site: Site, hold: Path, longer: float) -> None:
    """Hold a sync until the daemon has complained, and for so many seconds longer."""
    began, told = time.monotonic(), site.log().count(_COMPLAINT)
    hold.touch()
    noticed = seconds_until("/healthz fails", lambda: "no cycle has been committed" in site.trouble())
    until("the log tells of the slow disk", lambda: site.log().count(_COMPLAINT) > told)
    time.sleep(longer)
    shown, committed = site.get("/api/v1/status")[1]["cycle"], site.cycle()
    check(shown == committed, f"HTTP shows cycle {shown}, but the last one synced is {committed}")
    hold.unlink()
    held = time.monotonic() - began
    took = seconds_until("/healthz recovers", site.is_healthy)
    until("the log tells of the recovery", lambda: site.log().count(_RECOVERY) > told)
    figure(f"a sync of {held:.1f} s", f"/healthz failed after {noticed:.1f} s, and recovered in {took:.1f} s")
