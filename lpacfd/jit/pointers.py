"""Lets a kernel reach the arrays whose addresses lie in a row of the series table."""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, overload, type_callable
from numpy.typing import NDArray

from lpacfd.jit.decorators import inlined

CACHE_LINE = 64
AHEAD = 24
"""How many readings ahead to prefetch. In a large fleet, every series starts out of the cache."""


def array_at(address: int, size: int, dtype: Any) -> NDArray[Any]:
    """The array that lies at an address from a row. Its series keeps it alive."""
    length = int(size) * np.dtype(dtype).itemsize
    return np.frombuffer((ctypes.c_char * length).from_address(int(address)), dtype)


def address_of(array: NDArray[Any]) -> int:
    return int(array.ctypes.data)


def prefetch(address: int) -> None:
    """Ask the processor for this memory ahead of its use. Any address is harmless."""


@inlined
def prefetch_span(address: int, size: int) -> None:
    for line in range(address // CACHE_LINE, (address + size - 1) // CACHE_LINE + 1):
        prefetch(line * CACHE_LINE)


@intrinsic  # type: ignore[untyped-decorator]
def _view(_context: Any, address: Any, size: Any, dtype: Any) -> Any:
    """As `numba.carray`, which a kernel without reference counts may not call."""
    array_type = types.Array(dtype.dtype, 1, "C")

    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        width = context.get_constant(types.intp, dtype.dtype.bitwidth // 8)
        data = builder.inttoptr(arguments[0], array.data.type)
        context.populate_array(
            array, data=data, shape=[arguments[1]], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    return array_type(types.int64, types.intp, dtype), build


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_context: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        pointer, word = context.get_value_type(types.voidptr), ir.IntType(32)
        signature = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], signature)
        for_writing, keep_close, as_data = word(1), word(3), word(1)
        target = builder.inttoptr(arguments[0], pointer)
        builder.call(function, [target, for_writing, keep_close, as_data])
        return context.get_dummy_value()

    return types.none(types.int64), build


@lower_builtin(address_of, types.Array)  # type: ignore[untyped-decorator]
def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.ptrtoint(array.data, ir.IntType(64))


type_callable(address_of)(lambda _: lambda array: types.int64)


# Not `inline`: numba would then take writes to the view for dead code, and remove them.
@overload(array_at, jit_options={"_nrt": True})
def _compiled_array_at(address, size, dtype):  # type: ignore[no-untyped-def]
    return lambda address, size, dtype: _view(address, size, dtype)


@overload(prefetch)
def _compiled_prefetch(address):  # type: ignore[no-untyped-def]
    return lambda address: _prefetch(address)
