"""Every address that is answered from a source, with its parameters."""

import logging
from collections.abc import Callable, Sequence
from typing import NamedTuple

from daq.errors import InputError
from daq.web import api, views
from daq.web.metrics import metrics
from daq.web.query import Query
from daq.web.reply import INTERNAL_ERROR, RefusalError, Reply
from daq.web.sources.for_customer import CustomerSource
from daq.web.sources.source import Source

log = logging.getLogger(__name__)


class Route(NamedTuple):
    reply: Callable[[Query], Reply]
    lane: str
    """Live values never wait behind a read of the past, nor that behind a report."""
    parameters: tuple[str, ...] = ()
    customers: bool = False
    """A customer may ask too, and is answered from a source that has only its own accounts."""


_RANGE = ("plant", "name", "from", "to", "last")
_PAGED = ("plant", "search", "show", "page")
ROUTES = {
    "/metrics": Route(metrics, "live", customers=True),
    "/api/v1/plants": Route(api.plants, "live", customers=True),
    "/api/v1/status": Route(api.status, "live", ("plant",), customers=True),
    "/api/v1/history": Route(api.history, "past", (*_RANGE, "channel", "points"), customers=True),
    "/api/v1/records": Route(api.records, "past", (*_RANGE, "period"), customers=True),
    "/api/v1/report": Route(api.report, "reports", (*_RANGE, "period", "format", "language"), customers=True),
    "/api/v1/events": Route(api.events, "past", (*_RANGE, "account", "kind", "limit"), customers=True),
    "/api/v1/alarms": Route(api.alarms, "live", ("plant",), customers=True),
    "/view/start": Route(views.start, "live", customers=True),
    "/view/head": Route(views.head, "live", ("plant",), customers=True),
    "/view/names": Route(views.names, "live", ("plant", "of"), customers=True),
    "/view/overview": Route(views.overview, "live", _PAGED, customers=True),
    "/view/hours": Route(views.hours, "past", _PAGED, customers=True),
    "/view/account": Route(views.account, "live", ("plant", "name"), customers=True),
    "/view/uncertainty": Route(views.uncertainty, "live", ("plant", "name")),
    "/view/channels": Route(views.channels, "live", _PAGED),
    "/view/channel": Route(views.channel, "live", ("plant", "name")),
    "/view/alarms": Route(views.alarms, "live", ("plant",), customers=True),
    "/view/health": Route(views.health, "live", ("plant",)),
}


def answer(source: Source, path: str, parameters: Sequence[tuple[str, str]]) -> Reply:
    """Return the reply to a request for one of ROUTES, whatever happens."""
    route = ROUTES[path]
    if not isinstance(source, CustomerSource):
        return _answer(source, path, parameters)
    if not route.customers:
        return RefusalError(403, "A customer's log-in shows only its own accounts.").reply
    reply = _answer(source, path, parameters)
    if reply.status < 500:
        return reply
    # The store's own words may name any account.
    return RefusalError(reply.status, "The figures cannot be read now.", reply.headers).reply


def _answer(source: Source, path: str, parameters: Sequence[tuple[str, str]]) -> Reply:
    route = ROUTES[path]
    try:
        return route.reply(Query(source, parameters, route.parameters))
    except RefusalError as refusal:
        return refusal.reply
    except InputError as error:  # the store's fault, not the client's
        return RefusalError(503, str(error)).reply
    except Exception:
        log.exception("%s could not be answered", path)
        return RefusalError(500, INTERNAL_ERROR).reply
