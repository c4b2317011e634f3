"""One engine's share of the series, from one micro-batch to the next."""

from collections.abc import Iterable
from dataclasses import dataclass

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from lpacfd.engine.engine import Condition, Engine
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.rules import Rule
from lpacfd.errors import InputError
from lpacfd.readings.keys import SeriesKey
from lpacfd.readings.limits import Limits
from lpacfd.spark.chunks import in_time_order, read_chunks
from lpacfd.spark.state import Head, read_state, write_state
from lpacfd.units import NS

Result = tuple[str, str]
"""`event` and an event as the API has it, or `report` and a `Report`; both as JSON."""

_SHORT_PAUSE = 60 * NS


@dataclass(frozen=True)
class Plan:
    rules: tuple[Rule, ...]
    limits: Limits
    buckets: int


class Report(Struct):
    """What a driver needs of a micro-batch, for its metrics and alerts."""

    series: int
    accepted: int
    dropped: dict[str, int]
    problems: list[str]
    crossings: int
    events: list[SeriesEvent]
    """Those that are not crossings."""
    conditions: dict[SeriesKey, Condition]
    """Of the series that are troubled."""
    removed: list[SeriesKey]


class Bucket:
    def __init__(self, plan: Plan, state: bytes | None = None) -> None:
        # No page draws the readings here, and they would be a third of the state.
        rules = [replace(rule, history=False) for rule in (*plan.rules, Rule())]
        self._engine = Engine(rules, plan.limits)
        self._head, saved = read_state(state) if state else (Head(plan.buckets), ())
        if self._head.buckets != plan.buckets:
            raise InputError(
                f"the checkpoint was made with {self._head.buckets} buckets, not {plan.buckets}; "
                f"go on with {self._head.buckets}, or start a new checkpoint"
            )
        self._removed = [series.key for series in saved if not self._engine.restore(series)]

    def take(self, packed: Iterable[bytes], now: int, last: bool = False) -> list[Result]:
        """Feed a micro-batch. After the `last`, open grid cells are closed."""
        chunks, engine = read_chunks(packed), self._engine
        clock = self._advance(now, min(now, max(chunk.newest for chunk in chunks)))
        outcome = engine.ingest(in_time_order(chunks), now, clock)
        # Only after the readings, which may have waited in their source for any length of time.
        sweep = engine.sweep(clock)
        events = outcome.events + engine.flush(None if last else sweep.stale + sweep.expired).events
        for key in sweep.expired:
            engine.remove(key)
        notable = [event for event in events if event.kind != "crossing"]
        report = Report(
            series=len(engine),
            accepted=outcome.receipt.accepted,
            dropped=outcome.receipt.drops.counts,
            problems=outcome.receipt.drops.problems,
            crossings=len(events) - len(notable),
            events=notable,
            conditions=engine.troubled(),
            removed=[key for key in self._removed if key not in engine] + sweep.expired,
        )
        results = [("event", msgspec.json.encode(event.to_json()).decode()) for event in events]
        return [*results, ("report", msgspec.json.encode(report).decode())]

    def save(self) -> bytes:
        return write_state(self._head, map(self._engine.dump, self._engine.keys()))

    def _advance(self, now: int, newest: int) -> float:
        """A long pause may be downtime, so it counts only as far as the readings have moved on."""
        head = self._head
        pause = min(now - head.now, max(_SHORT_PAUSE, newest - head.newest)) if head.now else 0
        self._head = Head(head.buckets, head.clock + max(pause, 0) / NS, now, newest)
        return self._head.clock
