"""Packs a part as a tuple of its values, whose numba type carries its methods.

The values are run-time arguments, so another parameter needs no new compilation.
"""

import functools
import hashlib
import inspect
import typing
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numba
import numpy as np
from numba.core import types
from numba.core.datamodel.models import TupleModel
from numba.core.extending import overload_attribute, overload_method, register_model

from splitkit.engine.backends.numba.borrowed import Borrowed
from splitkit.engine.backends.numba.pipeline import USER_OPTIONS
from splitkit.engine.backends.numba.translate import Translator, as_array
from splitkit.introspection.members import Members
from splitkit.introspection.reach import Reach


class Packed(NamedTuple):
    value: Any
    numba_type: Any


_types: dict[tuple[Any, ...], Any] = {}


def pack(members: Members) -> Packed:
    """A value that numba cannot hold is left out, and fails only if a hook uses it."""
    cls = type(members.owner)
    declared = {field.name: field.type for field in attrs.fields(cls)} if attrs.has(cls) else {}
    texts = {name: value for name, value in members.values.items() if isinstance(value, str)}
    fields = {
        name: packed
        for name, value in sorted(members.values.items())
        if (packed := _pack_value(value, declared.get(name))) is not None
    }
    field_types = {name: packed.numba_type for name, packed in fields.items()}
    digest = Reach(members.methods, members.functions, texts).digest
    layout = [
        (name, kind.name, _field_names(members.values[name])) for name, kind in field_types.items()
    ]
    # The name stands for the type in the keys on disk, so it covers the code and the fields.
    name = f"{cls.__name__}#{hashlib.sha256(repr((digest, layout)).encode()).hexdigest()[:32]}"
    key = name, *field_types.values()
    if key not in _types:
        _types[key] = _new_type(name, members, field_types, texts)
    return Packed(tuple(packed.value for packed in fields.values()), _types[key])


def _field_names(value: Any) -> list[str]:
    """Those of named tuples, which the names of their numba types leave out."""
    if not isinstance(value, tuple):
        return []
    return [
        *getattr(value, "_fields", ()),
        *(name for item in value for name in _field_names(item)),
    ]


def _pack_value(value: Any, annotation: Any) -> Packed | None:
    if isinstance(value, Members):
        return pack(value)
    if value is None:
        return Packed(None, types.Optional(_optional_type(annotation)))
    arguments = typing.get_args(annotation)
    sized = typing.get_origin(annotation) is tuple and Ellipsis not in arguments
    if not sized and (array := as_array(value)) is not None:
        view = array.view()
        view.setflags(write=False)
        return Packed(view, Borrowed(numba.from_dtype(view.dtype), view.ndim))
    if isinstance(value, tuple):
        items = [_pack_value(item, annotation) for item in value]
        packed = [item for item in items if item is not None]
        if len(packed) < len(items):
            return None
        numba_type = types.BaseTuple.from_types([item.numba_type for item in packed], type(value))
        return Packed(tuple(item.value for item in packed), numba_type)
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        return None
    if isinstance(value, bool | int | float | complex | np.number | np.bool_):
        return Packed(value, numba.typeof(value))
    return None


def _optional_type(annotation: Any) -> Any:
    """The type that a None could have had, so that the branch for a value compiles."""
    choices = typing.get_args(annotation)
    if any((typing.get_origin(c) or c) in (tuple, list, np.ndarray) for c in choices):
        return Borrowed(types.float64, 1)
    return types.int64 if int in choices and float not in choices else types.float64


def _new_type(
    name: str, members: Members, field_types: dict[str, Any], texts: dict[str, str]
) -> Any:
    # numba passes `self` only if its type is truthy, which an empty tuple's is not.
    part_type = type(name, (types.NamedTuple,), {"__bool__": lambda self: True})
    register_model(part_type)(TupleModel)
    translator = Translator()
    for attribute, method in members.methods.items():
        _add_method(part_type, attribute, translator.copied(method))
    for attribute, function in members.functions.items():
        _add_constant(part_type, attribute, translator.compiled(function))
    for attribute, text in texts.items():
        _add_constant(part_type, attribute, text)
    return part_type(list(field_types.values()), type(name, (), {"_fields": tuple(field_types)}))


def _add_method(part_type: type, name: str, method: Callable[..., Any]) -> None:
    @functools.wraps(method)
    def implementation(*args: Any, **kwargs: Any) -> Callable[..., Any]:
        return method

    implementation.__signature__ = inspect.signature(method)  # type: ignore[attr-defined]
    overload_method(part_type, name, jit_options=USER_OPTIONS, strict=False)(implementation)


def _add_constant(part_type: type, name: str, value: object) -> None:
    overload_attribute(part_type, name, jit_options=USER_OPTIONS)(lambda self: lambda self: value)
