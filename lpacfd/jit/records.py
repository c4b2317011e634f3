"""Typed records that are views of one array of float64, in kernels and in plain Python alike.

A record is declared like a dataclass. A field is a float, an int, a bool, another record, or a
`run` of floats. Using a field that the record lacks fails to compile, and fails mypy.

numpy's structured types would do but for the runs: their lengths are part of such a type, so
every window and `max_lag` would be compiled anew. Here a run's field holds where its numbers lie
and how many there are, and the numbers follow all the records.
"""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

from lpacfd.arrays import Floats
from lpacfd.jit.views import FLOATS, build_array

Layout = dict[str, tuple[int, int]]
"""By a field's dotted name, the offset and the length of its numbers."""

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}


@dataclass(frozen=True)
class _Run:
    length: Callable[[Any], int]
    cold: bool
    default: float


def run(length: int | Callable[[Any], int], *, cold: bool = False, default: float = 0) -> Any:
    """Declare a run, whose length may depend on settings. Cold runs lie last in the array."""
    return _Run(length if callable(length) else lambda _: length, cold, default)


@dataclass(frozen=True)
class _Field:
    offset: int
    kind: Any
    default: Any

    @property
    def is_record(self) -> bool:
        return self.kind not in _SCALARS and not isinstance(self.default, _Run)

    def as_property(self) -> property:
        offset, kind = self.offset, self.kind

        def get_run(record: "Record") -> Floats:
            buffer, place = record.buffer, record.place + offset
            first = place + int(buffer.item(place))
            return buffer[first : first + int(buffer.item(place + 1))]

        def set_scalar(record: "Record", value: float) -> None:
            record.buffer[record.place + offset] = value

        if self.is_record:
            return property(lambda record: kind(record.buffer, record.place + offset))
        if kind not in _SCALARS:
            return property(get_run)
        # Floats stay numpy's, which overflow and divide by zero as they do in a kernel.
        if kind is float:
            return property(lambda record: record.buffer[record.place + offset], set_scalar)
        return property(lambda record: kind(record.buffer.item(record.place + offset)), set_scalar)


class _Slotted(type):
    """Without a `__dict__`, writing a foreign field fails in plain Python too."""

    def __new__(cls, name: str, bases: tuple[type, ...], members: dict[str, Any]) -> type:
        return super().__new__(cls, name, bases, {"__slots__": (), **members})


class Record(metaclass=_Slotted):
    """`SomeRecord(buffer)` views the start of a buffer, in a kernel too."""

    __slots__ = ("buffer", "place")
    _fields: ClassVar[dict[str, _Field]]
    _size: ClassVar[int]
    _numba_type_: ClassVar[Any]

    def __init__(self, buffer: Floats, place: int = 0) -> None:
        self.buffer, self.place = buffer, place

    def __init_subclass__(cls) -> None:
        cls._fields, cls._size = {}, 0
        for name, kind in inspect.get_annotations(cls).items():
            assert not hasattr(Record, name), f"{name} cannot name a field"
            field = cls._fields[name] = _Field(cls._size, kind, vars(cls).get(name, 0))
            cls._size += kind._size if field.is_record else 1 if kind in _SCALARS else 2
            setattr(cls, name, field.as_property())
        cls._numba_type_ = own = _RecordType(cls)
        type_callable(cls)(lambda _: lambda buffer: own if buffer == FLOATS else None)
        lower_builtin(cls, FLOATS)(_view)


def _leaves(kind: type[Record], prefix: str = "", at: int = 0) -> Iterator[tuple[str, int, Any]]:
    for name, field in kind._fields.items():
        if field.is_record:
            yield from _leaves(field.kind, f"{prefix}{name}.", at + field.offset)
        else:
            yield prefix + name, at + field.offset, field.default


def field_names(kind: type[Record]) -> list[str]:
    """The fields in the order in which they lie. A run's name ends in `[]`."""
    return [name + "[]" * isinstance(default, _Run) for name, _, default in _leaves(kind)]


