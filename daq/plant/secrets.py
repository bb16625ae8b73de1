"""Secrets, which a plant file names and never holds."""

import os
from collections.abc import Iterator
from pathlib import Path

from daq.errors import InputError
from daq.plant.fields import Problem, Table

MAX_BYTES = 65536


def source_problems(table: Table, secret: str) -> Iterator[Problem]:
    """A secret comes from a file or from the environment, and not from both."""
    if f"{secret}_file" in table and f"{secret}_env" in table:
        yield f"{secret}_env", f"give either this or `{secret}_file`"


def login_problems(table: Table, user_key: str = "username") -> Iterator[Problem]:
    """A user name and a password go together."""
    yield from source_problems(table, "password")
    has_password = "password_file" in table or "password_env" in table
    if user_key in table and not has_password:
        yield "password_file", "missing. Name a file that holds the password, or give `password_env`"
    if has_password and not table.get(user_key):
        yield user_key, "missing. A password needs a user name"


def read_secret(key: str, file: str | None, env: str | None, folder: Path) -> str | None:
    """Return the secret that KEY_file or KEY_env points to, or None when neither is given.

    `key` is whole, such as "links.dcs.password". A message repeats neither the secret nor the name that
    was given for it, since people paste the one in place of the other.
    """
    if file is not None:
        return _from_file(f"{key}_file", folder / file)
    if env is None:
        return None
    if secret := os.environ.get(env):
        return secret
    raise InputError(f"{key}_env: the environment variable that it names is empty or not set. Set it.")


def _from_file(key: str, path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        secret = content.decode("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(
            f"{key}: the file cannot be read: {error.strerror}. A relative path starts at the plant file."
        ) from None
    except ValueError:
        raise InputError(f"{key}: this must name a file of UTF-8 text.") from None
    if not secret or "\n" in secret or len(content) > MAX_BYTES:
        raise InputError(f"{key}: the file must hold the secret alone, on one line.")
    return secret
