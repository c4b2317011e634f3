import numpy as np

from lpacfd.config.load import config_from_mapping
from lpacfd.engine.engine import Engine
from lpacfd.readings.batch import NO_TIME, Batch
from lpacfd.readings.keys import series_key
from lpacfd.units import NS

T0 = 1_700_000_040 * NS  # a whole minute
NOW = T0 + 400 * 86400 * NS
KEY = series_key("flow")


def settings(limits=None, **rule):
    config = config_from_mapping({"monitors": [rule], "limits": limits or {}})
    return config.monitors, config.limits


def engine_with(limits=None, **rule):
    return Engine(*settings(limits, **rule))


def batch_of(values, seconds=None, key=KEY, **extra):
    values = np.array(values, np.float64)
    if seconds is None:
        times = np.full(len(values), NO_TIME)
    else:
        times = T0 + np.round(np.array(seconds, np.float64) * 1000).astype(np.int64) * 1_000_000
    return Batch([key], np.zeros(len(values), np.int32), times, values, **extra)


def send(engine, values, seconds=None, arrival=NOW, clock=0.0, **extra):
    return engine.ingest(batch_of(values, seconds, **extra), arrival, clock)


def points(engine, key=KEY):
    """What the monitor was given: (seconds, value) pairs, with "gap" where there is one."""
    history, listed = engine.history(key), []
    for place, (time, value) in enumerate(zip(history.times, history.values, strict=True)):
        if history.first_index + place in history.gaps:
            listed.append("gap")
        listed.append((float((time - T0) / NS), round(float(value), 9)))
    return listed


def changing(seed, before=1500, after=1500):
    """AR(0.6) and then AR(-0.6), at one mean and variance."""
    noise = 0.8 * np.random.default_rng(seed).standard_normal(before + after)
    for index in range(1, len(noise)):
        noise[index] += (0.6 if index < before else -0.6) * noise[index - 1]
    return noise
