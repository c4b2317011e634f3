import msgspec
import numpy as np
import pytest

from lpacfd import Monitor
from lpacfd.config.load import parse_config
from lpacfd.engine.engine import Engine
from lpacfd.engine.history import History
from lpacfd.engine.saved import SavedSeries
from lpacfd.readings.batch import Batch, BatchBuilder
from lpacfd.readings.keys import series_id, series_key, split_key
from lpacfd.units import NS
from tests.engine.helpers import KEY, NOW, T0, batch_of, changing, engine_with, send, settings

MIXED = parse_config("""
monitors:
  - {match: {series: s0}, window: 64, max_lag: 3}
  - {match: {series: s1}, step: 2s, lateness: 3s, max_lag: 12}
  - {match: {series: s2}, baseline: pinned, history: false}
""").monitors


def fleet_batch(count=5, length=3000):
    values = np.stack([changing(seed) for seed in range(count)], axis=1).ravel()
    return Batch(
        [series_key(f"s{number}") for number in range(count)],
        np.tile(np.arange(count, dtype=np.int32), length),
        T0 + np.repeat(np.arange(length), count) * NS,
        values,
    )


def pieces(batch, seed, count):
    cuts = np.sort(np.random.default_rng(seed).integers(0, len(batch), count))
    for part in np.split(np.arange(len(batch)), cuts):
        yield Batch(batch.keys, batch.series[part], batch.times[part], batch.values[part])


def in_order(events):
    return sorted(events, key=lambda event: (event.key, event.index, event.id))


def looks(engine):
    return {key: (engine.describe(key), engine.history(key).to_json()) for key in engine.keys()}  # noqa: SIM118


@pytest.mark.parametrize("companions", [[], ["ADWIN"]])
def test_the_engine_gives_what_a_monitor_gives(companions):
    values = changing(0)
    engine = engine_with(false_alarm_every=1_000_000, companions=companions)
    events = send(engine, values, np.arange(3000) * 2).events
    monitor = Monitor.from_settings(settings(companions=companions)[0][0].monitor_settings())
    expected = monitor.update_many(values)
    assert "structure" in [event.kind for event in expected]
    assert [(e.kind, e.index, e.start, e.summary) for e in events] == [
        (e.kind, e.index, e.start, e.summary) for e in expected
    ]
    assert all(e.time == T0 + 2 * e.index * NS for e in events)
    assert all(e.start_time == T0 + 2 * e.start * NS for e in events)
    assert engine.describe(KEY)["pacf"] == list(monitor.pacf)


@pytest.mark.parametrize("seed", range(3))
def test_results_do_not_depend_on_batching(seed):
    whole, split = Engine(MIXED), Engine(MIXED)
    expected = whole.ingest(fleet_batch(), NOW).events
    events = [
        e for part in pieces(fleet_batch(), seed, 400) for e in split.ingest(part, NOW).events
    ]
    assert len({event.key for event in expected if event.is_change}) == 5
    assert in_order(events) == in_order(expected)
    assert looks(split) == looks(whole)


def test_a_log_replays_over_series_that_were_saved_at_different_times():
    steady, saved, raised = Engine(MIXED), [], []
    log = list(enumerate(pieces(fleet_batch(), 7, 20), 1))
    for sequence, part in log:
        raised.append(steady.feed(steady.admit(part), NOW, 0.0, sequence).events)
        if sequence in (4, 7, 10, 13):
            saved.append(msgspec.msgpack.encode(steady.dump(steady.keys()[len(saved)])))
    revived = Engine(MIXED)
    assert all(revived.restore(msgspec.msgpack.decode(each, type=SavedSeries)) for each in saved)
    for sequence, part in log:
        events = revived.feed(revived.admit(part, replaying=True), NOW, 0.0, sequence).events
        assert events == raised[sequence - 1] or sequence <= 13
    assert looks(revived) == looks(steady)


def test_only_series_that_changed_are_dirty():
    engine = Engine()
    engine.feed(engine.admit(batch_of([1])), NOW, 0.0, 1)
    saved = engine.dump(KEY)
    engine.feed(engine.admit(batch_of([2])), NOW, 0.0, 2)
    engine.mark_saved(KEY, saved.sequence)
    assert engine.dirty_keys() == [KEY]
    engine.mark_saved(KEY, 2)
    assert engine.dirty_keys() == []


