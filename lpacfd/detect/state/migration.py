"""Brings a state that any release saved up to today's layout, field by field, by name.

A field that is new takes its default, and one that is gone is dropped.
"""

import functools

import numpy as np

from lpacfd.arrays import Floats
from lpacfd.detect.baseline.regime import reset_regime
from lpacfd.detect.detectors.scan.sums import adopt_checkpoints
from lpacfd.detect.policy.gate import reset_gate
from lpacfd.detect.settings import MonitorSettings
from lpacfd.detect.state.formats import STATE_VERSION, saved_layout, version_of
from lpacfd.detect.state.layout import State, describe_layout, empty_state
from lpacfd.detect.tuning import mismatches, tune
from lpacfd.errors import InputError

_NOT_A_STATE = "state: it was not saved by a monitor with these settings"
# These describe the layout itself.
_NEVER_COPIED = {"stamp", "warm_length"}
_BY_SCALE = "scan.evidence.sums.by_scale"


def fresh_state(settings: MonitorSettings) -> Floats:
    return _template(settings).copy()


def up_to_date(saved: Floats, settings: MonitorSettings) -> Floats:
    """The state in today's layout: `saved` itself, if it can be used as it is."""
    buffer, template = np.require(saved, np.float64, ["C", "A", "W"]), _template(settings)
    if buffer.ndim != 1 or not len(buffer) or not np.isfinite(buffer[0]):
        raise InputError(_NOT_A_STATE)
    if version_of(buffer) > STATE_VERSION:
        raise InputError("state: it was saved by a newer lpacfd; upgrade to open it")
    if version_of(buffer) < STATE_VERSION:
        buffer = _migrated(buffer, settings)
    if buffer.shape != template.shape:
        raise InputError(_NOT_A_STATE)
    if others := mismatches(State(buffer).inputs.tuning, State(template).inputs.tuning):
        raise InputError(f"{_NOT_A_STATE}: its `{others[0]}` differs")
    return buffer


def _migrated(saved: Floats, settings: MonitorSettings) -> Floats:
    buffer = fresh_state(settings)
    try:
        old = saved_layout(saved)
        for name, (offset, length) in describe_layout(settings).items():
            if name in old and name not in _NEVER_COPIED:
                first, count = old[name]
                buffer[offset : offset + length] = saved[first : first + count].reshape(length)
        if _BY_SCALE in old:
            first, count = old[_BY_SCALE]
            adopt_checkpoints(State(buffer).scan.evidence.sums, saved[first : first + count])
    except (IndexError, ValueError, OverflowError) as error:
        raise InputError(_NOT_A_STATE) from error
    return buffer


@functools.lru_cache(maxsize=64)
def _template(settings: MonitorSettings) -> Floats:
    state = State(buffer := empty_state(settings))
    inputs = state.inputs
    reset_gate(state.gate, settings.window)
    tune(inputs.tuning, settings)
    reset_regime(inputs.regime, inputs.tuning, 0)
    return buffer
