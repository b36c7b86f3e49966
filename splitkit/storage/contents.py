"""A digest of what objects hold, such as the sigma of a SciPy distribution or a table's numbers.

The digest of code knows most of a library's objects only by their type. This one looks inside, at
the state that pickle would save.
"""

import collections
import contextlib
import copyreg
import datetime
import functools
import hashlib
import io
import numbers
import random
import sys
import types
from collections.abc import Iterable, Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

from splitkit.introspection.code import (
    PLAIN,
    imported_by,
    is_installed_file,
    is_library,
    names_in,
    nested_code,
    outer_values,
)
from splitkit.introspection.dependencies import Dependencies
from splitkit.parts.parameters import parameters, values_of
from splitkit.registry import built_in_packages

_PLUMBING = {"_thread", "threading", "logging", "concurrent", "multiprocessing", "typing"}
"""The packages whose objects have no say in a model's law."""
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator, np.random.BitGenerator)
"""Nor have these, which a model must seed from `rng` before it draws."""
_CONTAINERS = (tuple, list, dict, set, frozenset)
_BY_NAME = {"getattr", "vars", "__dict__"}
_MAKERS = {"__init__", "__new__", "__attrs_init__", "__attrs_post_init__", "__post_init__"}


class Contents:
    def __init__(self, root: object, read: Iterable[str]) -> None:
        """`read` names the attributes that count in the user's own objects."""
        self.has_objects = False
        self.has_foreign = False
        """Whether it met a library's object that only this digest looks into."""
        self.opaque: set[str] = set()
        """The types of those that it cannot look into."""
        self.texts: set[str] = set()
        """The strings and paths that it met, any of which may name a file."""
        self._names = set(read)
        known = -1
        while known < len(self._names):  # the code that is met on the way may read more
            known = len(self._names)
            self._seen: dict[int, tuple[object, str]] = {}
            try:
                self.digest = self._digest(root)
            except RecursionError:
                self.digest, self.opaque = "", {"structure that is nested too deep"}

    def _digest(self, value: Any) -> str:
        if isinstance(value, str | PurePath):
            self.texts.add(str(value))
        if isinstance(value, PLAIN) and not hasattr(value, "__dict__"):
            return repr(value)
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return Dependencies(value).digest
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "a cycle"  # held, so that its id stays its own
            cls = type(value)
            try:
                members = list(self._members(value))
            except RecursionError:
                raise
            except Exception:  # a library's object may refuse in any way
                members = []
                self.opaque.add(f"{_package_of(cls)}.{cls.__name__}".removeprefix("builtins."))
            facts = [cls.__name__, *map(self._digest, members)]
            if isinstance(value, set | frozenset):
                facts.sort()
            self._seen[id(value)] = value, hashlib.sha256(repr(facts).encode()).hexdigest()
        return self._seen[id(value)][1]

    def _members(self, value: Any) -> Iterable[Any]:
        if type(value) in _CONTAINERS or isinstance(value, types.MappingProxyType):
            self._note(type(value) not in _CONTAINERS)
            return list(value.items()) if hasattr(value, "items") else value
        if isinstance(value, types.FunctionType):
            return self._of_function(value)
        if is_ours(type(value)) and parameters(type(value)):
            return [values_of(value)]  # the rest may change with a release
        if isinstance(value, type):
            return self._of_class(value)
        if isinstance(value, types.ModuleType):
            return [self._read(vars(value)) if _is_users(value) else value.__name__]
        if (inner := _wrapped_by(value)) is not None:
            is_bound = isinstance(value, types.BuiltinMethodType) and not _is_plumbing(inner[1])
            is_bound = is_bound and not isinstance(inner[1], types.ModuleType | type | None)
            self._note(is_bound or isinstance(value, np.vectorize))
            return inner
        if isinstance(value, PurePath):
            self.has_objects = True
            return [value.name if value.suffix else ""]  # a folder may move, or be renamed
        if name := _name_in_library(value):
            return [name]
        if _is_plumbing(value):
            return []
        self.has_objects = True
        return self._of_object(value)

    def _note(self, is_foreign: bool) -> None:
        if is_foreign:
            self.has_objects = self.has_foreign = True

    def _of_function(self, function: types.FunctionType) -> list[Any]:
        if _is_users(function):
            self._names.update(names_in(function.__code__))
            constants = (c for code in nested_code(function.__code__) for c in code.co_consts)
            self.texts.update(c for c in constants if isinstance(c, str))
            self.has_objects |= bool(attributes := self._read(vars(function)))
            code = Dependencies(function.__code__).digest
            defaults = function.__defaults__, function.__kwdefaults__
            return [code, *defaults, outer_values(function), *imported_by(function), attributes]
        if "<locals>" not in function.__qualname__:
            return [function.__qualname__]
        self.has_objects = True
        outer = outer_values(function)
        return [function.__qualname__, *map(outer.get, function.__code__.co_freevars)]

    def _of_class(self, cls: type) -> list[Any]:
        is_made = "<locals>" in cls.__qualname__  # as by scipy.stats.make_distribution
        bases = [base for base in cls.__mro__ if _is_users(base) or (is_made and base is cls)]
        is_whole = _has_foreign_code(cls)

        def counts(name: str, member: object) -> bool:
            if name.startswith(("__", "_abc_")):
                return _is_operator(name, member)
            return is_whole or name in self._names

        members = (pair for base in bases for pair in sorted(vars(base).items()) if counts(*pair))
        return [cls.__name__, *members]

    def _of_object(self, value: Any) -> list[Any]:
        cls = type(value)
        if _is_users(cls) and not _has_foreign_code(cls) and not isinstance(value, _CONTAINERS):
            return [cls, self._read(dict(_attributes(value)))]
        if _is_stock_law(value):
            return [value.dist.name, value.args, value.kwds]
        is_known = isinstance(value, (*_CONTAINERS, *PLAIN, types.SimpleNamespace))
        is_known |= data_in(value) is not None and not hasattr(value, "kwds")
        self._note(not is_known)
        return [cls, *_state_of(value)]

    def _read(self, attributes: dict[str, Any]) -> dict[str, Any]:
        everything = self._names & _BY_NAME
        names = (n for n in attributes if (everything or n in self._names) and n[:2] != "__")
        return {name: attributes[name] for name in sorted(names)}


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


