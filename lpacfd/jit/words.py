"""Reading text eight bytes at a time."""

import numpy as np

from lpacfd.arrays import Bytes
from lpacfd.jit.decorators import inlined


@inlined
def word_at(text: Bytes, at: int) -> np.uint64:
    """Eight bytes, little-endian. The compiler makes one load of it."""
    word = np.uint64(0)
    for byte in range(8):
        word |= np.uint64(text[np.uint64(at + byte)]) << np.uint64(8 * byte)
    return word
