"""What a log entry does to the engine, and what it leaves for the store to keep."""

from dataclasses import dataclass, field

from lpacfd.engine.engine import Engine, Outcome
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.history import History
from lpacfd.readings.keys import SeriesKey
from lpacfd.store.log import Entry, Lesson, Readings


@dataclass
class Unsettled:
    """Results that so far exist only in memory. After a crash, the log gives them again."""

    events: list[SeriesEvent] = field(default_factory=list)
    snapshots: dict[str, History] = field(default_factory=dict)
    removed: list[SeriesKey] = field(default_factory=list)
    urgent: bool = False
    """There is more here than crossings, which can wait to be stored in bulk."""

    def add(self, outcome: Outcome) -> None:
        self.events += outcome.events
        self.snapshots |= outcome.snapshots
        if outcome.snapshots or any(event.kind != "crossing" for event in outcome.events):
            self.urgent = True

    def forget(self, keys: list[SeriesKey]) -> None:
        self.removed += keys
        self.urgent = self.urgent or bool(keys)


def apply_entry(engine: Engine, entry: Entry, sequence: int, results: Unsettled) -> None:
    engine.clock = max(engine.clock, entry.clock)
    if isinstance(entry, Readings):
        admitted = engine.admit(entry.batch(), replaying=True)
        results.add(engine.feed(admitted, entry.arrival, entry.clock, sequence))
    elif isinstance(entry, Lesson):
        engine.review(entry.event.key, entry.event, entry.verdict, sequence)
    elif entry.action in ("pause_learning", "resume_learning"):
        # A series that is born under a mute is paused ahead of the readings that would make it.
        engine.create(entry.keys)
        for key in entry.keys:
            engine.set_learning(key, entry.action == "resume_learning", sequence)
    elif entry.action == "flush":
        results.add(engine.flush(entry.keys, sequence))
    elif entry.action == "relearn":
        for key in entry.keys:
            engine.relearn(key, sequence)
    else:
        for key in entry.keys:
            engine.remove(key, sequence)
        results.forget([key for key in entry.keys if key not in engine])


def weight(entry: Entry) -> int:
    """Roughly its bytes before compression, plus a charge for the time a replay spends on it."""
    readings = len(entry.values) // 8 if isinstance(entry, Readings) else 0
    keys = 1 if isinstance(entry, Lesson) else len(entry.keys)
    return 4096 + 20 * readings + 48 * keys
