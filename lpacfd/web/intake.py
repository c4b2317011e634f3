"""From a request to a receipt: read the body, parse it in pieces, and queue them in turn."""

import asyncio
import contextlib
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from aiohttp import web

from lpacfd.errors import InputError, LpacfdError, TooLarge, Unavailable
from lpacfd.formats.wav import is_wav
from lpacfd.readings.batch import NO_TIME, Batch, BatchBuilder, Drops, Pieces, Reason, Receipt
from lpacfd.recordings.whole import is_binary
from lpacfd.service import Service
from lpacfd.web import query
from lpacfd.web.bodies import GZIP_MARK, Budget, compression_of, decompress, read_body
from lpacfd.web.errors import Refusal, senders_faults, status_of

T = TypeVar("T")
Parser = Callable[[bytes], Iterable[Batch]]

PATIENCE_SECONDS = 30
"""How long a request that is partly taken waits for room in the queue."""

MAX_FAULTS_IN_A_ROW = 50_000
"""After so many faults with no reading among them, the rest of a body is not read."""

_MAX_EMPTY_PIECES = 3
_POLL_SECONDS = 0.01
_SMALL_BODY = 8 * 1024
_LARGE_BODY = 1024 * 1024
_LARGE_AT_ONCE = 2
_WORTH_OVERLAPPING = 2000  # readings


class Intake:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._budget = Budget()
        self._workers = ThreadPoolExecutor(_LARGE_AT_ONCE + 1, "parser")
        # A parser at work holds megabytes of columns, so only a few large bodies are open at once.
        self._large_turns = asyncio.Semaphore(_LARGE_AT_ONCE)
        # Until the engine has answered, a parser may wait for the compiler, and the loop must not.
        self._kernels_loaded = False

    async def close(self, _: web.Application) -> None:
        self._workers.shutdown(wait=False, cancel_futures=True)

    async def take(
        self,
        request: web.Request,
        source: str,
        parse: Parser,
        compression: str = "identity",
        *,
        faults_only: bool = False,
        resends: bool = False,
    ) -> Receipt:
        """Returns once every reading is safe. `compression` holds if the request names none.

        With `faults_only`, the receipt is complete only if the sender has something to mend. The
        sender's next request is then read and parsed while the monitors work on this one.

        A sender that `resends` is a program such as Telegraf, which sends a body again after any
        5xx and discards it after any 4xx. Its errors get the status that has the wanted effect.
        """
        delivery = _Delivery(self._service, source, faults_only, resends)
        delivery.history = bool(query.flag(request, "history"))
        try:
            with self._budget.claim(self._service.config.limits) as claim:
                body = await read_body(request, claim)
                compression = compression_of(request, body, compression)
                if compression != "identity":
                    compressed_size = len(body)
                    body = await self._off_loop(lambda: decompress(body, compression, claim))
                    claim.shrink(compressed_size)
                await self._parse_and_deliver(request, body, parse, delivery)
        except LpacfdError as error:
            raise await delivery.settle(error) from None
        finally:
            # An error's traceback would keep the bytes alive after the claim has ended.
            body = b""
        return delivery.receipt

    async def _parse_and_deliver(
        self, request: web.Request, body: bytes, parse: Parser, delivery: "_Delivery"
    ) -> None:
        pieces = _while_worth_reading(request, parse, body)
        if len(body) <= _SMALL_BODY and self._kernels_loaded and not _may_unpack(body):
            for piece in list(pieces):
                await delivery.send(piece)
            return
        async with self._large_turns if _is_large(body) else contextlib.nullcontext():
            ahead = self._off_loop(lambda: next(pieces, None))
            try:
                while (following := await ahead) is not None:
                    # The next piece is parsed while the engine works on this one.
                    ahead = self._off_loop(lambda: next(pieces, None))
                    await delivery.send(following)
            except Unavailable:
                if delivery.loses_the_rest and following is not None:
                    delivery.lost = len(following) + len(await ahead or ())
                    delivery.lost += await self._off_loop(lambda: sum(map(len, pieces)))
                raise
            finally:
                await asyncio.gather(ahead, return_exceptions=True)
                pieces.close()
        self._kernels_loaded |= delivery.receipt.accepted > 0

    def _off_loop(self, work: Callable[[], T]) -> asyncio.Future[T]:
        return asyncio.get_running_loop().run_in_executor(self._workers, work)


