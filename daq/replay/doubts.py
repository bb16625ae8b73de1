"""Signs that a file is of another kind than the options and the plant file say.

Each is a warning that names the option, or a refusal where much of the file would be lost.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from daq.errors import InputError
from daq.metering.blocks import SECOND, Integers
from daq.metering.periods.calendar import iso
from daq.physics.arrays import Bools, Floats
from daq.replay.alignment import Alignment
from daq.replay.channels import Channels
from daq.replay.notes import duration, is_much, listed
from daq.replay.options import Options
from daq.replay.records import EMPTY, Block, Record
from daq.replay.records.series import is_sparse

LONGEST_GAP_YEARS = 10
_YEAR = 366 * 86400 * SECOND
_MOST_CHANGE = 0.01
"""The share of a total by which --held may change it before that is worth a warning."""


class Doubts:
    """Watches the series, the aligned rows and the cycles as they pass."""

    def __init__(
        self, record: Record, channels: Channels, options: Options, zone: str, booked_to: int | None
    ) -> None:
        self._record, self._channels, self._options, self._zone = record, channels, options, zone
        self._name, self._booked_to = record.name, booked_to
        self._as_samples = not (
            options.held or options.interval or record.parts[0].ranges or record.is_export
        )
        self._readings, self._blanks, self._breaks, self._falls, self._rises = np.zeros(
            (5, len(channels)), np.int64
        )
        self._flowed, self._if_held = np.zeros((2, int(channels.rates.sum())))
        self._stops, self._repeats = np.zeros((2, int(channels.rates.sum())), np.int64)
        self._row: Block | None = None
        self._unbooked, self._good = np.zeros((2, len(channels)), np.bool_)
        self._intervals = self._long = self._typical = self._step = 0

    def check_grain(self) -> Iterator[str]:
        """Refuse times that name a day or an hour, and so do not say whether they are its start or its end."""
        for part in self._record.parts:
            if part.grain == "months" and self._options.interval != "start":
                raise InputError(
                    f"{part.name}: the rows give only a month. Use --interval start: each then stands for its month."
                )
            if part.grain == "hours" and part.has_hour_24 and self._options.interval == "start":
                raise InputError(
                    f"{part.name}: there is an hour number 24, so the numbers end their hours. Use --interval end."
                )
        if not self._as_samples or not (self._channels.rates | self._channels.increments).any():
            return
        for part in self._record.parts:
            if part.grain == "hours":
                raise InputError(
                    f"{part.name}: the rows give only the number of an hour. Use --interval start if the hour "
                    "from midnight is number 0, or --interval end if it is number 1."
                )
            advice = (
                "Use --interval start if the row of a date is that day's, "
                "or --interval end if it is the day before's."
            )
            if part.grain == "dates":
                raise InputError(f"{part.name}: the rows have dates without clock times. {advice}")
            if part.grain == "midnights" and part.spool.first < part.spool.last:
                yield f"{part.name}: every row is at midnight, and counts for the time before it. {advice}"

    def series(self, blocks: Iterable[Block]) -> Iterator[Block]:
        flows = self._channels.rates | self._channels.increments
        for block in blocks:
            read = ~np.isnan(block.values)
            self._readings += len(block) if read.all() else read.sum(axis=0)
            if (blank := block.codes == EMPTY).any():
                if flows[self._channels.leading].all():  # while nothing flows, no reading bears on a total
                    blank &= (block.values[:, flows] != 0).any(axis=1)[:, None]
                self._blanks += blank.sum(axis=0)
                self._breaks += (read[:-1] & blank[1:]).sum(axis=0)
            yield block

    def rows(self, blocks: Iterable[Block]) -> Iterator[Block]:
        channels = self._channels
        for block in blocks:
            before = self._row or block[:1]
            if self._row is None and self._booked_to is not None:
                self._check_gap(np.array([self._booked_to, block.times[0]]))
            elif self._row is None and self._as_samples:
                self._unbooked = channels.increments & (abs(block.values[0]) > 0)
            steps = self._check_gap(np.append(before.times, block.times))
            if (summed := channels.counters | channels.increments).any():
                levels = np.concatenate((before.values, block.values))[:, summed]
                self._falls[summed] += (levels[1:] < levels[:-1]).sum(axis=0)
                self._rises[summed] += (levels[1:] > levels[:-1]).sum(axis=0)
            if self._as_samples and channels.rates.any():
                self._compare(
                    np.concatenate((before.values[:, channels.rates], block.values[:, channels.rates])), steps
                )
            if not self._good.all():
                self._good |= ~np.isnan(block.values).all(axis=0)
            self._row = block[-1:]
            yield block

    def _check_gap(self, times: Integers) -> Integers:
        steps = np.diff(times)
        if steps.max() > LONGEST_GAP_YEARS * _YEAR:
            raise InputError(
                f"{self._name}: the row of {iso(times[steps.argmax() + 1], self._zone)} comes over "
                f"{LONGEST_GAP_YEARS} years after the one before. "
                "Correct the date of one of them, or check --date-order."
            )
        return steps

    @np.errstate(all="ignore")
    def _compare(self, flows: Floats, steps: Integers) -> None:
        """Sum by how much --held would change the totals, beyond a shift by one step of an even record."""
        self._stops += (flows[1:] == 0).sum(axis=0)
        self._repeats += (flows[1:] == flows[:-1])[int(steps[0] == 0) :].sum(axis=0)
        steps = np.minimum(steps, self._channels.max_gap)
        uneven = steps - np.median(steps[1:] if len(steps) > 1 else steps)
        self._flowed += np.nansum(np.maximum(abs(flows[1:]), abs(flows[:-1])) * steps[:, None], axis=0)
        if uneven.any():
            self._if_held += np.nansum(np.diff(flows, axis=0) * uneven[:, None], axis=0)

    def cycles(self, steps: Integers) -> None:
        """Take the intervals of some cycles that are not down for another reason."""
        if not self._step and len(steps):
            self._step = round(np.median(steps))
        long = steps[steps > self._channels.max_gap]
        if len(long) > self._long:
            self._typical = round(np.median(long))
        self._intervals, self._long = self._intervals + len(steps), self._long + len(long)

    @property
    def _sparse(self) -> Bools:
        ageless = self._channels.used & (self._channels.max_ages == 0)
        return np.asarray(ageless & is_sparse(self._readings, self._blanks, self._breaks))

    def refuse(self, alignment: Alignment) -> None:
        channels, name = self._channels, self._name
        if self._long > max(1, self._intervals / 2):
            held = (
                " If a row is written only when a value changes, use --held instead."
                if self._as_samples
                else ""
            )
            raise InputError(
                f"{name}: most rows are about {self._typical / SECOND:.12g} s apart, but max_gap is "
                f"{channels.max_gap / SECOND:.12g} s, so their time would be down and nothing counted. "
                f'Set max_gap = "{min(3 * self._typical / SECOND, 365 * 86400):.12g} s" or so under [plant].{held}'
            )
        if self._options.allow_bad:
            return
        remedy = (
            "Give each a max_age in the plant file that reaches to its next reading, or use --held if a value is "
            "written only when it changes. If the readings were lost, use --allow-bad."
        )
        # A counter's next reading makes up for those that it lacks.
        if (sparse := self._sparse & ~channels.counters).any():
            raise InputError(
                f"{name}: blank cells part the readings of {listed(channels.names(sparse))}. {remedy}"
            )
        stale = (
            channels.used
            & ~channels.counters
            & (2 * alignment.stale > alignment.rows)
            & (alignment.stale >= 5)
        )
        if stale.any():
            raise InputError(
                f"{name}: the readings of {listed(channels.names(stale))} are too old in most rows. {remedy}"
            )
        dead = [[at for at in own if not self._good[at]] for own in channels.needs]
        doubted = [
            at for own in dead for at in own if any(one.values.doubted[at] for one in self._record.parts)
        ]
        if doubted and all(dead) and alignment.rows >= 5:
            names = dict.fromkeys(channels.wanted[at].channel for at in doubted)
            raise InputError(
                f"{name}: no reading of {listed(names)} is good, so nothing would be counted. Check the channel's "
                "`column`, and --good. If the readings were bad, use --allow-bad."
            )

    def warnings(self, alignment: Alignment) -> Iterator[str]:
        yield from self._of_missing_readings(alignment)
        yield from self._of_counters_and_increments()
        yield from self._of_held_values(alignment)
        yield from self._of_units()
        if self._long:
            warning = f"{self._long:,} intervals are longer than max_gap and count as down."
            if self._as_samples:
                warning += " If a value lasts until the next, use --held."
            if not self._record.is_export:
                warning += " If the rows are meant to be so far apart, raise max_gap."
            yield warning

    def _of_missing_readings(self, alignment: Alignment) -> Iterator[str]:
        channels = self._channels
        for at in np.flatnonzero(channels.used & (alignment.stale > 0)).tolist():
            yield (
                f"channel {listed([channels.wanted[at].channel])} is bad in {alignment.stale[at]:,} rows, where its "
                "last reading is too old. Its max_age, or --held, makes a reading last longer."
            )
        if names := channels.names(self._sparse & channels.counters):
            yield (
                f"blank cells part the readings of {listed(names)}, so what it gains over them is booked as "
                "substituted. If it is only recorded less often, give it a max_age that reaches to its next reading."
            )
        if names := channels.names(channels.used & ~self._good & (self._row is not None)):
            yield f"no reading of {listed(names)} is good. If it did work, check the channel's `column`."
        if late := channels.names(channels.used & (alignment.unseen > 0)):
            most = alignment.unseen[channels.used].max()
            yield f"{listed(late)} had no reading yet in up to {most:,} rows, and is bad there."

    def _of_counters_and_increments(self) -> Iterator[str]:
        channels = self._channels
        if names := channels.names(self._unbooked):
            yield (
                f"the first row of {listed(names)} has no interval, so its quantity is not counted. Use --interval "
                "end if a row's time ends its interval, or --interval start if it starts it."
            )
        falling = [
            is_much(falls + 2, falls + rises) for falls, rises in zip(self._falls, self._rises, strict=True)
        ]
        if names := channels.names(np.array(falling) & channels.counters):
            yield (
                f"the counter {listed(names)} keeps falling, so its total is in doubt. If a row holds the quantity "
                "of its own interval, make it the meter's mass_increment or volume_increment, and use --interval."
            )
        if names := channels.names(channels.increments & (self._rises >= 10 * (self._falls + 1))):
            yield (
                f"the increment {listed(names)} keeps rising, and every row was added to the total. If it is a "
                "running total, make it the meter's mass_counter or volume_counter."
            )

    def _of_held_values(self, alignment: Alignment) -> Iterator[str]:
        """Find signs that a flow is written only when it changes."""
        channels = self._channels
        changed = np.zeros(len(channels), np.bool_)
        changed[channels.rates] = abs(self._if_held) > _MOST_CHANGE * self._flowed
        if names := channels.names(changed):
            yield (
                f"the rows are unevenly spaced, and each value of {listed(names)} was counted for the time before "
                "it. If a value is written when it changes, and lasts until the next, use --held: the total differs."
            )
        # Samples of a flow that often stands still would show 0 twice running.
        switched = np.zeros(len(channels), np.bool_)
        switched[channels.rates] = (self._repeats == 0) & (self._stops >= max(2, alignment.rows / 5))
        if names := channels.names(switched & ~changed):
            yield (
                f"{listed(names)} often stops, yet never has one value twice running. Each value was counted for "
                "the time before it. If it is written when it changes, and lasts until the next, use --held."
            )

    def _of_units(self) -> Iterator[str]:
        """Find a quantity that is taken as a flow, or the reverse. Tonnes equal t/h only in hourly rows."""
        channels = self._channels
        periods = {at: found for part in self._record.parts for at, found in part.values.periods.items()}
        for at, (unit, seconds) in periods.items():
            if self._step and abs(self._step / SECOND / seconds - 1) > 0.05 and channels.used[at]:
                key = (
                    "a flow"
                    if unit.dimension.endswith("flow")
                    else "a mass_increment, a volume_increment or a counter"
                )
                yield (
                    f"the file gives {listed([channels.wanted[at].channel])} in {unit.name}, and its rows are "
                    f"{duration(self._step)} apart, so the channel's `unit` gives another total. If the file is "
                    f'right, set unit = "{unit.name}", and give the channel to its meter as {key}.'
                )
