"""Delivery to real Alertmanagers."""

import signal

import pytest

from lpacfd.config.alerts import AlertmanagerConfig
from lpacfd.config.values import Secret
from lpacfd.readings.keys import series_id, series_key
from lpacfd.units import Duration
from tests.alerts.cases import FAN, PUMP, Standing, event
from tests.support.environment import wait_for
from tests.support.servers import Alertmanager
from tests.support.webhook import Webhook


@pytest.fixture
def alertmanager(tmp_path):
    with Alertmanager(tmp_path) as server:
        yield server


def to(*urls, **keys):
    return AlertmanagerConfig(urls=tuple(map(Secret, urls)), **keys)


def test_every_listed_peer_shows_the_alert_and_resolves_it(owner, alertmanager, tmp_path):
    dead = Alertmanager(tmp_path, "dead")
    with Alertmanager(tmp_path, "peer") as peer:
        urls = dead.url, f"{alertmanager.url}/", f"{peer.url}/api/v2/alerts"
        change = owner.start(to(*urls, labels={"severity": "page"})).fire()
        for server in alertmanager, peer:
            (alert,) = wait_for(server.alerts)
            assert alert["labels"] == {
                "alertname": "LpacfdChange",
                "series": "vibration",
                "pump": "3",
                "kind": "structure",
                "incident": change.id,
                "severity": "page",
            }
            assert alert["annotations"]["summary"] == change.summary
            assert alert["annotations"]["lags"] == "2, 1"
            assert alert["generatorURL"].endswith(f"/#/series/{series_id(PUMP)}?event={change.id}")
        owner.resolve()
        wait_for(lambda: not alertmanager.alerts() and not peer.alerts())


def test_any_labels_are_accepted_and_none_is_lost(owner, alertmanager):
    own = {"a.b": "1", "a_b": "2", "9é": "3", "kind": "4", "exported_kind": "5", "": '"6"\n<b>'}
    own["__name__"] = "7"
    change = owner.start(to(alertmanager.url)).fire(series_key("Größe {x}", own))
    (alert,) = wait_for(alertmanager.alerts)
    assert alert["labels"] == {
        "alertname": "LpacfdChange",
        "series": "Größe {x}",
        "kind": "structure",
        "incident": change.id,
        "severity": "warning",
        "exported_a_b": "1",
        "a_b": "2",
        "_9_": "3",
        "exported_exported_kind": "4",
        "exported_kind": "5",
        "exported___name__": "7",
        "_": '"6"\n<b>',
    }


def test_a_restarted_alertmanager_is_told_again(owner, alertmanager):
    owner.start(to(alertmanager.url, resend_every=Duration(1))).fire()
    (before,) = wait_for(alertmanager.alerts)
    owner.step(event("level", summary="It rose."))
    alertmanager.stop(signal.SIGKILL)
    alertmanager.start()
    (after,) = wait_for(alertmanager.alerts)
    assert (after["fingerprint"], after["startsAt"]) == (before["fingerprint"], before["startsAt"])
    assert "It rose." in after["annotations"]["description"]


def test_an_incident_that_came_and_went_in_an_outage_reaches_a_person(owner, tmp_path):
    alertmanager = Alertmanager(tmp_path)
    change = owner.start(to(alertmanager.url)).fire()
    owner.resolve()
    owner.wait(failures=1)
    owner.start(to(alertmanager.url))
    with Webhook() as person:
        pager = {"name": "pager", "webhook_configs": [{"url": person.url, "send_resolved": False}]}
        route = {"receiver": "pager", "group_wait": "1s"}
        alertmanager.write_config({"route": route, "receivers": [pager]})
        with alertmanager:
            (alert,) = person.wait(1)[0]["alerts"]
    assert (alert["status"], alert["labels"]["incident"]) == ("firing", change.id)
    assert "The incident ended at" in alert["annotations"]["description"]


def test_short_incidents_reach_a_person_though_their_group_has_just_been_flushed(owner, tmp_path):
    def told():
        alerts = [alert for message in person.taken for alert in message["alerts"]]
        return {alert["labels"]["incident"] for alert in alerts if alert["status"] == "firing"}

    alertmanager = Alertmanager(tmp_path)
    with Webhook() as person:
        pager = {"name": "pager", "webhook_configs": [{"url": person.url, "send_resolved": False}]}
        route = {"receiver": "pager", "group_wait": "0s", "group_interval": "1s"}
        alertmanager.write_config({"route": route, "receivers": [pager]})
        with alertmanager:
            changes = [owner.start(to(alertmanager.url)).fire(FAN)]
            person.wait(1)
            for _ in range(30):
                changes.append(owner.fire())
                owner.resolve()
            wait_for(lambda: told() == {change.id for change in changes}, "every incident")
            wait_for(lambda: len(alertmanager.alerts()) == 1, "the short ones to end")


def test_a_mute_withdraws_an_alert_and_its_end_brings_it_back(owner, alertmanager):
    change = owner.start(to(alertmanager.url)).fire()
    wait_for(alertmanager.alerts)
    owner.mute(PUMP)
    wait_for(lambda: not alertmanager.alerts(), "the withdrawal")
    owner.mute()
    (alert,) = wait_for(alertmanager.alerts)
    assert alert["labels"]["incident"] == change.id


def test_a_whole_fleet_that_falls_silent_arrives(owner, alertmanager):
    owner.start(to(alertmanager.url))
    for number in range(1000):
        owner.series[series_key("t", {"n": str(number)})] = Standing("stale", alert_on_stale=True)
    owner.step()
    owner.wait(delivered=1000)
    alerts = alertmanager.alerts()
    assert len(alerts) == 1000
    assert {alert["labels"]["alertname"] for alert in alerts} == {"LpacfdSeriesStale"}
