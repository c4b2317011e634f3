"""Inputs that break tools like this one, by every route that can carry them."""

import math
import time

import numpy as np
import pytest

from tests.product.test_pump_to_prometheus import direct_pacf
from tests.sources.helpers import series_of
from tests.web.push.helpers import SOURCES, counted, detail, encode, send

T = 1_760_000_040_000

pytestmark = pytest.mark.parametrize("route", SOURCES)


def each_second(name, values, start=T):
    return [(name, start + 1000 * at, value) for at, value in enumerate(values)]


def test_placeholders_are_counted_and_never_become_zeros(daemon, route):
    skipped = [math.nan, math.inf, -math.inf]
    if route != "remote":
        skipped += (
            ['"unavailable"', '""', "true"] if "influx" in route else ["unavailable", "", None]
        )
    reply, counts = send(daemon, route, each_second("p_value", [7.1, *skipped, 7.3]), by=route)
    assert reply.status in (200, 204)
    assert counts == {"accepted": 2, "not_a_number": len(skipped)}
    assert detail(daemon, "p_value", by=route)["history"]["values"] == [7.1, 7.3]


def test_a_binary_body_is_one_error(daemon, route):
    path, body, headers = encode(route, [("binary_value", T, 3.5)], {"by": route})
    reply, counts = counted(daemon, SOURCES[route], path, b"\xff\xfe\x00", headers)
    assert counts == {"malformed": 1}
    assert reply.json()
    assert counted(daemon, SOURCES[route], path, body, headers)[1] == {"accepted": 1}


def test_a_repeated_burst_is_one_grid_point(daemon, route):
    readings = [("burst_value", T + after, 18.2) for after in (0, 20, 40, 60_000, 120_000)]
    assert send(daemon, route, readings, by=route)[1] == {"accepted": 5}
    assert detail(daemon, "burst_value", by=route)["history"]["values"] == pytest.approx([18.2] * 2)


def test_disorder_is_counted_and_the_future_blocks_nothing(daemon, route):
    future = (int(time.time()) + 10 * 365 * 86400) * 1000
    times = [T, T + 2000, T + 1000, future, T + 3000]
    reply, counts = send(daemon, route, [("d_value", t, n) for n, t in enumerate(times)], by=route)
    assert reply.status in (200, 204)
    assert counts == {"accepted": 3, "late": 1, "future": 1}
    assert detail(daemon, "d_value", by=route)["history"]["values"] == [0, 1, 4]


def test_a_resend_succeeds_and_changes_nothing(daemon, route):
    readings = [*each_second("r_value", range(100)), ("r_value", T + 99_000, 7)]
    assert send(daemon, route, readings, by=route)[1] == {"accepted": 101}
    reply, counts = send(daemon, route, readings, by=route)
    assert reply.status in (200, 204)
    assert counts == {"duplicate": 101}


def test_the_gap_policy_decides_for_a_sensor_that_reports_on_change(daemon, route):
    changes = [(0, 5), (600_000, 6), (610_000, 6)]
    readings = [(f"{name}_value", T + t, v) for name in ("held", "broken") for t, v in changes]
    send(daemon, route, readings, by=route)
    held, broken = (detail(daemon, f"{n}_value", by=route)["history"] for n in ("held", "broken"))
    assert (held["values"], held["gaps"]) == ([5] * 60 + [6], [])
    assert (broken["values"], broken["gaps"]) == ([5, 6], [1])


def test_a_huge_outlier_leaves_no_trace(daemon, route):
    values = np.random.default_rng(0).normal(0.3, 0.01, 557)
    values[300] = 4e9
    send(daemon, route, each_second("o_value", values.tolist()), by=route)
    pacf = detail(daemon, "o_value", by=route)["pacf"]
    assert pacf == pytest.approx(direct_pacf(values[-256:]), abs=1e-8)


def test_a_constant_sensor_is_flat_until_it_moves(daemon, route):
    send(daemon, route, each_second("c_value", [21.7] * 500), by=route)
    flat = detail(daemon, "c_value", by=route)
    assert (flat["status"], any(flat["significant"])) == ("flat", False)
    moving = np.random.default_rng(1).normal(21.7, 0.1, 300).tolist()
    send(daemon, route, each_second("c_value", moving, T + 500_000), by=route)
    assert detail(daemon, "c_value", by=route)["status"] == "live"


def test_our_own_metrics_and_ignored_series_are_dropped_without_complaint(daemon, route):
    readings = [("lpacfd_pacf_value", T, 1), ("unwanted_value", T, 1)]
    reply, counts = send(daemon, route, readings, ignored_by=route)
    assert reply.status in (200, 204)
    assert (counts, series_of(daemon, ignored_by=route)) == ({"ignored": 2}, {})
