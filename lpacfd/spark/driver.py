"""What the job's driver does with the buckets' reports: it alerts, and keeps the figures."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import msgspec

from lpacfd.alerts.alerting import Alerting
from lpacfd.config.schema import Config
from lpacfd.engine.engine import Condition
from lpacfd.engine.events import SeriesEvent
from lpacfd.engine.rules import Rule
from lpacfd.readings.batch import Drops
from lpacfd.readings.keys import SeriesKey, split_key
from lpacfd.service import ReceiverStatus
from lpacfd.spark.bucket import Report
from lpacfd.store.database import Database
from lpacfd.store.saved_incidents import read_open

log = logging.getLogger(__name__)


@dataclass
class DriverCounts:
    """Counts are since the driver started."""

    batch: int = -1
    batch_at: float = 0.0
    batch_seconds: float = 0.0
    series: int = 0
    accepted: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    events: Counter[str] = field(default_factory=Counter)
    firing: frozenset[SeriesKey] = frozenset()
    receivers: Sequence[ReceiverStatus] = ()


class _Reported:
    """Stands in for the engine, as the last micro-batch's reports describe it."""

    def __init__(self, rules: Sequence[Rule], reports: Sequence[Report] = ()) -> None:
        self._rules = (*rules, Rule())
        self._known = bool(reports)
        self._troubled = {key: c for report in reports for key, c in report.conditions.items()}
        self._removed = {key for report in reports for key in report.removed}

    def troubled(self) -> Mapping[SeriesKey, Condition]:
        return self._troubled

    def condition(self, key: SeriesKey) -> Condition | None:
        rule = next((rule for rule in self._rules if rule.matches(*split_key(key))), None)
        if rule is None or key in self._removed:
            return None
        # Until there is a report nothing is known, so no alert may end.
        status, firing = ("live", False) if self._known else ("stale", True)
        untroubled = Condition(
            status,
            firing,
            True,
            rule.hold,
            rule.alert_on_stale,
            rule.alert_on_flat,
            rule.alert_on_out_of_range,
        )
        return self._troubled.get(key, untroubled)


class Driver:
    """Spark's thread calls `take`, and the main thread `tick`."""

    def __init__(self, config: Config, folder: Path) -> None:
        self._rules = config.monitors
        self._lock = threading.Lock()
        self._database = Database(folder)
        if self._database.exists():
            self._database.check()
        # Spark's checkpoint moves on once `take` returns, so its alerts must be on the disk.
        self._database.open("full")
        # A job has no page to link to.
        linkless = msgspec.structs.replace(config, external_url=None)
        self._alerting = Alerting(self._database.connection, linkless)
        self._reported = _Reported(self._rules)
        self.progress = DriverCounts()
        self.tick()

    def take(self, batch: int, reports: Sequence[Report], seconds: float) -> None:
        """A micro-batch that is run again raises no alert twice."""
        events = [event for report in reports for event in report.events]
        drops = Drops()
        for report in reports:
            drops.merge(Drops(report.dropped, report.problems))
        with self._lock:
            if reports:
                self._reported = _Reported(self._rules, reports)
            self._alert(events)
            last = self.progress
            kinds = Counter(event.tally for event in events)
            kinds["crossing"] = sum(report.crossings for report in reports)
            self.progress = replace(
                last,
                batch=batch,
                batch_at=time.time(),
                batch_seconds=seconds,
                series=sum(report.series for report in reports) if reports else last.series,
                accepted=last.accepted + sum(report.accepted for report in reports),
                dropped=last.dropped + Counter(drops.counts),
                events=last.events + kinds,
            )
        if drops.counts.keys() - last.dropped.keys():
            log.warning("Dropped readings, %s: %s", drops.counts, "; ".join(drops.problems[:3]))

    def tick(self) -> None:
        with self._lock:
            self._alert([])

    def close(self) -> None:
        with self._lock:
            with self._database.writing:
                self._alerting.close()
            self._database.close()

    def _alert(self, events: Sequence[SeriesEvent]) -> None:
        now = time.time_ns()
        try:
            with self._database.transaction() as connection:
                self._alerting.record(events, self._reported, now)
                self._alerting.tick(self._reported, now)
                firing = frozenset(each.key for each in read_open(connection))
        except Exception:
            self._alerting.rolled_back()
            raise
        self._alerting.dispatch()
        self.progress = replace(self.progress, firing=firing, receivers=self._alerting.statuses())
