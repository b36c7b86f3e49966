"""A digest of all the code and constants that some functions can reach."""

import collections
import datetime
import enum
import functools
import hashlib
import numbers
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.introspection.code import (
    PLAIN,
    attributes_of,
    imported_by,
    is_helper,
    is_installed,
    is_library,
    is_namespace,
    names_in,
    outer_values,
    overridden,
)

MAX_INSTALLED_FUNCTIONS, MAX_NAMESPACES = 60, 150
"""Code that reaches more installed functions, or more objects, is taken to be beyond numba."""


def _members_of_class(cls: type, names: tuple[str, ...]) -> tuple[str, ...]:
    """`names`, and the methods of a class that is not installed, which any code may call."""
    members = attributes_of(cls, tuple(dir(cls))).items()
    methods = (name for name, member in members if is_helper(member) and not is_installed(member))
    return tuple(sorted({*names, *methods}))


def data_in(value: Any) -> list[Any] | None:
    """What a library's object holds, for the kinds that serve as a model's constants."""
    library = type(value).__module__.split(".")[:2]
    if isinstance(value, numbers.Number | range | datetime.date | datetime.timedelta):
        return [repr(value)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if library == ["functools"] and hasattr(value, "__wrapped__"):  # under a cache
        return [value.__wrapped__]
    if isinstance(value, np.ndarray | collections.deque):
        return np.ravel(value).tolist() if isinstance(value, np.ndarray) else list(value)
    if library == ["scipy", "stats"] and hasattr(value, "kwds"):
        return [value.dist.name, value.args, value.kwds]
    if library == ["scipy", "sparse"] and hasattr(value, "tocoo"):
        entries = value.tocoo()
        return [entries.shape, entries.row, entries.col, entries.data]
    return None


def _constants_in(value: Any, names: tuple[str, ...]) -> list[Any]:
    """What compiled code would take from a library's module, or from a named tuple's class."""
    if isinstance(value, types.ModuleType):
        return [{name: vars(value)[name] for name in names if name in vars(value)}]
    return [value._field_defaults] if hasattr(value, "_field_defaults") else []


def _is_known_by_name(value: object) -> bool:
    """Whether this is a module, a class, or a library's function that wraps no code of others."""
    # Code with `np` and `rng.random` seems to reach NumPy's generator, which no kernel reads.
    if isinstance(value, types.ModuleType | type | types.EllipsisType | np.random.RandomState):
        return True
    return callable(value) and hasattr(value, "__name__") and type(value).__module__ != "functools"


def _is_machine_code(value: object) -> bool:
    """Such a function shows no code, or keeps the constants of the day that it was compiled."""
    return callable(value) and type(value).__module__.partition(".")[0] in ("numba", "ctypes")


_machine_code: dict[int, object] = {}
"""Functions that a digest knows by their id. They are held, so that no other takes it."""


class Dependencies:
    """All that some functions can reach. Equal digests mean equal compiled code."""

    def __init__(self, *roots: object, whole_classes: bool = False) -> None:
        self._whole_classes = whole_classes
        self.functions: list[Callable[..., Any]] = []
        self.names: set[str] = set()
        self.portable = True
        """Whether the digest means the same code in another process too."""
        self._installed = self._namespaces = 0
        self._hash = hashlib.sha256()
        self._seen: dict[tuple[int, tuple[str, ...]], tuple[int, object]] = {}
        for root in roots:
            self.add(root)

    @property
    def digest(self) -> str:
        return self._hash.hexdigest()

    @property
    def complete(self) -> bool:
        return self._installed <= MAX_INSTALLED_FUNCTIONS and self._namespaces <= MAX_NAMESPACES

    def add(self, value: Any, names: tuple[str, ...] = ()) -> None:
        if isinstance(value, np.void):
            self.add(np.asarray(value))
        elif isinstance(value, enum.Enum):  # its repr may leave out its value
            self._note(type(value).__name__, value.name)
            self.add(value.value, names)
        elif isinstance(value, (*PLAIN, slice)):
            self._note(type(value).__name__, value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self._note(value.dtype, value.shape)
            self._hash.update(value.tobytes())
        elif isinstance(value, types.CodeType):
            self._note(value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames)
            self._note(value.co_freevars, value.co_argcount, value.co_kwonlyargcount)
            self.add(value.co_consts)
        elif (key := (id(value), () if is_helper(value) else names)) in self._seen:
            self._note("again", self._seen[key][0])
        else:
            self._seen[key] = len(self._seen), value  # held, so that its id stays its own
            if _is_machine_code(value) and not self._whole_classes:
                self._note(id(_machine_code.setdefault(id(value), value)))
                self.portable = False
            self._add_compound(value, names)

    def _add_compound(self, value: Any, names: tuple[str, ...]) -> None:
        if is_helper(value):
            self._installed += is_installed(value)
            if is_installed(value) and not self.complete:
                return self._note(value.__module__, value.__qualname__)
            self.functions.append(value)
            names = names_in(value.__code__)
            self.names.update(names)
            members = [value.__code__, value.__defaults__, value.__kwdefaults__]
            members.append(outer_values(value))
            if self._whole_classes and not is_installed(value):
                members += imported_by(value)
        elif isinstance(value, dict):
            members = [member for pair in value.items() for member in pair]
        elif isinstance(value, tuple | list):
            members = [getattr(value, "_fields", None), *value]
        elif isinstance(value, set | frozenset):
            members = sorted(value, key=repr)
        elif isinstance(value, type) and issubclass(value, enum.Enum):
            members = [dict(value.__members__)]  # with the aliases
        elif isinstance(value, types.MethodType):
            members = [value.__func__, value.__self__]
        elif hasattr(value, "py_func") and is_library(value):  # already compiled by numba
            members = [value.py_func, repr(getattr(value, "targetoptions", None))]
        elif self._whole_classes and (data := data_in(value)) is not None:
            members = data
        elif is_namespace(value):
            self._namespaces += 1
            call = type(value).__call__ if self._whole_classes and callable(value) else None
            if call and is_helper(call):
                names = (*names, *(name for name in names_in(call.__code__) if name not in names))
            cls = value if isinstance(value, type) else type(value)
            is_whole = self._whole_classes and not isinstance(value, types.ModuleType)
            names = _members_of_class(cls, names) if is_whole else names
            members = [attributes_of(value, names)] if self.complete else []
            if is_whole:
                members += (f for f in overridden(cls, names) if not is_installed(f))
            if self._whole_classes and is_helper(maker := getattr(value, "__init__", None)):
                members.append(getattr(maker, "without_conversion", maker))
            if is_helper(call):
                members.append(call)
        else:
            members = [getattr(value, name, None) for name in ("__name__", "_fields")]
            members.append(getattr(value, "__module__", None) if is_library(value) else None)
            if not self._whole_classes:
                members += _constants_in(value, names)
                self.portable &= _is_known_by_name(value)
        self._note(type(value).__name__, len(members))
        for member in members:
            self.add(member, names)

    def _note(self, *facts: object) -> None:
        self._hash.update(repr(facts).encode())
