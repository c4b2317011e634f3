"""Simulated sensors of a pump house.

One pump stops and starts, as its history shows that it always has. The other's bearing starts to
ring, at the same level and spread as before.
"""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpacfd.errors import Unavailable
from lpacfd.readings.batch import Batch, BatchBuilder
from lpacfd.readings.keys import series_key
from lpacfd.service import Sink
from lpacfd.units import NS

FAULT_AFTER_SECONDS = 10
FAULT_SECONDS = 600
"""The fault comes and goes in spells this long, so a demo left running has more to show."""

FIRST_STOP_SECONDS = 3
STOP_SECONDS, CYCLE_SECONDS = 25, 75

_HISTORY_SECONDS = 4 * CYCLE_SECONDS
_LEAST_HISTORY = 3000  # readings, so that a slow sensor has its baseline too
_TICK_SECONDS = 0.25


@dataclass(frozen=True)
class Sensor:
    name: str
    machine: str
    per_second: int
    level: float
    spread: float
    resolution: float
    pacf: tuple[float, ...]
    faulty_pacf: tuple[float, ...] | None = None
    ripple: float = 0.0
    """The size of a steady tone, in spreads."""
    stopped: tuple[float, float] | None = None
    """Its level and spread while its machine stands, if that ever does."""


STOPPING_MACHINE = "pump-1"
FAULTY = Sensor("bearing_vibration_mm_s", "pump-2", 16, 2.8, 0.25, 0.001, (0.45, -0.1), (0.6, -0.8))
SENSORS = (
    Sensor(
        "bearing_vibration_mm_s", "pump-1", 20, 2.4, 0.22, 0.001, (0.4, -0.15), stopped=(0.2, 0.03)
    ),
    FAULTY,
    Sensor("pressure_bar", "pump-1", 20, 4.2, 0.06, 0.001, (0.7, -0.3), stopped=(1.1, 0.02)),
    Sensor("pressure_bar", "pump-2", 8, 4.1, 0.06, 0.001, (0.8, -0.25)),
    Sensor("motor_current_a", "pump-2", 10, 18.5, 0.15, 0.01, (0.3,), ripple=1.5),
    Sensor("flow_m3_h", "main-line", 4, 122.0, 1.4, 0.1, (0.7, 0.2, 0.1)),
    Sensor("bearing_temperature_c", "pump-2", 1, 61.0, 0.4, 0.1, (0.95,)),
    Sensor("supply_voltage_v", "switchboard", 5, 230.0, 0.9, 0.1, (0.05,)),
)


def is_stopped(seconds: float) -> bool:
    """Whether the stopping machine stands, this long after the start."""
    return (seconds - FIRST_STOP_SECONDS) % CYCLE_SECONDS < STOP_SECONDS


def _autoregression(pacf: Sequence[float]) -> tuple[list[float], float]:
    """The coefficients and noise size of the process that has this PACF and a variance of 1."""
    weights: list[float] = []
    for partial in pacf:
        weights = [a - partial * b for a, b in zip(weights, weights[::-1], strict=True)] + [partial]
    return weights, math.sqrt(math.prod(1 - partial**2 for partial in pacf))


class _Signal:
    def __init__(self, sensor: Sensor, seed: int) -> None:
        self.sensor = sensor
        self.key = series_key(sensor.name, {"machine": sensor.machine})
        self.number = -max(_HISTORY_SECONDS * sensor.per_second, _LEAST_HISTORY)
        self._random = np.random.default_rng(seed)
        self._healthy = _autoregression(sensor.pacf)
        self._faulty = _autoregression(sensor.faulty_pacf or sensor.pacf)
        self._recent = [0.0] * max(len(self._healthy[0]), len(self._faulty[0]))

    def next_value(self) -> float:
        sensor = self.sensor
        seconds = self.number / sensor.per_second
        since_fault = seconds - FAULT_AFTER_SECONDS
        faulty = since_fault >= 0 and since_fault // FAULT_SECONDS % 2 == 0
        weights, noise = self._faulty if faulty else self._healthy
        wander = sum(weight * past for weight, past in zip(weights, self._recent, strict=False))
        wander += noise * self._random.standard_normal()
        self._recent = [wander, *self._recent[:-1]]
        tone = sensor.ripple * math.sin(2 * math.pi * self.number / 12.5)
        self.number += 1
        level, spread = (is_stopped(seconds) and sensor.stopped) or (sensor.level, sensor.spread)
        steps = round((level + spread * (wander + tone)) / sensor.resolution)
        return round(steps * sensor.resolution, 6)


class Simulation:
    def __init__(self, began: int) -> None:
        self._began = began
        self._signals = [_Signal(sensor, seed) for seed, sensor in enumerate(SENSORS)]

    def history(self) -> Batch:
        """What the sensors measured before the start. It is to be asked for first."""
        return replace(self.readings_until(0), history=True)

    def readings_until(self, seconds: float) -> Batch:
        """What the sensors have measured since the last call, up to this long after the start."""
        builder = BatchBuilder()
        for signal in self._signals:
            while signal.number <= seconds * signal.sensor.per_second:
                stamp = self._began + signal.number * NS // signal.sensor.per_second
                builder.add(signal.key, signal.next_value(), stamp)
        return builder.build()


class DemoSource:
    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="demo", daemon=True)

    def start(self) -> None:
        self._sink.report("demo", True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        simulation, began = Simulation(time.time_ns() // NS * NS), time.monotonic()
        unsent: Batch | None = simulation.history()
        while not self._stopping.is_set():
            batch = unsent or simulation.readings_until(time.monotonic() - began)
            try:
                self._sink.submit(batch, "demo")
                unsent = None
            except Unavailable:
                unsent = batch
            self._stopping.wait(_TICK_SECONDS)
