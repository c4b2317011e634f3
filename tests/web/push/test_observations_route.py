import gzip
import json
import os
import subprocess
import zlib

import pytest

from tests.recordings.files import parquet_of, wav_of, workbook_of
from tests.support.environment import program
from tests.web.push.helpers import OBSERVATIONS, counted, detail, documented, snappy

RECORD = b'{"series": "typed", "value": 1}'


def test_the_documented_commands_work(daemon, tmp_path):
    program("curl")
    accepted = []
    for block in documented("http.md", "sh"):
        command = block.replace("localhost:19743", daemon.address)
        env = os.environ | {"no_proxy": "*"}
        ran = subprocess.run(command, shell=True, cwd=tmp_path, env=env, capture_output=True)
        answer = json.loads(ran.stdout)
        assert (answer["dropped"], answer["problems"]) == ({}, [])
        accepted.append(answer["accepted"])
    assert accepted == [1, 6, 4]
    assert detail(daemon, "level", site="south")["history"]["values"] == [3.1, 3.2]


def test_the_documented_answer_is_what_a_placeholder_gets(daemon):
    lines = [json.dumps({"series": "shown", "value": value}) for value in (1, "unavailable", 2)]
    reply = daemon.request(OBSERVATIONS, "\n".join(lines).encode())
    assert [reply.json()] == [json.loads(block) for block in documented("http.md", "json")]


@pytest.mark.parametrize(
    ("body", "declared", "accepted"),
    [
        (RECORD, "application/x-www-form-urlencoded", 1),
        (RECORD, "text/csv", 1),
        (RECORD + b"\n" + RECORD, "application/json", 2),
        (RECORD + RECORD, "application/x-ndjson", 2),
        (b"{\n" + RECORD, "application/x-ndjson", 1),
        (json.dumps([json.loads(RECORD)] * 3, indent=2).encode(), "application/jsonl", 3),
        (RECORD.decode().encode("utf-16"), "application/json; charset=utf-16", 1),
        (RECORD + b"\r" + RECORD, "application/x-ndjson", 2),
        (RECORD[9:] + b"\n" + RECORD + b"\n" + RECORD, "text/plain", 2),
        (b"// exported\r\n" + RECORD + b"\r\n", "application/json", 1),
        (b"typed\n1\n2\n", "text/plain", 2),
        (b"logger interval=10\ntyped;other\n1,5;2\n2,5;3\n", "text/csv", 4),
        (b"# DML\nsome typed=1 1760000000\nsome typed=2 1760000001", "text/csv", 2),
        pytest.param(wav_of([[1, 2], [3, 4]]), "audio/wav", 4, id="WAV"),
        pytest.param(parquet_of({"typed": [1.5, 2.5]}), "application/json", 2, id="Parquet"),
        pytest.param(workbook_of(A=[["typed"], [1.5]]), "application/zip", 1, id="workbook"),
        (b"[]", "application/json", 0),
        (b"time,typed\r\n", "text/csv", 0),
    ],
)
def test_a_body_is_read_as_what_it_plainly_is(daemon, body, declared, accepted):
    reply = daemon.request(OBSERVATIONS, body, {"Content-Type": declared})
    assert (reply.status, reply.json().get("accepted")) == (200, accepted), reply


@pytest.mark.parametrize(
    ("body", "encoding"),
    [
        (gzip.compress(RECORD), "gzip"),
        (gzip.compress(RECORD[:9]) + gzip.compress(RECORD[9:]), "GZIP"),
        (gzip.compress(RECORD), ""),
        (zlib.compress(RECORD), "deflate"),
        (snappy(RECORD), "snappy"),
    ],
    ids=["gzip", "joined", "unannounced", "deflate", "snappy"],
)
def test_compressed_bodies(daemon, body, encoding):
    assert (
        daemon.request(OBSERVATIONS, body, {"Content-Encoding": encoding}).json()["accepted"] == 1
    )


@pytest.mark.parametrize(
    ("query", "body", "headers", "status", "cause"),
    [
        ("", b"", {}, 400, "the body is empty"),
        ("", b"[" + RECORD + b",\n]", {}, 400, "line 2, column 1"),
        ("", b"{'series': 'a'}", {}, 400, "double quotes"),
        ("", b"```json\n[" + RECORD + b"]\n```", {}, 400, "not valid JSON at line 1"),
        ("", b"PK\x03\x04" + bytes(30), {}, 400, "no workbook"),
        ("", b"a,b\n1,2\n", {"Content-Type": "application/json"}, 400, "text/csv"),
        ("", b"time,flow1,2.52,2.6", {"Content-Type": "text/csv"}, 400, "--data-binary"),
        ("", b"Dear all,\nthe pump is fine.\n", {}, 400, "no rows of numbers"),
        ("?column=c", b"a,b\n1,2\n", {}, 400, "'c'"),
        ("?colour=red", b"a,b\n1,2\n", {}, 400, "unknown parameter 'colour'"),
        ("", RECORD, {"Content-Encoding": "gzip"}, 400, "not valid gzip"),
        ("", gzip.compress(RECORD)[:-4], {}, 400, "cut short"),
        ("", RECORD, {"Content-Encoding": "br"}, 415, "Content-Encoding 'br'"),
        ("", b"<a/>", {"Content-Type": "application/xml"}, 415, "'application/xml' is not"),
    ],
    ids=range(14),
)
def test_a_body_that_cannot_be_read_is_explained(daemon, query, body, headers, status, cause):
    reply, counts = counted(daemon, "http", OBSERVATIONS + query, body, headers)
    assert reply.status == status
    assert cause in reply.json()["error"]
    assert counts == ({"malformed": 1} if status == 400 else {})


def test_a_body_of_many_pieces_arrives_whole_and_in_order(daemon):
    count = 200_000
    times = [1_700_000_000 + number // 3 for number in range(count)]
    answer = daemon.push({"series": "long", "values": list(range(count)), "times": times})
    assert (answer["accepted"], answer["dropped"]) == (count, {})
    values = detail(daemon, "long")["history"]["values"]
    assert values == list(range(count - len(values), count))


def test_wrong_paths_and_methods_are_json_too(daemon):
    missing, wrong = daemon.request("/api/v1/observation", b"{}"), daemon.request(OBSERVATIONS)
    assert missing.status == 404
    assert missing.json() == {"error": "there is nothing at '/api/v1/observation'"}
    assert (wrong.status, wrong.headers["Allow"]) == (405, "POST")
    assert "takes only POST" in wrong.json()["error"]


def test_a_long_request_that_is_sent_again_doubles_no_reading(daemon):
    # The coarse clock's equal times span the pieces, and the last series is only in the last one.
    records = [{"series": "coarse", "time": 1_700_000_000, "value": n % 7} for n in range(150_000)]
    records.append({"series": "last", "time": 1_700_000_000, "value": 1})
    assert daemon.push(records)["accepted"] == len(records)
    assert daemon.push(records)["dropped"] == {"duplicate": len(records)}
