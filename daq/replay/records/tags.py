"""Tables with a row for each tag: which columns name the series, and which holds its value."""

import re
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from itertools import permutations

import numpy as np

from daq.errors import InputError
from daq.replay.files.cells import Ints, Rows
from daq.replay.notes import Tally, listed, quote
from daq.replay.options import Options
from daq.replay.records.header import TIME_WORDS, Head, joined, not_there, plain
from daq.replay.records.quality import is_quality
from daq.replay.records.series import Wanted

_TAG = re.compile(
    r"(?:имя|source|pi)?(?:tag|var|variable|entity|field|sensor|(?:data)?point|item|signal|channel|meter|device"
    r"|parameter|metric|node|kanal|messstelle|т[еэ]га?|параметра?|датчика?|прибора?|сигнала?|канала?)"
    r"(?:name|id|path|index)?|valueid"
)
_MAYBE_TAG = re.compile("name|имя|наименование|key|series|topic")
_VALUE = re.compile(
    r"(?:var|tag|real|float|num|numeric|raw)?(?:value|val|v)|state|reading|значение|(?:mess)?wert"
)
_ASIDE = re.compile("unit|uom|comment|note|descr|annot|remark|ед.*изм|примеч|описан")
_UNIT = re.compile("(?:eng(?:ineering)?)?units?|uom|unitofmeasure(?:ment)?|едизм|единицаизмерения|einheit")
_CIRCUMSTANCE = re.compile(
    "shift|crew|operator|mode$|(?:week)?day|смена|оператор|режим|день|schicht|wochentag"
)
_STATE_OR_DAY = re.compile(
    "on|off|true|false|yes|no|run(?:ning)?|stop(?:ped)?|idle|standby|open|closed|auto|man(?:ual)?|day|night"
    "|вкл|выкл|да|нет|ein|aus|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|пн|вт|ср|чт|пт|сб|вс|"
)
"""Such a header, or such words, tell the circumstances of a reading, and not whose it is."""
_MOST_LISTED = 1000
_MOST_SLIPS = 3  # a tag that occurs more often is no slip of the pen


def find_tags(head: Head, wanted: Sequence[Wanted], options: Options) -> list["Tags"]:
    """Return the tags of each column of values, if the channels are tags of this table and not its columns."""
    if options.tag_column == "none":
        return []
    stated = head.stated(options.tag_column, "--tag-column")
    value = head.stated(options.value_column, "--value-column")
    names = [one.column for one in wanted]
    needed = [one.column for one in wanted if not one.optional] or names
    if stated is None and value is None and any(map(head.headed, needed)):
        return []
    keys = sorted({*_columns_of_words(head), *_named(head, _TAG, _MAYBE_TAG)} - {value})
    if not (keys := keys if stated is None else [stated]):
        return []
    if value is not None:
        return [Tags(head, keys, value, names)]
    texts = {plain(text) for at in keys for text in head.texts(at)}
    holding = bool(texts.intersection(map(plain, names)))
    if not holding and (several := _by_header(head, keys, names, stated=stated is not None)):
        return several
    numbered = all(head.find(name) is not None for name in needed) and not _named(head, _TAG)
    if stated is None and not holding and (numbered or not _named(head, _VALUE)):
        return []
    return [Tags(head, keys, _value_column(head, keys), names)]


def _by_header(head: Head, keys: list[int], names: Sequence[str], *, stated: bool) -> list["Tags"]:
    """Where each tag's row has several values, a name is a tag and then a header: "boiler2 flow"."""
    headers = {at: joined(head.headers[at]) for at in _columns_of_numbers(head, keys)}
    if len(headers) < 2 or (not stated and (_named(head, _VALUE) or not _named(head, _TAG, _MAYBE_TAG))):
        return []
    tags: dict[int, list[str]] = {}
    for channel, name in enumerate(map(joined, names)):
        if ends := [at for at, header in headers.items() if header and name.endswith(header)]:
            column = max(ends, key=lambda at: len(headers[at]))
            tags.setdefault(column, [""] * len(names))[channel] = name.removesuffix(headers[column])
    return [Tags(head, keys, column, own, exactly=False) for column, own in tags.items()]


def find_mixing(
    head: Head, columns: Collection[int], times: Collection[int], options: Options
) -> "Tags | None":
    """Return what could show that columns which were taken whole hold the values of several tags."""
    if options.tag_column == "none":
        return None
    words = [
        at
        for at in _columns_of_words(head)
        if at not in (*columns, *times)
        and not _CIRCUMSTANCE.match(joined(head.headers[at]))
        and not all(_STATE_OR_DAY.fullmatch(joined(text)) for text in head.texts(at))
    ]
    is_value = any(_VALUE.fullmatch(joined(head.headers[at])) for at in columns)
    # A bare "channel" or "sensor" over numbers is more likely a reading than a tag.
    keys = [
        at
        for at in (_named(head, _TAG, _MAYBE_TAG) if is_value else _named(head, _TAG))
        if at in words
        or (at not in (*columns, *times) and re.search("id$|index$|tag", joined(head.headers[at])))
    ]
    if keys:
        return Tags(head, keys, min(columns), ())
    if words and len(columns) == 1 and (is_value or len(_columns_of_numbers(head, ())) == 1):
        return Tags(head, words, min(columns), (), exactly=False)
    numbers = [
        at
        for at in _named(head, _TAG, re.compile(".*id"))
        if is_value and at not in (*columns, *times) and 2 * len(head.texts(at)) <= len(head.sample)
    ]
    if numbers:
        return Tags(head, numbers[:1], min(columns), (), exactly=False)
    # Beside several readings, a few words may name meters, but more often something else, such as the fuel.
    few = [at for at in words if 1 < len(head.texts(at)) <= min(20, len(head.sample) / 2)]
    return Tags(head, few, min(columns), (), exactly=False, unlikely=True) if few else None


