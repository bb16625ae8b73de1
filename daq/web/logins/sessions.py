"""Who is logged in from a browser. Sessions are in memory only, so a restart ends them."""

import secrets
import time
from collections.abc import Callable

from daq.web.logins.users import User

IDLE_SECONDS = 12 * 3600.0
MOST_OF_A_USER = 50


class Sessions:
    def __init__(self) -> None:
        self._open: dict[str, tuple[User, float]] = {}
        """By token, each with the time of its last use. The one unused longest comes first."""

    def begin(self, user: User) -> str:
        own = [token for token, (owner, _) in self._open.items() if owner.name == user.name]
        if len(own) >= MOST_OF_A_USER:
            self.end(own[0])
        token = secrets.token_urlsafe(32)
        self._open[token] = user, time.monotonic()
        return token

    def user_of(self, token: str) -> User | None:
        user, used = self._open.pop(token, (None, 0.0))
        if user is None or time.monotonic() - used > IDLE_SECONDS:
            return None
        self._open[token] = user, time.monotonic()
        return user

    def end(self, token: str) -> None:
        self._open.pop(token, None)

    def keep(self, is_valid: Callable[[User], bool]) -> None:
        self._open = {token: held for token, held in self._open.items() if is_valid(held[0])}
