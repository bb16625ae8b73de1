"""`daq dashboard`."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
import uvloop

from daq.errors import InputError
from daq.plant.document import read_document
from daq.plant.load import plant_from_document
from daq.plant.model import Plant
from daq.plant.outputs.web import WebServer

_TABLES = ("influxdb", "web")


def command(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]", help="A file with [influxdb], and [web] if wanted. A plant file will do."
        ),
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="InfluxDB's address, such as http://127.0.0.1:8086.")
    ] = None,
    database: Annotated[str | None, typer.Option(help="The database, in InfluxDB 1.x.")] = None,
    bucket: Annotated[str | None, typer.Option(help="The bucket, in InfluxDB 2.x and 3.x.")] = None,
    org: Annotated[str | None, typer.Option(help="The bucket's organization.")] = None,
    token_env: Annotated[
        str | None, typer.Option(help="The environment variable that holds the token.")
    ] = None,
    listen: Annotated[str | None, typer.Option(help="Where to serve. Default: 127.0.0.1:8080.")] = None,
) -> None:
    """Serve the web pages from InfluxDB alone, for every plant that writes to one database."""
    if path is None and url is None:
        raise InputError("Give a file with an [influxdb] table, or --url with --database or --bucket.")
    options = {
        "influxdb": {"url": url, "database": database, "bucket": bucket, "org": org, "token_env": token_env},
        "web": {"listen": listen},
    }
    settings = _settings(path, options)
    assert settings.influxdb is not None
    from daq.web.dashboard import run_dashboard  # slow to import, and `daq --help` needs none of it

    logging.basicConfig(stream=sys.stderr, format="%(asctime)s %(levelname)s %(message)s")
    folder = path.resolve().parent if path else Path.cwd()
    uvloop.run(
        run_dashboard(settings.influxdb, settings.web or WebServer(), folder, lambda: _customers(path))
    )


def _customers(path: Path | None) -> dict[str, Any]:
    """Return the plant's name and its customers' accounts. The accounts' own tables need not be in the file."""
    written = read_document(path)[0] if path else {}
    plant, customers = (written.get(key, {}) for key in ("plant", "customers"))
    if not isinstance(plant, dict) or not isinstance(plant.get("name", ""), str):
        raise InputError(f"{path}: plant.name: this must be text in quotes")
    if not isinstance(customers, dict):
        raise InputError(f"{path}: customers: this must be a table: [customers.NAME]")
    for name, table in customers.items():
        accounts = table.get("accounts") if isinstance(table, dict) else None
        if not isinstance(accounts, list) or not all(isinstance(one, str) for one in accounts):
            raise InputError(f"{path}: customers.{name}.accounts: give a list of names in [brackets]")
    return {"plant": plant, "customers": customers}


def _settings(path: Path | None, options: dict[str, Any]) -> Plant:
    """Check the two tables, with the options over them, as those of a plant that has nothing else."""
    written = read_document(path)[0] if path else {}
    document = {}
    for table in _TABLES:
        given = {key: value for key, value in options[table].items() if value is not None}
        found = written.get(table, {})
        document[table] = found | given if isinstance(found, dict) else found
    return plant_from_document(document, "", str(path or "options"))
