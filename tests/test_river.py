import doctest
import pickle

import numpy as np
import pytest
from river import checks, drift, linear_model, preprocessing

import lpacfd
from lpacfd.river import PACFDrift, RollingPACF
from tests.support.processes import lag_one, simulate


@pytest.mark.parametrize(
    "model", [PACFDrift(), RollingPACF(), RollingPACF(window=32, max_lag=3)], ids=type
)
def test_passes_rivers_own_checks(model):
    checks.check_estimator(model)


def test_the_docstrings_run():
    outcome = doctest.testmod(lpacfd.river)
    assert outcome.attempted and not outcome.failed


def changing():
    before, after = simulate(lag_one(np.zeros(3000)), 1, 0), simulate(lag_one([-0.7] * 1500), 1, 1)
    return np.r_[before[0], after[0] * np.sqrt(1 - 0.7**2)]


def drifts(detector, values):
    found = []
    for i, value in enumerate(values):
        detector.update(value)
        if detector.drift_detected:
            found.append(i)
    return found


def test_drift_is_the_monitors_change_and_lasts_one_update():
    x = changing()
    (change,) = [event for event in lpacfd.Monitor().update_many(x) if event.kind != "crossing"]
    detector = PACFDrift()
    assert drifts(detector, x) == [change.index]
    assert detector.event == change
    assert drifts(PACFDrift(kinds=("level",)), x) == []


def test_a_pickle_carries_on_and_a_clone_starts_afresh():
    x, detector = changing(), PACFDrift(window=128)
    drifts(detector, x[:2900])
    restored, clone = pickle.loads(pickle.dumps(detector)), detector.clone()
    assert drifts(restored, x[2900:]) == drifts(detector, x[2900:]) != []
    assert (clone.window, clone.monitor.count) == (128, 0)


def test_drives_rivers_retraining_wrapper():
    model = drift.DriftRetrainingClassifier(
        linear_model.LogisticRegression(), PACFDrift(), train_in_background=False
    )
    for i in range(50):
        model.learn_one({"x": i % 3}, i % 2 == 0)
    assert model.drift_detector.monitor.count == 50


def test_features_are_the_local_pacf_of_each_numeric_input():
    x, rolling = changing()[-300:], RollingPACF(window=100, max_lag=2, difference=1)
    assert rolling.transform_one({"a": 1.0}) == {"a_pacf_1": 0.0, "a_pacf_2": 0.0}
    for value in x:
        rolling.learn_one({"a": value, "site": "north", "spare": None})
        rolling.learn_one({"a": float("nan")})
    first, second = lpacfd.local_pacf(x, 100, 2, difference=1).pacf[-1]
    found = rolling.transform_one({"a": 0.0, "site": "north"})
    assert found == pytest.approx({"a_pacf_1": first, "a_pacf_2": second})


def test_a_pipeline_learns_a_regime_that_single_readings_do_not_show():
    regime = np.arange(6000) // 1000 % 2 == 1
    (x,) = simulate(lag_one(np.where(regime, 0.7, -0.7)), 1, seed=0)
    model = RollingPACF(64, 2) | preprocessing.StandardScaler() | linear_model.LogisticRegression()
    right = []
    for value, label in zip(x, regime, strict=True):
        right.append(model.predict_one({"x": value}) == label)
        model.learn_one({"x": value}, bool(label))
    assert np.mean(right[3000:]) > 0.9


@pytest.mark.parametrize("kind", [PACFDrift, RollingPACF])
def test_bad_settings_are_refused_at_once(kind):
    with pytest.raises(ValueError, match="kernel"):
        kind(kernel="gauss")
