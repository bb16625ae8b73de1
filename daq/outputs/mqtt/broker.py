"""One connection to a broker: paho's client, driven by the event loop.

It speaks MQTT 5 where the broker does, since only that version says when a message is refused. aiomqtt, which also
wraps paho, drops that answer.
"""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from daq.errors import InputError
from daq.outputs.tls import tls_context
from daq.plant.outputs.mqtt import Mqtt
from daq.plant.secrets import read_secret
from drivers.ports import cause_of

log = logging.getLogger(__name__)
KEEPALIVE = 30
_MOST_IN_FLIGHT = 20
_FAREWELL_SECONDS = 1.0
_CONNECT_SECONDS = 5.0
"""For the steps that block a thread, which a stop of the daemon has to wait for."""


class Message(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 0
    retain: bool = False
    expiry: int = 0
    """The seconds after which a broker that `expires` messages drops it, or 0 for never."""


class RefusedError(OSError):
    """The broker refused a message, and the connection goes on."""


class _OtherVersionError(ConnectionError):
    """The broker said that it does not know MQTT 5, or hung up on it."""


@asynccontextmanager
async def connected(settings: Mqtt, folder: Path, client_id: str, will: Message) -> AsyncIterator["Broker"]:
    """Raise OSError or InputError when the broker cannot be used. However the block ends, `will` is published."""
    for version in (MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311):
        client = await asyncio.to_thread(_client, settings, folder, client_id, version)
        client.will_set(*will[:4])
        broker = Broker(client, settings)
        try:
            try:
                await broker.open()
            except _OtherVersionError:
                if version == MQTTProtocolVersion.MQTTv5:
                    continue
                raise
            try:
                yield broker
            finally:
                await broker.take_leave(will)
            return
        finally:
            broker.close()


def _client(settings: Mqtt, folder: Path, client_id: str, version: MQTTProtocolVersion) -> Client:
    password = read_secret("mqtt.password", settings.password_file, settings.password_env, folder)
    context = _tls(settings, folder) if settings.tls else None
    client = Client(CallbackAPIVersion.VERSION2, client_id, protocol=version, reconnect_on_failure=False)
    client.connect_timeout = min(settings.timeout, _CONNECT_SECONDS)
    if settings.username:
        client.username_pw_set(settings.username, password)
    if context:
        client.tls_set_context(context)
    return client


class _TlsSocket(ssl.SSLSocket):
    """paho would wait a whole keep-alive for the handshake, and leave the socket open if that fails."""

    def do_handshake(self, block: bool = False) -> None:
        self.settimeout(_CONNECT_SECONDS)
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _tls(settings: Mqtt, folder: Path) -> ssl.SSLContext:
    context = tls_context("mqtt", settings.ca_file, folder)
    if settings.certificate and settings.private_key:
        try:
            context.load_cert_chain(folder / settings.certificate, folder / settings.private_key, "")
        except OSError as error:
            raise InputError(
                f"mqtt.certificate: this and private_key must be a pair in PEM, without a passphrase: {error}"
            ) from None
    context.sslsocket_class = _TlsSocket
    return context


class Broker:
    def __init__(self, client: Client, settings: Mqtt) -> None:
        self._client, self._settings = client, settings
        self._name = f"the broker at {settings.host}:{settings.broker_port}"
        self._loop = asyncio.get_running_loop()
        self._greeting: asyncio.Future[Any] = self._loop.create_future()
        self._lost: asyncio.Future[Any] = self._loop.create_future()
        self._answers: dict[int, ReasonCode] = {}
        self._progress = asyncio.Event()
        self._turn = asyncio.Lock()
        self._socket: Any = None
        self._timer: asyncio.TimerHandle | None = None
        self.window = _MOST_IN_FLIGHT
        """How many messages `publish` should be given at once."""
        self.expires = client.protocol == MQTTProtocolVersion.MQTTv5

    async def open(self) -> None:
        client, settings = self._client, self._settings
        connecting = self._loop.run_in_executor(
            None, client.connect, settings.host, settings.broker_port, KEEPALIVE
        )
        try:
            await asyncio.shield(connecting)
        except asyncio.CancelledError:
            connecting.add_done_callback(lambda done: None if done.exception() else self.close())
            raise
        except (OSError, ValueError) as error:
            why = str(error) if isinstance(error, ssl.SSLError) else cause_of(error)
            raise ConnectionError(f"{self._name} cannot be reached: {why}") from None
        client.on_connect, client.on_publish = self._on_connect, self._on_publish
        client.on_socket_close = lambda *_: self._detach()
        self._socket = client.socket()
        if self._socket is None:
            raise ConnectionError(f"{self._name} hung up")
        self._loop.add_reader(self._socket.fileno(), self._read)
        self._tick()
        await asyncio.wait(
            [self._greeting, self._lost], timeout=settings.timeout, return_when="FIRST_COMPLETED"
        )
        if not self._greeting.done():
            if self._lost.done():
                raise _OtherVersionError(
                    f"{self._name} hung up. Check mqtt.port, mqtt.tls and mqtt.certificate"
                )
            raise ConnectionError(f"{self._name} did not answer within {settings.timeout:g} s")
        if (code := self._greeting.result()) == "Unsupported protocol version":
            raise _OtherVersionError(f"{self._name} speaks neither MQTT 5 nor 3.1.1")
        if code.is_failure:
            raise ConnectionError(f"{self._name} refused us: {code}. Check the user name and the password")

    async def publish(self, messages: Sequence[Message]) -> None:
        """Return once those of QoS 0 are sent, and those of QoS 1 are acknowledged. Otherwise raise OSError."""
        async with self._turn:
            self._answers.clear()
            topics = {self._send(message): message.topic for message in messages if self._socket}
            self._want_write()
            try:
                async with asyncio.timeout(self._settings.timeout):
                    while self._socket and not topics.keys() <= self._answers.keys():
                        self._progress.clear()
                        await self._progress.wait()
            except TimeoutError:
                self.close()
                raise ConnectionError(
                    f"{self._name} did not answer within {self._settings.timeout:g} s"
                ) from None
            if len(topics) < len(messages) or not topics.keys() <= self._answers.keys():
                raise self._loss()
            for number, topic in topics.items():
                if (code := self._answers[number]).is_failure:
                    raise RefusedError(f"{self._name} refused {topic}: {code}. Let this user publish there")
        await asyncio.sleep(0)

    async def watch(self) -> None:
        """Raise ConnectionError once the connection is lost."""
        await asyncio.shield(self._lost)
        raise self._loss()

    async def take_leave(self, will: Message) -> None:
        """A broker drops the will of a client that says goodbye, so that is said only once it has the same message."""
        with suppress(OSError):
            async with asyncio.timeout(_FAREWELL_SECONDS):
                await self.publish([will])
            self._client.disconnect()

    def close(self) -> None:
        self._detach()
        if (socket := self._client.socket()) is not None:
            socket.close()
        self._client.on_connect = self._client.on_publish = self._client.on_socket_close = None

    def _send(self, message: Message) -> int:
        properties = None
        if message.expiry and self.expires:
            properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
            properties.MessageExpiryInterval = message.expiry
        return self._client.publish(*message[:4], properties).mid

    def _loss(self) -> ConnectionError:
        return ConnectionError(
            f"the connection to {self._name} was lost. If that recurs, see that no other "
            "client has our mqtt.client_id"
        )

    def _detach(self) -> None:
        if self._socket:
            self._loop.remove_reader(self._socket.fileno())
            self._loop.remove_writer(self._socket.fileno())
            self._socket = None
        if self._timer:
            self._timer.cancel()
        if not self._lost.done():
            self._lost.set_result(None)
        self._progress.set()

    def _read(self) -> None:
        try:
            self._client.loop_read()
            while isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
                self._client.loop_read()
        except Exception as error:  # paho lets the errors of its parser through
            log.debug("mqtt: what the broker sent is not MQTT: %r", error)
            self.close()
        self._want_write()

    def _write(self) -> None:
        self._client.loop_write()
        self._want_write()

    def _want_write(self) -> None:
        if self._socket and self._client.want_write():
            self._loop.add_writer(self._socket.fileno(), self._write)
        elif self._socket:
            self._loop.remove_writer(self._socket.fileno())

    def _tick(self) -> None:
        """Let paho send its pings, and give up on a broker that does not answer them."""
        self._timer = self._loop.call_later(1.0, self._tick)
        self._client.loop_misc()
        self._want_write()

    def _on_connect(self, _: Client, __: Any, ___: Any, code: ReasonCode, properties: Any) -> None:
        self.window = min(_MOST_IN_FLIGHT, getattr(properties, "ReceiveMaximum", _MOST_IN_FLIGHT))
        if not self._greeting.done():
            self._greeting.set_result(code)

    def _on_publish(self, _: Client, __: Any, number: int, code: ReasonCode, ___: Any) -> None:
        self._answers[number] = code
        self._progress.set()
