"""What holds for every detector. Each is given a change of the kind that it is for."""

import inspect
import pickle

import numpy as np
import pytest

from lpacfd import Monitor
from lpacfd.detect.kernels import advance
from lpacfd.detect.state.layout import State, set_pending
from lpacfd.detect.step import DETECTORS
from tests.detect.helpers import JAGGED, SMOOTH, noise, reversed_saw, series
from tests.support.detection.streams import filtered

CHANGE_AT = 4000
_TIME = np.arange(CHANGE_AT + 400)
_WALK = filtered(noise(1, len(_TIME)), 0.99)
CHANGES = {
    "scan": series(1, (SMOOTH, CHANGE_AT), (JAGGED, 400)),
    "noise_floor": series(1, (SMOOTH, len(_TIME)))
    * np.where((_TIME % 160 < 100) | (_TIME > CHANGE_AT), 6, 1),
    "shapes": reversed_saw(1, CHANGE_AT, 400),
    "jumps": np.cumsum(noise(1, len(_TIME))) + 80 * (_TIME > CHANGE_AT),
    "stillness": noise(1, len(_TIME)) * (_TIME > CHANGE_AT),
    "envelope": _WALK[np.where(_TIME > CHANGE_AT, _TIME // 2 * 2, _TIME)],
}
pytestmark = pytest.mark.parametrize("name", DETECTORS)


def record(monitor, name):
    return getattr(State(monitor.state), name)


def scores(name, values, piece=16, between=lambda monitor: monitor, monitor=None):
    """The detector's own score after each block."""
    monitor, found = monitor or Monitor(), []
    for block in values.reshape(-1, 16):
        monitor = between(monitor)
        for some in block.reshape(-1, piece):
            advance(monitor.state, some)
        found.append(record(monitor, name).candidate.score)
        # Another detector's alarm would start a new regime.
        set_pending(State(monitor.state), 0)
    return np.array(found)


def test_it_has_the_shape(name):
    module = DETECTORS[name]
    update, reset = (inspect.signature(getattr(module, each)) for each in ("update", "reset"))
    assert list(update.parameters)[1:] == ["inputs", "threshold", "calm"]
    (own,) = reset.parameters.values()
    assert own.annotation is type(record(Monitor(), name))


def test_its_own_score_rises_with_its_change_and_not_before(name):
    before, after = np.split(scores(name, CHANGES[name]), [CHANGE_AT // 16])
    assert before.max() < 1 <= after.max()


def test_batching_does_not_matter(name):
    assert (scores(name, CHANGES[name], piece=1) == scores(name, CHANGES[name])).all()


@pytest.mark.parametrize(("a", "b"), [(3.7, -1e4), (1e-100, 0), (1e100, 1e101)])
def test_units_do_not_matter(name, a, b):
    found = scores(name, a * CHANGES[name] + b)
    np.testing.assert_allclose(found, scores(name, CHANGES[name]), atol=1e-3)


def test_gaps_raise_nothing_and_hide_nothing(name):
    def with_gaps(monitor):
        if monitor.count % 624 == 0:
            monitor.gap()
        return monitor

    before, after = np.split(scores(name, CHANGES[name], 16, with_gaps), [CHANGE_AT // 16])
    assert before.max() < 1 <= after.max()


def test_after_a_reset_nothing_is_left_of_the_past(name):
    found = []
    for seed in (5, 6):
        monitor = Monitor()
        monitor.update_many(seed * series(seed, ((seed / 10,), 2048)))
        monitor.relearn()
        assert record(monitor, name).candidate.score == 0
        found.append(scores(name, CHANGES[name], monitor=monitor))
    np.testing.assert_allclose(*found, rtol=0.05, atol=0.1)


def test_pickling_loses_nothing(name):
    def pickled(monitor):
        return pickle.loads(pickle.dumps(monitor))

    assert (scores(name, CHANGES[name], 16, pickled) == scores(name, CHANGES[name])).all()
