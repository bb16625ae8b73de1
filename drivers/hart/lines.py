"""The two ways that a HART frame travels: after a preamble through a modem, or in a HART-IP session."""

import asyncio
import re
import socket
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from drivers.dialogue import Line
from drivers.driver import LinkError
from drivers.exchange import NoReplyError
from drivers.hart.frames import REPLY, REQUEST, Frame, decode, frames_in
from drivers.health import Health
from drivers.ports import Connection, Port, cause_of

if TYPE_CHECKING:
    from drivers.bus import BusSettings

Fits = Callable[[bytes], bool]
MOST_PREAMBLES = 20
_FEWEST_PREAMBLES = 5
_LONGEST_REPLY = 80
_DAMAGED = "a damaged reply from {unit}"
_OTHER_VARIABLES = (
    "{unit} answers for other variables than were asked. Give `variable` as the device's own code"
)

_HEADER = struct.Struct(">BBBBHH")
_IP_START = re.compile(rb"(?s)(?=[\x01\x02][\x01-\x03\x0f][\x00-\x03].{5})")
"""The start of a header of either version: a reply, a published message, an error or a refusal."""
_VERSION = 1
_PUBLISHED = 2
_OPEN, _CLOSE, _KEEP_ALIVE, _FRAME = range(4)
_IDLE_TIME = 60.0
_SHORTEST_IDLE_TIME = 0.2
_WARNINGS = (0, 8, 14, 30)
_REFUSALS = {
    2: "it does not take this kind of `master`",
    9: "it needs HART-IP version 2 with TLS, which is not supported",
    15: "all its sessions are in use",
}


class HartLine(Line, ABC):
    def __init__(self, settings: "BusSettings", health: Health, primary: bool) -> None:
        super().__init__(settings, health)
        self.primary = primary

    @abstractmethod
    async def command(self, address: bytes, number: int, data: bytes, preambles: int, fits: Fits) -> bytes:
        """Return the data of the device's reply to a command. `fits` tells it from replies to other data."""


def _answers(frame: Frame, request: Frame) -> bool:
    return frame.kind == REPLY and (frame.address, frame.command) == (request.address, request.command)


class ModemLine(HartLine):
    async def command(self, address: bytes, number: int, data: bytes, preambles: int, fits: Fits) -> bytes:
        request = Frame(REQUEST, self.primary, address, number, data)

        def ours(heard: bytes) -> list[Frame]:
            """Leave out the other master's traffic, and an echo that lost a part of its preamble."""
            return [each for each in frames_in(heard) if each.primary == self.primary and each != request]

        def find(heard: bytes) -> bytes | None:
            reply = None
            for frame in ours(heard):
                if frame.kind == REQUEST:
                    break  # What follows is the answer to a second master.
                if _answers(frame, request) and fits(frame.data):
                    reply = frame.data
            return reply

        def explain(heard: bytes) -> str:
            frames = ours(heard)
            if any(frame.kind == REQUEST for frame in frames):
                own, other = ("primary", "secondary") if self.primary else ("secondary", "primary")
                return (
                    f'a second master, also {own}, disturbs the requests to {{unit}}. Set master = "{other}"'
                )
            if any(_answers(frame, request) for frame in frames):
                return _OTHER_VARIABLES
            return "no answer from {unit}, though the loop carries frames" if frames_in(heard) else _DAMAGED

        preamble = b"\xff" * min(max(preambles, _FEWEST_PREAMBLES), MOST_PREAMBLES)
        return await self.ask(preamble + request.encode(), _LONGEST_REPLY, find, explain)


