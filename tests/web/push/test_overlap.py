"""A big write is answered once it is stored, and the monitors work on while the next is read."""

import asyncio
from concurrent.futures import Future

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from lpacfd.config.schema import Config
from lpacfd.errors import Unavailable
from lpacfd.readings.batch import Receipt
from lpacfd.web import ingest
from lpacfd.web.errors import json_errors
from tests.web.push.helpers import counted, encode, send


def lines(name, count):
    return "".join(f"{name} v={at % 7} {1_760_000_000 + at}\n" for at in range(count)).encode()


class SlowMonitors:
    """Stores a batch at once, or fails to. No reading ever reaches its monitor."""

    config = Config()

    def __init__(self, fault):
        self.fault = fault

    def submit(self, batch, source, on_stored):
        receipt: Future[Receipt] = Future()
        if self.fault:
            receipt.set_exception(self.fault)
        else:
            on_stored(batch.drops)
        return receipt


@pytest.mark.parametrize("route", ["influx1", "remote"])
@pytest.mark.parametrize(("fault", "status"), [(None, 204), (Unavailable("disk full"), 503)])
def test_the_answer_waits_for_the_store_and_not_for_the_monitors(route, fault, status):
    readings = [("a_value", 1_760_000_000_000 + at, 1.5) for at in range(3000)]
    path, body, headers = encode(route, readings, {})

    async def write():
        app = web.Application(middlewares=[json_errors], handler_args={"auto_decompress": False})
        ingest.add_routes(app, SlowMonitors(fault))
        async with TestClient(TestServer(app)) as client:
            return (await client.post(path, data=body, headers=headers)).status

    assert asyncio.run(write()) == status


@pytest.mark.parametrize("route", ["influx1", "remote"])
def test_the_next_scrape_has_every_reading(daemon, route):
    for first in range(0, 15_000, 5000):
        readings = [("big_value", 1_760_000_000_000 + first + at, at % 7) for at in range(5000)]
        reply, counts = send(daemon, route, readings, way=route)
        assert (reply.status, counts) == (204, {"accepted": 5000})


@pytest.mark.parametrize("place", ["first", "last"])
def test_a_partial_write_counts_all_of_its_pieces(daemon, place):
    good = lines(f"partial_{place}", 70_000)
    body = b"bad\n" + good if place == "first" else good + b"bad\n"
    reply, counts = counted(daemon, "influx", "/write?precision=s", body)
    assert (reply.status, reply.json()["accepted"]) == (400, 70_000)
    assert counts == {"accepted": 70_000, "malformed": 1}
