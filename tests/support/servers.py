"""Real servers on loopback, each a child process that ends with its `with` block."""

import json
import os
import signal
import socket
import subprocess
import sys
import urllib.error
import urllib.parse
import urllib.request
from dataclasses import dataclass
from email.message import Message
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.environment import ROOT, free_port, program, wait_for

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass
class Reply:
    status: int
    headers: Message
    body: bytes

    def json(self):
        return json.loads(self.body)


class Server:
    own_group = False

    def __init__(self, folder, name, port=None):
        self.folder = folder / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"http://{self.address}"
        self.command = []
        self.env = dict(os.environ)
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)

    def start(self):
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(
                self.command,
                cwd=self.folder,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=self.own_group,
            )
        try:
            wait_for(lambda: self._alive() and self.is_ready(), f"{self.folder.name} to start", 400)
        except BaseException:
            self.stop(signal.SIGKILL)
            raise
        return self

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        return self.process.wait(120)

    def _alive(self):
        assert self.process.poll() is None, f"{self.command[0]} exited:\n{self.log}"
        return True

    def is_ready(self):
        return self.request("/-/ready").status == 200

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def resident_bytes(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(status.split("VmRSS:")[1].split()[0])

    def request(self, path, body=None, headers=None, method=None):
        request = urllib.request.Request(self.url + path, body, headers or {}, method=method)
        try:
            response = _DIRECT.open(request, timeout=120)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return Reply(response.status, response.headers, response.read())

    def get(self, path):
        reply = self.request(path)
        assert reply.status == 200, reply
        return reply.json()

    def write_config(self, config):
        path = self.folder / "config.yaml"
        path.write_text(config if isinstance(config, str) else yaml.safe_dump(config))
        return str(path)


class Daemon(Server):
    """`lpacfd run`, with its state in the server's folder; or `lpacfd demo`."""

    def __init__(self, folder, config=None, command="run", name="lpacfd", port=None):
        super().__init__(folder, name, port)
        self.env["PYTHONPATH"] = str(ROOT)
        self.command = [sys.executable, "-m", "lpacfd", command, "--listen", self.address]
        if command == "run":
            self.command += ["--state-dir", str(self.folder / "state")]
        if config is not None:
            self.command += ["-c", self.write_config(config)]

    def push(self, records):
        body = json.dumps(records).encode()
        reply = self.request("/api/v1/observations", body, {"Content-Type": "application/json"})
        assert reply.status == 200, reply
        return reply.json()

    def metric(self, name, **labels):
        """The values of the samples that have this name and these labels."""
        families = text_string_to_metric_families(self.request("/metrics").body.decode())
        return [
            sample.value
            for family in families
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]


class Prometheus(Server):
    def __init__(self, folder, config=None, scrape=(), flags=(), port=None):
        super().__init__(folder, "prometheus", port)
        jobs = [{"job_name": "lpacfd", "static_configs": [{"targets": list(scrape)}]}]
        defaults = {"global": {"scrape_interval": "1s"}, "scrape_configs": jobs}
        self.command = [
            program("prometheus"),
            f"--config.file={self.write_config(defaults | (config or {}))}",
            f"--storage.tsdb.path={self.folder / 'data'}",
            f"--web.listen-address={self.address}",
            *flags,
        ]

    def query(self, expression):
        query = urllib.parse.urlencode({"query": expression})
        return self.get(f"/api/v1/query?{query}")["data"]["result"]


class Alertmanager(Server):
    def __init__(self, folder, name="alertmanager", port=None):
        super().__init__(folder, name, port)
        config = {"route": {"receiver": "nobody"}, "receivers": [{"name": "nobody"}]}
        self.command = [
            program("prometheus-alertmanager", "alertmanager"),
            f"--config.file={self.write_config(config)}",
            f"--storage.path={self.folder / 'data'}",
            f"--web.listen-address={self.address}",
            "--cluster.listen-address=",
        ]

    def alerts(self):
        return self.get("/api/v2/alerts")


class Mosquitto(Server):
    def __init__(self, folder, settings="allow_anonymous true", port=None):
        super().__init__(folder, "mosquitto", port)
        # Started as root, it would become a user who cannot read the test's folder.
        user = "user root\n" if os.geteuid() == 0 else ""
        config = self.write_config(f"{user}listener {self.port} 127.0.0.1\n{settings}\n")
        self.command = [program("mosquitto"), "-c", config]

    def is_ready(self):
        socket.create_connection(("127.0.0.1", self.port), timeout=5).close()
        return True


class VictoriaMetrics(Server):
    def __init__(self, folder):
        super().__init__(folder, "victoria-metrics")
        self.command = [
            program("victoria-metrics"),
            f"-storageDataPath={self.folder / 'data'}",
            f"-httpListenAddr={self.address}",
        ]

    def is_ready(self):
        return self.request("/health").status == 200
