"""Remote write: the same in pieces of any size, and the same as Google's protobuf library reads."""

from google.protobuf.message import DecodeError

from lpacfd.formats.prometheus.remote_write import RemoteWrite
from lpacfd.readings.limits import Limits
from tests.formats.wire_oracles import STALE, WriteRequest, read_request, readings_of, write_request

_NOW = 1_760_000_000_000
_PLAIN = write_request(
    ({"__name__": "flow", "site": "north"}, [(_NOW, 1.5), (_NOW + 1, 0.0), (-5, STALE)]),
    ({"é": ""}, [(_NOW // 1000, 1.0), (2**62, 1.0), (0, float("nan"))]),
)
_EXTRAS = write_request(({"__name__": "h"}, [(_NOW, 2.0)]))
_EXTRAS.timeseries[0].histograms.add(content=b"abc")
_EXTRAS.timeseries[0].exemplars.add()
_EXTRAS.timeseries[0].labels.add(name=b"__name__")
_EXTRAS.metadata.add(content=b"help")

SEEDS = [
    _PLAIN.SerializeToString(),
    _PLAIN.SerializeToString()[:-3],
    _EXTRAS.SerializeToString(),
    b"\x22\x00\x2a\x02\x08\x01\x0a\x08\x12\x00\x0a\x01\xff\x12\x01\x09\x0d1234",
]
WORDS = [b"\x0a\x08__name__", b"\x12\x00", b"\x0a\x00", b"\x09\x02\0\0\0\0\0\xf0\x7f", b"\xff" * 9]

LIMITS = Limits(max_labels=10_000)
WHOLE, IN_PIECES = RemoteWrite(LIMITS), RemoteWrite(LIMITS, piece_rows=2)
STRICT = RemoteWrite(Limits(max_line_bytes=20, max_labels=1))


def check(data):
    list(STRICT.read(data))
    outcome = readings_of(WHOLE.read(data))
    assert readings_of(IN_PIECES.read(data)) == outcome
    try:
        request = WriteRequest.FromString(data)
        expected = read_request(request)
    except (DecodeError, UnicodeDecodeError):
        return
    if any(b"\0" in x.name + x.value for series in request.timeseries for x in series.labels):
        return
    # The library also takes groups, which proto3 does not have, and the fields of version 2.0.
    if "malformed" not in outcome[1]:
        assert outcome == expected
    request.DiscardUnknownFields()
    assert readings_of(WHOLE.read(request.SerializeToString())) == expected
