"""The daemon's end of the control socket."""

import asyncio
import json
import logging
import socket
import sqlite3
import struct
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from typing import Any

from daq.errors import CheckError, InputError
from daq.service.control import MOST_BYTES, PATIENCE, SOCKET_FILE, address_in, signed_as, user_name

log = logging.getLogger(__name__)
Handler = Callable[[dict[str, Any], str], Awaitable[str]]
"""Takes a request and the name of its sender, and returns what to tell them."""


@asynccontextmanager
async def serve(folder: Path, handler: Handler) -> AsyncIterator[None]:
    """Answer requests for the length of the block. The caller holds the folder's lock."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, ValueError):
            credentials = writer.get_extra_info("socket").getsockopt(
                socket.SOL_SOCKET, socket.SO_PEERCRED, 12
            )
            request = json.loads(await asyncio.wait_for(reader.readline(), PATIENCE))
            reply = await _reply(handler, request, user_name(struct.unpack("iII", credentials)[1]))
            writer.write(json.dumps(reply).encode() + b"\n")
            await writer.drain()

    path = folder / SOCKET_FILE
    path.unlink(missing_ok=True)
    with socket.socket(socket.AF_UNIX) as listener:
        with address_in(folder) as address:
            listener.bind(address)
        path.chmod(0o600)  # before it listens, so nobody else can ever connect
        server = await asyncio.start_unix_server(answer, sock=listener, limit=MOST_BYTES)
        try:
            yield
        finally:
            server.close()
            path.unlink(missing_ok=True)


async def _reply(handler: Handler, request: dict[str, Any], account: str) -> dict[str, Any]:
    try:
        return {"status": 0, "message": await handler(request, signed_as(account, request.get("user")))}
    except InputError as error:
        return {"status": 2, "message": str(error)}
    except (CheckError, sqlite3.Error) as error:
        return {"status": 1, "message": f"The daemon could not do it: {error}"}
    except Exception as error:
        log.exception("a control request failed")
        return {"status": 1, "message": f"The daemon could not do it: {error!r}"}
