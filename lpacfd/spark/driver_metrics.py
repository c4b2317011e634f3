"""The Prometheus metrics of the job's driver."""

from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from lpacfd.config.schema import split_address
from lpacfd.detect.event import CHANGE_KINDS
from lpacfd.errors import LpacfdError
from lpacfd.readings.keys import series_id
from lpacfd.service import SourceStatus
from lpacfd.spark.driver import Driver
from lpacfd.web.metrics import receiver_metrics, source_metrics
from lpacfd.web.series_metrics import series_labels


def serve_metrics(driver: Driver, listen: str) -> None:
    registry = CollectorRegistry()
    registry.register(_DriverCollector(driver))
    host, port = split_address(listen)
    try:
        start_http_server(port, host, registry)
    except OSError as error:
        raise LpacfdError(
            f"cannot listen on {listen}: {error.strerror}; choose another with --listen"
        ) from None


class _DriverCollector(Collector):
    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    def collect(self) -> Iterator[Metric]:
        progress = self._driver.progress
        for name, about, value in (
            ("spark_batch", "The last micro-batch's number, or -1.", progress.batch),
            ("spark_batch_timestamp_seconds", "When it ended.", progress.batch_at),
            ("spark_batch_duration_seconds", "How long it took.", progress.batch_seconds),
            ("series", "Series being monitored.", progress.series),
        ):
            yield GaugeMetricFamily(f"lpacfd_{name}", about, value=value)
        source = SourceStatus("spark", accepted=progress.accepted, dropped=progress.dropped)
        yield from source_metrics([source])
        yield from receiver_metrics(progress.receivers)

        changes = CounterMetricFamily("lpacfd_changes", "Changes raised.", labels=["kind"])
        for kind in CHANGE_KINDS:
            changes.add_metric([kind], progress.events[kind])
        yield changes
        yield CounterMetricFamily(
            "lpacfd_known_changes", "Changes into known behaviour.", value=progress.events["known"]
        )
        yield CounterMetricFamily(
            "lpacfd_band_crossings", "Lag flags that settled.", value=progress.events["crossing"]
        )

        firing = GaugeMetricFamily("lpacfd_alert_firing", "1 for each series that is firing.")
        labels = {key: series_labels(key) for key in sorted(progress.firing)}
        uses = Counter(frozenset(own.items()) for own in labels.values())
        for key, own in labels.items():
            alike = uses[frozenset(own.items())] > 1
            firing.add_sample(firing.name, own | {"series_id": series_id(key)} if alike else own, 1)
        yield firing
