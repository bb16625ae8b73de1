"""The seal: a signed statement, renewed by every transaction, of where each chain ends and what the state is."""

import hashlib
import json
import sqlite3
from dataclasses import dataclass, field
from typing import Self

from daq.errors import InputError
from daq.ledger.book import Link
from daq.ledger.database import SERIES, DamageError
from daq.ledger.keys import is_signed
from daq.ledger.series import Ends
from daq.metering.blocks import Order
from daq.metering.revisions import RULES

_SIGNATURE_SIZE = 64
HEAD_DIGITS = 32


@dataclass(frozen=True)
class Seal:
    public_key: str
    """The key that signs, in hexadecimal."""
    cycle: int = 0
    book: Link = field(default_factory=Link)
    series: dict[str, Ends] = field(default_factory=lambda: dict.fromkeys(SERIES, Ends()))
    parts: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each other row of the table `state`."""
    plant: int = 0
    """The place in the book of the plant file in force."""
    packed: int = 0
    """The journal is packed up to this cycle."""
    live: bool = False
    """A daemon has written to this ledger."""
    running: bool = False
    """The daemon has started and not stopped."""
    maintenance: tuple[str, ...] = ()
    rules: int = RULES
    """The revision of the rules that the next cycle runs under."""
    orders: tuple[Order, ...] = ()
    """Those that the journal is still to get, with the next cycle."""
    first_format: int = 0
    """The cycles up to this one were written in format 1, which stored their results in `recent`."""
    not_forwarded: int = 0
    """The cycles up to this one ran with no InfluxDB to send them to, and do not wait for one."""

    @property
    def head(self) -> str:
        """The chain head, as it is published: where the book and the journal end."""
        book, journal = (
            digest.hex()[:HEAD_DIGITS] for digest in (self.book.hash, self.series["journal"].head)
        )
        return f"{self.book.seq}-{book}-{self.cycle}-{journal}"

    def encoded(self) -> bytes:
        return json.dumps(vars(self), default=bytes.hex, separators=(",", ":")).encode()

    @classmethod
    def decoded(cls, row: bytes) -> Self:
        """Read the stored row: a signature, which is not checked here, and then what `encoded` gave."""
        try:
            fields = json.loads(row[_SIGNATURE_SIZE:])
            fields = {"rules": 1, "orders": (), "first_format": fields["cycle"]} | fields
            fields["orders"] = tuple(Order(*order) for order in fields["orders"])
            fields["book"] = Link(fields["book"][0], bytes.fromhex(fields["book"][1]))
            fields["series"] = {name: Ends(*map(bytes.fromhex, fields["series"][name])) for name in SERIES}
            fields["maintenance"] = tuple(fields["maintenance"])
            return cls(**{key: value for key, value in fields.items() if key in cls.__dataclass_fields__})
        except (ValueError, TypeError, LookupError) as error:
            raise DamageError("table state: the seal cannot be read") from error


def is_signed_seal(public_key: str, row: bytes) -> bool:
    return is_signed(public_key, row[:_SIGNATURE_SIZE], row[_SIGNATURE_SIZE:])


def refuse_newer(seal: Seal) -> None:
    if seal.rules > RULES:
        raise InputError(
            f"This ledger was kept under revision {seal.rules} of the rules, by a newer flowdaq; this one has "
            f"revision {RULES}. It was left untouched. Upgrade flowdaq."
        )


def stored_part(db: sqlite3.Connection, part: str) -> bytes:
    row = db.execute("SELECT data FROM state WHERE part = ?", (part,)).fetchone()
    if row is None or not isinstance(row[0], bytes):
        raise DamageError(f'table state: the row "{part}" is missing or was changed')
    return row[0]


def sealed_part(db: sqlite3.Connection, seal: Seal, part: str) -> bytes:
    """Return a row of the table `state`, if it is the one that was sealed."""
    blob = stored_part(db, part)
    if hashlib.sha256(blob).hexdigest() != seal.parts.get(part):
        raise DamageError(f'table state: the row "{part}" was changed')
    return blob
