"""Writing to and querying an InfluxDB of any version, and what its answers mean."""

import asyncio
import gzip
import json
import re
import ssl
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

import aiohttp
from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync

from daq.errors import InputError
from daq.outputs.tls import tls_context
from daq.plant.outputs.influxdb import InfluxDB
from daq.plant.secrets import read_secret

_ABOUT_POINTS = re.compile(
    "partial write|unable to parse '|field type conflict|(beyond|outside( of)?( the)?) retention"
    "|parsing failed|failed to parse line protocol|errors encountered on line|unprocessable entity"
    "|line protocol pars(e failed|ing error)|parsing for line protocol failed"
)
_ABOUT_LIMITS = re.compile("limit (exceeded|reached)|exceed.*limit")
"""A limit of the server can be raised, so what it turns away is not rejected for good."""
_DROPPED = re.compile(r"dropped=(\d+)(?: for database: .*)?$")
_TOO_MANY_FILES = re.compile("file limit|parquet files", re.IGNORECASE)
_ADVICE = {
    401: "Check the token, or the user name and password",
    403: "The token or user needs more rights",
    404: "Check the url, and that the database or bucket exists",
}
_LONGEST_ANSWER = 300
_LONGEST_RETRY_AFTER = 3600.0
_GZIP_IN_THREAD = 2**16


