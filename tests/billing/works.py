"""A plant with two customers, run by the hour."""

from tests.support.commands import run, run_json
from tests.support.cycles import water
from tests.support.daemons import write_plant
from tests.support.ledgers import ledger_rig

LAST_WEEK = "2025-03-25T00:00Z"
"""A start that leaves 168 hours of March. A test's cost goes with its hours, and few need a whole month."""
_BEFORE_THE_LAST_WEEK = "uncovered", "2025-03-01T00:00:00+00:00", 24 * 86400


def plant_text(accounts='["steam"]', terms="", more=""):
    """`steam` and `back` are flow meters, and `feed` and `spare` counters. The laundry has `wash`."""
    return f"""
[plant]
name = "Works"
cycle = "1 h"
max_gap = "90 min"
[channels]
m = {{ unit = "t/h" }}
r = {{ unit = "t/h" }}
c = {{ unit = "t", max_rate = "50 t/h" }}
s = {{ unit = "t", max_rate = "50 t/h" }}
wash_flow = {{ unit = "t/h" }}
{water("steam", "m")}
{water("back", "r")}
{water("feed", "c", "mass_counter")}
{water("spare", "s", "mass_counter")}
{water("wash", "wash_flow")}
[balances]
net = {{ supply = ["steam"], return = ["back"] }}
mixed = {{ supply = ["steam", "feed"] }}
counted = {{ supply = ["feed", "spare"] }}
[customers.laundry]
title = "Snow White Ltd"
accounts = ["wash"]
[customers.bakery]
title = "Bakery, building 4"
accounts = {accounts}
{terms}
{more}
"""


class Works:
    """`steam` passes 10 t/h and `back` 4; `feed` counts 7 t/h and `spare` 2, whether or not they are read."""

    def __init__(self, folder, text, start="2025-03-01T00:00Z"):
        self.path, self.text, self._time = write_plant(folder, text), text, start
        self._hours, self._steps, self.offset = 0, [], 1000.0

    def hours(self, count, **readings):
        """A reading that is given takes the place of the true one."""
        hours = range(self._hours + 1, self._hours + count + 1)
        true = {"c": [self.offset + 7 * hour for hour in hours], "s": [2.0 * hour for hour in hours]}
        self._hours += count
        return self._then(lambda rig: rig.run(count, 3600, **{**self._steady(), **true, **readings}))

    def stop(self, count):
        self._hours += count
        readings = {**self._steady(), **self._counters()}
        return self._then(lambda rig: rig.restart(3600 * count, **readings))

    def maintain(self, *names):
        return self._then(lambda rig: setattr(rig, "maintenance", frozenset(names)))

    def reload(self, text):
        return self._then(
            lambda rig: (rig.reload(text), setattr(self, "text", text), self.path.write_text(text))
        )

    def book(self):
        """Write all that was asked for to the ledger, and close it."""
        with ledger_rig(self.path.with_name("data"), self.text, self._time, **self._first) as rig:
            for step in self._steps:
                step(rig)
            self._time, self._steps = rig.status()["time"], []
        self._first = {**self._steady(), **self._counters()}
        return self

    def statement(self, month="2025-03", *words):
        return run_json("statement", self.path, "bakery", "--month", month, *words)

    def issue(self, month="2025-03"):
        return self.statement(month, "--issue", "--accept", "all=agreed")

    def adjust(self, name, day, mass, *words, reason="by the tank"):
        return run("adjust", self.path, name, "--at", day, "--mass", mass, "--reason", reason, *words)

    def correct(self, old, new, first, last, reason="the scale was wrong"):
        assert old in self.text
        (corrected := self.path.with_name("corrected.toml")).write_text(self.text.replace(old, new))
        return run("recalc", self.path, corrected, "--from", first, "--to", last, "--reason", reason)

    _first = {"m": 10, "r": 4, "wash_flow": 3.14159, "c": 1000.0, "s": 0.0}  # noqa: RUF012

    def _steady(self):
        return {"m": 10, "r": 4, "wash_flow": 3.14159}

    def _counters(self):
        return {"c": self.offset + 7 * self._hours, "s": 2.0 * self._hours}

    def _then(self, step):
        self._steps.append(step)
        return self


def tonnes(statement, name=None):
    """Return a line's measured, substituted, estimated, adjusted, carried and billable mass."""
    line = next(one for one in statement["lines"] if name in (None, one["name"]))
    prefixes = ("", "substituted_", "estimated_", "adjusted_", "carried_", "billable_")
    return [line[f"{prefix}mass_kg"] / 1000 for prefix in prefixes]


def kinds(statement):
    """Return those of the open items, but for the one that says no more than that the books begin at LAST_WEEK."""
    found = ((one["kind"], one.get("time"), one.get("seconds")) for one in statement["open_items"])
    return [one[0] for one in found if one != _BEFORE_THE_LAST_WEEK]
