import numpy as np

from lpacfd.readings.batch import Batch
from lpacfd.runtime import worker
from lpacfd.units import NS
from tests.engine.helpers import KEY
from tests.store.make_fixture import running

CONFIG = "monitors: [{step: 1s, gap: hold, max_gap: 10000s}]"


def count_seen_behind(runtime, first, readings, apart):
    times = (first + apart * np.arange(readings)) * NS
    runtime.submit(Batch([KEY], np.zeros(readings, np.int32), times, np.ones(readings)), "test")
    return runtime.inspect(lambda engine: engine.describe(KEY)["count"]).result()


def test_a_reader_waits_its_turn_behind_readings_but_not_behind_the_filling_of_gaps(monkeypatch):
    monkeypatch.setattr(worker, "_READER_PATIENCE_SECONDS", 0.0)
    with running(None, CONFIG) as runtime:
        assert count_seen_behind(runtime, 0, 100_001, 1) == 100_000
        assert 100_000 < count_seen_behind(runtime, 100_001, 1000, 10_000) < 10_000_000
