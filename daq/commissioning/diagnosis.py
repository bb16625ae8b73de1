"""The likely remedy for a channel that reads badly, or for a link that cannot keep up. No I/O."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from daq.metering.inputs.codes import QUALITIES, Code, reason_for
from daq.metering.inputs.signals import Signals
from daq.plant.inputs.channels import Channel
from daq.plant.inputs.protocols.base import BusLink, SerialLink, TcpLink
from daq.plant.inputs.protocols.modbus import REGISTERS, ModbusLink
from daq.plant.inputs.protocols.text import TextLines
from daq.plant.model import Plant
from daq.service.polling import code_of
from drivers.bus import GuardCost
from drivers.modbus.values import width
from drivers.reading import Reading

BUSY = 0.8
"""A link that needs more than this share of its time has no room for a lost reply."""
_LIKELY_FLOATS = (1e-7, 1e12)
"""Bytes in the wrong order mostly give an exponent outside this."""
_LIKELY_SI = {"pressure": (-1e6, 2e8), "temperature": (70.0, 2500.0)}
_UNLIKELY = "the value is unlikely. Check the transmitter, then `type`, `scale`, `unit` and `range`"
_FIRST_IN_MANUALS = {40001: "holding", 30001: "input"}


@dataclass(frozen=True)
class Judged:
    """A reading, as the cycle would take it."""

    channel: Channel
    reading: Reading
    value: float
    code: Code

    @property
    def answered(self) -> bool:
        return self.code != Code.MISSING

    @property
    def quality(self) -> str:
        return QUALITIES[self.code]

    @property
    def reason(self) -> str | None:
        own = self.reading.reason if self.answered else self.reading.failure
        return reason_for(self.code, own)

    @property
    def doubt(self) -> str | None:
        """Why a value that the cycle would use should not be trusted yet."""
        if self.quality == "bad":
            return None
        if not self.likely:
            return "unlikely"
        if self.reading.substituted:
            return "substituted"
        return None if self.quality == "good" else self.quality

    @property
    def likely(self) -> bool:
        """The value is one that a transmitter could give."""
        unit, size = self.channel.si, abs(self.reading.value)
        if (
            self.channel.address is not None
            and self.channel.type.startswith("float")
            and size
            and not _LIKELY_FLOATS[0] < size < _LIKELY_FLOATS[1]
        ):
            return False
        low, high = _LIKELY_SI.get(unit.dimension, (-math.inf, math.inf))
        return self.quality != "bad" and (bool(self.channel.range) or low <= unit.to_si(self.value) <= high)


def judge(plant: Plant, readings: Mapping[str, Reading]) -> dict[str, Judged]:
    """Scale and judge a reading of each channel, whatever its age."""
    taken = [readings[name] for name in plant.channels]
    raw = np.array([[reading.value for reading in taken]], np.float64)
    codes = np.array([[code_of(each) for each in taken]], np.uint8)
    # The barometer may not be among these channels, and scaling does not need it.
    settings = plant.settings.model_copy(update={"barometric": None})
    values, codes = Signals(replace(plant, settings=settings)).read(raw, codes)
    return {
        name: Judged(channel, taken[i], float(values[0, i]), Code(codes[0, i]))
        for i, (name, channel) in enumerate(plant.channels.items())
    }


def is_misplaced(result: Judged) -> bool:
    """Say whether a Modbus channel looks read from the wrong registers, or in the wrong order."""
    if result.code == Code.BAD:
        return " refuses " in result.reading.reason
    return result.code not in (Code.MISSING, Code.SENTINEL) and not result.likely


def other_places(channel: Channel) -> Iterator[dict[str, int | str]]:
    """Yield the changes of keys that undo the common mistakes in copying an address from a manual."""
    if channel.address is None or channel.status or channel.table not in _FIRST_IN_MANUALS.values():
        return
    for address in (channel.address - 1, channel.address + 1):
        if 0 <= address <= REGISTERS - width(channel.type):
            yield {"address": address}
    yield {"table": "input" if channel.table == "holding" else "holding"}
    for first, table in _FIRST_IN_MANUALS.items():
        if first <= channel.address < first + 9999:
            yield {"table": table, "address": channel.address - first}


def placement_remedies(result: Judged, others: Mapping[str, Judged]) -> list[str]:
    """Offer each change of keys that gives a likely value. Zeros prove nothing: unused registers hold them."""
    found = [
        f"{_likely_mistake(change)}: {change} gives {other.value:.7g} {other.channel.unit}"
        for change, other in others.items()
        if other.likely and other.reading.value
    ]
    if len(found) > 1:
        found.append("only one of these can be right: compare with the device's display")
    if found:
        return found
    if result.code == Code.BAD:
        return ["check `address` and `table` against the device's manual. Addresses here count from 0"]
    return [_UNLIKELY]


def _likely_mistake(change: str) -> str:
    if change.startswith("order"):
        return "try another byte order"
    if change.startswith("address"):
        return "the address may be off by one"
    return "manuals number from 30001 and 40001" if "address" in change else "try the other table"


def remedies(plant: Plant, result: Judged, all_channels: Iterable[Judged]) -> Iterator[str]:
    """Yield what to try for a channel that gave no answer, unless its reason says so already."""
    if result.answered:
        if result.doubt == "unlikely":
            yield _UNLIKELY
        return
    channel, failure = result.channel, result.reading.failure
    link = plant.links[str(channel.link)]
    wires = "`baud`, `framing`" if isinstance(link, SerialLink) else "the gateway's serial settings"
    if "cannot connect" in failure and isinstance(link, TcpLink):
        yield "check `host` and `port`, the network, and that the device is on and has a connection to spare"
    elif "cannot open" in failure and "No such" in failure:
        yield "check `device`. The adapters that are plugged in are listed in /dev/serial/by-id"
    elif "pattern" in failure:
        yield f"compare `pattern` with the raw line. If that is garbled, check {wires}"
    elif "parts keep changing" in failure:
        yield "only the part with the smallest `scale` may move quickly. Check the addresses in `parts`"
    elif "damaged" in failure:
        yield f"check `protocol`, {wires}, the bus termination, and that no two units share an address"
    elif failure.startswith("no answer") and isinstance(link, TextLines):
        yield f"check {wires} and `request`. If it sends freely, `poll` has to be its interval or more"
    elif failure.startswith("no answer") and isinstance(link, BusLink):
        if any(other.answered and other.channel.link == channel.link for other in all_channels):
            yield "this link answers other requests, so check `unit_id`, and that unit's power and wires"
        else:
            checksum = ", `checksum`" * (link.protocol == "dcon")
            yield f"nothing on this link answers. Check `unit_id`, `protocol`{checksum}, {wires}, and A and B"
        if isinstance(link, ModbusLink) and link.max_skip and len(_addresses(channel, all_channels)) > 1:
            yield "a device may ignore a request that covers a hole in its map. Try max_skip = 0"


def _addresses(channel: Channel, all_channels: Iterable[Judged]) -> set[int]:
    """Return where the channels of a channel's unit are read."""
    unit = channel.link, channel.unit_id
    alike = [other.channel for other in all_channels if (other.channel.link, other.channel.unit_id) == unit]
    return {place.address for each in alike for place in (*each.value_parts, *each.status)}


