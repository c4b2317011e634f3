"""The paper's estimators: their error on its simulated processes, and their speed and memory.

    python -m benchmarks.paper [errors] [choice] [speed]

`errors` reads its runs from LPACFD_TEST_DATA; with --simulate SEED it draws new ones. `choice` sets
window="auto" against the best fixed window in hindsight, on new runs of other processes.
"""

import argparse
import subprocess
import sys
import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.report import Row, print_rows, rate, side_by_side
from lpacfd import local_pacf
from tests.support.environment import data_path
from tests.support.processes import OTHERS, PROCESSES, errors, simulate

_PARTS = {"errors", "choice", "speed"}
_MEMORY = """
import re, numpy, lpacfd
lpacfd.local_pacf(numpy.random.default_rng(0).normal(size=1_000_000), {})
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def print_errors(seed: int | None, max_lag: int) -> None:
    print(f'Mean squared error × 100, with window="auto", edges=True and max_lag={max_lag}\n')
    print("| process, lag | windowed | target | goal | wavelet | target |\n" + "| --- " * 6 + "|")
    for name, (file, truth, windowed_target, wavelet_target, goal) in PROCESSES.items():
        if seed is None:
            runs = np.loadtxt(data_path(f"paper/{file}"), delimiter=",")
        else:
            runs = simulate(truth, 100, seed)
        windowed = errors(runs, truth, max_lag=max_lag)
        wavelet = errors(runs, truth, max_lag=max_lag, estimator="wavelet")
        for i in (0, 1):
            cells = (
                f"{name}, {i + 1}",
                f"{windowed[i]:.3f}",
                _verdict(windowed[i], windowed_target[i]),
                _verdict(windowed[i], goal[i]),
                f"{wavelet[i]:.2f}",
                _verdict(wavelet[i], wavelet_target[i]),
            )
            print(f"| {' | '.join(cells)} |")
    print()


def print_choices(seed: int, max_lag: int) -> None:
    print("Error at lags 1 and 2 together, over that of the best fixed window; 40 runs each\n")
    print(
        "| process | readings | median window | best fixed | error ratio |\n" + "| --- " * 5 + "|"
    )
    for name, truth in OTHERS.items():
        runs = simulate(truth, 40, seed)
        widths = np.geomspace(20, len(truth), 25).round().astype(int).tolist()
        least, best = min((errors(runs, truth, window=w, max_lag=2).sum(), w) for w in widths)
        chosen = np.median([local_pacf(x, max_lag=max_lag).window for x in runs])
        ratio = errors(runs, truth, max_lag=max_lag).sum() / least
        print(f"| {name} | {len(truth):,} | {chosen:,.0f} | {best:,} | {ratio:.2f} |", flush=True)
    print()


def _verdict(error: float, target: float) -> str:
    return f"≤ {target:g}" + (", missed" if error > target else "")


def measure() -> list[Row]:
    return list(_speed_rows())


def _speed_rows() -> Iterator[Row]:
    from statsmodels.tsa.stattools import pacf

    x = np.random.default_rng(0).normal(size=1_000_000)

    def ours(n: int, window: int) -> float:
        return rate(n - window + 1, lambda: local_pacf(x[:n], window, 10))

    def theirs() -> float:
        with warnings.catch_warnings(action="ignore"):
            return rate(500, lambda: [pacf(x[i : i + 256], nlags=10) for i in range(500)])

    yield side_by_side(
        "local_pacf, window 256, 10 lags", lambda: ours(len(x), 256), theirs, "statsmodels", 300
    )
    for work, n, window in (
        ("local_pacf's time a row, window 16,384 over window 256", len(x), 16_384),
        ("local_pacf's time a row, 100,000 readings over 1,000,000", 100_000, 256),
    ):
        ratios = [ours(len(x), 256) / ours(n, window) for _ in range(3)]
        yield Row(work, float(np.median(ratios)), detail="1 is the ideal")
    for arguments in ("256", "'auto'", "256, estimator='wavelet'"):
        script = _MEMORY.format(arguments)
        peak = int(subprocess.check_output([sys.executable, "-c", script])) * 1024 / 1e6
        yield Row(
            f"memory, local_pacf(a million readings, {arguments})",
            peak,
            "MB",
            at_most=500,
            detail="peak of the whole process",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="errors|choice|speed")
    parser.add_argument("--simulate", type=int, metavar="SEED")
    parser.add_argument("--max-lag", type=int, default=10, help="for the errors; at least 2")
    options = parser.parse_args()
    parts = set(options.parts) or _PARTS
    if not parts <= _PARTS or options.max_lag < 2:
        parser.error("the parts are errors, choice and speed, and --max-lag is at least 2")
    if "errors" in parts:
        print_errors(options.simulate, options.max_lag)
    if "choice" in parts:
        print_choices(options.simulate or 0, options.max_lag)
    if "speed" in parts:
        print_rows(_speed_rows())


if __name__ == "__main__":
    main()
