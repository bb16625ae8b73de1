"""The [influxdb] table."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import AfterValidator

from daq.plant.fields import FilePath, Name, Names, Problem, Section, Table, quantity
from daq.plant.outputs.login import http_parts
from daq.plant.secrets import login_problems, source_problems


def _url(text: str) -> str:
    if set(text) & set("@?#"):
        raise ValueError(
            "a URL may not hold a user, a password or parameters. "
            "Use token_file or token_env, or `username` with password_file or password_env"
        )
    http_parts(text, 'write the server\'s URL, such as "http://127.0.0.1:8086"')
    return text


class InfluxDB(Section):
    """Where every cycle, period and event is forwarded. Without this table, nothing is."""

    url: Annotated[str, AfterValidator(_url)]
    """The server, such as "http://127.0.0.1:8086"."""
    database: Name | None = None
    """InfluxDB 1.x: the database. It is created if it is missing and the user may do that."""
    retention_policy: Name | None = None
    """InfluxDB 1.x: the retention policy, which must exist. Default: the database's own."""
    username: Name | None = None
    """InfluxDB 1.x: the user. Default: none."""
    password_file: FilePath | None = None
    """A file that holds the user's password."""
    password_env: str | None = None
    """An environment variable that holds the user's password."""
    bucket: Name | None = None
    """InfluxDB 2.x: the bucket, which must exist. InfluxDB 3.x: the database."""
    org: Name | None = None
    """InfluxDB 2.x: the organization that owns the bucket."""
    token_file: FilePath | None = None
    """A file that holds the API token."""
    token_env: str | None = None
    """An environment variable that holds the API token."""
    every: Annotated[float, quantity("time", "0.1 s", "1 h")] | None = None
    """Write the values and running totals only this often. Records and events all go. Default: every cycle."""
    timeout: Annotated[float, quantity("time", "0.1 s", "10 min")] = 15.0
    """How long to wait for an answer before trying again."""
    ca_file: FilePath | None = None
    """For https: the certificates to trust, in PEM. Default: those of the system."""

    @classmethod
    def key_problems(cls, table: Table, names: Names) -> Iterator[Problem]:
        if "database" in table and "bucket" in table:
            yield "bucket", "give `database` (InfluxDB 1.x) or `bucket` (2.x and 3.x), not both"
        elif "database" not in table and "bucket" not in table:
            yield (
                "database",
                "missing. Give `database` for InfluxDB 1.x, or `bucket` and `org` for 2.x and 3.x",
            )
        else:
            for key, partner in (("retention_policy", "database"), ("org", "bucket")):
                if key in table and partner not in table:
                    yield key, f"this goes with `{partner}`. Leave it out"
        if "ca_file" in table and not str(table.get("url")).lower().startswith("https:"):
            yield "ca_file", 'this needs a url that begins with "https://"'
        yield from _secret_problems(table)

    def thinning(self, cycle: float) -> float | None:
        """Return `every` if it leaves any cycles out."""
        return self.every if self.every and self.every > cycle else None


def _secret_problems(table: Table) -> Iterator[Problem]:
    yield from source_problems(table, "token")
    if "username" in table and table.keys() & {"token_file", "token_env"}:
        yield "username", "give a token, or a user name and a password, not both"
    else:
        yield from login_problems(table)
