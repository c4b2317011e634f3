"""Public recordings with the faults of real feeds, pushed as they are."""

import numpy as np

from tests.sources.helpers import series_of
from tests.support.environment import data_path
from tests.web.push.helpers import OBSERVATIONS, detail


def push(daemon, table, query):
    reply = daemon.request(f"{OBSERVATIONS}?{query}", table, {"Content-Type": "text/csv"})
    assert reply.status == 200, reply
    return reply.json()


def seconds_of(rows):
    return np.array([row[:19].decode() for row in rows], "datetime64[s]").astype(np.int64)


def test_a_clock_that_steps_back_costs_only_the_hour_that_it_repeats(daemon):
    table = data_path("field/nab/machine_temperature_system_failure.csv").read_bytes()
    seconds = seconds_of(table.splitlines()[1:])
    behind = int((seconds[1:] < np.maximum.accumulate(seconds)[:-1]).sum())
    answer = push(daemon, table, "label=file=machine")
    # The hour comes again with other values, so those are lost, and no duplicates.
    assert answer["dropped"].keys() == {"late"}
    # The reading that catches up with the newest repeats its time too.
    assert (answer["accepted"], answer["dropped"]["late"]) == (
        len(seconds) - behind - 1,
        behind + 1,
    )


def test_outages_of_days_are_gaps_and_a_missed_reading_is_none(daemon):
    path = data_path("field/nab/ambient_temperature_system_failure.csv")
    header, *rows = path.read_bytes().splitlines(keepends=True)
    gaps = set()
    for start in range(0, len(rows), 200):
        answer = push(daemon, b"".join([header, *rows[start : start + 200]]), "label=file=ambient")
        assert not answer["dropped"]
        gaps |= set(detail(daemon, "value", file="ambient")["history"]["gaps"])
    hours = np.diff(seconds_of(rows)) / 3600
    assert hours.max() > 48 and ((hours > 1) & (hours <= 5)).any()
    assert gaps == set((np.flatnonzero(hours > 5) + 1).tolist())


def test_the_columns_that_label_a_recording_can_be_left_out(daemon):
    table = data_path("field/pump/valve1_2.csv").read_bytes()
    _, *columns = table.splitlines()[0].decode().split(";")
    answer = push(daemon, table, "label=file=valve&exclude=anomaly&exclude=changepoint")
    sensors = set(columns) - {"anomaly", "changepoint"}
    assert series_of(daemon, file="valve").keys() == sensors
    assert answer["accepted"] == len(sensors) * (len(table.splitlines()) - 1)
