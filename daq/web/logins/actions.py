"""Every address that takes a POST: logging in and out, and what an operator may ask of the daemon."""

import asyncio
import json
import logging
import sqlite3
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from aiohttp import web
from aiohttp.http import HttpProcessingError

from daq.errors import CheckError, InputError
from daq.plant.display import printable
from daq.plant.fields import MAX_NAME, did_you_mean
from daq.plant.units import parse_quantity
from daq.web.access import Access
from daq.web.reply import INTERNAL_ERROR, RefusalError, Reply, json_reply
from daq.web.sources.source import Source

log = logging.getLogger(__name__)
MOST_BYTES, MOST_CHARACTERS = 8192, 1000
BODY_SECONDS = 20.0
Fields = dict[str, str]


class Action(NamedTuple):
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    request: Callable[[Fields], dict[str, Any]] | None = None
    """Makes the request to the daemon. Only an operator may send one."""


def _shelve(fields: Fields) -> dict[str, Any]:
    try:
        seconds = parse_quantity(fields["for"], "time").si
    except ValueError as error:
        raise RefusalError(400, f"for: {error}.") from None
    return {"command": "shelve", "name": fields["name"], "seconds": float(seconds)}


ACTIONS = {
    "/login": Action(("name", "password")),
    "/logout": Action(),
    "/api/v1/ack": Action(("name",), ("reason",), lambda fields: {"command": "ack", "name": fields["name"]}),
    "/api/v1/shelve": Action(("name", "for"), ("reason",), _shelve),
    "/api/v1/unshelve": Action(
        ("name",), ("reason",), lambda fields: {"command": "unshelve", "name": fields["name"]}
    ),
}


async def act(request: web.BaseRequest, access: Access, source: Source) -> Reply:
    action = ACTIONS[request.path]
    access.check_origin(request)
    if action.request is None:
        if not access.has_form:
            raise RefusalError(404, "This server has no web.users_file, so there is nobody to log in.")
        fields = await _fields(request, action)
        cookie = await access.log_in(request, **fields) if fields else access.log_out(request)
        return replace(json_reply({}), headers=cookie)
    user = await access.user_of(request)
    if user.role != "operator":
        raise RefusalError(403, "Only an operator may do this.")
    if not source.takes_requests:
        raise RefusalError(403, "This server only reads. Use the pages of the plant's own daemon.")
    fields = await _fields(request, action)
    if any(printable(text) != text for text in fields.values()):
        raise RefusalError(400, "Give printable text, on one line.")
    asked = {**action.request(fields), "reason": fields.get("reason", "")}
    try:
        # The web server may be stopped meanwhile, and must not take a request down half done.
        return json_reply({"message": await asyncio.shield(source.ask(asked, f"{user.name} (web)"))})
    except InputError as error:
        raise RefusalError(400, str(error)) from None
    except (CheckError, sqlite3.Error) as error:
        raise RefusalError(503, f"The daemon could not do it: {error}") from None
    except Exception:
        log.exception("%s could not be carried out", request.path)
        raise RefusalError(500, INTERNAL_ERROR) from None


async def _fields(request: web.BaseRequest, action: Action) -> Fields:
    if request.content_type != "application/json":
        raise RefusalError(415, "Send JSON, with Content-Type: application/json.")
    if request.content_length is None or request.content_length > MOST_BYTES:
        raise RefusalError(413, f"Give a Content-Length, of {MOST_BYTES} bytes at most.")
    try:
        async with asyncio.timeout(BODY_SECONDS):
            fields = json.loads(await request.read())
    except (TimeoutError, ConnectionError, HttpProcessingError, web.RequestPayloadError):
        raise RefusalError(408, "The body did not arrive.") from None
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise RefusalError(400, "The body must be a JSON object.")
    known = action.required + action.optional
    for key, text in fields.items():
        if key not in known:
            raise RefusalError(400, f"{key[:MAX_NAME]}: unknown field.{did_you_mean(key, known)}")
        if not isinstance(text, str) or len(text) > MOST_CHARACTERS:
            raise RefusalError(400, f"{key}: give a text of {MOST_CHARACTERS} characters at most.")
    for key in action.required:
        if not fields.get(key):
            raise RefusalError(400, f"{key}: missing.")
    return fields
