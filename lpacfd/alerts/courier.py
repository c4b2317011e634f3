"""One receiver's own thread, so that a dead receiver delays no other, and never the engine."""

import logging
import random
import threading
import time
from collections.abc import Callable, Iterable

from lpacfd.alerts.backlog import MAX_REFUSALS, Announcements, Notice
from lpacfd.alerts.receivers import Receiver
from lpacfd.alerts.transport import Undelivered
from lpacfd.service import ReceiverStatus
from lpacfd.store.incident import Incident
from lpacfd.units import NS

log = logging.getLogger(__name__)

_FIRST_RETRY = 0.25
_LONGEST_RETRY = 15.0
_LONGEST_RETRY_AFTER = 300.0
_IDLE = 0.5
_COMPLAIN_EVERY = 600.0


class Courier:
    def __init__(
        self,
        receiver: Receiver,
        owed: Iterable[tuple[Incident, int | None]],
        on_progress: Callable[[], None],
    ) -> None:
        self.receiver = receiver
        self._backlog = receiver.backlog_type()
        receiver.tune(self._backlog)
        for incident, announced_at in owed:
            self._backlog.offer(incident, announced_at)
        self._on_progress = on_progress
        self._changed = threading.Condition()
        self._stopping = False
        self._failures = 0
        self._outage = 0
        """Failures in a row that were not the fault of what was sent."""
        self._problem: str | None = None
        self._retry_at = 0.0
        self._complained: dict[str, float] = {}
        self._thread = threading.Thread(target=self._run, name="lpacfd-alerts", daemon=True)
        self._thread.start()

    def retarget(self, receiver: Receiver) -> None:
        """Take over new settings of the same type, and try them at once."""
        with self._changed:
            self.receiver = receiver
            self._retry_at = 0.0
            self._changed.notify()

    def offer(self, incidents: Iterable[Incident]) -> None:
        with self._changed:
            discarded, pending = self._backlog.discarded, self._backlog.pending
            for incident in incidents:
                self._backlog.offer(incident)
            if self._backlog.discarded > discarded:
                self._complain("its outbox is full, so the oldest ended incidents are discarded")
            if self._backlog.pending > pending and not self._outage:
                self._retry_at = 0.0
            self._changed.notify()

    def take_progress(self) -> Announcements:
        with self._changed:
            return self._backlog.take_progress()

    def status(self) -> ReceiverStatus:
        with self._changed:
            return ReceiverStatus(
                self.receiver.name,
                delivered=self._backlog.delivered,
                failures=self._failures,
                discarded=self._backlog.discarded,
                pending=self._backlog.pending,
                oldest_pending=self._backlog.age(time.time_ns()) / NS,
                problem=self._problem,
            )

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()

    def join(self, timeout: float) -> None:
        self._thread.join(timeout)

    def _run(self) -> None:
        while notices := self._await_notices():
            try:
                self.receiver.send(notices)
            except Undelivered as failure:
                self._fail(notices, failure)
            except Exception as error:
                # A bug must not end delivery for good. Its message could hold a secret.
                self._fail(notices, Undelivered(f"internal {type(error).__name__}", refused=True))
            else:
                self._succeed(notices)
            if not all(notice.resend for notice in notices):
                self._on_progress()

    def _await_notices(self) -> list[Notice]:
        with self._changed:
            self._backlog.set_under_way([])
            while not self._stopping:
                self.receiver.tune(self._backlog)
                wait = self._retry_at - time.monotonic()
                if wait <= 0 and (notices := self._backlog.next_notices(time.time_ns())):
                    self._backlog.set_under_way(notices)
                    return notices
                self._changed.wait(wait if wait > 0 else _IDLE)
            return []

    def _succeed(self, notices: list[Notice]) -> None:
        with self._changed:
            self._backlog.settle(notices, time.time_ns())
            self._outage = 0
            if self._problem and not self._backlog.has_failing:
                log.info("receiver %s is taking alerts again", self.receiver.name)
                self._problem = None
                self._complained.clear()

    def _fail(self, notices: list[Notice], failure: Undelivered) -> None:
        with self._changed:
            self._failures += 1
            self._problem = str(failure)
            self._outage = self._outage + 1 if failure.general else 0
            if failure.partly:
                self._backlog.settle(notices, time.time_ns())
                self._complain(str(failure))
                return
            tries = self._outage or self._backlog.fail(notices, time.time_ns(), failure.refused)
            if not tries:
                self._complain(f"{failure}, {MAX_REFUSALS} times; that request is discarded")
                return
            self._complain(f"{failure}; will keep trying")
            backoff = min(_FIRST_RETRY * 2 ** min(tries - 1, 16), _LONGEST_RETRY)
            asked = min(failure.retry_after, _LONGEST_RETRY_AFTER)
            self._retry_at = time.monotonic() + max(backoff * random.uniform(0.8, 1), asked)

    def _complain(self, problem: str) -> None:
        now = time.monotonic()
        if problem not in self._complained or now - self._complained[problem] > _COMPLAIN_EVERY:
            self._complained[problem] = now
            log.warning("cannot deliver alerts to %s: %s", self.receiver.name, problem)
