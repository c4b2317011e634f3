"""Slow readers of line protocol and remote write that share no code with the parsers.

Each gives a list of (name, labels, time, value), and the counts of what it dropped by reason.
"""

import re
import struct
from collections import Counter

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from lpacfd.readings.batch import NO_TIME
from lpacfd.readings.keys import split_key

_HEAD = r"(?:[^ \n]|(?<=\\) )++"
_FIELD = r"((?:[^ ,=\n]|(?<=\\)[ ,=])++)=" + r'("(?:[^"\\]|\\.)*+"|[^ ,\t\r\n"]++)(?=[ ,\t\r\n])'
_LINE = re.compile(rf"({_HEAD})[ \t\r]++(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?P<rest>[^\n]*)", re.S)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[+-]?\d+i|\d+u", re.A)
_TEXT = re.compile(r'".*"|[+-]?(t|true|f|false|nan|inf|infinity)', re.S | re.I | re.A)


def readings_of(batches):
    """What a parser gave, in the oracles' form."""
    readings, drops = [], Counter()
    for batch in batches:
        assert len(batch.series) == len(batch.times) == len(batch.values)
        for code, time, value in zip(batch.series, batch.times, batch.values, strict=True):
            readings.append((*split_key(batch.keys[code]), int(time), repr(float(value))))
        drops.update(batch.drops.counts)
    return readings, dict(drops)


def is_plausible(stamp, unit):
    coarser = [size for size in (10**3, 10**6, 10**9) if size > unit]
    mistaken = any(10**18 <= stamp * size < 4 * 10**18 for size in coarser)
    return abs(float(stamp) * unit) < 9.2e18 and not mistaken


def read_lines(text, unit=1):
    """For ASCII or valid UTF-8, within the default limits."""
    readings, drops = [], Counter()
    text, at = text + "\n", 0
    while (at := re.compile(r"(?:[ \t\r\n]|#.*)*+").match(text, at).end()) < len(text):
        line = _LINE.match(text, at)
        at = text.index("\n", at)
        fields = re.findall(_FIELD + ",?", line["fields"] + " ", re.S) if line else []
        if not fields or not all(_NUMBER.fullmatch(v) or _TEXT.fullmatch(v) for _, v in fields):
            drops["malformed"] += 1
            continue
        stamp = line["rest"].strip(" \t\r")
        if not re.fullmatch(r"(-?\d+)?", stamp, re.A) or abs(int(stamp or 0)) > 2**63 - 9:
            syntax = line["rest"].startswith(",") or "=" in stamp
            drops["malformed" if syntax else "bad_time"] += 1
            continue
        at = line.end()
        if stamp and not is_plausible(int(stamp), unit):
            drops["bad_time"] += len(fields)
            continue
        head = _read_head(line[1])
        for field, value in fields:
            if _TEXT.fullmatch(value):
                drops["not_a_number"] += 1
            elif head is None:
                drops["malformed"] += 1
            else:
                name = f"{head[0]}_{_unescaped(field, ', =')}"
                time = int(stamp) * unit if stamp else NO_TIME
                readings.append((name, head[1], time, repr(float(value.rstrip("iu")))))
    return readings, dict(drops)


def _read_head(head):
    measurement, *tags = _split(head, ",")
    pairs = [[_unescaped(part, ", =") for part in _split(tag, "=")] for tag in tags]
    if not measurement or any(len(pair) != 2 or "" in pair for pair in pairs):
        return None
    return (_unescaped(measurement, ", "), dict(pairs)) if len(dict(pairs)) == len(pairs) else None


def _split(text, separator):
    parts = [""]
    for char in text:
        if char == separator and not parts[-1].endswith("\\"):
            parts.append("")
        else:
            parts[-1] += char
    return parts


def _unescaped(text, special):
    return re.sub(rf"\\([{special}])", r"\1", text)


def _write_request_class():
    """Prometheus's own schema, for Google's protobuf library."""
    kinds = descriptor_pb2.FieldDescriptorProto
    schema = {
        "Label": [("name", 1, kinds.TYPE_BYTES), ("value", 2, kinds.TYPE_BYTES)],
        "Sample": [("value", 1, kinds.TYPE_DOUBLE), ("timestamp", 2, kinds.TYPE_INT64)],
        "Opaque": [("content", 15, kinds.TYPE_BYTES)],
        "Series": [
            ("labels", 1, "Label"),
            ("samples", 2, "Sample"),
            ("exemplars", 3, "Opaque"),
            ("histograms", 4, "Opaque"),
        ],
        "WriteRequest": [("timeseries", 1, "Series"), ("metadata", 3, "Opaque")],
    }
    file = descriptor_pb2.FileDescriptorProto(name="remote.proto", syntax="proto3")
    for message, fields in schema.items():
        described = file.message_type.add(name=message)
        for name, number, kind in fields:
            field = described.field.add(name=name, number=number)
            if isinstance(kind, str):
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
                field.label = kinds.LABEL_REPEATED
            else:
                field.type = kind
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("WriteRequest"))


WriteRequest = _write_request_class()
STALE = struct.unpack("<d", struct.pack("<Q", 0x7FF0000000000002))[0]


def write_request(*series):
    """Each series is its labels, `__name__` among them, and a list of (milliseconds, value)."""
    request = WriteRequest()
    for labels, samples in series:
        added = request.timeseries.add()
        for name, value in labels.items():
            added.labels.add(name=name.encode(), value=value.encode())
        for time, value in samples:
            added.samples.add(timestamp=time, value=value)
    return request


def read_request(request):
    """Raises UnicodeDecodeError for a label that is not UTF-8."""
    readings, drops = [], Counter()
    for series in request.timeseries:
        labels = {label.name.decode(): label.value.decode() for label in series.labels}
        repeats = len(labels) < len(series.labels)
        name = labels.pop("__name__", "")
        labels = {label: value for label, value in labels.items() if value}
        drops["not_a_number"] += len(series.histograms)
        for sample in series.samples:
            if struct.pack("<d", sample.value) == struct.pack("<d", STALE):
                drops["not_a_number"] += 1
            elif not is_plausible(sample.timestamp, 10**6):
                drops["bad_time"] += 1
            elif repeats:
                drops["malformed"] += 1
            else:
                readings.append((name, labels, sample.timestamp * 10**6, repr(sample.value)))
    return readings, dict(+drops)
