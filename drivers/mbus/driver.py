"""Reading an M-Bus meter: a link reset, and then each of its telegrams.

Three rules keep a value with its channel, whatever else is on the bus:

1. A telegram counts only if it has the address or serial number that was asked for.
2. A readout whose meter or list of records differs from the last is made again, and both must agree.
3. A name that a meter has ever given to several records needs its place among them, as in "volume #2", and
   then counts only in a readout that has them all.
"""

import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from drivers.dialogue import Address, Device, Dialogues, NamedPoint
from drivers.exchange import NoReplyError, RefusedError
from drivers.mbus import frames, telegrams
from drivers.mbus.names import DURING_ERROR
from drivers.mbus.telegrams import Record, Telegram
from drivers.measured import Doubt, Listed, Measured, absent, bad, listed, uncertain

if TYPE_CHECKING:
    from drivers.bus import BusSettings

log = logging.getLogger("drivers")

_Layout = tuple[str, ...]
_PERMANENT_ERROR, _TEMPORARY_ERROR = 0x08, 0x10
_APPLICATION = {1: "that it is busy", 2: "an error", 3: "an alarm"}
_TOTALS = ("energy", "volume", "mass")
_MOST_NAMED = 20


class MBusDriver(Dialogues):
    def __init__(
        self, name: str, settings: "BusSettings", points: Sequence[NamedPoint], max_telegrams: int
    ) -> None:
        super().__init__(name, settings, points)
        self.max_telegrams = max_telegrams

    def device(self, address: Address) -> Device:
        return _Meter(self, address)


