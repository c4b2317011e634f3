"""Times come back exactly, whether they fit in four bytes or not."""

import numpy as np
import pytest

from lpacfd.engine.engine import Engine
from lpacfd.readings.batch import Batch
from lpacfd.units import NS
from tests.engine.helpers import KEY, T0, changing, engine_with, send

FAR = 2**62


def feed(engine, values, times):
    return engine.ingest(Batch([KEY], np.zeros(len(values), np.int32), times, values), FAR)


@pytest.mark.parametrize("unit", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize("odd_at", [None, 1, 700, 1499])
def test_times_are_exact_and_only_a_series_that_needs_it_grows(unit, odd_at):
    most = 2**29 if unit < NS else 10**5
    intervals = unit * np.random.default_rng(unit).integers(1, most, 1500)
    if odd_at:
        intervals[odd_at] = NS + 1
    times, values, engine = T0 + np.cumsum(intervals), changing(1)[:1500], Engine()
    feed(engine, values[:1], times[:1])
    narrow = engine.state_bytes
    for piece in np.array_split(np.arange(1, 1500), 7):
        feed(engine, values[piece], times[piece])
        assert engine.restore(engine.dump(KEY))
        history = engine.history(KEY)
        assert history.times.tolist() == times[: piece[-1] + 1][-1024:].tolist()
        assert history.values.tolist() == values[: piece[-1] + 1][-1024:].tolist()
    assert engine.state_bytes - narrow == (4096 if odd_at else 0)
    assert feed(engine, values[-1000:], times[-1000:]).receipt.drops.counts == {"duplicate": 1000}


def test_a_host_clock_that_goes_back_keeps_its_times():
    engine, arrivals = Engine(), [T0, T0 + NS, T0 - 3600 * NS, T0 - 3600 * NS, T0]
    for arrival in arrivals:
        send(engine, [1.0], arrival=arrival)
    assert engine.history(KEY).times.tolist() == arrivals


@pytest.mark.parametrize("rule", [{}, {"power": 2}], ids=str)
def test_a_repeat_within_one_batch_is_known(rule):
    values, order = changing(2), np.r_[0:500, 100:200, 500:600, 0:50]
    receipt = send(engine_with(**rule), values[order], order).receipt
    assert (receipt.accepted, receipt.drops.counts) == (600, {"duplicate": 150})
