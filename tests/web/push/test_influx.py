"""InfluxDB's routes, with its official client, and with requests shaped as Telegraf's are."""

import gzip
import os
import subprocess
import sys
import tomllib
from base64 import b64encode
from datetime import UTC, datetime

import pytest
from influxdb_client import InfluxDBClient, Point
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from influxdb_client_3 import InfluxDBClient3
from influxdb_client_3.exceptions import InfluxDBError, InfluxDBPartialWriteError

from tests.support.servers import Daemon
from tests.web.push.helpers import counted, detail, documented

TOKEN = "s3cret"
WRITES = ["/write?db=a", "/api/v2/write?org=a&bucket=b"]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("influx"), {"token": TOKEN}) as running:
        yield running


def readings_in(daemon, name):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    listed = daemon.request(f"/api/v1/series?search={name}", headers=headers).json()["series"]
    return [(one["labels"], one["count"]) for one in listed if one["series"] == name]


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("precision", ["s", "ms", "us", "ns"])
def test_the_official_client_writes(daemon, precision, compress):
    labels = {"by": f"{precision} {compress}", "a b": 'c,d="é"'}
    moment = datetime(2025, 10, 9, 8, 53, 20, tzinfo=UTC)
    point = Point("main tank").field("level", 2).field("note", 'a "b"\nc').field("full", True)
    for label, value in labels.items():
        point.tag(label, value)
    with InfluxDBClient(daemon.url, "any", org="any", enable_gzip=compress) as client:
        client.write_api(SYNCHRONOUS).write("any", record=point.time(moment, precision))
    history = detail(daemon, "main tank_level", **labels)["history"]
    assert (history["times"], history["values"]) == (["2025-10-09T08:53:20Z"], [2])


def test_the_official_client_finds_the_server_and_hears_its_refusals(guarded):
    with InfluxDBClient(guarded.url, "wrong", org="any") as client:
        assert client.ping()
        assert client.version() == "1.8.10"
        with pytest.deprecated_call():
            assert client.health().status == "pass"
        with pytest.raises(ApiException, match="the token is wrong"):
            client.write_api(SYNCHRONOUS).write("any", record="m v=1")
    with InfluxDBClient(guarded.url, f"user:{TOKEN}", org="-") as client:
        with pytest.raises(ApiException) as refusal:
            client.write_api(SYNCHRONOUS).write("db/rp", record=["kept v=1", "kept v=", "kept v=2"])
        assert refusal.value.message.startswith(
            "partial write: took 2, dropped 1 malformed; line 2"
        )
    assert readings_in(guarded, "kept_v") == [({}, 2)]


@pytest.mark.parametrize("precision", ["s", "ms", "us", "ns"])
def test_the_official_client_of_version_3_writes(guarded, precision):
    record = {"measurement": "v3", "tags": {"by": precision}, "fields": {"flow": 1.5}}
    record["time"] = datetime(2025, 10, 9, 8, 53, 20, tzinfo=UTC)
    options = {"write_use_v2_api": False, "enable_gzip": precision == "s"}
    with InfluxDBClient3(guarded.url, token=TOKEN, database="any", **options) as client:
        client.write(record, write_precision=precision)
    headers = {"Authorization": f"Bearer {TOKEN}"}
    listed = guarded.request(f"/api/v1/series?search=v3_flow+by={precision}", headers=headers)
    assert [one["last_time"] for one in listed.json()["series"]] == ["2025-10-09T08:53:20Z"]


def test_the_client_of_version_3_hears_which_lines_were_bad(guarded):
    options, lines = {"token": TOKEN, "database": "a", "write_use_v2_api": False}, "p v=1\np v="
    with InfluxDBClient3(guarded.url, write_accept_partial=False, **options) as client:
        with pytest.raises(InfluxDBError, match=r"nothing was taken.*line 2"):
            client.write(lines)
        assert readings_in(guarded, "p_v") == []
    with InfluxDBClient3(guarded.url, **options) as client:
        with pytest.raises(InfluxDBPartialWriteError) as refusal:
            client.write(lines)
        assert [error.line_number for error in refusal.value.line_errors] == [2]
    assert readings_in(guarded, "p_v") == [({}, 1)]


