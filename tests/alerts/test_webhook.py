import base64
import logging
import socket
import ssl
import threading
import time

import pytest
import trustme

from lpacfd.alerts import backlog, courier
from lpacfd.config.alerts import WebhookConfig
from lpacfd.config.endpoint import ClientTls
from lpacfd.config.values import ConfigPath, Secret
from lpacfd.readings.keys import series_id
from lpacfd.store import outbox
from lpacfd.units import NS, Duration
from tests.alerts.cases import FAN, PUMP, Standing, event
from tests.support.environment import wait_for
from tests.support.webhook import Webhook


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(courier, "_FIRST_RETRY", 0.001)
    monkeypatch.setattr(courier, "_LONGEST_RETRY", 0.05)


@pytest.fixture
def hook():
    with Webhook() as hook:
        yield hook


def to(hook, path="/hook", **keys):
    return WebhookConfig(url=Secret(hook.url + path), **keys)


def story(notices):
    return [(notice["id"], notice["status"]) for notice in notices]


def both_ends(*changes):
    return [(change.id, status) for change in changes for status in ("firing", "resolved")]


def test_a_change_fires_and_resolves_and_leaves_nothing_behind(owner, hook):
    change = owner.start(to(hook)).fire()
    assert owner.alerting.firing_ids() == {series_id(PUMP)}
    owner.resolve()
    firing, resolved = hook.wait(2)
    assert story([firing, resolved]) == both_ends(change)
    assert (firing["summary"], firing["lags"]) == (change.summary, [2, 1])
    assert (firing["series"], firing["labels"]) == ("vibration", {"pump": "3"})
    assert firing["url"] == f"{owner.base_url}/#/series/{series_id(PUMP)}?event={change.id}"
    assert firing["event"] == change.to_json()
    assert (firing["ends_at"], resolved["resolution"]) == (None, "relearned")
    owner.wait(delivered=2)
    owner.step()
    assert not owner.alerting.firing_ids()
    assert owner.rows("incidents") == owner.rows("outbox") == 0


def test_incidents_outlast_an_outage_and_a_restart(owner):
    hook = Webhook()
    first = owner.start(to(hook)).fire()
    owner.resolve()
    second = owner.fire()
    assert owner.wait(failures=2).pending == 2
    owner.start(to(hook)).resolve()
    with hook:
        assert story(hook.wait(4)) == both_ends(first, second)


def test_a_restart_that_replays_the_event_repeats_nothing(owner, hook):
    change = owner.start(to(hook)).fire()
    hook.wait(1)
    owner.start(to(hook)).step(change)
    owner.resolve()
    owner.start(to(hook)).step(change)
    last = owner.fire(FAN)
    assert story(hook.wait(3)) == [*both_ends(change), (last.id, "firing")]


def test_a_receiver_that_hangs_delays_no_other(owner, hook):
    release = threading.Event()
    with Webhook(lambda _: release.wait(300) and 200) as stuck:
        change = owner.start(to(stuck, timeout=Duration(300)), to(hook)).fire()
        owner.resolve()
        assert story(hook.wait(2)) == both_ends(change)
        assert not stuck.requests
        release.set()
        assert story(stuck.wait(2)) == both_ends(change)


def test_a_silent_receiver_times_out(owner, caplog):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = Secret(f"http://127.0.0.1:{silent.getsockname()[1]}")
        owner.start(WebhookConfig(url=url, timeout=Duration(0.05))).fire()
        owner.wait(failures=2)
    assert caplog.text.count("did not answer in time") == 1


@pytest.mark.parametrize("status", [302, 401, 404, 429, 500, 503])
def test_other_answers_are_retried_for_as_long_as_it_takes(owner, hook, status):
    hook.answer = lambda _: (status, {"Location": f"{hook.url}/elsewhere"})
    owner.start(to(hook)).fire()
    owner.wait(failures=12)
    hook.answer = lambda _: 204
    assert owner.wait(delivered=1).discarded == 0
    assert {request.path for request in hook.requests} == {"/hook"}


def test_retry_after_is_honoured_and_a_reload_cuts_it_short(owner, hook):
    hook.answer = lambda _: (429, {"Retry-After": "300"})
    with Webhook(lambda _: 500) as other:
        owner.start(to(hook), to(other)).fire()
        wait_for(lambda: hook.requests and len(other.requests) > 10)
    assert owner.wait(failures=1).failures == 1
    hook.answer = lambda _: 200
    owner.alerting.reconfigure((to(hook, "/corrected"),), owner.base_url)
    hook.wait(1)
    assert hook.requests[-1].path == "/corrected"


def test_a_notice_that_is_always_refused_is_counted_and_holds_up_no_other(owner, hook):
    hook.answer = lambda notice: 422 if notice["series"] == "vibration" else 200
    owner.start(to(hook)).fire(PUMP)
    good = owner.fire(FAN)
    assert story(hook.wait(1)) == [(good.id, "firing")]
    assert owner.wait(delivered=1).discarded == 1


