"""Writes a small state folder in this release's format, which every later release must open.

    python -m tests.store.make_fixture FOLDER

Run it once for each new format, into a new folder under tests/store/fixtures. A fixture that
has been released is never written again.
"""

import contextlib
import gzip
import json
import os
import shutil
import sqlite3
import sys
import tempfile
from pathlib import Path

import numpy as np

from lpacfd.config.load import parse_config
from lpacfd.readings.batch import BatchBuilder
from lpacfd.readings.keys import series_id, series_key, split_key
from lpacfd.runtime.core import Runtime
from lpacfd.store.folder import DATABASE_NAME
from lpacfd.units import NS
from tests.support.environment import wait_for
from tests.support.feeds import START, signal_of
from tests.support.webhook import Webhook

# Nothing in it may run out as the years pass.
CONFIG = """\
storage: {retention: 150y}
monitors:
  - {match: {series: pinned}, baseline: pinned, hold: 150y}
  - {match: {series: grid}, window: 64, step: 2s, lateness: 5s, gap: hold}
  - {match: {series: meter}, window: 64, counter: true, history: false}
  - {match: {series: steps}, window: 128, max_lag: 4, kernel: rectangular, difference: 1}
  - {match: {series: watched}, window: 64, companions: [PageHinkley], history: false}
  - {match: {series: silent}, window: 64, step: 1s, stale_after: 1ms, alert_on_stale: true}
alerts:
  - {type: webhook, name: told, url: "${TOLD_URL}"}
  - {type: webhook, name: owed, url: "${OWED_URL}"}
"""
SAVED, LOGGED = 3000, 40
"""Readings a series in the checkpoint, and then in the log."""

_NOISE = signal_of(0, SAVED + LOGGED)
_CHANGING = signal_of(1, SAVED + LOGGED, 2400) * np.where(np.arange(len(_NOISE)) < 2400, 1, 4)
_SIGNALS = {
    "plain": _NOISE,
    "pinned": _CHANGING,
    "grid": _NOISE,
    "meter": np.cumsum(10 + _NOISE),
    "steps": np.cumsum(_NOISE),
    "watched": _NOISE[:100],
    "silent": _NOISE,
    "deleted": _CHANGING,
    "relearned": _NOISE,
    "unsaved": _NOISE,
}


def key_of(name):
    return series_key(name, {"site": "Köln"} if name == "plain" else None)


def send(runtime, signals, first, source="test", cursor=None):
    builder = BatchBuilder()
    for name, values in signals.items():
        times = [(START + first + n) * NS for n in range(len(values))]
        builder.extend(key_of(name), values.tolist(), None if name == "steps" else times)
    batch = builder.build()
    batch.messages = batch.series.copy()
    return runtime.submit(batch, source, cursor).result()


@contextlib.contextmanager
def running(folder, text):
    config = parse_config(text)
    runtime = Runtime(config, folder, load=lambda: config, on_event=lambda _: None)
    runtime.start("")
    try:
        yield runtime
    finally:
        runtime.stop()


def contents(runtime):
    """All that the store holds, as the API gives it."""

    def series(engine):
        return {
            split_key(key)[0]: engine.describe(key) | {"history": engine.history(key).to_json()}
            for key in engine.keys()  # noqa: SIM118
        }

    events = runtime.events().result()
    changes = [event.id for event in events if event.is_change]
    return {
        "series": runtime.inspect(series).result(),
        "events": [event.to_json() for event in events],
        "snapshots": {each: runtime.event(each).result()[1].to_json() for each in changes},
        "cursors": {source: runtime.cursor(source) for source in ("saved", "logged")},
        "firing": sorted(runtime.health().firing),
    }


def _fill(folder, told):
    with running(folder, CONFIG) as runtime:
        saved = {name: _SIGNALS[name][:SAVED] for name in _SIGNALS if name != "unsaved"}
        assert send(runtime, saved, 0, "saved", "1").accepted == sum(map(len, saved.values()))
    with running(folder, CONFIG) as runtime:
        later = ["plain", "grid", "meter", "steps", "silent", "deleted", "unsaved"]
        logged = {name: _SIGNALS[name][SAVED:] for name in later}
        assert send(runtime, logged, SAVED, "logged", "2").accepted == LOGGED * len(logged)
        runtime.relearn(series_id(key_of("relearned"))).result()
        runtime.delete(series_id(key_of("deleted"))).result()
        firing = {series_id(key_of(name)) for name in ("pinned", "silent")}
        wait_for(lambda: runtime.health().firing == firing, "just these two to fire")

        with contextlib.closing(sqlite3.connect(folder / DATABASE_NAME)) as connection:
            query = "SELECT announced_at > 0 FROM outbox WHERE receiver = 'told'"
            wait_for(lambda: connection.execute(query).fetchall() == [(1,), (1,)], "deliveries")
            expected = contents(runtime) | {
                "logged": [*later, "relearned"],
                "next_reading": SAVED + LOGGED,
                "notices": told.taken,
            }
            # A copy of the running store, whose log no last checkpoint has emptied.
            connection.execute("VACUUM INTO ?", (str(folder / "copy"),))
    return expected


def make(target):
    target.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch, Webhook() as told, Webhook(_refuse) as owed:
        os.environ.update(TOLD_URL=told.url, OWED_URL=owed.url)
        expected = _fill(Path(scratch), told)
        shutil.copyfile(Path(scratch, "copy"), target / DATABASE_NAME)
    (target / "config.yaml").write_text(CONFIG)
    (target / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode(), mtime=0))


def _refuse(_):
    return 503


if __name__ == "__main__":
    make(Path(sys.argv[1]))
