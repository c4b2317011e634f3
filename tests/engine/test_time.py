import numpy as np
import pytest

from lpacfd.detect.state.layout import State
from lpacfd.engine.rules import MAX_FILL
from lpacfd.readings.batch import Batch
from lpacfd.units import NS
from tests.engine.helpers import KEY, NOW, T0, changing, engine_with, points, send, settings
from tests.support.environment import data_path

YEAR = 365 * 86400


def test_a_repeated_burst_is_one_grid_point():
    engine = engine_with(step="60s")
    assert send(engine, [18.2] * 4, [0, 0.02, 0.04, 60]).receipt.accepted == 4
    assert points(engine) == [(0, 18.2)]
    engine.flush()
    assert points(engine) == [(0, 18.2), (60, 18.2)]


@pytest.mark.parametrize(("aggregate", "value"), [("mean", 3), ("last", 6)])
def test_a_cell_is_the_mean_or_the_last_of_its_readings(aggregate, value):
    engine = engine_with(step="10s", aggregate=aggregate)
    send(engine, [1, 2, 6, 9], [0, 3, 9.999, 10])
    assert points(engine) == [(0, value)]


def test_a_flushed_cell_takes_no_more_readings():
    engine = engine_with(step="10s")
    send(engine, [1], [0])
    engine.flush()
    assert send(engine, [2, 3], [5, 10]).receipt.drops.counts == {"late": 1}


@pytest.mark.parametrize("step", [None, "1s"])
def test_disorder_is_counted_and_the_future_blocks_nothing(step):
    engine = engine_with(step=step)
    receipt = send(engine, [0, 2, 1, 99, 3], [0, 2, 1, 11 * YEAR, 3]).receipt
    assert (receipt.accepted, receipt.drops.counts) == (3, {"late": 1, "future": 1})
    assert "flow: 2034-" in receipt.drops.problems[1]
    engine.flush()
    assert points(engine)[-1] == (3, 3)


def test_lateness_puts_readings_in_order():
    engine = engine_with(lateness="2s")
    receipt = send(engine, [0, 2, 1, 1, 3, 9, 2.5], [0, 2, 1, 1, 3, 9, 2.5]).receipt
    assert receipt.drops.counts == {"duplicate": 1, "late": 1}
    assert points(engine) == [(0, 0), (1, 1), (2, 2), (3, 3)]


def test_a_clock_that_is_steadily_ahead_is_followed_but_a_jump_is_not():
    engine = engine_with()
    for second, accepted in [(7200, 1), (7260, 1), (10_000, 0), (7320, 1)]:
        assert send(engine, [1], [second], arrival=T0).receipt.accepted == accepted


def test_a_backlog_from_a_clock_that_is_ahead_loses_nothing():
    engine = engine_with()
    send(engine, [1], [7200], arrival=T0)
    backlog = send(engine, [2, 3, 4, 5], 7200 + 900 * np.arange(1, 5), arrival=T0 + 3600 * NS)
    assert backlog.receipt.accepted == 4


@pytest.mark.parametrize(("jump", "refused"), [(3600, 10), (YEAR, 30)])
def test_a_clock_that_goes_to_summer_time_is_followed_after_a_while(jump, refused):
    engine = engine_with()
    send(engine, [1], [0], arrival=T0)
    taken = [
        send(engine, [1], [second + jump], T0 + second * NS, second).receipt.accepted
        for second in range(60, 1860, 60)
    ]
    assert taken == [0] * refused + [1] * (30 - refused)


def test_a_resent_request_is_all_duplicates_but_equal_times_within_one_are_kept():
    engine, seconds = engine_with(), np.arange(3000) // 2
    assert send(engine, changing(1), seconds).receipt.accepted == 3000
    assert send(engine, changing(1), seconds).receipt.drops.counts == {"duplicate": 3000}
    assert send(engine, [1], [-5]).receipt.drops.counts == {"late": 1}


def test_equal_times_are_kept_across_pieces_of_a_request_and_not_across_messages():
    engine = engine_with()
    send(engine, [1], [0])
    assert send(engine, [2], [0], continues=True).receipt.accepted == 1
    send(engine, [3, 4, 5], [1, 1, 1], messages=np.array([0, 0, 1], np.int32))
    assert points(engine) == [(0, 1), (0, 2), (1, 3), (1, 4)]


def test_untimed_readings_are_never_duplicates_and_do_not_block_timed_ones():
    engine = engine_with()
    assert send(engine, [1, 1]).receipt.accepted == send(engine, [1, 1]).receipt.accepted == 2
    assert send(engine, [1], [0]).receipt.accepted == 1


def test_an_old_export_is_not_spliced_into_a_live_feed_without_times():
    engine = engine_with()
    send(engine, changing(1, 600, 0))
    drops = send(engine, [3, 4], [0, 1]).receipt.drops
    assert drops.counts == {"late": 2}
    assert "history=true" in drops.problems[0]


