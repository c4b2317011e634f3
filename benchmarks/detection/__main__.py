"""Prints the detection figures as Markdown tables, beside river's ADWIN and PageHinkley."""

import argparse
import math
import statistics
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from benchmarks.detection import machines
from lpacfd.detect.companions import Companion
from tests.support.detection import recordings, simulated, streams
from tests.support.detection.detectors import PEERS, monitor, paging
from tests.support.detection.simulated import false_alarms, false_changes, trials

Table = Iterator[Iterable[object]]

# River's detectors run in Python, and their rates are plain to see long before this.
_PEER_READINGS = 100_000
_PEER_RUNS = 32
_YOUNG = 3000
_ALL = {"lpacfd": paging(), **PEERS}
_COMPANIONS = {
    "none": [],
    "ADWIN": [Companion("ADWIN")],
    "PageHinkley": [Companion("PageHinkley")],
    "PageHinkley, delta 0.25": [Companion("PageHinkley", (("delta", 0.25), ("threshold", 30)))],
}


def steady(group: dict[str, streams.Stream], options: argparse.Namespace) -> Table:
    yield "stream", "alarms", "known changes", "alarms of 100 new monitors", "ADWIN"
    for name, stream in group.items():
        starts = false_alarms(paging(), name, stream, options.runs * _YOUNG, _YOUNG)
        yield (
            name,
            *false_changes(monitor(), name, stream, options.readings),
            100 * starts * _YOUNG / 1e6,
            false_alarms(PEERS["ADWIN"], name, stream, _PEER_READINGS),
        )


