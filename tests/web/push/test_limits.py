import gzip
import http.client
import json
import socket
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import msgspec
import pytest

from lpacfd.errors import TooLarge, Unavailable
from lpacfd.formats.influx.line_protocol import LineProtocol
from lpacfd.readings.limits import Limits
from lpacfd.web.bodies import Budget, decompress
from tests.support.environment import ROOT
from tests.support.servers import Daemon
from tests.web.push.helpers import OBSERVATIONS, SOURCES, account, counted, encode, send, snappy

T = 1_760_000_000_000
MIB = 2**20
LIMITS = {
    "max_series": 100,
    "max_body_bytes": MIB,
    "max_decompressed_bytes": 2 * MIB,
    "max_line_bytes": 5000,
    "max_labels": 3,
    "max_name_length": 30,
    "max_label_length": 30,
    "max_queued_readings": 1000,
}
PATHS = {OBSERVATIONS: "http", "/write": "influx", "/api/v1/write": "remote_write"}
PATHS |= {"/api/v3/write_lp": "influx", "/v1/metrics": "otlp"}


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("limits"), {"limits": LIMITS}) as running:
        running.push([{"series": f"{route}_value", "value": 0} for route in SOURCES])
        yield running
        assert "Traceback" not in running.log


def exchange(daemon, request):
    with socket.create_connection(("127.0.0.1", daemon.port), timeout=120) as connection:
        connection.sendall(request)
        response = http.client.HTTPResponse(connection)
        response.begin()
        return response.status, json.loads(response.read())["error"]


