"""Prometheus remote write 1.0, once decompressed. The protobuf messages that it reads are:

    WriteRequest {timeseries = 1}
    TimeSeries   {labels = 1, samples = 2, histograms = 4}
    Label        {name = 1, value = 2}
    Sample       {double value = 1, int64 timestamp = 2}

Other fields, such as metadata and exemplars, are passed over.
"""

from collections.abc import Iterator

import numpy as np

from lpacfd.arrays import Bytes, Floats, Ints, as_array
from lpacfd.formats.key_cache import HEAD, HEAD_END, TAIL, TAIL_END, Refused
from lpacfd.formats.scanning import NAME_BYTES, ScanningParser, fits_unit, note_fault, unit_fault
from lpacfd.formats.text import decode_narrow, quoted
from lpacfd.formats.times import UNIT_NS
from lpacfd.jit.decorators import exact, kernel, lean
from lpacfd.jit.words import word_at
from lpacfd.readings.batch import Batch, Reason
from lpacfd.readings.keys import SeriesKey, series_key

_VARINT, _FIXED_64, _SIZED, _FIXED_32 = 0, 1, 2, 5
# A field's tag is its number and its wire type.
_SERIES = _LABEL = _LABEL_NAME = 1 << 3 | _SIZED
_SAMPLE = _LABEL_VALUE = 2 << 3 | _SIZED
_HISTOGRAM = 4 << 3 | _SIZED
_SERIES_OF_VERSION_2 = 5 << 3 | _SIZED
_VALUE, _TIMESTAMP = 1 << 3 | _FIXED_64, 2 << 3 | _VARINT
_BROKEN = _FINE = -1
_STALE_MARKER = 0x7FF0000000000002

_CUT_SHORT, _BAD_PART, _VERSION_2, _LONG_LABELS, _WRONG_UNIT, _STALE, _NATIVE_HISTOGRAM = range(7)
_CAUSES = {
    _CUT_SHORT: (Reason.MALFORMED, "from here on, the body is not a remote write request"),
    _BAD_PART: (Reason.MALFORMED, "a series or sample is not valid protobuf"),
    _VERSION_2: (Reason.MALFORMED, "this looks like remote write 2.0; send 1.0"),
    _STALE: (Reason.NOT_A_NUMBER, "a stale marker is no reading"),
    _NATIVE_HISTOGRAM: (Reason.NOT_A_NUMBER, "a native histogram is no single number"),
}


class RemoteWrite(ScanningParser):
    def read(self, body: bytes) -> Iterator[Batch]:
        """In pieces of bounded size. A bad series is dropped and counted; it never raises."""
        return self._pieces(_scan_request, body, UNIT_NS["ms"], lambda at: f"byte {at}")

    def _decode(self, head: bytes, tail: bytes) -> SeriesKey | Refused:
        labels: dict[str, str] = {}
        for tag, label in _fields(head):
            if tag == _LABEL:
                parts = dict(_fields(label))
                if _BROKEN in parts:
                    return Reason.MALFORMED, "a label is not valid protobuf"
                name = decode_narrow(parts.get(_LABEL_NAME, b""))
                if name in labels:
                    return Reason.MALFORMED, f"the label {quoted(name)} is given twice"
                labels[name] = decode_narrow(parts.get(_LABEL_VALUE, b""))
                if refused := self._too_many_labels(len(labels) - ("__name__" in labels)):
                    return refused
        return series_key(labels.pop("__name__", ""), labels)

    def _explain(self, kind: int, culprit: bytes, unit: int) -> Refused:
        if kind == _WRONG_UNIT:
            stamp, _ = _varint(as_array(culprit), 0, len(culprit))
            return Reason.BAD_TIME, unit_fault(stamp, unit)[0]
        if kind == _LONG_LABELS:
            limit = min(self.limits.max_line_bytes, NAME_BYTES)
            return Reason.TOO_LARGE, f"labels of more than {limit:,} bytes (limits.max_line_bytes)"
        return _CAUSES[kind]


def _fields(message: bytes) -> Iterator[tuple[int, bytes]]:
    text, at = as_array(message), 0
    while at < len(message):
        tag, start, at = _field(text, at, len(message))
        yield tag, message[start:at]


