"""The keys, the seal and the sealed state of a damaged ledger, or what can be said in their place."""

import hashlib
import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from daq.errors import InputError
from daq.ledger import codec, keys
from daq.ledger.book import Row
from daq.ledger.database import DamageError
from daq.ledger.reader import FORMAT_1_STATE
from daq.ledger.salvage.kept_book import KeptBook, details_of
from daq.ledger.salvage.remains import Remains
from daq.ledger.seal import Seal, is_signed_seal
from daq.ledger.series import Entry
from daq.metering.revisions import RULES
from daq.metering.state import CycleState

FORCED = "forced"
"""The part of the state that has the details of each `force` event that still holds, by its channel."""


def known_keys(folder: Path, rows: list[Row], own: keys.SigningKey | None) -> list[str]:
    """Return the public keys that the book or the folder names."""
    named = [str(details.get("public_key")) for details in details_of(rows, "key").values()]
    with suppress(InputError, OSError):
        named += sorted(keys.load_public_keys(folder / keys.PUBLIC_FILE))
    return list(dict.fromkeys([*([own.public] if own else []), *named]))


def intact_seal(remains: Remains, rows: list[Row], public_keys: Collection[str]) -> Seal | None:
    """Return the seal, unless it is lost or changed, or is an old copy."""
    for found, (part, blob) in remains.rows("state"):
        with suppress(DamageError):
            if part != "seal":
                continue
            seal = Seal.decoded(blob)
            signed = is_signed_seal(seal.public_key, blob)
            later = [row for row in rows if row.link.seq > seal.book.seq]
            outdated = any(keys.is_signed(seal.public_key, row.signature, row.link.hash) for row in later)
            if found.stray:
                outdated |= bool(later) or any(
                    one.cell.rowid > seal.cycle for one in remains.found["journal"]
                )
            if signed and not outdated and (seal.public_key in public_keys or not public_keys):
                return seal
    return None


def intact_parts(remains: Remains, seal: Seal | None) -> dict[str, bytes]:
    """Return the other rows of the table `state` that are as they were sealed."""
    return {
        part: codec.decompress(blob)
        for _, (part, blob) in remains.rows("state")
        if seal and hashlib.sha256(blob).hexdigest() == seal.parts.get(part)
    }


def saved_state(parts: dict[str, bytes]) -> CycleState | None:
    names = ["state"] if "state" in parts else FORMAT_1_STATE
    return codec.decode_state(*(parts[name] for name in names)) if parts.keys() >= set(names) else None


def standing_forces(seal: Seal | None, parts: dict[str, bytes], kept: KeptBook) -> bytes | None:
    """Return that part as it was sealed or, if it is lost, as the events have it."""
    if seal and (FORCED in parts or FORCED not in seal.parts):
        return parts.get(FORCED)
    begun = kept.details("force")
    last = {kept.rows[seq].columns["name"]: seq for seq in sorted({*begun, *kept.details("force_ended")})}
    standing = {name: begun[seq] for name, seq in last.items() if seq in begun}
    return json.dumps(standing).encode() if standing else None


def inferred_seal(public_key: str, kept: KeptBook, last: Entry | None) -> Seal:
    """Return what the events and the journal's last entry say of the fields of a seal that is lost."""
    readings = codec.decode_readings(last.body, last.start) if last else None
    cycle, upgrades = last.last_cycle if last else 0, kept.details("upgrade")
    rules = max([readings.rules if readings else RULES, *(one["rules"] for one in upgrades.values())])
    starts, stops = kept.details("start"), kept.details("stop")
    maintenance = set(readings.maintenance if readings else ())
    for seq, details in kept.details("maintenance").items():
        name = kept.rows[seq].columns["name"]
        maintenance = maintenance | {name} if details["on"] else maintenance - {name}
    adopted = [seq - 1 for kind in ("plant", "plant_changed") for seq in kept.details(kind)]
    return Seal(
        public_key,
        cycle,
        plant=max([last.plant if last else 0, *adopted]),
        live=bool(starts),
        running=max(starts, default=0) > max(stops, default=0),
        maintenance=tuple(sorted(maintenance)),
        rules=rules,
        first_format=cycle
        if rules == 1
        else min((kept.rows[seq].columns["cycle"] for seq in upgrades), default=0),
    )