def budgets(options: argparse.Namespace) -> Table:
    yield "`false_alarm_every`", *streams.GAUSSIAN, "delay score"
    for budget in (10**power for power in (3, 4, 5, 6, 7, 9, 12)):
        detector = monitor(false_alarm_every=budget)
        count = min(200 * budget, 4 * options.readings)
        shares = [
            sum(false_changes(detector, *each, count)) * budget / 1e6
            if 10 * budget <= count
            else ""
            for each in streams.GAUSSIAN.items()
        ]
        outcomes = [trials(detector, each.simulate, options.runs // 2) for each in streams.CHANGES]
        yield f"{budget:,}", *shares, simulated.delay_score(outcomes)


def settings(options: argparse.Namespace) -> Table:
    yield "window", "max_lag", "share of the budget used", "delay score"
    for window, lags in (32, 5), (64, 10), (256, 1), (256, 10), (256, 40), (1024, 10), (1024, 100):
        detector = monitor(window=window, max_lag=lags, false_alarm_every=100_000)
        rates = [
            sum(false_changes(detector, *each, options.readings // 2)) / 10
            for each in streams.GAUSSIAN.items()
        ]
        changes = [each for each in streams.CHANGES if len(each.after) <= lags]
        detector = paging(window=window, max_lag=lags)
        outcomes = [trials(detector, each.simulate, options.runs // 2) for each in changes]
        yield window, lags, statistics.fmean(rates), simulated.delay_score(outcomes, changes)


def companions(options: argparse.Namespace) -> Table:
    yield "companion", "false alarms per million", "delay score", "step of 2σ", "step of σ/2"
    runs = options.runs // 10
    for name, chosen in _COMPANIONS.items():
        detector = paging(companions=chosen)
        rates = [false_alarms(detector, *each, 250_000) for each in streams.GAUSSIAN.items()]
        steps = (partial(simulated.level_step, size=size) for size in (2.0, 0.5))
        yield (
            name,
            statistics.fmean(rates),
            simulated.delay_score(trials(detector, c.simulate, runs) for c in streams.CHANGES),
            *(trials(detector, step, runs).delay for step in steps),
        )


def changes(options: argparse.Namespace) -> Table:
    yield "change", "found", "delay", "yardstick", "kind", "lag", "one event", "start error", *PEERS
    cases = [(str(each), each.simulate, "structure", each) for each in streams.CHANGES]
    cases.append(("AR(0.5), a step of 2σ", simulated.level_step, "level", None))
    cases.append(("AR(0.5), σ doubles", simulated.doubled_spread, "scale", None))
    outcomes = []
    for name, simulate, kind, change in cases:
        outcome, lag = trials(paging(), simulate, options.runs), change and change.lag
        outcomes.append(outcome)
        peers = [trials(peer, simulate, _PEER_RUNS) for peer in PEERS.values()]
        yield (
            name,
            f"{outcome.found:.0%}",
            outcome.delay,
            change.yardstick if change else "",
            f"{outcome.share(lambda event, kind=kind: event.kind == kind):.0%}",
            f"{outcome.share(lambda event, lag=lag: event.lags[:1] == (lag,)):.0%}" if lag else "",
            f"{outcome.once:.0%}",
            outcome.start_error,
            *(f"{peer.found:.0%}, {_cell(peer.delay)}" for peer in peers),
        )
    yield "delay score", "", simulated.delay_score(outcomes[: len(streams.CHANGES)]), *[""] * 7


def others(options: argparse.Namespace) -> Table:
    yield "figure", *_ALL
    for kernel in ("epanechnikov", "rectangular"):
        rate = simulated.crossings(options.readings, kernel)
        yield f"crossings per million on white noise, {kernel}", rate, "", ""
    drifts = [
        simulated.slow_drift(detector, 8 if name in PEERS else options.runs // 2)
        for name, detector in _ALL.items()
    ]
    half = simulated.DRIFT_LENGTH // 2
    yield "slow drift: found", *(f"{each.found:.0%}" for each in drifts)
    yield (
        "slow drift: before halfway",
        *(f"{d.share(lambda e: e.index < half):.0%}" for d in drifts),
    )
    yield "slow drift: median first alarm", *(each.delay for each in drifts)
    yield "slow drift: mean alarms", *(statistics.fmean(map(len, each.runs)) for each in drifts)


def recorded(_options: argparse.Namespace) -> Table:
    yield "figure", *_ALL
    for name in recordings.BEARINGS:
        values = recordings.bearing(name)
        yield f"bearing `{name}`: alarms", *(len(each(values)) for each in _ALL.values())
    joints = [recordings.joined_bearing_delays(each) for each in _ALL.values()]
    yield "joined bearings: median delay", *map(statistics.median, joints)
    yield "joined bearings: longest delay", *map(max, joints)
    yield "joined bearings: within 64, of 12", *(sum(d <= 64 for d in each) for each in joints)
    names = "mean covering", "median readings from start to change", "changes"
    for name, *figures in zip(
        names, *map(recordings.segmentation, (monitor(), *PEERS.values())), strict=True
    ):
        yield f"segmentation: {name}", *figures


_RATES = "per million readings, and in the first 3,000 of 100 new monitors"
TABLES: dict[str, tuple[str, Callable[[argparse.Namespace], Table]]] = {
    "plant": ("Real plants", machines.real_plants),
    "curve": ("Real sensors: alarms against faults found", machines.curve),
    "schedules": ("Machines with a schedule", machines.scheduled),
    "steady": (f"Steady streams: {_RATES}", partial(steady, streams.GAUSSIAN | streams.AWKWARD)),
    "further": (f"Further streams: {_RATES}", partial(steady, streams.FURTHER)),
    "held-out": (f"Held-out streams: {_RATES}", partial(steady, streams.HELD_OUT)),
    "budgets": ("Budgets: the share that false alarms use", budgets),
    "settings": ("Other windows and lags", settings),
    "changes": ("Changes: median readings; for the peers, the share found and the delay", changes),
    "companions": ("With one of river's detectors on the innovations as well", companions),
    "others": ("Crossings and slow drift", others),
    "recorded": ("Recordings", recorded),
}


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if not math.isfinite(value):
        return "none"
    return f"{value:,.0f}" if value >= 20 else f"{round(value, 2):g}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection", description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of: {', '.join(TABLES)}")
    parser.add_argument("--readings", type=int, default=10_000_000, help="for each steady stream")
    parser.add_argument("--runs", type=int, default=400, help="for each change")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no such table: {', '.join(sorted(unknown))}")
    for name in options.tables or TABLES:
        title, table = TABLES[name]
        print(f"\n{title}\n")
        for number, row in enumerate(table(options)):
            cells = [_cell(value) for value in row]
            print(f"| {' | '.join(cells)} |", flush=True)
            if number == 0:
                print("| --- " * len(cells) + "|")


if __name__ == "__main__":
    main()