class _Delivery:
    """One request's pieces, each sent once the last is safe: what is taken never has a hole."""

    def __init__(self, service: Service, source: str, faults_only: bool, resends: bool) -> None:
        self.lost = 0
        self.history = False
        self._resends = resends
        self._service = service
        self._source = source
        self._faults_only = faults_only
        self._unfinished: Future[Receipt] | None = None
        self.receipt = Receipt()
        self._pieces = Pieces()
        self._begun = False
        self._all_timed = True

    @property
    def loses_the_rest(self) -> bool:
        """If refused now: sending all again would count the readings without times twice."""
        return self._resends and not self._all_timed

    async def send(self, piece: Batch) -> None:
        if not (len(piece) or piece.drops.total or piece.drops.problems):
            return
        piece.history = self.history
        self._pieces.mark(piece)
        await self._finish()
        loop = asyncio.get_running_loop()
        deadline = loop.time() + PATIENCE_SECONDS
        timed = not len(piece) or bool(piece.times.min() > NO_TIME)
        while True:
            try:
                await self._hand_over(piece)
                break
            except Unavailable:
                if not self._begun or loop.time() > deadline or self._service.health().not_ready:
                    raise
                await asyncio.sleep(_POLL_SECONDS)
        self._begun = True
        self._all_timed &= timed

    async def settle(self, error: LpacfdError) -> LpacfdError:
        """The error to answer with. A body that cannot be read is counted as one drop."""
        with contextlib.suppress(Unavailable):
            await self._finish()
        nothing = BatchBuilder()
        nothing.drops.add(Reason.OVERLOAD, str(error), self.lost)
        if isinstance(error, InputError):
            reason = Reason.TOO_LARGE if isinstance(error, TooLarge) else Reason.MALFORMED
            nothing.drops.add(reason, str(error))
        if nothing.drops.total:
            with contextlib.suppress(LpacfdError, TimeoutError):
                counted = self._service.submit(nothing.build(), self._source)
                await asyncio.wait_for(_awaitable(counted), 0.25)
        status, advice = status_of(error), ""
        if not self._begun:
            return Unavailable(str(error)) if status == 408 and self._resends else error
        if status == 503 and self._all_timed:
            advice = "; sending all of it again is harmless"
        elif status == 503:
            status = 400 if self._resends else 500
            advice = "; sending all of it again would repeat them"
        message = f"{error}. The first {self.receipt.accepted:,} readings were taken{advice}"
        if status == 400 and self._resends:
            message = f"partial write: {message}"
        return Refusal(
            status, message, accepted=self.receipt.accepted, dropped=self.receipt.drops.counts
        )

    async def _hand_over(self, piece: Batch) -> None:
        # A piece holds its place in the queue until it is finished, so the next must fit beside it.
        most = self._service.config.limits.max_queued_readings // 4
        if not (self._faults_only and _WORTH_OVERLAPPING <= len(piece) <= most):
            self.receipt.merge(await _awaitable(self._service.submit(piece, self._source)))
            return
        stored: Future[Drops] = Future()

        def pass_refusal_on(finished: Future[Receipt]) -> None:
            if not stored.done():
                stored.set_exception(finished.exception())

        finished = self._service.submit(piece, self._source, on_stored=stored.set_result)
        finished.add_done_callback(pass_refusal_on)
        drops = await _awaitable(stored)
        self._unfinished = finished
        if senders_faults(drops) or senders_faults(self.receipt.drops):
            await self._finish()

    async def _finish(self) -> None:
        if unfinished := self._unfinished:
            self._unfinished = None
            self.receipt.merge(await _awaitable(unfinished))


def _awaitable(future: Future[T]) -> asyncio.Future[T]:
    """Cancelling a request must not cancel the future that the engine will complete."""
    return asyncio.shield(asyncio.wrap_future(future))


def _may_unpack(body: bytes) -> bool:
    return body.startswith(GZIP_MARK) or is_binary(body)


def _is_large(body: bytes) -> bool:
    return len(body) > _LARGE_BODY or (_may_unpack(body) and not is_wav(body))


def _while_worth_reading(
    request: web.Request, parse: Parser, body: bytes
) -> Generator[Batch, None, None]:
    """All of a parser's work, its first checks included, is done where this is iterated."""

    def check_sender() -> None:
        # A device may hang up without waiting for its answer, and its small body still counts.
        if request.transport is None and _is_large(body):
            raise InputError("the sender left, so the rest of its large body was not read")

    check_sender()
    faults, empty_pieces = Drops(), 0
    for piece in parse(body):
        empty_pieces = 0 if len(piece) or piece.drops.total else empty_pieces + 1
        if empty_pieces > _MAX_EMPTY_PIECES:
            raise InputError("gave up after very many lines that are blank or repeat the header")
        if faults.total >= MAX_FAULTS_IN_A_ROW and not len(piece):
            first = f", such as {faults.problems[-1]}" if faults.problems else ""
            raise InputError(f"gave up after {faults.total:,} faults in a row{first}")
        yield piece
        check_sender()
        if len(piece):
            faults = Drops()
        elif senders_faults(piece.drops):
            faults.merge(piece.drops)
