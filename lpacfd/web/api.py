"""The JSON routes that read series, events and the daemon's state, and manage one series."""

import asyncio
import re
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import msgspec
from aiohttp import web

from lpacfd import __version__
from lpacfd.engine.engine import Engine
from lpacfd.engine.events import EVENT_KINDS
from lpacfd.engine.history import History
from lpacfd.errors import InputError
from lpacfd.formats.text import quoted
from lpacfd.formats.times import parse_time
from lpacfd.readings.keys import SeriesKey
from lpacfd.service import Service
from lpacfd.web.errors import Refusal
from lpacfd.web.listing import FILTERS, ORDERS, list_fleet

DEFAULT_EVENTS = 1000
MAX_EVENTS = 100_000
MAX_RECENT = 256
MAX_SEARCH_LENGTH = 1000

_MAX_COUNT = 10**9
# Series described in one turn on the engine's thread, so that batches get in between.
_SLICE = 100
# A + that was not escaped in the query arrives as a space.
_LOST_PLUS = re.compile(r"(?<=:\d\d)(\.\d+)? (?=\d\d:?\d\d$)")

Json = dict[str, Any]


def add_routes(app: web.Application, service: Service) -> None:
    api = _Api(service)
    app.router.add_get("/api/v1/series", api.list_series)
    app.router.add_get("/api/v1/series/{id}", api.get_series)
    app.router.add_delete("/api/v1/series/{id}", api.delete_series)
    app.router.add_post("/api/v1/series/{id}/relearn", api.relearn)
    app.router.add_get("/api/v1/events", api.list_events)
    app.router.add_get("/api/v1/events/{id}", api.get_event)
    app.router.add_get("/api/v1/status", api.status)


