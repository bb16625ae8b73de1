"""Reading a HART device: command 0 to find it, 3 or 9 for its values, and 48 when it has more to say.

A reply names its device, its master and its command, and that to command 9 its variables too. So a late reply
can only be an older one of the same values. After any failure the device is identified anew, and since
replies keep their order, all that were owed have passed by the time that command 0 is answered.
"""

import asyncio
import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from drivers.dialogue import Address, Device, Dialogues, NamedPoint
from drivers.exchange import NoReplyError, RefusedError
from drivers.hart import commands
from drivers.hart.commands import CURRENT, DYNAMIC, Identity
from drivers.hart.lines import MOST_PREAMBLES, HartLine
from drivers.measured import Doubt, Listed, Measured, absent, listed, uncertain

if TYPE_CHECKING:
    from drivers.bus import BusSettings

_SLOTS = 4
"""The variables that every device gives in one reply to command 9."""
_DAMAGED_REQUEST = 0x80
_NOT_UPDATED = 8
_WARNINGS = (0, _NOT_UPDATED, 14, 30)
_BUSY = (32, 33, 34)
_BUSY_TRIES = 5
_NOT_REACHED = (35, 36)
_INVALID_SELECTION, _NOT_IMPLEMENTED = 2, 64
_MOST_SURVEYED = 64


class _Reply(NamedTuple):
    code: int
    status: int
    data: bytes


class _UnsupportedError(RefusedError):
    """The device lacks the command, or a variable that it names."""


class HartDriver(Dialogues):
    line: HartLine

    def __init__(
        self,
        name: str,
        settings: "BusSettings",
        points: Sequence[NamedPoint],
        line_type: type[HartLine],
        primary: bool,
    ) -> None:
        super().__init__(name, settings, points)
        self._line_type, self._primary = line_type, primary

    def new_line(self) -> HartLine:
        return self._line_type(self.settings, self.health, self._primary)

    def device(self, address: Address) -> Device:
        return _Transmitter(self, address)