def test_the_tables_stay_bounded_while_a_receiver_is_down(owner, monkeypatch, caplog):
    monkeypatch.setattr(backlog, "MAX_MISSED", 10)
    monkeypatch.setattr(outbox, "REMEMBERED_EVENTS", 20)
    owner.start(to(Webhook()))
    for _ in range(50):
        owner.fire()
        owner.resolve()
    owner.step()
    assert [owner.rows(table) for table in ("incidents", "outbox", "alerted_events")] == [
        10,
        10,
        20,
    ]
    assert owner.wait().discarded == 40
    assert caplog.text.count("outbox is full") == 1


def test_with_no_receivers_series_still_fire_and_nothing_piles_up(owner):
    owner.start().fire()
    assert owner.alerting.firing_ids()
    owner.resolve()
    assert owner.rows("incidents") == 0


def test_a_failed_transaction_sends_nothing_and_forgets_no_delivery(owner, hook):
    first = owner.start(to(hook)).fire(FAN)
    owner.wait(delivered=1)
    owner.series[PUMP] = Standing(firing=True)
    retried = event()
    owner.alerting.record([event(), retried], owner.series, time.time_ns())
    owner.alerting.tick(owner.series, time.time_ns())
    owner.connection.rollback()
    owner.alerting.rolled_back()
    assert owner.alerting.firing_ids() == {series_id(FAN)}
    owner.step(retried)
    owner.start(to(hook)).resolve(FAN)
    expected = [(first.id, "firing"), (retried.id, "firing"), (first.id, "resolved")]
    assert sorted(story(hook.wait(3))) == sorted(expected)


def test_a_reload_tells_a_new_receiver_what_is_firing_and_forgets_a_removed_one(owner, hook):
    owner.start(to(Webhook())).fire(FAN)
    owner.resolve(FAN)
    change = owner.fire(PUMP)
    owner.alerting.reconfigure((to(hook),), owner.base_url)
    owner.step()
    assert story(hook.wait(1)) == [(change.id, "firing")]
    assert owner.rows("incidents") == owner.rows("outbox") == 1


def test_a_named_receiver_takes_its_backlog_to_a_new_address(owner, hook):
    change = owner.start(to(Webhook(), name="pager")).fire()
    owner.resolve()
    owner.start(to(hook, name="pager")).step()
    assert story(hook.wait(2)) == both_ends(change)


def test_max_age_skips_old_changes_until_a_fresh_one_joins(owner, hook):
    yesterday = time.time_ns() - 86400 * NS
    owner.start(to(hook, max_age=Duration(3600))).fire(FAN, time=yesterday)
    owner.resolve(FAN)
    old = owner.fire(PUMP, time=yesterday)
    assert owner.rows("outbox") == 0
    fresh = owner.fire(PUMP)
    (notice,) = hook.wait(1)
    assert (notice["id"], notice["latest_event"]["id"]) == (old.id, fresh.id)


@pytest.mark.parametrize(
    ("login", "keys", "header", "expected"),
    [
        ("me:p%40ss@", {}, "Authorization", f"Basic {base64.b64encode(b'me:p@ss').decode()}"),
        ("", {"username": "me", "password": Secret("ö")}, "Authorization", "Basic bWU6w7Y="),
        ("", {"token": Secret("t0ken")}, "Authorization", "Bearer t0ken"),
        ("", {"headers": {"X-Api-Key": Secret("k3y")}}, "X-Api-Key", "k3y"),
    ],
)
def test_credentials_are_sent(owner, hook, login, keys, header, expected):
    url = Secret(f"http://{login}127.0.0.1:{hook.port}/größe 1?a=b%20c")
    owner.start(WebhookConfig(url=url, **keys)).fire()
    hook.wait(1)
    assert hook.requests[0].headers[header] == expected
    assert hook.requests[0].path == "/gr%C3%B6%C3%9Fe%201?a=b%20c"


def test_https_needs_a_trusted_certificate(owner, tmp_path, caplog):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with Webhook(tls=context) as hook:
        owner.start(to(hook)).fire()
        owner.wait(failures=1)
        assert "certificate is not trusted" in caplog.text
        assert not hook.requests
        owner.start(to(hook, tls=ClientTls(ca_file=ConfigPath(tmp_path / "ca.pem"))))
        hook.wait(1)


def test_secrets_reach_neither_log_nor_status_nor_store(owner, caplog):
    caplog.set_level(logging.DEBUG)
    hook = Webhook(lambda _: (301, {"Location": "/hush"}))
    url = Secret(f"http://hush:hush@127.0.0.1:{hook.port}/hush?key=hush#hush")
    config = WebhookConfig(url=url, token=Secret("hush"), headers={"X-Key": Secret("hush")})
    owner.start(config, config).fire()
    owner.wait(failures=1)
    with hook:
        wait_for(lambda: "HTTP 301" in caplog.text)
    assert "connection refused" in caplog.text
    names = [status.name for status in owner.alerting.statuses()]
    assert names == [f"webhook:127.0.0.1:{hook.port}", f"webhook:127.0.0.1:{hook.port}#2"]
    assert "hush" not in caplog.text + repr(config)
    assert b"hush" not in owner.path.read_bytes()