class InfluxError(OSError):
    """The server did not do what was asked. `status` is that of its answer, or None without one."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.retry_after = 0.0
        """The seconds for which the server asked to be left alone."""

    @property
    def passing(self) -> bool:
        """Whether the server was only away or busy."""
        return self.status in (None, 408, 429, 502, 503, 504)


class RejectedError(InfluxError):
    """The server found fault with a write. If `partial`, it has stored the good points.

    If `certain`, it said that it will never take one or more points. Otherwise the fault may be the request's.
    """

    def __init__(self, message: str, status: int, certain: bool, partial: bool, dropped: int) -> None:
        super().__init__(message, status)
        self.certain, self.partial, self.dropped = certain, partial, dropped


class TooWideError(InfluxError):
    """InfluxDB 3 Core will not read so many files for one query. A shorter range of time has fewer."""


class _Answer(NamedTuple):
    status: int
    body: bytes
    retry_after: str


class Connection:
    """An async context manager. Entering it reads the secrets, or raises InputError, and sends nothing."""

    def __init__(self, settings: InfluxDB, folder: Path) -> None:
        """`folder` is the one that the settings' relative paths start from."""
        self._settings, self._folder = settings, folder
        policy = {"rp": settings.retention_policy} if settings.retention_policy else {}
        self._database = {"db": settings.database or settings.bucket or "", **policy}

    async def __aenter__(self) -> Self:
        settings = self._settings
        self._secret, context = await asyncio.to_thread(lambda: (self._read_secret(), self._tls()))
        self._client = InfluxDBClientAsync(
            settings.url,
            f"{settings.username}:{self._secret}" if settings.username else self._secret,
            auth_basic=bool(settings.username),
            timeout=settings.timeout * 1000,
            ssl_context=context,
            allow_redirects=False,  # a redirected POST becomes a GET, whose success would lose the points
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()

    async def write(self, body: bytes) -> None:
        """Store lines whose times are in nanoseconds, or raise InfluxError."""
        settings = self._settings
        if settings.bucket:
            owner = {"org": settings.org} if settings.org else {}
            path, where = "/api/v2/write", {"bucket": settings.bucket, **owner, "precision": "ns"}
        else:
            path, where = "/write", self._database
        packed = _gzip(body) if len(body) < _GZIP_IN_THREAD else await asyncio.to_thread(_gzip, body)
        answer = await self._request("POST", path, where, packed)
        if answer.status == 404 and settings.database and b"database not found" in answer.body:
            await self._create_database(settings.database)
            answer = await self._request("POST", path, where, packed)
        if answer.status // 100 != 2 or answer.body.strip():
            raise self._failure(answer)

    async def probe(self) -> None:
        """Raise InfluxError unless the server takes a point that nothing can be wrong with."""
        await self.write(b"probe accepted=true %d\n" % time.time_ns())

    async def query(self, influxql: str, epoch: str = "ns") -> list[dict[str, Any]]:
        """Return the rows of one statement, each with its series' tags, or raise InfluxError.

        `time` is a whole number of `epoch` ("ns", "u", "ms" or "s"). A float with no fraction may come as an int.
        """
        try:
            return await self._statement("GET", {**self._database, "q": influxql, "epoch": epoch})
        except InfluxError as error:
            if _TOO_MANY_FILES.search(str(error)):
                raise TooWideError(str(error), error.status) from None
            raise

    async def _create_database(self, name: str) -> None:
        quoted = name.replace("\\", "\\\\").replace('"', '\\"')
        try:
            await self._statement("POST", {"q": f'CREATE DATABASE "{quoted}"'})
        except InfluxError as error:
            raise InfluxError(
                f'there is no database "{name}", and it could not be created: {error}', error.status
            ) from None

    async def _statement(self, method: str, parameters: Mapping[str, str]) -> list[dict[str, Any]]:
        answer = await self._request(method, "/query", parameters)
        status, results = answer.status, _json_object(answer.body).get("results")
        if status != 200 or not results:
            raise self._failure(answer)
        if "error" in results[0]:
            raise InfluxError(f"{self._settings.url} answered: {self._shown(results[0]['error'])}", status)
        found = results[0].get("series", [])
        if results[0].get("partial") or any(series.get("partial") for series in found):
            raise InfluxError(f"{self._settings.url} cut its answer short. Raise its max-row-limit", status)
        return [
            series.get("tags", {}) | dict(zip(series["columns"], row, strict=True))
            for series in found
            for row in series.get("values", [])
        ]

    async def _request(
        self, method: str, path: str, parameters: Mapping[str, str], body: bytes = b""
    ) -> _Answer:
        """A body is in gzip."""
        url = self._settings.url
        headers = {"Content-Type": "text/plain; charset=utf-8", "Accept": "application/json"}
        try:
            response = await self._client.api_client.call_api(
                path,
                method,
                query_params=list(parameters.items()),
                header_params=headers | ({"Content-Encoding": "gzip"} if body else {}),
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            async with response:
                return _Answer(
                    response.status, await response.read(), response.headers.get("Retry-After", "")
                )
        except TimeoutError:
            raise InfluxError(f"{url} did not answer within {self._settings.timeout:g} s") from None
        except (aiohttp.ClientError, OSError) as error:
            raise InfluxError(f"{url} cannot be reached: {self._shown(str(error))}") from None

    def _failure(self, answer: _Answer) -> InfluxError:
        """Every version refuses points with 400 or 422. So may a proxy, but with a page or with nothing."""
        status, content, text = answer.status, _json_object(answer.body), answer.body.decode(errors="replace")
        said = ": ".join(str(content[key]) for key in ("code", "error", "message") if key in content)
        message = f"{self._settings.url} answered {status}: {self._shown(said or text)}"
        cause = (said or text).partition("'")[0].partition('"')[0]  # what follows quotes our own names
        if status in (400, 422) and text.strip()[:1] not in ("", "<") and not _ABOUT_LIMITS.search(cause):
            count = _DROPPED.search(said)
            partial = "partial write" in cause and count is not None
            certain = _ABOUT_POINTS.search(said) is not None
            return RejectedError(message, status, certain, partial, int(count[1]) if count else 0)
        error = InfluxError(f"{message}. {_ADVICE[status]}" if status in _ADVICE else message, status)
        error.retry_after = _seconds_until(answer.retry_after)
        return error

    def _shown(self, text: str) -> str:
        if self._secret:
            for secret in (self._client.auth_header_value.partition(" ")[2], self._secret):
                text = text.replace(secret, "***")
        return " ".join(text.split())[:_LONGEST_ANSWER]

    def _read_secret(self) -> str | None:
        settings = self._settings
        if settings.username:
            return read_secret(
                "influxdb.password", settings.password_file, settings.password_env, self._folder
            )
        token = read_secret("influxdb.token", settings.token_file, settings.token_env, self._folder)
        if token and not token.strip().isprintable():
            raise InputError("influxdb: the token holds a control character. Copy it again.")
        return token and token.strip()

    def _tls(self) -> ssl.SSLContext:
        if not self._settings.url.lower().startswith("https:"):
            return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # unused; spares loading the system's certificates
        return tls_context("influxdb", self._settings.ca_file, self._folder)


def _gzip(body: bytes) -> bytes:
    return gzip.compress(body, 1, mtime=0)


def _seconds_until(retry_after: str) -> float:
    """Read the header Retry-After, which holds whole seconds or a date."""
    try:
        if retry_after.strip().isdecimal():
            seconds = float(retry_after)
        else:
            when = parsedate_to_datetime(retry_after)
            seconds = (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except (ValueError, OverflowError):
        return 0.0
    return max(0.0, min(seconds, _LONGEST_RETRY_AFTER))


def _json_object(answer: bytes) -> dict[str, Any]:
    try:
        content = json.loads(answer)
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}
