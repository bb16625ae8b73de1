"""An event loop whose clock moves only while it is idle.

Sockets and pseudo-terminals stay real, but a busy machine cannot make a scripted device late, and timeouts
pass quickly.
"""

import asyncio
import math
import selectors

from daq.service import polling
from drivers import bus, exchange, health
from drivers.opcua import driver, lane, session

SPEED = 20
TICK = 1 / 256
"""Timers that fall within one tick share a turn of the loop."""


class IdleClock(selectors.SelectSelector):
    now = 1000.0

    def select(self, timeout=None):
        events = super().select(timeout and timeout / SPEED)
        if not events:
            self.now += math.ceil(timeout / TICK) * TICK
        return events


def idle_time_loop():
    clock = IdleClock()
    loop = asyncio.SelectorEventLoop(clock)
    loop.time = lambda: clock.now
    return loop


def use_clock_of_the_loop(monkeypatch):
    for module in (bus, exchange, health, polling, driver, lane, session):
        monkeypatch.setattr(module, "monotonic", lambda: asyncio.get_running_loop().time())
