"""What a user's function refers to: its helpers and its constants."""

import contextlib
import dis
import enum
import functools
import importlib
import linecache
import os
import sys
import types
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

# numba knows these already, or never will.
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "numba", "attr", "attrs"}

PLAIN = (bool, int, float, complex, str, bytes, types.NoneType, np.generic, enum.Enum, np.dtype)


def located(message: str, filename: str, line: int) -> str:
    """A message with the user's line, set out as a traceback does."""
    text = linecache.getline(filename, line).strip()
    return f'{message}\n  File "{filename}", line {line}' + (f"\n    {text}" if text else "")


def placed(reason: str, filename: str, line: int) -> str:
    """Without the file's folder, since the reason goes into reports that are shared."""
    return f"{reason} ({os.path.basename(filename)}, line {line})"


def is_library(value: object) -> bool:
    if isinstance(value, types.ModuleType):
        module = value.__name__
    elif isinstance(value, type | types.FunctionType | types.BuiltinFunctionType):
        module = value.__module__ or ("" if isinstance(value, types.FunctionType) else "builtins")
    else:
        module = type(value).__module__
    return is_library_module(module)


def is_library_module(name: str) -> bool:
    return name.partition(".")[0] in _LIBRARIES


def is_helper(value: object) -> bool:
    return isinstance(value, types.FunctionType) and not is_library(value)


def is_installed(function: Callable[..., Any]) -> bool:
    return is_installed_file(function.__code__.co_filename)


def is_installed_file(path: str) -> bool:
    """Debian and its kin install into dist-packages."""
    return "site-packages" in path or "dist-packages" in path


def is_namespace(value: object) -> bool:
    """Whether this is a user's module, class or object, of use only for its attributes."""
    if isinstance(value, type):
        return not is_library(value) and not issubclass(value, (tuple, enum.Enum, BaseException))
    if isinstance(value, (*PLAIN, tuple, np.ndarray, types.FunctionType)):
        return False
    return isinstance(value, types.SimpleNamespace) or not is_library(value)


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    return (step for part in nested_code(code) for step in dis.get_instructions(part))


@functools.lru_cache(maxsize=4096)
def names_in(code: types.CodeType) -> tuple[str, ...]:
    """Every global and attribute that the code mentions."""
    return tuple(sorted({name for part in nested_code(code) for name in part.co_names}))


@functools.lru_cache(maxsize=4096)
def _global_names(code: types.CodeType) -> tuple[str, ...]:
    loads = _instructions(code)
    return tuple(sorted({load.argval for load in loads if load.opname == "LOAD_GLOBAL"}))


def catches_errors(function: Callable[..., Any]) -> bool:
    return any(step.opname == "PUSH_EXC_INFO" for step in _instructions(function.__code__))


def writes_outer_variable(function: Callable[..., Any]) -> bool:
    """With `nonlocal`."""
    code = function.__code__
    stores = (step for step in _instructions(code) if step.opname == "STORE_DEREF")
    return any(store.argval in code.co_freevars for store in stores)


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


def overridden(cls: type, names: Iterable[str]) -> list[Callable[..., Any]]:
    """The methods with these names that only `super()` can reach."""
    chains = ([vars(base)[name] for base in cls.__mro__ if name in vars(base)] for name in names)
    methods = (getattr(member, "__func__", member) for chain in chains for member in chain[1:])
    return list(filter(is_helper, methods))


def imported_by(function: Callable[..., Any]) -> Iterator[types.ModuleType]:
    """The user's modules that a function imports in its body. This imports them."""
    steps = _instructions(function.__code__)
    for name in (step.argval for step in steps if step.opname == "IMPORT_NAME"):
        for dots in ("", ".") if name.partition(".")[0] not in _LIBRARIES else ():
            with contextlib.suppress(Exception):  # the run will show it, if it gets there
                yield importlib.import_module(dots + name, function.__globals__.get("__package__"))