class IpLine(HartLine):
    """A session of HART-IP version 1. Its replies carry the number of their request."""

    _sequence = 0
    _last_sent = 0.0
    _idle_time = _IDLE_TIME

    async def begin(self) -> None:
        refusal = f"cannot connect to {self.settings.port}: "
        try:
            status, body = await self._exchange(
                _OPEN, struct.pack(">BI", self.primary, int(_IDLE_TIME * 1e3))
            )
        except NoReplyError:
            raise LinkError(refusal + "it does not answer as a HART-IP server") from None
        if status not in _WARNINGS:
            raise LinkError(refusal + _REFUSALS.get(status, f"it refuses a session, with status {status}"))
        if len(body) >= 5:
            self._idle_time = min(max(int.from_bytes(body[1:5]) / 1e3, _SHORTEST_IDLE_TIME), _IDLE_TIME)
        if isinstance(self.transport, _Datagrams):
            self.transport.follow()

    def end(self) -> None:
        # A server has few sessions, and keeps one that is not closed until its idle time is over.
        self.transport.write(self._message(_CLOSE, b""))

    async def rest(self, until: float) -> None:
        while (due := self._last_sent + self._idle_time / 2) < until:
            await super().rest(due)
            if self.closed.is_set():
                return
            try:
                await self._exchange(_KEEP_ALIVE, b"")
            except NoReplyError:
                raise LinkError(f"the session with {self.settings.port} was lost") from None
        await super().rest(until)

    async def command(self, address: bytes, number: int, data: bytes, preambles: int, fits: Fits) -> bytes:
        request = Frame(REQUEST, self.primary, address, number, data)
        status, body = await self._exchange(_FRAME, request.encode())
        if status not in _WARNINGS:
            raise NoReplyError(f"the server does not reach {{unit}}: HART-IP status {status}", silent=False)
        frame = decode(body)
        if frame is None or frame.size != len(body):
            raise NoReplyError(_DAMAGED, silent=False)
        if not _answers(frame, request):
            raise NoReplyError("the server gives the reply to another request for {unit}", silent=False)
        if not fits(frame.data):
            raise NoReplyError(_OTHER_VARIABLES, silent=False)
        return frame.data

    def _message(self, kind: int, body: bytes) -> bytes:
        self._sequence, self._last_sent = (self._sequence + 1) % 0x10000, self.now()
        return _HEADER.pack(_VERSION, 0, kind, 0, self._sequence, _HEADER.size + len(body)) + body

    async def _exchange(self, kind: int, body: bytes) -> tuple[int, bytes]:
        message, sequence = self._message(kind, body), self._sequence
        return await self.ask(
            message,
            _LONGEST_REPLY,
            lambda heard: ip_reply(heard, kind, sequence),
            lambda heard: "no answer from {unit}, though the server sends other messages",
        )


def ip_reply(heard: bytes, kind: int, sequence: int) -> tuple[int, bytes] | None:
    """Return the status and body of the whole reply to a HART-IP request, if there is one.

    A reply that was cut short takes its end from the next message, and one such in 256 has the right
    checksum. So a reply does not count if another message starts inside it and reaches its end.
    """
    headers = [
        (match.start(), _HEADER.unpack_from(heard, match.start())) for match in _IP_START.finditer(heard)
    ]
    whole = [(start, start + size, rest) for start, (*rest, size) in headers if size <= len(heard) - start]
    for start, end, (_, message_type, answered, status, number) in whole:
        ours = message_type != _PUBLISHED and (answered, number) == (kind, sequence)
        if ours and end - start >= _HEADER.size and not any(start < a < end <= b for a, b, _ in whole):
            return status, heard[start + _HEADER.size : end]
    return None


class _Datagrams(asyncio.DatagramProtocol):
    """A UDP socket that acts as a connection's transport, and hears only the server's host."""

    _socket: asyncio.DatagramTransport

    def __init__(self, connection: Connection, server: tuple[Any, ...]) -> None:
        self._connection = connection
        self._server = self._sender = server

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.DatagramTransport, transport)

    def datagram_received(self, data: bytes, addr: tuple[Any, ...]) -> None:
        if addr[0] == self._server[0]:
            self._sender = addr
            self._connection.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connection.connection_lost(exc)

    def follow(self) -> None:
        """Send to the port that last answered. A server may give each session a port of its own."""
        self._server = self._sender

    def write(self, data: bytes) -> None:
        self._socket.sendto(data, self._server)

    def is_closing(self) -> bool:
        return self._socket.is_closing()

    def abort(self) -> None:
        self._socket.abort()


@dataclass(frozen=True)
class SessionUdpPort(Port):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port} (UDP)"

    async def _open(self, connection: Connection, timeout: float) -> asyncio.Transport:
        loop = asyncio.get_running_loop()
        try:
            family, *_, server = (await loop.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM))[0]
            datagrams = _Datagrams(connection, server)
            await loop.create_datagram_endpoint(lambda: datagrams, family=family)
        except (OSError, UnicodeError) as error:
            raise LinkError(f"cannot connect to {self}: {cause_of(error)}") from None
        return cast(asyncio.Transport, datagrams)
