"""Finds a kernel's machine code: in this process, on disk, or else by compiling it."""

import gc
import os
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numba

from splitkit.engine.backends.numba import cache, fingerprint, machine_code, pipeline
from splitkit.engine.backends.numba.pruning import pruned
from splitkit.engine.shape import Tools
from splitkit.errors import InputError

jit = numba.njit(**pipeline.KERNEL_OPTIONS)


class NotCompilable(Exception):
    """The code uses something that numba lacks."""


class Recipe(NamedTuple):
    identity: tuple[Any, ...]
    """With the signature, it must cover all that `make` reads."""
    signature: tuple[Any, ...]
    make: Callable[[Tools], Callable[..., Any]]
    storable: bool
    """Whether the identity means the same code in another process."""
    array_fields: frozenset[str]
    parts: tuple[Any, ...]
    """The values of its first arguments."""

    @property
    def key(self) -> tuple[Any, ...]:
        return self.identity, self.signature


_entries: dict[tuple[Any, ...], Any] = {}
_dispatchers: dict[tuple[Any, ...], Any] = {}
_NOT_VECTORISED = b"not vectorised"


def entry_of(recipe: Recipe) -> Callable[..., Any]:
    """The machine code itself, since typing the arguments would cost more than a short flight."""
    if not _is_ready(recipe):
        key = _disk_key(recipe)
        compiled = dispatcher_of(recipe).overloads[recipe.signature]
        _keep(recipe, key, compiled.entry_point, machine_code.dumped(compiled))
    entry: Callable[..., Any] = _entries[recipe.key]
    return entry


def vectorised_entry(recipe: Recipe, may_compile: bool) -> Callable[..., Any] | None:
    """For a kernel that is of use only if the compiler vectorises its sweep over the lanes."""
    if not _is_ready(recipe) and may_compile:
        key, dispatcher = _disk_key(recipe), _compile(recipe)
        compiled = None if isinstance(dispatcher, str) else dispatcher.overloads[recipe.signature]
        if compiled and _is_vectorised(compiled):
            _dispatchers[recipe.key] = dispatcher
            _keep(recipe, key, compiled.entry_point, machine_code.dumped(compiled))
        else:
            _keep(recipe, key, None, _NOT_VECTORISED)
    return _entries.get(recipe.key)


def _is_vectorised(compiled: Any) -> bool:
    # The sweep ends by joining a bit from each lane.
    return "@llvm.vector.reduce.or" in compiled.library.get_llvm_str()


def _is_ready(recipe: Recipe) -> bool:
    """Whether the kernel is in this process, once it has been looked for on disk."""
    if recipe.key not in _entries and (key := _disk_key(recipe)) and (data := cache.read(key)):
        if data == _NOT_VECTORISED:
            _entries[recipe.key] = None
        elif entry := machine_code.loaded(data):
            _entries[recipe.key] = entry
    return recipe.key in _entries


def _keep(recipe: Recipe, key: str | None, entry: Any, data: bytes | None) -> None:
    _entries[recipe.key] = entry
    if key and data and fingerprint.is_current(key, _described(recipe)):
        cache.write(key, data)


def dispatcher_of(recipe: Recipe) -> Any:
    """The kernel as another kernel can call it."""
    if recipe.key not in _dispatchers:
        _dispatchers[recipe.key] = _compile(recipe)
    if isinstance(dispatcher := _dispatchers[recipe.key], str):
        raise NotCompilable(dispatcher)
    return dispatcher


def _disk_key(recipe: Recipe) -> str | None:
    return fingerprint.key_of(_described(recipe)) if recipe.storable and cache.folder() else None


def _described(recipe: Recipe) -> str:
    return repr((recipe.identity, [kind.name for kind in recipe.signature]))


def _compile(recipe: Recipe) -> Any:
    """A dispatcher, or one line that says why there is none."""
    collects = gc.isenabled()
    gc.disable()  # numba makes many objects and little garbage
    from splitkit.engine.backends.numba.toolkit import TOOLS

    pipeline.faults.clear()
    pipeline.array_fields = recipe.array_fields
    try:
        with warnings.catch_warnings(action="ignore", category=numba.NumbaWarning):
            dispatcher = jit(pruned(recipe.make(TOOLS)))
            dispatcher.compile(recipe.signature)
    except Exception as error:  # numba reports what it lacks through many types
        dispatcher = _one_line(error)
    finally:
        if collects:
            gc.enable()
    if pipeline.faults:
        raise InputError(pipeline.faults[0], "model")
    return dispatcher


_NOISE = re.compile(
    r"Failed in nopython|During:|- Resolution failure|No implementation of function|There are \d"
    r"|- Of which|Overload |With argument|Rejected as|raised from|No match|File \"|\^|<source"
)


def _one_line(error: Exception) -> str:
    """The innermost complaint of numba's long report, and the place in the user's code."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    place = re.search(r'File "([^"]+)", line (\d+)', text)
    lines = [line.strip() for line in text[: place.start() if place else None].splitlines()]
    telling = [line for line in lines if line and not _NOISE.search(line)]
    reason = (telling or [type(error).__name__])[-1].removeprefix("TypingError: ")
    reason = re.sub(r"#\d+\(.*", "", reason.replace(">>> ", "no support for "))[:200]
    # Without its folder, since the reason goes into reports that are shared.
    return f"{reason} ({os.path.basename(place[1])}, line {place[2]})" if place else reason
