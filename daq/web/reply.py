"""What a request is answered with."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

INTERNAL_ERROR = "An internal error. The server's log has the details."
_AT_ONCE = 100
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


@dataclass(frozen=True)
class Reply:
    body: bytes
    media_type: str
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)


class RefusalError(Exception):
    """A request that is not served. The message names the cause, and goes to the client."""

    def __init__(self, status: int, message: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(message)
        self.reply = Reply(_encode({"error": message}).encode(), "application/json", status, headers or {})


def json_reply(value: Any, status: int = 200) -> Reply:
    return Reply("".join(_pieces(value)).encode(), "application/json", status)


def _pieces(value: Any, depth: int = 0) -> Iterator[str]:
    """Encode a long table a part at a time: the encoder keeps every other thread waiting while it runs."""
    if isinstance(value, dict | list) and len(value) > _AT_ONCE:
        items = iter(value.items() if isinstance(value, dict) else value)
        parts = iter(lambda: type(value)(islice(items, _AT_ONCE)), type(value)())
        opening, closing = ("{", "}") if isinstance(value, dict) else ("[", "]")
        yield opening + ",".join(_encode(part)[1:-1] for part in parts) + closing
    elif isinstance(value, dict) and value and depth == 0:
        for number, (key, inner) in enumerate(value.items()):
            yield f"{',' if number else '{'}{_encode(key)}:"
            yield from _pieces(inner, 1)
        yield "}"
    else:
        yield _encode(value)
