"""A message as a POST of JSON. The address may be a secret and the answer may repeat it, so neither is shown."""

import asyncio
import json
import ssl
from http.client import responses
from pathlib import Path

import aiohttp

from daq import __version__
from daq.errors import InputError
from daq.outputs.notify.backlog import WEBHOOK
from daq.outputs.notify.messages import Message
from daq.outputs.notify.recipient import NoAnswerError, NotTakenError, unreachable
from daq.outputs.tls import tls_context
from daq.plant.outputs.notify import Notify, is_exposed, webhook_parts
from daq.plant.secrets import read_secret

_ADVICE = {
    **dict.fromkeys(
        (301, 302, 303, 307, 308), "A redirect is not followed: give the address that it leads to"
    ),
    **dict.fromkeys((401, 403), "Check the address, and the token"),
    **dict.fromkeys((404, 405, 410), "Check the address"),
    **dict.fromkeys((400, 415, 422), "It may need JSON of another form"),
}


class Webhook:
    name = WEBHOOK

    def __init__(self, key: str, settings: Notify, folder: Path) -> None:
        self._key, self._settings, self._folder = key, settings, folder
        self._server = settings.webhook or "the webhook"

    def check(self) -> tuple[str, dict[str, str], ssl.SSLContext | bool]:
        key, settings = self._key, self._settings
        secret = read_secret(f"{key}.webhook", settings.webhook_file, settings.webhook_env, self._folder)
        address, source = (
            (secret or settings.webhook or "").strip(),
            "file" if settings.webhook_file else "env",
        )
        try:
            parts = webhook_parts(address)
        except ValueError as error:
            raise InputError(f"{key}.webhook_{source}: in what this names, {error}.") from None
        headers = {"Content-Type": "application/json", "User-Agent": f"flowdaq/{__version__}"}
        if token := read_secret(f"{key}.token", settings.token_file, settings.token_env, self._folder):
            if not (token.isascii() and token.isprintable()):
                raise InputError(f"{key}: the token may hold only Latin letters, digits and signs.")
            if "@" in parts.netloc:
                raise InputError(f"{key}: give a token, or a user in the address, not both.")
            headers["Authorization"] = f"Bearer {token}"
        if (token or "@" in parts.netloc) and is_exposed(parts) and not settings.insecure:
            raise InputError(
                f"{key}: the password or token would be sent unencrypted. Use https, or say insecure = true."
            )
        return address, headers, parts.scheme == "http" or tls_context(key, settings.ca_file, self._folder)

    async def send(self, message: Message, timeout: float) -> None:
        address, headers, context = await asyncio.to_thread(self.check)
        content = {"plant": message.plant, "test": message.is_test, "text": message.text}
        body = json.dumps({**content, "alarms": message.changes}).encode()
        try:
            async with (
                asyncio.timeout(timeout),
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout()) as session,
                # A redirected POST becomes a GET, whose success would lose the message.
                session.post(
                    address, data=body, headers=headers, ssl=context, allow_redirects=False
                ) as answer,
            ):
                status, wait = answer.status, answer.headers.get("Retry-After", "")
        except TimeoutError:
            raise NoAnswerError(f"{self._server} did not answer in time") from None
        except aiohttp.ClientResponseError:
            raise NotTakenError(
                f"{self._server} gave an answer that is not HTTP. Check the port", True
            ) from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise unreachable(
                self._server, error, "Check the port, and whether it is http or https"
            ) from None
        if status // 100 != 2:
            said = f"{self._server} answered {status} {responses.get(status, '')}".strip()
            raise NotTakenError(
                f"{said}. {_ADVICE[status]}" if status in _ADVICE else said,
                lasting=status in _ADVICE,
                too_large=status == 413,
                wait=float(wait) if wait.isdecimal() else 0.0,
            )
