"""Loads or compiles the engine's kernels, in parts that can be compiled side by side."""

from lpacfd.detect.monitor import Monitor
from lpacfd.engine.engine import Engine
from lpacfd.engine.rules import Rule
from lpacfd.readings.batch import BatchBuilder
from lpacfd.readings.keys import series_key

_KEY = series_key("warm-up")
_STEPS = [float(step % 7 + 100 * (600 <= step < 1000)) for step in range(1100)]


def warm_idle() -> None:
    """All that a daemon needs until its first reading."""
    engine = Engine()
    engine.sweep(0.0)
    engine.troubled()
    engine.fleet()


def warm_points() -> None:
    """The reading is dropped, and so never gets to a monitor."""
    _engine_after([1.0], Rule(valid_range=(None, 0.0)))


def warm_up() -> None:
    """Every kernel. Those of the two above come last, by when another process may have them."""
    # The values change and return, which reaches the kernels that describe and recognise that.
    Monitor().update_many(_STEPS)
    engine = _engine_after(_STEPS, Rule())
    engine.restore(engine.dump(_KEY))
    engine.history(_KEY)
    engine.relearn(_KEY)
    engine.describe(_KEY)
    warm_idle()


def _engine_after(values: list[float], rule: Rule) -> Engine:
    engine, builder = Engine([rule]), BatchBuilder()
    builder.extend(_KEY, values, list(range(len(values))))
    engine.ingest(builder.build(), arrival=0)
    return engine
