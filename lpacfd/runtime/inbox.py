"""The queue in front of the engine's thread, bounded in readings."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from lpacfd.errors import Unavailable
from lpacfd.readings.batch import Batch, Drops, Receipt

MAX_WAITING = 20_000
"""Batches and calls, however small."""

# A group shares one commit. These keep it short enough that nobody waits long behind it.
_GROUP_READINGS = 65_536
_GROUP_BATCHES = 256


def promise() -> Future[Any]:
    """A future that its holder cannot cancel, since queued work is done regardless."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    return future


@dataclass(slots=True)
class Delivery:
    batch: Batch
    source: str
    cursor: str | None
    arrival: int
    on_stored: Callable[[Drops], None] | None = None
    future: Future[Receipt] = field(default_factory=promise)


@dataclass(slots=True)
class Call:
    work: Callable[[], Any]
    writes: bool = False
    """If it writes, an unexpected error leaves the state in doubt and ends the daemon."""
    made_at: float = field(default_factory=time.monotonic)
    future: Future[Any] = field(default_factory=promise)


class Inbox:
    def __init__(self) -> None:
        self.readings = 0
        """Those that wait, and those that were taken but are not yet released."""
        self.closed = False
        self._waiting: deque[Delivery | Call] = deque()
        self._changed = threading.Condition(threading.Lock())
        self._woken = False

    def put(self, job: Delivery | Call, max_readings: int = 0) -> None:
        size = len(job.batch) if isinstance(job, Delivery) else 0
        with self._changed:
            if self.closed:
                raise Unavailable("lpacfd is shutting down")
            # An empty queue takes a batch of any size, which could otherwise never get in.
            if size and self.readings and self.readings + size > max_readings:
                raise Unavailable(
                    f"the queue is full: {self.readings:,} readings wait, and "
                    f"limits.max_queued_readings is {max_readings:,}; try again shortly"
                )
            if len(self._waiting) >= MAX_WAITING:
                raise Unavailable(f"the queue is full: {MAX_WAITING:,} requests wait")
            self.readings += size
            self._waiting.append(job)
            self._changed.notify()

    def take(self, timeout: float) -> list[Delivery] | Call | None:
        """The next call, or the deliveries that stand together at the head of the queue."""
        with self._changed:
            if timeout > 0 and not (self._waiting or self._woken or self.closed):
                self._changed.wait(timeout)
            self._woken = False
            group: list[Delivery] = []
            size = 0
            while self._waiting and size < _GROUP_READINGS and len(group) < _GROUP_BATCHES:
                job = self._waiting[0]
                if isinstance(job, Call) and group:
                    break
                self._waiting.popleft()
                if isinstance(job, Call):
                    return job
                group.append(job)
                size += len(job.batch)
            return group or None

    def take_reads(self, made_before: float) -> list[Call]:
        """Out of their turn: the calls that write nothing, and have waited since then."""
        with self._changed:
            reads: list[Call] = []
            for _ in range(len(self._waiting)):
                job = self._waiting.popleft()
                if isinstance(job, Call) and not job.writes and job.made_at < made_before:
                    reads.append(job)
                else:
                    self._waiting.append(job)
            return reads

    def release(self, group: list[Delivery]) -> None:
        with self._changed:
            self.readings -= sum(len(delivery.batch) for delivery in group)

    def wake(self) -> None:
        with self._changed:
            self._woken = True
            self._changed.notify()

    def close(self) -> None:
        """Refuse new jobs. Those that wait can still be taken."""
        with self._changed:
            self.closed = True
            self._changed.notify()

    @property
    def drained(self) -> bool:
        return self.closed and not self._waiting
