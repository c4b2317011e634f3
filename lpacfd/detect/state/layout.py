"""A series' whole state: one array of float64, made of each owner's record.

Only the module that declares a record writes to it. Any change to a record's fields needs a new
format in `formats.py`.
"""

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.detectors.contract import Inputs
from lpacfd.detect.detectors.envelope import Envelope
from lpacfd.detect.detectors.jumps import Jumps
from lpacfd.detect.detectors.noise_floor import NoiseFloor
from lpacfd.detect.detectors.scan.detector import Scan
from lpacfd.detect.detectors.shapes import Shapes
from lpacfd.detect.detectors.stillness import Stillness
from lpacfd.detect.memory.behaviours import MOST_BEHAVIOURS, room_needed
from lpacfd.detect.memory.keeping import Memory
from lpacfd.detect.pacf.flags import LagFlags
from lpacfd.detect.pacf.window import Window
from lpacfd.detect.policy.alarm import Alarm
from lpacfd.detect.policy.drift import LastChange
from lpacfd.detect.policy.gate import Gate
from lpacfd.detect.policy.threshold import Threshold
from lpacfd.detect.settings import MonitorSettings
from lpacfd.detect.signal.transform import Transform
from lpacfd.detect.state.formats import STATE_VERSION
from lpacfd.jit.decorators import step
from lpacfd.jit.records import Layout, Record, allocate, field_names, read_layout

# What a look leaves for Python to do.
CROSSING, RECOVERY, INNOVATIONS, SIGNATURE = 1, 2, 4, 8
BY_SCAN, BY_SHAPES, BY_JUMPS, BY_STILLNESS, BY_ENVELOPE, BY_NOISE_FLOOR = (
    16 << i for i in range(6)
)


class State(Record):
    """What every reading touches comes first, to share a cache line or two."""

    stamp: int = -STATE_VERSION
    """Negative, since format 1 begins with a count."""
    pending: int
    inputs: Inputs
    transform: Transform
    window: Window
    flags: LagFlags
    scan: Scan
    noise_floor: NoiseFloor
    shapes: Shapes
    jumps: Jumps
    stillness: Stillness
    envelope: Envelope
    threshold: Threshold
    gate: Gate
    alarm: Alarm
    last_change: LastChange
    memory: Memory
    """The last with a run, so that an array may end early where its behaviours are unused."""
    warm_length: int
    """How much of the array a look is sure to read."""


def empty_state(settings: MonitorSettings) -> Floats:
    buffer, warm_length = allocate(State, settings)
    State(buffer).warm_length = warm_length
    return buffer


def describe_layout(settings: MonitorSettings) -> Layout:
    return read_layout(empty_state(settings), field_names(State))


def length_needed(buffer: Floats, more: int) -> int:
    """How much of a state's array is in use, with room for so many more behaviours."""
    behaviours = State(buffer).memory.behaviours
    return len(buffer) - len(behaviours.rows) + room_needed(behaviours, more)


def whole_state(buffer: Floats) -> Floats:
    """A copy, with room for all behaviours."""
    whole = np.zeros(length_needed(buffer, MOST_BEHAVIOURS))
    whole[: len(buffer)] = buffer
    return whole


@step
def set_pending(state: State, pending: int) -> None:
    state.pending = pending
