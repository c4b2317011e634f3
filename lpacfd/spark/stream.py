"""The Spark plan: rows are packed by bucket, and each bucket goes through an engine."""

import functools
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
from pyspark.sql import Column, DataFrame, Observation, types
from pyspark.sql import functions as sql
from pyspark.sql.streaming.state import GroupState, GroupStateTimeout

from lpacfd.config.load import config_from_mapping, load_config
from lpacfd.config.schema import Config
from lpacfd.errors import InputError
from lpacfd.readings.batch import Reason
from lpacfd.spark.bucket import Bucket, Plan, Result
from lpacfd.spark.partition import pack_rows

STREAM_BUCKETS = 16
# A static bucket holds all of its readings at once, and no checkpoint fixes the count.
STATIC_BUCKETS = 256

EVENT_SCHEMA = (
    "id string, series string, series_id string, labels map<string, string>, kind string, "
    "index long, start long, time string, start_time string, lags array<int>, "
    "before array<double>, after array<double>, summary string, known boolean, last_seen string"
)
_RESULT_SCHEMA = "type string, body string"

ConfigLike = Config | Mapping[str, Any] | str | os.PathLike[str] | None


def monitor_stream(
    readings: DataFrame,
    config: ConfigLike = None,
    *,
    buckets: int | None = None,
    observation: Observation | str = "lpacfd",
) -> DataFrame:
    """The events that the daemon would raise on these readings, with the fields of its API.

    Args:
        readings: Streaming or static, with the columns `series`, `time` and `value`, and
            optionally `labels`, a map or a struct. A time is a timestamp, RFC 3339 text or
            seconds since 1970.
        config: The daemon's config: a path, or the mapping that its YAML would give.
        buckets: How many engines share the series: 16 for a stream, and 256 otherwise.
            A checkpoint can only be resumed with the count that began it.
        observation: Counts readings, as `accepted` and by each reason for a drop. For a stream
            it is a name in the progress' `observedMetrics`; otherwise pass an `Observation`.
    """
    results = monitor_results(readings, read_config(config), buckets)
    counts = [_total("accepted", "accepted"), *(_total(f"dropped.{r}", r.value) for r in Reason)]
    events = results.observe(observation, *counts).where("type = 'event'")
    return events.select(sql.from_json("body", EVENT_SCHEMA).alias("event")).select("event.*")


def read_config(config: ConfigLike) -> Config:
    if isinstance(config, Config):
        return config
    return config_from_mapping(config) if isinstance(config, Mapping) else load_config(config)


def monitor_results(readings: DataFrame, config: Config, buckets: int | None) -> DataFrame:
    """Rows of JSON: an `event` for each event, and a `report` for each bucket and micro-batch."""
    if buckets is None:
        buckets = STREAM_BUCKETS if readings.isStreaming else STATIC_BUCKETS
    if not isinstance(buckets, int) or buckets < 1:
        raise InputError(f"buckets: expected a whole number from 1, not {buckets!r}")
    # Only these parts of the config reach the executors, so its secrets stay on the driver.
    plan = Plan(config.monitors, config.limits, buckets)
    # Spark spends microseconds on each row that it shuffles or hands to a stateful function.
    pack = functools.partial(pack_rows, buckets=buckets, zone=config.zone)
    groups = _columns(readings).mapInArrow(pack, "bucket int, chunk binary").groupBy("bucket")
    now = time.time_ns()

    def backtest(chunks: pd.DataFrame) -> pd.DataFrame:
        return _frame(Bucket(plan).take(chunks["chunk"], now, last=True))

    def resume(_: Any, frames: Iterable[pd.DataFrame], state: GroupState) -> Iterator[pd.DataFrame]:
        bucket = Bucket(plan, state.get[0] if state.exists else None)
        chunks = [chunk for frame in frames for chunk in frame["chunk"]]
        # The micro-batch's own time, which is the same if it has to be run again.
        results = bucket.take(chunks, state.getCurrentProcessingTimeMs() * 1_000_000)
        state.update((bucket.save(),))
        yield _frame(results)

    if not readings.isStreaming:
        return groups.applyInPandas(backtest, _RESULT_SCHEMA)
    # With a timeout Spark runs empty micro-batches for ever, and `availableNow` never ends.
    return groups.applyInPandasWithState(
        resume, _RESULT_SCHEMA, "state binary", "append", GroupStateTimeout.NoTimeout
    )


def _frame(results: list[Result]) -> pd.DataFrame:
    return pd.DataFrame(results, columns=["type", "body"])


def _total(path: str, name: str) -> Column:
    count = sql.when(sql.col("type") == "report", sql.get_json_object("body", f"$.{path}"))
    return sql.coalesce(sql.sum(count.cast("long")), sql.lit(0)).alias(name)


def _columns(readings: DataFrame) -> DataFrame:
    kinds = {field.name.lower(): field.dataType for field in readings.schema}
    for name in ("series", "time", "value"):
        if name not in kinds:
            raise InputError(f"readings: no column {name!r} among {', '.join(readings.columns)}")
    stamp = sql.col("time")
    if isinstance(kinds["time"], types.DateType):
        stamp = stamp.cast("timestamp_ntz")
    elif isinstance(kinds["time"], types.IntegralType | types.FloatType):
        stamp = stamp.cast("double")
    elif isinstance(kinds["time"], types.DecimalType):
        stamp = stamp.cast("string")
    elif kinds["time"].typeName() not in ("timestamp", "timestamp_ntz", "double", "string"):
        raise InputError(f"readings: `time` is {kinds['time'].simpleString()}, which is no time")
    columns = [
        sql.col("series").cast("string").alias("series"),
        stamp.alias("time"),
        sql.col("value").try_cast("double").alias("value"),
    ]
    if isinstance(kinds.get("labels"), types.MapType | types.StructType):
        columns.append(sql.to_json("labels").alias("labels"))
    elif "labels" in kinds and not isinstance(kinds["labels"], types.NullType):
        raise InputError(f"readings: `labels` is {kinds['labels'].simpleString()}, not a map")
    return readings.select(*columns)
