"""The routes for incidents, their reviews, and mutes."""

import asyncio
import secrets
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Annotated, Any, TypeVar, get_args

import msgspec
from aiohttp import web
from msgspec import Meta, Struct, field

from lpacfd.alerts import telling
from lpacfd.alerts.telling import Site
from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.text import decode_text, quoted
from lpacfd.readings.keys import series_id, split_key
from lpacfd.readings.limits import Limits
from lpacfd.service import MAX_MUTES, MuteInForce, Service
from lpacfd.store.incident import Cause, Incident, Review, Verdict
from lpacfd.store.saved_incidents import Selection
from lpacfd.store.saved_mutes import Mute
from lpacfd.units import Duration, rfc3339
from lpacfd.web import query
from lpacfd.web.bodies import Budget, postpone_continue, read_body
from lpacfd.web.errors import Refusal
from lpacfd.web.listing import searchable

MAX_INCIDENTS = 10_000
MAX_BODY_BYTES = 256 * 1024
LONGEST_MUTE = Duration(90 * 86400)

_IS_OPEN = {"all": None, "firing": True, "open": True, "resolved": False, "ended": False}

Note = Annotated[str, Meta(max_length=1000)]
Pattern = Annotated[str, Meta(max_length=1024)]
T = TypeVar("T")


class _ReviewBody(Struct, forbid_unknown_fields=True):
    verdict: Verdict
    note: Note | None = None


class _BulkReviewBody(Struct, forbid_unknown_fields=True):
    ids: Annotated[list[str], Meta(max_length=MAX_INCIDENTS)]
    verdict: Verdict | None
    note: Note | None = None


class _MuteBody(Struct, forbid_unknown_fields=True):
    match: Annotated[dict[Pattern, Pattern | int], Meta(max_length=32)]
    length: str | float = field(name="for")
    note: Note | None = None


def add_routes(app: web.Application, service: Service) -> None:
    routes = _IncidentRoutes(service)
    app.router.add_get("/api/v1/incidents", routes.list_incidents)
    app.router.add_get("/api/v1/incidents/{id}", routes.get_incident)
    app.router.add_delete("/api/v1/incidents/{id}/review", routes.undo_review)
    app.router.add_get("/api/v1/mutes", routes.list_mutes)
    app.router.add_delete("/api/v1/mutes/{id}", routes.end_mute)
    for path, handler in {
        "/api/v1/incidents/review": routes.review_many,
        "/api/v1/incidents/{id}/review": routes.review,
        "/api/v1/mutes": routes.add_mute,
    }.items():
        app.router.add_post(path, handler, expect_handler=postpone_continue)


class _IncidentRoutes:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._budget = Budget()

    async def list_incidents(self, request: web.Request) -> web.Response:
        site, zone = Site.of(self._service.config), self._service.config.zone
        selection = Selection(
            since=query.moment(request, "since", zone),
            until=query.moment(request, "until", zone),
            is_open=_IS_OPEN[query.choice(request, "status", list(_IS_OPEN))],
            reviewed=query.flag(request, "reviewed"),
            causes=tuple(query.choices(request, "cause", get_args(Cause))),
            keep=_text_filter(request, site),
            offset=query.count(request, "offset", default=0),
            limit=min(query.count(request, "limit", default=100), MAX_INCIDENTS),
        )
        incidents, total = await _outcome(self._service.desk.incidents(selection))

        def answer() -> web.Response:
            items = [_incident_json(incident, site) for incident in incidents]
            return query.json_answer({"incidents": items, "total": total})

        return await asyncio.to_thread(answer)

    async def get_incident(self, request: web.Request) -> web.Response:
        return await self._one(request, self._service.desk.find)

    async def review(self, request: web.Request) -> web.Response:
        # An id that is wrong is said before a body that is.
        await self.get_incident(request)
        body = await self._read(request, _ReviewBody, '{"verdict": "normal", "note": "why"}')
        return await self._one(request, lambda ids: self._service.desk.review(ids, _review(body)))

    async def undo_review(self, request: web.Request) -> web.Response:
        return await self._one(request, lambda ids: self._service.desk.review(ids, None))

    async def review_many(self, request: web.Request) -> web.Response:
        body = await self._read(request, _BulkReviewBody, '{"ids": ["…"], "verdict": "normal"}')
        reviewed = await _outcome(self._service.desk.review(body.ids, _review(body)))
        unknown = set(body.ids) - {incident.id for incident in reviewed}
        return query.json_answer({"reviewed": len(reviewed), "unknown": sorted(unknown)})

    async def list_mutes(self, _: web.Request) -> web.Response:
        mutes = await _outcome(self._service.desk.mutes())
        return query.json_answer({"mutes": list(map(_mute_json, mutes))})

    async def add_mute(self, request: web.Request) -> web.Response:
        body = await self._read(request, _MuteBody, '{"match": {"machine": "pump-2"}, "for": "2h"}')
        if added := await _outcome(self._service.desk.mute(_mute(body))):
            return query.json_answer(_mute_json(added))
        raise InputError(f"there are {MAX_MUTES} mutes already; end one, or match more with a *")

    async def end_mute(self, request: web.Request) -> web.Response:
        mute_id = request.match_info["id"]
        if not await _outcome(self._service.desk.unmute(mute_id)):
            raise Refusal(404, f"no mute has the id {quoted(mute_id)}; it may have expired")
        return query.json_answer({"status": "ended"})

    async def _one(
        self, request: web.Request, work: Callable[[list[str]], Future[list[Incident]]]
    ) -> web.Response:
        incident_id = request.match_info["id"]
        if not (found := await _outcome(work([incident_id]))):
            raise Refusal(404, f"no stored incident has the id {quoted(incident_id)}")
        return query.json_answer(_incident_json(found[0], Site.of(self._service.config)))

    async def _read(self, request: web.Request, shape: type[T], example: str) -> T:
        try:
            with self._budget.claim(Limits(max_body_bytes=MAX_BODY_BYTES)) as claim:
                text = decode_text(await read_body(request, claim))
            return msgspec.json.decode(text, type=shape)
        except TooLarge:
            raise TooLarge(f"the body is larger than {MAX_BODY_BYTES:,} bytes") from None
        except (msgspec.DecodeError, RecursionError) as error:
            why = str(error).replace("`$.", "`")[:200]
            raise InputError(f"the body must be like {example}: {why}") from None


