"""What became of each source's readings: counted in full, and logged sparingly."""

import contextlib
import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

from lpacfd.readings.batch import MAX_PROBLEMS, Reason, Receipt
from lpacfd.service import SourceStatus

log = logging.getLogger(__name__)

QUIET_SECONDS = 600.0
"""A source's drops are logged this seldom, unless they have a reason that is new for it."""

_FLAPPING_SECONDS = 60.0
_ASKED_FOR = frozenset({Reason.IGNORED, Reason.EXCLUDED})


@dataclass
class _Account:
    status: SourceStatus
    unlogged: Counter[str] = field(default_factory=Counter)
    logged_at: float = 0.0
    told: tuple[bool, str] | None = None
    """What the log last said of its connection."""
    quiet_until: float = 0.0


class Accounts:
    """Safe from any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._accounts: dict[str, _Account] = {}
        self.refused_batches = 0

    def count(self, source: str, receipt: Receipt) -> None:
        counts, problems = receipt.drops.counts, receipt.drops.problems
        with self._lock:
            account = self._account(source)
            status = account.status
            status.accepted += receipt.accepted
            if not (counts or problems):
                return
            is_news = bool(counts.keys() - status.dropped.keys() - _ASKED_FOR)
            for reason, count in counts.items():
                status.dropped[reason] = status.dropped.get(reason, 0) + count
                if reason not in _ASKED_FOR:
                    account.unlogged[reason] += count
            older = [problem for problem in status.problems if problem not in problems]
            status.problems = [*older, *dict.fromkeys(problems)][-MAX_PROBLEMS:]
            now = time.monotonic()
            if not (is_news or (account.unlogged and now - account.logged_at > QUIET_SECONDS)):
                return
            unlogged, account.unlogged, account.logged_at = account.unlogged, Counter(), now
        log.warning(
            "Dropped readings from %s (%s)%s",
            source,
            ", ".join(f"{reason}: {count:,}" for reason, count in unlogged.items()),
            f". For example: {problems[0]}" if problems else "",
        )

    def refuse(self, batches: int = 1) -> None:
        with self._lock:
            self.refused_batches += batches

    def report(self, source: str, up: bool, detail: str) -> None:
        with self._lock:
            account, now = self._account(source), time.monotonic()
            account.status.up, account.status.detail = up, detail
            # A peer that comes and goes, or fails differently each time, gets a line a minute.
            if (up, detail) == account.told or (not up and now < account.quiet_until):
                return
            if up and account.told and account.told[0]:
                return
            account.told = up, detail
            if not up:
                account.quiet_until = now + _FLAPPING_SECONDS
        level, state = (logging.INFO, "up") if up else (logging.WARNING, "down")
        log.log(level, "Source %s is %s%s", source, state, f": {detail}" if detail else "")

    @contextlib.contextmanager
    def opening(self, source: str) -> Iterator[None]:
        """That a source is down as it starts is not worth a line in the log."""
        with self._lock:
            account = self._account(source)
            account.status.up, account.status.detail = False, "starting"
            account.told, account.quiet_until = None, math.inf
        try:
            yield
        finally:
            account.quiet_until = 0.0

    def close(self, sources: Collection[str]) -> None:
        with self._lock:
            for source in sources:
                self._accounts.pop(source, None)

    def statuses(self) -> list[SourceStatus]:
        with self._lock:
            statuses = [account.status for account in self._accounts.values()]
            return [
                replace(status, dropped=dict(status.dropped), problems=list(status.problems))
                for status in statuses
            ]

    def _account(self, source: str) -> _Account:
        if source not in self._accounts:
            self._accounts[source] = _Account(SourceStatus(source))
        return self._accounts[source]
