"""Decompression: what the libraries give, or a refusal, and never more than the limit."""

import gzip
import zlib

import cramjam

from lpacfd.errors import InputError
from lpacfd.readings.limits import Limits
from lpacfd.web.bodies import Budget, decompress

_TEXT = b"pump flow=1.5\n" * 20
SEEDS = [
    gzip.compress(_TEXT, mtime=0),
    gzip.compress(b"a", mtime=0) + gzip.compress(b"", mtime=0),
    gzip.compress(bytes(10_000), mtime=0),
    zlib.compress(_TEXT),
    bytes(cramjam.snappy.compress_raw(_TEXT)),
    b"\xff\xff\xff\xff\x0f\x00",
]

LIMITS = Limits(max_decompressed_bytes=4096)
LIBRARIES = {
    "gzip": lambda data: zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(data),
    "snappy": lambda data: bytes(cramjam.snappy.decompress_raw(data)),
}


def check(data):
    for compression, first_member in LIBRARIES.items():
        with Budget().claim(LIMITS) as claim:
            try:
                plain = decompress(data, compression, claim)
            except InputError:
                continue
            assert len(plain) == claim.size <= LIMITS.max_decompressed_bytes
            assert not data or plain.startswith(first_member(data))
