import random

import pytest

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats import otlp
from lpacfd.readings.limits import Limits
from tests.formats.otlp_requests import as_json, as_protobuf, gauge, request_of
from tests.formats.wire_oracles import readings_of

T = 1_760_000_000 * 10**9
LIMITS = Limits()


def read(request, limits=LIMITS):
    outcome = readings_of(otlp.read_otlp(as_json(request), limits, is_json=True))
    assert readings_of(otlp.read_otlp(as_protobuf(request), limits, is_json=False)) == outcome
    return outcome


@pytest.mark.parametrize("seed", range(10))
def test_random_requests_give_what_was_put_in(seed, monkeypatch):
    monkeypatch.setattr(otlp, "_PIECE_POINTS", 7)
    rng, resources, expected = random.Random(seed), [], []

    def text():
        return "".join(rng.choices('ab é"\\,.\n', k=rng.randint(1, 4)))

    for _ in range(3):
        resource, metrics = {text(): text()}, []
        for _ in range(4):
            name, labels = text(), {text(): text() for _ in range(rng.randrange(3))}
            readings = [
                (T + rng.randrange(10**15), rng.choice([rng.gauss(0, 1e9), rng.randint(-9, 9), 0]))
                for _ in range(rng.randrange(5))
            ]
            metrics.append(gauge(name, readings, labels, rng.choice(["gauge", "sum"])))
            expected += [(name, resource | labels, t, repr(float(v))) for t, v in readings]
        resources += request_of(*metrics, resource=resource)["resourceMetrics"]
    assert read({"resourceMetrics": resources}) == (expected, {})


@pytest.mark.parametrize(
    "resource, kept",
    [
        ({"service.name": "plc", "host.name": "a", "service.instance.id": "a:80"}, True),
        ({"service.name": "unknown_service:python", "telemetry.sdk.name": "x"}, False),
        ({"service.instance.id": "627cc493-f310-47de-96bd-71410b7dec09"}, False),
        ({"process.pid": "7", "service.version": "2", "k8s.pod.uid": "x"}, False),
    ],
)
def test_a_resource_gives_the_labels_that_outlast_a_restart(resource, kept):
    (reading,), _ = read(request_of(gauge("flow", [(T, 1.5)]), resource=resource))
    assert reading[1] == (resource if kept else {})


def test_a_point_without_a_value_is_no_zero():
    points = [{"timeUnixNano": str(T)}, {"timeUnixNano": str(T), "asDouble": 0, "flags": 1}]
    request = request_of({"name": "flow", "gauge": {"dataPoints": points}})
    assert read(request) == ([], {"not_a_number": 2})


def test_names_past_a_limit_cost_no_other_reading():
    limits = Limits(max_name_length=20, max_labels=1)
    request = request_of(gauge("n" * 21, [(T, 1)] * 2), gauge("flow", [(T, 1)]))
    crowded = request_of(gauge("flow", [(T, 1)]), resource={"a": "1", "b": "2"})
    request["resourceMetrics"] += crowded["resourceMetrics"]
    assert read(request, limits) == ([("flow", {}, T, "1.0")], {"bad_name": 3})


@pytest.mark.parametrize(
    "body, is_json, error, cause",
    [
        (b"{", True, InputError, "not valid JSON at line 1"),
        (b"[]", True, InputError, "expected OTLP"),
        (b'{"resourceSpans": []}', True, InputError, "expected OTLP"),
        (b'{"resourceMetrics": 7}', True, InputError, "resourceMetrics"),
        (b"\x10\x01", False, InputError, "not OTLP"),
        (b"[" * 100, True, TooLarge, "max_json_depth"),
        (b"[" + b"1," * 1_000_001, True, TooLarge, "in parts"),
        (bytes(otlp.MAX_REQUEST_BYTES + 1), False, TooLarge, "in parts"),
    ],
    ids=range(8),
)
def test_a_refusal_names_its_cause(body, is_json, error, cause):
    with pytest.raises(error, match=cause):
        next(otlp.read_otlp(body, LIMITS, is_json))
