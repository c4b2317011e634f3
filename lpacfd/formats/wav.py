"""A WAV file, as vibration loggers and sound cards write it. Each channel is a series."""

import io
import struct
import warnings
from collections.abc import Iterator

import numpy as np

from lpacfd.errors import InputError
from lpacfd.readings.batch import NO_TIME, Batch
from lpacfd.readings.keys import series_key
from lpacfd.units import NS

_PIECE_READINGS = 131_072


def is_wav(beginning: bytes) -> bool:
    return beginning[:4] in (b"RIFF", b"RIFX", b"RF64") and beginning[8:12] == b"WAVE"


def read_wav(data: bytes, notes: list[str], timed: bool = True) -> Iterator[Batch]:
    """Samples are the file's own numbers. If `timed`, they count from 1970 at the file's rate."""
    from scipy.io import wavfile

    # They are about chunks other than the samples, such as a recorder's own notes.
    warnings.filterwarnings("ignore", category=wavfile.WavFileWarning)
    try:
        if data.startswith(b"RIFF"):
            data = _only_samples(data, notes)
        rate, samples = wavfile.read(io.BytesIO(data))
    except (ValueError, TypeError, ArithmeticError, UnboundLocalError, struct.error) as error:
        cause = repr(str(error)[:120]) if isinstance(error, ValueError) else "its header is damaged"
        raise InputError(f"this WAV file cannot be read: {cause}") from None
    if not (rate and samples.size):
        raise InputError(f"this WAV file has no {'samples' if rate else 'rate of samples'}")
    samples = samples.reshape(len(samples), -1)
    width = samples.shape[1]
    names = ["value"] if width == 1 else [f"channel{number + 1}" for number in range(width)]
    keys, step = [series_key(name) for name in names], max(_PIECE_READINGS // width, 1)
    notes.append(f"a WAV file of {len(samples):,} samples at {rate:,} Hz")
    for start in range(0, len(samples), step):
        piece = samples[start : start + step]
        numbers = np.arange(start, start + len(piece), dtype=np.int64)
        times = numbers * NS // rate if timed else np.full(len(piece), NO_TIME)
        series = np.tile(np.arange(width, dtype=np.int32), len(piece))
        with np.errstate(invalid="ignore"):
            values = piece.astype(np.float64).ravel()
        yield Batch(list(keys), series, np.repeat(times, width), values)


def _only_samples(data: bytes, notes: list[str]) -> bytes:
    """The format and the samples, with true sizes. A recorder writes those last, if it gets to."""
    view, at, form = memoryview(data), 12, b""
    for _ in range(1000):
        if at + 8 > len(data):
            break
        name, size = struct.unpack_from("<4sI", data, at)
        if name == b"fmt ":
            form = data[at : at + 8 + size + size % 2]
        elif name == b"data":
            samples = view[at + 8 : at + 8 + size if size else None]
            if len(samples) < size < 0x7FFF_0000:
                notes.append("the WAV file was cut short, and is read as far as it goes")
            samples = samples[: len(samples) - len(samples) % struct.unpack_from("<H", form, 20)[0]]
            rest = b"WAVE%bdata%b" % (form, struct.pack("<I", len(samples)))
            return b"".join([b"RIFF", struct.pack("<I", len(rest) + len(samples)), rest, samples])
        at += 8 + size + size % 2
    raise InputError("it has no samples")
