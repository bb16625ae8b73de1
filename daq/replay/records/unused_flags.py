"""Columns that nothing reads, although their headers suggest that they tell bad readings from good."""

import re
from collections.abc import Collection, Iterator

from daq.replay.files.cells import Rows
from daq.replay.notes import listed
from daq.replay.records.header import Head, joined
from daq.replay.records.quality import Labels, flag_subject, holds_qualities

_MOST_SHOWN = 6


class UnusedFlags:
    """Watches such columns through the whole file. `taken` has every column that is read, `readings` among them."""

    def __init__(self, head: Head, readings: Collection[int], taken: Collection[int]) -> None:
        self._head, self._several = head, len(readings) > 1
        self._columns = {
            at: Labels(_MOST_SHOWN)
            for at in range(len(head.headers))
            if at not in taken and _may_judge(head, at, readings)
        }

    def add(self, rows: Rows) -> None:
        for column, labels in self._columns.items():
            if len(labels.texts) <= _MOST_SHOWN:
                labels.read(rows.columns([column]))

    def warnings(self) -> Iterator[str]:
        varied = [at for at, labels in self._columns.items() if len(labels.texts) > 1]
        for column in varied:
            texts = sorted(self._columns[column].texts)
            # Q is also the symbol of heat and of flow.
            if joined(self._head.headers[column]) == "q" and len(list(filter(str.isdigit, texts))) > 2:
                continue
            yield (
                f"column {self._head.label(column)} has {listed(texts, _MOST_SHOWN)}, and was not used. If it "
                f"marks bad readings, those were counted: give --quality-column {column + 1}, and its good values "
                f"with --good{' (a blank is always good)' * ('' in texts)}. If not, give --quality-column none."
                + (
                    " One column judges every reading; if each has its own, name them all, with commas between."
                    if self._several
                    else ""
                )
            )


def _may_judge(head: Head, column: int, readings: Collection[int]) -> bool:
    subject = flag_subject(head, column)
    if subject is None or not holds_qualities(head, column):
        return False
    names = [joined(header) for header in head.headers]
    if subject:  # it may name a column that is not wanted
        named = [
            at
            for at, name in enumerate(names)
            if re.fullmatch(rf"{re.escape(subject)}(?!\d).*", name)
            and (at in readings or flag_subject(head, at) is None)
        ]
        return not named or any(at in readings for at in named)
    twins = [at for at, name in enumerate(names) if name == names[column]]
    if len(twins) == 1:
        return True
    leading = twins[0] > 0 and head.holds_times(twins[0] - 1)
    if leading:
        return column + 1 in readings
    before = max((at for at in twins if at < column), default=-1)
    return any(before < at < column for at in readings)
