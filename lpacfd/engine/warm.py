"""Loads or compiles the engine's kernels, so that no sender waits for them.

The monitor's kernels and those that make points share nothing, and so can be compiled side by side.
"""

import math

from lpacfd.detect.monitor import Monitor
from lpacfd.engine.engine import Engine
from lpacfd.readings.batch import BatchBuilder
from lpacfd.readings.keys import series_key

_KEY = series_key("warm-up")
_STEPS = [float(step % 7 + 100 * (600 <= step < 1000)) for step in range(1100)]


def warm_monitor() -> None:
    """The values change and return, which reaches the kernels that describe and recognise that."""
    Monitor().update_many(_STEPS)


def warm_points() -> None:
    """The reading is dropped, and so never gets to a monitor."""
    _engine_after([math.nan])


def warm_up() -> None:
    engine = _engine_after(_STEPS)
    engine.restore(engine.dump(_KEY))
    engine.describe(_KEY)
    engine.history(_KEY)
    engine.relearn(_KEY)
    engine.troubled()
    engine.sweep(0.0)


def _engine_after(values: list[float]) -> Engine:
    engine, builder = Engine(), BatchBuilder()
    builder.extend(_KEY, values, list(range(len(values))))
    engine.ingest(builder.build(), arrival=0)
    return engine
