"""Inputs that break tools like this one, as lines that are added to a followed file."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.sources.helpers import account, series_of, source_status
from tests.support.servers import Daemon

FORMS = ["csv", "jsonl"]
T = datetime(2026, 3, 1, 8, tzinfo=UTC)


def after(seconds):
    return (T + timedelta(seconds=seconds)).isoformat()


def line(form, series, time, value):
    if form == "csv":
        return f"{series},{time},{value}\n".encode()
    return json.dumps({"series": series, "time": time, "value": value}).encode() + b"\n"


class FollowedFile:
    def __init__(self, daemon, path, form):
        self.daemon, self._path, self._form = daemon, path, form
        self._received = 1
        self._before = account(daemon, form, 1)

    def append(self, *rows):
        """What these rows add to the counts. A row is (series, time, value), or its bytes."""
        with self._path.open("ab") as file:
            file.writelines(r if isinstance(r, bytes) else line(self._form, *r) for r in rows)
        self._received += len(rows)
        accepted, dropped = self._before
        self._before = now = account(self.daemon, self._form, self._received)
        rises = {reason: count - dropped.get(reason, 0) for reason, count in now[1].items()}
        return now[0] - accepted, {reason: rise for reason, rise in rises.items() if rise}

    def history(self, name):
        series = series_of(self.daemon, form=self._form)[name]
        return self.daemon.get(f"/api/v1/series/{series['id']}")["history"]

    @property
    def last_problem(self):
        return source_status(self.daemon, self._form)["problems"][-1]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("followed")
    paths = {form: folder / f"log.{form}" for form in FORMS}
    for form, path in paths.items():
        path.write_bytes(b"series,time,value\n" * (form == "csv") + line(form, "a", after(0), 1.5))
    config = {
        "timezone": "Europe/Berlin",
        "sources": [
            {"type": "file", "name": form, "path": str(path), "table": {"labels": {"form": form}}}
            for form, path in paths.items()
        ],
        "monitors": [{"match": {"series": "burst"}, "step": "60s"}],
    }
    with Daemon(folder, config) as daemon:
        yield {form: FollowedFile(daemon, path, form) for form, path in paths.items()}


@pytest.fixture(params=FORMS)
def file(request, files):
    return files[request.param]


def test_placeholders_are_counted_and_do_not_flood_the_log(file):
    values = [7.1, "nan", "unavailable", "inf", "", "null", 7.3]
    for start in range(0, 21, 7):
        rows = [("p", after(at), value) for at, value in enumerate(values, start)]
        assert file.append(*rows) == (2, {"not_a_number": 5})
    assert file.history("p")["values"] == [7.1, 7.3] * 3
    assert file.daemon.log.count("not_a_number") <= len(FORMS)


def test_a_binary_line_is_one_error(file):
    assert file.append(b"\xff\xfe\x00\n", ("binary", after(0), 3.5)) == (1, {"malformed": 1})


def test_a_repeated_burst_is_one_grid_point(file):
    file.append(*(("burst", after(seconds), 18.2) for seconds in (0, 0.02, 0.04, 60, 120)))
    assert file.history("burst")["values"] == pytest.approx([18.2] * 2)


def test_a_time_with_no_zone_is_in_the_configured_one(file):
    file.append(("local", "2026-03-01T09:00:00", 1))
    assert file.history("local")["times"] == ["2026-03-01T08:00:00Z"]


def test_milliseconds_are_recognised_in_a_table_and_refused_by_name_in_json(files):
    table, records = files["csv"], files["jsonl"]
    assert table.append(("tank", 1760000000000, 2)) == (1, {})
    assert table.history("tank")["times"] == ["2025-10-09T08:53:20Z"]
    assert records.append(("tank", 1760000000000, 2)) == (0, {"bad_time": 1})
    assert "looks like milliseconds" in records.last_problem


def test_disorder_is_counted_and_the_future_blocks_nothing(file):
    future = (datetime.now(UTC) + timedelta(days=3652)).isoformat()
    times = [after(0), after(2), after(1), future, after(3)]
    rows = [("d", time, number) for number, time in enumerate(times)]
    assert file.append(*rows) == (3, {"late": 1, "future": 1})
    assert file.history("d")["values"] == [0, 1, 4]
