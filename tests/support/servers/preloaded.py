"""`daq` processes that are forks of an interpreter which has done the slow imports already.

Each is a process of its own, with its own locks, signals, streams and exit status, and it runs `daq.cli.main`.
A test of the interpreter's own start or end, or of the imports, runs `DAQ` or passes `fresh=True`.
"""

import atexit
import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

# What many commands import. The rest is imported in the fork, when the command asks for it.
PRELOADED = (
    "daq.cli.common",
    "daq.cli.requests",
    "daq.service.daemon",
    "daq.reports.terminal",
    "daq.audit.verify",
    "aiohttp.web",
)


def _environment():
    return {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}


_AT_THE_START = _environment()


def can_fork(options):
    """Only a test may: a benchmark measures the real start and memory. A changed environment needs a new start."""
    return "PYTEST_CURRENT_TEST" in os.environ and set(options) <= {"cwd"} and _environment() == _AT_THE_START


@cache
def _parent():
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-m", __name__], stdin=theirs, cwd=Path(__file__).parents[3], env=_AT_THE_START
        )
    atexit.register(process.wait)
    atexit.register(ours.close)
    return ours


class Fork:
    """What tests use of `subprocess.Popen`, for `daq WORDS`. `stdout` and `stderr` are open files."""

    def __init__(self, words, stdout, stderr, cwd="."):
        self.args, self.returncode = list(map(str, words)), None
        self._news, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs, Path(os.devnull).open() as stdin:
            order = json.dumps([self.args, str(Path(cwd).resolve())]).encode()
            socket.send_fds(_parent(), [order], [one.fileno() for one in (theirs, stdin, stdout, stderr)])
        self.pid = int(self._news.recv(32))

    def wait(self, timeout=None):
        if self.returncode is None:
            news = select.poll()
            news.register(self._news, select.POLLIN)
            if not news.poll(None if timeout is None else 1000 * timeout):
                raise subprocess.TimeoutExpired(self.args, timeout)
            with self._news:
                self.returncode = int(self._news.recv(32))
        return self.returncode

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            self.wait(0)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.wait()


def _serve():
    """Fork twice for each order: one process waits for the other and reports its end. Only that other returns."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(fileno=os.dup(0)) as orders:
        while True:
            order, files, _, _ = socket.recv_fds(orders, 1 << 17, 4)
            if not order:
                os._exit(0)
            if not os.fork():
                break
            for file in files:
                os.close(file)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    news, *streams = files
    if pid := os.fork():
        with suppress(BrokenPipeError):
            os.write(news, b"%d" % pid)
            os.write(news, b"%d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
        os._exit(0)
    for number, file in enumerate(streams):
        os.dup2(file, number)
    for file in files:
        os.close(file)
    sys.argv[1:], folder = json.loads(order)
    os.chdir(folder)


def _build_validators(model):
    """The plant file's models put this off until their first use, which would be in every fork."""
    for one in model.__subclasses__():
        one.model_rebuild()
        _build_validators(one)


def _leave(status):
    """End as the interpreter would, after its threads and exit handlers, but without taking its modules apart.

    That would copy every page that the fork shares, which takes longer than most commands.
    """
    if status and isinstance(status[0], int):
        gc.collect()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status[0])


if __name__ == "__main__":
    atexit.register(_leave, status := [])  # the first to be registered is the last to run
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `main` does, before numpy is imported
    gc.disable()
    for name in PRELOADED:
        import_module(name)
    _build_validators(import_module("daq.plant.fields").Section)
    gc.freeze()
    _serve()
    try:
        import_module("daq.cli").main()
    except SystemExit as end:
        status.append(end.code)
        raise
