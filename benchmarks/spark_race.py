"""`monitor_stream` on one core, and the engine alone on the same readings.

A script, so that it can run on any release. For each line of input, a number of readings a series,
it runs a micro-batch and prints both rates.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as parquet
from pyspark.sql import SparkSession

# The two releases define `Batch` and `series_key` in different modules, but both have them here.
from lpacfd.engine.engine import Batch, Engine
from lpacfd.engine.warm import series_key
from lpacfd.spark import monitor_stream
from lpacfd.units import NS

SERIES = 10_000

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
        batch = Batch(list(map(series_key, _NAMES)), series, times, values)
        began = time.perf_counter()
        self.query.processAllAvailable()
        between = time.perf_counter()
        self._engine.ingest(batch, 2 * _BEGAN)
        return len(series) / (between - began), len(series) / (time.perf_counter() - between)


if __name__ == "__main__":
    # The JVM and its Python workers inherit this, so that all of them share the one core.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as folder, _session() as spark:
        race = _Race(spark, Path(folder))
        for line in sys.stdin:
            print(*race.round(int(line)), flush=True)
        race.query.stop()