def _is_users(code: Any) -> bool:
    """Of a module, a class or a function."""
    name = code.__name__ if isinstance(code, types.ModuleType) else str(code.__module__)
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    is_installed = is_installed_file(file)
    return not (is_installed or name.partition(".")[0] in built_in_packages() or is_library(code))


def is_ours(code: Any) -> bool:
    """Whether a class or a function is splitkit's own, or a built-in plugin's."""
    return _package_of(code) in built_in_packages()


def _package_of(cls: type) -> str:
    return str(cls.__module__).partition(".")[0]


def _has_foreign_code(cls: type) -> bool:
    """Whether a library may read any attribute of such an object."""
    packages = {_package_of(base) for base in cls.__mro__ if not _is_users(base)}
    return not packages <= {"builtins", "abc", "typing", *built_in_packages()}


def _is_operator(name: str, member: object) -> bool:
    """A special method that the user wrote, such as `__getitem__`."""
    if not isinstance(member, types.FunctionType) or name in _MAKERS:
        return False
    # Those that attrs or dataclasses write have no such name in their code.
    return _is_users(member) and member.__code__.co_qualname == member.__qualname__


def _wrapped_by(value: Any) -> list[Any] | None:
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.BuiltinMethodType):
        return [value.__name__, value.__self__]
    is_cython = type(value).__name__ == "cython_function_or_method"
    if is_cython or isinstance(value, types.MethodDescriptorType | types.WrapperDescriptorType):
        return [value.__qualname__]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, np.vectorize):
        return [value.pyfunc, value.otypes, value.signature]
    if is_library(value):  # by a cache, by numba, or as a static method
        for name in ("py_func", "__wrapped__"):
            if hasattr(value, name):
                return [getattr(value, name)]
    if isinstance(value, np.ufunc) and "(vectorized)" not in value.__name__:
        return [value.__name__]
    return None


def _name_in_library(value: Any) -> str:
    """Of an object that a library makes once, such as `scipy.stats.norm`."""
    home = type(value).__module__
    scope = vars(sys.modules[home]) if is_library(value) and home in sys.modules else {}
    names = (name for name, known in scope.copy().items() if known is value)
    return next((name for name in names if name != "_"), "")  # which a prompt sets


def _is_plumbing(value: Any) -> bool:
    cls = type(value)
    if isinstance(value, (*_GENERATORS, types.MemberDescriptorType, types.GetSetDescriptorType)):
        return True
    if _package_of(cls) in _PLUMBING or cls in (object, types.GenericAlias, types.UnionType):
        return True
    # An open file, or a shared library: the contents of files are not compared.
    is_file = isinstance(value, io.IOBase) and not isinstance(value, io.StringIO | io.BytesIO)
    is_machine_code = cls.__module__ == "ctypes" or cls.__name__ == "fortran"
    return is_file or (is_machine_code and (callable(value) or hasattr(value, "_handle")))


def _is_stock_law(value: Any) -> bool:
    """A frozen distribution that SciPy knows by name."""
    if not (type(value).__module__.startswith("scipy.stats") and hasattr(value, "kwds")):
        return False
    return type(value.dist) is type(getattr(sys.modules["scipy.stats"], value.dist.name, None))


def _attributes(value: object) -> Iterator[tuple[str, Any]]:
    yield from getattr(value, "__dict__", {}).items()
    for base in type(value).__mro__:
        for name, member in vars(base).items():
            if isinstance(member, types.MemberDescriptorType):
                with contextlib.suppress(AttributeError):
                    yield name, getattr(value, name)


def _state_of(value: Any) -> list[Any]:
    if hasattr(type(value), "__dlpack__") and not isinstance(value, np.ndarray):
        return [value.tolist()]  # a tensor, whose pickle holds an address
    if hasattr(type(value), "get_coeffs") and hasattr(type(value), "get_knots"):
        # A spline of FITPACK's, which also keeps scratch space that it never cleared.
        return [value.get_knots(), value.get_coeffs(), getattr(value, "ext", None)]
    reducer = copyreg.dispatch_table.get(type(value))
    recipe: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(recipe, str):
        raise TypeError("only its name can be saved")
    maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    if isinstance(state, dict):
        state = {k: v for k, v in state.items() if not _is_filled_by_use(type(value), str(k))}
    return [maker, arguments, state, list(items or ()), list(pairs or ())]


def _is_filled_by_use(cls: type, name: str) -> bool:
    return "cache" in name or isinstance(getattr(cls, name, None), functools.cached_property)