def test_untimed_bursts_are_no_gaps_but_a_long_silence_is():
    engine = engine_with()
    for second in (0, 0.01, 0.02, 0.03, 5, 5.01, 300):
        send(engine, [1, 2], arrival=T0 + int(second * NS))
    assert engine.history(KEY).gaps.tolist() == [12]


@pytest.mark.parametrize(
    ("rule", "between"),
    [
        ({}, ["gap"]),
        ({"gap": "break"}, ["gap"]),
        ({"gap": "hold", "max_gap": "9m"}, ["gap"]),
        ({"gap": "hold"}, [(10 * cell, 5) for cell in range(1, 60)]),
        (
            {"gap": "interpolate", "max_gap": "10m"},
            [(10 * cell, round(5 + cell / 60, 9)) for cell in range(1, 60)],
        ),
    ],
)
def test_the_gap_policy_decides_for_a_sensor_that_reports_on_change(rule, between):
    engine = engine_with(step="10s", **rule)
    send(engine, [5, 6], [0, 600])
    engine.flush()
    assert points(engine) == [(0, 5), *between, (600, 6)]


def test_the_longest_fills_fit_whatever_the_buffer():
    engine = engine_with(step="1s", gap="hold", max_gap=f"{MAX_FILL}s", lateness="1d")
    send(engine, np.arange(12), np.arange(12) * (MAX_FILL + 1))
    engine.flush()
    assert engine.describe(KEY)["count"] == 11 * (MAX_FILL + 1) + 1


@pytest.mark.parametrize(("name", "gaps"), [("anomaly-free", []), ("valve1_2", [76])])
def test_the_pumps_jitter_is_no_gap_and_its_outage_is(name, gaps):
    lines = data_path(f"field/pump/{name}.csv").read_text().splitlines()[1:]
    seconds = np.array([line[:19] for line in lines], "datetime64[s]").astype(np.int64)
    seconds -= seconds[0]
    engine, found = engine_with(), set()
    for piece in np.array_split(seconds, 20):
        send(engine, np.sin(piece), piece)
        found |= set(engine.history(KEY).gaps.tolist())
    assert [seconds[index] - seconds[index - 1] for index in found] == gaps


def test_sentinels_are_gaps_that_keep_the_baseline():
    engine, values = engine_with(valid_range=[-50, 150]), changing(2, 3000, 0)
    send(engine, values[:2000], range(2000))
    baseline = engine.describe(KEY)["baseline"]
    stopped = send(engine, [-127] * 500 + [65535], range(2000, 2501))
    assert stopped.receipt.drops.counts == {"out_of_range": 501}
    resumed = send(engine, values[2000:2020], range(2501, 2521))
    assert engine.history(KEY).gaps.tolist() == [2000]
    assert engine.describe(KEY)["baseline"] == pytest.approx(baseline, abs=0.05)
    assert not [event for event in resumed.events if event.is_change]


@pytest.mark.parametrize("gap", ["hold", "interpolate"])
@pytest.mark.parametrize("flush", [False, True])
@pytest.mark.parametrize("stopped_at", [15, 25])
def test_a_stop_is_never_filled_but_a_lone_sentinel_is(gap, flush, stopped_at):
    engine = engine_with(step="10s", gap=gap, max_gap="1h", valid_range=[0.5, None])
    send(engine, [4, 0, 5, 0], [0, 5, 10, stopped_at])
    if flush:
        engine.flush()
    send(engine, [6, 0, 6], [80, 90, 100])
    engine.flush()
    assert points(engine) == [(0, 4), (10, 5), "gap", (80, 6), (90, 6), (100, 6)]


def test_a_counters_cell_is_its_rise_over_its_time_however_bursty():
    engine = engine_with(step="60s", counter=True)
    send(engine, [0, 59, 60, 60], [0, 60, 60.02, 60.04])
    engine.flush()
    assert points(engine) == [(60, pytest.approx(60 / 60.04))]


def test_a_reset_at_the_end_of_the_first_window_does_not_cost_the_budget():
    budgets = []
    for period in (255, 200):
        engine = engine_with(counter=True)
        send(engine, np.arange(400) % period, np.arange(400))
        budgets.append(State(engine._table.series[0].monitor.state).inputs.tuning.budget)
    assert budgets == [YEAR, YEAR]


def test_a_counter_becomes_a_rate_through_a_reset():
    engine = engine_with(counter=True)
    send(engine, [100, 110, 130, 4, 10, 22], [0, 2, 4, 6, 8, 12])
    assert points(engine) == [(2, 5), (4, 10), "gap", (8, 3), (12, 3)]


def test_times_at_the_ends_of_the_range_do_not_overflow():
    engine = engine_with(step="1s")
    times = np.array([-(2**63) + 10 * NS, T0, T0 + NS, 2**63 - 1])
    outcome = engine.ingest(Batch([KEY], np.zeros(4, np.int32), times, np.arange(4.0)), NOW)
    assert outcome.receipt.drops.counts == {"future": 1}
    assert engine.history(KEY).gaps.tolist() == [1]


