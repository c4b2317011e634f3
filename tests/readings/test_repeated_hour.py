"""Times without a zone, through the night in which the clocks go back."""

import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from lpacfd.engine.engine import Engine
from lpacfd.formats.json.observations import parse_json
from lpacfd.formats.table import read_table
from lpacfd.readings.batch import Receipt
from lpacfd.readings.keys import series_key
from lpacfd.readings.limits import Limits

BERLIN = ZoneInfo("Europe/Berlin")
BACK = datetime(2025, 10, 26, 1, tzinfo=UTC)
"""When Berlin's clocks went from 03:00 to 02:00."""
LATER = BACK + timedelta(days=1)


def night(step, back=BACK):
    return [back + timedelta(minutes=minute) for minute in range(-180, 130, step)]


def ns(moment):
    return int(moment.timestamp()) * 10**9


def send(engine, readings, arrival=LATER, zone=BERLIN, as_table=False, history=False):
    shown = [(f"{moment.astimezone(zone):%F %T}", value) for moment, value in readings]
    if as_table:
        rows = "".join(f"{time},{value},{value}\n" for time, value in shown)
        (batch,) = read_table(f"time,flow,level\n{rows}".encode(), zone=zone)
    else:
        records = [{"series": "flow", "time": time, "value": value} for time, value in shown]
        batch = parse_json(json.dumps(records).encode(), Limits(), zone)
    batch.history = history
    return engine.ingest(batch, ns(arrival)).receipt


def times_in(engine):
    return engine.history(series_key("flow")).times.tolist()


def restarted(engine):
    fresh = Engine()
    for key in engine.keys():  # noqa: SIM118
        assert fresh.restore(engine.dump(key))
    return fresh


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize("is_live", [False, True])
@pytest.mark.parametrize("step", [1, 10, 45, 60])
def test_pieces_of_any_size_with_resends_and_restarts(step, is_live, as_table):
    rng = random.Random(f"{step} {is_live} {as_table}")
    readings = [(moment, rng.random()) for moment in night(step)]
    for most in (1, 7, 90):
        engine, at, first_sent = Engine(), 0, Receipt()
        while piece := readings[at : at + rng.randint(1, most)]:
            arrival = piece[-1][0] + timedelta(seconds=2) if is_live else LATER
            first_sent.merge(send(engine, piece, arrival, as_table=as_table))
            engine = restarted(engine) if rng.random() < 0.1 else engine
            if rng.random() < 0.3:
                assert send(engine, piece, arrival, as_table=as_table).accepted == 0
            at += len(piece)
        assert first_sent.drops.counts == {}
        assert times_in(engine) == [ns(moment) for moment, _ in readings]


@pytest.mark.parametrize("size", [1, 60])
def test_a_value_that_never_moves_is_not_taken_for_a_resend(size):
    engine, readings = Engine(), [(moment, 21.5) for moment in night(1)]
    for at in range(0, len(readings), size):
        piece = readings[at : at + size]
        send(engine, piece, arrival=piece[-1][0])
    assert times_in(engine) == [ns(moment) for moment, _ in readings]


def test_a_zone_that_goes_back_by_half_an_hour():
    engine, moments = Engine(), night(5, back=datetime(2025, 4, 5, 15, tzinfo=UTC))
    for value, moment in enumerate(moments):
        send(engine, [(moment, value)], zone=ZoneInfo("Australia/Lord_Howe"))
    assert times_in(engine) == list(map(ns, moments))


def test_a_straggler_is_late_and_does_not_begin_the_second_hour():
    engine, moments = Engine(), night(1)
    straggler = moments.pop(150)
    for value, moment in enumerate([*moments[:153], straggler, *moments[153:]]):
        send(engine, [(moment, value)])
    assert times_in(engine) == list(map(ns, moments))


def test_a_live_feed_that_was_silent_for_most_of_the_hour_goes_on():
    engine = Engine()
    moments = [BACK + timedelta(minutes=minute) for minute in (-42, -41, -40, 10, 11, 25)]
    for value, moment in enumerate(moments):
        send(engine, [(moment, value)], arrival=moment)
    assert times_in(engine) == list(map(ns, moments))


def test_a_buffer_that_comes_an_hour_late_keeps_its_times():
    engine, moments = Engine(), night(1)
    for value, moment in enumerate(moments):
        send(engine, [(moment, value)], arrival=moment + timedelta(hours=1))
    assert times_in(engine) == list(map(ns, moments))


def test_the_history_of_a_live_series_is_placed_by_its_own_order():
    engine, readings = Engine(), list(zip(night(1)[140:], range(1000), strict=False))
    send(engine, [(LATER, 0)])
    for at in range(0, len(readings), 20):
        piece = readings[at : at + 20]
        assert send(engine, piece, history=True).accepted == len(piece)
