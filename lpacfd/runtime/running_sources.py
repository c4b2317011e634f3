"""The sources that are running, and how a reload changes them."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from lpacfd.config.schema import Config
from lpacfd.runtime.accounts import Accounts
from lpacfd.service import Sink, Source
from lpacfd.sources.build import build_source


@dataclass(frozen=True)
class Planned:
    source: Source
    settings: object
    """All that it was built from. While they stay equal, it keeps its connection."""
    config: Config


class SourceSet:
    def __init__(
        self, sink: Sink, accounts: Accounts, extra: Iterable[Callable[[Sink], Source]]
    ) -> None:
        self._sink = sink
        self._accounts = accounts
        self._extra = [build(sink) for build in extra]
        self._started_extra: list[Source] = []
        self._running: Mapping[str, Planned] = {}

    def plan(self, config: Config) -> dict[str, Planned]:
        """Build what `config` asks for and is not yet running. Opens and changes nothing."""
        planned = {}
        for entry in config.sources:
            running = self._running.get(entry.label)
            settings = (entry, config.timezone, config.limits)
            if running and running.settings == settings:
                planned[entry.label] = replace(running, config=config)
            else:
                planned[entry.label] = Planned(
                    build_source(entry, config, self._sink), settings, config
                )
        return planned

    def switch(self, planned: Mapping[str, Planned]) -> None:
        old, self._running = self._running, planned
        kept = {name for name in old.keys() & planned if old[name].source is planned[name].source}
        _stop([each.source for name, each in old.items() if name not in kept])
        self._accounts.close(old.keys() - planned.keys())
        for name, each in planned.items():
            if name not in kept:
                with self._accounts.opening(name):
                    each.source.start()
            elif adopt := getattr(each.source, "adopt", None):
                adopt(each.config)
        while self._extra:
            self._started_extra.append(self._extra.pop())
            self._started_extra[-1].start()

    def stop(self) -> None:
        _stop([*self._started_extra, *(each.source for each in self._running.values())])
        self._running, self._started_extra = {}, []


def _stop(sources: list[Source]) -> None:
    """All at once, since each may take a few seconds."""
    if sources:
        with ThreadPoolExecutor(len(sources)) as pool:
            list(pool.map(lambda source: source.stop(), sources))
