"""Follows the two guides, with their own commands and configs, on loopback."""

import itertools
import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from lpacfd.config.load import parse_config
from tests.support.environment import ROOT, program, wait_for
from tests.support.servers import Daemon, Mosquitto
from tests.support.webhook import Webhook

RATE = 500
"""Ten times the practice pump's own, so that the guide's half minutes pass in seconds."""


class Guide:
    """Hands out a page's commands, and knows which no test has asked for."""

    def __init__(self, name):
        self.text = (ROOT / "docs" / name).read_text(encoding="utf-8")
        self.untried = self.blocks("sh")

    def blocks(self, language):
        return re.findall(rf"(?s)```{language}\n(.*?)```", self.text)

    def command(self, words):
        (command,) = (block for block in self.blocks("sh") if words in block)
        self.untried = [block for block in self.untried if block != command]
        return command.strip()


class Reader(Daemon):
    """The reader's folder and terminals, with the guides' addresses moved to loopback."""

    def __init__(self, folder, broker, phone):
        super().__init__(folder)
        (self.folder / "docs").symlink_to(ROOT / "docs")
        self.env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{self.env['PATH']}"
        self.phone, self.heard = phone, 0
        self.addresses = {
            '":19743"': self.address,
            "192.168.1.20:19743": self.address,
            "localhost:19743": self.address,
            "localhost:1883": broker.address,
            "ntfys://ntfy.sh/YOUR-TOPIC": f"ntfy://127.0.0.1:{phone.port}/topic?mode=private",
            "group_wait: 5s": "group_wait: 0s",
            "practice_pump.py": f"practice_pump.py --rate {RATE}",
            "mosquitto_pub": f"{program('mosquitto_pub')} -h 127.0.0.1 -p {broker.port}",
            "mosquitto_sub": f"{program('mosquitto_sub')} -h 127.0.0.1 -p {broker.port}",
            "curl": f"{program('curl')} --noproxy '*' --fail-with-body",
        }

    def localised(self, text):
        for theirs, ours in self.addresses.items():
            text = text.replace(theirs, ours)
        assert not re.search(r"ntfy\.sh|localhost|192\.168|:19743\b", text)
        return text

    def begin(self, command, **pipes):
        shell = ["sh", "-c", self.localised(command)]
        return subprocess.Popen(shell, cwd=self.folder, env=self.env, text=True, **pipes)

    def type(self, command):
        process = self.begin(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        printed, complaints = process.communicate()
        assert process.returncode == 0, printed + complaints
        return printed

    def request(self, path, body=None, headers=None, method=None):
        token = (self.folder / "token").read_text().strip()
        return super().request(path, body, {"Authorization": f"Bearer {token}"}, method)

    def next_message(self):
        self.heard += 1
        return self.phone.wait(self.heard)[self.heard - 1]

    def await_readings(self, count):
        def have_come():
            return any(each["count"] >= count for each in self.get("/api/v1/series")["series"])

        wait_for(have_come, f"{count} readings")


@pytest.fixture
def reader(tmp_path):
    with Mosquitto(tmp_path) as broker, Webhook() as phone:
        yield Reader(tmp_path, broker, phone)


def test_the_guides_lead_to_an_alert_a_review_a_mute_and_loaded_history(reader):
    start = Guide("getting-started.md")
    reader.type(start.command("> token"))
    (config,) = start.blocks("yaml")
    (reader.folder / "lpacfd.yaml").write_text(reader.localised(config))
    assert "warning" not in reader.type(start.command("--send-test"))
    assert "test" in reader.next_message()["title"].lower()

    reader.command = ["sh", "-c", f"exec {start.command('lpacfd run')}"]
    with reader:
        pump = reader.begin(
            start.command("practice_pump"), stdin=subprocess.PIPE, start_new_session=True
        )
        try:
            practise(start, reader, pump)
        finally:
            os.killpg(pump.pid, signal.SIGKILL)
            pump.communicate()
        live_with_it(Guide("living-with-it.md"), reader, config)
    # test_demo.py installs the package, and `make test` the broker.
    start.command("pip install"), start.command("apt install")
    assert start.untried == []


def practise(guide, reader, pump):
    moments = itertools.count(2 * RATE, 2 * RATE)

    def press_enter():
        reader.await_readings(next(moments) + 1)
        print(file=pump.stdin, flush=True)

    press_enter()
    alert = reader.next_message()
    title, _, summary, _, advice, _, _ = guide.blocks("text")[0].splitlines()
    assert alert["title"] == title
    assert summary.split("about")[0] in alert["message"]
    assert advice.split("CET. ")[1] in alert["message"]
    (event,) = re.findall(rf"{reader.url}/#/series/\w+\?event=(\w+)", alert["message"])

    # What the button "This is a fault" sends.
    review = reader.request(f"/api/v1/incidents/{event}/review", b'{"verdict": "fault"}')
    assert review.json()["review"]["verdict"] == "fault"
    press_enter()
    assert f"`{reader.next_message()['title']}`" in guide.text
    press_enter()
    assert reader.next_message()["title"] == title
    press_enter()
    assert "back to normal" in reader.next_message()["title"]

    assert json.loads(reader.type(guide.command("/api/v1/mutes")))["series"] == 2
    press_enter()
    (incident,) = wait_for(lambda: reader.get("/api/v1/incidents?status=firing")["incidents"])
    assert incident["muted"]
    assert "vibration" in reader.type(guide.command("mosquitto_sub"))
    assert len(reader.phone.taken) == reader.heard


def live_with_it(guide, reader, config):
    values = np.random.default_rng(0).normal([2.8, 4.1], [0.25, 0.06], size=(2000, 2))
    rows = [f"{1_760_000_000 + n / RATE},{a},{b}\n" for n, (a, b) in enumerate(values)]
    (reader.folder / "last-month.csv").write_text("".join(["time,vibration,pressure\n", *rows]))
    answer = json.loads(reader.type(guide.command("history=true")))
    assert (answer["accepted"], len(answer["matched"]), answer["created"]) == (4000, 2, [])

    for monitors in guide.blocks("yaml"):
        assert parse_config(monitors).monitors
        (reader.folder / "lpacfd.yaml").write_text(reader.localised(config) + monitors)
        assert json.loads(reader.type(guide.command("/-/reload")))["starts_afresh"]["count"] == 0
    assert "4,000 readings in 2 series" in reader.type(guide.command("lpacfd replay"))
    assert json.loads(reader.type(guide.command("/api/v1/mutes")))["series"] == 2
    assert json.loads(reader.type(guide.command("since=7d")))["total"] == 3
    reader.type(guide.command("--send-test"))
    assert "test" in reader.next_message()["title"].lower()
    assert guide.untried == []
