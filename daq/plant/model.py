"""A whole plant, loaded and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from daq.plant.accounts.balances import Balance
from daq.plant.accounts.meters import Meter
from daq.plant.accounts.psychrometers import Psychrometer
from daq.plant.alarms import Alarm
from daq.plant.customers import Customer
from daq.plant.fields import Gauge, Input, Section
from daq.plant.inputs.channels import Channel
from daq.plant.inputs.links import Link
from daq.plant.outputs.influxdb import InfluxDB
from daq.plant.outputs.modbus_server import ModbusServer
from daq.plant.outputs.mqtt import Mqtt
from daq.plant.outputs.notify import Notify
from daq.plant.outputs.opcua import OpcUaServer
from daq.plant.outputs.web import WebServer
from daq.plant.settings import Display, Settings

MIN_MAX_AGE = 2.0
ACCOUNT_TABLES = ("meters", "balances", "psychrometers")
OUTPUT_TABLES: dict[str, type[Section]] = {
    "influxdb": InfluxDB,
    "opcua": OpcUaServer,
    "web": WebServer,
    "modbus_server": ModbusServer,
    "mqtt": Mqtt,
}
"""Each is a field of Plant, which is None without the table."""


@dataclass(frozen=True, eq=False)
class Plant:
    """The tables of a plant file. Every mapping keeps the file's order."""

    settings: Settings
    display: Display
    links: Mapping[str, Link]
    channels: Mapping[str, Channel]
    meters: Mapping[str, Meter]
    balances: Mapping[str, Balance]
    psychrometers: Mapping[str, Psychrometer]
    customers: Mapping[str, Customer]
    alarms: Mapping[str, Alarm]
    notify: Mapping[str, Notify]
    influxdb: InfluxDB | None
    opcua: OpcUaServer | None
    web: WebServer | None
    modbus_server: ModbusServer | None
    mqtt: Mqtt | None
    document: dict[str, Any]
    """The file as plain JSON values, with device profiles filled in. This is what the ledger keeps."""
    digest: str
    """The SHA-256 of the file's bytes."""
    folder: Path
    """What relative paths in the file start from."""

    @property
    def data_dir(self) -> Path:
        return self.folder / self.settings.data_dir

    def poll_interval(self, channel: str) -> float:
        return self.channels[channel].poll or self.settings.cycle

    def max_age(self, channel: str) -> float:
        return self.channels[channel].max_age or max(3 * self.poll_interval(channel), MIN_MAX_AGE)

    def is_gauge(self, source: object) -> bool:
        """Say whether an input, a channel's name or a constant, has the atmosphere added to it."""
        return self.channels[source].gauge if isinstance(source, str) else isinstance(source, Gauge)

    def channels_of(self, account: str) -> dict[str, str]:
        """Return the channels that an account reads, by the key that names each. A balance's members have their own.

        The barometer is among them if any pressure is gauge, also a constant one.
        """
        sources = self._inputs_of(account)
        if any(map(self.is_gauge, sources.values())):
            sources["barometric"] = self.settings.barometric
        return {key: source for key, source in sources.items() if isinstance(source, str)}

    def used_channels(self) -> set[str]:
        """Return the channels that some result depends on, and the barometer."""
        sources = {self.settings.barometric}
        for account in (*self.meters, *self.balances, *self.psychrometers):
            sources.update(self._inputs_of(account).values())
        return {source for source in sources if isinstance(source, str)}

    def _inputs_of(self, account: str) -> dict[str, Input | None]:
        if meter := self.meters.get(account):
            return {**meter.inputs, "dp_low": meter.dp_low}
        if balance := self.balances.get(account):
            return {"cold_water": balance.cold_water}
        return {**self.psychrometers[account].inputs} if account in self.psychrometers else {}
