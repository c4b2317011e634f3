"""The JSON routes that read series, events and the daemon's state, and manage one series."""

import asyncio
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import msgspec
from aiohttp import web

from lpacfd import __version__
from lpacfd.alerts.machines import machine_of
from lpacfd.engine.engine import Engine
from lpacfd.engine.events import EVENT_KINDS
from lpacfd.engine.history import History
from lpacfd.formats.text import quoted
from lpacfd.readings.keys import SeriesKey, spoken_name
from lpacfd.service import Health, Service
from lpacfd.stats.mixture import looks_like_mixture
from lpacfd.web import query
from lpacfd.web.errors import Refusal
from lpacfd.web.listing import FILTERS, ORDERS, list_fleet
from lpacfd.web.query import json_answer

DEFAULT_EVENTS = 1000
MAX_EVENTS = 100_000
MAX_RECENT = 256

# Series described in one turn on the engine's thread, so that batches get in between.
_SLICE = 100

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
        search = query.text(request, "search")
        status = query.choice(request, "status", FILTERS)
        sort = query.choice(request, "sort", ORDERS)
        offset = query.count(request, "offset", default=0)
        limit = query.count(request, "limit", default=query.MAX_COUNT)
        recent = query.count(request, "recent", default=0, most=MAX_RECENT)

        fleet = await asyncio.wrap_future(self._service.inspect(lambda engine: engine.fleet()))
        health, machine_labels = self._service.health(), self._service.config.machine_labels
        listing = await asyncio.to_thread(
            list_fleet, fleet, health.firing, search, status, sort, machine_labels
        )
        keys = listing.keys[offset : offset + limit]
        encoded: list[msgspec.Raw] = []
        for first in range(0, len(keys), _SLICE):
            read = partial(self._describe_many, keys=keys[first : first + _SLICE], recent=recent)
            items = await asyncio.wrap_future(self._service.inspect(read))
            await self._add_alerts(items, health)
            encoded += (msgspec.Raw(msgspec.json.encode(item)) for item in items)
        return json_answer(
            {"series": encoded, "total": len(listing.keys), "counts": listing.counts}
        )

    async def get_series(self, request: web.Request) -> web.Response:
        series_id = request.match_info["id"]

        def read(engine: Engine) -> tuple[Json, History] | None:
            key = engine.key_of(series_id)
            return None if key is None else (self._describe(engine, key), engine.history(key))

        found = await asyncio.wrap_future(self._service.inspect(read))
        if found is None:
            raise _no_series(series_id)
        item, history = found
        await self._add_alerts([item], self._service.health())
        return await asyncio.to_thread(lambda: json_answer(item | {"history": history.to_json()}))

    async def delete_series(self, request: web.Request) -> web.Response:
        series_id = request.match_info["id"]
        if not await asyncio.shield(asyncio.wrap_future(self._service.delete(series_id))):
            raise _no_series(series_id)
        return json_answer({"status": "deleted"})

    async def relearn(self, request: web.Request) -> web.Response:
        series_id = request.match_info["id"]
        if not await asyncio.shield(asyncio.wrap_future(self._service.relearn(series_id))):
            raise _no_series(series_id)
        return json_answer({"status": "relearning"})

    async def list_events(self, request: web.Request) -> web.Response:
        zone, after = self._service.config.zone, request.query.get("after") or None
        since = query.moment(request, "since", zone)
        # A larger limit is no error: `truncated` tells the caller to ask for the rest.
        limit = min(query.count(request, "limit", default=DEFAULT_EVENTS), MAX_EVENTS)
        wanted = self._service.events(
            kinds=query.choices(request, "kind", EVENT_KINDS),
            series=request.query.get("series") or None,
            since=since,
            until=query.moment(request, "until", zone),
            known=query.flag(request, "known"),
            after=after,
            limit=limit + 1,
        )
        events = await asyncio.wrap_future(wanted)
        if truncated := len(events) > limit:
            del events[0 if since is None and after is None else -1]
        return await asyncio.to_thread(
            lambda: json_answer(
                {"events": [event.to_json() for event in events], "truncated": truncated}
            )
        )

    async def get_event(self, request: web.Request) -> web.Response:
        event_id = request.match_info["id"]
        found = await asyncio.wrap_future(self._service.event(event_id))
        if found is None:
            raise Refusal(404, f"no stored event has the id {quoted(event_id)}")
        event, snapshot = found
        kept = None if snapshot is None else await asyncio.to_thread(snapshot.to_json)
        return json_answer(event.to_json() | {"snapshot": kept})

    async def status(self, _: web.Request) -> web.Response:
        health = self._service.health()
        return json_answer(
            {
                "version": __version__,
                "not_ready": health.not_ready,
                "starting": health.starting,
                "queued_readings": health.queued_readings,
                "sources": [asdict(source) for source in health.sources],
                "receivers": [asdict(receiver) for receiver in health.receivers],
            }
        )

    async def _add_alerts(self, items: list[Json], health: Health) -> None:
        ids = [item["id"] for item in items]
        for member, known in (("last_event", False), ("last_known_change", True)):
            latest = await asyncio.wrap_future(self._service.last_events(ids, known))
            for item in items:
                item[member] = (event := latest.get(item["id"])) and event.to_json()
        for item in items:
            item["firing"] = item["firing"] or item["id"] in health.firing
            item["muted"] = item["id"] in health.muted

    def _describe_many(self, engine: Engine, keys: Sequence[SeriesKey], recent: int) -> list[Json]:
        # One may have been removed since the fleet was listed.
        return [self._describe(engine, key, recent) for key in keys if key in engine]

    def _describe(self, engine: Engine, key: SeriesKey, recent: int = 0) -> Json:
        machine, values = machine_of(key, self._service.config.machine_labels), engine.values(key)
        item = engine.describe(key) | {
            "title": spoken_name(key),
            "mixture": looks_like_mixture(values),
            "machine": machine.labels,
            "machine_id": machine.id,
            "machine_name": machine.name,
            "last_value": float(values[-1]) if len(values) else None,
        }
        return item | {"recent": values[-recent:].tolist()} if recent else item


def _no_series(series_id: str) -> Refusal:
    return Refusal(404, f"no series has the id {quoted(series_id)}; /api/v1/series lists the ids")
