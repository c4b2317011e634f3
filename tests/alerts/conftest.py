import sqlite3
import time

import pytest

from lpacfd.alerts import courier
from lpacfd.alerts.alerting import Alerting
from lpacfd.alerts.muting import MuteSurvey
from lpacfd.config.schema import Config
from lpacfd.store import schema
from tests.alerts.cases import PUMP, Series, Standing, event
from tests.support.environment import wait_for


class Owner:
    """Drives `Alerting` as the daemon does, on a database of its own."""

    base_url = "http://plant.example:19743"

    def __init__(self, path):
        self.path = path
        self.series = Series()
        self.connection = sqlite3.connect(path)
        schema.migrate(self.connection)
        self.alerting = None

    def start(self, *receivers, **keys):
        self.stop()
        self.alerting = Alerting(self.connection, Config(alerts=receivers, **keys), self.base_url)
        return self

    def reload(self, *receivers, **keys):
        self.alerting.reconfigure(Config(alerts=receivers, **keys), self.base_url)
        self.step()

    def mute(self, *keys):
        """These series are muted from now on, and no others."""
        muting = self.alerting.muting
        muting.adopt(MuteSurvey(set(keys), muting.keys - set(keys), []))
        self.step()

    def run_for(self, seconds):
        with self.connection:
            self.connection.execute("UPDATE progress SET clock = clock + ?", (seconds,))

    def stop(self):
        if self.alerting:
            self.alerting.close()

    def step(self, *events):
        with self.connection:
            self.alerting.record(events, self.series, time.time_ns())
            self.alerting.tick(self.series, time.time_ns())
        self.alerting.dispatch()

    def fire(self, key=PUMP, **details):
        self.series[key] = Standing(firing=True, hold=0)
        change = event(key=key, **{"time": time.time_ns(), **details})
        self.step(change)
        return change

    def resolve(self, key=PUMP):
        self.series[key].firing = False
        self.step()

    def wait(self, **least):
        """Until the first receiver's counts are at least these."""
        status = lambda: self.alerting.statuses()[0]  # noqa: E731
        wait_for(lambda: all(getattr(status(), name) >= n for name, n in least.items()), least)
        return status()

    def rows(self, table):
        return self.connection.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


@pytest.fixture
def owner(tmp_path, monkeypatch):
    monkeypatch.setattr(courier, "_FIRST_RETRY", 0.001)
    monkeypatch.setattr(courier, "_LONGEST_RETRY", 0.05)
    monkeypatch.setattr(courier, "_IDLE", 0.05)
    owner = Owner(tmp_path / "alerts.db")
    yield owner
    owner.stop()
    owner.connection.close()
