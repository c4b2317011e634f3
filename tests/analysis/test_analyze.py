import gzip
import io
import re
import subprocess
import sys

import click
import numba
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure

from lpacfd import local_pacf
from lpacfd.analysis.stretches import notable_lags
from lpacfd.cli import main
from lpacfd.cli.first_run import announce_compilation
from lpacfd.config.load import parse_config
from tests.support.environment import ROOT, data_path
from tests.support.processes import lag_one, simulate


def analyze(*arguments, status=0, stdin=None):
    done = CliRunner().invoke(
        main, ["analyze", *map(str, arguments)], stdin, catch_exceptions=False
    )
    assert done.exit_code == status, done.output
    return done


def table(done):
    return pd.read_csv(io.StringIO(done.stdout), dtype={"time": str})


def offered(done):
    (rule,) = parse_config(done.stdout[done.stdout.index("monitors:") :]).monitors
    return rule


@pytest.fixture
def pump(tmp_path):
    """A reading a minute. Flow is noise until 16:40, and then has a memory."""
    (flow,) = simulate(lag_one(np.repeat([0, 0.8], 1000)), 1, seed=0)
    times = pd.date_range("2026-03-01", periods=2000, freq="min", name="time")
    frame = pd.DataFrame({"flow": flow, "speed": np.random.default_rng(1).normal(size=2000)}, times)
    frame.to_csv(tmp_path / "pump.csv")
    return tmp_path / "pump.csv", frame


@pytest.mark.parametrize(
    ("name", "first_time"),
    [
        ("abml_d2_epanechnikov_40", "1960-Q3"),
        ("eastport_rectangular_250", "1897-06"),
        ("babyecg_rectangular_128", "63.5"),
    ],
)
def test_the_csv_matches_r(name, first_time):
    series, *differenced, kernel, window = name.split("_")
    expected = np.loadtxt(data_path(f"paper/expected/{name}.csv"), delimiter=",", skiprows=1)[:, 1:]
    lags = expected.shape[1]
    flags = f"--window {window} --kernel {kernel} --max-lag {lags} --output -".split()
    found = table(
        analyze(data_path(f"paper/{series}.csv"), *flags, "--difference", 2 * len(differenced))
    )
    assert list(found) == ["time", *(f"lag{lag + 1}" for lag in range(lags)), "band"]
    np.testing.assert_allclose(found.iloc[:, 1:-1], expected, rtol=0, atol=1e-9)
    assert found.time[0] == first_time


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"window": 101, "difference": 1, "power": 2, "level": 0.99},
        {"window": 100, "estimator": "wavelet", "wavelet": "haar"},
        {"window": 100, "difference": 1, "edges": True},
    ],
    ids=str,
)
def test_the_csv_is_local_pacf_at_the_files_times(pump, options):
    path, frame = pump
    flags = [f"--{key}" if value is True else f"--{key}={value}" for key, value in options.items()]
    found = table(analyze(path, "--column", "SPEED", "--output", "-", *flags))
    expected = local_pacf(frame.speed, **options)
    np.testing.assert_allclose(found.iloc[:, 1:], np.c_[expected.pacf, expected.band], atol=1e-10)
    times = frame.index[np.ceil(expected.time).astype(int)]
    assert found.time.tolist() == times.strftime("%Y-%m-%dT%H:%M:%SZ").tolist()


def test_the_summary_says_which_lag_is_significant_when(pump):
    path, frame = pump
    done = analyze(path)
    assert "--column picks another: speed" in done.stderr
    assert f"Window {local_pacf(frame.flow).window}, chosen" in done.stdout
    (row,) = re.findall(r"^  1 .*", done.stdout, re.MULTILINE)
    assert re.search(r"  \.{8}.{4}\+{12}  2026-03-01T1[3-6]\S+ to 2026-03-02T09:19:00Z$", row)
    assert "No lag is significant" in analyze(path, "--column", "speed", "--window", 100).stdout


