"""Plant files of links and channels, and watching them being polled."""

import asyncio
import json
from contextlib import asynccontextmanager

from daq.metering.inputs.codes import Code
from daq.metering.inputs.signals import Signals
from daq.plant.load import load_plant
from daq.service.polling import Polling
from tests.support.processes import eventually


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(each)}" for key, each in value.items()) + "}"
    return "[" + ", ".join(map(_toml, value)) + "]" if isinstance(value, list) else json.dumps(value)


def write_plant(folder, links, channels, cycle="0.1 s"):
    """Write a plant file. A channel is on the first link and in kPa, unless it or its profile says otherwise."""
    full = {}
    for name, keys in channels.items():
        keys = {"link": next(iter(links), None), "unit": None if "rosemount" in str(keys) else "kPa"} | keys
        full[name] = {key: value for key, value in keys.items() if value is not None}
    tables = {"plant": {"name": "Test", "cycle": cycle}, "links": links, "channels": full}
    path = folder / "plant.toml"
    path.write_text("".join(f"{key} = {_toml(table)}\n" for key, table in tables.items()))
    return path


class Watch:
    """Channels by name, as the cycle would take them."""

    def __init__(self, plant):
        self.plant, self._signals, self.polling = plant, Signals(plant), Polling(plant)

    def now(self, name):
        """Return the value, the code and the driver's reason."""
        raw, codes, reasons = self.polling.snapshot()
        values, codes = self._signals.read(raw[None], codes[None])
        index = list(self.plant.channels).index(name)
        return values[0, index], Code(codes[0, index]), reasons.get(index)

    async def until(self, name, code=Code.GOOD, reason=""):
        """Wait for a code, with a reason that contains the given text. Return the value."""

        def reached():
            value, *state = self.now(name)
            seen[:] = state
            return state[0] == code and reason in (state[1] or "") and [value]

        seen = []
        try:
            return (await eventually(reached))[0]
        except AssertionError:
            raise AssertionError(f"{name} is still {seen}") from None

    async def reads(self, name, value):
        await eventually(lambda: self.now(name)[0] == value)

    async def reconfigure(self, path):
        plant = load_plant(path)
        await self.polling.reconfigure(plant)
        self.plant, self._signals = plant, Signals(plant)

    def counters(self, link="bus"):
        return self.polling.links()[link]


@asynccontextmanager
async def polled_file(path):
    watch = Watch(load_plant(path))
    task = asyncio.create_task(watch.polling.run())
    try:
        yield watch
        assert not task.done()
        assert "internal error" not in str(watch.polling.links())
    finally:
        task.cancel()
        await asyncio.wait([task])


def polled(folder, link, channels):
    """Poll channels on one link, named "bus"."""
    return polled_file(write_plant(folder, {"bus": link}, channels))