async def _outcome(work: Future[T]) -> T:
    """The work goes on if the client leaves."""
    return await asyncio.shield(asyncio.wrap_future(work))


def _text_filter(request: web.Request, site: Site) -> Callable[[Incident], bool] | None:
    terms = searchable(query.text(request, "search")).split()
    series, machine = query.text(request, "series"), query.text(request, "machine")

    def keep(incident: Incident) -> bool:
        identity = series_id(incident.key)
        if series and series not in (identity, split_key(incident.key)[0]):
            return False
        if machine and machine not in ((its := site.machine(incident)).id, its.name):
            return False
        note = incident.review.note if incident.review else ""
        words = searchable(f"{incident.key} {incident.kind} {telling.summary(incident)} {note}")
        return all(term in words or term in (identity, incident.id) for term in terms)

    return keep if terms or series or machine else None


def _review(body: _ReviewBody | _BulkReviewBody) -> Review | None:
    if body.verdict is None:
        return None
    return Review(verdict=body.verdict, note=body.note or "", time=time.time_ns())


def _mute(body: _MuteBody) -> Mute:
    if not body.match:
        raise InputError('match: name a label; {"series": "*"} mutes every series')
    try:
        length = Duration.parse(body.length)
    except ValueError:
        raise InputError(f"for: {quoted(str(body.length))} is not a duration such as 2h") from None
    if not 0 < length <= LONGEST_MUTE:
        raise InputError(f"for: must be more than 0s and at most {LONGEST_MUTE}")
    now = time.time_ns()
    return Mute(
        id=secrets.token_hex(8),
        match={label: str(pattern) for label, pattern in body.match.items()},
        note=body.note or "",
        starts_at=now,
        ends_at=now + length.ns,
    )


def _incident_json(incident: Incident, site: Site) -> dict[str, Any]:
    name, labels = split_key(incident.key)
    machine, review = site.machine(incident), incident.review
    return {
        "id": incident.id,
        "series": name,
        "series_id": series_id(incident.key),
        "labels": labels,
        "title": site.sensor(incident),
        "machine": machine.labels,
        "machine_id": machine.id,
        "machine_name": machine.name,
        "cause": incident.cause,
        "kind": incident.kind,
        "status": "firing" if incident.is_open else "resolved",
        "summary": telling.summary(incident),
        "hint": telling.hint(incident),
        "strength": telling.strength(incident),
        "starts_at": rfc3339(incident.starts_at),
        "ends_at": None if incident.ends_at is None else rfc3339(incident.ends_at),
        "resolution": incident.resolution,
        "ending": telling.ending(incident),
        "changes": incident.changes,
        "event": incident.event and incident.event.to_json(),
        "latest_event": incident.latest_event and incident.latest_event.to_json(),
        "muted": incident.muted,
        "review": review and msgspec.to_builtins(review) | {"time": rfc3339(review.time)},
    }


def _mute_json(in_force: MuteInForce) -> dict[str, Any]:
    mute = in_force.mute
    times = {"starts_at": rfc3339(mute.starts_at), "ends_at": rfc3339(mute.ends_at)}
    return {
        "id": mute.id,
        "match": mute.match,
        "note": mute.note,
        "series": in_force.series,
    } | times