class _Api:
    def __init__(self, service: Service) -> None:
        self._service = service

    async def list_series(self, request: web.Request) -> web.Response:
        search = request.query.get("search", "")
        if len(search) > MAX_SEARCH_LENGTH:
            raise InputError(f"search: longer than {MAX_SEARCH_LENGTH} characters")
        status = _choice(request, "status", FILTERS)
        sort = _choice(request, "sort", ORDERS)
        offset = _count(request, "offset", default=0, most=_MAX_COUNT)
        limit = _count(request, "limit", default=_MAX_COUNT, most=_MAX_COUNT)
        recent = _count(request, "recent", default=0, most=MAX_RECENT)

        fleet = await asyncio.wrap_future(self._service.inspect(lambda engine: engine.fleet()))
        alerting = self._service.health().firing
        listing = await asyncio.to_thread(list_fleet, fleet, alerting, search, status, sort)
        keys = listing.keys[offset : offset + limit]
        encoded: list[msgspec.Raw] = []
        for first in range(0, len(keys), _SLICE):
            read = partial(_describe_many, keys=keys[first : first + _SLICE], recent=recent)
            items = await asyncio.wrap_future(self._service.inspect(read))
            await self._add_alerts(items, alerting)
            encoded += (msgspec.Raw(msgspec.json.encode(item)) for item in items)
        return _json({"series": encoded, "total": len(listing.keys), "counts": listing.counts})

    async def get_series(self, request: web.Request) -> web.Response:
        series_id = request.match_info["id"]

        def read(engine: Engine) -> tuple[Json, History] | None:
            key = engine.key_of(series_id)
            return None if key is None else (engine.describe(key), engine.history(key))

        found = await asyncio.wrap_future(self._service.inspect(read))
        if found is None:
            raise _no_series(series_id)
        item, history = found
        await self._add_alerts([item], self._service.health().firing)
        return await asyncio.to_thread(lambda: _json(item | {"history": history.to_json()}))

    async def delete_series(self, request: web.Request) -> web.Response:
        series_id = request.match_info["id"]
        if not await asyncio.shield(asyncio.wrap_future(self._service.delete(series_id))):
            raise _no_series(series_id)
        return _json({"status": "deleted"})

    async def relearn(self, request: web.Request) -> web.Response:
        series_id = request.match_info["id"]
        if not await asyncio.shield(asyncio.wrap_future(self._service.relearn(series_id))):
            raise _no_series(series_id)
        return _json({"status": "relearning"})

    async def list_events(self, request: web.Request) -> web.Response:
        since, after = self._since(request), request.query.get("after") or None
        # A larger limit is no error: `truncated` tells the caller to ask for the rest.
        limit = min(_count(request, "limit", default=DEFAULT_EVENTS, most=_MAX_COUNT), MAX_EVENTS)
        wanted = self._service.events(
            kinds=_kinds(request),
            series=request.query.get("series") or None,
            since=since,
            after=after,
            limit=limit + 1,
        )
        events = await asyncio.wrap_future(wanted)
        if truncated := len(events) > limit:
            del events[0 if since is None and after is None else -1]
        return await asyncio.to_thread(
            lambda: _json({"events": [event.to_json() for event in events], "truncated": truncated})
        )

    async def get_event(self, request: web.Request) -> web.Response:
        event_id = request.match_info["id"]
        found = await asyncio.wrap_future(self._service.event(event_id))
        if found is None:
            raise Refusal(404, f"no stored event has the id {quoted(event_id)}")
        event, snapshot = found
        kept = None if snapshot is None else await asyncio.to_thread(snapshot.to_json)
        return _json(event.to_json() | {"snapshot": kept})

    async def status(self, _: web.Request) -> web.Response:
        health = self._service.health()
        return _json(
            {
                "version": __version__,
                "not_ready": health.not_ready,
                "queued_readings": health.queued_readings,
                "sources": [asdict(source) for source in health.sources],
                "receivers": [asdict(receiver) for receiver in health.receivers],
            }
        )

    async def _add_alerts(self, items: list[Json], alerting: frozenset[str]) -> None:
        latest = await asyncio.wrap_future(self._service.last_events([i["id"] for i in items]))
        for item in items:
            event = latest.get(item["id"])
            item["firing"] = item["firing"] or item["id"] in alerting
            item["last_event"] = event.to_json() if event else None

    def _since(self, request: web.Request) -> int | None:
        written = request.query.get("since")
        if not written:
            return None
        try:
            return parse_time(_LOST_PLUS.sub(r"\1+", written), self._service.config.zone)
        except InputError as error:
            raise InputError(f"since: {error}") from None


def _describe_many(engine: Engine, keys: Sequence[SeriesKey], recent: int) -> list[Json]:
    items = []
    for key in keys:
        # It may have been removed since the fleet was listed.
        if key in engine:
            item = engine.describe(key)
            if recent:
                item["recent"] = engine.values(key)[-recent:].tolist()
            items.append(item)
    return items


def _count(request: web.Request, name: str, default: int, most: int) -> int:
    written = request.query.get(name)
    if not written:
        return default
    if not re.fullmatch(r"[0-9]{1,10}", written) or int(written) > most:
        raise InputError(f"{name}: {quoted(written)} is not a whole number from 0 to {most}")
    return int(written)


def _choice(request: web.Request, name: str, choices: Sequence[str]) -> str:
    """The first choice is the default."""
    written = request.query.get(name) or choices[0]
    if written not in choices:
        raise InputError(f"{name}: {quoted(written)} is not one of {', '.join(choices)}")
    return written


def _kinds(request: web.Request) -> list[str]:
    kinds = [kind.strip() for kind in ",".join(request.query.getall("kind", ())).split(",")]
    for kind in filter(None, kinds):
        if kind not in EVENT_KINDS:
            raise InputError(f"kind: {quoted(kind)} is not one of {', '.join(EVENT_KINDS)}")
    return [kind for kind in EVENT_KINDS if kind in kinds]


def _no_series(series_id: str) -> Refusal:
    return Refusal(404, f"no series has the id {quoted(series_id)}; /api/v1/series lists the ids")


def _json(body: Json) -> web.Response:
    return web.Response(
        body=msgspec.json.encode(body),
        content_type="application/json",
        headers={"Cache-Control": "no-store"},
    )
