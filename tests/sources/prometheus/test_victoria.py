"""VictoriaMetrics as the server that is queried."""

import time

from lpacfd.config.load import config_from_mapping
from lpacfd.sources.prometheus.poller import Poller
from lpacfd.units import NS
from tests.sources.helpers import RecordingSink
from tests.support.environment import wait_for
from tests.support.servers import VictoriaMetrics


def test_points_within_its_latency_offset_are_the_real_ones(tmp_path):
    with VictoriaMetrics(tmp_path) as server:
        now = int(time.time())
        times = range(now - 60, now)
        lines = "".join(f"clock {when} {when * 1000}\n" for when in times)
        assert server.request("/api/v1/import/prometheus", lines.encode()).status == 204
        wait_for(
            lambda: (
                server.request("/internal/force_flush")
                and server.request("/api/v1/export?match[]=clock").body
            )
        )
        source = {"type": "prometheus", "url": server.url, "query": "last_over_time(clock[1s])"}
        config = config_from_mapping({"sources": [source | {"step": "1s", "backfill": "50s"}]})
        sink = RecordingSink()
        for latest in times[-10:]:
            Poller(config.sources[0], config, sink).poll(latest * 1000)
    assert sink.readings == [("clock", when * NS, when) for when in times]
