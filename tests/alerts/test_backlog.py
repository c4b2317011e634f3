import json
import random

import pytest
from msgspec.structs import replace

from lpacfd.alerts import backlog as backlog_module
from lpacfd.alerts.alertmanager import AlertmanagerBacklog, time_to_tell
from lpacfd.alerts.backlog import Backlog
from lpacfd.units import NS
from tests.alerts.cases import T0, incident


def drain(backlog, seconds=0):
    now, sent = T0 + seconds * NS, []
    while notices := backlog.next_notices(now):
        backlog.settle(notices, now)
        sent += notices
    return sent


def prompt_backlog():
    backlog = AlertmanagerBacklog()
    backlog.shown_for = 0
    return backlog


def told(notices):
    return [(notice.incident.id, "firing" if notice.firing else "resolved") for notice in notices]


def test_a_webhook_hears_both_ends_of_an_incident_that_it_missed():
    backlog = Backlog()
    for state in incident("a"), incident("a", ends_at=T0 + NS), incident("b"), incident("b"):
        backlog.offer(state)
    assert told(drain(backlog)) == [("a", "firing"), ("a", "resolved"), ("b", "firing")]
    assert backlog.take_progress() == {"a": None, "b": T0}
    assert (backlog.delivered, backlog.pending) == (3, 0)


@pytest.mark.parametrize("seed", range(20))
def test_a_webhook_hears_one_series_in_order_through_failures_and_restarts(seed):
    rng, backlog, heard = random.Random(seed), Backlog(), []
    stored, announced, story, flying = {}, {}, [], []
    for _ in range(400):
        step = rng.random()
        if step < 0.3:
            name, ending = str(len(story) // 2), len(story) % 2
            stored[name] = incident(name, ends_at=T0 if ending else None)
            backlog.offer(stored[name])
            story.append((name, "resolved" if ending else "firing"))
        elif step < 0.65:
            flying = backlog.next_notices(T0)
        elif step < 0.95:
            backlog.settle(flying, T0)
            heard, flying = heard + flying, []
        else:
            announced |= backlog.take_progress()
            backlog, flying = Backlog(), []
            for name, state in stored.items():
                if announced.get(name, T0):
                    backlog.offer(state, announced.get(name))
    assert told(heard + drain(backlog)) == story


def test_a_full_backlog_discards_the_oldest_missed_and_keeps_what_is_open(monkeypatch):
    monkeypatch.setattr(backlog_module, "MAX_MISSED", 2)
    backlog = Backlog()
    backlog.offer(incident("heard", ends_at=T0), announced_at=T0)
    backlog.offer(incident("open"))
    for name in "abcde":
        backlog.offer(incident(name, ends_at=T0))
    assert backlog.discarded == 3
    assert backlog.take_progress() == dict.fromkeys("abc")
    assert {name for name, _ in told(drain(backlog))} == {"heard", "open", "d", "e"}


def test_alertmanager_is_reminded_of_a_firing_alert_long_before_it_lapses():
    backlog = prompt_backlog()
    backlog.offer(incident("a"))
    (first,) = drain(backlog)
    assert drain(backlog, 29) == []
    (again,) = drain(backlog, 30)
    assert (first.ends_at, again.ends_at) == (T0 + 900 * NS, T0 + 930 * NS)
    assert backlog.delivered == 1


def test_alertmanager_is_reminded_of_a_resolution_for_five_minutes():
    backlog = prompt_backlog()
    backlog.offer(incident("a"))
    drain(backlog)
    backlog.offer(incident("a", ends_at=T0 + 5 * NS))
    assert told(drain(backlog, 5)) == told(drain(backlog, 300)) == [("a", "resolved")]
    assert drain(backlog, 400) == []


@pytest.mark.parametrize("arrives", [0, 298, 1000])
def test_alertmanager_shows_a_short_or_late_incident_past_its_groups_next_flush(arrives):
    backlog, ended = AlertmanagerBacklog(), incident("a", ends_at=T0 + 300 * NS)
    backlog.offer(incident("a") if arrives < 300 else ended)
    assert told(drain(backlog, arrives)) == [("a", "firing")]
    backlog.offer(ended)
    assert told(drain(backlog, arrives + 305)) == [("a", "firing")]
    assert backlog.age(T0 + (arrives + 305) * NS) == 0
    assert told(drain(backlog, arrives + 340)) == [("a", "resolved")]
    assert backlog.take_progress() == {"a": None}


@pytest.mark.parametrize(
    ("route", "receiver", "seconds"),
    [
        ("{}", "{email_configs: []}", 332),
        ("{group_interval: 10s, routes: [{routes: [{group_wait: 10m}]}]}", "{x_configs: []}", 662),
        ("{group_interval: 1m}", "{name: nobody}", 0),
        ("[", "{}", 332),
        ("{group_wait: soon}", "{x_configs: []}", 332),
    ],
)
def test_the_time_to_tell_comes_from_alertmanagers_own_config(route, receiver, seconds):
    status = {"config": {"original": f"route: {route}\nreceivers: [{receiver}]"}}
    assert time_to_tell(json.dumps(status).encode()) == pytest.approx(seconds * NS)


def test_a_mute_that_ends_while_its_alert_is_being_withdrawn_brings_the_alert_back():
    backlog = AlertmanagerBacklog()
    backlog.offer(incident("a"))
    drain(backlog)
    backlog.offer(incident("a", muted=True))
    withdrawal = backlog.next_notices(T0)
    assert told(withdrawal) == [("a", "resolved")]
    backlog.offer(incident("a"))
    backlog.settle(withdrawal, T0)
    assert told(drain(backlog, 1)) == told(drain(backlog, 40)) == [("a", "firing")]
    assert backlog.take_progress() == {"a": T0 + NS}


def test_a_reminder_never_revives_an_alert_that_ended_during_its_round():
    backlog = prompt_backlog()
    incidents = [incident(str(number)) for number in range(1000)]
    for state in incidents:
        backlog.offer(state)
    assert len(drain(backlog)) == 1000
    now = T0 + 30 * NS
    backlog.settle(backlog.next_notices(now), now)
    backlog.offer(replace(incidents[-1], ends_at=now))
    assert [status for name, status in told(drain(backlog, 30)) if name == "999"] == ["resolved"]


@pytest.mark.parametrize(("arrives", "then"), [(True, [("a", "resolved")]), (False, [])])
def test_an_alert_that_is_muted_on_its_way_is_withdrawn_if_it_arrives(arrives, then):
    backlog = prompt_backlog()
    backlog.offer(incident("a"))
    backlog.set_under_way(notices := backlog.next_notices(T0))
    backlog.offer(replace(incident("a"), muted=True))
    if arrives:
        backlog.settle(notices, T0)
    backlog.set_under_way([])
    assert told(drain(backlog)) == then
    assert backlog.pending == 0
