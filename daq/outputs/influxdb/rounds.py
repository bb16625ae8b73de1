"""When the things that describe the present are sent again."""

import time

ROUND_SECONDS = 10.0
"""How often the daemon's health, the alarm list and a small plant's open periods are sent."""
_ACCOUNTS_PER_ROUND, _MOST_ROUNDS = 40, 12
"""A plant with more accounts sends its open periods less often, in proportion, but within so many rounds."""
_REST, _LONGEST_REST = 5, 600.0
"""They also rest so many times as long as they took, up to so many seconds, to leave a slow server to the cycles."""


class Timer:
    """Due at first, and again some time after each `restart`."""

    def __init__(self) -> None:
        self._at = 0.0

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._at

    def restart(self, seconds: float) -> None:
        self._at = time.monotonic() + seconds


def open_pause(accounts: int, took: float, every: float | None) -> float:
    """Return the seconds until the open periods are sent again, which took `took` seconds the last time."""
    by_size = min(accounts // _ACCOUNTS_PER_ROUND, _MOST_ROUNDS) * ROUND_SECONDS
    return max(by_size, min(_REST * took, _LONGEST_REST), every or 0)
