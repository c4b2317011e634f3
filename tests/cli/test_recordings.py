"""`replay` and `analyze` on each kind of recording, and on files that are none."""

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

from lpacfd.cli import main
from tests.recordings.files import parquet_of, wav_of, workbook_of

_NOISE = np.random.default_rng(0).normal(size=1500)
_SIGNAL = np.r_[lfilter([1], [1, -0.8], _NOISE[:1200]), lfilter([1], [1, 0.8], _NOISE[1200:])]
ROWS = [(1_760_000_000 + n, round(value, 3)) for n, value in enumerate(_SIGNAL.tolist())]


def lines(spelling, header=""):
    return header + "".join(spelling.format(time=t, value=v, n=t % 10**6) + "\n" for t, v in ROWS)


def run(command, data, *arguments):
    return CliRunner().invoke(main, [command, "-", *arguments], data, catch_exceptions=False)


@pytest.mark.parametrize(
    "make",
    [
        lambda: lines("pump,site=north flow={value} {time}000000000"),
        lambda: wav_of([[int(1000 * value)] for _, value in ROWS]),
        lambda: parquet_of(dict(zip(("time", "flow"), zip(*ROWS, strict=True), strict=True))),
        lambda: workbook_of(Data=[("time", "flow"), *ROWS]),
    ],
    ids=["line protocol", "WAV", "Parquet", "workbook"],
)
def test_each_kind_is_replayed_and_analysed(make):
    data = make()
    assert "1,500 readings in 1 series: 1 change (1 structure)" in run("replay", data).stdout
    analysed = run("analyze", data, "--window", "200")
    assert analysed.exit_code == 0 and ": 1,500 readings, " in analysed.stdout


NOT_UNDERSTOOD = {
    "a log": (lines("{time} INFO pump flow={value} pid 1234"), "--column"),
    "JSON in a cell": (lines('{time},1,"{{""a"": {value}}}"', "time,qos,payload\n"), "--column"),
    "only times": (lines("{time}"), "looks like times"),
    "a series a row": (lines("flow:{value} {time}"), "column"),
    "rows of other widths": (lines("1,2,{value},4", "time,flow\n0,1\n"), "malformed"),
    "other times": (lines("x{n},{value}", "time,flow\n2026-03-13,1\n"), "bad_time"),
}


@pytest.mark.parametrize("command", ["replay", "analyze"])
@pytest.mark.parametrize("kind", NOT_UNDERSTOOD)
def test_what_is_not_understood_never_passes_for_quiet(kind, command):
    data, cause = NOT_UNDERSTOOD[kind]
    result = run(command, data)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr


def test_times_that_run_every_way_are_not_understood():
    rows = np.random.default_rng(0).permutation(ROWS)
    result = run("replay", "time,flow\n" + "".join(f"{t:.0f},{value}\n" for t, value in rows))
    assert result.exit_code == 2 and "late" in result.stderr


def test_a_sensor_that_is_mostly_silent_or_never_moves_is_understood():
    assert run("replay", lines("{time},{value},,", "time,a,b,c\n")).exit_code == 0
    assert run("replay", lines("{time},21.7", "time,a\n")).exit_code == 0
    assert run("replay", lines("{time}", "total\n"), "--column", "total").exit_code == 0


def test_analyze_picks_the_longest_series():
    data = lines("{time},north,{value}", "time,site,flow\n1759999999,odd,1.5\n")
    result = run("analyze", data, "--window", "200")
    assert 'analysing flow{site="north"}, the longest series' in result.stderr
    assert result.exit_code == 0
