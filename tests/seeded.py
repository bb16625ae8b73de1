"""How many seeded cases a test tries. CI tries all, and `make test` alone a third, so that it stays quick."""

import os

_EVERY = 1 if os.environ.get("CI") else 3


def some(seeds):
    return seeds[::_EVERY]


def cases(count):
    return len(some(range(count)))
