"""Line protocol: the same in pieces of any size, and the same as the oracle reads."""

import re

from lpacfd.formats.influx.line_protocol import AUTO, LineProtocol
from lpacfd.readings.limits import Limits
from tests.formats.wire_oracles import read_lines, readings_of

SEEDS = [
    b"pump,site=north,id=7 flow=1.5,rpm=1450i,n=3u,on=true 1760000000000000000\nm v=-.5e-3\r\n",
    b'a\\ b\\,,k\\==v\\ w f\\ =1,s="x\\"\\\\\ny",t=F -12\n# comment\n\n  m  v=NaN,w=1e999  7 ',
    b'm s="open\nm v=9007199254740993\nm,a= v=1\nm,a=1,a=2 v=1\nm v=1 w=2\nm v=\nm\n',
    b"tank v=2 1760000000000\ntank v=2 99999999999999999999\ntank v=1.5i\n\xff\xfe\x00",
    b"m v=1 w=2\nm v=1\nm v=1\nm v=1\nm v=1\nm v=1 noon\n",
    "é,ü=° ö=0.1234567890123456789012 0".encode(),
    "m v=1\n".encode("utf-16"),
    "m v=1\n".encode("utf-16") + b"\0\xd8\0",
]
WORDS = [b"m v=1\n", b",a=b", b"\\ ", b'="', b"true", b"infinity", b" 1760000000", b"000", b"e-300"]

LIMITS = Limits(max_labels=10_000)
WHOLE, IN_PIECES = LineProtocol(LIMITS), LineProtocol(LIMITS, piece_rows=3)
STRICT = LineProtocol(Limits(max_line_bytes=30, max_labels=1))


def check(data):
    list(STRICT.read(data, 10**9))
    list(STRICT.read(data, AUTO))
    readings, drops = readings_of(WHOLE.read(data))
    pieces, piece_drops = readings_of(IN_PIECES.read(data))
    if "too_large" not in piece_drops:
        assert (pieces, piece_drops) == (readings, drops)

    text = data.decode(errors="replace")
    if not re.search("[\0\ufffd\ufeff]", text):
        expected, expected_drops = read_lines(text)
        assert readings == expected
        assert sum(drops.values()) == sum(expected_drops.values())