def test_it_ends_in_a_verdict(pump):
    def verdict(*arguments, stdin=None):
        return " ".join(analyze(*arguments, stdin=stdin).stdout.split("\n\n")[-1].split())

    changed = verdict(pump[0])
    assert changed.startswith("# Verdict: its behaviour changed once.")
    assert re.search(r"From 2026-03-01T1(6:[2-5]|7:0)\d:00Z: ", changed) and "PACF" not in changed
    assert re.search("no change.*like noise", verdict(pump[0], "--column", "speed"))
    (duty,) = simulate(lag_one(np.tile(np.repeat([0.8, -0.8], 1500), 5)), 1, seed=0)
    assert "It went back" in verdict("-", "--window", 200, stdin="\n".join(map(str, duty)))
    swinging = np.sin(np.arange(120) * np.pi / 6) + np.random.default_rng(0).normal(0, 0.02, 120)
    assert re.search("too short.*every 12 ", verdict("-", stdin="\n".join(map(str, swinging))))


def test_a_brief_episode_in_a_long_series_is_reported():
    (x,) = simulate(lag_one(np.repeat([0, -0.8, 0], [12_000, 500, 7_500])), 1, seed=0)
    done = analyze("-", "--window", 200, stdin="\n".join(map(str, x)))
    ((first, last),) = re.findall(r"^  1 .* readings (\d+) to (\d+)", done.stdout, re.MULTILINE)
    assert abs(int(first) - 12_000) < 150 and abs(int(last) - 12_500) < 150


def test_the_offered_config_repeats_the_analysis(pump):
    flags = "--window 300 --max-lag 4 --kernel rectangular --level 0.99 --difference 1 --power 2"
    rule = offered(analyze(pump[0], *flags.split()))
    chosen = (rule.window, rule.max_lag, rule.kernel, rule.level, rule.difference, rule.power)
    assert chosen == (300, 4, "rectangular", 0.99, 1, 2)
    assert rule.matches("flow", {}) and not rule.matches("speed", {})
    assert offered(analyze(pump[0], "--column", "speed")).window == 1024
    assert offered(analyze(pump[0], "--window", 4, "--max-lag", 1)).window == 8


@pytest.mark.parametrize("name", ["no", 'a: "b" #c', "${HOME}", "x*", "température", "a\x1b[2Jb"])
def test_any_name_is_safe_to_print_paste_and_draw(tmp_path, name):
    frame = pd.DataFrame({name: np.random.default_rng(0).normal(size=100)})
    done = analyze("-", "--plot", tmp_path / "a.svg", stdin=frame.to_csv(index=False))
    assert offered(done).matches(name, {}) and not offered(done).matches("xy", {})
    assert "\x1b" not in done.output


def test_a_spreadsheets_file_gives_what_a_clean_one_gives(pump, tmp_path):
    path, frame = pump
    saved = gzip.compress(
        frame.to_csv(sep=";", decimal=",", lineterminator="\r\n").encode("utf-16")
    )
    assert analyze("-", "-o", "-", stdin=saved).stdout == analyze(path, "-o", "-").stdout


def test_missing_values_and_gaps_are_left_out_and_reported(pump):
    frame = pump[1][["flow"]].astype(object)
    frame.iloc[500:520] = "unavailable"
    done = analyze("-", "--window", 100, "-o", "-", stdin=frame.to_csv())
    expected = local_pacf(np.delete(pump[1].flow.to_numpy(), slice(500, 520)), 100)
    np.testing.assert_allclose(table(done).lag1, expected.pacf[:, 0], atol=1e-10)
    assert "left out 20" in done.stderr
    assert "1 gap in time, the longest from 2026-03-01T08:19:00Z to 2026-03-01T08:40" in done.stderr


def test_a_clock_that_steps_back_is_reported(pump):
    done = analyze("-", stdin=pump[1].iloc[np.r_[:600, 540:1000]].to_csv())
    assert "time steps back once, from 2026-03-01T09:59:00Z to 2026-03-01T09:00:00Z" in done.stderr


def test_constant_and_trending_series_are_explained():
    assert "is constant" in analyze("-", stdin="21.7\n" * 100).stdout
    assert "--difference 1" in analyze("-", stdin="".join(f"{i * i}\n" for i in range(999))).stdout


