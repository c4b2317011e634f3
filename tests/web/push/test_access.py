import base64
import http.client
import socket
import ssl
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import trustme
import yaml

from tests.sources.helpers import series_of
from tests.support.browser import chromium
from tests.support.environment import program, wait_for
from tests.support.servers import Daemon, Reply, Server
from tests.web.push.helpers import OBSERVATIONS, SOURCES, documented, encode

TOKEN = "correct-horse-é"
BEARER = {"Authorization": f"Bearer {TOKEN}".encode()}
RECORD = b'{"series": "guarded", "value": 1}'
CHANGES = [
    ("POST", OBSERVATIONS),
    ("POST", "/write"),
    ("POST", "/api/v2/write"),
    ("POST", "/api/v1/write"),
    ("POST", "/-/reload"),
    ("PUT", "/-/reload"),
    ("DELETE", "/api/v1/series/0"),
    ("POST", "/api/v1/series/0/relearn"),
]
READS = ["/metrics", "/api/v1/series", "/api/v1/events", "/api/v1/status", "/query"]


class Guarded(Daemon):
    """With the documented config, but on loopback."""

    def __init__(self, folder):
        super().__init__(folder, yaml.safe_load(documented("access.md", "yaml")[0]))
        (self.folder / "token").write_text(f"{TOKEN}\n", encoding="utf-8")
        self.authority = trustme.CA()
        self.issue_certificate()

    def issue_certificate(self):
        issued = self.authority.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(self.folder / "server.crt")
        issued.private_key_pem.write_to_path(self.folder / "server.key")

    def connect(self):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self.authority.configure_trust(context)
        connection = http.client.HTTPSConnection(self.address, context=context, timeout=120)
        connection.connect()
        return connection

    def request(self, path, body=None, headers=None, method=None):
        connection = self.connect()
        connection.request(method or ("GET" if body is None else "POST"), path, body, headers or {})
        with connection.getresponse() as response:
            reply = Reply(response.status, response.headers, response.read())
        connection.close()
        return reply


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Guarded(tmp_path_factory.mktemp("access")) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def basic(pair):
    return f"Basic {base64.b64encode(pair.encode()).decode()}"


@pytest.mark.parametrize(
    ("authorization", "status"),
    [
        (f"Bearer {TOKEN}", 200),
        (f"token {TOKEN}", 200),
        (f"Token user:{TOKEN}", 200),
        (basic(f"any:{TOKEN}"), 200),
        (basic(f"{TOKEN}:"), 200),
        (f"Bearer {TOKEN[:-1]}", 401),
        (f"Bearer {TOKEN}x", 401),
        (basic("any:wrong"), 401),
        ("Basic é!", 401),
        ("Bearer", 401),
        (TOKEN, 401),
    ],
)
def test_each_way_to_send_the_token(guarded, authorization, status):
    reply = guarded.request(OBSERVATIONS, RECORD, {"Authorization": authorization.encode()})
    assert reply.status == status


def test_the_query_may_hold_the_token_for_influxdb_one_only(guarded):
    query = "?u=any&p=correct-horse-%C3%A9"
    assert guarded.request(f"/write{query}", b"m v=1").status == 204
    assert guarded.request(f"/metrics{query}").status == 401


def test_only_probes_and_the_pages_files_need_no_token(guarded):
    tricks = ["/static/../metrics", "/static/..%2fmetrics", "//metrics", "/ping/../metrics"]
    for method, path in CHANGES + [("GET", path) for path in READS]:
        reply = guarded.request(path, method=method)
        assert (reply.status, "token is needed" in reply.json()["error"]) == (401, True), path
    assert {guarded.request(path).status for path in tricks} <= {401, 404}
    assert [guarded.request(path, headers=BEARER).status for path in READS] == [200] * len(READS)
    for path in ["/-/healthy", "/-/ready", "/ping", "/health", "/", "/static/main.js"]:
        assert guarded.request(path).status in (200, 204)


def test_the_token_shows_nowhere(guarded):
    shown = [guarded.request(path, headers=BEARER).body for path in [*READS, "/"]]
    shown.append(guarded.request("/write?precision=d&p=correct-horse-%C3%A9", b"m v=1").body)
    shown.append(guarded.request("/nowhere?p=correct-horse", headers=BEARER).body)
    for broken in [b"GET /?p=correct-horse HTTP/9\r\n", b"GET / HTTP/1.1\r\nA : correct-horse\r\n"]:
        connection = guarded.connect()
        connection.sock.sendall(broken + b"\r\n")
        shown.append(connection.sock.recv(4096))
        connection.close()
        assert b" 400 " in shown[-1]

    config = guarded.folder / "config.yaml"
    sound = config.read_text()
    for faulty in ["token: [correct-horse", "token: {a: correct-horse}", "tokn: correct-horse"]:
        config.write_text(faulty)
        reply = guarded.request("/-/reload", b"", BEARER)
        shown += [reply.body, guarded.request("/api/v1/status", headers=BEARER).body]
        assert reply.status == 400
    config.write_text(sound)
    assert b"correct-horse" not in b"".join(shown) + guarded.log.encode()


