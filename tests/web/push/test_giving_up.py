"""Bodies that are not worth reading to their end, and what Telegraf makes of each refusal."""

import asyncio
import gzip
import threading
from concurrent.futures import Future

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from lpacfd.config.schema import Config
from lpacfd.errors import InputError, Unavailable
from lpacfd.formats.json import observations
from lpacfd.formats.table import lines, read_table, rows
from lpacfd.readings.batch import BatchBuilder, Reason, Receipt
from lpacfd.readings.limits import Limits
from lpacfd.service import Health
from lpacfd.web import bodies, ingest, intake
from lpacfd.web.errors import json_errors
from tests.web.push.helpers import OBSERVATIONS, encode


class Queue:
    """Has room for so many batches with readings."""

    config = Config()

    def __init__(self, room=1000):
        self.room, self.taken = room, Receipt()

    def submit(self, batch, source, on_stored=None):
        if len(batch) and (room := self.room - 1) >= 0:
            self.room = room
        elif len(batch):
            raise Unavailable("the queue is full")
        receipt, done = Receipt(len(batch), batch.drops), Future()
        self.taken.merge(receipt)
        if on_stored:
            on_stored(batch.drops)
        done.set_result(receipt)
        return done

    def health(self):
        return Health(not_ready="the disk is full")


def post(queue, path, body, headers=None):
    async def send():
        app = web.Application(middlewares=[json_errors], handler_args={"auto_decompress": False})
        ingest.add_routes(app, queue)
        async with TestClient(TestServer(app)) as client:
            reply = await client.post(path, data=body, headers=headers)
            return reply.status, await reply.read()

    return asyncio.run(send())


@pytest.mark.parametrize(
    "unit",
    [b'{"series": broken\n', b'{"a": 1}\n', b"{}", b"[] "],
    ids=["broken lines", "other records", "documents", "empty lists"],
)
def test_a_body_that_yields_nothing_is_given_up(unit, monkeypatch):
    monkeypatch.setattr(intake, "MAX_FAULTS_IN_A_ROW", 500)
    monkeypatch.setattr(observations, "PIECE_READINGS", 1000)
    queue = Queue()
    status, answer = post(queue, OBSERVATIONS, gzip.compress(unit * 1_000_000, 1))
    assert (status, b"gave up after 1,000 faults in a row" in answer) == (400, True)
    assert queue.taken.drops.counts == {"malformed": 1001}


def test_a_table_that_only_repeats_its_header_is_given_up(monkeypatch):
    monkeypatch.setattr(rows, "PIECE_READINGS", 100)
    status, answer = post(Queue(), OBSERVATIONS, b"time,a\n1,1\n" + b"time,a\n" * 100_000)
    assert (status, b"repeat the header. The first 1 readings" in answer) == (400, True)


def test_faults_among_readings_are_no_reason_to_give_up(monkeypatch):
    monkeypatch.setattr(intake, "MAX_FAULTS_IN_A_ROW", 50)
    monkeypatch.setattr(observations, "PIECE_READINGS", 100)
    queue = Queue()
    body = (b'{"series": "a", "value": 1}\n' + b"{broken\n" * 99) * 10
    assert post(queue, OBSERVATIONS, body)[0] == 200
    assert (queue.taken.accepted, queue.taken.drops.counts) == (10, {"malformed": 990})


@pytest.mark.parametrize("blank", [b"\n", b",,\r\n", b'""\n'])
def test_blank_lines_are_not_looked_at_one_by_one(blank, monkeypatch):
    looked_at = []
    monkeypatch.setattr(lines, "tidy", lambda cell: looked_at.append(cell) or cell)
    monkeypatch.setattr(lines, "cell_text", lambda cell: looked_at.append(cell) or "")
    with pytest.raises(InputError, match=r"empty|no rows"):
        list(read_table(gzip.compress(blank * 2_000_000, 1)))
    assert len(looked_at) < 200_000


def test_blank_json_lines_keep_their_numbers():
    body = b"\n" * 3_000_000 + b'  {"series": }\r\n\r\n{'
    problems = observations.parse_json_lines(body, Limits()).drops.problems
    assert problems[0].startswith("line 3000001: not valid JSON at column 14")
    assert problems[1].startswith("line 3000003")


def test_a_large_body_is_left_when_its_sender_leaves():
    queue, begun, ended = Queue(), threading.Event(), threading.Event()

    def endless(_):
        try:
            while True:
                begun.set()
                (nothing := BatchBuilder()).drops.add(Reason.NOT_A_NUMBER)
                yield nothing.build()
        finally:
            ended.set()

    async def send_and_leave():
        taker, answered = intake.Intake(queue), asyncio.Event()

        async def push(request):
            try:
                await taker.take(request, "http", endless)
            finally:
                answered.set()

        app = web.Application(middlewares=[json_errors])
        app.router.add_post("/", push)
        # A TestServer would cancel the handler, which the daemon's server does not.
        await (runner := web.AppRunner(app)).setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        try:
            _, writer = await asyncio.open_connection(*runner.addresses[0])
            writer.write(b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 2000000\r\n\r\n")
            writer.write(bytes(2_000_000))
            await asyncio.to_thread(begun.wait)
            writer.close()
            await answered.wait()
        finally:
            await runner.cleanup()

    asyncio.run(send_and_leave())
    assert ended.is_set()
    assert "the sender left" in queue.taken.drops.problems[-1]


@pytest.mark.parametrize(
    "path, status",
    [(OBSERVATIONS, 408), ("/write", 503), ("/api/v2/write", 503), ("/api/v1/write", 503)],
)
def test_a_stalled_body_gets_a_status_that_its_sender_retries(path, status, monkeypatch):
    monkeypatch.setattr(bodies, "IDLE_SECONDS", 0.01)

    async def stalling():
        yield b"pump "
        await asyncio.Event().wait()

    assert post(Queue(), path, stalling())[0] == status


def test_a_write_that_must_not_be_repeated_gets_a_status_that_telegraf_does_not_retry():
    queue = Queue(room=1)
    status, answer = post(queue, "/api/v2/write", b"pump flow=1\n" * 200_000)
    assert (status, b'"partial write: the queue is full' in answer) == (400, True)
    assert queue.taken.drops.counts == {"overload": 200_000 - queue.taken.accepted}

    timed = encode("influx2", [("a_value", 1_760_000_000_000 + n, 1) for n in range(70_000)], {})
    assert post(Queue(room=1), *timed)[0] == 503
