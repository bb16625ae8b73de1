"""Which accounts depend on which channels."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from daq.metering.blocks import Integers
from daq.metering.vocabulary import Layout
from daq.physics.arrays import Bools
from daq.plant.model import Plant


class Groups:
    """Pairs of a group and a column, to reduce conditions from columns to groups."""

    def __init__(self, pairs: Iterable[tuple[int, int]], count: int) -> None:
        groups, self._columns = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
        self._starts = np.searchsorted(groups, np.arange(count + 1))
        self.filled: Bools = np.diff(self._starts) > 0

    def members(self, group: int) -> Integers:
        columns: Integers = self._columns[self._starts[group] : self._starts[group + 1]]
        return columns

    def any(self, holds: Bools) -> Bools:
        found = np.zeros((*holds.shape[:-1], len(self.filled)), bool)
        if len(self._columns) and holds.any():
            starts = self._starts[:-1][self.filled]
            found[..., self.filled] = np.logical_or.reduceat(holds[..., self._columns], starts, axis=-1)
        return found

    def all(self, holds: Bools) -> Bools:
        """An empty group gives False."""
        if not holds.any():
            return np.zeros((*holds.shape[:-1], len(self.filled)), bool)
        return ~self.any(~holds) & self.filled


class Uses:
    """Each table is made when an alarm first needs it."""

    def __init__(self, plant: Plant, layout: Layout) -> None:
        self.plant, self.layout = plant, layout

    @cached_property
    def channel_column(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.layout.channels)}

    @cached_property
    def _pairs(self) -> set[tuple[int, int]]:
        return {
            (column, self.channel_column[channel])
            for name, column in self.layout.column.items()
            for channel in self.plant.channels_of(name).values()
        }

    @cached_property
    def inputs(self) -> Groups:
        """Each account's channels."""
        return Groups(self._pairs, len(self.layout.accounts))

    @cached_property
    def users(self) -> Groups:
        """Each channel's accounts."""
        return Groups(((channel, account) for account, channel in self._pairs), len(self.layout.channels))

    def idle_channels(self, maintenance: Bools) -> Bools:
        """Return the channels that are out of service, since all their accounts are in maintenance."""
        return self.users.all(maintenance) if maintenance.any() else np.zeros(len(self.layout.channels), bool)

    def accounts_of(self, channels: Iterable[int]) -> list[str]:
        """Return the accounts that use any of these channels, in the order of the plant file."""
        columns = {column for channel in channels for column in self.users.members(channel).tolist()}
        return [self.layout.accounts[column].name for column in sorted(columns)]
