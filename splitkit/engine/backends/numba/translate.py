"""Copies a user's function so that the helpers that it calls are compiled too."""

import types
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine.backends.numba import by_types, primitives
from splitkit.engine.backends.numba.arrays import ListedValues, as_array
from splitkit.engine.backends.numba.fingerprint import is_taught_to_numba
from splitkit.engine.backends.numba.pipeline import engine_function, user_function
from splitkit.engine.backends.numba.sited import sited
from splitkit.introspection.code import (
    attributes_of,
    is_helper,
    is_namespace,
    names_in,
    outer_values,
)


def is_the_engines(function: Callable[..., Any]) -> bool:
    return str(function.__module__).startswith(("splitkit.engine.", "splitkit.parts.numbered"))


class Translator:
    def __init__(self, has_sites: bool = False) -> None:
        self._has_sites = has_sites
        self._compiled: dict[Callable[..., Any], Any] = {}
        self._namespaces: dict[tuple[int, tuple[str, ...]], types.ModuleType] = {}

    def compiled(self, function: Callable[..., Any]) -> Any:
        """What compiled code can call in its place."""
        if is_helper(function) and function in primitives.COMPILED:
            return primitives.COMPILED[function]
        if not is_helper(function) or is_taught_to_numba(function):
            return function
        function = primitives.STAND_INS.get(function, function)
        is_own = is_the_engines(function)
        if is_own and self is not OWN_CODE:
            return OWN_CODE.compiled(function)
        if function not in self._compiled:
            copy = _shell(function)
            if self._has_sites:
                copy.__code__ = sited(copy.__code__)
            # First, for recursion.
            self._compiled[function] = (engine_function if is_own else user_function)(copy)
            self._fill(copy, function)
        return self._compiled[function]

    def _fill(self, copy: types.FunctionType, function: Callable[..., Any]) -> None:
        cells = dict(zip(copy.__code__.co_freevars, copy.__closure__ or (), strict=True))
        for name, value in outer_values(function).items():
            translated = self._value(value, names_in(function.__code__))
            if name in cells:
                cells[name].cell_contents = translated
            else:
                copy.__globals__[name] = translated

    def _value(self, value: Any, names: tuple[str, ...]) -> Any:
        if is_helper(value):
            return self.compiled(value)
        if isinstance(value, list | np.ndarray) and (array := as_array(value)) is not None:
            return array.copy().view(ListedValues if isinstance(value, list) else np.ndarray)
        if not is_namespace(value):
            return _snapshot(value)
        if (id(value), names) not in self._namespaces:
            module = types.ModuleType(f"{getattr(value, '__name__', 'object')}_{id(value)}")
            self._namespaces[id(value), names] = module
            for name, member in attributes_of(value, names).items():
                setattr(module, name, self._value(member, names))
        return self._namespaces[id(value), names]


OWN_CODE = Translator()
"""The engine's functions never change, so all programs share their compiled forms."""
by_types.compilers.update(engine=OWN_CODE.compiled, bare=engine_function, user=user_function)


def _shell(function: Callable[..., Any]) -> types.FunctionType:
    code = function.__code__
    cells = tuple(types.CellType(None) for _ in code.co_freevars)
    outer = {"__name__": function.__module__ or "model", "__builtins__": __builtins__}
    copy = types.FunctionType(code, outer, None, _snapshot(function.__defaults__), cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _snapshot(value: Any) -> Any:
    """With copies of its arrays, since a later change to one must not reach cached code."""
    if isinstance(value, tuple) and (type(value) is tuple or hasattr(value, "_make")):
        return getattr(value, "_make", tuple)(map(_snapshot, value))
    return value.copy() if isinstance(value, np.ndarray | np.void) else value
