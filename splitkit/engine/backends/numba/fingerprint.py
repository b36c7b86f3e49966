"""The key of a kernel on disk: a digest of all that its machine code depends on."""

import functools
import hashlib
import sys
from collections.abc import Iterator
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import codegen, imputils
from numba.core.typing import templates

from splitkit.introspection import sources
from splitkit.introspection.code import is_helper


def key_of(description: str) -> str | None:
    """None if something could shape the code that no key would cover."""
    if not sources.AS_IMPORTED or _numba_is_extended():
        return None
    settings = sorted((k, repr(v)) for k, v in vars(numba.config).items() if _is_setting(k, v))
    facts = description, sources.AS_IMPORTED, _platform(), settings
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def is_current(key: str, description: str) -> bool:
    """Whether a key from before a compilation still holds after it."""
    return sources.digest() == sources.AS_IMPORTED and key_of(description) == key


def is_taught_to_numba(function: object) -> bool:
    return any(known is function for known, _ in templates.builtin_registry.globals)


@functools.cache
def _platform() -> tuple[str, ...]:
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    cpu = llvm.get_process_triple(), llvm.get_host_cpu_name(), codegen.get_host_cpu_features()
    return *versions, *cpu


def _is_setting(name: str, value: object) -> bool:
    """One of numba's, unless it is about threads, which differ between a run and its workers."""
    return name.isupper() and "THREAD" not in name and isinstance(value, int | str | None)


def _numba_is_extended() -> bool:
    """Whether others have taught numba a function, whose code a user's need not even name."""
    typing, lowerings = templates.builtin_registry, imputils.builtin_registry.functions
    registries = typing.globals, typing.functions, typing.attributes, lowerings
    return _is_extended_at(tuple(map(len, registries)))


@functools.cache
def _is_extended_at(sizes: tuple[int, ...]) -> bool:
    """numba's registries only grow, so the answer holds for as long as their sizes do."""
    packages = {str(module).partition(".")[0] for module in _extending_modules()}
    return not packages <= {"numba", "splitkit", "abc"}


def _extending_modules() -> Iterator[Any]:
    typing = templates.builtin_registry
    yield from (f.__globals__.get("__name__") for f, _ in typing.globals if is_helper(f))
    declared = (t for _, kind in typing.globals for t in getattr(kind, "templates", ()))
    for template in (*declared, *typing.functions, *typing.attributes):
        scope = getattr(getattr(template, "_overload_func", None), "__globals__", {})
        yield scope.get("__name__", template.__module__)
    yield from (lowering[0].__module__ for lowering in imputils.builtin_registry.functions)
