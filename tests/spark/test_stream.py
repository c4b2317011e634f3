"""`monitor_stream` on a local Spark session."""

import json
import os
from datetime import datetime
from unittest import mock

import pytest
from pyspark.errors import StreamingQueryException
from pyspark.sql import Observation, SparkSession
from pyspark.sql import functions as sql
from pyspark.sql.streaming import DataStreamReader

from lpacfd.errors import InputError
from lpacfd.spark import monitor_stream
from lpacfd.spark.inputs import from_files, from_kafka, from_messages, read_source_options
from tests.spark.recording import (
    CONFIG,
    ENVIRONMENT,
    SETTINGS,
    in_order,
    records,
    replayed,
    shuffled,
    write_lines,
)
from tests.support.environment import program

SCHEMA = "series string, time timestamp, value double, labels map<string, string>"
ROWS = records()


@pytest.fixture(scope="module")
def spark():
    program("java")
    with mock.patch.dict(os.environ, ENVIRONMENT):
        session = SparkSession.builder.master("local[2]").config(map=SETTINGS).getOrCreate()
        yield session
        session.stop()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    events = replayed(tmp_path_factory.mktemp("spark"), ROWS)
    assert len({event["series"] for event in events if event["kind"] == "structure"}) >= 5
    return events


def run_stream(spark, folder, **options):
    """Takes the files that are there, one a micro-batch. Returns all events, and these counts."""
    readings = spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", 1)
    events = monitor_stream(readings.json(str(folder / "in")), CONFIG, **options)
    writer = events.writeStream.option("checkpointLocation", str(folder / "checkpoint"))
    query = writer.trigger(availableNow=True).start(str(folder / "out"), format="parquet")
    query.awaitTermination()
    counts = [each.observedMetrics["lpacfd"].asDict() for each in query.recentProgress]
    totals = {name: sum(each[name] for each in counts) for name in counts[0]}
    stored = spark.read.parquet(str(folder / "out")).collect()
    return in_order(row.asDict() for row in stored), {n: c for n, c in totals.items() if c}


def test_a_stream_gives_the_events_of_a_replay_through_a_restart(spark, expected, tmp_path):
    for number, (first, end) in enumerate([(0, 1), (1, 4001), (4001, 9100)]):
        write_lines(tmp_path / "in" / f"{number}.json", shuffled(ROWS[first:end]))
    _, counts = run_stream(spark, tmp_path)
    assert counts == {"accepted": 9100}

    late = ROWS[0] | {"time": "2020-01-01T00:00:00Z"}
    strays = [late, {"series": "s0", "time": ROWS[-1]["time"]}, {"value": 1}, {"series": "s0"}]
    write_lines(tmp_path / "in" / "3.json", shuffled(ROWS[9000:] + ROWS[-50:] + strays))
    with pytest.raises(StreamingQueryException, match="made with 16 buckets, not 4"):
        run_stream(spark, tmp_path, buckets=4)
    events, counts = run_stream(spark, tmp_path)
    assert events == expected
    assert counts == {
        "accepted": len(ROWS) - 9100,
        "duplicate": 150,
        **dict.fromkeys(["late", "not_a_number", "malformed", "bad_time"], 1),
    }


def test_a_backtest_gives_them_too_however_its_rows_are_split(spark, expected, tmp_path):
    write_lines(tmp_path / "in" / "all.json", shuffled(ROWS))
    readings = spark.read.schema(SCHEMA).json(str(tmp_path / "in")).repartition(5)
    seconds = readings.withColumn("time", sql.col("time").cast("double"))
    counts = Observation()
    events = monitor_stream(seconds, CONFIG, observation=counts).collect()
    assert in_order(row.asDict() for row in events) == expected
    assert counts.get["accepted"] == len(ROWS)


def test_a_missing_or_mistyped_column_is_named(spark):
    for schema, message in [
        ("sensor string, time long, value double", "no column 'series' among sensor, time, value"),
        ("series string, time boolean, value double", "`time` is boolean"),
        ("series string, time long, value double, labels string", "`labels` is string"),
    ]:
        with pytest.raises(InputError, match=message):
            monitor_stream(spark.createDataFrame([], schema))


def test_kafka_messages_become_readings(spark):
    record = {"series": "flow", "labels": {"site": "north"}, "value": 1.5}
    sent = datetime.fromisoformat("2026-03-01T08:00:00.25Z")
    bodies = [json.dumps(record | {"time": 5}).encode(), json.dumps(record).encode(), b"\xff{"]
    messages = spark.createDataFrame(
        [(b, sent) for b in bodies], "value binary, timestamp timestamp"
    )
    timed, untimed, broken = from_messages(messages).collect()
    assert timed.asDict() == record | {"time": "5", "value": "1.5"}
    assert float(untimed.time) == sent.timestamp()
    assert broken.series is None


def test_a_csv_files_other_columns_are_labels(spark, tmp_path):
    (tmp_path / "a.csv").write_text("Time,site.name,series,value\n1,north,flow,2\n")
    readings = from_files(spark, str(tmp_path), "csv", None)
    assert readings.schema["labels"].dataType.names == ["site.name"]
    assert monitor_stream(readings).isStreaming
    with pytest.raises(InputError, match="there is no folder"):
        from_files(spark, str(tmp_path / "absent"), "csv", None)


@pytest.mark.parametrize(("options", "taken"), [({}, 2), ({"maxFileAge": "7d"}, 1)])
def test_a_file_that_is_much_older_than_the_newest_is_read(spark, tmp_path, options, taken):
    write_lines(tmp_path / "new.json", ROWS[:1])
    readings = from_files(spark, str(tmp_path), "json", None, **options)
    query = readings.writeStream.start(format="memory", queryName="ages")
    try:
        query.processAllAvailable()
        write_lines(tmp_path / "_old.json", ROWS[1:2])
        os.utime(tmp_path / "_old.json", (1e9, 1e9))
        (tmp_path / "_old.json").rename(tmp_path / "old.json")
        write_lines(tmp_path / "last.json", [])
        query.processAllAvailable()
    finally:
        query.stop()
    assert spark.table("ages").count() == taken


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_kafka_gets_the_options_of_a_file(spark, tmp_path, monkeypatch, encoding):
    login = 'PlainLoginModule required username="u" password="a=b#c";'
    text = f"# login\r\n\r\nkafka.sasl.jaas.config = {login}\r\nstartingOffsets='latest'"
    (tmp_path / "options").write_bytes(text.encode(encoding))
    options, given = read_source_options(str(tmp_path / "options")), {}
    monkeypatch.setattr(DataStreamReader, "options", lambda self, **o: given.update(o) or self)
    with pytest.raises(InputError, match="needs Spark's connector"):
        from_kafka(spark, "127.0.0.1:1", "readings", None, **options)
    assert (given["kafka.sasl.jaas.config"], given["startingOffsets"]) == (login, "latest")


@pytest.mark.parametrize("line", ["password SECRET", "kafka.sasl.jaas.config=SECRET \\"])
def test_a_bad_line_of_options_is_named_and_not_repeated(tmp_path, line):
    (tmp_path / "options").write_text(f"a=b\n{line}\n")
    with pytest.raises(
        InputError, match=r"options:2: write each option on one line, as name=value$"
    ):
        read_source_options(str(tmp_path / "options"))