def peak_memory(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("expect", ["", "Expect: 100-continue\r\n"])
def test_an_announced_size_is_refused_before_the_body_is_sent(daemon, path, expect):
    head = f"POST {path} HTTP/1.1\r\nHost: a\r\nContent-Length: {10**12}\r\n{expect}\r\n"
    refusal = "the body is larger than 1,048,576 bytes (limits.max_body_bytes)"
    assert exchange(daemon, head.encode()) == (413, refusal)


@pytest.mark.parametrize(("path", "source"), PATHS.items())
@pytest.mark.parametrize(
    ("make", "encoding", "limit"),
    [
        (lambda: bytes(4 * MIB), "", "max_body_bytes"),
        (lambda: iter([bytes(MIB)] * 4), "", "max_body_bytes"),
        (lambda: gzip.compress(bytes(2 * MIB + 1)), "gzip", "max_decompressed_bytes"),
        (lambda: snappy(bytes(2 * MIB + 1)), "snappy", "max_decompressed_bytes"),
        (lambda: b"\xff\xff\xff\xff\x0f\x00", "snappy", "max_decompressed_bytes"),
    ],
    ids=["whole", "chunked", "gzip", "snappy", "snappy's claim"],
)
def test_a_body_past_a_limit_is_refused_and_counted(daemon, path, source, make, encoding, limit):
    reply, counts = counted(daemon, source, path, make(), {"Content-Encoding": encoding})
    assert (reply.status, counts) == (413, {"too_large": 1})
    assert f"limits.{limit}" in reply.json()["error"]


def test_deep_json_is_refused(daemon):
    reply = daemon.request(OBSERVATIONS, b"[" * 500_000 + b"]" * 500_000)
    assert reply.status == 413
    assert "limits.max_json_depth" in reply.json()["error"]


@pytest.mark.parametrize("route", SOURCES)
def test_names_and_lines_past_a_limit_cost_no_other_reading(daemon, route):
    names = [f"{route}_value", f"{'n' * 31}_value", f"{'n' * 5000}_value", f"{route}_value"]
    reply, counts = send(daemon, route, [(name, T + n, 1) for n, name in enumerate(names)])
    long = {"bad_name": 2} if route == "json" else {"bad_name": 1, "too_large": 1}
    assert counts == {"accepted": 2, **long}
    assert "limits.max_name_length" in " ".join(reply.json()["problems"])
    for labels, limit in [(dict.fromkeys("abcd", 1), "labels"), ({"a": "v" * 31}, "label_length")]:
        labels = {label: str(value) for label, value in labels.items()}
        reply, counts = send(daemon, route, [("m_value", T, 1)], **labels)
        assert counts == {"bad_name": 1}
        assert f"limits.max_{limit}" in reply.json()["problems"][0]


@pytest.mark.parametrize("route", SOURCES)
def test_ids_in_names_fill_the_table_and_the_series_in_it_go_on(daemon, route):
    room = 100 - int(daemon.metric("lpacfd_series")[0])
    readings = [(f"{route}{n}_value", T, 1) for n in range(10_000)] + [(f"{route}_value", T + 9, 1)]
    reply, counts = send(daemon, route, readings)
    assert counts == {"accepted": room + 1, "series_limit": 10_000 - room}
    assert "limits.max_series" in reply.json()["problems"][0]
    assert daemon.metric("lpacfd_series") == [100]


@pytest.mark.parametrize("route", ["json", "influx1", "influx2", "remote"])
def test_a_full_queue_is_a_503_that_takes_nothing(daemon, route):
    name, start = f"{route}_value", T + 1000
    request = encode(route, [(name, start + n, n % 7) for n in range(5000)], {})
    before = account(daemon, SOURCES[route])
    replies, deadline = [], time.monotonic() + 120
    with ThreadPoolExecutor(8) as pool:
        while not (refused := [reply for reply in replies if reply.status == 503]):
            assert time.monotonic() < deadline
            replies += pool.map(lambda _: daemon.request(*request), range(8))
    assert refused[0].headers["Retry-After"] == "1"
    assert "limits.max_queued_readings" in refused[0].json()["error"]
    taken = sum(reply.status in (200, 204) for reply in replies)
    assert taken + len(refused) == len(replies)
    after = account(daemon, SOURCES[route])
    assert after["accepted"] - before["accepted"] == 5000
    assert sum(after.values()) - sum(before.values()) == 5000 * taken


def test_a_body_that_is_cut_short_changes_nothing(daemon):
    before = account(daemon, "influx")["accepted"]
    with socket.create_connection(("127.0.0.1", daemon.port)) as connection:
        connection.sendall(b"POST /write HTTP/1.1\r\nHost: a\r\nContent-Length: 99\r\n\r\n")
        connection.sendall(b"influx1 value=1\ninflux1 value=2")
    assert daemon.request("/write", b"influx1 value=3").status == 204
    assert account(daemon, "influx")["accepted"] == before + 1


def test_a_long_header_is_refused_in_json(daemon):
    status, error = exchange(daemon, b"GET / HTTP/1.1\r\nA: " + b"a" * 9000 + b"\r\n\r\n")
    assert (status, "too long" in error) == (400, True)


def test_a_gzip_bomb_is_measured_and_not_kept():
    bomb = gzip.compress(bytes(8 * MIB)) * 100

    def refuse():
        with pytest.raises(TooLarge), Budget().claim(Limits()) as claim:
            decompress(bomb, "gzip", claim)

    assert peak_memory(refuse) < 16 * MIB


def test_bodies_share_one_budget_that_never_starves_small_ones():
    budget, limits = Budget(), Limits(max_body_bytes=MIB, max_decompressed_bytes=MIB)
    with budget.claim(limits) as large, budget.claim(limits) as other:
        large.grow(2 * MIB)
        other.grow(1000)
        with pytest.raises(Unavailable):
            other.grow(MIB // 2)
    with budget.claim(limits) as later:
        later.grow(2 * MIB)


def test_names_that_never_repeat_do_not_grow_the_parser():
    parser, padding = LineProtocol(Limits()), "p" * 20_000

    def read(requests):
        for request in requests:
            lines = (f"m,id={request}-{n},pad={padding} v=1\n" for n in range(200))
            assert sum(map(len, parser.read("".join(lines).encode()))) == 200

    few = peak_memory(lambda: read(range(6)))
    assert peak_memory(lambda: read(range(6, 30))) < 1.2 * few


def test_the_documented_defaults_are_the_real_ones():
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    for key, default in msgspec.structs.asdict(Limits()).items():
        if key == "max_total_label_bytes":
            default = f"twice `max_label_length`, so {Limits().total_label_bytes:,}"
        assert f"| `{key}` | {f'{default:,}' if type(default) is int else str(default)} |" in page
