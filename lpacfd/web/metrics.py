"""`GET /metrics`: the daemon's own figures through prometheus-client, then every series'."""

import asyncio
import platform
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from aiohttp import web
from prometheus_client import CollectorRegistry, ProcessCollector, exposition
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, InfoMetricFamily, Metric
from prometheus_client.openmetrics import exposition as openmetrics
from prometheus_client.registry import Collector

from lpacfd import __version__
from lpacfd.engine.snapshot import FleetSnapshot
from lpacfd.readings.limits import Limits
from lpacfd.service import Health, ReceiverStatus, Service, SourceStatus
from lpacfd.web.series_metrics import SeriesRenderer

_TEXT = "text/plain; version=0.0.4; charset=utf-8"
_OPENMETRICS = "application/openmetrics-text; version=1.0.0; charset=utf-8"


def add_routes(app: web.Application, service: Service) -> None:
    renderer = SeriesRenderer()
    one_at_a_time = asyncio.Lock()

    async def metrics(request: web.Request) -> web.StreamResponse:
        as_openmetrics = "application/openmetrics-text" in request.headers.get("Accept", "")
        gzip = "gzip" in request.headers.get("Accept-Encoding", "")
        async with one_at_a_time:
            fleet = await asyncio.wrap_future(service.inspect(lambda engine: engine.fleet()))
            collector = _DaemonCollector(service.health(), service.config.limits, fleet)
            pieces = await asyncio.to_thread(_render, renderer, collector, as_openmetrics, gzip)
        response = web.StreamResponse(
            headers={"Content-Type": _OPENMETRICS if as_openmetrics else _TEXT}
        )
        if gzip:
            response.headers["Content-Encoding"] = "gzip"
        response.content_length = sum(map(len, pieces))
        await response.prepare(request)
        for piece in pieces if request.method == "GET" else ():
            await response.write(piece)
        return response

    app.router.add_get("/metrics", metrics)


def _render(
    renderer: SeriesRenderer, collector: "_DaemonCollector", as_openmetrics: bool, gzip: bool
) -> list[bytes]:
    registry = CollectorRegistry()
    registry.register(collector)
    ProcessCollector(registry=registry)
    series = renderer.render(collector.fleet, collector.health, as_openmetrics)
    # Last, because OpenMetrics text ends with an end mark.
    own = (openmetrics if as_openmetrics else exposition).generate_latest(registry)
    if not gzip:
        return [*series, own]
    # Piece by piece, since the whole text would take about 3 KB a series.
    packer = zlib.compressobj(1, wbits=31)
    return [*map(packer.compress, series), packer.compress(own), packer.flush()]


@dataclass(eq=False)
class _DaemonCollector(Collector):
    health: Health
    limits: Limits
    fleet: FleetSnapshot

    def collect(self) -> Iterator[Metric]:
        build = {"version": __version__, "python": platform.python_version()}
        yield InfoMetricFamily("lpacfd_build", "The running version.", value=build)
        for name, about, value in self._gauges():
            yield GaugeMetricFamily(f"lpacfd_{name}", about, value=value)
        yield CounterMetricFamily(
            "lpacfd_refused_batches",
            "Batches turned away for the sender to repeat, by a full queue or a failing disk.",
            value=self.health.refused_batches,
        )
        reloads = CounterMetricFamily("lpacfd_config_reloads", "Reloads tried.", labels=["result"])
        reloads.add_metric(["success"], self.health.reloads_succeeded)
        reloads.add_metric(["failure"], self.health.reloads_failed)
        yield reloads
        yield from source_metrics(self.health.sources)
        yield from receiver_metrics(self.health.receivers)

    def _gauges(self) -> Iterator[tuple[str, str, float]]:
        health = self.health
        yield "ready", "1 if readings are being taken.", health.not_ready is None
        yield "series", "Series being monitored.", len(self.fleet)
        yield "series_limit", "The most series that are taken.", self.limits.max_series
        yield (
            "expected_false_alarms_per_day",
            "What the series' false-alarm budgets add up to.",
            self.fleet.false_alarms_per_day,
        )
        yield "queue_readings", "Readings that wait for the engine.", health.queued_readings
        yield "queue_limit_readings", "The most that may wait.", self.limits.max_queued_readings
        yield "store_up", "0 while state cannot be written.", health.store_up
        yield "store_size_bytes", "Size of the state on disk.", health.store_bytes
        yield (
            "checkpoint_age_seconds",
            "How long the oldest reading that is in no checkpoint has waited.",
            health.checkpoint_age,
        )
        yield "config_last_reload_successful", "0 if the last reload failed.", health.reload_ok
        yield (
            "config_last_reload_success_timestamp_seconds",
            "When the config in force was loaded.",
            health.last_reload_success,
        )


def source_metrics(sources: Iterable[SourceStatus]) -> Iterator[Metric]:
    up = GaugeMetricFamily("lpacfd_source_up", "1 if connected.", labels=["source"])
    accepted = CounterMetricFamily(
        "lpacfd_observations", "Readings that reached their monitor.", labels=["source"]
    )
    dropped = CounterMetricFamily(
        "lpacfd_observations_dropped", "Readings that did not.", labels=["source", "reason"]
    )
    for source in sources:
        up.add_metric([source.name], source.up)
        accepted.add_metric([source.name], source.accepted)
        for reason, count in source.dropped.items():
            dropped.add_metric([source.name, reason], count)
    yield from (up, accepted, dropped)


def receiver_metrics(receivers: Iterable[ReceiverStatus]) -> Iterator[Metric]:
    deliveries = CounterMetricFamily(
        "lpacfd_alert_deliveries", "Attempts to deliver alerts.", labels=["receiver", "result"]
    )
    pending = GaugeMetricFamily(
        "lpacfd_alerts_pending", "Alerts that wait to be delivered.", labels=["receiver"]
    )
    age = GaugeMetricFamily(
        "lpacfd_alerts_pending_age_seconds",
        "How long the oldest of those has been overdue.",
        labels=["receiver"],
    )
    for receiver in receivers:
        age.add_metric([receiver.name], receiver.oldest_pending)
        deliveries.add_metric([receiver.name, "delivered"], receiver.delivered)
        deliveries.add_metric([receiver.name, "failed"], receiver.failures)
        deliveries.add_metric([receiver.name, "discarded"], receiver.discarded)
        pending.add_metric([receiver.name], receiver.pending)
    yield from (deliveries, pending, age)
