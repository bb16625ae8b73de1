"""The secrets, certificates and devices that a plant file names. Loading leaves them alone."""

import os
from collections.abc import Iterator
from typing import Literal

from daq.errors import InputError
from daq.plant.fields import Section
from daq.plant.inputs.protocols.base import SerialLink
from daq.plant.model import OUTPUT_TABLES, Plant
from daq.plant.secrets import read_secret

_CERTIFICATE_KEYS = ("ca_file", "certificate", "private_key")


def file_errors(plant: Plant) -> Iterator[str]:
    """Yield, with its key, what is wrong with each file of secrets or certificates."""
    yield from _unreadable_secrets(plant, "file")
    for name, link in plant.links.items():
        yield from (f"links.{name}.{key}: {why}" for key, why in link.file_problems(plant.folder))
    for table, section in _outputs(plant).items():
        for key in _CERTIFICATE_KEYS:
            if (path := getattr(section, key, None)) and not os.access(plant.folder / path, os.R_OK):
                yield f"{table}.{key}: cannot read {plant.folder / path}"


def absences(plant: Plant) -> Iterator[str]:
    """Yield what is absent now, but may well be there when the daemon runs."""
    yield from _unreadable_secrets(plant, "env")
    for name, link in plant.links.items():
        if isinstance(link, SerialLink) and not os.access(plant.folder / link.device, os.F_OK):
            yield f"links.{name}.device: there is no {link.device} at present"


def _outputs(plant: Plant) -> dict[str, Section]:
    """Return every output's table, by its key in the plant file."""
    single = {table: section for table in OUTPUT_TABLES if (section := getattr(plant, table))}
    return single | {f"notify.{name}": section for name, section in plant.notify.items()}


def _unreadable_secrets(plant: Plant, source: Literal["file", "env"]) -> Iterator[str]:
    """A secret is a pair of keys, X_file and X_env."""
    links = {f"links.{name}": link for name, link in plant.links.items()}
    for table, section in (links | _outputs(plant)).items():
        for secret in (key.removesuffix("_env") for key, _ in section if key.endswith("_env")):
            file, env = getattr(section, f"{secret}_file"), getattr(section, f"{secret}_env")
            try:
                if getattr(section, f"{secret}_{source}") is not None:
                    read_secret(f"{table}.{secret}", file, env, plant.folder)
            except InputError as error:
                yield str(error)
