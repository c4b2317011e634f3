"""The same readings in each route's own format, and short ways to send and look."""

import json
import re

import cramjam

from tests.formats.wire_oracles import write_request
from tests.sources.helpers import series_of
from tests.support.environment import ROOT

OBSERVATIONS = "/api/v1/observations"
REMOTE_WRITE_HEADERS = {
    "Content-Type": "application/x-protobuf",
    "Content-Encoding": "snappy",
    "X-Prometheus-Remote-Write-Version": "0.1.0",
}
SOURCES = {
    "json": "http",
    "jsonl": "http",
    "csv": "http",
    "influx1": "influx",
    "influx2": "influx",
    "remote": "remote_write",
}
"""By route."""


def snappy(data):
    return bytes(cramjam.snappy.compress_raw(data))


def encode(route, readings, labels):
    """Path, body and headers for (name, milliseconds, value). A name ends in `_value`."""
    if route in ("json", "jsonl"):
        records = [
            {"series": name, "labels": labels, "time": time / 1000, "value": value}
            for name, time, value in readings
        ]
        if route == "json":
            return OBSERVATIONS, json.dumps(records).encode(), {"Content-Type": "application/json"}
        body = "\n".join(map(json.dumps, records)).encode()
        return OBSERVATIONS, body, {"Content-Type": "application/x-ndjson"}
    if route == "csv":
        rows = "".join(f"{name},{time / 1000},{value}\n" for name, time, value in readings)
        query = "&".join(f"label={label}={value}" for label, value in labels.items())
        body = f"series,time,value\n{rows}".encode()
        return f"{OBSERVATIONS}?{query}", body, {"Content-Type": "text/csv"}
    if route == "remote":
        series = [(labels | {"__name__": name}, [(time, value)]) for name, time, value in readings]
        body = snappy(write_request(*series).SerializeToString())
        return "/api/v1/write", body, dict(REMOTE_WRITE_HEADERS)
    tags = "".join(f",{label}={value}" for label, value in labels.items())
    path = "/write?db=a&" if route == "influx1" else "/api/v2/write?org=a&bucket=b&"
    lines = (f"{name.removesuffix('_value')}{tags} value={v} {t}\n" for name, t, v in readings)
    return f"{path}precision=ms", "".join(lines).encode(), {"Content-Type": "text/plain"}


def account(daemon, source):
    """The source's counts in the metrics: `accepted`, and each reason for a drop."""
    scrape = daemon.request("/metrics").body.decode()
    counts = {}
    for labels, count in re.findall(r"^lpacfd_observations\w*_total\{(.*)\} (\S+)", scrape, re.M):
        if f'source="{source}"' in labels:
            reason = re.search(r'reason="(\w+)"', labels)
            counts[reason[1] if reason else "accepted"] = int(float(count))
    return counts


def counted(daemon, source, path, body, headers=None):
    """The reply, and what it added to the source's counts."""
    before = account(daemon, source)
    reply = daemon.request(path, body, headers)
    rises = {what: count - before.get(what, 0) for what, count in account(daemon, source).items()}
    return reply, {what: rise for what, rise in rises.items() if rise}


def send(daemon, route, readings, **labels):
    return counted(daemon, SOURCES[route], *encode(route, readings, labels))


def detail(daemon, name, **labels):
    return daemon.get(f"/api/v1/series/{series_of(daemon, **labels)[name]['id']}")


def documented(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
