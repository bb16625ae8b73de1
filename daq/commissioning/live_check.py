"""Reading every channel, once or again and again, for whoever commissions a plant."""

import asyncio
import json
from collections.abc import AsyncGenerator, AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from daq.commissioning import diagnosis
from daq.commissioning.diagnosis import Judged, judge
from daq.commissioning.flows import DOUBTED_STATES, meters_now
from daq.metering.inputs.codes import QUALITIES, reason_for
from daq.metering.inputs.signals import Signals
from daq.physics.arrays import finite_or_none
from daq.plant.inputs.protocols.base import Link
from daq.plant.inputs.protocols.dcon import DconBus
from daq.plant.inputs.protocols.modbus import ModbusLink
from daq.plant.inputs.protocols.opcua import OpcUaLink
from daq.plant.inputs.protocols.text import TextLines
from daq.plant.model import Plant
from daq.service.polling import Polling, code_of
from drivers.bus import Bus
from drivers.modbus.values import ORDERS, decode

FIRST_READING_TIMEOUT = 120.0
"""The most seconds to wait for the slowest link."""
MAX_SEARCHES = 20
"""For so many doubtful channels at most, other addresses are read too."""


@dataclass(frozen=True)
class LiveReport:
    """Plain JSON values, by name."""

    links: dict[str, dict[str, Any]]
    channels: dict[str, dict[str, Any]]
    meters: dict[str, dict[str, Any]]

    @property
    def doubts(self) -> list[str]:
        """What a person should look at, although the cycle would use it."""
        found = [f"{name} is {each['doubt']}" for name, each in self.channels.items() if each.get("doubt")]
        found += [
            f"meter {name} is {DOUBTED_STATES[each['state']]}"
            for name, each in self.meters.items()
            if each["doubted"]
        ]
        return found + [
            f"link {name} has a second master" for name, each in self.links.items() if each["shared"]
        ]

    @property
    def bad_channels(self) -> list[str]:
        return [name for name, channel in self.channels.items() if channel["quality"] == "bad"]

    @property
    def slow_links(self) -> list[str]:
        return [name for name, link in self.links.items() if link["load_pct"] > 100]


async def check_live(plant: Plant) -> LiveReport:
    """Read each linked channel, and say what to try where the result is bad or unlikely."""
    with_all_channels, polling = plant, await _read(plant)
    plant = replace(plant, channels={name: each for name, each in plant.channels.items() if each.link})
    found = judge(plant, polling.readings)
    modbus = {
        name for name, each in plant.channels.items() if isinstance(plant.links[str(each.link)], ModbusLink)
    }
    doubtful = [name for name in found if name in modbus and diagnosis.is_misplaced(found[name])]
    elsewhere = await _read_elsewhere(plant, doubtful[:MAX_SEARCHES])
    channels = {}
    for name, result in found.items():
        channels[name] = _described(result, plant.links[str(result.channel.link)])
        if name in doubtful:
            others = _in_other_orders(plant, name, result) | elsewhere.get(name, {})
            channels[name]["remedies"] = diagnosis.placement_remedies(result, others)
        else:
            channels[name]["remedies"] = list(diagnosis.remedies(plant, result, found.values()))
    readings = polling.readings.values()
    raw, codes = np.array([each.value for each in readings]), np.array([code_of(each) for each in readings])
    return LiveReport(
        _links(plant, polling), channels, meters_now(with_all_channels, raw, codes.astype(np.uint8))
    )


async def watch_live(plant: Plant, interval: float) -> AsyncGenerator[LiveReport, None]:
    """Keep polling, and yield what the cycle would take at each interval. Unlike in a check, an old reading is bad."""
    signals = Signals(plant)
    async with polling_of(plant) as polling:
        while True:
            raw, codes, reasons = polling.snapshot()
            values, judged = signals.read(raw[None], codes[None])
            channels = {
                name: {
                    "link": channel.link,
                    "value": finite_or_none(float(values[0, i])),
                    "unit": channel.unit,
                    "quality": QUALITIES[judged[0, i]],
                    "reason": reason_for(judged[0, i], reasons.get(i)),
                }
                for i, (name, channel) in enumerate(plant.channels.items())
                if channel.link
            }
            yield LiveReport(_links(plant, polling), channels, meters_now(plant, raw, codes))
            await asyncio.sleep(interval)


