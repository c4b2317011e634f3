import signal

import pytest
from click.testing import CliRunner

from lpacfd.cli import main
from tests.support.environment import free_port, wait_for
from tests.support.feeds import record, series_of, signal_of
from tests.support.servers import Daemon, Mosquitto
from tests.support.webhook import Webhook

VALUES = signal_of(1, 5000, 3000)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("reload"), {}) as daemon:
        yield daemon


@pytest.fixture
def daemon(shared):
    yield shared
    reload(shared, {})
    for entry in shared.get("/api/v1/series")["series"]:
        shared.request(f"/api/v1/series/{entry['id']}", method="DELETE")


def reload(daemon, config, headers=None):
    daemon.write_config(config)
    return daemon.request("/-/reload", b"", headers)


def test_only_series_whose_settings_void_their_state_lose_it(daemon):
    daemon.push([record(name, VALUES[:2000]) for name in ("same", "retuned", "wider", "ignored")])
    before = series_of(daemon)
    monitors = [
        {"match": {"series": "retuned"}, "false_alarm_every": 50_000},
        {"match": {"series": "wider"}, "window": 512},
        {"match": {"series": "ignored"}, "ignore": True},
    ]
    config = {"monitors": monitors, "limits": {"max_series": 3}}
    check = ["check", "-c", daemon.write_config(config), "--state-dir", daemon.folder / "state"]
    foreseen = CliRunner().invoke(main, list(map(str, check))).output
    assert "2 series, such as ignored, start afresh" in foreseen
    answer = reload(daemon, config).json()
    assert answer["starts_afresh"] == {"count": 2, "series": ["ignored", "wider"]}
    assert series_of(daemon) == {name: before[name] for name in ("same", "retuned")}

    names = ("same", "retuned", "wider", "ignored", "extra")
    receipt = daemon.push([record(name, VALUES[2000:2100], 2000) for name in names])
    assert receipt["dropped"] == {"ignored": 100, "series_limit": 100}
    listed = {entry["series"]: entry for entry in daemon.get("/api/v1/series")["series"]}
    assert (listed["wider"]["window"], listed["wider"]["count"]) == (512, 100)
    assert listed["retuned"]["false_alarm_every"] == 50_000

    after = series_of(daemon)
    daemon.stop(signal.SIGKILL)
    assert series_of(daemon.start()) == after

    assert reload(daemon, {}).json()["resumed"] == answer["starts_afresh"]
    assert series_of(daemon)["wider"] == before["wider"]


def test_an_emptied_file_is_not_reloaded(daemon):
    token = {"Authorization": "Bearer key"}
    reload(daemon, {"token": "key"})
    reply = reload(daemon, "", token)
    assert (reply.status, "is empty" in reply.json()["error"]) == (400, True)
    assert daemon.request("/metrics").status == 401
    assert reload(daemon, {}, token).status == 200


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("monitors:\n  - windw: 64\n", "config.yaml:3"),
        ("tls: {cert_file: absent.crt, key_file: absent.key}\n", "absent.crt"),
    ],
)
def test_a_bad_config_changes_nothing_and_says_why(daemon, fault, words):
    (failures,) = daemon.metric("lpacfd_config_reloads_total", result="failure")
    reply = reload(daemon, "limits: {max_series: 7}\n" + fault)
    assert reply.status == 400
    assert words in reply.json()["error"]
    assert reply.json()["error"] in daemon.log
    assert daemon.metric("lpacfd_series_limit") == [10_000]
    assert daemon.metric("lpacfd_config_last_reload_successful") == [0]
    assert daemon.metric("lpacfd_config_reloads_total", result="failure") == [failures + 1]

    daemon.write_config("limits: {max_series: 7}\n")
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.metric("lpacfd_config_last_reload_successful") == [1], "the reload")
    assert daemon.metric("lpacfd_series_limit") == [7]


def test_the_token_is_swapped_and_never_logged(daemon):
    old, new = ({"Authorization": f"Bearer {token}"} for token in ("first-key", "second-key"))
    assert reload(daemon, {"token": "first-key"}).status == 200
    assert reload(daemon, {"token": "second-key"}, old).status == 200
    assert daemon.request("/metrics", headers=old).status == 401
    assert reload(daemon, {}, new).status == 200
    assert daemon.request("/metrics").status == 200
    assert "-key" not in daemon.log


def test_a_new_receiver_hears_of_what_is_firing(daemon):
    daemon.push([record("firing", VALUES[:3500])])
    with Webhook() as hook:
        reload(daemon, {"alerts": [{"type": "webhook", "url": hook.url}]})
        (notice,) = hook.wait(1)
    assert (notice["series"], notice["status"]) == ("firing", "firing")
    assert notice["url"].startswith(daemon.url)


def test_sources_come_and_go_and_an_unchanged_one_stays_connected(daemon, tmp_path):
    with Mosquitto(tmp_path) as broker:
        url = f"mqtt://{broker.address}"
        one, two = ({"type": "mqtt", "name": n, "url": url, "topics": [n]} for n in ("one", "two"))
        for sources in ([one], [one, two], [two]):
            assert reload(daemon, {"sources": sources}).status == 200
            for source in sources:
                wait_for(
                    lambda s=source: daemon.metric("lpacfd_source_up", source=s["name"]) == [1]
                )
        assert daemon.metric("lpacfd_source_up", source="one") == []
        assert broker.log.count("New client connected") == 2


def test_a_new_address_or_folder_waits_for_a_restart(tmp_path):
    daemon = Daemon(tmp_path, {})
    del daemon.command[4:8]
    daemon.write_config({"listen": daemon.address, "state_dir": "here"})
    with daemon:
        reply = reload(daemon, {"listen": f"127.0.0.1:{free_port()}", "state_dir": "there"})
        assert reply.json()["needs_restart"] == ["listen", "state_dir"]
        assert "listen and state_dir needs a restart" in daemon.log
        assert daemon.push([record("flow", VALUES[:5])])["accepted"] == 5
    assert (daemon.folder / "here" / "lpacfd.db").exists()
    assert not (daemon.folder / "there").exists()
