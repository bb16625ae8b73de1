"""The real daemon on libmodbus devices and real peers, and the proof that it did its work."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.bench.plants import BenchPlant, Noise
from benchmarks.bench.run import Run
from daq.ledger.reader import read_ledger
from tests.support.daemons import daemon, write_plant
from tests.support.processes import free_port, wait_for
from tests.support.servers.influxd import Influxd
from tests.support.servers.libmodbus import connected, tcp_servers, write_floats_of_each
from tests.support.servers.mosquitto import Mosquitto

Status = dict[str, Any]
SETTLING_SECONDS = 3
EDGE_CYCLES = 2
"""By so much two counts may differ because they did not begin and end at the same instant."""
EVERY_OUTPUT = ("influxdb", "opcua", "web", "mqtt", "modbus_server")
_MOST_BACKLOG = 5
_SERVED_BY_MODBUS = 300
"""Accounts. Its addresses have room for 327."""
_LARGE_CACHE = 'cache-snapshot-memory-size = "256m"'
"""As docs/performance.md advises for a large plant."""


@contextmanager
def devices(plant: BenchPlant, noise: Noise | None = None) -> Iterator[list[int]]:
    """Yield the ports of a plant's devices, whose registers get new readings every second."""
    noise, stop, width = noise or Noise(plant), threading.Event(), plant.floats_per_device

    def renew() -> None:
        (values,) = noise.rows(1).tolist()
        write_floats_of_each(clients, 0, [values[at : at + width] for at in range(0, len(values), width)])

    def keep_renewing() -> None:
        while not stop.wait(1 - (time.time() - 0.25) % 1):  # well away from the daemon's polls
            renew()

    with tcp_servers(plant.devices) as ports, connected(ports) as clients, ThreadPoolExecutor(1) as thread:
        renew()
        renewing = thread.submit(keep_renewing)
        try:
            yield ports
        finally:
            stop.set()
        renewing.result()


@dataclass(frozen=True)
class Live:
    plant: BenchPlant
    path: Path
    pid: int
    influxd: Influxd | None
    opcua_url: str = ""
    every: int = 1
    """The seconds between two points in InfluxDB."""

    def status(self) -> Status:
        with read_ledger(self.path.parent / "data") as reader:
            latest = reader.latest()
            assert latest
            return latest.status() | {"time_ns": latest.time * 1000}

    def cycle(self) -> int:
        with read_ledger(self.path.parent / "data") as reader:
            return reader.seal.cycle

    def outputs(self) -> Status:
        with read_ledger(self.path.parent / "data") as reader:
            return dict(reader.health()["outputs"])

    def check_work(self, run: Run, first: Status, last: Status) -> None:
        """Check that between two statuses all was polled, metered and forwarded."""
        cycles = last["cycle"] - first["cycle"]
        polls = min(
            link["requests"] - first["links"][name]["requests"] for name, link in last["links"].items()
        )
        run.check(polls >= cycles - EDGE_CYCLES, f"a device was polled {polls} times in {cycles} cycles")
        values = [channel["value"] for channel in last["channels"].values()]
        run.check(Noise(self.plant).explains(values), "the daemon's values are not those of the devices")
        abnormal = sum(
            _abnormal_seconds(meter) > _abnormal_seconds(first["meters"][name])
            for name, meter in last["meters"].items()
        )
        run.check(not abnormal, f"{abnormal} meters were not in the normal state throughout")
        failing = {name: one["error"] for name, one in last["outputs"].items() if one["error"]}
        run.check(not failing, f"outputs were failing: {failing}")
        if self.influxd:
            backlog = last["outputs"]["influxdb"]["backlog_cycles"]
            run.check(
                backlog < _MOST_BACKLOG + self.every, f"InfluxDB was {backlog} cycles behind at the end"
            )
            self.check_copy(run, first, last)

    def check_copy(self, run: Run, first: Status, last: Status) -> None:
        _soon(lambda: self.outputs()["influxdb"]["forwarded_cycle"] >= last["cycle"])
        start, end, slot = first["time_ns"], last["time_ns"], self.every * 10**9
        points = last["cycle"] - first["cycle"] if self.every == 1 else end // slot - start // slot
        expected = {"meter": ("mass_kg", self.plant.meters), "channel": ("value", len(self.plant.channels))}
        for measurement, (key, count) in expected.items():
            query = f'SELECT count("{key}") FROM {measurement} WHERE time > {start} AND time <= {end}'
            found, due = sum(row["count"] for row in self.influxd.query(query)), count * points
            run.check(found == due, f"InfluxDB has {found} {measurement} points of {due}")


def _abnormal_seconds(meter: Status) -> float:
    """A counter that is polled twice between two refreshes shows no flow, which is no fault."""
    usual = ("seconds_normal", "seconds_no_flow")
    return sum(float(meter[key]) for key in meter if key.startswith("seconds_") and key not in usual)


@contextmanager
def live(folder: Path, plant: BenchPlant, outputs: tuple[str, ...], every: int = 1) -> Iterator[Live]:
    """Run the daemon with some of EVERY_OUTPUT, and yield once they all work. `every` is for InfluxDB and MQTT."""
    with ExitStack() as stack:
        text, influxd = plant.text(stack.enter_context(devices(plant))), None
        thinned = f'every = "{every} s"\n' * (every > 1)
        if "influxdb" in outputs:
            influxd = stack.enter_context(Influxd(folder / "influxd", data=_LARGE_CACHE))
            text += influxd.table() + thinned
        if "mqtt" in outputs:
            text += stack.enter_context(Mosquitto(folder / "mosquitto")).table() + thinned
        listens = {name: f"127.0.0.1:{free_port()}" for name in ("opcua", "web", "modbus_server")}
        text += "".join(f'\n[{name}]\nlisten = "{at}"\n' for name, at in listens.items() if name in outputs)
        if "modbus_server" in outputs:
            served = enumerate(plant.names[:_SERVED_BY_MODBUS])
            text += "".join(f"addresses.{name} = {200 * number}\n" for number, name in served)
        path = write_plant(folder, text)
        process = stack.enter_context(daemon(path))
        running = Live(plant, path, process.pid, influxd, f"opc.tcp://{listens['opcua']}", every)
        if not _soon(lambda: _serving(running.outputs(), outputs)):
            raise RuntimeError(f"the daemon's outputs did not start: {running.outputs()}")
        if influxd:
            _soon(lambda: running.outputs()["influxdb"]["backlog_cycles"] <= 1)
        yield running


def _serving(health: Status, outputs: tuple[str, ...]) -> bool:
    signs = {"influxdb": "forwarded_cycle", "opcua": "url", "mqtt": "connected"}
    return all(
        name in health and not health[name]["error"] and (name not in signs or health[name].get(signs[name]))
        for name in outputs
    )


def _soon(condition: Callable[[], object]) -> bool:
    """Wait for a condition, and say whether it came. Where it may not, a later check says what is lacking."""
    try:
        return bool(wait_for(condition))
    except AssertionError:
        return False