def _links(plant: Plant, polling: Polling) -> dict[str, dict[str, Any]]:
    links = polling.links()
    for name, link in links.items():
        driver = polling.drivers.get(name)
        load = driver.load() if driver else 0.0
        logged = (
            [text for trouble in driver.health.troubles.values() for text in trouble.told] if driver else []
        )
        shared = [text for text in (*logged, link["last_error"] or "") if text.startswith("a second master")]
        link |= {
            "protocol": plant.links[name].protocol,
            "load_pct": round(100 * load, 1),
            "shared": bool(shared),
        }
        link["remedies"] = [*shared[:1], *diagnosis.link_remedies(plant, name, load)]
        if isinstance(driver, Bus):
            link["remedies"] += diagnosis.guard_remedies(plant, name, load, driver.guard_cost())
        del link["connected"]
    return links


@asynccontextmanager
async def polling_of(plant: Plant, timeout: float = FIRST_READING_TIMEOUT) -> AsyncIterator[Polling]:
    """Poll for the length of the block, which starts once every channel has answered or failed."""
    polling = Polling(plant)
    task = asyncio.create_task(polling.run())
    try:
        await polling.settled(timeout)
        yield polling
    finally:
        task.cancel()
        await asyncio.wait([task])


async def _read(plant: Plant) -> Polling:
    async with polling_of(plant) as polling:
        return polling


async def _read_elsewhere(plant: Plant, names: list[str]) -> dict[str, dict[str, Judged]]:
    """Read each channel at the places that it is often confused with. Results go by the change of keys."""
    changes = [(name, change) for name in names for change in diagnosis.other_places(plant.channels[name])]
    channels = {
        str(i): plant.channels[name].model_copy(update=keys) for i, (name, keys) in enumerate(changes)
    }
    trial = replace(plant, channels=channels)
    found = judge(trial, (await _read(trial)).readings)
    results: dict[str, dict[str, Judged]] = {name: {} for name in names}
    for (name, keys), result in zip(changes, found.values(), strict=True):
        results[name][", ".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())] = result
    return results


def _in_other_orders(plant: Plant, name: str, result: Judged) -> dict[str, Judged]:
    alone, reading = replace(plant, channels={name: result.channel}), result.reading
    results, seen = {}, {reading.value}
    for order, number in _orders(result).items():
        if number not in seen:
            seen.add(number)
            results[f'order = "{order}"'] = judge(alone, {name: replace(reading, value=number)})[name]
    return results


def _orders(result: Judged) -> Mapping[str, float]:
    raw, channel = result.reading.raw, result.channel
    if not raw or channel.parts or channel.table in ("coil", "discrete"):
        return {}
    return {order: float(decode(raw, channel.type, order)) for order in ORDERS}


def _described(result: Judged, link: Link) -> dict[str, Any]:
    reading, modbus = result.reading, isinstance(link, ModbusLink)
    binary = not isinstance(link, DconBus | TextLines | OpcUaLink)
    raw = reading.raw.hex(" ", 2 if modbus else 1).upper() if binary else reading.raw.decode("latin-1")
    return {
        "link": result.channel.link,
        "value": finite_or_none(result.value),
        "unit": result.channel.unit,
        "quality": result.quality,
        "reason": result.reason,
        "doubt": result.doubt,
        "raw": raw or None,
        "raw_is_hex": binary,
        "decoded": finite_or_none(reading.value),
        "orders": {order: finite_or_none(number) for order, number in _orders(result).items()}
        if modbus
        else {},
        "latency_ms": round(1000 * reading.latency, 2) if result.answered else None,
    }
