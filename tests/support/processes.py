"""Running `daq` and its peers as real processes, and waiting for conditions."""

import asyncio
import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from tempfile import TemporaryFile

from tests.support.servers.preloaded import Fork, can_fork

DAQ = [sys.executable, "-m", "daq"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, timeout=60):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        time.sleep(0.05)
    return value


async def eventually(condition, timeout=30):
    """`wait_for` on a running event loop."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s"
        await asyncio.sleep(0.01)
    return value


@contextmanager
def _stopping(process):
    with process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


def running(command, **options):
    """Run a process for the length of the block."""
    return _stopping(subprocess.Popen([str(word) for word in command], **options))


def running_daq(words, stdout, stderr, fresh=False, **options):
    """Run `daq` for the length of the block, writing to files. Unless `fresh`, it may be a preloaded fork."""
    if fresh or not can_fork(options):
        return running([*DAQ, *words], stdout=stdout, stderr=stderr, **options)
    return _stopping(Fork(words, stdout, stderr, **options))


def daq(*words, status=0, **options):
    """Run a `daq` command to its end, and check its exit status."""
    with TemporaryFile("w+") as stdout, TemporaryFile("w+") as stderr:
        with running_daq(words, stdout, stderr, **options) as process:
            process.wait(200)
        stdout.seek(0)
        stderr.seek(0)
        done = subprocess.CompletedProcess(process.args, process.returncode, stdout.read(), stderr.read())
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def daq_json(*words, **options):
    return json.loads(daq(*words, "--json", **options).stdout)
