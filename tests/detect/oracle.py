"""The change test's arithmetic, in slow and plain loops that share no code with the kernels."""

import math
import statistics

import numpy as np

BLOCK = 16


def predictors(reflections):
    """The prediction-error filter of each order, by Levinson's recursion."""
    filters = [[1.0]]
    for reflection in reflections:
        longer = [*filters[-1], 0.0]
        filters.append([a - reflection * b for a, b in zip(longer, longer[::-1], strict=True)])
    return filters


def block_statistics(values, reflections, spread, innovation_sd):
    """One row for each block of values that are clean already, with zeros before them."""
    lags, filters = len(reflections), predictors(reflections)

    def convolved(weights, t):
        return sum(weight * values[t - i] for i, weight in enumerate(weights) if t >= i)

    rows, running, centres = [], 0.0, [0.0] * (lags + 1)
    for first in range(0, len(values), BLOCK):
        times, distances = range(first, first + BLOCK), []
        for t in times:
            distances.append(abs(values[t] - running))
            running += 0.15 * (values[t] - running)
        residuals = [[convolved(filters[m][::-1], t - 1) for t in times] for m in range(lags)]
        residuals.append([convolved(filters[lags], t) for t in times])
        outlying = statistics.pvariance(residuals[-1]) >= 6 * innovation_sd**2
        centred = []
        for stage, each in enumerate(residuals):
            mean, reach = statistics.fmean(each), statistics.pstdev(each)
            centre = min(mean + reach, max(mean - reach, centres[stage]))
            centred.append(np.array(each) - centre)
            centres[stage] = centre if outlying else centre + 0.15 * (mean - centre)
        noise = centred.pop()
        cosines = [each @ noise / math.sqrt((each @ each) * (noise @ noise)) for each in centred]
        rows.append(
            [
                statistics.fmean(values[t] for t in times) / spread,
                math.log(statistics.fmean(distances)),
                2 * math.sqrt(math.sqrt(noise @ noise / BLOCK) / innovation_sd) - 2,
                *(r + r**3 / 3 + r**5 / 5 for r in cosines),
            ]
        )
    return np.array(rows)


def features(values):
    """Those of the last 192 values, in the order and the units of `signal.features`."""
    x = [value / 8 for value in values]
    times = range(len(x) - 192, len(x))
    move = {t: x[t] - x[t - 1] for t in range(times[0] - 7, len(x))}
    sign = {t: int(np.sign(step)) for t, step in move.items()}
    lowest = min(max(x[t - 7 : t + 1]) for t in times)
    highest = max(min(x[t - 7 : t + 1]) for t in times)
    medians = [statistics.median(x[t - 4 : t + 1]) for t in times]
    blocks = [statistics.fmean(medians[at : at + BLOCK]) for at in range(0, 192, BLOCK)]
    roots = sum(math.sqrt(abs(move[t])) for t in times)
    apart = max(min(blocks[-3:]) - max(blocks[-7:-4]), min(blocks[-7:-4]) - max(blocks[-3:]))

    def share(holds):
        return math.sqrt((1 + sum(map(holds, times))) / 192)

    return [
        lowest,
        highest,
        statistics.fmean(medians),
        highest - lowest,
        max(0, apart - 3 * (roots / 192) ** 2),
        statistics.fmean(math.sqrt(abs(move[t] - move[t - 1])) for t in times),
        roots / (12 + sum(move[t] != 0 for t in times)),
        share(lambda t: sign[t] * sign[t - 1] < 0),
        share(lambda t: sign[t] * sign[t - 1] > 0),
        share(lambda t: sign[t] != 0 == sign[t - 1]),
        *(statistics.fmean(sign[t] * sign[t - lag] for t in times) for lag in range(2, 8)),
    ]


def batch_squares(rows, scale):
    """Summed half squared differences of neighbouring batches, per block; and their number.

    The last two batches are too new to count.
    """
    size = 2**scale
    sums = [rows[at : at + size].sum(axis=0) for at in range(0, len(rows) - size + 1, size)][:-2]
    squares = [(sums[i + 1] - sums[i]) ** 2 / (2 * size) for i in range(len(sums) - 1)]
    return sum(squares), len(squares)


def long_run_variance(weight, size):
    """What `batch_squares` estimates for an AR(1) series of variance 1, from its covariances."""
    signs = [-1] * size + [1] * size
    pairs = ((a * b, abs(i - j)) for i, a in enumerate(signs) for j, b in enumerate(signs))
    return sum(sign * weight**apart for sign, apart in pairs) / (2 * size)


def span_statistic(shifts, errors, least_shifts, span, penalty, threshold):
    level, spread, noise, first, *later = (
        min(shift**2 / error, threshold * (shift / least) ** 4)
        for shift, error, least in zip(shifts, errors, least_shifts, strict=True)
    )
    excesses = sorted((max(square - penalty, 0) for square in later), reverse=True) or [0]
    dynamics = excesses[0] + sum(excesses[1:]) * span / (span + 32)
    return max(dynamics + max(noise - 2, 0) + max(first - 2, 0), level - 4, spread - 4)


def likeliest_onset(values, old_weight, new_weight, most):
    """How many of the latest values follow the new AR(1), given both. Their variance is 1."""

    def log_likelihood(t, weight):
        variance = 1 - weight**2
        return -((values[t] - weight * values[t - 1]) ** 2 / variance + math.log(variance)) / 2

    def gain(count):
        times = range(len(values) - count, len(values))
        return sum(log_likelihood(t, new_weight) - log_likelihood(t, old_weight) for t in times)

    return max(range(1, most), key=gain)


def least_squares_step(values, fewest, most):
    """How many of the latest values lie after the step that leaves the least squared error."""

    def error(count):
        return sum(len(side) * np.var(side) for side in (values[:-count], values[-count:]))

    return min(range(fewest, most), key=error)
