"""A request's parameters, each checked as it is read."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import TypeVar

from daq.metering.blocks import SECOND
from daq.plant.display import printable
from daq.plant.fields import MAX_NAME, did_you_mean
from daq.plant.units import parse_quantity
from daq.web.dates import recorded_moment
from daq.web.reply import RefusalError
from daq.web.sources.source import Site, Source

T = TypeVar("T", bound=str)
DAY = 86400
_MOST_PARAMETERS = 100


class Query:
    def __init__(self, source: Source, pairs: Sequence[tuple[str, str]], allowed: Collection[str]) -> None:
        self.source, self._pairs = source, pairs
        if len(pairs) > _MOST_PARAMETERS:
            raise RefusalError(400, f"A request may have {_MOST_PARAMETERS} parameters at most.")
        for key, text in pairs:
            if key not in allowed:
                advice = did_you_mean(key, allowed) or f" There are: {', '.join(allowed) or 'none'}."
                raise RefusalError(400, f"{key[:MAX_NAME]}: unknown parameter.{advice}")
            if len(text) > MAX_NAME or printable(text) != text:
                raise RefusalError(400, f"{key}: give {MAX_NAME} printable characters at most.")

    @cached_property
    def site(self) -> Site:
        """The plant that is asked about. Its name may be left out where there is only one."""
        plants, plant = self.source.plants(), self.text("plant")
        if plant is None and len(plants) > 1:
            raise RefusalError(400, "plant: missing. /api/v1/plants lists them.")
        if not plants or plant not in (None, *plants):
            raise RefusalError(404, "plant: there is no such plant. /api/v1/plants lists them.")
        return self.source.site(plant or plants[0])

    def texts(self, key: str) -> list[str]:
        return [text for each, text in self._pairs if each == key and text]

    def text(self, key: str) -> str | None:
        texts = self.texts(key)
        if len(texts) > 1:
            raise RefusalError(400, f"{key}: give this once.")
        return texts[0] if texts else None

    def required(self, key: str) -> str:
        if (text := self.text(key)) is None:
            raise RefusalError(400, f"{key}: missing.")
        return text

    def choice(self, key: str, choices: Collection[T], default: T) -> T:
        text = self.text(key) or default
        for choice in choices:
            if choice == text:
                return choice
        raise RefusalError(400, f"{key}: give one of: {', '.join(choices)}.")

    def whole(self, key: str, default: int, least: int, most: int) -> int:
        text = self.text(key) or str(default)
        if not text.isdecimal() or not least <= int(text) <= most:
            raise RefusalError(400, f"{key}: give a whole number from {least} to {most}.")
        return int(text)

    def range(self, usual: float, longest: float) -> tuple[int, int]:
        """Return the range of `from` or `last`, and `to`, which defaults to the latest cycle. Lengths are in s."""
        start, end = self._moment("from"), self._moment("to")
        if start is not None and self.text("last"):
            raise RefusalError(400, "last: give either this or `from`.")
        end = self.site.time + 1 if end is None else end
        length = self._duration("last", usual) if start is None else (end - start) / SECOND
        if length * SECOND < 1:
            raise RefusalError(400, "from: the range is empty. It ends at `to`, or at the latest cycle.")
        if length > longest:
            raise RefusalError(400, f"The range is over {longest / DAY:.0f} days. Ask for a part at a time.")
        return end - round(length * SECOND) if start is None else start, end

    def _moment(self, key: str) -> int | None:
        if (text := self.text(key)) is None:
            return None
        try:
            return recorded_moment(self.site, text, closing=key == "to")
        except (ValueError, OverflowError):
            raise RefusalError(
                400, f'{key}: "{text}" is not like 2025-03, 2025-03-14 or 2025-03-14T10:00. Write + as %2B.'
            ) from None

    def _duration(self, key: str, default: float) -> float:
        try:
            return parse_quantity(self.text(key) or f"{default} s", "time").si
        except ValueError as error:
            raise RefusalError(400, f"{key}: {error}.") from None
