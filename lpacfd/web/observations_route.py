"""`POST /api/v1/observations`: JSON records, or a recording of any kind."""

import asyncio
import re
from collections.abc import Callable, Iterator
from difflib import get_close_matches

from aiohttp import web

from lpacfd.config.schema import Config
from lpacfd.errors import InputError
from lpacfd.formats.influx.line_protocol import is_line_protocol
from lpacfd.formats.json.observations import read_json, read_json_lines
from lpacfd.formats.table import options_from_query, read_table
from lpacfd.formats.table.reader import as_request
from lpacfd.formats.text import SNIFF_BYTES, find_encoding, quoted
from lpacfd.readings.batch import Batch
from lpacfd.recordings.whole import WholeRecording, is_binary
from lpacfd.service import Service
from lpacfd.web.bodies import postpone_continue
from lpacfd.web.errors import Refusal
from lpacfd.web.history_answer import describe_upload
from lpacfd.web.ignored import IGNORED
from lpacfd.web.intake import Intake
from lpacfd.web.query import flag

_FORM = "application/x-www-form-urlencoded"
_JSON_LINES_TYPE = re.compile(r"ndjson|jsonl|json-?lines")
_TABLE_TYPE = re.compile(rf"csv|separated-values|excel|text/plain|octet-stream|gzip|{_FORM}")

_JSON = re.compile(r'\{\s*+(["\'}]|\w+\s*:|$)|\[\s*+([{\[\]]|$)')
_JSON_LINES = re.compile(r"\{[ \t]*+\S[^\n]*+\n\s*+(?<=\n)\{")
_INDENTED_JSON = re.compile(r'\{[ \t\r]*+\n\s*+"|\[[ \t\r]*+\n\s*+\{')
# A title, a comment or the end of a cut record must not make JSON pass for a table.
_JSON_BELOW = re.compile(r'(?:[^\n]*+\n){1,5}?(?:(?P<line>\{ ?"[^\n]*\}\r?(\n|$))|\[?\s*+\{\s*+")')
# `curl -d @file` leaves out the line breaks, so that a header runs on into numbers.
_ROWS_RUN_TOGETHER = re.compile(r'(?="?[^\W\d])(?=[^\r\n]*?[,;\t][-+.]?\d)[^\r\n]++')
_HEADER_ALONE = re.compile(r"[^\0\r\n\ufffd]++\s*+")
_PEEK_BYTES = 256 * 1024


def add_routes(app: web.Application, service: Service, intake: Intake) -> None:
    async def push(request: web.Request) -> web.Response:
        config = service.config
        receipt = await intake.take(request, "http", lambda body: _read(request, body, config))
        drops = receipt.drops
        answer = {"accepted": receipt.accepted, "dropped": drops.counts, "problems": drops.problems}
        if flag(request, "history"):
            fleet = await asyncio.wrap_future(service.inspect(lambda engine: engine.keys()))
            answer |= await asyncio.to_thread(describe_upload, receipt.series, fleet)
        return web.json_response(answer)

    app.router.add_post("/api/v1/observations", push, expect_handler=postpone_continue)


def _read(request: web.Request, body: bytes, config: Config) -> Iterator[Batch]:
    for_tables = [(name, value) for name, value in request.query.items() if name != "history"]
    is_json = (
        for_tables and not is_binary(body) and _json_reader(_beginning(body), request.content_type)
    )
    unused = list(dict(for_tables)) if is_json else []
    # Read as live, a month of readings would raise incidents that never were.
    if misspelt := get_close_matches("history", [name.lower() for name in unused], 1, 0.75):
        raise InputError(f"unknown parameter {quoted(misspelt[0])}; did you mean history?")
    request[IGNORED] = unused
    return read_pushed(body, config, request.content_type, for_tables, request.charset)


def _json_reader(beginning: str, declared: str) -> Callable[..., Iterator[Batch]] | None:
    """What the body plainly is counts for more than its Content-Type, which is often a default."""
    if _JSON_LINES_TYPE.search(declared) and not _INDENTED_JSON.match(beginning):
        return read_json_lines
    if _JSON_LINES.match(beginning):
        return read_json_lines
    if _JSON.match(beginning) or not beginning:
        return read_json
    if "csv" not in declared and (below := _JSON_BELOW.match(beginning)):
        return read_json_lines if below["line"] else read_json
    return None


def read_pushed(
    body: bytes, config: Config, declared: str, query: list[tuple[str, str]], charset: str | None
) -> Iterator[Batch]:
    beginning = _beginning(body)
    if is_binary(body) or _is_line_protocol(beginning):
        options = options_from_query(query, charset)
        reader = WholeRecording(options, config.limits, config.zone, is_pushed=True)
        return _not_nothing(as_request(reader.read_to_end([body]), reader.notes))
    if read := _json_reader(beginning, declared):
        return read(body, config.limits, config.zone)
    if "json" in declared:
        if not beginning.startswith(("{", "[")) and "\n" in beginning.rstrip():
            raise InputError("the body is not JSON; for CSV, send 'Content-Type: text/csv'")
        return read_json(body, config.limits, config.zone)
    if not _TABLE_TYPE.search(declared):
        raise Refusal(
            415,
            f"Content-Type {quoted(declared)} is not application/json, application/x-ndjson or "
            "text/csv; with curl, send a file as --data-binary @FILE",
        )
    if "header" not in dict(query) and _ROWS_RUN_TOGETHER.fullmatch(beginning):
        raise InputError("the table has no line breaks; with curl, send it as --data-binary @FILE")
    batches = read_table(body, options_from_query(query, charset), config.limits, config.zone)
    # An export with no rows yet is no error.
    return batches if _HEADER_ALONE.fullmatch(beginning) else _not_nothing(batches)


def _is_line_protocol(beginning: str) -> bool:
    return not beginning.startswith(("{", "[")) and is_line_protocol(beginning[:4096].encode())


def _not_nothing(batches: Iterator[Batch]) -> Iterator[Batch]:
    found = False
    for batch in batches:
        found = found or bool(len(batch) or batch.drops.total)
        yield batch
    if not found:
        raise InputError("the body has no rows of numbers; expected CSV, JSON or JSON Lines")


def _beginning(body: bytes) -> str:
    encoding, mark_length = find_encoding(body[:SNIFF_BYTES])
    return body[mark_length:_PEEK_BYTES].decode(encoding or "latin-1", errors="replace").lstrip()