def test_a_renewed_certificate_is_used_and_a_broken_one_is_not(guarded):
    guarded.authority = trustme.CA()
    with pytest.raises(ssl.SSLCertVerificationError):
        guarded.connect()
    guarded.issue_certificate()
    assert guarded.is_ready()
    (guarded.folder / "server.key").write_text("half written")
    assert guarded.is_ready()
    assert "Keeping the old certificate" in guarded.log
    guarded.issue_certificate()


def test_plain_http_gets_nothing_from_the_tls_port(guarded):
    with socket.create_connection(("127.0.0.1", guarded.port), timeout=120) as connection:
        connection.sendall(b"GET /-/healthy HTTP/1.1\r\nHost: a\r\n\r\n")
        assert not connection.recv(4096).startswith(b"HTTP")
    assert "Traceback" not in guarded.log


def test_listening_beyond_loopback_without_a_token_is_warned_of(daemon, tmp_path):
    wide = Daemon(tmp_path)
    wide.command[wide.command.index(wide.address)] = f":{wide.port}"
    with wide:
        assert f"Listening on 0.0.0.0:{wide.port} without a token" in wide.log
    assert "without a token" not in daemon.log


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_origin_may_change_nothing(daemon, headers):
    for method, path in [*CHANGES, ("OPTIONS", OBSERVATIONS)]:
        reply = daemon.request(path, RECORD, headers, method)
        assert (reply.status, reply.headers["Access-Control-Allow-Origin"]) == (403, None), path
    assert "guarded" not in series_of(daemon)


@pytest.mark.parametrize(
    ("name", "status"),
    [("elsewhere.example", 403), ("localhost", 200), ("pi.local", 200), ("[::1]", 200)],
)
def test_a_name_that_a_stranger_could_point_at_us_is_refused_to_browsers(daemon, name, status):
    host = {"Host": f"{name}:{daemon.port}"}
    writing = host | {"Origin": f"http://{name}:{daemon.port}"}
    assert daemon.request(OBSERVATIONS, b"[]", writing).status == status
    assert daemon.request("/metrics", headers=host | {"Accept-Language": "en"}).status == status
    assert daemon.request("/metrics", headers=host).status == 200


def test_a_real_page_on_another_origin_cannot_write_delete_or_reload(daemon, browser):
    class Elsewhere(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

        def log_message(self, *_):
            pass

    daemon.push({"series": "precious", "value": 1})
    script = """async ([url, id]) => {
        const send = (path, options) => fetch(url + path, options).catch(() => {});
        await send("/write", {method: "POST", mode: "no-cors", body: "planted v=1"});
        await send("/-/reload", {method: "POST", mode: "no-cors"});
        await send(`/api/v1/series/${id}`, {method: "DELETE"});
        const headers = {"X-Requested-With": "lpacfd"};
        await send("/write", {method: "POST", headers, body: "planted v=1"});
    }"""
    arguments = [daemon.url, series_of(daemon)["precious"]["id"]]

    def effects():
        names, reloads = series_of(daemon), daemon.metric("lpacfd_config_reloads_total")
        return "planted_v" in names, "precious" not in names, sum(reloads) > 0

    page = browser.new_page()
    with ThreadingHTTPServer(("127.0.0.1", 0), Elsewhere) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        page.evaluate(script, arguments)
        server.shutdown()
    assert effects() == (False, False, False)
    page.goto(daemon.url)
    page.evaluate(script, arguments)
    assert effects() == (True, True, True)


class Nginx(Server):
    def __init__(self, folder, location):
        super().__init__(folder, "nginx")
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        scratch = "".join(f"{kind}_temp_path {kind};" for kind in kinds)
        config = self.write_config(
            "daemon off; master_process off; pid pid; events {} "
            f"http {{ access_log off; {scratch} server {{ listen {self.address}; {location} }} }}"
        )
        self.command = [program("nginx"), "-p", str(self.folder), "-e", "stderr", "-c", config]
        self.url += "/lpacfd"


def test_everything_works_behind_the_documented_proxy(daemon, browser, tmp_path):
    (location,) = documented("access.md", "nginx")
    with Nginx(tmp_path, location.replace("127.0.0.1:19743", daemon.address)) as proxy:
        for route in SOURCES:
            request = encode(route, [("proxied_value", 1_760_000_000_000, 1)], {"via": route})
            assert proxy.request(*request).status in (200, 204)
        for origin, status in [(f"http://{proxy.address}", 204), ("http://elsewhere.example", 403)]:
            assert proxy.request("/write", b"", {"Origin": origin}).status == status

        page = browser.new_page()
        page.goto(f"{proxy.url}/#/series")
        # The daemon is shared, and other tests' series may fill the first page.
        page.get_by_role("searchbox").fill("proxied")
        wait_for(lambda: page.get_by_text("proxied_value").count(), "the page to list the series")
        path = f"api/v1/series/{series_of(daemon, via='csv')['proxied_value']['id']}"
        assert page.evaluate("path => fetch(path, {method: 'DELETE'}).then(r => r.ok)", path)
        assert not series_of(daemon, via="csv")
