"""Keeping other customers out of what one customer is given."""

import re
from collections.abc import Callable, Collection

from daq.ledger.reader import Reader
from daq.metering.vocabulary import KINDS

_SHORTEST = 3
"""A shorter name would strike out ordinary words."""


def concealing(
    reader: Reader, customer: str, own: Collection[str], also: Collection[str] = ()
) -> Callable[[str], str]:
    """Return a function that strikes the names of other customers, accounts and channels out of a text."""
    names = set(also)
    for (seq,) in reader.db.execute("SELECT seq FROM plants").fetchall():
        document = reader.plant(seq)[0]
        names.update(name for table in (*KINDS.values(), "channels") for name in document.get(table, ()))
        for name, table in document.get("customers", {}).items():
            names.update((name, table.get("title", name)) if name != customer else ())
    for logged in (one.event for one in reader.events(kinds=["statement"]) if one.event.name != customer):
        names.update((logged.name, logged.details["title"]))  # its table need never have been in force
    kept = {name.casefold() for name in (customer, *own)}
    others = sorted((one for one in names if len(one) >= _SHORTEST and one.casefold() not in kept), key=len)

    def concealed(text: str) -> str:
        for name in (name for name in reversed(others) if name.casefold() in text.casefold()):
            text = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", "…", text, flags=re.IGNORECASE)
        return text

    return concealed
