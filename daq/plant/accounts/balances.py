"""A balance: supply lines less return lines."""

from collections.abc import Iterator, Mapping
from typing import Annotated

from pydantic import Field

from daq.plant.accounts.media import MEDIA
from daq.plant.accounts.meters import Meter
from daq.plant.fields import Input, Names, Problem, Section, Table, channel_or_constant, did_you_mean
from daq.plant.settings import Settings


class Balance(Section):
    """Mass and heat by MI 2451 eqs. 2.1 to 2.5, or the sum of several gas or air lines."""

    supply: Annotated[tuple[str, ...], Field(min_length=1)]
    """The meters that are added."""
    returns: tuple[str, ...] = Field(default=(), alias="return")
    """The meters that are subtracted."""
    cold_water: Annotated[Input, channel_or_constant("temperature", "0 degC", "99 degC")] | None = None
    """The temperature of the make-up water. Without it, its heat is not subtracted."""

    @property
    def members(self) -> tuple[str, ...]:
        """The supply meters, and then the return meters."""
        return *self.supply, *self.returns

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        seen: set[str] = set()
        families = set()
        for key in ("supply", "return"):
            for name in map(str, table[key] if isinstance(table.get(key), list) else ()):
                if name not in names.meters:
                    yield key, f'there is no meter "{name}".{did_you_mean(name, names.meters)}'
                elif name in seen:
                    yield key, f'"{name}" is in this balance twice. Name each meter once'
                elif medium := MEDIA.get(str(names.meters[name].get("medium"))):
                    closed = "return_temperature" in names.meters[name]
                    families.add(f"closed loops of {medium.family}" if closed else medium.family)
                seen.add(name)
        if len(families) > 1:
            yield "supply", f"{' and '.join(sorted(families))} cannot be added up. Give each its own balance"
        elif "cold_water" in table and families - {"water"}:
            yield "cold_water", "this applies to open lines of steam and water only. Leave it out"

    def basis_problems(self, meters: Mapping[str, Meter], settings: Settings) -> Iterator[Problem]:
        """Standard volumes and heats of combustion add up only if they are stated on one basis."""
        names = self.members
        bases = [(meters[name].conditions(settings).basis, meters[name].calorific) for name in names]
        for name, basis in zip(names, bases, strict=True):
            if basis != bases[0]:
                keys = "standard conditions, `calorific` or `combustion_temperature`"
                yield "supply", f'"{names[0]}" and "{name}" differ in {keys}. Give them the same'