def link_remedies(plant: Plant, name: str, load: float) -> Iterator[str]:
    """Yield what to do about a link's timing."""
    link = plant.links[name]
    if load > BUSY:
        yield (
            f"the link is {'too slow' if load > 1 else 'barely fast enough'} for the cycle: its polls need "
            f"{load:.0%} of its time. Raise the speed, give slow channels a longer `poll`, or split the bus"
        )
    channels = {key: channel for key, channel in plant.channels.items() if channel.link == name}
    if isinstance(link, BusLink) and len({channel.unit_id for channel in channels.values()}) > 1:
        spare = min(plant.max_age(key) - plant.poll_interval(key) for key in channels)
        if link.timeout >= spare:
            yield f"one dead unit would make the others stale. Set `timeout` under {spare:g} s, or raise `max_age`"


def guard_remedies(plant: Plant, name: str, load: float, cost: GuardCost) -> Iterator[str]:
    """Yield what to do where the guard against late replies costs a link more time than it has."""
    gateway_advice = ""
    if getattr(plant.links[name], "gateway", False):
        gateway_advice = ". If the device answers by itself, as a PLC does, set gateway = false"
    if cost.load and load + cost.load > BUSY:
        yield (
            f"equal replies are asked for twice, so the polls need {load + cost.load:.0%} of the link's time. "
            f"Give slow channels a longer `poll`{gateway_advice}"
        )
    channels = [key for key, channel in plant.channels.items() if channel.link == name]
    if short := [key for key in channels if plant.poll_interval(key) + cost.hold > plant.max_age(key)]:
        needed = max(map(plant.poll_interval, short)) + cost.hold
        yield (
            f"one lost reply would make {short[0]}{f' and {len(short) - 1} more' * (len(short) > 1)} stale. "
            f"Shorten `timeout`, or raise `max_age` above {needed:.3g} s{gateway_advice}"
        )
