"""The demo: the boiler house's devices, a day of its history, and the real daemon polling it."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from string import Template
from tempfile import TemporaryDirectory
from typing import Any

from daq.errors import InputError
from daq.ledger.database import FILE_NAME
from daq.ledger.lock import locked
from daq.ledger.reader import read_ledger
from daq.physics.gas import aga8
from daq.plant.load import load_plant
from daq.plant.model import Plant
from daq.simulator.children import Child, child
from daq.simulator.devices import barometer, dcon_module, modbus_units
from daq.simulator.history import write_history
from daq.simulator.past_month import book_past_month
from daq.simulator.process import BoilerHouse
from daq.simulator.transmitters import Transmitters
from daq.simulator.wires import LOOPBACK, on_tcp, on_terminal, reserved_port

PLANT_FILE = "plant.toml"
_SOURCE = Path(__file__).with_name("boiler_house.toml")
_USUAL_PORTS = {"web": 8080, "opcua": 4840, "plc": 0, "dcs": 0}
_POLL_SECONDS = 0.1
_GERG2008 = {
    "gas_analysis": 'properties = "gerg2008"\ncomposition = '
    '{ methane = "methane", ethane = "ethane", propane = 0.7, nitrogen = "nitrogen", carbon_dioxide = 0.3 }',
    "gas_constants": 'composition = "0.02 %"',
}
_GERG91 = {
    "gas_analysis": 'properties = "gerg91"            # GERG-2008 needs pyaga8, which is not installed\n'
    'standard_density = "0.703 kg/m3"\nnitrogen = "nitrogen"\ncarbon_dioxide = "0.3 %"',
    "gas_constants": 'standard_density = "0.004 kg/m3", carbon_dioxide = "0.1 %"',
}


@dataclass
class Demo:
    plant: Plant
    ports: dict[str, int]
    daemon: Child
    house: BoilerHouse
    shown: int
    """The last cycle that `next_status` gave, or the last of the history."""

    @property
    def addresses(self) -> list[str]:
        return [
            f"web page  http://{LOOPBACK}:{self.ports['web']}",
            f"OPC UA    opc.tcp://{LOOPBACK}:{self.ports['opcua']}",
            f"plant     {self.plant.folder / PLANT_FILE}",
        ]

    async def next_status(self) -> dict[str, Any]:
        """Wait for a new live cycle. The first one starts the clock of the faults."""
        while _last_cycle(self.plant) <= self.shown:
            if self.daemon.process.poll() is not None:
                raise self.daemon.failure("The daemon")
            await asyncio.sleep(_POLL_SECONDS)
        with read_ledger(self.plant.data_dir) as reader:
            latest = reader.latest()
            assert latest
            self.shown, self.house.live_from = latest.cycle, self.house.live_from or time.time()
            return latest.status()


@asynccontextmanager
async def running_demo(kept: Path | None) -> AsyncIterator[Demo]:
    """Run everything for the length of the block, in the folder `kept` or in a temporary one."""
    house = BoilerHouse(time.time())
    async with AsyncExitStack() as stack:
        folder = kept or Path(stack.enter_context(TemporaryDirectory(prefix="daq-demo-")))
        _check_ours(folder)
        folder.mkdir(parents=True, exist_ok=True)
        stack.enter_context(locked(folder))
        ports = {name: stack.enter_context(reserved_port(usual)) for name, usual in _USUAL_PORTS.items()}
        path, log = folder.resolve() / PLANT_FILE, folder / "daemon.log"
        plant = write_plant(path, ports)
        async with _history(house, plant, log):
            await stack.enter_async_context(devices(house, plant, ports))
        before = _last_cycle(plant)
        daemon = await stack.enter_async_context(child(log, "run", path, "--after-replay"))
        yield Demo(plant, ports, daemon, house, before)


def write_plant(path: Path, ports: dict[str, int]) -> Plant:
    try:
        aga8.library()
        gas = _GERG2008
    except InputError:
        gas = _GERG91
    path.write_text(Template(_SOURCE.read_text(encoding="utf-8")).substitute(ports, **gas), encoding="utf-8")
    return load_plant(path)


@asynccontextmanager
async def devices(house: BoilerHouse, plant: Plant, ports: dict[str, int]) -> AsyncIterator[None]:
    """Serve every link of the demo's plant file."""
    from daq.simulator.control_system import control_system  # slow, so it waits until the replay has begun

    def on(link: str) -> Transmitters:
        return Transmitters(house, {name: each for name, each in plant.channels.items() if each.link == link})

    with (
        on_terminal(modbus_units(on("rs485"), "modbus-rtu"), plant.folder / "tty-rs485"),
        on_terminal(dcon_module(on("loops")), plant.folder / "tty-loops"),
        on_terminal(barometer(on("weather")), plant.folder / "tty-weather"),
    ):
        async with (
            on_tcp(modbus_units(on("plc"), "modbus-tcp"), ports["plc"]),
            control_system(on("dcs"), ports["dcs"]),
        ):
            yield


@asynccontextmanager
async def _history(house: BoilerHouse, plant: Plant, log: Path) -> AsyncIterator[None]:
    """Replay the past day while the block runs. A kept folder has its own past already."""
    if _last_cycle(plant):
        yield
        return
    record = plant.folder / "history.csv"
    await asyncio.to_thread(book_past_month, house, plant)
    write_history(house, plant, record)
    async with child(log, "replay", plant.folder / PLANT_FILE, record) as replay:
        yield
        await replay.ended()
        if replay.process.returncode:
            raise replay.failure("The replay of the history")


def _last_cycle(plant: Plant) -> int:
    if not (plant.data_dir / FILE_NAME).exists():
        return 0
    with read_ledger(plant.data_dir) as reader:
        return reader.seal.cycle


def _check_ours(folder: Path) -> None:
    """Simulated quantities must never reach a real plant's books."""
    path, heading = folder / PLANT_FILE, _SOURCE.read_bytes().partition(b"\n")[0]
    if (
        folder.exists()
        and any(folder.iterdir())
        and not (path.is_file() and path.read_bytes().startswith(heading))
    ):
        raise InputError(
            f"{folder}: this holds other files. Name a new or empty folder, or an earlier demo's."
        )
