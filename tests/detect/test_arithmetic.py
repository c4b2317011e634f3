"""Each numerical part of the change test, against its oracle."""

import numpy as np
import pytest
from statsmodels.tsa.stattools import pacf_burg

from lpacfd import Monitor
from lpacfd.detect.baseline.block import FIRST_LAG, MOST_STATISTICS, measure_block, reset_block
from lpacfd.detect.detectors.scan.statistic import compare_span, span_statistic
from lpacfd.detect.detectors.scan.sums import SCALES, add_block, adopt_checkpoints, take_checkpoints
from lpacfd.detect.detectors.scan.variance import shrink_batch_means
from lpacfd.detect.diagnose.onset import dynamics_onset, level_onset, run_lattice, step_onset
from lpacfd.detect.memory.signature import Signature, signature_length
from lpacfd.detect.signal.cleaning import clean_span
from lpacfd.detect.state.layout import State
from lpacfd.jit import kernel
from tests.detect import oracle
from tests.detect.helpers import noise, series
from tests.support.detection.streams import filtered

SEEDS = pytest.mark.parametrize("seed", range(4))


# Python may not call the parts themselves.
@kernel
def measure(inputs, first, out):
    reset_block(inputs.block)
    for number in range(len(out)):
        measure_block(inputs.block, inputs.lattice, inputs.ring, first + 16 * number)
        for i in range(out.shape[1]):
            out[number, i] = inputs.block.statistics[i]


@kernel
def add_blocks(sums, rows, variances):
    for row in rows:
        add_block(sums, row, variances)
        take_checkpoints(sums, 1 << 30)


@kernel
def estimate(variances, sums):
    shrink_batch_means(variances, sums)


@kernel
def compare(sums, variances, scale, number, shifts, errors):
    compare_span(sums, variances, 0.0, scale, number, shifts, errors)


@kernel
def statistic(shifts, errors, weights, span, penalty, threshold):
    return span_statistic(shifts, errors, weights, span, penalty, threshold)


def cleaned(inputs, first, count):
    values, lattice = np.empty(count), inputs.lattice
    clean_span(inputs.ring, first, lattice.centre, lattice.gain, lattice.quantisation, values)
    return values


def sums_of(rows, variance=np.inf):
    sums = State(Monitor(max_lag=rows.shape[1] - FIRST_LAG).state).scan.evidence.sums
    add_blocks(sums, rows, np.full(rows.shape[1], variance))
    return sums


@SEEDS
def test_the_lattice_is_burgs(seed):
    monitor = Monitor(window=1024)
    monitor.update_many(series(seed, ((0.6, -0.3), 1024)))
    inputs = State(monitor.state).inputs
    expected = pacf_burg(cleaned(inputs, 14, 1008), 10).pacf[1:]
    np.testing.assert_allclose(inputs.lattice.reflections, expected, atol=1e-6)


@pytest.mark.parametrize("lags", [1, 10, 15, 16, 33])
def test_block_statistics(lags):
    values = series(lags, ((0.6, -0.3), 600))
    values[420:470] += 9
    monitor, found = Monitor(max_lag=lags, kinds=[]), np.empty((12, FIRST_LAG + lags))
    monitor.update_many(values)
    inputs = State(monitor.state).inputs
    measure(inputs, 350, found)
    fit = inputs.lattice
    clean = cleaned(inputs, 350, 12 * 16)
    expected = oracle.block_statistics(clean, fit.reflections, fit.spread, fit.innovation_sd)
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("count", [320, 1552, 3008])
@pytest.mark.parametrize("resolution", [1e-9, 1.0])
def test_the_features(count, resolution):
    values = np.round(series(count, ((0.8,), count)) / resolution) * resolution
    values[-56:] += 9
    monitor = Monitor()
    monitor.update_many(values)
    expected = oracle.features(values.tolist())
    assert expected[4] > 0
    np.testing.assert_allclose(State(monitor.state).inputs.features.values, expected, atol=1e-9)


def test_a_signature_tells_in_standard_errors_how_far_other_values_lie():
    """Of the same process they must be about standard normal, and of another one large."""
    scores = []
    for seed in range(60):
        monitor, signature = Monitor(kinds=[]), Signature(np.zeros(signature_length(10)))
        monitor.update_many(series(seed, ((0.5,), 1200), ((-0.3,), 200)))
        ring = State(monitor.state).inputs.ring
        signature.take(ring, 16, 1000)
        scores.append([np.divide(*signature.compare(ring, at, at + 128)) for at in (1040, 1250)])
    same, other = np.transpose(scores, (1, 0, 2))
    np.testing.assert_allclose(same.std(axis=0), 1, atol=0.3)
    assert (other[:, FIRST_LAG] < -4).all()


