"""Reading a plant file's bytes into plain tables."""

import codecs
import hashlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli  # compiled, and three times as fast as tomllib on a large plant

from daq.errors import InputError

MAX_BYTES = 16 * 2**20
DESCRIPTION = "description"
"""Any table may have this key, with a text for people. It is no setting, so no model holds it."""
_MARKS = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
# The parser's time grows with the square of a dotted key's length.
_ENDLESS_KEY = re.compile(
    r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){32}""", re.MULTILINE
)


def read_document(path: Path) -> tuple[dict[str, Any], str]:
    """Return the file's tables, and the SHA-256 of its bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. `daq init` writes a plant file to start from.") from None
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{path}: a plant file may have {MAX_BYTES // 2**20} MiB at most. Is this the right file?"
        )
    document = _parse(path, _decode(path, content))
    # Readers take each key of [meters] for a name, and each of [display] for a unit.
    for table in (document, *(table for key, table in document.items() if key != "plant")):
        if isinstance(table, dict) and isinstance(table.get(DESCRIPTION), str):
            del table[DESCRIPTION]
    return document, hashlib.sha256(content).hexdigest()


def without_descriptions(value: Any) -> Any:
    """Return a copy of tables with only their settings. A channel or a meter may still be named "description"."""
    if isinstance(value, dict):
        return {
            sys.intern(key): without_descriptions(inner)
            for key, inner in value.items()
            if key != DESCRIPTION or not isinstance(inner, str)
        }
    if isinstance(value, list):
        return list(map(without_descriptions, value))
    return sys.intern(value) if type(value) is str else value


def as_json_values(value: Any) -> Any:
    """Return a copy of tables as the ledger keeps them, with dates as text. Equal texts are held once."""
    if isinstance(value, dict):
        return {sys.intern(key): as_json_values(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(as_json_values, value))
    return value if isinstance(value, int | float | None) else sys.intern(str(value))


def data_folder(path: Path) -> Path:
    """Return a plant's data folder, without checking the rest of the file: the books open even while it is wrong."""
    settings = read_document(path)[0].get("plant", {})
    folder = settings.get("data_dir", "data") if isinstance(settings, dict) else None
    if not isinstance(folder, str) or "\0" in folder:
        raise InputError(f"{path}: plant.data_dir: this must be a folder's name, in quotes")
    return path.resolve().parent / folder


def with_one_account(document: dict[str, Any], name: str) -> dict[str, Any]:
    """Return the document with one meter or psychrometer and its channels. An unknown name leaves it whole."""
    tables = {key: table for key, table in document.items() if isinstance(table, dict)}
    channels = tables.get("channels", {})
    for kind in ("meters", "psychrometers"):
        if isinstance(account := tables.get(kind, {}).get(name), dict):
            words = {*_texts(account), *_texts(tables.get("plant"))}
            kept = {
                "channels": {key: channels[key] for key in channels if key in words},
                kind: {name: account},
            }
            return {**document, "meters": {}, "balances": {}, "psychrometers": {}, **kept}
    return document


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, dict):
        for inner in value.values():
            yield from _texts(inner)
    elif isinstance(value, str):
        yield value


def _decode(path: Path, content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not UTF-8 text. Save the file as UTF-8.")
    return re.sub(r"\r+\n?", "\n", text)


def _parse(path: Path, text: str) -> dict[str, Any]:
    try:
        if _ENDLESS_KEY.search(text):
            raise RecursionError
        return tomli.loads(text)
    except RecursionError:
        raise InputError(f"{path}: tables or lists are nested too deeply for a plant file.") from None
    except ValueError as error:
        where = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1] if where else ""
        raise InputError(f"{path}: not valid TOML: {error}.{_syntax_advice(line)}") from None


def _syntax_advice(line: str) -> str:
    """Name the likely slip. The line itself is not shown, since a misplaced secret could be on it."""
    if re.search("[“”„«»‘’]", line):
        return ' Use straight quotes (").'
    if re.search("[\xa0\u200b\ufeff]", line):
        return " The line has a no-break or invisible space. Type it again."
    if re.search(r"=\s*-?\d+,\d", line):
        return " Write numbers with a decimal point."
    if re.search(r"=\s*[-\d.]*\s*[^\W\d]", line):
        return ' Text, and a value with a unit, go in quotes: "1 s".'
    if not line.partition("=")[0].isascii():
        return ' A name with letters outside A to Z goes in quotes: [meters."пар"].'
    return ""
