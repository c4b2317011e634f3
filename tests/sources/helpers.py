"""A publisher, a sink that can be made to refuse, and short ways to read a daemon."""

import contextlib
import json
import re
import threading
from collections import Counter
from concurrent.futures import Future

import yaml
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from lpacfd.config.load import config_from_mapping
from lpacfd.errors import Unavailable
from lpacfd.readings.batch import Receipt
from lpacfd.readings.keys import split_key
from lpacfd.sources.build import build_source
from tests.support.environment import ROOT, wait_for

LONG_QUEUE = "allow_anonymous true\nmax_queued_messages 0"


def mqtt_source(broker, *topics, **settings):
    return {"type": "mqtt", "url": f"mqtt://{broker.address}", "topics": list(topics)} | settings


def publish(broker, messages, qos=1, retain=False):
    """Returns once the broker has each (topic, payload). A dict is sent as JSON."""
    client = Client(CallbackAPIVersion.VERSION2)
    client.max_inflight_messages_set(0)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    try:
        wait_for(client.is_connected, "the publisher to connect")
        for count, (topic, payload) in enumerate(messages, 1):
            body = json.dumps(payload) if isinstance(payload, dict) else payload
            sent = client.publish(topic, body, qos, retain)
            if count % 1000 == 0:
                sent.wait_for_publish(120)
        sent.wait_for_publish(120)
        assert sent.is_published()
    finally:
        client.disconnect()
        client.loop_stop()


def documented_configs(page):
    text = (ROOT / "docs" / "feeds" / page).read_text(encoding="utf-8")
    return [yaml.safe_load(block) for block in re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)]


def source_status(daemon, name):
    return next(one for one in daemon.get("/api/v1/status")["sources"] if one["name"] == name)


def wait_until_up(daemon, *names):
    for name in names:
        wait_for(lambda name=name: source_status(daemon, name)["up"], f"{name} to connect")


def account(daemon, name, received):
    """Accepted, and dropped by reason, once they add up to what was sent."""

    def settled():
        status = source_status(daemon, name)
        return status["accepted"] + sum(status["dropped"].values()) >= received and status

    status = wait_for(settled, f"{name} to account for {received} values")
    assert status["accepted"] + sum(status["dropped"].values()) == received
    return status["accepted"], status["dropped"]


def series_of(daemon, **labels):
    """By name, the series that have these labels."""
    listed = daemon.get("/api/v1/series")["series"]
    return {one["series"]: one for one in listed if labels.items() <= one["labels"].items()}


def values_of(daemon, series):
    return daemon.get(f"/api/v1/series/{series['id']}")["history"]["values"]


class RecordingSink:
    """Keeps what it is given. `mood` makes it refuse at once, fail later, or never answer."""

    def __init__(self):
        self.mood = "take"
        self.readings = []
        self.batches = []
        self.silent = []
        self.drops = Counter()
        self.turned_away = 0
        self.up, self.detail = False, ""
        self._cursor = None
        self._lock = threading.Lock()

    @property
    def values(self):
        with self._lock:
            return [value for _, _, value in self.readings]

    def submit(self, batch, source, cursor=None):
        future, mood = Future(), self.mood
        if mood != "take":
            self.turned_away += 1
            if mood == "refuse":
                raise Unavailable("the queue is full")
            if mood == "fail":
                future.set_exception(Unavailable("the disk is full"))
            return future
        names = [split_key(key)[0] for key in batch.keys]
        with self._lock:
            self._cursor = cursor or self._cursor
            self.batches.append(batch)
            self.drops.update(batch.drops.counts)
            self.readings += zip(
                [names[code] for code in batch.series],
                batch.times.tolist(),
                batch.values.tolist(),
                strict=True,
            )
        future.set_result(Receipt(len(batch), batch.drops))
        return future

    def retire(self, silent, mistaken):
        self.silent += silent

    def cursor(self, source):
        return self._cursor

    def report(self, source, up, detail=""):
        self.up, self.detail = up, detail


@contextlib.contextmanager
def running(settings, sink, **config):
    """The source alone, in this process."""
    parsed = config_from_mapping({"sources": [settings], **config})
    source = build_source(parsed.sources[0], parsed, sink)
    source.start()
    try:
        yield source
    finally:
        source.stop()
