"""`monitor_stream` on one core, against the engine alone and against the last release."""

import contextlib
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks import spark_race
from benchmarks.released import RELEASE, released_checkout
from benchmarks.report import ROUNDS, Row, print_rows, side_by_side
from tests.support.environment import ROOT

STEPS = (600, 60)
"""Readings a series in a micro-batch. Each micro-batch also moves the state of every series."""


@contextlib.contextmanager
def racing(checkout: Path) -> Iterator[Callable[[int], list[float]]]:
    """Gives a function that runs one micro-batch, and returns Spark's rate and the engine's."""
    with subprocess.Popen(
        [sys.executable, "-P", spark_race.__file__],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as race:

        def micro_batch(steps: int) -> list[float]:
            assert race.stdin and race.stdout
            print(steps, file=race.stdin, flush=True)
            return list(map(float, race.stdout.readline().split()))

        # So that every series' state is full, and the JVM has compiled its loops.
        for _ in range(3):
            micro_batch(STEPS[0])
        yield micro_batch


def measure() -> Iterator[Row]:
    work = "Spark, one core, {:,} series, {} readings each a micro-batch"
    with racing(ROOT) as ours:
        with racing(released_checkout()) as released:
            few = STEPS[-1]
            title = work.format(spark_race.SERIES, few)
            yield side_by_side(title, lambda: ours(few)[0], lambda: released(few)[0], RELEASE, 2)
        for steps in STEPS:
            rounds = [ours(steps) for _ in range(ROUNDS)]
            share = statistics.median(spark / alone for spark, alone in rounds)
            yield Row(
                work.format(spark_race.SERIES, steps),
                statistics.median(spark for spark, _ in rounds),
                "readings/s",
                detail=f"{share:.2f}× the engine alone",
            )


if __name__ == "__main__":
    print_rows(measure())