@lean
def _scan_request(
    text: Bytes,
    cursor: Ints,
    unit: int,
    max_bytes: int,
    spans: Ints,
    times: Ints,
    values: Floats,
    faults: Ints,
) -> int:
    """A piece may end inside a series, so the cursor keeps its end and where its labels are."""
    at, series_end = int(cursor[0]), int(cursor[1])
    labels, labels_end = int(cursor[2]), int(cursor[3])
    rows, name_bytes = 0, labels_end - labels if at < series_end else 0
    while at < len(text) and rows < len(values) and (at < series_end or name_bytes < NAME_BYTES):
        inside = at < series_end
        tag, start, end = _field(text, at, series_end if inside else len(text))
        fault, culprit, lost = _FINE, at, 1
        if inside and tag == _SAMPLE:
            bits, stamp, stamp_at = _sample(text, start, end)
            if stamp_at < 0:
                fault = _BAD_PART
            elif bits == _STALE_MARKER:
                fault = _STALE
            elif not fits_unit(stamp, unit):
                fault, culprit = _WRONG_UNIT, stamp_at
            else:
                spans[rows, HEAD], spans[rows, HEAD_END] = labels, labels_end
                spans[rows, TAIL] = spans[rows, TAIL_END] = labels_end
                times[rows], values[rows] = stamp * unit, np.int64(bits).view(np.float64)
                rows += 1
        elif inside:
            fault = _NATIVE_HISTOGRAM if tag == _HISTOGRAM else _FINE
        elif tag == _SERIES:
            labels, labels_end, samples = _survey(text, start, end)
            if labels < 0:
                fault, lost = _BAD_PART, max(samples, 1)
            elif labels_end - labels > min(max_bytes, NAME_BYTES):
                fault, lost = _LONG_LABELS, samples
            else:
                name_bytes += labels_end - labels
                series_end, end = end, start
        elif tag == _BROKEN:
            fault = _CUT_SHORT
        elif tag == _SERIES_OF_VERSION_2:
            fault = _VERSION_2
        if fault != _FINE:
            note_fault(faults, fault, culprit, end, lost)
        at = end
    cursor[0], cursor[1], cursor[2], cursor[3] = at, series_end, labels, labels_end
    return rows


@exact
def _survey(text: Bytes, start: int, end: int) -> tuple[int, int, int]:
    """Where a series' labels begin (-1 if it is broken) and end, and its number of samples."""
    at = labels = labels_end = start
    samples = 0
    while at < end:
        tag, _, following = _field(text, at, end)
        if tag == _BROKEN:
            return -1, -1, samples
        if tag == _LABEL:
            labels, labels_end = at if labels_end == start else labels, following
        samples += int(tag == _SAMPLE) + int(tag == _HISTOGRAM)
        at = following
    return labels, labels_end, samples


@exact
def _sample(text: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """The value's bits, the timestamp, and where that is written (-1 if the sample is broken)."""
    bits = stamp = stamp_at = 0
    while at < end:
        tag, start, at = _field(text, at, end)
        if tag == _BROKEN:
            return 0, 0, -1
        if tag == _VALUE:
            bits = int(np.int64(word_at(text, start)))
        elif tag == _TIMESTAMP:
            stamp, stamp_at = _varint(text, start, end)[0], start
    return bits, stamp, stamp_at


@kernel(_nrt=False, no_cfunc_wrapper=True, forceinline=True)
def _field(text: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """The tag, and where the content starts and ends. A broken field takes up all that is left."""
    tag, start = _varint(text, at, end)
    if start < 0 or not 8 <= tag < 1 << 32:
        return _BROKEN, end, end
    wire_type = tag & 7
    if wire_type == _SIZED:
        size, start = _varint(text, start, end)
    elif wire_type == _VARINT:
        size = _varint(text, start, end)[1] - start
    else:
        size = 8 if wire_type == _FIXED_64 else 4 if wire_type == _FIXED_32 else -1
    if start < 0 or not 0 <= size <= end - start:
        return _BROKEN, end, end
    return tag, start, start + size


@kernel(_nrt=False, no_cfunc_wrapper=True, forceinline=True)
def _varint(text: Bytes, start: int, end: int) -> tuple[int, int]:
    """The number, and where it ends, which is -1 if it does not."""
    number = np.uint64(0)
    for at in range(start, min(start + 10, end)):
        byte = int(text[np.uint64(at)])
        number |= np.uint64(byte & 0x7F) << np.uint64(7 * (at - start))
        if byte < 0x80:
            return int(np.int64(number)), at + 1
    return 0, -1
