import numpy as np
import pandas as pd
import pytest
from matplotlib import dates
from matplotlib.figure import Figure

from lpacfd import local_pacf
from lpacfd.cli.replay_picture import MOST_SERIES, ReplayPicture, draw
from lpacfd.cli.replay_traces import Tracer
from lpacfd.engine.engine import Engine
from lpacfd.engine.rules import Rule
from lpacfd.errors import InputError
from lpacfd.readings.batch import NO_TIME, Batch
from lpacfd.readings.limits import Limits

NOW = 1_800_000_000 * 10**9


def noise(n, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def plotted(x, *args, **options):
    ax = local_pacf(x, 51, 3).plot(*args, ax=Figure().subplots(), **options)
    ax.figure.draw_without_rendering()
    return ax


def test_curves_are_the_pacf_and_its_band_on_the_series_own_dates():
    x = pd.Series(noise(300), pd.date_range("2026-03-01", periods=300, freq="h", tz="Asia/Tokyo"))
    result = local_pacf(x, 51, 3)
    curve, upper, lower, _ = plotted(x, lags=[2]).lines
    np.testing.assert_allclose(curve.get_ydata(), result.pacf[:, 1])
    np.testing.assert_allclose([upper.get_ydata(), -lower.get_ydata()], [result.band] * 2)
    assert dates.num2date(curve.get_xdata()[0]) == x.index[25]


def test_heat_map_and_moment_show_the_pacf():
    x = noise(300)
    pacf = local_pacf(x, 51, 3).pacf
    np.testing.assert_allclose(plotted(x, "heatmap").collections[0].get_array(), pacf.T)
    bars = plotted(x, "moment", at=125).patches
    np.testing.assert_allclose([bar.get_height() for bar in bars], pacf[100])


@pytest.mark.parametrize("kind", ["lags", "heatmap", "moment"])
@pytest.mark.parametrize("n", [51, 200])
def test_any_index_can_be_drawn(kind, n):
    quarters = pd.period_range("1955Q1", periods=n, freq="Q")
    for index in (quarters, [f"${i}^{{$" for i in range(n)], np.arange(n)[::-1], np.zeros(n)):
        assert plotted(pd.Series(noise(n), index), kind).has_data()


def test_a_gap_in_time_is_left_blank():
    curve = plotted(pd.Series(noise(300), np.r_[0:150, 1000:1150]), lags=[1]).lines[0]
    assert curve.get_xdata()[np.isnan(curve.get_ydata())].tolist() == [1000]


@pytest.mark.parametrize("options", [{"kind": "pie"}, {"lags": [0]}, {"lags": [4]}])
def test_bad_choices_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        plotted(noise(100), **options)


def batch(columns, timed=False):
    values = np.column_stack(list(columns.values()))
    times = NOW - 10**9 * np.arange(len(values))[::-1] if timed else np.full(len(values), NO_TIME)
    codes = np.tile(np.arange(len(columns), dtype=np.int32), len(values))
    return Batch(list(columns), codes, times.repeat(len(columns)), values.ravel())


def traces(readings, rules=()):
    recording = Tracer(rules, Limits())
    recording.add(readings, NOW)
    return recording.finish()


def changing(n):
    e = noise(n + 1)
    return np.r_[e[: n // 2], (e[n // 2 : -1] + e[n // 2 + 1 :]) / np.sqrt(2)]


def test_a_replay_marks_the_engines_changes_at_their_times():
    readings = batch({"steady": noise(4000, 5), "$worn^{$": changing(4000)}, timed=True)
    (change,) = [event for event in Engine().ingest(readings, NOW).events if event.is_change]
    found = traces(readings)
    assert found[change.key].events == [change]
    figure = draw(found, "pump.csv")
    figure.draw_without_rendering()
    steady, _, worn, _ = figure.axes
    assert (steady.get_title("right"), worn.get_title("right")) == ("no changes", "1 change")
    (mark,) = worn.collections[-1].get_segments()
    assert dates.num2date(mark[0, 0]).timestamp() == pytest.approx(change.time / 1e9, abs=1e-3)


def test_a_long_replay_is_thinned_but_keeps_its_spikes():
    x = noise(300_000)
    x[[777, 200_001]] = 9, -9
    (trace,) = traces(batch({"x": x})).values()
    assert len(trace.values) < 7000 and len(trace.frame_index) < 2000
    assert {0, 777, 200_001, len(x) - 1} <= set(trace.index.tolist())
    np.testing.assert_array_equal(trace.values, x[trace.index])
    expected = local_pacf(x, 256).pacf[trace.frame_index - 255]
    np.testing.assert_allclose(trace.frame_pacf, expected, atol=1e-6)


def test_of_many_series_those_that_changed_are_drawn():
    columns = {f"s{i}": noise(3000, i + 1) for i in range(40)} | {"worn": changing(3000)}
    figure = draw(traces(batch(columns)), "fleet.csv")
    assert len(figure.axes) == 2 * MOST_SERIES and "12 of 41" in figure.get_suptitle()
    assert figure.axes[-2].get_title("left") == "worn"


def test_a_replay_draws_only_what_the_monitors_took():
    rules = [Rule(match={"series": "a"}, valid_range=(None, 5), history=False), Rule(ignore=True)]
    found = traces(batch({"a": [1.0, 65535.0, np.nan, 2.0], "b": [1.0] * 4}), rules)
    assert {key: trace.values.tolist() for key, trace in found.items()} == {"a": [1.0, 2.0]}


@pytest.mark.parametrize("n", [0, 1, 100])
def test_a_replay_too_short_for_a_window_still_saves(tmp_path, n):
    picture = ReplayPicture(str(tmp_path / "replay.png"), [], Limits())
    picture.add(batch({"x": noise(n)}), NOW)
    picture.save("short.csv")
    assert (tmp_path / "replay.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("name", "why"), [("a.txt", "must end in"), ("no/a.png", "no folder")])
def test_a_picture_that_cannot_be_saved_is_refused_at_once(tmp_path, name, why):
    with pytest.raises(InputError, match=why):
        ReplayPicture(str(tmp_path / name), [], Limits())
