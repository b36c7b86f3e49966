"""A digest of all the code and constants that some functions can reach."""

import enum
import hashlib
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.introspection.code import (
    PLAIN,
    attributes_of,
    is_helper,
    is_installed,
    is_library,
    is_namespace,
    names_in,
    outer_values,
)

MAX_INSTALLED_FUNCTIONS = 60
"""Code that reaches more is taken to be beyond numba. More would slow the reading of a library."""
MAX_NAMESPACES = 150
"""The same, for modules, classes and objects."""


def identifiers_of(value: Any) -> list[Any]:
    """For an object whose insides are not read."""
    module = getattr(value, "__module__", None) if is_library(value) else None
    return [getattr(value, "__name__", None), getattr(value, "_fields", None), module]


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

    def __init__(self, *roots: object) -> None:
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
            if _is_machine_code(value):
                self._note_machine_code(value)
            self._add_compound(value, names)

    def _add_compound(self, value: Any, names: tuple[str, ...]) -> None:
        if is_helper(value):
            self._installed += is_installed(value)
            if is_installed(value) and not self.complete:
                return self._note(value.__module__, value.__qualname__)
            self.functions.append(value)
            names = names_in(value.__code__)
            self.names.update(names)
            members = self._members_of_function(value)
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
        else:
            members, names = self._members_of_object(value, names)
        self._note(type(value).__name__, len(members))
        for member in members:
            self.add(member, names)

    def _members_of_function(self, function: Callable[..., Any]) -> list[Any]:
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, *defaults, outer_values(function)]

    def _members_of_object(
        self, value: Any, names: tuple[str, ...]
    ) -> tuple[list[Any], tuple[str, ...]]:
        """With the names of the attributes that count in them."""
        if is_namespace(value):
            self._namespaces += 1
            return [attributes_of(value, names)] if self.complete else [], names
        self.portable &= _is_known_by_name(value)
        return [*identifiers_of(value), *_constants_in(value, names)], names

    def _note_machine_code(self, value: object) -> None:
        self._note(id(_machine_code.setdefault(id(value), value)))
        self.portable = False

    def _note(self, *facts: object) -> None:
        self._hash.update(repr(facts).encode())
