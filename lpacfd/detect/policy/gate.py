"""The one place that holds an alarm back, and says why."""

from lpacfd.jit.decorators import lean
from lpacfd.jit.records import Record
from lpacfd.stats.rolling import BLOCK

HOLDS = (None, "resting", "settling", "cycle")
"""By the codes that `hold_reason` gives."""
OPEN, RESTING, SETTLING, CYCLE = range(len(HOLDS))

# The longest that a candidate is put off for: four default windows.
_LONGEST_DEFERRAL = 1024
# Floors rise by chance where bursts have no rhythm, as in the stream "volatility". So that test
# raises one alarm in this many budgets.
_FLOOR_REST_BUDGETS = 3


class Gate(Record):
    """Each `until` is a position."""

    settling_until: int
    deferrals: int
    """How often the present candidate has been put off."""
    cycle_until: float
    floor_rests_until: float


def reset_gate(gate: Gate) -> None:
    gate.deferrals = gate.cycle_until = gate.floor_rests_until = 0


@lean
def hold_reason(gate: Gate, now: int, by_noise_floor: bool) -> int:
    if by_noise_floor and now < gate.floor_rests_until:
        return RESTING
    return CYCLE if now < gate.cycle_until else SETTLING if now < gate.settling_until else OPEN


def settle(gate: Gate, until: int) -> None:
    gate.deferrals, gate.settling_until = 0, until


def defer(gate: Gate) -> None:
    """Look at the candidate again after the next block."""
    gate.deferrals += 1


def put_off(gate: Gate, now: int) -> None:
    """Look at it again later, and later still each time."""
    defer(gate)
    gate.settling_until = now + min(BLOCK * gate.deferrals, _LONGEST_DEFERRAL)


def learn_cycle(gate: Gate, until: float) -> None:
    gate.cycle_until = until


def rest_noise_floor(gate: Gate, now: int, budget: float) -> None:
    gate.floor_rests_until = now + _FLOOR_REST_BUDGETS * budget