def test_writes_a_file_and_a_picture_on_the_files_time_axis(pump, tmp_path):
    csv, picture = tmp_path / "pacf.csv", tmp_path / "pacf.svg"
    analyze(pump[0], "--output", csv, "--plot", picture, "--at", "2026-03-01 20")
    assert csv.read_text() == analyze(pump[0], "--output", "-").stdout
    drawn = picture.read_text()
    assert "at 2026-03-01T20:00:00Z" in drawn and "Mar-02" in drawn


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--window wide", "neither a number"),
        ("--window 5000", "flow is too short for a window of 5,000"),
        ("--window 12", "--max-lag: 10 lags are too many"),
        ("--level 95", "--level: must lie between 0 and 1"),
        ("--wavelet D11", "--wavelet: 'D11'"),
        ("--column pressure", "pressure"),
        ("--output pump.csv", "would overwrite"),
        ("--output no/such.csv", "no folder"),
        ("--plot a.txt", "must end in"),
        ("--at 2026", "needs --plot"),
        ("--plot a.png --at 2025", "from 2026-03-01T00:00:00Z to 2026-03-02T09:19:00Z"),
        ("--plot a.png --at noon", "expected a time"),
    ],
)
def test_bad_usage_is_named(pump, monkeypatch, flags, message):
    monkeypatch.chdir(pump[0].parent)
    done = analyze("pump.csv", *flags.split(), status=2)
    assert message in done.stderr and not done.stdout


@pytest.mark.parametrize("text", ["", "flow\n", "flow\n1.5\n", "a,b\nx,y\n"])
def test_too_little_input_is_refused(text):
    assert "lpacfd: " in analyze("-", stdin=text, status=2).stderr


def without(modules, *arguments):
    script = f"import sys; sys.modules.update(dict.fromkeys({modules})); import lpacfd.__main__"
    command = [sys.executable, "-c", f"{script}; lpacfd.cli.main()", "analyze", *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT)


def test_help_needs_nothing_heavy():
    done = without(["numpy", "numba", "scipy", "matplotlib"], "--help")
    assert (done.returncode, done.stderr) == (0, "") and "--estimator" in done.stdout


def test_without_matplotlib_only_the_picture_is_refused(pump):
    done = without(["matplotlib"], pump[0], "--plot", "a.png")
    assert done.returncode == 1 and done.stderr.endswith("pip install 'lpacfd[plot]'\n")
    assert without(["matplotlib"], pump[0], "--window", "100").returncode == 0


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_compiling_is_announced_once_and_only_when_it_happens():
    kernels = [numba.njit(lambda: 1), numba.njit(lambda: 2)]

    @click.command()
    def command():
        announce_compilation()
        assert [kernel() for kernel in kernels] == [1, 2]

    first, second = (CliRunner().invoke(command, catch_exceptions=False) for _ in range(2))
    assert (first.stderr.count("Compiling"), first.stdout, second.stderr) == (1, "", "")


@pytest.mark.parametrize(("n", "window"), [(60, 45), (800, 250), (4000, 100)])
def test_noise_is_seldom_called_more_than_chance(n, window):
    runs = np.random.default_rng(0).normal(size=(100, n))
    findings = [notable_lags(local_pacf(x, window, edges=True), 0.95) for x in runs]
    assert sum(any(not lag.may_be_chance for lag in found) for found in findings) <= 12


def test_a_weak_but_lasting_memory_is_more_than_chance():
    (x,) = simulate(lag_one(np.full(20_000, 0.1)), 1, seed=0)
    first = notable_lags(local_pacf(x, 200, edges=True), 0.95)[0]
    assert (first.lag, first.may_be_chance) == (1, False)


def test_json_lines_give_what_the_table_gives(pump):
    path, frame = pump
    records = frame.flow.rename("value").reset_index().assign(series="flow")
    lines = records.to_json(orient="records", lines=True, date_format="iso", double_precision=15)
    assert analyze("-", stdin=lines).stdout == analyze(path).stdout


def test_the_lines_of_a_long_series_are_few_enough_to_follow():
    ax = local_pacf(np.random.default_rng(0).normal(size=20_000), 80).plot(ax=Figure().subplots())
    assert len(ax.lines[0].get_xdata()) == 50 and "averaged" in ax.get_title("left")
