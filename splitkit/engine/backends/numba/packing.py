"""Packs a part as a numba type that carries its methods, and as bytes that hold its values.

The values are read at run time, so another parameter needs no new compilation.
"""

import functools
import hashlib
import itertools
import typing
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from splitkit.engine.backends.numba.arrays import Borrowed, Listed, as_array
from splitkit.engine.backends.numba.callables import MethodType, PartType
from splitkit.engine.backends.numba.translate import Translator, is_the_engines
from splitkit.introspection.dependencies import Dependencies
from splitkit.introspection.members import Members

_CELL = 16
"""The bytes for each number, and for each address and length of an array."""


class Packed(NamedTuple):
    numba_type: Any
    values: tuple[Any, ...]
    """Its numbers and arrays, in the order in which `unpacked` reads them."""

    def cells(self) -> bytes:
        """They point into the arrays among `values`, which must outlive them."""
        numbers: list[Any] = []
        for value in self.values:
            is_array = isinstance(value, np.ndarray)
            numbers += [value.ctypes.data, *value.shape] if is_array else [value]
        return b"".join(np.asarray(number).tobytes().ljust(_CELL, b"\0") for number in numbers)


_types: dict[tuple[Any, ...], PartType] = {}


def pack(members: Members, has_sites: bool = False) -> Packed:
    """A value that numba cannot hold is left out, and fails only if a hook uses it."""
    cls = type(members.owner)
    declared = {field.name: field.type for field in attrs.fields(cls)} if attrs.has(cls) else {}
    texts = {name: value for name, value in members.values.items() if isinstance(value, str)}
    fields = {
        name: packed
        for name, value in sorted(members.values.items())
        if (packed := _pack_value(value, declared.get(name), has_sites)) is not None
    }
    field_types = {name: packed.numba_type for name, packed in fields.items()}
    # The engine's own code is known by its name. It reaches pools that change as a process runs.
    methods = {
        name: f"{method.__module__}.{method.__qualname__}" if is_the_engines(method) else method
        for name, method in members.methods.items()
    }
    digest = Dependencies(methods, members.functions, texts, has_sites).digest
    layout = [(key, kind.name, _field_names(kind)) for key, kind in field_types.items()]
    # The name stands for the type in the keys on disk, so it covers the code and the fields.
    name = f"{cls.__name__}#{hashlib.sha256(repr((digest, layout)).encode()).hexdigest()[:32]}"
    key = name, *field_types.values()
    if key not in _types:
        translator = Translator(has_sites)
        methods = {k: translator.compiled(method) for k, method in members.methods.items()}
        functions = {k: translator.compiled(function) for k, function in members.functions.items()}
        _types[key] = PartType(name, field_types, methods, functions | texts)
    part = _types[key]
    kind = MethodType(part, call, "__call__") if (call := part.methods.get("__call__")) else part
    return Packed(kind, tuple(v for packed in fields.values() for v in packed.values))


def _field_names(kind: Any) -> list[str]:
    """Those of named tuples, which the names of their numba types leave out."""
    if not isinstance(kind, types.BaseTuple):
        return []
    return [*getattr(kind, "fields", ()), *(name for item in kind for name in _field_names(item))]


def _pack_value(value: Any, annotation: Any, has_sites: bool) -> Packed | None:
    if isinstance(value, Members):
        return pack(value, has_sites)
    if value is None:
        return Packed(types.Optional(_optional_type(annotation)), ())
    sized = typing.get_origin(annotation) is tuple and Ellipsis not in typing.get_args(annotation)
    if not sized and (array := as_array(value)) is not None:
        kind = Borrowed if isinstance(value, np.ndarray) else Listed
        return Packed(kind(numba.from_dtype(array.dtype), array.ndim), (array,))
    if isinstance(value, tuple):
        items = [_pack_value(item, annotation, has_sites) for item in value]
        packed = [item for item in items if item is not None]
        if len(packed) < len(items):
            return None
        kind = types.BaseTuple.from_types([item.numba_type for item in packed], type(value))
        return Packed(kind, tuple(v for item in packed for v in item.values))
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        return None
    if isinstance(value, bool | int | float | complex | np.number | np.bool_):
        return Packed(numba.typeof(value), (value,))
    return None


def _optional_type(annotation: Any) -> Any:
    """The type that a None could have had, so that the branch for a value compiles."""
    choices = typing.get_args(annotation)
    if any((typing.get_origin(c) or c) in (tuple, list, np.ndarray) for c in choices):
        return Borrowed(types.float64, 1)
    return types.int64 if int in choices and float not in choices else types.float64


def unpacked(context: Any, builder: Any, kind: Any, cells: Any) -> Any:
    """Generates the code that reads a value of this type from its cells."""
    addresses = (builder.gep(cells, [ir.IntType(64)(at)]) for at in itertools.count(0, _CELL))
    return _read(context, builder, kind, addresses)


def _read(context: Any, builder: Any, kind: Any, addresses: Iterator[Any]) -> Any:
    def number(of: Any) -> Any:
        address = builder.bitcast(next(addresses), context.get_data_type(of).as_pointer())
        return context.unpack_value(builder, of, address, align=1)

    kind = kind.owner if isinstance(kind, MethodType) else kind
    if isinstance(kind, types.Optional):
        return context.make_optional_none(builder, kind.type)
    if isinstance(kind, types.Array):
        data = number(types.CPointer(kind.dtype))
        shape = [number(types.intp) for _ in range(kind.ndim)]
        strides = [context.get_constant(types.intp, context.get_abi_sizeof(data.type.pointee))]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        return borrowed_array(context, builder, kind, data, shape, strides[: kind.ndim])
    if isinstance(kind, PartType | types.BaseTuple):
        whole = cgutils.get_null_value(context.get_value_type(kind))
        members = kind.fields.values() if isinstance(kind, PartType) else kind
        for index, member in enumerate(members):
            whole = builder.insert_value(whole, _read(context, builder, member, addresses), index)
        return whole
    return number(kind)


def borrowed_array(
    context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], strides: list[Any]
) -> Any:
    model, element = context.data_model_manager[kind], context.get_data_type(kind.dtype)
    array = cgutils.get_null_value(model.get_value_type())
    members = {
        "nitems": functools.reduce(builder.mul, shape, cgutils.intp_t(1)),
        "itemsize": cgutils.intp_t(context.get_abi_sizeof(element)),
        "data": builder.bitcast(data, element.as_pointer()),
        "shape": cgutils.pack_array(builder, shape, cgutils.intp_t),
        "strides": cgutils.pack_array(builder, strides, cgutils.intp_t),
    }
    for name, value in members.items():
        array = model.set(builder, array, value, name)
    return array
