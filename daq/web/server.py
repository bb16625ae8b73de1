"""The HTTP server and its limits. On the event loop it only checks a request and sends the reply."""

import asyncio
import hashlib
import json
import logging
import ssl
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from functools import partial
from pathlib import Path

from aiohttp import web

from daq.errors import InputError
from daq.plant.outputs.web import WebServer
from daq.web.access import ANYONE, Access
from daq.web.logins.actions import ACTIONS, act
from daq.web.reply import RefusalError, Reply, json_reply
from daq.web.routes import ROUTES, answer
from daq.web.slow_work import Lane
from daq.web.sources.for_customer import CustomerSource
from daq.web.sources.source import Source
from drivers.ports import cause_of

log = logging.getLogger(__name__)
MOST_CONNECTIONS = 128
MOST_REQUESTS_A_SECOND = 300
MOST_UNSENT_BYTES = 2**26
IDLE_SECONDS = 20.0
SENDING_SECONDS = 60.0
_LONGEST_LINE = 8190
_MOST_HEADERS = 64
_PIECE = 2**16
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "flowdaq",
}
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_SILENT_LOG = logging.Logger(__name__, logging.CRITICAL)
"""For aiohttp, which would log a traceback for every malformed request."""


async def serve(
    source: Source,
    settings: WebServer,
    folder: Path,
    listening: Callable[[], None],
    report: Callable[[str | None], None] = lambda _: None,
) -> None:
    """Serve until cancelled. Relative paths in `settings` start from `folder`. `report` is as for Access."""
    access = Access(settings, folder, report)
    await access.load(source.reload_mark())
    tls, files = await asyncio.to_thread(lambda: (_tls_context(settings, folder), _static_files()))
    async with AsyncExitStack() as stack:
        server = _Server(source, access, files)
        stack.push_async_callback(server.close)
        try:
            listener = await asyncio.get_running_loop().create_server(
                server, *settings.listen, ssl=tls, ssl_handshake_timeout=5.0 if tls else None
            )
        except (OSError, UnicodeError) as error:
            why = cause_of(error)
            raise InputError(f"web.listen: cannot serve {settings.url}: {why}. Choose another.") from None
        stack.callback(listener.close)
        log.info("the pages are at %s", settings.url)
        listening()
        await asyncio.Event().wait()


