"""Who may ask: passwords and sessions, the Host header, and where a request comes from."""

import asyncio
import hmac
import logging
import secrets
import time
from base64 import b64decode
from collections.abc import Callable, Hashable, Mapping
from ipaddress import ip_address
from pathlib import Path

from aiohttp.web import BaseRequest

from daq.errors import InputError
from daq.plant.outputs.web import WebServer
from daq.plant.secrets import read_secret
from daq.web.logins import passwords
from daq.web.logins.sessions import Sessions
from daq.web.logins.users import User, read_users
from daq.web.reply import RefusalError

log = logging.getLogger(__name__)
MOST_WRONG_PASSWORDS = 20
"""From one address in a minute."""
MOST_WAITING = 32
OWN_HEADER = "X-Flowdaq"
"""The pages send it with every request. A browser lets no other site add it, since we allow none to (CORS)."""
ANYONE = User("", "viewer")
"""Who asks, where there are no log-ins."""
_MOST_ADDRESSES = 10_000
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="flowdaq", charset="UTF-8"'}


class Access:
    """Call `load` before anything else. `report` is told why the log-ins cannot be read, and None once they can."""

    def __init__(self, settings: WebServer, folder: Path, report: Callable[[str | None], None]) -> None:
        self._settings, self._folder, self._report = settings, folder, report
        self._hosts = {"localhost", *map(str.lower, settings.hosts)}
        self._cookie = f"flowdaq-{settings.listen.port}"  # a browser shares cookies between a host's ports
        self._key, self._sessions = secrets.token_bytes(32), Sessions()
        self._users: dict[str, User] = {}
        self._known: dict[bytes, User] = {}
        """By a keyed digest of the name and the password. A program sends both with every request."""
        self._reload_mark: Hashable = None
        self._fault: str | None = None
        self._loading, self._hashing, self._waiting = asyncio.Lock(), asyncio.Lock(), 0
        self._wrong: dict[str, int] = {}
        self._counted_since = time.monotonic()

    @property
    def has_form(self) -> bool:
        """The pages ask for the password themselves, so their files, which hold no data, need none."""
        return self._settings.users_file is not None

    async def load(self, reload_mark: Hashable) -> None:
        """Read the passwords. A session ends if anything about its user has changed."""
        self._users, single = await asyncio.to_thread(self._read)
        self._known = {digest: user for digest, user in self._known.items() if self._is_listed(user)} | single
        self._sessions.keep(lambda user: self._is_listed(user) or user in single.values())
        self._reload_mark = reload_mark

    async def reload_if_changed(self, reload_mark: Hashable) -> None:
        """Load again after a reload. While that fails nobody is let in, since it may have been meant to bar someone."""
        async with self._loading:
            if reload_mark == self._reload_mark:
                return
            fault = None
            try:
                await self.load(reload_mark)
            except InputError as error:
                fault = str(error)
            if fault != self._fault:
                self._fault = fault
                self._report(fault)
                log.log(
                    logging.ERROR if fault else logging.INFO, "%s", fault or "the log-ins can be read again"
                )
        if fault:
            raise RefusalError(503, "The log-ins cannot be read. The server's log says why.")

    async def user_of(self, request: BaseRequest) -> User:
        """Return who asks, or raise RefusalError."""
        headers = request.headers
        if not (self._settings.username or self.has_form):
            if not (self._settings.insecure or _is_ours(headers.get("Host", ""), self._hosts)):
                # A foreign page could point its own name at 127.0.0.1, and read us through a visitor's browser.
                raise RefusalError(
                    403, "This host name is not served. Use localhost, or add it to web.hosts."
                )
            return ANYONE
        if user := self._sessions.user_of(request.cookies.get(self._cookie, "")):
            return user
        # The challenge would put the browser's own dialog over the pages' form.
        challenge = {} if self.has_form and OWN_HEADER in headers else _CHALLENGE
        if "Authorization" not in headers:
            raise RefusalError(401, "A user name and a password are needed.", challenge)
        return await self._verified(*_credentials(headers["Authorization"]), request.remote or "", challenge)

    async def log_in(self, request: BaseRequest, name: str, password: str) -> Mapping[str, str]:
        """Begin a session, and return the header that gives it to the browser."""
        user = await self._verified(name, password, request.remote or "", {})
        self.log_out(request)
        log.info("%s logged in from %s", user.name, request.remote)
        return self._set_cookie(self._sessions.begin(user))

    def log_out(self, request: BaseRequest) -> Mapping[str, str]:
        self._sessions.end(request.cookies.get(self._cookie, ""))
        return self._set_cookie("; Max-Age=0")

    def check_origin(self, request: BaseRequest) -> None:
        """Refuse a change that another site had a logged-in browser ask for."""
        headers = request.headers
        if OWN_HEADER not in headers:
            raise RefusalError(403, f"A request that changes something needs the header {OWN_HEADER}: 1.")
        if "Sec-Fetch-Site" in headers:
            ours = headers["Sec-Fetch-Site"] == "same-origin"
        else:  # a program, or a browser over plain HTTP
            host = headers.get("Host", "").lower()
            origin = headers.get("Origin", f"//{host}").lower().partition("//")[2]
            ours = origin == host or origin.partition(":")[0] in self._hosts - {"localhost"}
        if not ours:
            raise RefusalError(403, "This request comes from another site. A proxy's name goes in web.hosts.")

    def _read(self) -> tuple[dict[str, User], dict[bytes, User]]:
        """Return the users of the file by name, and the one of `username` by its digest."""
        settings, name = self._settings, self._settings.username
        users = read_users(self._folder / settings.users_file) if settings.users_file else {}
        if name is None:
            return users, {}
        if name in users:
            raise InputError("web.username: web.users_file has this name too. Keep one of the two.")
        password = read_secret("web.password", settings.password_file, settings.password_env, self._folder)
        digest = self._digest(name, password or "")
        return users, {digest: User(name, "viewer", password=digest.hex())}

    def _is_listed(self, user: User) -> bool:
        return self._users.get(user.name) == user

    def _digest(self, name: str, password: str) -> bytes:
        return hmac.digest(self._key, ascii((name, password)).encode(), "sha256")

    async def _verified(self, name: str, password: str, peer: str, challenge: Mapping[str, str]) -> User:
        self._check_tries(peer)
        digest = self._digest(name, password)
        if digest not in self._known and self.has_form:
            await self._hash_in_turn(name, password, digest, peer)
        if user := self._known.get(digest):
            return user
        self._wrong[peer] = self._wrong.get(peer, 0) + 1
        # What is no user's name may be a password that was typed into the wrong field.
        who = name if name in self._users or name == self._settings.username else "an unknown user"
        barred = self._wrong[peer] == MOST_WRONG_PASSWORDS
        log.warning(
            "failed log-in of %s from %s%s", who, peer, ", which is barred for up to a minute" * barred
        )
        raise RefusalError(401, "The user name or the password is wrong.", challenge)

    async def _hash_in_turn(self, name: str, password: str, digest: bytes, peer: str) -> None:
        """Hash one password at a time, off the event loop. If it is right, it becomes known."""
        if self._waiting >= MOST_WAITING:
            raise RefusalError(503, "Too many are logging in. Try again in a moment.", {"Retry-After": "2"})
        self._waiting += 1
        try:
            async with self._hashing:
                self._check_tries(peer)
                if digest in self._known:
                    return
                user = self._users.get(name)
                stored = user.password if user else passwords.unmatchable()
                matches = await asyncio.to_thread(passwords.matches, password, stored)
                if matches and user and self._is_listed(user):
                    self._known = {key: other for key, other in self._known.items() if other != user}
                    self._known[digest] = user
        finally:
            self._waiting -= 1

    def _check_tries(self, peer: str) -> None:
        if time.monotonic() - self._counted_since > 60 or len(self._wrong) > _MOST_ADDRESSES:
            self._wrong, self._counted_since = {}, time.monotonic()
        if self._wrong.get(peer, 0) >= MOST_WRONG_PASSWORDS:
            raise RefusalError(429, "Too many wrong passwords. Wait a minute.", {"Retry-After": "60"})

    def _set_cookie(self, value: str) -> Mapping[str, str]:
        secure = "; Secure" * bool(self._settings.certificate)
        return {"Set-Cookie": f"{self._cookie}={value}; HttpOnly; SameSite=Strict{secure}"}


def _credentials(authorization: str) -> tuple[str, str]:
    scheme, _, encoded = authorization.partition(" ")
    try:
        both = b64decode(encoded.strip(), validate=True) if scheme.lower() == "basic" else b""
    except ValueError:
        both = b""
    name, _, password = both.decode(errors="surrogateescape").partition(":")
    return name, password


def _is_ours(host: str, names: set[str]) -> bool:
    """An address in figures is always ours: only a name can be pointed elsewhere."""
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        ip_address(name)
    except ValueError:
        return not host or name.lower() in names
    return True
