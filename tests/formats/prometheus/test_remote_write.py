import random

import pytest

from lpacfd.formats.prometheus.remote_write import RemoteWrite
from lpacfd.readings.limits import Limits
from tests.formats.wire_oracles import STALE, read_request, readings_of, write_request

NOW = 1_760_000_000_000
PARSER = RemoteWrite(Limits())


def encoded(*series):
    return write_request(*series).SerializeToString()


def one_sample(name):
    return encoded(({"__name__": name}, [(NOW, 1.0)]))


def outcome(body):
    batches = list(PARSER.read(body))
    readings, drops = readings_of(batches)
    problems = [each for batch in batches for each in batch.drops.problems]
    return [name for name, *_ in readings], drops, " ".join(problems)


def random_request(rng):
    def text():
        return "".join(rng.choices("ab_ é\n", k=rng.choice([0, 1, 3, 200])))

    def sample():
        time = rng.choice([NOW + rng.randrange(10**6)] * 6 + [0, -1, NOW // 1000, NOW * 10**6])
        return time, rng.choice([rng.gauss(0, 1)] * 4 + [0.0, -0.0, STALE, float("nan"), 1e999])

    request = write_request(
        *(
            (
                {"__name__": f"m{rng.randrange(5)}"} | {text(): text() for _ in range(n % 3)},
                [sample() for _ in range(rng.choice([0, 1, 1, 20]))],
            )
            for n in range(rng.randrange(30))
        )
    )
    for series in request.timeseries:
        rng.choice([series.histograms, series.exemplars, request.metadata]).add(content=b"\x0a")
    return request


@pytest.mark.parametrize("piece_rows", [1, 7, 10_000])
def test_requests_are_read_as_the_protobuf_library_reads_them(piece_rows):
    rng, parser = random.Random(piece_rows), RemoteWrite(Limits(), piece_rows)
    for _ in range(60):
        request = random_request(rng)
        assert readings_of(parser.read(request.SerializeToString())) == read_request(request)


def test_a_stale_marker_is_told_from_other_nans():
    body = encoded(({"__name__": "gone"}, [(NOW, STALE)]), ({"__name__": "x"}, [(NOW, 1e999 * 0)]))
    assert outcome(body) == (["x"], {"not_a_number": 1}, "byte 20: a stale marker is no reading")


def test_fields_may_come_in_any_order():
    sample, name, site = (
        write_request(series).timeseries[0].SerializeToString()
        for series in [({}, [(NOW, 2.0)]), ({"__name__": "m"}, []), ({"site": "north"}, [])]
    )
    series = sample + site + sample + name
    readings, _ = readings_of(PARSER.read(bytes([0x0A, len(series)]) + series))
    assert readings == [("m", {"site": "north"}, NOW * 10**6, "2.0")] * 2


def test_a_body_cut_anywhere_keeps_the_series_before_the_cut():
    first, second = one_sample("a"), one_sample("b")
    for size in range(1, len(second)):
        assert outcome(first + second[:size])[:2] == (["a"], {"malformed": 1})


TWICE = write_request(({"a": "1"}, [(NOW, 1.0)]))
TWICE.timeseries[0].labels.add(name=b"a")


@pytest.mark.parametrize(
    ("bad", "reason", "cause"),
    [
        (b"\x0a\x02\x12\x7f", "malformed", "not valid protobuf"),
        (b"\x0a\x04\x12\x02\x09\x00", "malformed", "not valid protobuf"),
        (b"\x0a\x05\x0a\x01\xff\x12\x00", "malformed", "a label is not valid protobuf"),
        (b"\x22\x00\x2a\x02\x0a\x00", "malformed", "remote write 2.0"),
        (TWICE.SerializeToString(), "malformed", "the label 'a' is given twice"),
        (encoded(({}, [(NOW // 1000, 1.0)])), "bad_time", "in 1970; it looks like seconds"),
        (encoded(({}, [(NOW * 10**6, 1.0)])), "bad_time", "it looks like nanoseconds"),
        (encoded(({"a": "b" * 2**20}, [(NOW, 1.0)])), "too_large", "limits.max_line_bytes"),
        (encoded(({f"l{n}": "1" for n in range(65)}, [(NOW, 1.0)])), "bad_name", "max_labels"),
    ],
    ids=range(9),
)
def test_a_bad_series_is_named_and_costs_no_other(bad, reason, cause):
    names, drops, problems = outcome(one_sample("a") + bad + one_sample("b"))
    assert (names, drops) == (["a", "b"], {reason: 1})
    assert cause in problems
