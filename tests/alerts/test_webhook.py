import base64
import contextlib
import logging
import socket
import ssl
import threading
import time

import pytest
import trustme

from lpacfd.alerts import backlog
from lpacfd.config.alerts import WebhookConfig
from lpacfd.config.endpoint import ClientTls
from lpacfd.config.schema import Storage
from lpacfd.config.values import ConfigPath, Secret
from lpacfd.readings.keys import series_id, series_key
from lpacfd.store import outbox
from lpacfd.units import NS, Duration
from tests.alerts.cases import FAN, PUMP, T0, Standing, event
from tests.support.environment import wait_for
from tests.support.webhook import Webhook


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


def test_a_change_fires_and_resolves_and_is_owed_no_longer(owner, hook):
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
    assert (owner.rows("incidents"), owner.rows("outbox")) == (1, 0)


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
    owner.reload(to(hook, "/corrected"))
    hook.wait(1)
    assert hook.requests[-1].path == "/corrected"


def test_a_notice_that_is_always_refused_is_counted_and_its_end_is_never_sent(owner, hook):
    hook.answer = lambda notice: 422 if notice["series"] == "vibration" else 200
    owner.start(to(hook)).fire(PUMP)
    good = owner.fire(FAN)
    assert owner.wait(delivered=1, discarded=1).problem == "it answered HTTP 422"
    hook.answer = lambda _: 200
    owner.step()
    owner.resolve(PUMP)
    owner.resolve(FAN)
    assert story(hook.wait(2)) == both_ends(good)


@pytest.mark.parametrize("how", [403, 500, 502, "slowly"])
def test_a_notice_that_keeps_failing_lets_others_pass_and_is_kept(owner, hook, how):
    mended, poison = threading.Event(), "Poison."

    def answer(notice):
        if notice["summary"] != poison or mended.is_set():
            return 200
        return mended.wait(300) and 504 if how == "slowly" else how

    hook.answer = answer
    bad = owner.start(to(hook, timeout=Duration(0.2 if how == "slowly" else 60))).fire(
        summary=poison
    )
    owner.resolve()
    later, other = owner.fire(PUMP), owner.fire(FAN)
    status = owner.wait(delivered=2)
    assert set(story(hook.taken)) == {(later.id, "firing"), (other.id, "firing")}
    assert (status.pending, status.discarded) == (1, 0)
    assert status.problem
    assert status.oldest_pending > 0
    mended.set()
    status = owner.wait(delivered=4)
    assert story(hook.taken)[-1] == (bad.id, "resolved")
    assert (status.problem, status.oldest_pending) == (None, 0)


def test_an_answer_that_trickles_is_given_up_at_the_deadline(owner):
    def trickle(server):
        with contextlib.suppress(OSError), server.accept()[0] as connection:
            connection.sendall(b"HTTP/1.1 ")
            while not hung_up.wait(0.01):
                connection.sendall(b" ")
        hung_up.set()

    hung_up = threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=trickle, args=(server,), daemon=True).start()
        url = Secret(f"http://127.0.0.1:{server.getsockname()[1]}")
        owner.start(WebhookConfig(url=url, timeout=Duration(0.3))).fire()
        assert owner.wait(failures=1).problem == "it did not answer in time"
        wait_for(hung_up.is_set, "the connection to be closed")


def test_a_mute_holds_a_start_back_until_it_ends_but_not_the_end_of_what_was_told(owner, hook):
    told = owner.start(to(hook)).fire(FAN)
    owner.wait(delivered=1)
    owner.mute(PUMP, FAN)
    owner.fire(PUMP)
    owner.resolve(PUMP)
    lasting = owner.fire(PUMP)
    owner.resolve(FAN)
    assert story(hook.wait(2)) == both_ends(told)
    owner.mute()
    assert story(hook.wait(3)) == [*both_ends(told), (lasting.id, "firing")]


def test_text_is_for_chat_and_can_mention_no_one(owner, hook):
    key = series_key("<!channel> @here", {"machine": "pump-2", "axis": "[x](http://a.example)"})
    owner.start(to(hook), machine_labels=("machine",), timezone="Europe/Berlin").fire(key, time=T0)
    (notice,) = hook.wait(1)
    assert notice["machine"] == {"machine": "pump-2"}
    for words in "on pump-2", "It began to ring.", "2026-01-01 00:58:20 CET", notice["url"]:
        assert words in notice["text"]
    for markup in "<", "@here", "](", "http://a":
        assert markup not in notice["text"]


def test_the_tables_stay_bounded_while_a_receiver_is_down(owner, monkeypatch, caplog):
    monkeypatch.setattr(backlog, "MAX_MISSED", 10)
    monkeypatch.setattr(outbox, "REMEMBERED_EVENTS", 20)
    down = Webhook()
    owner.start(to(down))
    for _ in range(50):
        owner.fire()
        owner.resolve()
    owner.reload(to(down), storage=Storage(max_changes=3))
    assert [owner.rows(table) for table in ("incidents", "outbox", "alerted_events")] == [
        10,
        10,
        20,
    ]
    assert owner.wait().discarded == 40
    assert caplog.text.count("outbox is full") == 1


def test_ended_incidents_are_kept_by_running_time_and_silences_evict_no_change(owner):
    def causes():
        owner.reload(storage=Storage(max_changes=2, retention=Duration(100)))
        return [cause for (cause,) in owner.connection.execute("SELECT cause FROM incidents")]

    owner.start().fire()
    owner.resolve()
    owner.fire(FAN)
    for status in ["stale", "live"] * 5:
        owner.series[PUMP] = Standing(status, alert_on_stale=True)
        owner.step()
    owner.run_for(99)
    assert sorted(causes()) == ["change", "change", "stale", "stale"]
    owner.run_for(2)
    assert causes() == ["change"]
    assert owner.alerting.firing_ids() == {series_id(FAN)}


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


@pytest.mark.parametrize(("days", "kept"), [(6, True), (8, False)])
def test_a_new_receiver_hears_what_is_firing_and_a_removed_one_keeps_its_queue(
    owner, hook, days, kept
):
    removed = Webhook()
    ended = owner.start(to(removed)).fire(FAN)
    owner.resolve(FAN)
    change = owner.fire(PUMP)
    owner.reload(to(hook))
    assert story(hook.wait(1)) == [(change.id, "firing")]
    owner.run_for(days * 86400)
    owner.start().step()
    with removed:
        owner.reload(to(removed))
        expected = [*both_ends(ended) * kept, (change.id, "firing")]
        assert story(removed.wait(len(expected))) == expected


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
