"""What a user's function refers to: its helpers, its constants, and a digest of them all."""

import collections
import contextlib
import datetime
import dis
import enum
import functools
import hashlib
import linecache
import numbers
import sys
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

# numba knows these already, or never will.
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "numba", "attr", "attrs"}
MAX_INSTALLED_FUNCTIONS, MAX_NAMESPACES = 60, 150
"""Code that reaches more installed functions, or more objects, is taken to be beyond numba."""

_PLAIN = (bool, int, float, complex, str, bytes, types.NoneType, np.generic, enum.Enum, np.dtype)


def located(message: str, filename: str, line: int) -> str:
    """A message with the user's line, set out as a traceback does."""
    text = linecache.getline(filename, line).strip()
    return f'{message}\n  File "{filename}", line {line}' + (f"\n    {text}" if text else "")


def is_library(value: object) -> bool:
    if isinstance(value, types.ModuleType):
        module = value.__name__
    elif isinstance(value, type | types.FunctionType | types.BuiltinFunctionType):
        module = value.__module__ or ("" if isinstance(value, types.FunctionType) else "builtins")
    else:
        module = type(value).__module__
    return module.partition(".")[0] in _LIBRARIES


def is_helper(value: object) -> bool:
    return isinstance(value, types.FunctionType) and not is_library(value)


def is_installed(function: Callable[..., Any]) -> bool:
    return "site-packages" in function.__code__.co_filename


def is_namespace(value: object) -> bool:
    """Whether this is a user's module, class or object, of use only for its attributes."""
    if isinstance(value, type):
        return not is_library(value) and not issubclass(value, (tuple, enum.Enum, BaseException))
    if isinstance(value, (*_PLAIN, tuple, np.ndarray, types.FunctionType)):
        return False
    return isinstance(value, types.SimpleNamespace) or not is_library(value)


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


@functools.lru_cache(maxsize=4096)
def names_in(code: types.CodeType) -> tuple[str, ...]:
    """Every global and attribute that the code mentions."""
    return tuple(sorted({name for part in nested_code(code) for name in part.co_names}))


@functools.lru_cache(maxsize=4096)
def _global_names(code: types.CodeType) -> tuple[str, ...]:
    loads = (i for part in nested_code(code) for i in dis.get_instructions(part))
    return tuple(sorted({load.argval for load in loads if load.opname == "LOAD_GLOBAL"}))


def has_loop(function: Callable[..., Any]) -> bool:
    steps = (i for part in nested_code(function.__code__) for i in dis.get_instructions(part))
    return any("JUMP_BACKWARD" in step.opname for step in steps)


def catches_errors(function: Callable[..., Any]) -> bool:
    return any(part.co_exceptiontable for part in nested_code(function.__code__))


def outer_values(function: Callable[..., Any]) -> dict[str, Any]:
    """The globals and closure variables that a function reads, by name."""
    code, known = function.__code__, function.__globals__
    values = {name: known[name] for name in _global_names(code) if name in known}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        if name != "__class__" and cell != types.CellType():
            values[name] = cell.cell_contents
    return values


def attributes_of(namespace: object, names: tuple[str, ...]) -> dict[str, Any]:
    found = {}
    for name in names:
        if not name.startswith("__"):
            with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
                found[name] = getattr(namespace, name)
    return found


def _members_of_class(cls: type, names: tuple[str, ...]) -> tuple[str, ...]:
    """`names`, and the methods of a class that is not installed, which any code may call."""
    members = attributes_of(cls, tuple(dir(cls))).items()
    methods = (name for name, member in members if is_helper(member) and not is_installed(member))
    return tuple(sorted({*names, *methods}))


def _data_in(value: Any) -> list[Any] | None:
    """What a library's object holds, for the kinds that serve as a model's constants."""
    library = type(value).__module__.split(".")[:2]
    if isinstance(value, numbers.Number | range | datetime.date | datetime.timedelta):
        return [repr(value)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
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
    if isinstance(value, types.ModuleType | type):
        return True
    return callable(value) and hasattr(value, "__name__") and type(value).__module__ != "functools"


def _is_machine_code(value: object) -> bool:
    """Such a function shows no code, or keeps the constants of the day that it was compiled."""
    return callable(value) and type(value).__module__.partition(".")[0] in ("numba", "ctypes")


_machine_code: dict[int, object] = {}
"""Functions that a digest knows by their id. They are held, so that no other takes it."""


class Reach:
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
        elif isinstance(value, (*_PLAIN, slice)):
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
        elif self._whole_classes and (data := _data_in(value)) is not None:
            members = data
        elif is_namespace(value):
            self._namespaces += 1
            call = type(value).__call__ if self._whole_classes and callable(value) else None
            if call and is_helper(call):
                names = (*names, *(name for name in names_in(call.__code__) if name not in names))
            if self._whole_classes and not isinstance(value, types.ModuleType):
                names = _members_of_class(value if isinstance(value, type) else type(value), names)
            members = [attributes_of(value, names)] if self.complete else []
            if self._whole_classes and is_helper(maker := getattr(value, "__init__", None)):
                members.append(maker)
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