def offset_of(kind: type[Record], name: str) -> int:
    return next(offset for leaf, offset, _ in _leaves(kind) if leaf == name)


def full_length(record: Record, name: str) -> int:
    """Of a run, which the end of the buffer may cut short. No kernel may use a run that it does."""
    return int(record.buffer[record.place + record._fields[name].offset + 1])


def allocate(kind: type[Record], settings: Any = None) -> tuple[Floats, int]:
    """A buffer of defaults, and the offset at which its cold runs begin."""
    head, runs = np.zeros(kind._size), []
    for _, offset, default in _leaves(kind):
        if isinstance(default, _Run):
            runs.append((default.cold, offset, default.length(settings), default.default))
        else:
            head[offset] = default
    end = warm = kind._size
    parts = [head]
    for cold, offset, length, value in sorted(runs):
        head[offset : offset + 2] = end - offset, length
        parts.append(np.full(length, float(value)))
        end += length
        warm = warm if cold else end
    return np.concatenate(parts), warm


def read_layout(buffer: Floats, names: list[str]) -> Layout:
    """Where things lie in a buffer whose `field_names` were these."""
    layout, offset = {}, 0
    for name in names:
        if name.endswith("[]"):
            layout[name[:-2]] = (offset + int(buffer[offset]), int(buffer[offset + 1]))
        else:
            layout[name] = (offset, 1)
        offset += 1 + name.endswith("[]")
    return layout


class _RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, kind: type[Record]) -> None:
        self.kind = kind
        super().__init__(f"{kind.__module__}.{kind.__qualname__}")


@register_model(_RecordType)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _RecordType) -> None:
        super().__init__(manager, kind, ir.DoubleType().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:
        field = record.kind._fields.get(name)
        if field is None:
            return None
        return field.kind._numba_type_ if field.is_record else _SCALARS.get(field.kind, FLOATS)


def _view(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return context.make_array(FLOATS)(context, builder, arguments[0]).data


@lower_getattr_generic(_RecordType)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, record: _RecordType, pointer: Any, name: str) -> Any:
    field = record.kind._fields[name]
    place = builder.gep(pointer, [cgutils.intp_t(field.offset)])
    if field.is_record:
        return place
    if field.kind in _SCALARS:
        return context.cast(builder, builder.load(place), types.float64, _SCALARS[field.kind])
    distance, length = (_constant(builder, place, i) for i in range(2))
    return build_array(context, builder, builder.gep(place, [distance]), length)


def _constant(builder: Any, place: Any, offset: int) -> Any:
    """A whole number that no kernel writes, so that it need not be read again after each store."""
    number = builder.load(builder.gep(place, [cgutils.intp_t(offset)]))
    number.set_metadata("invariant.load", builder.module.add_metadata([]))
    return builder.fptosi(number, cgutils.intp_t)


@lower_setattr_generic(_RecordType)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (record, given), (pointer, value) = signature.args, arguments
    field = record.kind._fields[name]
    if field.kind not in _SCALARS:
        raise TypeError(f"{record}.{name} is a view, and cannot be replaced")
    number = context.cast(builder, value, given, types.float64)
    builder.store(number, builder.gep(pointer, [cgutils.intp_t(field.offset)]))


@unbox(_RecordType)  # type: ignore[untyped-decorator]
def _unbox(_record: _RecordType, instance: Any, context: Any) -> Any:
    python, builder = context.pyapi, context.builder
    buffer, place = (python.object_getattr_string(instance, name) for name in Record.__slots__)
    view = python.alloca_buffer()
    python.get_buffer(buffer, view)
    # A Py_buffer begins with the address of its numbers.
    numbers = builder.load(builder.bitcast(view, ir.DoubleType().as_pointer().as_pointer()))
    pointer = builder.gep(numbers, [python.long_as_longlong(place)])
    python.release_buffer(view)
    python.decref(buffer)
    python.decref(place)
    return NativeValue(pointer)
