"""The last committed cycle, and the status that describes it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.metering.blocks import Results
from daq.metering.inputs.codes import QUALITIES, reason_for
from daq.metering.periods.calendar import iso
from daq.metering.periods.totals import Books
from daq.metering.vocabulary import KINDS, STATES, TOTAL_KEYS, TOTALS, VALUE_KEYS, VALUES, flag_names
from daq.physics.arrays import Floats

_ROWS = {
    kind: [(key, (*VALUES, *TOTALS).index(key)) for key in (*VALUE_KEYS[kind], *TOTAL_KEYS[kind])]
    for kind in KINDS
}


@dataclass(frozen=True, eq=False)
class Latest:
    results: Results
    """Of one cycle."""
    books: Books
    """For the open periods."""
    health: Mapping[str, Any]
    """From the daemon: `missed_cycles`, `links`, `outputs`, and the drivers' `reasons` by channel."""
    head: str
    """The chain head."""
    alarms: Sequence[Mapping[str, Any]] = ()
    """Those that are active, unacknowledged or shelved, as JSON values, the most urgent first. It is the same
    object for as long as the daemon's list does not change."""
    earlier: Sequence[Results] = ()
    """From the daemon: the cycles before it that were in the same commit."""

    @property
    def cycle(self) -> int:
        return int(self.results.cycles[0])

    @property
    def time(self) -> int:
        return int(self.results.times[0])

    @property
    def seq(self) -> int:
        """The last entry of the book at that cycle."""
        return int(self.head.partition("-")[0])

    def each_earlier(self) -> list[Results]:
        """Return the cycles of `earlier` one by one."""
        return [block.rows(slice(row, row + 1)) for block in self.earlier for row in range(len(block.cycles))]

    def status(self, names: Collection[str] | None = None) -> dict[str, Any]:
        """Return the status as plain JSON values, of all channels and accounts or only of those named.

        Only the whole status has the alarms.
        """
        layout = self.results.layout
        return {
            "plant": layout.plant,
            "cycle": self.cycle,
            "time": iso(self.time, layout.timezone),
            "missed_cycles": self.health.get("missed_cycles", 0),
            "chain_head": self.head,
            "channels": self._channels(names),
            **self._accounts(names),
            "links": self.health.get("links", {}),
            "outputs": self.health.get("outputs", {}),
            **({"alarms": list(self.alarms)} if names is None else {}),
        }

    def _channels(self, names: Collection[str] | None) -> dict[str, Any]:
        results, said = self.results, self.health.get("reasons", {})
        values, codes = _plain(results.channel_values[0]), results.channel_codes[0].tolist()
        return {
            name: {
                "value": value,
                "unit": unit,
                "quality": QUALITIES[code],
                "reason": reason_for(code, said.get(name)),
            }
            for name, unit, value, code in zip(
                results.layout.channels, results.layout.units, values, codes, strict=True
            )
            if names is None or name in names
        }

    def _accounts(self, names: Collection[str] | None) -> dict[str, Any]:
        results = self.results
        numbers = _plain(np.vstack([results.values[:, 0], results.totals[:, 0]]).T)
        states, flags = results.states[0].tolist(), results.flags[0].tolist()
        tables: dict[str, Any] = {table: {} for table in KINDS.values()}
        for column, (kind, name) in enumerate(results.layout.accounts):
            if names is None or name in names:
                tables[KINDS[kind]][name] = {
                    "state": STATES[states[column]],
                    "flags": list(flag_names(flags[column])),
                    **{key: numbers[column][row] for key, row in _ROWS[kind]},
                }
        return tables


def _plain(numbers: Floats) -> Any:
    """Return nested lists, with None for NaN."""
    plain = numbers.astype(object)
    plain[np.isnan(numbers)] = None
    return plain.tolist()
