"""The ways that hot loops are compiled: by numba, without the GIL, and cached on disk."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba

from lpacfd.jit.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: F | None = None, /, **options: Any) -> F | Callable[[F], F]:
    """Compile a function of arrays and scalars. `options` go to `numba.njit`."""

    def compile_lazily(plain: F) -> F:
        compiled = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(plain)
        # With no writable folder the kernel still works, but is compiled at every start.
        if compiled is not plain:
            with contextlib.suppress(RuntimeError):
                compiled._cache = KernelCache(plain)
        return cast(F, compiled)

    return compile_lazily if function is None else compile_lazily(function)


# Sums may be reordered, which lets them use SIMD. NaN and infinity keep their meaning.
_SIMD = {"reassoc", "contract", "nsz"}
# Without reference counts a kernel can allocate nothing, and a view of an array is free.
_LEAN = {"_nrt": False, "no_cfunc_wrapper": True}

lean = kernel(**_LEAN)
"""For kernels that allocate nothing, as is true of all below."""
lean_sums = kernel(**_LEAN, fastmath=_SIMD)
inner = kernel(**_LEAN, no_cpython_wrapper=True, fastmath=_SIMD)
"""For those that only other kernels call, which compile in half the time."""
exact = kernel(**_LEAN, no_cpython_wrapper=True)
"""As `inner`, where the order of operations matters."""
inlined = kernel(**_LEAN, no_cpython_wrapper=True, forceinline=True)
"""As `exact`, for the steps of one byte or reading, which cost less than a call."""
step = kernel(_nrt=False, inline="always")
"""For steps that only call others. Numba optimises a kernel anew with every caller above it."""
