"""Reading a request's query parameters. An empty value is the same as none."""

import re
import time
from collections.abc import Sequence
from datetime import tzinfo

import msgspec
from aiohttp import web

from lpacfd.errors import InputError
from lpacfd.formats.text import quoted
from lpacfd.formats.times import parse_time
from lpacfd.units import Duration

MAX_COUNT = 10**9
MAX_TEXT_LENGTH = 1000

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# A + that was not escaped in the query arrives as a space.
_LOST_PLUS = re.compile(r"(?<=:\d\d)(\.\d+)? (?=\d\d:?\d\d$)")
# Grafana writes now-7d, and InfluxDB -7d. A number with no unit is a time.
_AGO = re.compile(r"(?:now)?-?(?P<duration>[\d.]+ ?[a-zµ][\d. a-zµ]*(?<=[a-z]))")


def text(request: web.Request, name: str) -> str:
    written = request.query.get(name, "")
    if len(written) > MAX_TEXT_LENGTH:
        raise InputError(f"{name}: longer than {MAX_TEXT_LENGTH} characters")
    return written


def count(request: web.Request, name: str, default: int, most: int = MAX_COUNT) -> int:
    written = request.query.get(name)
    if not written:
        return default
    if not re.fullmatch(r"[0-9]{1,10}", written) or int(written) > most:
        raise InputError(f"{name}: {quoted(written)} is not a whole number from 0 to {most}")
    return int(written)


def choice(request: web.Request, name: str, known: Sequence[str]) -> str:
    """The first of `known` is the default."""
    return _one_of(known, name, request.query.get(name) or known[0])


def choices(request: web.Request, name: str, known: Sequence[str]) -> list[str]:
    """The parameter may be repeated, or a list with commas."""
    written = [part.strip() for part in ",".join(request.query.getall(name, ())).split(",")]
    chosen = {_one_of(known, name, part) for part in written if part}
    return [each for each in known if each in chosen]


def flag(request: web.Request, name: str) -> bool | None:
    written = request.query.get(name)
    if written and written.lower() not in _TRUTH:
        raise InputError(f"{name}: {quoted(written)} is neither true nor false")
    return _TRUTH[written.lower()] if written else None


def moment(request: web.Request, name: str, zone: tzinfo) -> int | None:
    """Nanoseconds since 1970, from a time or from a duration before now, such as `7d`."""
    written = text(request, name).strip()
    if not written:
        return None
    if written == "now":
        return time.time_ns()
    try:
        if ago := _AGO.fullmatch(written):
            return time.time_ns() - Duration.parse(ago["duration"]).ns
        return parse_time(_LOST_PLUS.sub(r"\1+", written), zone)
    except ValueError as error:
        hint = "" if ago else "; a duration such as 7d will do too"
        raise InputError(f"{name}: {error}{hint}") from None


def json_answer(body: object) -> web.Response:
    return web.Response(
        body=msgspec.json.encode(body),
        content_type="application/json",
        headers={"Cache-Control": "no-store"},
    )


def _one_of(known: Sequence[str], name: str, written: str) -> str:
    if written not in known:
        raise InputError(f"{name}: {quoted(written)} is not one of {', '.join(known)}")
    return written
