"""Reads the config again. All of it is checked and built before any of it takes effect."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from msgspec.structs import replace

from lpacfd.config.schema import Config
from lpacfd.errors import LpacfdError, Unavailable
from lpacfd.runtime.running_sources import SourceSet
from lpacfd.service import Reloaded, SeriesChanges

log = logging.getLogger(__name__)

NEED_RESTART = ("listen", "tls", "state_dir")


class Reloader:
    """Its one thread also starts and stops the sources, so no reload can cross with that."""

    def __init__(
        self,
        config: Config,
        load: Callable[[], Config],
        sources: SourceSet,
        swap: Callable[[Config], SeriesChanges],
    ) -> None:
        self.ok = True
        self.succeeded = self.failed = 0
        self.last_success = time.time()
        self._current = config
        self._load = load
        self._sources = sources
        self._swap = swap
        self._planned = sources.plan(config)
        self._thread = ThreadPoolExecutor(1, "reload")

    def start_sources(self) -> Future[None]:
        return self._thread.submit(lambda: self._sources.switch(self._planned))

    def reload(self) -> Future[Reloaded]:
        try:
            return self._thread.submit(self._reload)
        except RuntimeError:
            raise Unavailable("lpacfd is shutting down") from None

    def close(self) -> None:
        stopped = self._thread.submit(self._sources.stop)
        self._thread.shutdown()
        stopped.result()

    def _reload(self) -> Reloaded:
        try:
            loaded = self._load()
            fixed = {key: getattr(self._current, key) for key in NEED_RESTART}
            config = replace(loaded, **fixed)
            planned = self._sources.plan(config)
            changes = self._swap(config)
        except Exception as error:
            self.ok, self.failed = False, self.failed + 1
            unexpected = not isinstance(error, LpacfdError)
            log.error("Reload failed, and nothing has changed: %s", error, exc_info=unexpected)
            raise
        if self._current.token and not config.token:
            log.warning("The config no longer has a token, so requests need none")
        self._current, self._planned = config, planned
        self._sources.switch(planned)
        self.ok, self.succeeded, self.last_success = True, self.succeeded + 1, time.time()
        log.info("Reloaded the config")
        waiting = [key for key, value in fixed.items() if getattr(loaded, key) != value]
        if waiting:
            log.warning("The change to %s needs a restart", " and ".join(waiting))
        return Reloaded(waiting, changes)
