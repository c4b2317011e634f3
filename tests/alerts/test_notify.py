"""Messages through Apprise, to a real SMTP server and to HTTP receivers."""

import json
import logging
import threading
from unittest import mock

import pytest
import requests
from click.testing import CliRunner

from lpacfd.alerts.messages import compose
from lpacfd.alerts.notifier import Notifier
from lpacfd.alerts.telling import Site
from lpacfd.cli.check import check
from lpacfd.config.alerts import NotifyConfig
from lpacfd.config.load import config_from_mapping
from lpacfd.config.values import Secret
from lpacfd.errors import InputError
from lpacfd.readings.keys import series_key
from lpacfd.units import Duration
from tests.alerts.cases import FAN, PUMP, incident
from tests.support.mail import Mailbox
from tests.support.servers import Alertmanager
from tests.support.webhook import Webhook


def to(*urls, **keys):
    return NotifyConfig(urls=tuple(map(Secret, urls)), group_wait=Duration(0), **keys)


def url_of(hook):
    return f"json://hush:hush@127.0.0.1:{hook.port}/hush"


def test_trouble_is_told_by_its_cause_and_never_by_its_url(owner, caplog):
    caplog.set_level(logging.DEBUG, "lpacfd")
    hook, mailbox = Webhook(lambda _: 401), Mailbox()
    owner.start(to(url_of(hook), mailbox.url)).fire(series_key("error=404, timed out"))
    assert owner.wait(failures=1).problem == "connection refused"
    with hook, mailbox:
        mailbox.wait(1)
        assert owner.wait(failures=owner.wait().failures + 2).problem == "it answered HTTP 401"
        hook.answer = lambda _: 200
        assert owner.wait(delivered=1).problem is None
    assert [status.name for status in owner.alerting.statuses()] == ["notify:json", "notify:mailto"]
    assert (len(hook.taken), len(mailbox.mails)) == (1, 1)
    assert "hush" not in caplog.text
    assert b"hush" not in owner.path.read_bytes()


def test_one_wrong_address_floods_nobody_else(owner):
    with Mailbox() as mailbox:
        owner.start(to(f"{mailbox.url},nobody@plant.example")).fire()
        assert "only some" in owner.wait(delivered=1).problem
    assert len(mailbox.mails) == 1


def test_a_message_that_hangs_is_given_up_and_lets_another_machines_pass(owner):
    release = threading.Event()
    with Webhook(lambda body: 200 if "fan" in body["title"] else release.wait(300) and 500) as hook:
        owner.start(to(url_of(hook), timeout=Duration(0.5))).fire(PUMP)
        owner.fire(FAN)
        assert owner.wait(delivered=1).problem == "it did not answer in time"
        release.set()
    assert hook.taken[0]["title"] == "fan 1: current changed"


def test_endings_can_be_left_out(owner):
    with Webhook() as hook:
        owner.start(to(url_of(hook), send_resolved=False)).fire(PUMP)
        owner.wait(delivered=1)
        owner.resolve(PUMP)
        assert owner.wait().pending == 0
        owner.fire(FAN)
        assert [message["type"] for message in hook.wait(2)] == ["warning", "warning"]


@pytest.mark.parametrize(
    "url",
    [
        "slack://T00000000/B00000000/" + "x" * 24,
        "tgram://123456789:abcdefg_hijklmnop/100",
        f"discord://{'1' * 24}/{'t' * 64}",
        f"mmost://127.0.0.1/{'t' * 26}",
        "workflows://127.0.0.1/flow/signature",
        "ntfy://127.0.0.1/topic?mode=private",
        "pagerduty://key@key",
    ],
    ids=lambda url: url.partition(":")[0],
)
def test_no_service_is_sent_a_mention_or_a_link_from_a_name(url):
    name = "<!channel> @everyone <at>all</at> [a](http://b) *c*"
    message = compose([incident("a", series_key(name, {"machine": name}))], True, Site())
    answer = requests.Response()
    answer.status_code, answer._content = 200, b"ok"
    with mock.patch("requests.Session.request", return_value=answer) as request:
        Notifier(Secret(url), 60).send(message)
    sent = json.dumps(json.loads(request.call_args.kwargs["data"]), ensure_ascii=False)
    assert "everyone" in sent
    for markup in "<!", "@everyone", "<at>", "](", "http://b", "*c":
        assert markup not in sent


@pytest.mark.parametrize(
    ("url", "why"),
    [
        ("hush", "is not a URL"),
        ("hush://hush", "is not one that Apprise takes"),
        ("tgram://hush", "is not one that Apprise takes"),
        ("https://127.0.0.1/hush", "use `type: webhook`"),
    ],
)
def test_a_bad_url_is_named_by_its_place_alone(url, why, capfd):
    with pytest.raises(InputError, match=f"urls: number 2 .*{why}") as caught:
        config_from_mapping({"alerts": [{"type": "notify", "urls": ["json://127.0.0.1", url]}]})
    assert "hush" not in str(caught.value) + "".join(capfd.readouterr())


def test_check_sends_a_test_to_each_receiver_and_says_what_each_answered(tmp_path):
    with (
        Mailbox() as mailbox,
        Webhook() as hook,
        Webhook(lambda _: 403) as locked,
        Alertmanager(tmp_path) as manager,
    ):
        alerts = [
            {"type": "notify", "urls": [mailbox.url, url_of(locked)]},
            {"type": "webhook", "name": "hook", "url": f"{hook.url}/hush"},
            {"type": "alertmanager", "name": "manager", "urls": [manager.url]},
        ]
        (path := tmp_path / "config.yaml").write_text(json.dumps({"alerts": alerts}))
        result = CliRunner().invoke(check, ["-c", str(path), "--send-test"])
        (alert,) = manager.alerts()
    assert result.output.splitlines()[-4:] == [
        "sent      notify:mailto: accepted",
        "FAILED    notify:json: it answered HTTP 403",
        "sent      hook: HTTP 200",
        "sent      manager: HTTP 200",
    ]
    assert str(result.exception) == "1 of 4 receivers did not take the test"
    assert "hush" not in result.output
    assert "set `external_url`" in result.output
    assert alert["labels"]["alertname"] == hook.taken[0]["alertname"] == "LpacfdTest"
    assert "This is a test" in mailbox.mails[0]["message"]
