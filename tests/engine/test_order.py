"""Clocks that are wrong, and readings that come again or from a second sender."""

import numpy as np
import pytest

from lpacfd.engine.repeats import FINGERPRINTS
from lpacfd.units import NS
from tests.engine.helpers import KEY, T0, changing, engine_with, points, send

HOUR = 3600
VALUES = changing(1)
RULES = [{}, {"step": "1s"}, {"lateness": "5s"}, {"counter": True}]


def live(engine, seconds, lead=0):
    """Sends a reading at each of these seconds, from a clock that is `lead` ahead."""
    return [
        send(engine, [second], [second + lead], T0 + second * NS, second).receipt.accepted
        for second in seconds
    ]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("ahead", [1, 50])
@pytest.mark.parametrize("lead", [HOUR, 13 * HOUR])
def test_a_clock_that_starts_ahead_blocks_nothing_once_it_is_put_right(rule, ahead, lead):
    engine = engine_with(**rule)
    assert all(live(engine, range(ahead), lead))
    assert all(live(engine, range(ahead, 100)))
    assert live(engine, [100], lead) == [0]
    engine.flush()
    assert [second for second, _ in points(engine)[-40:]] == list(range(60, 100))


def test_yesterdays_backlog_may_follow_a_first_reading_that_is_ahead():
    seconds = [13 * HOUR, *range(-24 * HOUR, 0, HOUR)]
    assert send(engine_with(), VALUES[:25], seconds, T0).receipt.accepted == 25


def test_a_clock_that_was_ahead_for_long_is_followed_back_after_five_minutes():
    engine = engine_with()
    assert all(live(engine, range(0, 4 * HOUR, 60), HOUR))
    assert live(engine, range(4 * HOUR, 4 * HOUR + 600, 60)) == [0] * 5 + [1] * 5
    assert points(engine)[-6] == "gap"


def test_readings_taken_while_the_hosts_clock_was_fast_block_nothing():
    engine, wrong = engine_with(), 200 * 24 * HOUR
    live(engine, range(100))
    assert send(engine, [0], [wrong], T0 + wrong * NS, 100).receipt.accepted
    assert all(live(engine, range(101, 110)))


@pytest.mark.parametrize("first", [0, 700])
def test_a_resend_from_a_clock_that_is_ahead_is_not_taken_for_a_correction(first):
    engine, seconds = engine_with(), 10 * np.arange(3000)
    send(engine, VALUES, seconds, T0 + 8000 * NS)
    again = send(engine, VALUES[first:], seconds[first:], T0 + 9000 * NS, clock=1000)
    assert again.receipt.accepted == 0


def test_a_stray_from_1970_does_not_unsettle_a_clock_that_is_ahead():
    engine = engine_with()
    live(engine, range(5), 2 * HOUR)
    assert live(engine, [5], -T0 // NS) == [0]
    assert live(engine, [6], 2 * HOUR) == [1]


def test_a_drop_as_future_tells_the_hosts_time():
    (problem,) = send(engine_with(), [1], [0], arrival=86400 * NS).receipt.drops.problems
    assert "this host's clock, which says 1970-01-02T00:00:00Z" in problem


@pytest.mark.parametrize("rule", [*RULES, {"valid_range": [0, None]}])
def test_the_latest_readings_are_known_however_they_are_sent_again(rule):
    engine = engine_with(**rule)
    send(engine, VALUES, range(3000))
    assert engine.restore(engine.dump(KEY))
    for piece in np.array_split(np.arange(3000 - FINGERPRINTS, 3000), 50):
        assert send(engine, VALUES[piece], piece).receipt.drops.counts == {"duplicate": len(piece)}


def test_an_old_request_is_known_as_a_whole():
    engine, requests = engine_with(), np.array_split(np.arange(3000), 20)
    for piece in requests:
        send(engine, VALUES[piece], piece)
    for piece in requests:
        assert send(engine, VALUES[piece], piece).receipt.drops.counts == {"duplicate": 150}


def test_a_gateways_outage_buffer_is_late():
    engine, seconds = engine_with(), np.r_[0:1000, 2000:3000]
    send(engine, VALUES[seconds], seconds)
    assert send(engine, VALUES[1000:2000], range(1000, 2000)).receipt.drops.counts == {"late": 1000}


@pytest.mark.parametrize("behind", [0, 0.5, 10, 1000])
def test_a_second_device_of_the_same_name_is_late(behind):
    engine = engine_with()
    send(engine, VALUES[:2000], range(2000))
    drops = send(engine, VALUES[2000:2100], np.arange(1900, 2000) - behind).receipt.drops
    assert drops.counts == {"late": 100}
    assert all("shares this name" in problem for problem in drops.problems)
