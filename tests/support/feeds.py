"""Readings for the daemon's tests, and the ways that they look at the result."""

import hashlib
import subprocess

import numpy as np

from lpacfd.readings.keys import series_id, series_key

START = 1_700_000_000


def signal_of(seed, length, change_at=None):
    """White noise, which from `change_at` is smoothed at the same level and spread."""
    noise = np.random.default_rng(seed).normal(size=length + 1)
    values = noise[1:].copy()
    if change_at is not None:
        values[change_at:] = (noise[change_at + 1 :] + noise[change_at:-1]) / np.sqrt(2)
    return values.round(4)


def record(name, values, first=0):
    """Readings a second apart, the first of which is the series' reading number `first`."""
    times = list(range(START + first, START + first + len(values)))
    return {"series": name, "values": values.tolist(), "times": times}


def url_of(name):
    return f"/api/v1/series/{series_id(series_key(name))}"


def series_of(daemon):
    """By name: all that is not a matter of when one looks."""
    kept = ("count", "status", "pacf", "significant", "baseline", "changes", "crossings")
    listed = daemon.get("/api/v1/series")["series"]
    return {entry["series"]: {key: entry[key] for key in kept} for entry in listed}


def events_of(daemon, kind=None):
    query = f"&kind={kind}" if kind else ""
    return daemon.get(f"/api/v1/events?limit=100000{query}")["events"]


def run_to_exit(daemon):
    """For a daemon that is not to start."""
    return subprocess.run(
        daemon.command, env=daemon.env, cwd=daemon.folder, capture_output=True, text=True
    )


def digests(folder):
    """Of the files that hold data. SQLite's `-shm` is only an index, and readers rebuild it."""
    return {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.iterdir()
        if not path.name.endswith("-shm") and path.stat().st_size
    }
