"""When news is ready to be told, and the log's lines, which a storm would otherwise drown."""

import logging
from collections import Counter
from typing import NamedTuple

from lpacfd.alerts.machines import machine_of
from lpacfd.alerts.telling import Site, raw_summary
from lpacfd.engine.events import SeriesEvent
from lpacfd.readings.keys import SeriesKey, display_name
from lpacfd.store.incident import Incident
from lpacfd.units import NS, rfc3339

log = logging.getLogger(__name__)

STORM_MACHINES = 5
"""News of more machines than this at once is a storm."""
STORM_SERIES = 30
"""And so is news of more series than this."""

_LEAST_LULL = 3 * NS  # silence is noticed once a second
_LEAST_PATIENCE = 60 * NS
_LOG_WAIT = NS


def is_storm(machines: int, series: int) -> bool:
    return machines > STORM_MACHINES or series > STORM_SERIES


def has_abated(first: int, last: int, now: int, wait: int) -> bool:
    """A storm is told once it has paused for `wait`, or has gone on for four times that."""
    # Distances, so that a clock that was set back holds nothing up.
    paused = abs(now - last) >= max(wait, _LEAST_LULL)
    return paused or abs(now - first) >= max(4 * wait, _LEAST_PATIENCE)


class _Line(NamedTuple):
    key: SeriesKey
    level: int
    verb: str
    detail: str


class NewsLog:
    """A line for each change or silence, a second later; or one line for a storm of them."""

    def __init__(self) -> None:
        self._lines: list[_Line] = []
        self._counts: Counter[str] = Counter()
        self._keys: set[SeriesKey] = set()
        self._level = self._first = self._last = 0

    def add(self, news: SeriesEvent | Incident, now: int) -> None:
        line = _line_of(news)
        if not self._counts:
            self._first = now
        self._last, self._level = now, max(self._level, line.level)
        self._counts[line.verb] += 1
        self._keys.add(line.key)
        if len(self._keys) <= STORM_SERIES:
            self._lines.append(line)

    def flush(self, site: Site, now: int | None = None) -> None:
        """Write what is ready, or without `now` everything."""
        machines = {machine_of(line.key, site.machine_labels) for line in self._lines}
        if is_storm(len(machines), len(self._keys)):
            if now is not None and not has_abated(self._first, self._last, now, _LOG_WAIT):
                return
            tally = ", ".join(f"{count:,} {verb}" for verb, count in self._counts.items())
            example = display_name(self._lines[0].key)
            log.log(self._level, "Many series at once, such as %s: %s", example, tally)
        elif now is not None and abs(now - self._first) < _LOG_WAIT:
            return
        else:
            for line in self._lines:
                log.log(line.level, "%s %s%s", display_name(line.key), line.verb, line.detail)
        self._lines, self._counts, self._keys, self._level = [], Counter(), set(), 0


def _line_of(news: SeriesEvent | Incident) -> _Line:
    if isinstance(news, Incident):
        if not news.is_open:
            return _Line(news.key, logging.INFO, "resumed", f" [incident {news.id}]")
        detail = f": {raw_summary(news)} [incident {news.id}]"
        return _Line(news.key, logging.WARNING, f"turned {news.cause}", detail)
    detail = f": {news.summary} [event {news.id}]"
    if not news.is_change:
        return _Line(news.key, logging.INFO, "recovered", detail)
    detail = f" ({news.kind}) at about {rfc3339(news.start_time // NS * NS)}{detail}"
    return _Line(news.key, logging.WARNING, "changed", detail)
