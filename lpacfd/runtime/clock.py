"""The engine's clock, which counts the daemon's running time, and a watch on the host's."""

import logging
import time

from lpacfd.units import NS, rfc3339

log = logging.getLogger(__name__)

_JUMP_SECONDS = 60.0


class RunClock:
    """It stands still while the daemon is down or its disk is full: that is no sensor's silence."""

    def __init__(self, reading: float) -> None:
        # One tuple, so that other threads never see half a change.
        self._mark: tuple[float, float | None] = reading, None

    def now(self) -> float:
        reading, running_since = self._mark
        return reading if running_since is None else reading + (time.monotonic() - running_since)

    def run(self) -> None:
        self._mark = self.now(), time.monotonic()

    def pause(self) -> None:
        self._mark = self.now(), None


class HostClockWatch:
    """Tells the log when the host's clock jumps, which would look like its senders' fault."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def check(self) -> None:
        now = time.time()
        before, self._offset = self._offset, now - time.monotonic()
        if abs(jump := self._offset - before) > _JUMP_SECONDS:
            log.warning(
                "This host's clock has jumped from %s to %s. If that is wrong, set it right%s",
                rfc3339(round(now - jump) * NS),
                rfc3339(round(now) * NS),
                ": until then, timestamped readings are dropped as `future`" if jump < 0 else "",
            )