class _Meter(Device):
    def __init__(self, driver: MBusDriver, address: Address) -> None:
        self._driver, self._address = driver, address
        self._asked_at = frames.SELECTED if address.unit is None else address.unit
        self._layouts: list[_Layout] = []
        """Of the last readout."""
        self._serial_number = ""
        self._most: Counter[str] = Counter()
        """The most records that each name has had in one readout."""

    async def read(self, names: Sequence[str]) -> Mapping[str, Measured]:
        records = self._named(await self._agreed_readout())
        return {
            name: records[name].measured if name in records else self._missing(name, records)
            for name in names
        }

    async def survey(self) -> tuple[str, str, list[Listed]]:
        readout = await self._readout()
        records, first = self._named(readout), readout[0]
        offered = [listed(f'record = "{name}"', each.measured, each.text) for name, each in records.items()]
        return first.serial_number, f"M-Bus meter {first.maker}".strip(), offered

    async def _agreed_readout(self) -> list[Telegram]:
        for _ in range(3):
            readout = await self._readout()
            before, self._layouts = self._layouts, [_layout(telegram) for telegram in readout]
            if before == self._layouts:
                return readout
        raise NoReplyError(
            "{unit} sends other records at each readout. Look for a second master, or for two meters with "
            "one address",
            silent=False,
        )

    async def _readout(self) -> list[Telegram]:
        await self._reset()
        readout = [await self._telegram(0)]
        while readout[-1].more and len(readout) < self._driver.max_telegrams:
            telegram = await self._telegram(len(readout))
            if telegram.serial_number != readout[0].serial_number:
                raise NoReplyError("two meters answer as {unit}", silent=False)
            if _layout(telegram) in map(_layout, readout):
                break  # Some meters always announce more, and start again.
            readout.append(telegram)
        return readout

    async def _reset(self) -> None:
        if self._address.unit is not None:
            await self._acknowledged(frames.reset(self._asked_at))
            return
        # The reset reaches only a selected meter, and ends its selection.
        selection = frames.select(str(self._address.serial_number))
        await self._acknowledged(selection)
        with suppress(NoReplyError):
            await self._acknowledged(frames.reset(frames.SELECTED))
        await self._acknowledged(selection)

    async def _acknowledged(self, request: bytes) -> None:
        def find(heard: bytes) -> bool | None:
            return (heard.rstrip(b"\0\xff").endswith(frames.ACK) and not _has_second_master(heard)) or None

        await self._driver.line.ask(request, frames.LONGEST, find, _explain)

    async def _telegram(self, index: int) -> Telegram:
        wanted = self._address.serial_number or ""

        def is_ours(frame: frames.Frame) -> bool:
            if self._asked_at == frames.SELECTED:
                return (telegrams.serial_number(frame.data) or wanted).startswith(wanted)
            return self._asked_at in (frame.address, frames.ANY_METER)

        def find(heard: bytes) -> bytes | None:
            found = frames.frames_in(heard)
            ours = [frame.data for frame in found if frame.has_readings and is_ours(frame)]
            return ours[-1] if ours and not any(frame.from_master for frame in found) else None

        data = await self._driver.line.ask(frames.ask(self._asked_at, index), frames.LONGEST, find, _explain)
        try:
            telegram = telegrams.decode(data)
        except telegrams.UnreadableError as error:
            raise RefusedError(f"{{unit}} {error}") from None
        if not telegram.serial_number.startswith(wanted):
            raise RefusedError(f'{{unit}} has serial_number = "{telegram.serial_number}", not "{wanted}"')
        return telegram

    def _named(self, readout: Sequence[Telegram]) -> dict[str, Record]:
        """Return the records under the names that a channel may use, with all that is said against each."""
        if (number := readout[0].serial_number) != self._serial_number:
            if self._serial_number:
                where = f"{self._address} on link {self._driver.name}"
                log.warning("%s is now meter %s. It was meter %s", where, number, self._serial_number)
            self._serial_number, self._most = number, Counter()
        records = [record for telegram in readout for record in telegram.records]
        counts, places = Counter(record.name for record in records), Counter[str]()
        self._most |= counts
        doubts = {is_total: dict.fromkeys(_doubts(readout, is_total)) for is_total in (False, True)}
        named = {}
        for name, measured, text in records:
            places[name] += 1
            if counts[name] == self._most[name]:
                key = name if counts[name] == 1 else f"{name} #{places[name]}"
                named[key] = Record(name, measured.doubted(doubts[measured.unit.dimension in _TOTALS]), text)
        return named

    def _missing(self, name: str, records: Mapping[str, Record]) -> Measured:
        if any(each.replace(f" {DURING_ERROR}", "") == name for each in records):
            return absent("the meter gives this value for a state of error")
        if (count := self._most[name]) > 1:
            return absent(
                f'the meter has {count} records "{name}". Choose from "{name} #1" to "{name} #{count}"'
            )
        usable = [f'"{key}"' for key, each in records.items() if each.measured.unit.dimension]
        usable.sort(key=lambda key: (not key.startswith(f'"{name.split()[0]}'), "storage" in key))
        more = f" and {len(usable) - _MOST_NAMED} more" * (len(usable) > _MOST_NAMED)
        return absent(
            f'the meter sends no record "{name}". It has {", ".join(usable[:_MOST_NAMED]) or "none"}{more}'
        )


def _layout(telegram: Telegram) -> _Layout:
    return telegram.serial_number, *(record.name for record in telegram.records)


def _doubts(readout: Sequence[Telegram], is_total: bool) -> Iterator[Doubt]:
    for telegram in readout:
        if telegram.status & _PERMANENT_ERROR:
            yield bad("the meter reports a permanent error")
        if telegram.status & _TEMPORARY_ERROR:
            # A total still shows what the meter has counted, though it may not be counting now.
            yield (uncertain if is_total else bad)("the meter reports a temporary error")
        if state := _APPLICATION.get(telegram.status & 3):
            yield uncertain(f"the meter reports {state}")
        for name, measured, _ in telegram.records:
            if name in ("error flags", f"error flags {DURING_ERROR}") and abs(measured.value) > 0:
                yield uncertain(f"the meter's error flags are {measured.value:.0f}: see its manual")


def _has_second_master(heard: bytes) -> bool:
    return any(frame.from_master for frame in frames.frames_in(heard))


def _explain(heard: bytes) -> str:
    if _has_second_master(heard):
        return "a second master disturbs the requests to {unit}. An M-Bus can have only one"
    if frames.frames_in(heard):
        return "no answer from {unit}, but a late one or one to a second master"
    return "a damaged reply from {unit}, or several meters answer at once"
