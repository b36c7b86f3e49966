"""Builds a part from plain values, checked and coerced by the annotations of its fields."""

import collections.abc
import copy
import numbers
import os
import re
import sys
import types
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np

from splitkit.errors import InputError, suggest, under_key
from splitkit.parts.formulas import Formula

T = TypeVar("T")

_LISTS: tuple[object, ...] = (tuple, list, collections.abc.Sequence)
_BARE = re.compile(r"[-+]?\d[\d_.e+-]*|true|false", re.IGNORECASE)
_WANTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def parameters(cls: type) -> dict[str, "attrs.Attribute[Any]"]:
    """The fields that can be set, by the name that a config uses."""
    fields = attrs.fields(cls) if attrs.has(cls) else ()
    return {field.alias: field for field in fields if field.init}


def values_of(part: object) -> dict[str, Any]:
    return {key: getattr(part, field.name) for key, field in parameters(type(part)).items()}


def build(cls: type[T], values: Mapping[str, Any]) -> T:
    """An instance of `cls`, or an InputError under the key of the value at fault."""
    fields = parameters(cls)
    for key in values:
        if key not in fields:
            key = str(key)
            cure = suggest(key, fields) if attrs.has(cls) else "Decorate it with @attrs.frozen."
            raise InputError(f'{cls.__name__} has no parameter "{key}". {cure}', key)
    arguments = {}
    for key, field in fields.items():
        if key in values:
            with under_key(key):
                arguments[key] = coerce_field(cls, field, values[key])
        elif field.default is attrs.NOTHING:
            raise InputError(f"this is missing. {cls.__name__} needs a value for it.", key)
    try:
        return cls(**arguments)
    except InputError:
        raise
    except (ValueError, TypeError) as error:  # from a validator
        message = str(error.args[0] if error.args else error)
        # The validators of attrs name their field, in quotes.
        named = (key for key, field in fields.items() if f"'{field.name}'" in message)
        raise InputError(message, next(named, "")) from error


def coerced(part: T) -> T:
    """`part` with each value of the annotated type, so that `up=1` and `up=1.0` run alike."""
    changed, fields = {}, parameters(type(part))
    for key, value in values_of(part).items():
        with under_key(key):
            converted = coerce_field(type(part), fields[key], value)
        if not alike(value, converted):
            changed[key] = converted
    if not changed:
        return part
    if not converted_twice(part):
        return build(type(part), values_of(part) | changed)
    part = copy.copy(part)
    for key, value in changed.items():
        object.__setattr__(part, fields[key].name, value)
    return part


def converted_twice(part: object) -> list[str]:
    """The parameters that their converters would change again, were `part` built anew."""

    def is_settled(field: "attrs.Attribute[Any]") -> bool:
        value = getattr(part, field.name)
        try:
            return alike(value, attrs.setters.convert(part, field, value))
        except Exception:  # it takes only what users give, such as "30%"
            return False

    return [key for key, field in parameters(type(part)).items() if not is_settled(field)]


def alike(a: Any, b: Any) -> bool:
    """Whether two values are equal, and of the same types throughout."""
    if a is b or type(a) is not type(b):
        return a is b
    if isinstance(a, tuple | list):
        return len(a) == len(b) and all(map(alike, a, b))
    if isinstance(a, dict):
        return alike(list(a.items()), list(b.items()))
    if isinstance(a, np.ndarray):
        return bool(a.dtype == b.dtype and np.array_equal(a, b))
    return alike(values_of(a), values_of(b)) if parameters(type(a)) else bool(a == b)


def coerce_field(cls: type, field: "attrs.Attribute[Any]", value: Any) -> Any:
    if field.converter is not None or (value is None and field.default is None):
        return value
    annotation: Any = field.type
    if isinstance(annotation, str):
        module = sys.modules.get(cls.__module__)
        try:
            annotation = eval(annotation, vars(module) if module else {})
        except Exception:  # a name that only a type checker can see
            return value
    return coerce(value, annotation)


def coerce(value: Any, annotation: Any) -> Any:
    """`value` as the annotated type. Annotations of other kinds than these pass anything."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (types.UnionType, typing.Union):
        return _coerce_union(value, arguments)
    if origin is typing.Literal:
        if not any(type(value) is type(choice) and value == choice for choice in arguments):
            raise InputError(
                f"{value!r} is not a choice. {suggest(str(value), map(str, arguments))}"
            )
        return value
    if (origin or annotation) in _LISTS:
        return _coerce_list(value, origin or annotation, arguments)
    if annotation is Formula:
        return value if isinstance(value, Formula) else Formula(value)
    if origin is dict:
        return _coerce_table(value, arguments[1])
    if attrs.has(annotation) and isinstance(value, Mapping) and "use" not in value:
        return build(annotation, value)
    if annotation is Path:
        if not isinstance(value, str | os.PathLike):
            raise InputError(f"expected the name of a file, not {value!r}.")
        return value if isinstance(value, Path) else Path(value)
    if (origin or annotation) is collections.abc.Callable and not callable(value):
        raise InputError(f"expected a function, not {value!r}.")
    if annotation is np.ndarray:
        return np.asarray(value)
    if annotation in _WANTED:
        return _coerce_scalar(value, annotation)
    return value


def _coerce_union(value: Any, choices: tuple[Any, ...]) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if type(value) in choices:
        return coerce(value, type(value))
    listed = isinstance(value, tuple | list | np.ndarray)
    errors = []
    # The choice of the value's own shape goes first, since its complaint is the useful one.
    for choice in sorted(choices, key=lambda c: ((typing.get_origin(c) or c) in _LISTS) != listed):
        if choice is not types.NoneType:
            try:
                return coerce(value, choice)
            except InputError as error:
                errors.append(error)
    raise errors[0]


def _coerce_list(value: Any, container: type, items: tuple[Any, ...]) -> Any:
    if not isinstance(value, tuple | list | range) and not getattr(value, "ndim", 0):
        raise InputError(f"expected a list, not {value!r}.")
    if container is not tuple or not items or items[-1] is Ellipsis:
        items = (items[0] if items else Any,) * len(value)
    elif len(items) != len(value):
        raise InputError(f"expected a list of {len(items)}, not of {len(value)}.")
    converted = map(coerce, value, items)
    return list(converted) if container is list else tuple(converted)


def _coerce_table(value: Any, member: Any) -> dict[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f'expected a table, as in {{ name = "..." }}, not {value!r}.')
    table = {}
    for key, entry in value.items():
        with under_key(str(key)):
            table[key] = coerce(entry, member)
    return table


def _coerce_scalar(value: Any, wanted: type) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if wanted in (bool, str):
        if isinstance(value, wanted):
            return value
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        is_whole = isinstance(value, int) or float(value).is_integer()
        is_float = abs(value) <= sys.float_info.max if isinstance(value, int) else value == value
        if is_whole if wanted is int else is_float:
            return wanted(value)
    is_quoted = wanted is not str and isinstance(value, str) and _BARE.fullmatch(value.strip())
    cure = " Write it without the quotes." if is_quoted else ""
    raise InputError(f"expected {_WANTED[wanted]}, not {value!r}.{cure}")