def _named(head: Head, *patterns: re.Pattern[str]) -> list[int]:
    return [
        at for at, name in enumerate(head.headers) if any(one.fullmatch(joined(name)) for one in patterns)
    ]


def _columns_of_words(head: Head) -> list[int]:
    """Return the columns with text in nearly every row, unless their header says that it is no name."""
    names = {
        at: joined(head.headers[at]) for at in np.flatnonzero(head.contents[1].mean(axis=1) > 0.8).tolist()
    }
    return [
        at
        for at, name in names.items()
        if not (is_quality(name) or _ASIDE.search(name) or _VALUE.fullmatch(name))
    ]


def _columns_of_numbers(head: Head, keys: Collection[int]) -> list[int]:
    shares = head.contents[0].mean(axis=1)
    return [
        at
        for at, name in enumerate(map(joined, head.headers))
        if shares[at] > 0.5 and at not in keys and not (is_quality(name) or re.search(TIME_WORDS, name))
    ]


def _value_column(head: Head, keys: Collection[int]) -> int:
    named, numeric = [at for at in _named(head, _VALUE) if at not in keys], _columns_of_numbers(head, keys)
    found = [at for at in named if at in numeric] or named or numeric
    if len(found) != 1:
        where = f"may be in column {' or '.join(map(head.label, found[:10]))}" if found else "is not found"
        raise InputError(
            f"{head.source.name}: each row is of one tag, and its value {where}. Name it with --value-column, "
            "or put its header behind the tag in each channel's `column`."
        )
    return found[0]


