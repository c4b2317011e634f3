"""The Prometheus source: reads each step of a query once, and the history of each new series.

Steps are multiples of `step` since 1970, so every run asks for the same instants. Times are ms.
"""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator
from itertools import chain

from lpacfd.config.schema import Config
from lpacfd.config.sources import MAX_BACKFILL_STEPS, PrometheusSource
from lpacfd.formats.prometheus.query_result import QueryResult
from lpacfd.readings.batch import Batch
from lpacfd.readings.keys import SeriesKey
from lpacfd.service import Sink
from lpacfd.sources.prometheus.client import QueryClient, QueryFailed
from lpacfd.sources.prometheus.position import Position
from lpacfd.sources.retry import Backoff, Stopped, deliver

log = logging.getLogger(__name__)

_BACKFILL_WINDOWS = 8
_MAX_STEPS_A_QUERY = 10_000  # Prometheus refuses more than 11,000.
_POINTS_A_QUERY = 200_000
_SHORTEST_POLL_SECONDS = 0.5
_MAX_SERIES_AN_ANSWER = 100_000


def backfill_steps(source: PrometheusSource, config: Config) -> int:
    """By default, enough for the slowest of the monitors to learn its baseline."""
    if source.backfill is not None:
        return source.backfill.ns // source.step.ns
    from lpacfd.engine.rules import Rule

    rules = [rule for rule in (*config.monitors, Rule()) if not rule.ignore]
    longest = max(rule.window * max(rule.step or 0, source.step) for rule in rules)
    return min(round(_BACKFILL_WINDOWS * longest / source.step), MAX_BACKFILL_STEPS)


class Poller:
    def __init__(
        self,
        source: PrometheusSource,
        config: Config,
        sink: Sink,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._source = source
        self._sink = sink
        self._clock = clock
        self._client = QueryClient(source, config.limits)
        self._step = source.step_ms
        self._backfill = backfill_steps(source, config) * self._step
        self._max_series = max(config.limits.max_series, _MAX_SERIES_AN_ANSWER)
        # Small until an answer shows how many series there are.
        self._steps_a_query = 64
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=source.label, daemon=True)

    def start(self) -> None:
        self._report(False, "connecting")
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._client.interrupt()
        if self._thread.is_alive():
            self._thread.join(3)

    def _run(self) -> None:
        backoff = Backoff(0.5, 60.0)
        with contextlib.suppress(Stopped):
            while not self._stopping.is_set():
                latest = self._latest_step()
                try:
                    self._report(True, self.poll(latest))
                    backoff.reset()
                    due = (latest + self._step) / 1000 + self._source.delay
                    wait = min(
                        max(due - self._clock(), _SHORTEST_POLL_SECONDS), self._source.step + 1
                    )
                except QueryFailed as failure:
                    self._report(False, str(failure))
                    wait = backoff.next_wait()
                except Stopped:
                    raise
                except Exception as error:
                    log.exception("%s: the poll failed", self._source.label)
                    self._report(False, f"the poll failed with {type(error).__name__}")
                    wait = backoff.next_wait()
                self._stopping.wait(wait)

    def _latest_step(self) -> int:
        return round((self._clock() - self._source.delay) * 1000) // self._step * self._step

    def poll(self, latest: int) -> str:
        """Delivers all that is new up to this step. Returns a remark for the user, if any."""
        step = self._step
        position = Position.resume(self._sink.cursor(self._source.label))
        oldest = max(0, latest - self._backfill)
        first = oldest if position.through is None else (position.through // step + 1) * step
        # With nothing new, the last step is asked for again, to learn whether the server is up.
        first = min(max(first, latest - MAX_BACKFILL_STEPS * step), latest)
        if position.through is None:
            position.history_through = latest
        past = min(position.history_through // step * step, latest)
        answers = chain(self._answers(first, past), self._answers(max(first, past + step), latest))
        seen: set[SeriesKey] = set()
        remark = ""
        for result, last in answers:
            self._fill_in(
                [key for key in result.series if key not in seen], oldest, first, position
            )
            seen.update(result.series)
            position.through = max(last, position.through or 0)
            self._deliver(result, list(result.series), last, position, history=last <= past)
            position.forget(oldest, 2 * self._max_series)
            remark = result.warning or ("" if result.series else "the query matches no series")
            if last < latest:
                self._report(True, "reading history")
        return remark

    def _fill_in(self, keys: list[SeriesKey], oldest: int, first: int, position: Position) -> None:
        """The steps before `first` of those series that are new, or back after an absence."""
        step = self._step
        behind = [key for key in keys if position.reached(key) < first - step]
        if behind:
            since = (min(map(position.reached, behind)) // step + 1) * step
            for result, last in self._answers(max(since, oldest), first - step):
                present = [key for key in behind if key in result.series]
                for history in (True, False):
                    if alike := [key for key in present if position.is_newcomer(key) == history]:
                        self._deliver(result, alike, last, position, history)

    def _deliver(
        self,
        result: QueryResult,
        keys: list[SeriesKey],
        last: int,
        position: Position,
        history: bool,
    ) -> None:
        batch: Batch = result.batch({key: position.reached(key) for key in keys}, last)
        batch.history = history
        for key in keys:
            position.mark(key, last, history)
        deliver(self._sink, batch, self._source.label, position.cursor(), self._stopping)

    def _answers(self, first: int, last: int) -> Iterator[tuple[QueryResult, int]]:
        """The range in pieces that the server and our limits allow, each with its last step."""
        while first <= last:
            if self._stopping.is_set():
                raise Stopped
            steps = min(self._steps_a_query, (last - first) // self._step + 1)
            end = first + (steps - 1) * self._step
            try:
                result = self._query(first, end)
            except QueryFailed as failure:
                if not failure.try_less or steps == 1:
                    raise
                self._report(False, f"{failure}; asking for less at a time")
                self._steps_a_query = max(1, steps // 4)
                continue
            fitting = max(1, _POINTS_A_QUERY // max(1, len(result.series)))
            self._steps_a_query = min(2 * self._steps_a_query, fitting, _MAX_STEPS_A_QUERY)
            yield result, end
            first = end + self._step

    def _query(self, first: int, last: int) -> QueryResult:
        result = self._client.query(first, last)
        if len(result.series) > self._max_series:
            why = f"the query matches over {self._max_series:,} series; narrow it"
            raise QueryFailed(why, try_less=True)
        return result

    def _report(self, up: bool, detail: str) -> None:
        if not self._stopping.is_set():
            where = f"{self._source.endpoint}: " if detail else ""
            self._sink.report(self._source.label, up, where + detail)
