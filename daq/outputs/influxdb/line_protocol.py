"""InfluxDB's line protocol. A line here never holds a line break, so a body can be cut at any of them."""

import json
import re
from collections.abc import Mapping
from functools import lru_cache
from math import isfinite

_GUARD = "\u200b"
"""A zero-width space, which no name can hold."""
_UNSAFE = re.compile(r"(?<=\\)(?=[,=]|$)")
_IN_TAGS = str.maketrans({" ": r"\ ", ",": r"\,", "=": r"\=", "\n": r"\ ", "\r": r"\ "})
_IN_TEXT = str.maketrans({"\\": r"\\", '"': r"\"", "\n": " ", "\r": " "})
_IN_LITERALS = str.maketrans({"\\": r"\\", "'": r"\'", **dict.fromkeys(map(chr, range(32)), "\ufffd")})
_INTEGERS = frozenset({"cycle", "seq", "position", "precedence"})
_SERIES = re.compile(rb"(.*?[^\\]) ")


def tag_of(name: str) -> str:
    """Return a name as InfluxDB holds it.

    The protocol has no escape for a backslash in a tag. One at the end would escape the separator, and one before a
    comma or "=" can make InfluxDB 1.x miss the end of the line, and drop the next lines too. These get a guard.
    """
    return _UNSAFE.sub(_GUARD, name) if "\\" in name else name


def name_of(tag: str) -> str:
    """Undo `tag_of`."""
    return tag.replace(_GUARD, "")


def literal(name: str) -> str:
    """Return a name as a string of InfluxQL. InfluxDB 3.0 to 3.6 ignore bound parameters, so we quote it ourselves.

    No name holds a control character, and InfluxQL cannot quote them all, so one becomes U+FFFD.
    """
    return "'" + tag_of(name).translate(_IN_LITERALS) + "'"


def series(measurement: str, **tags: str) -> str:
    """Return the start of a line. An empty tag is left out, which queries cannot tell from an empty one."""
    return measurement + "".join([f",{key}={_escaped(name)}" for key, name in sorted(tags.items()) if name])


@lru_cache(maxsize=1024)
def _escaped(name: str) -> str:
    return tag_of(name).translate(_IN_TAGS)


def fields(values: Mapping[str, object]) -> str:
    """Return the middle of a line. Every figure is a float, since a field can never change its type."""
    known = [(key, value) for key, value in values.items() if value is not None]
    return ",".join([f"{key}={text}" for key, value in known if (text := _field(key, value))])


def line(start: str, values: Mapping[str, object], time: int, rank: int = 0) -> bytes:
    return timed(f"{start} {fields(values)}", time, rank)


def timed(text: str, time: int, rank: int = 0) -> bytes:
    """Return a whole line. `time` is in microseconds, and `rank` sets points of one time nanoseconds apart."""
    return f"{text} {time * 1000 + rank % 1000}\n".encode(errors="replace")


def grouped(body: bytes) -> bytes:
    """Put the lines of each measurement and series together, and keep their order otherwise."""
    return b"".join(sorted(body.splitlines(keepends=True), key=lambda point: identity(point)[0]))


def identity(point: bytes) -> tuple[str, int]:
    """Return the series of a line, as it was written, and its time in microseconds."""
    found = _SERIES.match(point)
    return found[1].decode() if found else "", int(point.rpartition(b" ")[2]) // 1000


def _field(key: str, value: object) -> str | None:
    if isinstance(value, float):
        return float.__repr__(value) if isfinite(value) else None
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return f"{value}i" if key in _INTEGERS else f"{value}.0"
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    return f'"{text.translate(_IN_TEXT)}"'
