"""The [alarms.NAME] tables."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Literal

from pydantic import Field

from daq.plant.accounts.balances import Balance
from daq.plant.accounts.media import MEDIA
from daq.plant.accounts.meters import Meter
from daq.plant.display import stored_unit
from daq.plant.fields import Names, Percentage, Problem, Section, Table, did_you_mean, quantity
from daq.plant.inputs.channels import Channel, MaybeGauge
from daq.plant.keys import VALUE_KEYS
from daq.plant.settings import Settings
from daq.plant.units import Unit, find_unit

PRIORITIES = ("low", "medium", "high")
BUILT_IN = (
    *("link", "device", "channel", "frozen", "jump"),
    *("fault", "substituted", "wet", "range", "item", "output", "disk"),
)
"""The name of a built-in alarm is its kind, a dot and its subject."""
_Delay = Annotated[float, quantity("time", "0 s", "31 d")]


def watched(watch: str, channels: Collection[str]) -> tuple[str, str | None]:
    """Return the channel and None, or the account and its key."""
    account, _, key = watch.rpartition(".")
    return (watch, None) if watch in channels else (account, key)


class Alarm(Section):
    """A limit on a channel or on an account's value, or a comparison of flows."""

    watch: str | None = None
    """A channel, or an account's key such as "steam.mass_flow_kg_h"."""
    high: MaybeGauge | None = None
    """The alarm is raised above this. It is gauge if the channel is; an account's pressure is absolute."""
    low: MaybeGauge | None = None
    """The alarm is raised below this."""
    deadband: MaybeGauge | None = None
    """How far back inside the limit the value must come for the alarm to clear."""
    compare: Annotated[tuple[str, ...], Field(max_length=2)] = ()
    """In place of `watch`: two meters or balances whose flows should agree, or one balance that should come to 0."""
    tolerance: Percentage | None = None
    """With `compare`: the difference allowed, as a share of the larger flow. Default: their combined uncertainty."""
    delay: _Delay | None = None
    """How long the condition must last. Default: 0 s, and 1 min with `compare`."""
    off_delay: _Delay | None = None
    """How long it must be gone. Default: 0 to 5 s with a `deadband`, 5 s to 5 min without, and 1 min with `compare`."""
    priority: Literal["low", "medium", "high"] = "medium"
    """How urgent it is."""

    @property
    def band(self) -> float | None:
        """The deadband as a difference, in SI."""
        return self.deadband and self.deadband.si - self.deadband.unit.offset

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        if table.get("compare"):
            for key in sorted({"watch", "high", "low", "deadband"} & table.keys()):
                yield key, "this is for a limit, and does not go with `compare`. Give each its own table"
        elif "watch" not in table:
            yield (
                "watch",
                'missing. Give a channel, or an account\'s key such as "steam.mass_flow_kg_h"; or `compare`',
            )
        elif "high" not in table and "low" not in table:
            yield "high", 'missing. Give `high`, `low` or both, such as high = "1.5 MPa"'
        elif "tolerance" in table:
            yield "tolerance", "this goes with `compare`. A limit has a `deadband`"

    def watch_problems(
        self, channels: Mapping[str, Channel], accounts: Mapping[str, str]
    ) -> Iterator[Problem]:
        """`accounts` gives the kind of each."""
        if self.watch is None:
            return
        subject, key = watched(self.watch, channels)
        if key is None:
            yield from self._limit_problems(channels[subject].si, channels[subject].gauge)
        elif subject in accounts and key in (keys := VALUE_KEYS[accounts[subject]]):
            yield from self._limit_problems(find_unit(stored_unit(key)), False)
        elif subject in accounts:
            advice = did_you_mean(key, keys) or f" Its keys are: {', '.join(keys)}"
            yield "watch", f'"{subject}" has no present value "{key}".{advice}'
        elif self.watch in accounts:
            yield "watch", f'say which value, such as "{self.watch}.{VALUE_KEYS[accounts[self.watch]][0]}"'
        else:
            advice = did_you_mean(self.watch, [*channels, *(f"{name}.{key}" for name in accounts if subject)])
            yield "watch", f'there is no channel or account\'s value "{self.watch}".{advice}'

    def _limit_problems(self, unit: Unit, gauge: bool) -> Iterator[Problem]:
        for key, given in (("high", self.high), ("low", self.low), ("deadband", self.deadband)):
            if given and given.unit.dimension != unit.dimension:
                yield (
                    key,
                    f'this is a {given.unit.dimension}, but a {unit.dimension} is watched, as in "1 {unit.name}"',
                )
                return
            if (
                given
                and key != "deadband"
                and given.unit.reference
                and (given.unit.reference == "gauge") != gauge
            ):
                kind = "gauge" if gauge else "absolute"
                yield (
                    key,
                    f'"{given.unit.name}" is {given.unit.reference}, but "{self.watch}" is {kind}',
                )
        if self.band is not None and self.band < 0:
            yield "deadband", "this cannot be negative"
        if self.high and self.low and self.low.si >= self.high.si:
            yield "low", "this must be under `high`"
        elif self.high and self.low and (self.band or 0) >= self.high.si - self.low.si:
            yield "deadband", "this must be less than the distance between `low` and `high`"

    def compared_meters(self, balances: Mapping[str, Balance]) -> tuple[list[str], list[str]]:
        """Return the meters on each side of the comparison. A return line counts for the other side."""
        sides: tuple[list[str], list[str]] = [], []
        for side, name in enumerate(self.compare):
            sides[side].extend(balances[name].supply if name in balances else [name])
            sides[1 - side].extend(balances[name].returns if name in balances else [])
        return sides

    def compare_problems(
        self, meters: Mapping[str, Meter], balances: Mapping[str, Balance], settings: Settings
    ) -> Iterator[Problem]:
        if unknown := [name for name in self.compare if name not in meters and name not in balances]:
            yield (
                "compare",
                f'there is no meter or balance "{unknown[0]}".{did_you_mean(unknown[0], [*meters, *balances])}',
            )
        elif self.compare:
            first, second = self.compared_meters(balances)
            families = {MEDIA[meters[name].medium].family for name in first + second}
            if not second:
                yield "compare", "name two accounts, or one balance that has a `return`"
            elif both := set(first) & set(second):
                yield "compare", f'"{min(both)}" is on both sides, so it would be compared with itself'
            elif len(families) > 1:
                yield "compare", f"{' and '.join(sorted(families))} cannot be compared"
            elif len({meters[name].conditions(settings).standard for name in first + second}) > 1:
                yield "compare", "these differ in their standard conditions. Give them the same"