@pytest.mark.parametrize("count", [37, 256, 1301])
def test_scan_sums_give_each_spans_mean_and_each_scales_batches(count):
    rows = noise(count, count * 7).reshape(count, 7) + np.arange(7)
    sums, variances = sums_of(rows), np.arange(1.0, SCALES * 7 + 1)
    shifts, errors = np.empty((2, MOST_STATISTICS))
    for scale in range(min(SCALES, int(np.log2(count)) - 1)):
        number = (count - 1 >> scale) - 2
        old, new = np.split(rows, [number << scale])
        compare(sums, variances, scale, number, shifts, errors)
        np.testing.assert_allclose(shifts[:7], new.mean(axis=0) - old.mean(axis=0), atol=1e-10)
        variance = variances.reshape(SCALES, 7)[min(scale + 1, SCALES - 1), 1:]
        np.testing.assert_allclose(errors[1:7], variance * (1 / len(old) + 1 / len(new)))
        squares, batches = oracle.batch_squares(rows, scale)
        assert sums.batches[scale] == batches
        np.testing.assert_allclose(sums.squares.reshape(SCALES, 7)[scale, 1:], squares[1:])


def test_one_wild_block_is_winsorised_and_three_are_believed():
    rows = np.zeros((12, 4))
    rows[9:] = 100
    assert sums_of(rows[:10], 1.0).totals[0] == 4
    assert sums_of(rows, 1.0).totals[0] > 100


@pytest.mark.parametrize("weight", [-0.5, 0.0, 0.7])
def test_the_long_run_variance_converges_on_the_true_one(weight):
    columns = [filtered(noise(seed, 100_000), weight) for seed in range(8)]
    rows = np.ascontiguousarray(np.transpose(columns)) * np.sqrt(0.2 * (1 - weight**2))
    found = np.empty((SCALES, 8))
    estimate(found.reshape(-1), sums_of(rows))
    for scale in range(6):
        expected = 0.2 * oracle.long_run_variance(weight, 2**scale)
        np.testing.assert_allclose(found[scale, 1:], expected, rtol=0.15)


def test_few_batches_leave_the_variance_near_that_of_gaussian_noise():
    rows, found = 0.3 * noise(0, 6 * 5).reshape(6, 5), np.empty((SCALES, 5))
    estimate(found.reshape(-1), sums_of(rows))
    np.testing.assert_allclose(found[:, FIRST_LAG:], 1 / 16, rtol=0.15)


@pytest.mark.parametrize("lags", [1, 10, 13, 14, 40])
def test_the_span_statistic(lags):
    random, width = np.random.default_rng(lags), FIRST_LAG + lags
    for _ in range(50):
        shifts, errors = np.zeros(MOST_STATISTICS), np.ones(MOST_STATISTICS)
        shifts[:width] = random.normal(0, 0.2, width)
        errors[:width], least = random.uniform(0.001, 0.02, width), random.uniform(0.05, 0.3, width)
        rest = int(random.integers(3, 500)), 6.0, 28.0
        expected = oracle.span_statistic(shifts[:width], errors[:width], least, *rest)
        assert statistic(shifts, errors, least**-2, *rest) == pytest.approx(expected)


def test_the_onset_of_new_dynamics_is_about_that_of_an_oracle_that_is_told_both():
    misses = []
    for seed in range(20):
        values = series(seed, ((0.7,), 900), ((-0.5,), 100))
        innovations, residuals = run_lattice(values, np.array([0.7]))
        found = dynamics_onset(innovations, np.array(residuals), 128)
        misses.append(abs(found - oracle.likeliest_onset(values, 0.7, -0.5, 250)))
    assert np.median(misses) <= 2
    assert max(misses) <= 12


@SEEDS
def test_the_onset_of_a_step_is_that_of_least_squares(seed):
    values = noise(seed, 1000) + 2.5 * (np.arange(1000) >= 930)
    assert level_onset(values, 96, 1.0) == oracle.least_squares_step(values[-224:], 9, 200)
    assert step_onset(values, np.zeros(1), 96)[1] == oracle.least_squares_step(values, 8, 128)


@pytest.mark.parametrize("blocks", [1, 7, 256, 777, 3001])
def test_checkpoints_that_were_kept_by_scale_become_those_that_a_series_has_today(blocks):
    today, migrated = (State(Monitor().state).scan.evidence.sums for _ in range(2))
    rows = np.random.default_rng(blocks).integers(-9, 9, (blocks, 13)).astype(float)
    add_blocks(today, rows, np.full(13, np.inf))
    by_scale, totals = np.zeros((SCALES, 4, 13)), rows.cumsum(axis=0)
    for scale in range(SCALES):
        for number in range(1, (blocks >> scale) + 1):
            by_scale[scale, number % 4] = totals[(number << scale) - 1]
    migrated.blocks = blocks
    adopt_checkpoints(migrated, by_scale.ravel())
    np.testing.assert_allclose(migrated.checkpoints, today.checkpoints, atol=1e-8)
