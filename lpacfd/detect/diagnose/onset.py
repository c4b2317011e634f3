"""When a change began, by the likelihood of the values on either side of each possible start.

Each function returns how many of the latest values have changed.
"""

import math

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.diagnose.stretch import mean_of, variance_of
from lpacfd.jit.decorators import lean
from lpacfd.stats.rolling import BLOCK

# A step has half a block of values after it, or it could be a glitch.
_SHORTEST_STEP = BLOCK // 2
# The most that one value adds to the log likelihood of a start. Set on the start errors of the
# benchmark `changes`.
_MOST_GAIN = 3.0


def run_lattice(values: Floats, reflections: Floats) -> tuple[Floats, Floats]:
    """The innovations, and beside them each lag's backward residuals as a row."""
    lags = len(reflections)
    forward, residuals = values.copy(), np.empty((lags + 1, len(values)))
    residuals[0] = values
    _run_stages(reflections, forward, residuals)
    return forward[lags:], residuals[:lags, lags - 1 : -1]


@lean
def _run_stages(reflections: Floats, forward: Floats, residuals: Floats) -> None:
    for stage in range(len(reflections)):
        reflection, ahead = reflections[stage], forward[stage + 1 :]
        behind, backward = residuals[stage, stage:], residuals[stage + 1, stage + 1 :]
        for i in range(len(ahead)):
            backward[i] = behind[i] - reflection * ahead[i]
            ahead[i] -= reflection * behind[i]


def just_before(values: Floats, count: int) -> Floats:
    """The values that the last `count` are compared with."""
    return values[:-count][-max(4 * count, 256) :]


def step_onset(innovations: Floats, reflections: Floats, span: int) -> tuple[float, int]:
    """Of a step in the level, by a matched filter. Its gain in log likelihood comes first."""
    reach = min(span + 2 * BLOCK, len(innovations) - BLOCK)
    old = just_before(innovations, reach)
    rise = np.repeat([0.0, 1.0], [len(reflections), reach])
    response = run_lattice(rise, reflections)[0]
    fits = np.convolve(innovations[-reach:][::-1] - mean_of(old), response)[:reach]
    gains = fits**2 / (2 * np.cumsum(response**2) * (variance_of(old) + 1e-30))
    count = _SHORTEST_STEP + int(np.argmax(gains[_SHORTEST_STEP - 1 :]))
    return float(gains[count - 1]), count


def level_onset(values: Floats, span: int, direction: float) -> int:
    """Of a move in the level that is no clean step, by the standardised CUSUM."""
    values = values[-2 * span - 2 * BLOCK :]
    after = np.arange(len(values) - 1, 0, -1)
    sums = np.cumsum(values - mean_of(values))[:-1]
    fit = -np.sign(direction) * sums / np.sqrt(after * (len(values) - after))
    return int(after[BLOCK + np.argmax(fit[BLOCK : -BLOCK // 2])])


def mean_onset(series: Floats, most: int, fewest: int = BLOCK) -> int:
    """Of a move of the mean in either direction, within the last `most`: least squares."""
    after = np.arange(len(series) - 1, 0, -1)
    fit = abs(np.cumsum(series - mean_of(series))[:-1]) / np.sqrt(after * (len(series) - after))
    allowed = (after <= min(most, len(series) - BLOCK // 2)) & (after >= fewest)
    return int(after[np.argmax(np.where(allowed, fit, -1.0))])


def dynamics_onset(innovations: Floats, columns: Floats, span: int) -> int:
    """Of new dynamics or a new scale: the posterior median, under a refit of these residuals."""
    count, reach = span, min(2 * span + BLOCK, len(innovations) - BLOCK)
    for _ in range(2):
        old = just_before(innovations, count)
        misfit = _misfit(innovations[-reach:] - mean_of(old), variance_of(old))
        design = columns[:, -reach:] - columns[:, -count:].mean(axis=1, keepdims=True)
        target = innovations[-reach:] - mean_of(innovations[-count:])
        weights = np.linalg.lstsq(design[:, -count:].T, target[-count:], rcond=1e-9)[0]
        new = target - weights @ design
        gains = misfit - _misfit(new, variance_of(new[-count:]) * (1 + 2 * len(weights) / count))
        since = np.cumsum(np.clip(gains, -_MOST_GAIN, _MOST_GAIN)[::-1])[BLOCK - 1 :]
        chances = np.cumsum(np.exp(since - since.max()))
        count = BLOCK + int(np.searchsorted(chances, chances[-1] / 2))
    return count


def _misfit(errors: Floats, variance: float) -> Floats:
    """Each error's negative log-likelihood."""
    variance += 1e-30
    return (errors * errors / variance + math.log(variance)) / 2
