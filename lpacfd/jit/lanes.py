"""Sixteen numbers at once, as one value that a kernel keeps in SIMD registers.

The compiler leaves loops this short scalar, so kernels say it outright. Lanes have + - * / with
each other and with scalars, and `abs`. Outside a kernel they are numpy arrays.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 16
Lanes = NDArray[Any]
_ALIGNMENT = cgutils.int32_t(4)


def load(array: Lanes, first: int) -> Lanes:
    """The values from `first` on, which must all lie within the array."""
    assert 0 <= first <= len(array) - LANES
    return array[first : first + LANES].copy()


def load_rest(array: Lanes, first: int) -> Lanes:
    """As `load`, with zeros beyond the array's end."""
    rest = array[first : first + LANES]
    return np.pad(rest, (0, LANES - len(rest)))


def store(array: Lanes, first: int, values: Lanes) -> None:
    array[first : first + LANES] = values


def store_rest(array: Lanes, first: int, values: Lanes) -> None:
    """As `store`, without those that would lie beyond the array's end."""
    array[first : first + LANES] = values[: len(array) - first]


def ramp() -> Lanes:
    """0, 1, 2 and so on."""
    return np.arange(float(LANES))


def shifted(values: Lanes, first: float) -> Lanes:
    """The values moved up by one lane, with `first` in the lane that frees."""
    return np.append(first, values[:-1])


def last(values: Lanes) -> float:
    return float(values[-1])


def lesser(a: Lanes, b: Lanes | float) -> Lanes:
    return np.where(a < b, a, b)


def greater(a: Lanes, b: Lanes | float) -> Lanes:
    return np.where(a > b, a, b)


def below(a: Lanes | float, b: Lanes | float) -> Lanes:
    """1 where a < b, and 0 elsewhere."""
    return np.where(a < b, 1.0, 0.0)


def root(values: Lanes) -> Lanes:
    return np.sqrt(values)


def total(values: Lanes) -> float:
    return float(values.sum())


def least(values: Lanes) -> float:
    return float(values.min())


class _Type(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes({dtype})")


@register_model(_Type)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Type) -> None:
        number = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(number, LANES))


def _shuffle(builder: Any, vector: Any, places: Any) -> Any:
    picks = ir.Constant(ir.VectorType(ir.IntType(32), len(places)), list(places))
    return builder.shuffle_vector(vector, vector, picks)


def _spread(builder: Any, number: Any) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, LANES), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, number, cgutils.int32_t(0)), [0] * LANES)


def _call(builder: Any, name: str, vector: Any, *values: Any, void: bool = False) -> Any:
    """One of LLVM's functions for vectors of this type."""
    signature = ir.FunctionType(ir.VoidType() if void else vector, [each.type for each in values])
    base, _, suffix = name.partition(" ")
    full_name = f"llvm.{base}.v{LANES}{vector.element.intrinsic_name}{suffix}"
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, values)


def _pick(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _below(builder: Any, a: Any, b: Any) -> Any:
    one, zero = (ir.Constant(a.type, [number] * LANES) for number in (1.0, 0.0))
    return builder.select(builder.fcmp_ordered("<", a, b), one, zero)


def _shift(builder: Any, values: Any, first: Any) -> Any:
    picks = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [LANES, *range(LANES - 1)])
    return builder.shuffle_vector(values, first, picks)


def _between(emit: Callable[..., Any], *functions: Any) -> None:
    """Define functions of two lanes, either of which may be a scalar."""

    def kind(a: Any, b: Any) -> Any:
        return next((each for each in (a, b) if isinstance(each, _Type)), None)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type
        vectors = (
            value
            if had == lanes
            else _spread(builder, context.cast(builder, value, had, lanes.dtype))
            for value, had in zip(arguments, signature.args, strict=True)
        )
        return emit(builder, *vectors)

    for function in functions:
        type_callable(function)(lambda _: kind)
        for pair in (_Type, _Type), (_Type, types.Number), (types.Number, _Type):
            lower_builtin(function, *pair)(lower)


def _of_each(function: Any, name: str) -> None:
    type_callable(function)(lambda _: lambda values: values if isinstance(values, _Type) else None)
    lower_builtin(function, _Type)(
        lambda _, builder, __, values: _call(builder, name, values[0].type, *values)
    )


def _of_all(function: Any, emit: Callable[..., Any]) -> None:
    """Define a function that folds the lanes in half until one is left."""

    def lower(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        (vector,) = arguments
        while half := vector.type.count // 2:
            halves = (_shuffle(builder, vector, range(i, i + half)) for i in (0, half))
            vector = emit(builder, *halves)
        return builder.extract_element(vector, cgutils.int32_t(0))

    type_callable(function)(lambda _: lambda values: values.dtype)
    lower_builtin(function, _Type)(lower)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any, Any]:
    """A pointer to the lanes in an array, their type, and which of them lie within the array."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    first = context.cast(builder, arguments[1], signature.args[1], types.intp)
    vector = context.get_value_type(_Type(signature.args[0].dtype))
    pointer = builder.bitcast(builder.gep(array.data, [first]), vector.as_pointer())
    places = ir.Constant(ir.VectorType(first.type, LANES), list(range(LANES)))
    left = _spread(builder, builder.sub(array.nitems, first))
    return pointer, vector, builder.icmp_signed("<", places, left)


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, vector, _ = _address(context, builder, signature, arguments)
    return builder.load(pointer, align=4, typ=vector)


def _load_rest(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, vector, within = _address(context, builder, signature, arguments)
    zeros = ir.Constant(vector, None)
    return _call(builder, "masked.load .p0", vector, pointer, _ALIGNMENT, within, zeros)


def _store_rest(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, vector, within = _address(context, builder, signature, arguments)
    values = arguments[2]
    _call(builder, "masked.store .p0", vector, values, pointer, _ALIGNMENT, within, void=True)
    return context.get_dummy_value()


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature, arguments)[0], align=4)
    return context.get_dummy_value()


_between(lambda builder, a, b: builder.fadd(a, b), operator.add, operator.iadd)
_between(lambda builder, a, b: builder.fsub(a, b), operator.sub, operator.isub)
_between(lambda builder, a, b: builder.fmul(a, b), operator.mul, operator.imul)
_between(lambda builder, a, b: builder.fdiv(a, b), operator.truediv)
_between(_shift, shifted)
_between(_pick("<"), lesser)
_between(_pick(">"), greater)
_between(_below, below)
_of_each(abs, "fabs")
_of_each(root, "sqrt")
_of_all(total, lambda builder, a, b: builder.fadd(a, b))
_of_all(last, lambda _, __, upper: upper)
_of_all(least, _pick("<"))
for _function, _lowering in (load, _load), (load_rest, _load_rest):
    type_callable(_function)(lambda _: lambda array, first: _Type(array.dtype))
    lower_builtin(_function, types.Array, types.Integer)(_lowering)
for _storing, _lowering in (store, _store), (store_rest, _store_rest):
    type_callable(_storing)(
        lambda _: lambda array, first, values: types.none if values.dtype == array.dtype else None
    )
    lower_builtin(_storing, types.Array, types.Integer, _Type)(_lowering)
type_callable(ramp)(lambda _: lambda: _Type(types.float64))
lower_builtin(ramp)(
    lambda *_: ir.Constant(ir.VectorType(ir.DoubleType(), LANES), [float(i) for i in range(LANES)])
)
