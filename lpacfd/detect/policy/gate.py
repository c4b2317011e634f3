"""The one place that holds an alarm back, and says why."""

from lpacfd.jit.decorators import lean, step
from lpacfd.jit.records import Record
from lpacfd.stats.rolling import BLOCK

OPEN, WARMING, PUT_OFF, SETTLING = range(4)
"""Why an alarm is held back. While a series settles, a change is followed, but raises nothing."""

# The longest that a candidate is put off for: four default windows.
_LONGEST_DEFERRAL = 1024


class Gate(Record):
    """Each `until` is a position."""

    settling_until: int
    alarms: int
    """How many have been raised since it began to settle."""
    warming_until: int
    put_off_until: int
    deferrals: int
    """How often the present candidate has been put off."""


def reset_gate(gate: Gate, until: int) -> None:
    """Hold all alarms while a first window is learned."""
    gate.deferrals = gate.put_off_until = 0
    gate.settling_until, gate.warming_until = 0, until


@lean
def hold_reason(gate: Gate, now: int) -> int:
    if now < gate.warming_until:
        return WARMING
    return SETTLING if now < gate.settling_until else PUT_OFF if now < gate.put_off_until else OPEN


def settle(gate: Gate, now: int, until: int) -> None:
    """After an alarm."""
    gate.alarms = gate.alarms + 1 if now < gate.settling_until else 1
    gate.deferrals, gate.settling_until = 0, until


def release(gate: Gate) -> None:
    gate.deferrals = gate.settling_until = 0


def defer(gate: Gate) -> None:
    """Look at the candidate again after the next block."""
    gate.deferrals += 1


@step
def drop_deferrals(gate: Gate) -> None:
    gate.deferrals = 0


def put_off(gate: Gate, now: int) -> None:
    """Look at it again later, and later still each time."""
    defer(gate)
    gate.put_off_until = now + min(BLOCK * gate.deferrals, _LONGEST_DEFERRAL)