def slow_grid(readings, step, lateness, fill_limit):
    """The rules of docs/time.md, with lists and dicts."""
    taken, passed = {}, -np.inf
    for second, value in readings:
        if second not in taken and second > passed:
            taken[second] = value
            passed = max([t for t in taken if t <= max(taken) - lateness], default=passed)
    cells = {}
    for second, value in taken.items():
        cells.setdefault(second // step, []).append(value)
    expected, last = [], None
    for cell in sorted(cells):
        mean = np.mean(cells[cell])
        if last and cell - last[0] - 1 > fill_limit:
            expected.append("gap")
        elif last:
            for empty in range(last[0] + 1, cell):
                expected.append((empty * step, np.interp(empty, [last[0], cell], [last[1], mean])))
        expected.append((cell * step, mean))
        last = cell, mean
    return len(taken), expected


@pytest.mark.parametrize("seed", range(25))
def test_the_grid_equals_a_slow_one_on_ragged_input(seed):
    random = np.random.default_rng(seed)
    step, lateness, fill_limit = (int(random.choice(c)) for c in ([1, 3, 10], [0, 4, 9], [1, 4]))
    seconds = np.cumsum(random.choice([0, 1, 2, 3, 7, 60], 80, p=[0.1, 0.4, 0.2, 0.15, 0.1, 0.05]))
    seconds += random.integers(-6, 1, 80) * (random.random(80) < 0.3)
    values = random.normal(size=80)
    engine = engine_with(step=step, lateness=lateness, max_gap=fill_limit * step)
    accepted = 0
    for piece in np.split(np.arange(80), np.sort(random.integers(0, 80, 6))):
        receipt = send(engine, values[piece], seconds[piece], messages=piece.astype("i4")).receipt
        assert receipt.accepted + receipt.drops.total == len(piece)
        accepted += receipt.accepted
    engine.flush()
    taken, expected = slow_grid(zip(seconds, values, strict=True), step, lateness, fill_limit)
    assert accepted == taken
    assert points(engine) == [
        point if point == "gap" else pytest.approx(point, abs=1e-8) for point in expected
    ]


@pytest.mark.parametrize(
    ("rule", "spacing", "readings"),
    [
        ({}, 60, 1_000_000),
        ({}, 0.001, YEAR * 1000),
        ({"false_alarm_every": "30d"}, 10, 259_200),
        ({"false_alarm_every": "30d", "step": "1m"}, 10, 43_200),
        ({"false_alarm_every": 50_000}, 0.001, 50_000),
    ],
)
def test_a_budget_becomes_a_count_of_readings(rule, spacing, readings):
    engine = engine_with(**rule)
    send(engine, changing(3, 300, 0), np.arange(300) * spacing)
    assert engine.describe(KEY)["false_alarm_every"] == pytest.approx(readings, rel=1e-9)
    per_day = 86400 / (readings * (60 if "step" in rule else spacing))
    assert engine.fleet().false_alarms_per_day == pytest.approx(per_day)


def test_untimed_readings_give_a_spacing_after_a_minute():
    engine = engine_with()
    for second in range(61):
        send(engine, changing(second, 100, 0), arrival=T0 + second * NS)
    assert engine.describe(KEY)["spacing"] is None
    send(engine, changing(61, 100, 0), arrival=T0 + 61 * NS)
    assert engine.describe(KEY)["spacing"] == pytest.approx(0.01, rel=0.02)


def test_a_silent_series_turns_stale_and_then_expires():
    engine = engine_with(stale_after="1m", expire_after="1h")
    send(engine, changing(4, 600, 0), clock=100)
    assert engine.sweep(159).stale == []
    assert engine.sweep(161).stale == [KEY]
    assert engine.sweep(162).stale == []
    assert engine.describe(KEY)["status"] == "stale"
    assert not engine.fleet().has_pacf[0]
    send(engine, [0.1], clock=200)
    assert engine.describe(KEY)["status"] == "live"
    assert engine.sweep(3799).expired == []
    assert engine.sweep(3801).expired == [KEY]


def test_a_slow_sensor_is_given_longer_before_it_is_stale():
    engine = engine_with()
    send(engine, [1, 2, 3], [0, 3600, 7200])
    assert engine.sweep(9 * 3600).stale == []
    assert engine.sweep(11 * 3600).stale == [KEY]


def test_a_burst_at_the_start_does_not_make_gaps_of_the_usual_spacing():
    engine = engine_with()
    send(engine, range(100), [0, 0.002, *range(60, 60 * 99, 60)])
    assert points(engine).count("gap") <= 2


def test_readings_that_wait_outlive_a_reload_that_ends_lateness():
    engine = engine_with(lateness="1h")
    send(engine, range(100), range(100))
    assert engine.reconfigure(*settings()) == []
    assert engine.restore(engine.dump(KEY))
    send(engine, [100], [100])
    assert points(engine) == [(second, second) for second in range(101)]
