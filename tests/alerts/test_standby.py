"""Two daemons on one broker and one Alertmanager."""

import signal
import time

from tests.alerts.signals import calm_then_ringing
from tests.sources.helpers import LONG_QUEUE, mqtt_source, publish, wait_until_up
from tests.support.environment import wait_for
from tests.support.servers import Alertmanager, Daemon, Mosquitto
from tests.support.webhook import Webhook


def test_a_standby_gives_one_notification_and_no_gap_when_the_other_daemon_dies(tmp_path):
    def send(values):
        publish(broker, [("plant/pump", {"time": next(times), "flow": each}) for each in values])

    def delivered(daemon):
        return daemon.get("/api/v1/status")["receivers"][0]["delivered"]

    def shown():
        (alert,) = alertmanager.alerts()
        return alert

    times, values = iter(range(int(time.time()) - 10_000, 2**40)), calm_then_ringing(1500)
    alertmanager = Alertmanager(tmp_path)
    with Mosquitto(tmp_path, LONG_QUEUE) as broker, Webhook() as person:
        pager = {"name": "pager", "webhook_configs": [{"url": person.url}]}
        route = {"receiver": "pager", "group_wait": "0s", "group_interval": "200ms"}
        alertmanager.write_config({"route": route, "receivers": [pager]})
        config = {
            "sources": [mqtt_source(broker, "plant/#", name="mqtt", time_field="time")],
            "monitors": [{"baseline": "pinned"}],
            "alerts": [{"type": "alertmanager", "urls": [alertmanager.url], "resend_every": "1s"}],
        }
        with (
            alertmanager,
            Daemon(tmp_path, config, name="first") as first,
            Daemon(tmp_path, config, name="second") as second,
        ):
            for daemon in first, second:
                wait_until_up(daemon, "mqtt")
            send(values[:2000])
            wait_for(lambda: delivered(first) and delivered(second), "both to alert")
            person.wait(1)
            first.stop(signal.SIGKILL)

            last = shown()
            wait_for(lambda: shown()["endsAt"] != last["endsAt"], "the standby to renew it")
            assert len(person.taken) == 1
            send(values[:1500])
            person.wait(2)
    told = [(alert["status"], alert["labels"]) for each in person.taken for alert in each["alerts"]]
    assert told == [("firing", last["labels"]), ("resolved", last["labels"])]
