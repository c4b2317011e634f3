"""`make bench`: the whole table of speeds. `python -m benchmarks NAME...` prints a part of it."""

import multiprocessing
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor

from benchmarks.report import Row, print_rows, rows_of

NAMES = (
    *("monitor", "line_protocol", "mqtt", "fleet", "daemon", "first_start"),
    *("replay", "paper", "soak", "spark"),
)


def rows(names: Iterable[str]) -> Iterator[Row]:
    for name in names:
        # A process each, so that none inherits another's heap or threads.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield from pool.submit(rows_of, name).result()


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(
            f"no benchmark is named {', '.join(sorted(unknown))}; there are {', '.join(NAMES)}"
        )
    print_rows(rows(sys.argv[1:] or NAMES))
