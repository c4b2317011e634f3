"""One receiver's own thread, so that a dead receiver delays no other, and never the engine."""

import logging
import random
import threading
import time
from collections.abc import Callable, Iterable

from lpacfd.alerts.backlog import AlertmanagerBacklog, Announcements, Backlog, Notice
from lpacfd.alerts.receivers import Receiver
from lpacfd.alerts.transport import Transport, Undelivered
from lpacfd.config.alerts import AlertmanagerConfig
from lpacfd.service import ReceiverStatus
from lpacfd.store.incident import Incident

log = logging.getLogger(__name__)

_FIRST_RETRY = 0.25
_LONGEST_RETRY = 15.0
_LONGEST_RETRY_AFTER = 300.0
_MAX_REFUSALS = 8
_IDLE = 0.5
_COMPLAIN_EVERY = 600.0


class Courier:
    def __init__(
        self,
        receiver: Receiver,
        owed: Iterable[tuple[Incident, int | None]],
        on_progress: Callable[[], None],
    ) -> None:
        self._transport = Transport(receiver)
        self._backlog = Backlog()
        if isinstance(receiver.config, AlertmanagerConfig):
            self._backlog = AlertmanagerBacklog(receiver.config.resend_every.ns)
        for incident, announced_at in owed:
            self._backlog.offer(incident, announced_at)
        self._on_progress = on_progress
        self._changed = threading.Condition()
        self._stopping = False
        self._failures = 0
        self._failures_in_a_row = 0
        self._refusals = 0
        self._retry_at = 0.0
        self._complained: dict[str, float] = {}
        self._thread = threading.Thread(target=self._run, name="lpacfd-alerts", daemon=True)
        self._thread.start()

    @property
    def receiver(self) -> Receiver:
        return self._transport.receiver

    def retarget(self, receiver: Receiver) -> None:
        """Take over new settings of the same type, and try them at once."""
        with self._changed:
            self._transport = Transport(receiver)
            if isinstance(self._backlog, AlertmanagerBacklog):
                assert isinstance(receiver.config, AlertmanagerConfig)
                self._backlog.resend_every = receiver.config.resend_every.ns
            self._retry_at = 0.0
            self._changed.notify()

    def offer(self, incidents: Iterable[Incident]) -> None:
        with self._changed:
            discarded = self._backlog.discarded
            for incident in incidents:
                self._backlog.offer(incident)
            if self._backlog.discarded > discarded:
                self._complain("its outbox is full, so the oldest ended incidents are discarded")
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
            )

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()

    def join(self, timeout: float) -> None:
        self._thread.join(timeout)

    def _run(self) -> None:
        while notices := self._await_notices():
            transport = self._transport
            try:
                transport.post(transport.receiver.encode(notices))
            except Undelivered as failure:
                self._fail(notices, failure)
            except Exception as error:
                # A bug must not end delivery for good. Its message could hold a secret.
                self._fail(notices, Undelivered(f"internal {type(error).__name__}", refused=True))
            else:
                self._succeed(notices)

    def _await_notices(self) -> list[Notice]:
        with self._changed:
            while not self._stopping:
                wait = self._retry_at - time.monotonic()
                if wait <= 0 and (notices := self._backlog.next_notices(time.time_ns())):
                    return notices
                self._changed.wait(wait if wait > 0 else _IDLE)
            return []

    def _succeed(self, notices: list[Notice]) -> None:
        with self._changed:
            self._backlog.settle(notices, time.time_ns())
            if self._failures_in_a_row:
                log.info("receiver %s is taking alerts again", self.receiver.name)
                self._complained.clear()
            self._failures_in_a_row = self._refusals = 0
        if not all(notice.resend for notice in notices):
            self._on_progress()

    def _fail(self, notices: list[Notice], failure: Undelivered) -> None:
        with self._changed:
            self._failures += 1
            self._failures_in_a_row += 1
            self._refusals = self._refusals + 1 if failure.refused else 0
            if self._refusals >= _MAX_REFUSALS:
                # It would hold up every later alert for ever.
                self._backlog.settle(notices, time.time_ns(), delivered=False)
                self._failures_in_a_row = self._refusals = 0
                self._complain(f"{failure}, {_MAX_REFUSALS} times; that request is discarded")
                return
            self._complain(f"{failure}; will keep trying")
            backoff = min(_FIRST_RETRY * 2 ** min(self._failures_in_a_row - 1, 16), _LONGEST_RETRY)
            asked = min(failure.retry_after, _LONGEST_RETRY_AFTER)
            self._retry_at = time.monotonic() + max(backoff * random.uniform(0.8, 1), asked)

    def _complain(self, problem: str) -> None:
        now = time.monotonic()
        if problem not in self._complained or now - self._complained[problem] > _COMPLAIN_EVERY:
            self._complained[problem] = now
            log.warning("cannot deliver alerts to %s: %s", self.receiver.name, problem)
