"""Trying again: when a peer is down, and when the daemon itself cannot take readings."""

import random
import threading

from lpacfd.errors import Unavailable
from lpacfd.readings.batch import Batch
from lpacfd.service import Sink


class Stopped(Exception):
    """The source was told to stop while it waited."""


class Backoff:
    """Waits that double, with jitter so that many daemons do not return to a peer at once."""

    def __init__(self, shortest: float, longest: float) -> None:
        self._shortest = self._next = shortest
        self._longest = longest

    def next_wait(self) -> float:
        wait, self._next = self._next, min(2 * self._next, self._longest)
        return wait * random.uniform(0.5, 1)

    def reset(self) -> None:
        self._next = self._shortest


def overload_backoff() -> Backoff:
    return Backoff(0.02, 1.0)


def deliver(sink: Sink, batch: Batch, source: str, cursor: str, stopping: threading.Event) -> None:
    """Returns once the batch and its cursor are stored, however long the daemon refuses them."""
    backoff = overload_backoff()
    while not stopping.is_set():
        try:
            sink.submit(batch, source, cursor).result()
            return
        except Unavailable:
            stopping.wait(backoff.next_wait())
    raise Stopped
