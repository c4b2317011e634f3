"""One monitor's speed beside river's detectors, and its memory."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from river import drift

from benchmarks.report import Row, print_rows, side_by_side
from lpacfd import Monitor
from lpacfd.arrays import Floats
from tests.support.detection import plant

_NOISE = np.random.default_rng(0).standard_normal(2_000_000)
_ONE_BY_ONE = _NOISE[:200_000].tolist()


def _in_bulk(window: int) -> float:
    monitor, began = Monitor(window), time.thread_time()
    monitor.update_many(_NOISE)
    return len(_NOISE) / (time.thread_time() - began)


def _on_real_sensors(watch: Callable[[], Callable[[Floats], object]]) -> float:
    """Each sensor has a new detector, and all that its events cost is counted."""
    sensors, began = plant.ordinary().values(), time.thread_time()
    for values in sensors:
        watch()(values)
    return sum(map(len, sensors)) / (time.thread_time() - began)


def _adwin() -> Callable[[Floats], None]:
    update = drift.ADWIN().update

    def update_many(values: Floats) -> None:
        for value in values.tolist():
            update(value)

    return update_many


def _one_by_one(update: Callable[[float], object]) -> float:
    began = time.thread_time()
    for value in _ONE_BY_ONE:
        update(value)
    return len(_ONE_BY_ONE) / (time.thread_time() - began)


def _kilobytes_each(count: int = 200) -> float:
    tracemalloc.start()
    monitors = [Monitor() for _ in range(count)]
    for monitor in monitors:
        monitor.update_many(_NOISE[:5000])
        monitor.update(0.0)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return held / count / 1024


def measure() -> list[Row]:
    return [
        side_by_side(
            "`Monitor.update_many`",
            lambda: _in_bulk(256),
            lambda: _one_by_one(drift.ADWIN().update),
            "river ADWIN",
            target=3,
        ),
        side_by_side(
            "`Monitor.update_many` on real sensors",
            lambda: _on_real_sensors(lambda: Monitor().update_many),
            lambda: _on_real_sensors(_adwin),
            "river ADWIN",
            target=2,
        ),
        side_by_side(
            "`Monitor.update`",
            lambda: _one_by_one(Monitor().update),
            lambda: _one_by_one(drift.PageHinkley().update),
            "river PageHinkley",
            target=1,
        ),
        side_by_side(
            "window 4,096", lambda: _in_bulk(4096), lambda: _in_bulk(256), "window 256", target=0.8
        ),
        Row("memory of a monitor", _kilobytes_each(), "KB", at_most=32),
    ]


if __name__ == "__main__":
    print_rows(measure())
