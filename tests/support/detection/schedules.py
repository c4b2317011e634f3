"""Simulated machines that stop, change speed and follow the day."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from lpacfd.arrays import Flags, Floats
from tests.support.detection.detectors import paging
from tests.support.detection.streams import joined

DAY = 86_400


@dataclass(frozen=True)
class Machine:
    seconds: float
    """Between readings."""
    level: Floats
    """What it is set to at each reading. 0 is off."""
    floor: float = 0.0
    """The standard deviation of the noise while it is off."""

    @property
    def running(self) -> Flags:
        return self.level > 0

    def readings(self, random: Generator, fault_at: int | None = None) -> Floats:
        """It runs with AR(0.5) noise of 5% of its level, which turns into AR(-0.3) at the fault."""
        count = len(self.level)
        healthy = count if fault_at is None else fault_at
        noise = joined(random, ((0.5,), healthy), ((-0.3,), count - healthy + 1))[:count]
        return self.level * (1 + 0.05 * noise) + self.floor * random.standard_normal(count)

    def late_moment(self, random: Generator) -> int:
        """A reading in the last fifth at which it runs, and will for 1,000 more in all."""
        running = np.flatnonzero(self.running)
        return int(random.choice(running[len(running) * 4 // 5 : -1000]))


def day_shift(_: Generator, days: int = 28, ramp: float = 1.0, floor: float = 0.0) -> Machine:
    clock = np.arange(0, days * DAY, 10) % DAY
    share = np.clip(np.minimum(clock - 6 * 3600 + 10, 18 * 3600 - clock) / ramp, 0, 1)
    return Machine(10, 2.4 * share, floor)


def three_speeds(random: Generator, days: int = 28) -> Machine:
    speeds = np.array([1.5, 2.4, 3.6])[np.cumsum(random.integers(1, 3, 24 * days)) % 3]
    return Machine(5, speeds.repeat(random.integers(720, 4320, len(speeds)))[: days * DAY // 5])


def office(_: Generator, weeks: int = 10) -> Machine:
    minutes = np.arange(weeks * 7 * 1440)
    busy = (minutes // 1440 % 7 < 5) & (minutes % 1440 >= 8 * 60) & (minutes % 1440 < 18 * 60)
    return Machine(60, np.where(busy, 40.0, 0.0), 0.3)


def short_runs(random: Generator, runs: int = 200, floor: float = 0.02) -> Machine:
    return Machine(1, np.tile([2.4, 0.0], runs).repeat(random.integers(200, 500, 2 * runs)), floor)


MACHINES: dict[str, Callable[[Generator], Machine]] = {
    "06:00 to 18:00, 0 when off": day_shift,
    "the same, with a noise floor and ramps": lambda r: day_shift(r, ramp=60, floor=0.02),
    "three speeds": three_speeds,
    "an office": office,
    "runs of a few hundred readings": short_runs,
    "the same, 0 when off": lambda r: short_runs(r, floor=0.0),
}


def outcome(name: str, random: Generator, readings: int | None = None) -> tuple[list[float], float]:
    """The days on which it alarms while healthy, and the running readings that a late fault takes.

    Its budget is the daemon's: a year, or a million readings if that is more.
    """
    machine = MACHINES[name](random)
    machine = replace(machine, level=machine.level[:readings])
    fault = machine.late_moment(random)
    detector = paging(false_alarm_every=max(1e6, 365 * DAY / machine.seconds))
    raised = [event.index for event in detector(machine.readings(random, fault))]
    delays = (float(machine.running[fault:index].sum()) for index in raised if index >= fault)
    return [i * machine.seconds / DAY for i in raised if i < fault], next(delays, math.inf)
