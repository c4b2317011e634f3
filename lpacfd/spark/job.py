"""The job behind `deploy/spark/job.py`: readings in; event files, alerts and metrics out."""

import contextlib
import functools
import signal
import sys
import threading
import time
from pathlib import Path
from typing import Any

import click
import msgspec
from py4j.protocol import Py4JError
from pyspark.errors import StreamingQueryException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.streaming.query import StreamingQuery

from lpacfd.config.load import load_config
from lpacfd.errors import InputError, LpacfdError
from lpacfd.runtime.logs import log_to_stderr
from lpacfd.spark.bucket import Report
from lpacfd.spark.driver import Driver
from lpacfd.spark.driver_metrics import serve_metrics
from lpacfd.spark.inputs import from_files, from_kafka, read_source_options
from lpacfd.spark.stream import STREAM_BUCKETS, monitor_results
from lpacfd.store.folder import lock_folder
from lpacfd.units import Duration

_COUNT = click.IntRange(min=1)
_LAST_DELIVERY_SECONDS = 30
_OWN_ERROR = "lpacfd.errors."


@click.command(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.option("--input", "folder", metavar="DIR", help="Read the files that appear here.")
@click.option("--format", "form", type=click.Choice(["json", "csv", "parquet"]), default="json")
@click.option("--kafka", metavar="HOST:PORT", help="Or read JSON records from these brokers.")
@click.option("--topic", help="Kafka topics, with commas between.")
@click.option(
    "--source-options", metavar="FILE", help="Spark's options for the input, as name=value."
)
@click.option("--checkpoint", metavar="DIR", required=True, help="Where Spark keeps the state.")
@click.option("--output", metavar="DIR", required=True, help="Where events are written.")
@click.option("-c", "--config", "config_path", metavar="FILE", help="The daemon's config.")
@click.option(
    "--state-dir",
    metavar="DIR",
    default="lpacfd-spark",
    help="On the driver's own disk: open and undelivered alerts.",
)
@click.option("--listen", metavar="HOST:PORT", default="127.0.0.1:19744", help="For /metrics.")
@click.option("--buckets", type=_COUNT, default=STREAM_BUCKETS, help="Fixed by the checkpoint.")
@click.option(
    "--every", type=Duration.parse, metavar="TIME", default="10s", help="Per micro-batch."
)
@click.option("--batch-limit", type=_COUNT, help="The most files or messages in a micro-batch.")
@click.option("--once", is_flag=True, help="Stop after what has arrived so far.")
def main(**options: Any) -> None:
    """Monitor a stream of (series, time, value) on Spark."""
    if bool(options["folder"]) == bool(options["kafka"]):
        raise click.UsageError("give either --input or --kafka")
    if bool(options["kafka"]) != bool(options["topic"]):
        raise click.UsageError("--kafka and --topic go together")
    try:
        _run(options)
    except LpacfdError as error:
        click.echo(f"lpacfd: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _run(options: dict[str, Any]) -> None:
    config, folder = load_config(options["config_path"]), Path(options["state_dir"])
    extra = read_source_options(options["source_options"]) if options["source_options"] else {}
    log_to_stderr()
    with lock_folder(folder), contextlib.closing(Driver(config, folder)) as driver:
        serve_metrics(driver, options["listen"])
        spark = SparkSession.builder.appName("lpacfd").getOrCreate()
        most = options["batch_limit"]
        if options["kafka"]:
            readings = from_kafka(spark, options["kafka"], options["topic"], most, **extra)
        else:
            readings = from_files(spark, options["folder"], options["form"], most, **extra)
        _set_defaults(spark, options["buckets"])
        writer = (
            monitor_results(readings, config, options["buckets"])
            .writeStream.option("checkpointLocation", options["checkpoint"])
            .foreachBatch(functools.partial(_settle, output=options["output"], driver=driver))
        )
        if options["once"]:
            writer = writer.trigger(availableNow=True)
        else:
            writer = writer.trigger(processingTime=f"{round(options['every'] * 1000)} milliseconds")
        _attend(writer.start(), driver)


def _set_defaults(spark: SparkSession, buckets: int) -> None:
    defaults = {
        # Spark's 200 would keep and commit mostly empty state files.
        "spark.sql.shuffle.partitions": buckets,
        # Spark's 100 would each hold a copy of every series' state.
        "spark.sql.streaming.minBatchesToRetain": 3,
    }
    for setting, value in defaults.items():
        if not spark.sparkContext.getConf().contains(setting):
            spark.conf.set(setting, value)


def _settle(results: DataFrame, batch: int, output: str, driver: Driver) -> None:
    """After a crash Spark runs the micro-batch again, and it replaces its own folder."""
    began = time.monotonic()
    results.persist()
    try:
        rows = results.where("type = 'report'").collect()
        reports = [msgspec.json.decode(row.body, type=Report) for row in rows]
        if any(report.events or report.crossings for report in reports):
            events = results.where("type = 'event'").select("body").repartition(1)
            events.write.mode("overwrite").text(f"{output}/batch={batch}")
    finally:
        results.unpersist()
    driver.take(batch, reports, time.monotonic() - began)


def _attend(query: StreamingQuery, driver: Driver) -> None:
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    try:
        while not query.awaitTermination(1):
            driver.tick()
            if stopping.is_set():
                query.stop()
    except (StreamingQueryException, Py4JError) as error:
        # The signal has also reached the JVM, which may be gone by now.
        if stopping.is_set():
            return
        # Our own errors come back from an executor inside pages of Java and Python frames.
        for line in str(error).splitlines():
            if line.startswith(_OWN_ERROR):
                kind, _, message = line.removeprefix(_OWN_ERROR).partition(": ")
                raise (InputError if kind == "InputError" else LpacfdError)(message) from None
        raise
    deadline = time.monotonic() + _LAST_DELIVERY_SECONDS
    while any(receiver.pending for receiver in driver.progress.receivers):
        if time.monotonic() > deadline or stopping.wait(0.1):
            break
        driver.tick()
