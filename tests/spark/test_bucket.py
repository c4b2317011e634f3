"""What runs inside Spark's workers, without a JVM."""

import json
import subprocess
import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pyarrow as pa
import pytest

from lpacfd.engine.engine import Engine
from lpacfd.engine.saved import SavedSeries
from lpacfd.errors import LpacfdError
from lpacfd.formats.json.observations import parse_json
from lpacfd.formats.times import parse_time
from lpacfd.readings.batch import NO_TIME, Drops
from lpacfd.readings.keys import series_key
from lpacfd.spark.bucket import Bucket, Plan, Report
from lpacfd.spark.chunks import in_time_order, read_chunks
from lpacfd.spark.partition import pack_rows
from lpacfd.spark.stamps import read_times
from lpacfd.spark.state import Head, read_state, write_state
from lpacfd.spark.stream import read_config
from lpacfd.units import NS
from tests.engine.helpers import NOW, T0
from tests.spark.recording import CONFIG, in_order, records, shuffled
from tests.support.environment import ROOT


def chunks_of(rows, buckets=1):
    texts = [row | {"labels": json.dumps(row.get("labels", {}))} for row in rows]
    (packed,) = pack_rows([pa.RecordBatch.from_pylist(texts)], buckets, UTC)
    return packed["chunk"].to_pylist()


class Stream:
    """Each micro-batch starts from the saved state, as in Spark."""

    def __init__(self, config, buckets=1):
        self.config = read_config(config)
        self.plan = Plan(self.config.monitors, self.config.limits, buckets)
        self.states, self.events = [None] * buckets, []

    def take(self, rows, now=NOW):
        for number, chunk in enumerate(chunks_of(rows, self.plan.buckets)):
            bucket = Bucket(self.plan, self.states[number])
            *events, (_, report) = bucket.take([chunk], now)
            self.events += [json.loads(body) for _, body in events]
            self.states[number] = bucket.save()
        return msgspec.json.decode(report, type=Report)


@pytest.mark.parametrize("seed", range(4))
def test_events_do_not_depend_on_the_micro_batches(seed):
    rows, random = records(), np.random.default_rng(seed)
    stream = Stream(CONFIG, buckets=1 + seed)
    whole = parse_json(json.dumps(rows).encode(), stream.config.limits)
    expected = Engine(stream.config.monitors).ingest(whole, NOW).events
    for piece in np.split(np.arange(len(rows)), np.unique(random.integers(1, len(rows), 4**seed))):
        stream.take(shuffled([rows[place] for place in piece], seed))
    assert sum(event.is_change for event in expected) >= 5
    assert in_order(stream.events) == in_order(event.to_json() for event in expected)


def test_a_coarse_clocks_readings_are_kept_and_resent_rows_are_not():
    sent = [(1, 10), (1, 11), (1, 11), (2, 20), (2, 21), (1, 12), (1, 13), (0, 5), (2, 20)]
    rows = [{"series": "a", "time": float(time), "value": float(value)} for time, value in sent]
    batch = in_time_order(read_chunks(chunks_of(rows)))
    assert batch.values.tolist() == [5, 10, 11, 20, 21]
    assert batch.drops.counts == {"duplicate": 4}


def test_labels_name_one_series_in_any_order_and_spelling():
    spellings = [{"a": "1", "b": "x"}, {"b": "x", "a": 1, "c": "", "d": None}]
    rows = [{"series": "s", "time": 1.0 + n, "value": 1.0, "labels": spellings[n]} for n in (0, 1)]
    assert in_time_order(read_chunks(chunks_of(rows))).keys == [series_key("s", spellings[0])]


def reading(series, second):
    return [{"series": series, "time": float(T0 // NS + second), "value": 1.0}]


def test_an_idle_series_expires_but_not_for_the_streams_downtime():
    stream, day = Stream({"monitors": [{"expire_after": "1h"}]}), 86400
    stream.take(reading("idle", 0) + reading("busy", 0))
    assert stream.take(reading("busy", 1), NOW + 9 * day * NS).series == 2
    report = stream.take(reading("busy", day), NOW + 10 * day * NS)
    assert (report.series, report.removed) == (1, [series_key("idle")])


@pytest.mark.parametrize("length", range(0, 120, 7))
def test_a_state_is_ascii_and_comes_back_whole(length):
    parts = [np.random.default_rng(length).bytes(length + more) for more in range(3)]
    saved = [SavedSeries(series_key("débit"), 0, "{}", *parts)]
    row = write_state(Head(4), saved)
    head, read = read_state(row)
    assert row.isascii()
    assert (head, list(read)) == (Head(4), saved)


def test_a_newer_state_is_refused():
    with pytest.raises(LpacfdError, match="newer lpacfd"):
        Bucket(Stream({}).plan, msgspec.msgpack.encode({"format": 99, "series": "?"}))


@pytest.mark.parametrize(
    "written",
    [
        [1_700_000_000.1, 1 / 12_000, -5.0, 0.0],
        ["2026-03-01T08:00:00.123456789Z", "2026-03-01T08:00:00+05:30"],
        ["2026-07-01 08:00:00", "1.7000000001E9", "2026-03-01T08:00:00Z"],
        [datetime(2026, 7, 1, 8, 0, 0, 5)],
        [datetime(2026, 7, 1, 8, tzinfo=UTC)],
    ],
)
def test_times_are_read_as_the_daemon_reads_them(written):
    zone, drops = ZoneInfo("Europe/Berlin"), Drops()
    times = read_times(pa.array([*written, None]), zone, drops)
    assert times.tolist() == [*(parse_time(str(each), zone) for each in written), NO_TIME]
    assert drops.counts == {"bad_time": 1}


def test_a_time_in_the_wrong_unit_is_counted_and_named():
    drops = Drops()
    read_times(pa.array([1_760_000_000_000.0] * 3), UTC, drops)
    assert drops.counts == {"bad_time": 3}
    assert "milliseconds" in drops.problems[0]


def test_without_the_extra_the_import_says_what_to_install():
    script = "import sys; sys.modules['pyspark'] = None; import lpacfd.daemon; import lpacfd.spark"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert 'pip install ".[spark]"' in done.stderr.splitlines()[-1]