class Tags:
    """Tells whose each row is. A series is named by its cells in the `keys` columns: by one, two or all.

    `names` has the name that each channel asks for, or a blank. `exactly` is false where the names have lost their
    punctuation, or, without names, where the keys may be no tags at all. Where that is `unlikely`, mixing is only
    warned of.
    """

    def __init__(
        self,
        head: Head,
        keys: list[int],
        value: int,
        names: Sequence[str],
        *,
        exactly: bool = True,
        unlikely: bool = False,
    ) -> None:
        self.keys, self.value = keys, value
        self.found: dict[int, tuple[str, ...]] = {}  # the series of each channel
        self._name, self._names, self._exactly = head.source.name, names, exactly
        self._unlikely = unlikely
        self._rows = self._changes = 0
        self._latest: tuple[str, ...] | None = None
        self._unit_column = next(iter(_named(head, _UNIT)), None)
        self.units: dict[int, dict[str, None]] = {}  # what that column has for each channel
        self._labels = " and ".join(map(head.label, keys)), head.label(value)
        self._seen: dict[tuple[str, ...], None] = {}
        self._owners: dict[tuple[str, ...], list[int]] = {}
        self._counts: dict[tuple[str, ...], Tally] = {}  # the rows of each series
        self._by_part: dict[str, list[int]] = {}
        self._by_whole: dict[str, list[int]] = {}
        for channel, name in enumerate(names):
            if name:
                self._by_part.setdefault(plain(name), []).append(channel)
                self._by_whole.setdefault(joined(name), []).append(channel)
        spellings = [plain(text) for column in keys for text in head.texts(column)]
        self._by_case = len(set(spellings)) < len({text for column in keys for text in head.texts(column)})

    def assign(self, rows: Rows) -> tuple[Ints, Ints]:
        """Return the rows that are wanted, and the channel of each. A row of two channels comes twice."""
        columns = [rows.columns([column]).distinct() for column in self.keys]
        which, firsts = np.zeros(len(rows), np.int64), np.zeros(1, np.int64)
        for texts, places in columns:
            if len(texts) > 1:
                _, firsts, which = np.unique(
                    which * len(texts) + places, return_index=True, return_inverse=True
                )
        found = [tuple(texts[places[row]] for texts, places in columns) for row in firsts.tolist()]
        owners = [self._own(key) for key in found]
        if self._names:
            self._count(found, np.bincount(which), rows.lines[firsts])
        self._changes += int(np.count_nonzero(np.diff(which))) + (self._latest not in (None, found[which[0]]))
        self._rows, self._latest = self._rows + len(rows), found[which[-1]]
        if self._unit_column is not None:
            for row, channels in zip(firsts.tolist(), owners, strict=True):
                for channel in channels:
                    cells = rows.texts(row)
                    unit = cells[self._unit_column] if self._unit_column < len(cells) else ""
                    self.units.setdefault(channel, {})[unit] = None
        counts = np.array([len(channels) for channels in owners])
        chosen = np.arange(len(rows)).repeat(counts[which])
        nth = np.arange(len(chosen)) - np.searchsorted(chosen, chosen) if counts.max() > 1 else 0
        every = np.array([channel for channels in owners for channel in channels], np.int64)
        return chosen, every[(counts.cumsum() - counts)[which[chosen]] + nth]

    def _count(self, keys: list[tuple[str, ...]], counts: Ints, lines: Ints) -> None:
        for key, count, line in zip(keys, counts.tolist(), lines.tolist(), strict=True):
            if key not in self._counts and (key in self._owners or not any(key)):
                self._counts[key] = Tally(0, line, " ".join(key).strip())
            if key in self._counts:
                self._counts[key].count += count

    def strays(self) -> Tally:
        """Return the rows that may have lost a wanted tag: theirs is blank, or rare and nearly a wanted one."""
        wanted = {" ".join(key): self._counts[key].count for key in self.found.values()}
        strays = Tally()
        for key, rows in self._counts.items():
            rare = rows.count <= _MOST_SLIPS and not self._owners.get(key)
            common = [name for name, count in wanted.items() if rare and count > 5 * rows.count]
            damaged = rare and (not rows.text.isprintable() or "\ufffd" in rows.text)
            wrapped = any(name in re.split("[<>*]", rows.text) for name in common)  # in markup
            if not rows.text or damaged or wrapped or get_close_matches(rows.text, common, n=1):
                strays.add(rows.count, rows.line, rows.text)
        return strays

    @property
    def untagged(self) -> Tally:
        return self._counts.get(("",) * len(self.keys), Tally())

    def _own(self, key: tuple[str, ...]) -> list[int]:
        if key in self._owners:
            return self._owners[key]
        if len(self._seen) < _MOST_LISTED and any(key):
            self._seen[key] = None
        channels = {
            channel
            for part in key
            for channel in self._by_part.get(plain(part), ())
            if not self._by_case or part == self._names[channel].strip()
        }
        wholes = [*permutations(key, 2), key] if len(key) > 1 else []
        for parts in wholes if self._exactly else [*wholes, *permutations(key, 1)]:
            channels.update(self._by_whole.get(joined(*parts), ()))
        for channel in channels:
            if joined(*(first := self.found.setdefault(channel, key))) != joined(*key):
                raise InputError(
                    f"{self._name}: {quote(self._names[channel])} names two series: "
                    f"{listed(sorted(map(' '.join, (first, key))))}. Give one of these as the channel's `column`. "
                    "If they are one series, name the column of the tags with --tag-column."
                )
        if channels or len(self._owners) < 100 * _MOST_LISTED:
            self._owners[key] = sorted(channels)
        return sorted(channels)

    def names(self) -> list[str]:
        """Return the series that were seen, each by the cells that tell it from the others."""
        telling = [at for at in range(len(self.keys)) if len({key[at] for key in self._seen}) > 1]
        return sorted(" ".join(key[at] for at in telling or range(len(key))) for key in self._seen)

    def describe(self) -> str:
        return f"a row for each tag, with tags in column {self._labels[0]} and values in {self._labels[1]}"

    def lacks(self, names: Sequence[str]) -> str:
        lines = not_there(f"{self._name}: there is no column or tag", names, self.names())
        return "\n".join(
            [
                *lines,
                f"Column {self._labels[0]} has the tags: {listed(self.names())}. Correct the channel's `column`.",
            ]
        )

    def check_mixing(self, disorder: int) -> list[str]:
        """Refuse a column with the values of several tags, or return a warning where it may be one series.

        Words that may be no tags are taken for them if they take turns, or if time starts again with each.
        """
        names = self.names()
        if self._exactly and not disorder and 0 < self._changes < len(names) <= self._rows / 5:
            return [
                f"column {self._labels[0]} has {listed(names)}, one after another, and they were taken as one "
                "series. If only one is meant, give it as the channel's `column`."
            ]
        in_turns = 2 * self._changes > self._rows >= 2 * len(names)
        if len(names) > 1 and (self._exactly or in_turns or disorder >= self._changes):
            flag = "" if self._exactly or self.keys[1:] else f", with --tag-column {self.keys[0] + 1}"
            if self._unlikely:
                return [
                    f"column {self._labels[0]} has {listed(names)} in turn, and all rows were taken as one series. "
                    f"If those are different meters, put one before the header in each channel's `column`{flag}."
                ]
            raise InputError(
                f"{self._name}: column {self._labels[1]} mixes the values of several tags: {listed(names)}, as "
                f"column {self._labels[0]} shows. Set each channel's `column` to its own tag, and the header behind "
                f"it if a row has several values{flag}. If all rows are of one series, use --tag-column none."
            )
        return []
