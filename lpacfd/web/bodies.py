"""Request bodies: read and decompressed within the limits, and within one budget of memory."""

import asyncio
import io
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import cramjam
from aiohttp import HttpVersion11, web
from aiohttp.http import HttpProcessingError

from lpacfd.errors import InputError, TooLarge, Unavailable
from lpacfd.formats.text import quoted
from lpacfd.readings.limits import Limits
from lpacfd.web.errors import Refusal

IDLE_SECONDS = 30
TOTAL_SECONDS = 600

# So much is never refused for want of memory, lest large bodies starve a sensor's small ones.
_ALWAYS_ALLOWED = 64 * 1024
_STEP = 1024 * 1024
_KEPT_UNCHECKED = 8 * _STEP
_MAX_SNAPPY_RATIO = 32
GZIP_MARK = b"\x1f\x8b"
_MAX_GZIP_MEMBERS = 10_000
_EITHER_HEADER = zlib.MAX_WBITS | 32


class Budget:
    """The bytes that all requests together hold: enough for the largest single one."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._held = 0

    @contextmanager
    def claim(self, limits: Limits) -> Iterator["Claim"]:
        claim = Claim(self, limits)
        try:
            yield claim
        finally:
            claim.shrink(claim.size)

    def change(self, size: int, capacity: int | None = None) -> None:
        with self._lock:
            if capacity is not None and self._held + size > capacity:
                raise Unavailable("too many large bodies are arriving at once; send this again")
            self._held += size


class Claim:
    """One request's share of the budget."""

    def __init__(self, budget: Budget, limits: Limits) -> None:
        self._budget = budget
        self.limits = limits
        self.size = 0

    def grow(self, size: int) -> None:
        capacity = self.limits.max_body_bytes + self.limits.max_decompressed_bytes
        self._budget.change(size, capacity if self.size + size > _ALWAYS_ALLOWED else None)
        self.size += size

    def shrink(self, size: int) -> None:
        self._budget.change(-size)
        self.size -= size


async def postpone_continue(_: web.Request) -> None:
    """`read_body` answers `Expect`, so that a refusal spares the client sending its body."""


async def read_body(request: web.Request, claim: Claim) -> bytes:
    """The budget is claimed as bytes arrive, so a mere announcement holds nothing."""
    limit = claim.limits.max_body_bytes
    _check_size(request.content_length or 0, limit)
    expects = request.headers.get("Expect", "").lower() == "100-continue"
    if expects and request.version >= HttpVersion11 and request.transport:
        request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")

    body = io.BytesIO()
    loop = asyncio.get_running_loop()
    last_moment = loop.time() + TOTAL_SECONDS
    try:
        async with asyncio.timeout(IDLE_SECONDS) as deadline:
            while chunk := await request.content.readany():
                _check_size(body.tell() + len(chunk), limit)
                claim.grow(len(chunk))
                body.write(chunk)
                deadline.reschedule(min(loop.time() + IDLE_SECONDS, last_moment))
        return body.getvalue()
    except TimeoutError:
        raise Refusal(408, "the body took too long to arrive") from None
    except (web.RequestPayloadError, HttpProcessingError):
        raise InputError("the body is cut short, or its chunks are not valid HTTP") from None
    finally:
        # An error's traceback would keep the bytes alive after the claim has ended.
        body.close()


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLarge(f"the body is larger than {limit:,} bytes (limits.max_body_bytes)")


def compression_of(request: web.Request, body: bytes, usual: str = "identity") -> str:
    """`identity`, `gzip` or `snappy`. A .gz file is known without the header."""
    name = request.headers.get("Content-Encoding", "").strip().lower()
    if name in ("gzip", "x-gzip", "deflate"):
        return "gzip"
    if name not in ("", "identity", "snappy"):
        raise Refusal(415, f"Content-Encoding {quoted(name)} is not gzip, deflate or snappy")
    name = name or usual
    return "gzip" if name == "identity" and body.startswith(GZIP_MARK) else name


def decompress(body: bytes, compression: str, claim: Claim) -> bytes:
    if compression == "identity" or not body:
        return body
    return _gunzip(body, claim) if compression == "gzip" else _unsnap(body, claim)


def _check_decompressed(size: int, limits: Limits) -> None:
    if size > limits.max_decompressed_bytes:
        raise TooLarge(
            f"decompressed, the body is larger than {limits.max_decompressed_bytes:,} bytes "
            "(limits.max_decompressed_bytes)"
        )


def _unsnap(body: bytes, claim: Claim) -> bytes:
    refusal = InputError("the body is not compressed in snappy's block format")
    try:
        size = cramjam.snappy.decompress_raw_len(body)
        _check_decompressed(size, claim.limits)
        if size > _MAX_SNAPPY_RATIO * len(body):
            raise refusal
        claim.grow(size)
        # Filled in place, the buffer becomes `bytes` without a second copy.
        plain = io.BytesIO(bytes(size))
        with plain.getbuffer() as view:
            cramjam.snappy.decompress_raw_into(body, view)
        return plain.getvalue()
    except cramjam.DecompressionError:
        raise refusal from None


def _gunzip(body: bytes, claim: Claim) -> bytes:
    """A large body is measured before it is kept, so that a bomb takes up no memory."""
    size, kept = 0, []
    for chunk in _inflate(body):
        size += len(chunk)
        _check_decompressed(size, claim.limits)
        if size <= _KEPT_UNCHECKED:
            kept.append(chunk)
    claim.grow(size)
    if size <= _KEPT_UNCHECKED:
        return b"".join(kept)
    kept.clear()
    plain = io.BytesIO(bytes(size))
    plain.writelines(_inflate(body))
    return plain.getvalue()


def _inflate(body: bytes) -> Iterator[bytes]:
    """Gzip files may be joined end to end; each is then called a member."""
    view, at = memoryview(body), 0
    for _ in range(_MAX_GZIP_MEMBERS):
        member = zlib.decompressobj(_EITHER_HEADER)
        while not member.eof:
            # Small steps, since zlib copies whatever input it leaves over.
            given = view[at : at + _ALWAYS_ALLOWED]
            try:
                chunk = member.decompress(given, _STEP)
            except zlib.error as error:
                cause = str(error).rpartition(": ")[2]
                raise InputError(f"the body is not valid gzip: {cause}") from None
            if not (given or chunk or member.eof):
                raise InputError("the gzip body is cut short")
            at += len(given) - len(member.unused_data if member.eof else member.unconsumed_tail)
            yield chunk
        if at == len(body):
            return
    raise TooLarge(f"the body joins more than {_MAX_GZIP_MEMBERS:,} gzip files")
