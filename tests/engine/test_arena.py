import copy
import weakref

import numpy as np
import pytest

from lpacfd import Monitor
from lpacfd.detect.settings import MonitorSettings
from lpacfd.engine.arena import Arena
from lpacfd.engine.engine import Engine
from lpacfd.errors import InputError
from lpacfd.jit.pointers import CACHE_LINE
from lpacfd.readings.keys import series_key
from tests.engine.helpers import NOW, batch_of


class Tenants(dict):
    def __init__(self):
        self.arena = Arena(1000)

    def add(self, slot):
        self[slot] = self.arena.take(slot).view(np.int64)
        self[slot][:] = slot

    def remove(self, slot):
        del self[slot]
        self.arena.give_back(slot, self.move)

    def move(self, slot, block):
        block.view(np.int64)[:] = self[slot]
        self[slot] = block.view(np.int64)


def test_blocks_never_overlap():
    tenants, dice = Tenants(), np.random.default_rng(0)
    for slot in range(2000):
        tenants.add(slot)
        if dice.random() < 0.4:
            tenants.remove(dice.choice(list(tenants)))
    for slot, block in tenants.items():
        assert block.nbytes >= 1000 and block.ctypes.data % CACHE_LINE == 0
        assert (block == slot).all()


def test_memory_is_freed_whichever_series_leave():
    tenants = Tenants()
    for slot in range(1000):
        tenants.add(slot)
    arrays = {id(block.base): weakref.ref(block.base) for block in tenants.values()}
    for slot in range(1000):
        if slot % 10:
            tenants.remove(slot)
    assert sum(array().nbytes for array in arrays.values() if array() is not None) < 2 * 100 * 1100


def test_series_that_grow_by_their_behaviours_equal_monitors_that_have_all_the_room():
    dice, engine = np.random.default_rng(1), Engine()
    levels = {series_key(f"s{n}"): 40.0 * dice.integers(0, n, 40) for n in (1, 4, 7, 20, 30)}
    monitors = {key: Monitor() for key in levels}
    roomy = {key: Monitor.from_settings(MonitorSettings()) for key in levels}
    engine.create(list(levels))
    small = engine.state_bytes
    for run in range(40):
        for key, monitor in monitors.items():
            values = levels[key][run] + dice.standard_normal(700)
            events = engine.ingest(batch_of(values, key=key), NOW).events
            assert [each.summary for each in events] == [
                each.summary for each in monitor.update_many(values)
            ]
            roomy[key].update_many(values)
            if run == 25:
                engine.relearn(key), monitor.relearn(), roomy[key].relearn()
            if run % 7 == 0:
                assert engine.restore(engine.dump(key))
            # Asking a monitor for its state would give it all the room.
            assert engine.dump(key).monitor == copy.deepcopy(monitor).state.tobytes()
            assert engine.dump(key).monitor == roomy[key].state.tobytes()
        if run == 24:
            assert small + 15_000 < engine.state_bytes < small + 25_000


def test_an_array_that_a_program_holds_stays_the_monitors_state():
    monitor, dice = Monitor(), np.random.default_rng(0)
    held = monitor.state
    monitor.update_many(np.repeat(40.0 * np.arange(12), 700) + dice.standard_normal(8400))
    assert monitor.state is held


def test_a_monitor_does_not_move_into_too_little_room():
    with pytest.raises(InputError, match=r"^buffer: 100 numbers are too few"):
        Monitor().move_into(np.empty(100))