class _Server(web.Server):
    def __init__(self, source: Source, access: Access, files: dict[str, Reply]) -> None:
        super().__init__(
            self._handle,
            logger=_SILENT_LOG,
            access_log=None,
            keepalive_timeout=IDLE_SECONDS,
            max_line_size=_LONGEST_LINE,
            max_field_size=_LONGEST_LINE,
            max_headers=_MOST_HEADERS,
            lingering_time=0,
            auto_decompress=False,
        )
        self._source, self._access, self._files = source, access, files
        self._lanes = {name: Lane(name, source.threads) for name in {route.lane for route in ROUTES.values()}}
        self._open: dict[web.RequestHandler, asyncio.Transport] = {}
        """The connection that has been quiet longest comes first."""
        self._sending: dict[asyncio.Transport, int] = {}
        """The size of each reply that is on its way, the oldest first."""
        self._next_turn = 0.0

    def connection_made(self, handler: web.RequestHandler, transport: asyncio.Transport) -> None:
        """Make room by dropping the connection that has been idle longest, so that stalled clients lock nobody out."""
        super().connection_made(handler, transport)
        self._open[handler] = transport
        if len(self._open) > MOST_CONNECTIONS:
            self._open.pop(next(iter(self._open))).abort()

    def connection_lost(self, handler: web.RequestHandler, exc: BaseException | None = None) -> None:
        super().connection_lost(handler, exc)
        self._open.pop(handler, None)

    async def close(self) -> None:
        for transport in list(self._open.values()):
            transport.abort()
        for lane in self._lanes.values():
            await lane.close()
        await self.shutdown(0.5)

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        if transport := self._open.pop(request.protocol, None):
            self._open[request.protocol] = transport
        await self._wait_for_turn()
        try:
            reply = await self._reply(request)
        except RefusalError as refusal:
            reply = refusal.reply
        if transport is None:
            raise ConnectionResetError
        while self._sending and sum(self._sending.values()) + len(reply.body) > MOST_UNSENT_BYTES:
            oldest = next(iter(self._sending))
            del self._sending[oldest]
            oldest.abort()
        self._sending[transport] = len(reply.body)
        try:
            return await _send(request, reply)
        finally:
            self._sending.pop(transport, None)

    async def _wait_for_turn(self) -> None:
        now = asyncio.get_running_loop().time()
        self._next_turn = max(self._next_turn, now - 0.2) + 1 / MOST_REQUESTS_A_SECOND
        if self._next_turn > now + 2:
            self._next_turn = now + 2  # those who hung up while they waited must not push the others back
        if self._next_turn > now:
            await asyncio.sleep(self._next_turn - now)

    async def _reply(self, request: web.BaseRequest) -> Reply:
        headers, path = request.headers, request.path
        await self._access.reload_if_changed(self._source.reload_mark())
        if request.method == "POST" and path in ACTIONS:
            return await act(request, self._access, self._source)
        user = (
            ANYONE if path in self._files and self._access.has_form else await self._access.user_of(request)
        )
        if path in ACTIONS:
            raise RefusalError(405, "This address changes something. Use POST.", {"Allow": "POST"})
        if request.method not in ("GET", "HEAD"):
            raise RefusalError(405, "This address is read-only. Use GET.", {"Allow": "GET, HEAD"})
        if request.body_exists:
            raise RefusalError(413, "A request to this address has no body.")
        if file := self._files.get(path):
            unchanged = headers.get("If-None-Match") == file.headers["ETag"]
            return Reply(b"", file.media_type, 304, file.headers) if unchanged else file
        source = self._source
        scope = source.scope(user.customer or "") if user.role == "customer" else None
        source = source if scope is None else CustomerSource(source, scope)
        if path == "/healthz":
            trouble = source.trouble()
            return json_reply({"healthy": not trouble, "reason": trouble}, 503 if trouble else 200)
        if path not in ROUTES:
            raise RefusalError(404, "There is no such address. The pages start at /.")
        asked = path, tuple(request.query.items())
        job = partial(answer, source, *asked)
        reply = await self._lanes[ROUTES[path].lane].run((scope, asked), source.version(), job)
        if path != "/view/start" or reply.status != 200:
            return reply
        # A lane shares its replies between users, so who asks is added here.
        acts = user.role == "operator" and source.takes_requests
        who = {"name": user.name, "role": user.role, "form": self._access.has_form, "acts": acts}
        return json_reply({**json.loads(reply.body), "user": who})


async def _send(request: web.BaseRequest, reply: Reply) -> web.StreamResponse:
    response = web.StreamResponse(
        status=reply.status, headers={**_HEADERS, "Content-Type": reply.media_type, **reply.headers}
    )
    response.content_length = len(reply.body)
    if request.body_exists:
        response.force_close()
    body = memoryview(b"" if request.method == "HEAD" else reply.body)
    with suppress(ConnectionError, TimeoutError):
        async with asyncio.timeout(SENDING_SECONDS):
            await response.prepare(request)
            for start in range(0, len(body), _PIECE):
                await response.write(body[start : start + _PIECE])
                await asyncio.sleep(0)
            await response.write_eof()
        return response
    if request.transport:
        request.transport.abort()
    raise ConnectionResetError


def _tls_context(settings: WebServer, folder: Path) -> ssl.SSLContext | None:
    if settings.certificate is None or settings.private_key is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(folder / settings.certificate, folder / settings.private_key, password="")
    except ssl.SSLError:
        raise InputError(
            "web.certificate: this and web.private_key must be a matching pair in PEM, with no passphrase."
        ) from None
    except OSError as error:
        raise InputError(
            f"web.certificate: this or web.private_key cannot be read: {error.strerror}."
        ) from None
    return context


def _static_files() -> dict[str, Reply]:
    """Every file is read at the start, so no part of a request ever names a path on the disk."""
    root, files = Path(__file__).with_name("static"), {}
    for path in root.rglob("*"):
        if media_type := _MEDIA_TYPES.get(path.suffix):
            body = path.read_bytes()
            headers = {"ETag": f'"{hashlib.sha256(body).hexdigest()[:16]}"', "Cache-Control": "no-cache"}
            address = "/" if path.name == "index.html" else f"/static/{path.relative_to(root)}"
            files[address] = Reply(body, f"{media_type}; charset=utf-8", 200, headers)
    return files
