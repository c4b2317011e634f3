"""Pushed JSON and JSON Lines. Slices are tiny, so that short inputs take the paths of long ones."""

import json
from unittest import mock

from lpacfd.errors import InputError, TooLarge
from lpacfd.formats.json import slices
from lpacfd.formats.json.observations import parse_json, parse_json_lines
from lpacfd.readings.limits import Limits

SEEDS = [
    b'{"series": "flow", "labels": {"site": "north", "n": 1}, "time": 1760000000.5, "value": 1.5}',
    b'[{"series": "a", "values": [1, "2", null, NaN, 1e999], "times": [1, 2, 3, 4, "x"]}, 7, []]',
    b'{"series": "a", "value": 1, "time": "2026-03-01T08:00:00+01:00"}\n{"Series": "\\"]"}\n{',
    b'{"series":"a","value":1}{"series":"\\ud800","values":[[1],{},2,3,4,5,6,7,8,9,10,11,12]}',
    '{"series": "°C", "value": 1}'.encode("utf-16"),
    b"[" * 40,
]
WORDS = [b'"series":', b'"labels":', b'"value":', b'"values":[', b'"time":', b'"times":[', b"null"]

LIMITS = Limits(max_json_depth=8)


def outcome(parse, data):
    try:
        batch = parse(data, LIMITS)
    except InputError as error:
        return isinstance(error, TooLarge)
    keys = [batch.keys[code] for code in batch.series]
    return keys, batch.times.tolist(), batch.values.tolist(), batch.drops.counts


def check(data):
    outcome(parse_json_lines, data)
    whole = outcome(parse_json, data)
    with mock.patch.object(slices, "SLICE_BYTES", 16):
        sliced = outcome(parse_json, data)
    try:
        document = json.loads(data.decode())
    except (ValueError, RecursionError):
        return
    if data.isascii():
        assert sliced == whole
    if isinstance(document, list | dict):
        assert whole is not False, "valid JSON was refused"