@pytest.mark.parametrize("query", ["", "&precision=auto", "&precision=second"])
def test_version_3_tells_the_unit_of_a_time_by_its_size(daemon, query):
    line = f"auto,by={len(query)} v=2 1760000000".encode()
    assert daemon.request(f"/api/v3/write_lp?db=a{query}", line).status == 204
    assert detail(daemon, "auto_v", by=str(len(query)))["last_time"] == "2025-10-09T08:53:20Z"


def test_the_documented_script_works(guarded):
    (script,) = documented("feeds/telegraf.md", "python")
    script = script.replace("localhost:19743", guarded.address)
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"LPACFD_TOKEN": TOKEN}, check=True
    )
    assert readings_in(guarded, "pump_flow") == [({"site": "north"}, 1)]


@pytest.mark.parametrize("block", documented("feeds/telegraf.md", "toml"), ids=["v2", "v1"])
def test_the_documented_outputs_work(guarded, block):
    """Debian has no Telegraf, so this sends as its outputs do: gzip, chunks, nanoseconds."""
    block = block.replace("${LPACFD_TOKEN}", TOKEN)
    ((kind, (output,)),) = tomllib.loads(block)["outputs"].items()
    assert output["urls"] == ["http://localhost:19743"]
    if kind == "influxdb":
        pair = b64encode(f"{output['username']}:{output['password']}".encode()).decode()
        headers, path = {"Authorization": f"Basic {pair}"}, "/write?db=telegraf"
        created = guarded.request("/query", b"q=CREATE+DATABASE+%22telegraf%22", headers)
        assert (created.status, created.json()) == (200, {"results": [{"statement_id": 0}]})
    else:
        headers = {"Authorization": f"Token {output['token']}"}
        path = f"/api/v2/write?bucket={output['bucket']}&org={output['organization']}"
    body = gzip.compress(f'tank {kind}=3i,up="2 days,  1:02" 1760000000000000000\n'.encode())
    headers |= {"Content-Encoding": "gzip", "Content-Type": "text/plain; charset=utf-8"}
    reply = guarded.request(path, iter([body[:10], body[10:]]), headers)
    assert (reply.status, reply.body) == (204, b"")
    assert readings_in(guarded, f"tank_{kind}") == [({}, 1)]


@pytest.mark.parametrize("path", WRITES)
def test_a_time_in_the_wrong_unit_is_refused_by_name(daemon, path):
    line = f"tank,by={len(path)} v=2 1760000000000".encode()
    reply, counts = counted(daemon, "influx", path, line)
    assert (reply.status, counts) == (400, {"bad_time": 1})
    assert reply.json()["error"].endswith("it looks like milliseconds, so send precision=ms")
    assert daemon.request(f"{path}&precision=ms", line).status == 204
    assert detail(daemon, "tank_v", by=str(len(path)))["last_time"].startswith("2025-10")


@pytest.mark.parametrize("path", WRITES)
def test_good_lines_are_kept_and_every_reading_is_accounted_for(daemon, path):
    body = b'mixed a=1,b=2,c="x"\n\xff\xfe\x00\nmixed a=1 x\n# note\nmixed a=3.5\n'
    reply, counts = counted(daemon, "influx", path, body)
    dropped = {"malformed": 1, "bad_time": 1, "not_a_number": 1}
    assert (reply.status, counts) == (400, {"accepted": 3, **dropped})
    answer = reply.json()
    assert (answer["accepted"], answer["dropped"]) == (3, dropped)
    assert answer.get("code") == ("invalid" if "v2" in path else None)


def test_probes_queries_and_empty_writes(daemon):
    assert daemon.request("/ping", method="HEAD").status == 204
    assert daemon.get("/ping?verbose=true") == {"version": "1.8.10"}
    assert daemon.get("/query?q=SHOW+DATABASES") == {"results": [{"statement_id": 0}]}
    assert "not its queries" in daemon.request("/query", b"q=SELECT+*+FROM+m").json()["error"]
    assert daemon.request("/query", b"q=" + b"x" * 20_000).status == 413
    assert daemon.request("/write", b"").status == 204
    assert "precision 'd' is not" in daemon.request("/write?precision=d", b"m v=1").json()["error"]