def test_a_key_listed_twice_is_one_series_in_order():
    engine = Engine()
    codes = np.array([1, 0, 1, 0], np.int32)
    engine.ingest(Batch([KEY, KEY], codes, T0 + np.arange(4), np.arange(4.0)), NOW)
    assert engine.history(KEY).values.tolist() == [0, 1, 2, 3]


def test_series_past_the_limit_are_refused_and_the_others_go_on():
    engine, builder = engine_with({"max_series": 100}), BatchBuilder()
    for number in range(10_000):
        builder.add(series_key(f"job.{number}.load"), 1.0)
    for _ in range(2):
        receipt = engine.ingest(builder.build(), NOW).receipt
        assert (receipt.accepted, receipt.drops.counts) == (100, {"series_limit": 9_900})
    engine.remove(series_key("job.7.load"))
    assert send(engine, [1, 2]).receipt.accepted == 2
    assert engine.history(KEY).values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        (series_key(""), "bad_name"),
        (series_key("x" * 513), "bad_name"),
        (series_key("x", {"a": "y" * 2049}), "bad_name"),
        (series_key("x", {f"a{n}": "1" for n in range(65)}), "bad_name"),
        (series_key("lpacfd_pacf"), "ignored"),
    ],
)
def test_some_names_get_no_monitor(key, reason):
    engine = engine_with(match={"series": "*"})
    assert send(engine, [1, 2], key=key).receipt.drops.counts == {reason: 2}
    assert len(engine) == 0


def test_values_that_are_not_numbers_are_counted_and_make_no_series():
    engine = Engine()
    assert send(engine, [np.nan]).receipt.drops.counts == {"not_a_number": 1}
    assert len(engine) == 0
    assert send(engine, [1, np.inf, 2]).receipt.drops.counts == {"not_a_number": 1}
    assert engine.history(KEY).values.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("name", "labels", "window"),
    [
        ("vibration_x", {"site": "north"}, 512),
        ("vibration_x", {"site": "northwest"}, 128),
        ("vibration_x", {}, 256),
        ("a vibration", {"site": "north"}, 128),
        ("Flow [l/s]", {}, 64),
        ("lpacfd_queue_readings", {}, 100),
        ("debug", {"site": "north"}, None),
    ],
)
def test_the_first_rule_whose_globs_all_match_wins(name, labels, window):
    rules = parse_config("""
    monitors:
      - {match: {series: debug}, ignore: true}
      - {match: {series: "vibration*", site: north}, window: 512}
      - {match: {site: "*"}, window: 128}
      - {match: {series: "Flow [l/s]"}, window: 64}
      - {match: {series: "lpacfd_queue*"}, window: 100}
    """).monitors
    engine, key = Engine(rules), series_key(name, labels)
    send(engine, [1], key=key)
    assert (engine.describe(key)["window"] if key in engine else None) == window


@pytest.mark.parametrize(
    "rule",
    [{}, {"hold": "1h"}, {"false_alarm_every": "9d"}, {"lateness": "5s"}, {"history": False}],
)
def test_new_rules_keep_the_baseline_where_they_can(rule):
    engine, values = Engine(), changing(5)
    send(engine, values[:1400], range(1400))
    before = engine.describe(KEY)
    assert engine.reconfigure(*settings(**rule)) == []
    assert engine.describe(KEY)["baseline"] == before["baseline"] is not None
    outcome = send(engine, values[1390:], range(1390, 3000))
    assert outcome.receipt.drops.counts == {"duplicate": 10}
    assert [event.kind for event in outcome.events if event.is_change] == ["structure"]


@pytest.mark.parametrize("rule", [{"window": 128}, {"step": "1s"}, {"ignore": True}])
def test_rules_that_void_a_baseline_restart_the_series(rule):
    engine = Engine()
    send(engine, changing(5))
    assert engine.reconfigure(*settings(**rule)) == [KEY]
    assert len(engine) == engine.state_bytes == 0


