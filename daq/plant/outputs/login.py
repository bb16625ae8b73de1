"""The keys of a host, a URL and a certificate, which several outputs have."""

from collections.abc import Iterator
from urllib.parse import SplitResult, urlsplit

from pydantic import AfterValidator

from daq.plant.fields import Problem, Table


def host_name(whose: str, example: str) -> AfterValidator:
    """Validate a machine's name or address, with no port."""

    def check(text: str) -> str:
        if not is_host(text) or text.count(":") == 1:
            raise ValueError(
                f'write the {whose} name or address alone, such as "{example}". `port` is a key of its own'
            )
        return text

    return AfterValidator(check)


def is_host(text: str) -> bool:
    return 0 < len(text) < 254 and all(c.isalnum() or c in ".-_:" for c in text)


def http_parts(text: str, advice: str) -> SplitResult:
    """Take a URL apart, or raise ValueError with the advice. That does not repeat the URL, which may be a secret."""
    try:
        parts = urlsplit(text)
        complete = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        complete = False
    if not complete or not text.isprintable() or " " in text:
        raise ValueError(advice)
    return parts


def certificate_problems(table: Table) -> Iterator[Problem]:
    for key, partner in (("certificate", "private_key"), ("private_key", "certificate")):
        if key in table and partner not in table:
            yield partner, f"missing. `{key}` needs it"
