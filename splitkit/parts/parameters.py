"""Builds a part from plain values, checked and coerced by the annotations of its fields."""

import collections.abc
import copy
import functools
import itertools
import numbers
import os
import re
import sys
import types
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np

from splitkit.errors import InputError, suggest, under_key

T = TypeVar("T")

_LISTS: tuple[object, ...] = (tuple, list, collections.abc.Sequence)
_BARE = re.compile(r"[-+]?\d[\d_.e+-]*|true|false", re.IGNORECASE)
_WANTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_LEFT_OUT = object()
"""Of a table. A default such as `size: float = 3` then stays an int: the model may count on it."""


class Wrapper:
    """A class that is made from one plain value, as a formula is from its text."""

    __slots__ = ()


def _is_wrapper(annotation: Any) -> bool:
    return Wrapper in getattr(annotation, "__bases__", ())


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
        elif hasattr(cls.__init__, "without_conversion"):
            arguments[key] = _LEFT_OUT
    try:
        return cls(**arguments)
    except InputError:
        raise
    except (ValueError, TypeError) as error:  # from a validator
        message = str(error.args[0] if error.args else error)
        # The validators of attrs name their field, in quotes.
        named = (key for key, field in fields.items() if f"'{field.name}'" in message)
        raise InputError(message, next(named, "")) from error


def convert_on_init(cls: type) -> None:
    """Make an attrs class convert its values before its validators and its own code see them."""
    name = "__attrs_init__" if "__attrs_init__" in vars(cls) else "__init__"
    init = vars(cls)[name]

    @functools.wraps(init)
    def converting(self: Any, /, *args: Any, **kwargs: Any) -> None:
        _initialise(cls, init, self, args, kwargs)

    vars(converting)["without_conversion"] = init
    setattr(cls, name, converting)


def _initialise(
    cls: type, init: Callable[..., None], part: Any, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> None:
    """A value that does not convert goes in as it is, since the class may know what to do."""
    fields = parameters(cls)
    refusals: list[InputError] = []

    def converted(key: str, value: Any) -> Any:
        try:
            with under_key(key):
                new = coerce_field(cls, fields[key], value)
        except ValueError as error:
            refusals.append(error if isinstance(error, InputError) else InputError(str(error), key))
            return value
        return value if alike(value, new) else new

    in_order = [key for key, field in fields.items() if not field.kw_only][: len(args)]
    args = (*map(converted, in_order, args), *args[len(in_order) :])
    for key in (key for key in fields if key not in in_order):
        given = kwargs.pop(key, attrs.NOTHING)
        if given is not attrs.NOTHING and given is not _LEFT_OUT:
            kwargs[key] = converted(key, given)
        elif (default := default_of(fields[key])) is not attrs.NOTHING:
            new = converted(key, default) if _is_plain(default) else default
            kwargs[key] = default if given is _LEFT_OUT and _is_widened(default, new) else new
    try:
        init(part, *args, **kwargs)
    except (TypeError, AttributeError) as error:
        is_from_attrs = any(isinstance(detail, attrs.Attribute) for detail in error.args)
        if refusals and not is_from_attrs:  # the class tripped over that value
            raise refusals[0] from error
        raise


def default_of(field: "attrs.Attribute[Any]") -> Any:
    """`attrs.NOTHING` if there is none, or if it depends on the other fields."""
    default: Any = field.default
    if type(default) is not attrs.Factory:
        return default
    return attrs.NOTHING if default.takes_self else default.factory()


def _is_plain(value: Any) -> bool:
    """Whether a config could hold it."""
    if type(value) in (tuple, list, dict):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return type(value) in _WANTED


def _is_widened(before: Any, after: Any) -> bool:
    """Whether no more has changed than ints to floats."""
    if isinstance(before, tuple | list) and type(before) is type(after):
        return all(map(_is_widened, before, after))
    if isinstance(before, dict) and isinstance(after, dict):
        return _is_widened([*before.values()], [*after.values()])
    return (type(before), type(after)) == (int, float) or alike(before, after)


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
    if _is_wrapper(annotation):
        return value if isinstance(value, annotation) else annotation(value)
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
    if isinstance(value, Mapping):  # of several classes, the one that has most of its keys
        choices = tuple(sorted(choices, key=lambda c: -len(value.keys() & parameters(c).keys())))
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
    converted = map(_coerce_item, itertools.count(), value, items)
    return list(converted) if container is list else tuple(converted)


def _coerce_item(index: int, value: Any, annotation: Any) -> Any:
    is_union = isinstance(annotation, types.UnionType)
    choices = typing.get_args(annotation) if is_union else (annotation,)
    if any(map(_is_wrapper, choices)) or not all(map(attrs.has, choices)):
        return coerce(value, annotation)
    with under_key(f"[{index}]"):  # many rows have the same keys
        if _is_plain(value) and not isinstance(value, dict):
            raise InputError(f"expected a table in {{ }}, not {value!r}.")
        return coerce(value, annotation)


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