def test_an_event_keeps_the_readings_around_it():
    engine, values = Engine(), changing(6)
    outcome = send(engine, values, range(3000))
    (change,) = [event for event in outcome.events if event.is_change]
    kept = History.from_bytes(outcome.snapshots[change.id].to_bytes())
    end = kept.first_index + len(kept.values)
    assert kept.first_index < change.start - 256 and change.index + 256 < end
    assert kept.values.tolist() == values[kept.first_index : end].tolist()
    assert kept.frame_pacf[0, 0] > 0.4 and kept.frame_pacf[-1, 0] < -0.4
    assert kept.frame_score.max() >= 1


@pytest.mark.parametrize(
    "rule", [{}, {"window": 496}, {"window": 512}, {"difference": 1}, {"power": 2}], ids=str
)
def test_each_frame_has_the_pacf_that_was_served_at_its_reading(rule):
    values = changing(8)
    values[1000:1600] = 1.0
    seconds = np.arange(3000) + 1000 * (np.arange(3000) >= 2100)
    engine, served = engine_with(**rule), {}
    for index in range(0, 3000, 8):
        send(engine, values[index : index + 8], seconds[index : index + 8])
        served[index + 7] = engine.describe(KEY)["pacf"] or [0] * 10
        if index > 600:
            engine.restore(engine.dump(KEY))
            history = engine.history(KEY)
            expected = [served[last] for last in history.frame_index]
            np.testing.assert_allclose(history.frame_pacf, expected, atol=1e-5)
    assert history.gaps.tolist() == [2100]


def test_a_scores_peak_is_held_for_a_scrape_however_fast_the_readings():
    engine = Engine()
    send(engine, changing(7, 1500, 20_000), clock=10)
    engine.sweep(70)
    assert engine.fleet().score[0] >= 1
    engine.sweep(101)
    assert engine.fleet().score[0] < 1


def test_a_start_older_than_the_ring_is_interpolated():
    engine = Engine()
    send(engine, changing(8, 30_000, 0), np.arange(30_000) * 3)
    series, row = engine._table.series[0], engine._table.rows[0]
    for index in (0, 5, 4097, 28_000, 29_999):
        assert series.time_of(row, index) == T0 + 3 * index * NS


def test_relearning_ends_a_pinned_series_trouble():
    engine = engine_with(baseline="pinned")
    send(engine, changing(9))
    assert engine.troubled()[KEY].firing
    engine.relearn(KEY)
    assert engine.troubled() == {}
    send(engine, changing(10, 0, 1500))
    assert engine.describe(KEY)["baseline"][0] == pytest.approx(-0.6, abs=0.15)


def test_only_a_series_that_was_live_is_troubled_by_being_flat():
    engine = engine_with(alert_on_flat=True, kinds=[])
    send(engine, [21.7] * 500)
    assert (engine.describe(KEY)["status"], engine.troubled()) == ("flat", {})
    send(engine, [*changing(11, 1000, 0), *[21.7] * 500])
    assert engine.troubled()[KEY].status == "flat"


def test_keys_are_unambiguous():
    assert series_key("a", {"y": "2", "x": "1", "z": ""}) == series_key("a", {"x": "1", "y": "2"})
    assert split_key(series_key("a\0x\0001\ud800")) == ("a\ufffdx\ufffd1?", {})
    assert series_id(series_key("a", {"b": "c"})) != series_id(series_key("abc"))


def test_metric_lags_past_max_lag_mean_all():
    engine = engine_with(metric_lags=10**30)
    send(engine, [1])
    assert engine.fleet().metric_lags.tolist() == [10]


@pytest.mark.parametrize("labels", [{f"l{n}": "x" * 100 for n in range(60)}, {"a": "界" * 1400}])
def test_labels_are_limited_in_total_but_a_stored_series_goes_on(labels):
    key, strict = series_key("flow", labels), Engine()
    drops = send(strict, [1], key=key).receipt.drops
    assert drops.counts == {"bad_name": 1}
    assert "limits.max_total_label_bytes is 4,096" in drops.problems[0]

    lenient = Engine(*settings({"max_total_label_bytes": 10_000}))
    send(lenient, [1], key=key)
    assert strict.restore(lenient.dump(key))
    assert send(strict, [1], key=key).receipt.accepted == 1
