"""Simulated sensors. A stream is a function of a random generator and a length."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy.signal import butter, fftconvolve, lfilter, lfiltic, sosfilt

from lpacfd.arrays import Floats

Stream = Callable[[Generator, int], Floats]

_BURN_IN = 3000


def filtered(noise: Floats, *weights: float) -> Floats:
    return lfilter([1.0], [1.0, *(-weight for weight in weights)], noise)


def ar(random: Generator, count: int, *weights: float) -> Floats:
    return filtered(random.standard_normal(count + _BURN_IN), *weights)[_BURN_IN:]


def wave(random: Generator, count: int, period: float) -> Floats:
    """A phase that grows by 2π a period, from a random one."""
    return 2 * np.pi * (np.arange(count) / period + random.random())


def _bursts(random: Generator, count: int) -> Floats:
    noise, variance = random.standard_normal(count).tolist(), 1.0
    for i, draw in enumerate(noise):
        noise[i] = shock = draw * variance**0.5
        variance = 0.03 + 0.12 * shock * shock + 0.85 * variance
    return filtered(np.array(noise), 0.5)


def _glitches(random: Generator, count: int) -> Floats:
    return ar(random, count, 0.8) + random.choice([0, 40, -40], count, p=[0.998, 0.001, 0.001])


GAUSSIAN: dict[str, Stream] = {
    "white": lambda r, n: r.standard_normal(n),
    "smooth": lambda r, n: ar(r, n, 0.9),
    "resonant": lambda r, n: ar(r, n, 1.6, -0.9),
    "moving average": lambda r, n: lfilter([1.0, -0.8], [1.0], r.standard_normal(n)),
}

AWKWARD: dict[str, Stream] = {
    "near unit root": lambda r, n: 1e6 + ar(r, n, 0.995),
    "heavy tails": lambda r, n: filtered(r.standard_t(3, n), 0.6),
    "bursts": _bursts,
    "coarse ADC": lambda r, n: np.round(0.3 * ar(r, n, 0.95)),
    "glitches": _glitches,
    "tone": lambda r, n: 3 * np.sin(wave(r, n, 24)) + r.standard_normal(n),
    "daily cycle": lambda r, n: 5 * np.sin(wave(r, n, 1440)) + ar(r, n, 0.5),
    "random walk": lambda r, n: np.cumsum(r.standard_normal(n)),
    "sparse counts": lambda r, n: r.poisson(0.2, n).astype(float),
    "skewed": lambda r, n: filtered(r.exponential(size=n), 0.5),
}


def _long_memory(random: Generator, count: int, d: float = 0.3) -> Floats:
    steps = np.arange(1, count)
    weights = np.concatenate([[1.0], np.cumprod((steps - 1 + d) / steps)])
    return fftconvolve(random.standard_normal(count), weights)[:count]


def _held(random: Generator, count: int) -> Floats:
    fresh = np.where(random.random(count) < 0.25, np.arange(count), 0)
    return ar(random, count, 0.7)[np.maximum.accumulate(fresh)]


def _switching(random: Generator, count: int, dwell: float) -> Floats:
    return np.cumsum(random.random(count) < 1 / dwell) % 2.0


def _impacts(random: Generator, count: int) -> Floats:
    blows = (np.arange(count) % 107 == 0) * random.lognormal(2.5, 0.4, count)
    return filtered(blows, 0.6, -0.9) + random.standard_normal(count)


def _harmonics(random: Generator, count: int) -> Floats:
    phase = wave(random, count, 37.3)
    return sum(np.sin(k * phase + k) / k for k in (1, 2, 3, 5)) + ar(random, count, 0.3) / 5


def _hum(random: Generator, count: int) -> Floats:
    phase = wave(random, count, 20)
    return np.sin(phase) + 0.3 * np.sin(3 * phase) + random.normal(0, 0.05, count)


def _pulses(phase: Floats, random: Generator) -> Floats:
    return np.exp(np.sin(phase)) + random.normal(0, 0.05, len(phase))


def _dropouts(random: Generator, count: int) -> Floats:
    lost = lfilter(np.ones(4), [1.0], random.random(count) < 1 / 5000) > 0
    return np.where(lost, 0.0, 50 + ar(random, count, 0.6))


# Tuning data, as are the two groups above.
FURTHER: dict[str, Stream] = {
    "slow thermometer": lambda r, n: np.round(0.03 * ar(r, n, 0.999) + r.normal(0, 0.15, n)),
    "rare counts": lambda r, n: r.poisson(0.01, n).astype(float),
    "Cauchy": lambda r, n: r.standard_cauchy(n),
    "dropouts": _dropouts,
    "held samples": _held,
    "harmonics": _harmonics,
    "duty cycle": lambda r, n: 6 * (np.sin(wave(r, n, 150)) > 0.3) + ar(r, n, 0.4),
    "impacts": _impacts,
    "long memory": _long_memory,
    "volatility": lambda r, n: np.exp(0.08 * ar(r, n, 0.98)) * r.standard_normal(n),
    "trend": lambda r, n: np.arange(n) / 500 + ar(r, n, 0.5),
    "long day": lambda r, n: 4 * np.sin(wave(r, n, 86400)) + ar(r, n, 0.7),
    "mains hum": _hum,
    "pure tone": lambda r, n: np.sin(wave(r, n, 31.4159)),
    "wandering speed": lambda r, n: _pulses(wave(r, n, 40) + np.cumsum(ar(r, n, 0.999)) / 7000, r),
    "swelling": lambda r, n: (2 + np.sin(wave(r, n, 5000))) * _pulses(wave(r, n, 55), r),
    "cycle on a walk": lambda r, n: _pulses(wave(r, n, 48), r) + np.cumsum(r.normal(0, 0.01, n)),
    "uneven cycles": lambda r, n: _pulses(wave(r, n, 70) + np.cumsum(r.normal(0, 0.03, n)), r),
    "meter": lambda r, n: np.cumsum(r.poisson(3, n)).astype(float),
    "uniform": lambda r, n: r.random(n),
    "coin": lambda r, n: (r.random(n) < 0.5).astype(float),
    "log-normal": lambda r, n: np.exp(0.6 * ar(r, n, 0.7)),
    "saturating": lambda r, n: np.clip(ar(r, n, 0.85), -1.0, 2.5),
    "ARMA": lambda r, n: filtered(lfilter([1, 0.7, 0.4], [1], r.standard_normal(n)), 0.5, -0.4),
    "seasonal echo": lambda r, n: ar(r, n, 0.3, *[0.0] * 22, 0.6),
    "twice smoothed": lambda r, n: ar(r, n, 1.9, -0.9025),
    "beats": lambda r, n: np.sin(wave(r, n, 20)) + np.sin(wave(r, n, 21)) + ar(r, n) / 3,
    "sawtooth": lambda r, n: wave(r, n, 90) % (2 * np.pi) + ar(r, n) / 5,
    "thermostat": lambda r, n: filtered(np.sign(np.sin(wave(r, n, 400))), 0.98) + ar(r, n),
    "random on/off": lambda r, n: 5 * _switching(r, n, 60) + ar(r, n),
    "mostly constant": lambda r, n: np.round(20 + 0.2 * ar(r, n, 0.5)),
    "one-sided spikes": lambda r, n: ar(r, n, 0.5) + (r.random(n) < 0.01) * r.exponential(15, n),
    "pink": lambda r, n: _long_memory(r, n, 0.5),
    "walk in noise": lambda r, n: np.cumsum(r.normal(0, 0.05, n)) + ar(r, n),
    "daily traffic": lambda r, n: r.poisson(30 + 20 * np.sin(wave(r, n, 288))).astype(float),
    "rain": lambda r, n: np.maximum(ar(r, n, 0.8) - 2.0, 0.0),
    "shift work": lambda r, n: np.where(np.sin(wave(r, n, 1440)) > 0, 10 + ar(r, n), ar(r, n) / 3),
}


def _relay(random: Generator, count: int) -> Floats:
    """A room whose heater switches on below -1 and off above 1."""
    values, room, push = random.normal(0, 0.02, count).tolist(), 0.0, 0.03
    for i, draft in enumerate(values):
        push = 0.03 if room < -1 else -0.02 if room > 1 else push
        values[i] = room = room + push + draft
    return np.round(values, 1)


def _logistic(random: Generator, count: int) -> Floats:
    values = [random.uniform(0.2, 0.8)]
    for _ in range(count - 1):
        values.append(3.9 * values[-1] * (1 - values[-1]))
    return np.array(values) + random.normal(0, 0.01, count)


def _queue(random: Generator, count: int) -> Floats:
    balance = np.cumsum(random.poisson(3.2, count) - random.poisson(4, count))
    return (balance - np.minimum.accumulate(balance)).astype(float)


def _heartbeat(random: Generator, count: int) -> Floats:
    beats = np.cumsum(random.normal(80, 4, count // 70)).astype(int)
    blows = np.bincount(beats[beats < count], minlength=count)
    return filtered(10.0 * blows, 1.2, -0.6) + ar(random, count, 0.9) / 5


def _lowpassed(random: Generator, count: int) -> Floats:
    return sosfilt(butter(6, 0.05, output="sos"), ar(random, count + _BURN_IN))[_BURN_IN:]


# Test data.
HELD_OUT: dict[str, Stream] = {
    "relay": _relay,
    "chaos": _logistic,
    "queue length": _queue,
    "heartbeat": _heartbeat,
    "low-passed": _lowpassed,
    "rolling mean": lambda r, n: np.convolve(ar(r, n + 29), np.ones(30), "valid"),
    "rolling maximum": lambda r, n: sliding_window_view(ar(r, n + 7), 8).max(axis=1),
    "polled too fast": lambda r, n: ar(r, n // 5 + 1, 0.6).repeat(5)[:n],
    "three tones": lambda r, n: sum(np.sin(wave(r, n, p)) for p in (7.3, 16.02, 61)) + ar(r, n) / 4,
    "modulated": lambda r, n: (
        (1 + np.sin(wave(r, n, 310)) / 2) * np.sin(wave(r, n, 9)) + ar(r, n) / 5
    ),
    "square wave": lambda r, n: np.sign(np.sin(wave(r, n, 63.7))),
    "rectified": lambda r, n: abs(ar(r, n, 1.2, -0.7)),
    "weekly echo": lambda r, n: ar(r, n, 0.5, *[0.0] * 166, 0.3),
    "wind speed": lambda r, n: np.hypot(ar(r, n, 0.98), ar(r, n, 0.98)),
    "latency": lambda r, n: r.lognormal(3, 1, n),
    "wrapping counter": lambda r, n: np.cumsum(r.poisson(2, n)) % 1024.0,
    "day and week": lambda r, n: (
        4 * np.sin(wave(r, n, 96)) + np.sin(wave(r, n, 672)) + ar(r, n, 0.6)
    ),
    "slow ramp, rounded": lambda r, n: np.round(np.arange(n) / 20_000 + ar(r, n) / 2),
}


@dataclass(frozen=True)
class Change:
    """From one autoregression to another, both with a variance of 1."""

    before: tuple[float, ...]
    after: tuple[float, ...]
    yardstick: float
    """About the delay of an ideal detector that is told both: ln(1,000,000) / KL."""
    lag: int | None = None
    """The lag that should be named first."""

    def __str__(self) -> str:
        return " to ".join(
            f"AR({', '.join(f'{weight:g}' for weight in side)})" if side else "white"
            for side in (self.before, self.after)
        )

    def simulate(self, random: Generator, before: int, after: int) -> Floats:
        return joined(random, (self.before, before), (self.after, after))


def joined(random: Generator, *stretches: tuple[Sequence[float], int]) -> Floats:
    """Autoregressions of variance 1, given as (weights, length). Each goes on from the last."""
    values = np.zeros(0)
    for weights, count in [(stretches[0][0], _BURN_IN), *stretches]:
        poles = [1.0, *(-weight for weight in weights), 0.0]
        gain = np.linalg.norm(lfilter([1.0], poles, np.arange(_BURN_IN) == 0))
        memory = lfiltic([1.0], poles, values[: -len(poles) : -1])
        more = lfilter([1.0], poles, random.standard_normal(count) / gain, zi=memory)[0]
        values = np.concatenate([values, more])
    return values[_BURN_IN:]


def drifting(random: Generator, weights: Floats) -> Floats:
    """AR(1) of variance 1, with a weight for each reading."""
    values, last = (random.standard_normal(len(weights)) * np.sqrt(1 - weights**2)).tolist(), 0.0
    for i, weight in enumerate(weights.tolist()):
        values[i] = last = weight * last + values[i]
    return np.array(values)


CHANGES = (
    Change((), (0.5,), 96, lag=1),
    Change((0.5,), (-0.5,), 21),
    Change((-0.2,), (0.5, 0.2), 33),
    Change((0.5,), (0.7,), 232),
    Change((0.9,), (0.6,), 17),
    Change((1.2, -0.8), (0.9, -0.8), 55),
    Change((0.4,), (0.4, 0, 0, 0, 0.4), 110, lag=5),
)
