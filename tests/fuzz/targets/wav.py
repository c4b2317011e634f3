"""WAV: a refusal, or sound batches that agree with the standard library where it reads the file."""

import io
import wave

import numpy as np
from scipy.io import wavfile

from lpacfd.errors import InputError
from lpacfd.formats.wav import read_wav
from tests.recordings.files import wav_of

wavfile.write(_FLOATS := io.BytesIO(), 100, np.array([0.5, np.nan], np.float32))
SEEDS = [wav_of([[1, 2], [3, 4], [5, 6]], width) for width in (1, 2, 3, 4)]
SEEDS += [_FLOATS.getvalue(), SEEDS[1][:-1], b"RIFX" + SEEDS[1][4:], b"RF64" + SEEDS[1][4:]]
WORDS = [b"fmt ", b"data", b"LIST", b"ds64", b"\xfe\xff", b"\xff\xff\xff\xff"]
MAX_BYTES = 160


def check(data):
    try:
        batches = list(read_wav(data, []))
    except InputError as error:
        assert str(error).isprintable()
        return
    for batch in batches:
        assert len(batch.series) == len(batch.times) == len(batch.values)
        assert batch.series.max() < len(batch.keys) and (np.diff(batch.times) >= 0).all()
    try:
        peer = wave.open(io.BytesIO(data))  # noqa: SIM115
    except (wave.Error, EOFError, RuntimeError):
        return
    if peer.getsampwidth() == 2 and data[32:34] == bytes([2 * peer.getnchannels() % 256, 0]):
        expected = np.frombuffer(frames := peer.readframes(50), "<i2", len(frames) // 2).tolist()
        values = batches[0].values.tolist()
        assert values[: len(expected)] == expected[: len(values)]
