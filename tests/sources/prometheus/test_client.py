"""What the query source sends, and how it takes answers that Prometheus itself never gives."""

import contextlib
import json
import math
import random
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import trustme

from lpacfd.config.load import config_from_mapping
from lpacfd.errors import InputError
from lpacfd.formats.prometheus.query_result import parse_query_result
from lpacfd.readings.keys import series_key
from lpacfd.sources.prometheus.client import QueryClient, QueryFailed


def matrix(*series):
    data = {"resultType": "matrix", "result": series}
    return json.dumps({"status": "success", "data": data}).encode()


@contextlib.contextmanager
def answering(status, body, context=None, trickle=False):
    """Yields its port, and the requests that it has had."""
    requests, done = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            requests.append((self.path, self.headers))
            self.send_response_only(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            with contextlib.suppress(OSError):
                while trickle and not done.wait(0.02):
                    self.wfile.write(b" ")
                self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server.server_port, requests
        finally:
            done.set()
            server.shutdown()


def ask(url, **settings):
    source = {"type": "prometheus", "url": url, "query": "up"} | settings
    config = config_from_mapping({"sources": [source]})
    return QueryClient(config.sources[0], config.limits).query(0, 0)


def test_headers_name_a_tenant_and_win_over_ours():
    with answering(200, matrix()) as (port, requests):
        ask(f"http://127.0.0.1:{port}", headers={"X-Scope-OrgID": "plant", "user-agent": "me"})
    ((_, headers),) = requests
    assert (headers["X-Scope-OrgID"], headers.get_all("User-Agent")) == ("plant", ["me"])
    with pytest.raises(InputError, match="X-Key must be one line") as refusal:
        ask("http://127.0.0.1:1", headers={"X-Key": "hunter2\r\nHost: other"})
    assert "hunter2" not in str(refusal.value)


def test_credentials_and_a_path_prefix_over_tls(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(ca := str(tmp_path / "ca.pem"))
    with answering(200, matrix(), context) as (port, requests):
        with pytest.raises(QueryFailed, match="not trusted"):
            ask(f"https://127.0.0.1:{port}", token="abc")
        ask(f"https://127.0.0.1:{port}/prom/?tenant=1", token="abc", tls={"ca_file": ca})
        ask(f"https://me:p%40ss@127.0.0.1:{port}", tls={"ca_file": ca})
    assert [(path, headers["Authorization"]) for path, headers in requests] == [
        ("/prom/api/v1/query_range?tenant=1", "Bearer abc"),
        ("/api/v1/query_range", "Basic bWU6cEBzcw=="),
    ]


@pytest.mark.parametrize(
    ("status", "body", "words"),
    [
        (200, b"<html>log in</html>", "not that of a Prometheus range query"),
        (200, b"[" * 100_000, "not that of a Prometheus range query"),
        (302, b"", "redirects are not followed"),
        (401, b'{"error": "bad token hunter2"}', "check `username`"),
        (500, b"<html>hunter2</html>", "HTTP 500$"),
    ],
    ids=["page", "nested", "redirect", "login", "proxy"],
)
def test_a_strange_answer_is_explained_and_not_repeated(status, body, words):
    with answering(status, body) as (port, requests), pytest.raises(QueryFailed) as failure:
        ask(f"http://127.0.0.1:{port}", token="hunter2")
    assert failure.match(words) and "hunter2" not in str(failure.value)
    assert len(requests) == 1


def test_an_answer_that_trickles_times_out():
    with answering(200, b"", trickle=True) as (port, _), pytest.raises(QueryFailed) as failure:
        ask(f"http://127.0.0.1:{port}", timeout="200ms")
    assert failure.match("did not answer in time")


def test_histograms_and_a_broken_series_cost_the_others_nothing():
    body = matrix(
        {"metric": {"a": "1"}, "histograms": [[1, {}], [2, {}]]},
        {"metric": {"a": "2"}, "values": [[1]]},
        {"metric": {"a": "3"}, "values": [[1, "5"]]},
    )
    result = parse_query_result(body, "q")
    batch = result.batch(dict.fromkeys(result.series, 0), 9000)
    assert (batch.values.tolist(), batch.drops.counts) == ([5], {"not_a_number": 2, "malformed": 1})


def test_points_keep_their_exact_times_and_values():
    rng = random.Random(0)
    for _ in range(200):
        start = rng.randrange(2 * 10**12)
        times = sorted(rng.sample(range(start, start + 50), 20))
        values = [rng.choice([rng.gauss(0, 1e9), 1e-300, math.inf]) for _ in times]
        points = [[ms / 1000, repr(value)] for ms, value in zip(times, values, strict=True)]
        body = matrix({"metric": {"__name__": "x", "a": "ü"}, "values": points})
        after, through = start + rng.randrange(25), start + rng.randrange(50)
        batch = parse_query_result(body, "q").batch({series_key("x", {"a": "ü"}): after}, through)
        kept = [at for at, ms in enumerate(times) if after < ms <= through]
        assert batch.times.tolist() == [times[at] * 10**6 for at in kept]
        assert batch.values.tolist() == [values[at] for at in kept]
