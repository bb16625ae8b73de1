"""Running `daq` commands as child processes that never outlive this one."""

import asyncio
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

from daq.errors import CheckError

_PR_SET_PDEATHSIG = 1
_STOP_TIMEOUT = 15.0
_POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Child:
    process: subprocess.Popen[bytes]
    log: Path

    async def ended(self) -> None:
        while self.process.poll() is None:
            await asyncio.sleep(_POLL_SECONDS)

    def failure(self, what: str) -> CheckError:
        last_lines = self.log.read_text(errors="replace").splitlines()[-10:]
        return CheckError("\n".join([f"{what} ended with status {self.process.returncode}.", *last_lines]))


@asynccontextmanager
async def child(log: Path, *words: str | Path) -> AsyncIterator[Child]:
    """Run `daq WORDS` for at most the length of the block. Its standard error is added to `log`."""
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def end_with_parent() -> None:
        prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
        if os.getppid() != parent:
            os._exit(1)

    with log.open("ab") as file:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "daq", *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=file,
            env={name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"},
            start_new_session=True,  # Ctrl-C is for us alone, so that the devices outlast the daemon
            preexec_fn=end_with_parent,
        )
    running = Child(process, log)
    try:
        yield running
    finally:
        process.terminate()
        try:
            await asyncio.wait_for(running.ended(), _STOP_TIMEOUT)
        except TimeoutError:
            pass
        finally:
            process.kill()
            process.wait()
