"""The crash test through Mosquitto. `make crash-test` runs it at full length."""

import random
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.product.test_crash import CONFIG, FULL
from tests.sources.helpers import LONG_QUEUE, mqtt_source, publish, source_status, wait_until_up
from tests.support.environment import wait_for
from tests.support.feeds import START, events_of, series_of, signal_of
from tests.support.servers import Daemon, Mosquitto

SERIES, KILLS, LENGTH = (100, 20, 4000) if FULL else (20, 3, 3000)
FIELDS = 10
"""Series in one message."""


def messages():
    signals = [signal_of(n, LENGTH, LENGTH * 2 // 3 if n % 3 else None) for n in range(SERIES)]
    return [
        (f"plant/{first}", {f"s{n}": signals[n][at] for n in range(first, first + FIELDS)} | time)
        for at in range(LENGTH)
        for time in [{"t": START + at}]
        for first in range(0, SERIES, FIELDS)
    ]


def outcome(daemon, broker):
    """A last message shows when all before it are in. Batches decide the order across series."""
    publish(broker, [("plant/end", {"t": START, "end": 0})])
    wait_for(lambda: "end" in series_of(daemon), "the last message", 400)
    return series_of(daemon), sorted(events_of(daemon), key=lambda event: event["id"])


@pytest.mark.crash
@pytest.mark.parametrize("protocol", ["3.1.1", "5"] if FULL else ["3.1.1"])
def test_kills_at_random_moments_change_no_result(tmp_path, protocol):
    feed, dice = messages(), random.Random(6)
    with Mosquitto(tmp_path, LONG_QUEUE) as broker:
        source = mqtt_source(broker, "plant/#", time_field="t", protocol=protocol)
        config = CONFIG | {"sources": [source]}
        with Daemon(tmp_path, config, name="calm") as calm:
            wait_until_up(calm, "mqtt")
            publish(broker, feed)
            wanted_series, wanted_events = outcome(calm, broker)
        assert {"crossing", "structure"} <= {event["kind"] for event in wanted_events}
        assert len(wanted_series) == SERIES + 1

        # Each life is sent a share of the feed, and ends once it has taken a random part of that.
        share = len(feed) // KILLS
        with Daemon(tmp_path, config, name="killed") as daemon, ThreadPoolExecutor(1) as pool:
            wait_until_up(daemon, "mqtt")
            for life in range(KILLS):
                sending = pool.submit(publish, broker, feed[life * share : (life + 1) * share])
                taken = dice.randint(1, share * FIELDS // 2)
                wait_for(lambda taken=taken: source_status(daemon, "mqtt")["accepted"] >= taken)
                assert daemon.stop(signal.SIGKILL) == -signal.SIGKILL
                sending.result()
                daemon.start()
            assert outcome(daemon, broker) == (wanted_series, wanted_events)
            assert "Traceback" not in daemon.log
