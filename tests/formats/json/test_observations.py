import json
import math
import random
from collections import Counter
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.json import observations, slices
from lpacfd.formats.json.observations import read_json, read_json_lines
from lpacfd.readings.batch import NO_TIME
from lpacfd.readings.limits import Limits
from tests.formats.wire_oracles import readings_of

GOOD = '{"series": "good", "value": 1}'


def random_records(rng):
    """Records, and the readings and drops that they were made to give."""
    records, readings, drops = [], [], Counter()
    for _ in range(rng.randrange(1, 40)):
        name = rng.choice(["flow", 'a "]}, [{', "°C\\", "\n"])
        labels = rng.choice([{}, {"site": "north"}, {"b": "[", "a": "\\"}])
        timed, values, times = rng.random() < 0.7, [], []
        for _ in range(rng.choice([1, 1, 30])):
            value = rng.choice([rng.gauss(0, 1)] * 5 + [7, None, math.nan, "off", True])
            micros = rng.randrange(2 * 10**15)
            moment = datetime.fromtimestamp(0, UTC) + timedelta(microseconds=micros)
            zone = timezone(timedelta(minutes=rng.randrange(-700, 700)))
            values.append(value)
            times.append(rng.choice([moment.astimezone(zone).isoformat(), micros / 10**6, "soon"]))
            if type(value) not in (int, float) or math.isnan(value):
                drops["not_a_number"] += 1
            elif timed and times[-1] == "soon":
                drops["bad_time"] += 1
            else:
                time = micros * 1000 if timed else NO_TIME
                readings.append((name, labels, time, repr(float(value))))
        record = {"series": name, "labels": labels}
        if len(values) == 1:
            records.append(record | {"value": values[0], "time": times[0] if timed else None})
        else:
            records.append(record | {"values": values} | ({"times": times} if timed else {}))
    return records, (readings, dict(drops))


@pytest.mark.parametrize("small", [False, True])
def test_records_give_their_readings_however_they_are_written_or_sliced(small, monkeypatch):
    if small:
        monkeypatch.setattr(slices, "SLICE_BYTES", 50)
        monkeypatch.setattr(observations, "PIECE_READINGS", 16)
    rng = random.Random(small)
    for _ in range(30):
        records, expected = random_records(rng)
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
        whole = json.dumps(records, indent=rng.choice([None, 2]), ensure_ascii=False)
        lines = rng.choice(["\n", "\r\n", "\n\n"]).join(map(json.dumps, records))
        assert readings_of(read_json(whole.encode(encoding), Limits())) == expected
        assert readings_of(read_json_lines(lines.encode(encoding), Limits())) == expected


@pytest.mark.parametrize(
    ("line", "drops", "cause"),
    [
        ('{"series": "a", "value": ', {"malformed": 1}, "not valid JSON at column 25"),
        ("\xff\xfe\x00", {"malformed": 1}, "not valid JSON"),
        ("7", {"malformed": 1}, "expected a record"),
        ('{"value": 1}', {"malformed": 1}, '"series" must give the name'),
        ('{"series": "a"}', {"malformed": 1}, 'either "value" or "values"'),
        ('{"series": "a", "values": [1, 2], "times": [1]}', {"malformed": 2}, "as long as"),
        ('{"series": "a", "values": [1, 2], "time": 1}', {"malformed": 2}, '"times" with'),
        ('{"series": "a", "value": 1, "labels": [1]}', {"malformed": 1}, "must be an object"),
        ('{"series": "a", "value": 1, "time": 1760000000000}', {"bad_time": 1}, "milliseconds"),
        ("[" * 100_000, {"too_large": 1}, "limits.max_json_depth"),
        (" " * 2**20 + GOOD, {"too_large": 1}, "limits.max_line_bytes"),
    ],
    ids=range(11),
)
def test_a_bad_line_is_named_and_costs_no_other(line, drops, cause):
    (batch,) = read_json_lines(f"{GOOD}\n{line}\n{GOOD}".encode("latin-1"), Limits())
    assert (len(batch), batch.drops.counts) == (2, drops)
    assert batch.drops.problems[0].startswith("line 2: ")
    assert cause in batch.drops.problems[0]


def test_a_fault_at_the_end_of_a_long_document_is_raised_before_any_piece():
    body = "[\n" + f"{GOOD},\n" * 70_000 + "oops]"
    with pytest.raises(InputError, match="line 70002, column 1"):
        next(read_json(body.encode(), Limits()))


def test_depth_is_counted_outside_strings_only():
    record = {"series": "[" * 100, "value": 1, "extra": [[1]]}
    assert len(next(read_json(json.dumps(record).encode(), Limits(max_json_depth=3)))) == 1
    with pytest.raises(TooLarge, match="nested more than 2 deep"):
        next(read_json(json.dumps(record).encode(), Limits(max_json_depth=2)))


def test_a_time_with_no_zone_is_in_the_configured_one():
    body = b'{"series": "a", "values": [1, 2], "times": ["2026-03-01T08:00", "2026-03-01T08:00Z"]}'
    (batch,) = read_json(body, Limits(), ZoneInfo("Europe/Berlin"))
    assert (batch.times // 10**9).tolist() == [1_772_348_400, 1_772_352_000]


def test_a_key_that_was_meant_to_count_is_pointed_out():
    (batch,) = read_json(b'{"series": "a", "value": 1, "timestamp": 5}', Limits())
    assert (len(batch), batch.drops.total) == (1, 0)
    assert "ignored the key 'timestamp'" in batch.drops.problems[0]
