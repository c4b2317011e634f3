"""Short names for the array types that the code passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Codes = NDArray[np.int32]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]

LARGEST_FLOAT = float(np.finfo(np.float64).max)


def as_array(data: bytes) -> Bytes:
    """A read-only view, which is the one type of buffer that the parsers are compiled for."""
    return np.frombuffer(memoryview(data).toreadonly(), np.uint8)
