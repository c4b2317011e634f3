"""`monitor_stream` on one core, against the engine alone on the same readings."""

import os
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as parquet
from pyspark.sql import SparkSession

from benchmarks.report import ROUNDS, Row, print_rows, rate
from lpacfd.engine.engine import Engine
from lpacfd.readings.batch import Batch
from lpacfd.readings.keys import series_key
from lpacfd.spark import monitor_stream
from lpacfd.units import NS

SERIES = 10_000
STEPS = (600, 200, 60)
"""Readings a series in a micro-batch. Each micro-batch also moves the state of every series."""

_BEGAN = 1_700_000_000 * NS
_NAMES = [f"sensor-{number}" for number in range(SERIES)]


def _session() -> SparkSession:
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.memory": "4g",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
    }
    return SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()


class _Race:
    def __init__(self, spark: SparkSession, folder: Path) -> None:
        self._folder, self._step = folder, 0
        self._engine, self._random = Engine(), np.random.default_rng(0)
        (folder / "in").mkdir()
        readings = spark.readStream.schema("series string, time timestamp, value double")
        events = monitor_stream(readings.parquet(str(folder / "in")))
        writer = events.writeStream.option("checkpointLocation", str(folder / "checkpoint"))
        self.query = writer.start(str(folder / "out"), format="parquet")

    def round(self, steps: int) -> tuple[float, float]:
        """Readings a second for one micro-batch, and for the engine alone."""
        series = np.tile(np.arange(SERIES, dtype=np.int32), steps)
        times = np.repeat(_BEGAN + (self._step + np.arange(steps)) * NS, SERIES)
        values = self._random.standard_normal(len(series))
        self._step += steps
        stamps = pa.array(times // 1000, pa.timestamp("us", "UTC"))
        table = pa.table({"series": pa.array(_NAMES).take(series), "time": stamps, "value": values})
        parquet.write_table(table, self._folder / "next")
        (self._folder / "next").rename(self._folder / "in" / f"{self._step}.parquet")
        ours = rate(len(series), self.query.processAllAvailable)
        batch = Batch(list(map(series_key, _NAMES)), series, times, values)
        return ours, rate(len(series), lambda: self._engine.ingest(batch, 2 * _BEGAN))


def measure() -> list[Row]:
    cores = os.sched_getaffinity(0)
    # The JVM and its Python workers inherit this, so that all of them share the one core.
    os.sched_setaffinity(0, {max(cores)})
    spark, rows = _session(), []
    try:
        with tempfile.TemporaryDirectory() as folder:
            race = _Race(spark, Path(folder))
            # Twice, so that every series' state is full and the JVM has compiled its loops.
            race.round(STEPS[0]), race.round(STEPS[0])
            for steps in STEPS:
                rounds = [race.round(steps) for _ in range(ROUNDS)]
                share = statistics.median(ours / alone for ours, alone in rounds)
                rows.append(
                    Row(
                        f"Spark, one core, {SERIES:,} series, {steps} readings each a micro-batch",
                        statistics.median(ours for ours, _ in rounds),
                        "readings/s",
                        at_least=200_000,
                        detail=f"{share:.2f}× the engine alone",
                    )
                )
            race.query.stop()
    finally:
        spark.stop()
        os.sched_setaffinity(0, cores)
    return rows


if __name__ == "__main__":
    print_rows(measure())
