"""All numba tooling: decorators, the cache, SIMD lanes, views and prefetching."""

from lpacfd.jit.decorators import kernel

__all__ = ["kernel"]
