"""Arrays that cost a kernel nothing: on its stack, or cut from another.

The functions here are plain Python, each with a twin that numba uses inside a kernel.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

from lpacfd.arrays import Floats

FLOATS = types.float64[::1]


def scratch(size: int) -> Floats:
    """An uninitialised array on a kernel's stack. The size must be a constant.

    The compiler knows that it overlaps no other array, and so turns short loops into SIMD.
    """
    return np.empty(size)


def scratch32(size: int) -> NDArray[np.float32]:
    """As `scratch`, in single precision."""
    return np.empty(size, np.float32)


def cut(array: Floats, first: int, count: int) -> Floats:
    """A slice that is known to lie within the array, and so costs a kernel no checks."""
    assert 0 <= first <= first + count <= len(array)
    return array[first : first + count]


def fill(array: Floats, value: float) -> None:
    """Set every number of the array."""
    array[:] = value


def _if_constant(kind: Any) -> Any:
    return lambda _: lambda size: kind if isinstance(size, types.IntegerLiteral) else None


type_callable(scratch)(_if_constant(FLOATS))
type_callable(scratch32)(_if_constant(types.float32[::1]))
type_callable(cut)(lambda _: lambda array, first, count: FLOATS if array == FLOATS else None)
type_callable(fill)(lambda _: lambda array, value: types.none if array == FLOATS else None)


def build_array(context: Any, builder: Any, data: Any, length: Any, kind: Any = FLOATS) -> Any:
    array, size = (
        context.make_array(kind)(context, builder),
        cgutils.intp_t(kind.dtype.bitwidth // 8),
    )
    context.populate_array(
        array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None
    )
    return array._getvalue()


def _scratch(context: Any, builder: Any, signature: Any, _arguments: Any) -> Any:
    size, kind = signature.args[0].literal_value, signature.return_type
    data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), size)
    return build_array(context, builder, data, cgutils.intp_t(size), kind)


def _cut(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    array, first, count = arguments
    data = context.make_array(FLOATS)(context, builder, array).data
    return build_array(context, builder, builder.gep(data, [first]), count)


def _fill(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(FLOATS)(context, builder, arguments[0])
    value = context.cast(builder, arguments[1], signature.args[1], types.float64)
    with cgutils.for_range(builder, array.nitems) as loop:
        builder.store(value, builder.gep(array.data, [loop.index]))
    return context.get_dummy_value()


lower_builtin(scratch, types.IntegerLiteral)(_scratch)
lower_builtin(scratch32, types.IntegerLiteral)(_scratch)
lower_builtin(cut, FLOATS, types.intp, types.intp)(_cut)
lower_builtin(fill, FLOATS, types.Number)(_fill)
