"""Summaries for someone who is no statistician: what changed in plain words, then the lag."""

import math

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.detectors.contract import Inputs
from lpacfd.detect.diagnose.finding import Finding

# Set so that the changes of the benchmark `changes` are told as a person would tell them.
# A spectrum's peak is an oscillation if it stands this many times above the troughs on both sides.
_SPECTRAL_PEAK = 3.5
# A PACF that moved by less than this is not worth quoting, and one that moved by more than
# _PLAIN_MOVE at the first lag is told by that alone.
_SLIGHT_MOVE = 0.05
_PLAIN_MOVE = 0.3


def describe_change(
    inputs: Inputs,
    finding: Finding,
    kind: str,
    lags: tuple[int, ...],
    before: Floats,
    after: Floats,
    companion: str,
) -> str:
    count = finding.count
    subject, raised = _subject(inputs), f"; raised by {companion}" if companion else ""
    if inputs.ring.repeats >= max(count - 8, 24) and finding.spreads()[0]:
        value = inputs.ring.values[inputs.ring.slot - 1]
        return f"The {subject} are stuck at {value:.6g}{raised}."

    phrases = {"level": _level(finding), "scale": _scale(finding)}
    note = "" if subject == "readings" else f" (of the {subject})"
    if lags:
        was, now = before[lags[0] - 1], after[lags[0] - 1]
        if abs(now - was) < _SLIGHT_MOVE:
            dynamics, note = _predictability(finding.noise_ratio), ""
        else:
            dynamics = _dynamics(before, after, lags[0], count)
            note = f" (PACF at lag {lags[0]} went from {was:+.2f} to {now:+.2f})"
        phrases["structure"] = f"the {subject} {finding.phrase or dynamics}"
    others = [each for each in finding.kinds if each != kind]
    text = ", and ".join(phrases[each] for each in (kind, *others))
    return f"{text[0].upper()}{text[1:]}{note}{raised}."


def describe_recovery(count: int) -> str:
    return f"Back to normal: the last {count:,} readings are like the baseline again."


def _subject(inputs: Inputs) -> str:
    noun = "differences" if inputs.tuning.difference else "readings"
    power = inputs.tuning.power
    return noun if power == 1 else f"squared {noun}" if power == 2 else f"powers of the {noun}"


def _level(finding: Finding) -> str:
    before, after = finding.levels()
    # Enough digits to show the step to two of its own.
    step = abs(after - before)
    if not 0 < step < math.inf:
        return f"the level moved from {before:.3g}"
    digits = min(15, max(3, 2 + math.ceil(math.log10(max(abs(before), abs(after), step) / step))))
    way = "up" if after > before else "down"
    return f"the level went {way} from {before:.{digits}g} to {after:.{digits}g}"


def _scale(finding: Finding) -> str:
    before, after = finding.spreads()
    if not before:
        return f"the readings have started to vary, by ±{after:.3g}"
    ratio = after / before
    if ratio > 1e6:
        return f"the spread grew more than a million times, from ±{before:.3g}"
    if ratio > 2.3:
        how = f"grew {ratio:,.{0 if ratio > 9 else 1}f} times"
    elif ratio > 1:
        how = "about doubled" if ratio > 1.75 else f"grew by {ratio - 1:.0%}"
    else:
        how = "about halved" if 0.43 < ratio < 0.57 else f"shrank by {min(1 - ratio, 0.99):.0%}"
    return f"the spread {how}, from ±{before:.3g} to ±{after:.3g}"


def _predictability(noise_ratio: float) -> str:
    if 0.8 < noise_ratio < 1.25:
        return "follow one another in a slightly different way"
    return f"have become {'harder' if noise_ratio > 1 else 'easier'} to predict from the last few"


def _dynamics(before: Floats, after: Floats, lag: int, count: int) -> str:
    was, now = _period(before, 1024), _period(after, count)
    step = after[0] - before[0]
    if (
        now
        and not was
        and not (lag == 1 and abs(step) > _PLAIN_MOVE and abs(after[1:]).max(initial=0) < 0.5)
    ):
        return f"now oscillate, with a period of about {_count(now)} readings"
    if now and was and abs(math.log(now / was)) > 0.08:
        pace = "faster" if now < was else "more slowly"
        return (
            f"oscillate {pace}: the period went from about {_count(was)} to {_count(now)} readings"
        )
    if now and was and abs(step) < 0.15:
        stronger = np.prod(1 - after**2) < np.prod(1 - before**2)
        how = "more" if stronger else "less"
        return f"oscillate {how} regularly, with a period of about {_count(now)} readings"
    if was and not now and count >= 8 * was:
        return f"no longer oscillate with their period of about {_count(was)} readings"
    if lag > 2 and abs(step) < 0.15 + 2 / math.sqrt(count):
        if abs(after[lag - 1]) > abs(before[lag - 1]) or after[lag - 1] * before[lag - 1] < -0.02:
            way = "echo" if after[lag - 1] > 0 else "swing against"
            return f"now {way} what they did {lag} readings earlier"
        return f"depend less on what they did {lag} readings earlier"
    if lag == 2 and abs(step) < abs(after[1] - before[1]) / 2:
        return "swing back sooner" if after[1] < before[1] else "stay longer on one side"
    if step > 0:
        return "have become smoother"
    return "now zigzag from one to the next" if after[0] < -0.3 else "have become more jittery"


def _period(pacf: Floats, count: int) -> float:
    """The period of the strongest oscillation that a PACF from `count` readings shows, or 0."""
    polynomial = np.zeros(len(pacf) + 1)
    polynomial[0] = 1.0
    for lag in np.flatnonzero(abs(pacf) > 2.8 / math.sqrt(count)).tolist():
        polynomial[: lag + 2] -= pacf[lag] * polynomial[lag + 1 :: -1]
    spectrum = 1 / (abs(np.fft.rfft(polynomial, 2048)) ** 2 + 1e-30)
    peak = int(np.argmax(spectrum))
    trough = max(spectrum[: peak + 1].min(), spectrum[peak:].min())
    return (
        2048 / peak if spectrum[peak] > _SPECTRAL_PEAK * trough and peak * count > 3 * 2048 else 0.0
    )


def _count(period: float) -> str:
    return f"{period:.0f}" if period >= 9.5 else f"{period:.1f}".removesuffix(".0")
