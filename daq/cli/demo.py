"""`daq demo`."""

import asyncio
import errno
import logging
import signal
import sys
import time
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.cli.common import AsJson
from daq.errors import InputError

if TYPE_CHECKING:
    from daq.simulator.demo import Demo

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PLAIN_EVERY = 5.0
Show = Callable[[dict[str, Any]], None]


def command(
    duration: Annotated[
        str | None, typer.Option(help='Stop so long after the first live cycle, such as "10 s".')
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option(help="Keep the plant file and the ledger here. Default: a temporary folder."),
    ] = None,
    plc: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            metavar="PORT",
            help="Run only a simulated PLC, for the plant files of `daq init`.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a simulated boiler house, and the real daemon against it, until Ctrl-C."""
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)  # until there is a loop to stop in good order
    seconds = None if duration is None else _seconds(duration)
    if plc is not None and (folder or as_json):
        raise InputError("--plc runs no daemon, so there is nothing for --folder or --json. Leave them out.")
    for library in ("asyncua", "pymodbus"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    asyncio.run(_until_signalled(_demo(seconds, folder, as_json) if plc is None else _plc(plc, seconds)))


def _seconds(duration: str) -> float:
    from daq.plant.fields import given_value

    seconds = given_value("--duration", duration, "time")
    if seconds <= 0:
        raise InputError('--duration: this must be above 0, such as "10 s".')
    return seconds


async def _until_signalled(job: Coroutine[None, None, None]) -> None:
    task = asyncio.create_task(job)
    for number in _STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, lambda: task.cancelling() or task.cancel())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    try:
        with suppress(asyncio.CancelledError):
            await task
    finally:
        for number in _STOP_SIGNALS:  # a second Ctrl-C must not spoil the exit
            asyncio.get_running_loop().remove_signal_handler(number)
            signal.signal(number, signal.SIG_IGN)


async def _plc(port: int, seconds: float | None) -> None:
    from daq.simulator.practice import practice_plc

    try:
        async with practice_plc(port) as bound:
            _announce(f"A simulated PLC answers Modbus TCP on 127.0.0.1:{bound}, as unit 1. Ctrl-C ends it.")
            await asyncio.wait([asyncio.Future()], timeout=seconds)
    except OSError as error:
        why = "it is in use" if error.errno == errno.EADDRINUSE else "it cannot be opened"
        raise InputError(f"--plc: port {port}: {why}. Choose another, here and in the plant file.") from None


async def _demo(seconds: float | None, folder: Path | None, as_json: bool) -> None:
    _announce("Simulating a boiler house and its past month, then starting the daemon. Ctrl-C ends it.")
    from daq.cli.status import print_status
    from daq.simulator.demo import running_demo

    async with running_demo(folder) as demo:
        await demo.next_status()  # the first cycle of a start only sets the clock, so it is not shown
        end = None if seconds is None else asyncio.get_running_loop().time() + seconds
        _announce(*demo.addresses)
        with _display(demo, as_json) as show, suppress(TimeoutError, asyncio.CancelledError):
            show(await demo.next_status())
            async with asyncio.timeout_at(end):
                while True:
                    show(await demo.next_status())
        print_status(demo.plant.data_dir, as_json)


@contextmanager
def _display(demo: "Demo", as_json: bool) -> Iterator[Show]:
    """Yield what shows a status: a live table on a terminal, and plain text now and then elsewhere."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from daq.reports.terminal import status_text
    from daq.simulator.screen import fitted

    console, units, due = Console(stderr=as_json), demo.plant.document.get("display", {}), 0.0

    def as_text(status: dict[str, Any]) -> None:
        nonlocal due
        if not as_json and time.monotonic() >= due:
            due = time.monotonic() + _PLAIN_EVERY
            faulty = {name: each for name, each in status["channels"].items() if each["reason"]}
            print(status_text(status | {"channels": faulty, "links": {}}, units), end="\n\n", flush=True)

    if not console.file.isatty() or console.is_dumb_terminal:
        yield as_text
        return
    footer: Sequence[str] = ["   ".join(" ".join(line.split()) for line in demo.addresses[:2])]
    with Live(console=console, auto_refresh=False, transient=True) as live:
        yield lambda status: live.update(
            Text(fitted(status, units, footer, console.width, console.height - 1), no_wrap=True), refresh=True
        )


def _announce(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr, flush=True)