class _Transmitter(Device):
    _identity: Identity
    _dynamic_by_code: bool
    """The dynamic variables can be read by command 9, which gives each its own status."""
    _variables_text: str
    _more_status: bool

    def __init__(self, driver: HartDriver, address: Address) -> None:
        self._driver, self._address = driver, address
        self._known_on: HartLine | None = None
        """The line on which the device was identified, unless a reading has failed since."""
        self._doubts: list[Doubt] = []
        """From the latest reply to command 48."""
        self._status_size: int | None = None

    async def read(self, names: Sequence[str]) -> Mapping[str, Measured]:
        known_on, self._known_on = self._known_on, None
        if known_on is not self._driver.line:
            await self._identify()
        values = await self._values(names)
        if missing := [name for name in names if name not in values]:
            self._variables_text = self._variables_text or await self._describe_variables()
            values |= {
                name: absent(f"the device has no variable {name}. {self._variables_text}") for name in missing
            }
        self._known_on = self._driver.line
        return values

    async def survey(self) -> tuple[str, str, list[Listed]]:
        await self._identify()
        address, _, revision, last = self._identity
        codes = [] if last is None else [str(code) for code in range(min(last + 1, _MOST_SURVEYED))]
        names = [*DYNAMIC, CURRENT, *codes]
        values = await self._values(names)
        offered = [
            listed(f"variable = {name if name.isdigit() else json.dumps(name)}", values[name])
            for name in names
            if name in values
        ]
        return address.hex().upper(), f"HART {revision}", offered

    async def _identify(self) -> None:
        unit, wanted = self._address
        address = bytes.fromhex(str(wanted)) if unit is None else bytes([unit])
        reply = await self._command(commands.IDENTIFY, address=address)
        if (identity := commands.identity(reply.data)) is None:
            raise NoReplyError("a damaged reply from {unit}: it is too short for command 0", silent=False)
        if unit is None:
            identity = identity._replace(address=address)
        elif wanted and (found := identity.address.hex().upper()) != wanted:
            raise RefusedError(f'{{unit}} has serial_number = "{found}", not "{wanted}"')
        self._identity, self._dynamic_by_code = identity, identity.revision >= 7
        self._variables_text, self._more_status = "", identity.revision >= 6

    async def _values(self, names: Sequence[str]) -> dict[str, Measured]:
        """Return those of the variables that the device has, each with all that is said against it."""
        values: dict[str, Measured] = {}
        dynamic = {name: DYNAMIC[name] for name in names if name in DYNAMIC}
        if dynamic and self._dynamic_by_code:
            # Twice, so that a stray refusal cannot cost the variables their status.
            values = await self._by_code(dynamic) or await self._by_code(dynamic)
            self._dynamic_by_code = bool(values)
        if CURRENT in names or (dynamic and not self._dynamic_by_code):
            reply = await self._command(commands.READ_DYNAMIC)
            for name, value in commands.dynamic_variables(reply.data).items():
                if name == CURRENT or not self._dynamic_by_code:
                    values[name] = self._with_status(name, value, reply, has_own_status=False)
        coded = [name for name in names if name.isdigit()]
        for start in range(0, len(coded), _SLOTS):
            values |= await self._by_code({name: int(name) for name in coded[start : start + _SLOTS]})
        # What was wrong at the last reading may have ended only after these values were taken.
        earlier = self._doubts
        if self._more_status or earlier:
            self._doubts = await self._additional_doubts()
            self._more_status = False
        doubts = dict.fromkeys(self._doubts + earlier)
        return {name: value.doubted(doubts) for name, value in values.items()} if doubts else values

    async def _by_code(self, codes: Mapping[str, int]) -> dict[str, Measured]:
        try:
            reply = await self._command(commands.READ_VARIABLES, bytes(codes.values()))
        except _UnsupportedError:
            values: dict[str, Measured] = {}
            if len(codes) > 1:  # One wrong code must not cost the others.
                for name, code in codes.items():
                    values |= await self._by_code({name: code})
            return values
        found = commands.device_variables(reply.data)
        return {
            name: self._with_status(name, found[code], reply, has_own_status=True)
            for name, code in codes.items()
            if code in found
        }

    def _with_status(self, name: str, value: Measured, reply: _Reply, has_own_status: bool) -> Measured:
        self._more_status |= bool(reply.status & commands.MORE_STATUS)
        stale = [uncertain("the device has not updated the value")] * (reply.code == _NOT_UPDATED)
        doubts = (*commands.status_doubts(reply.status, name, has_own_status), *value.doubts, *stale)
        return value._replace(doubts=doubts)

    async def _additional_doubts(self) -> list[Doubt]:
        # A damaged byte count can pass the checksum, and would hide the last bytes. So a new size is read twice.
        for _ in range(3):
            try:
                data = (await self._command(commands.READ_STATUS)).data
            except _UnsupportedError:
                data = b""
            size, self._status_size = self._status_size, len(data)
            if size == len(data):
                return commands.additional_doubts(data, self._identity.revision)
        raise NoReplyError("a damaged reply from {unit}: its status keeps changing size", silent=False)

    async def _describe_variables(self) -> str:
        found = commands.dynamic_variables((await self._command(commands.READ_DYNAMIC)).data)
        names = ", ".join(f'"{name}" ({value.unit.name})' for name, value in found.items())
        last = self._identity.last_variable
        return f"It has {names or 'none'}" + ("" if last is None else f", and codes up to {last}")

    async def _command(self, number: int, data: bytes = b"", address: bytes = b"") -> _Reply:
        """Ask the identified device, or else the one at `address`."""

        def fits(reply: bytes) -> bool:
            return not data or reply[0] not in _WARNINGS or commands.slot_codes(reply[2:]) == data

        line, preambles = self._driver.line, MOST_PREAMBLES if address else self._identity.preambles
        for _ in range(_BUSY_TRIES):
            reply = await line.command(address or self._identity.address, number, data, preambles, fits)
            if (code := reply[0]) not in _BUSY:
                break
            await asyncio.sleep(line.settings.timeout / _BUSY_TRIES)
        if code in _WARNINGS:
            return _Reply(code, reply[1], reply[2:])
        if code & _DAMAGED_REQUEST:
            raise NoReplyError("{unit} received a damaged request", silent=False)
        if code in _BUSY:
            raise NoReplyError("{unit} stays busy", silent=False)
        if code in _NOT_REACHED:
            raise NoReplyError("no answer from {unit}, as its gateway reports")
        error = _UnsupportedError if code in (_INVALID_SELECTION, _NOT_IMPLEMENTED) else RefusedError
        raise error(f"{{unit}} refuses command {number}, with response code {code}")
