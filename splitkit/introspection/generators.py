"""Finds the random generators that an object holds, however deep."""

import gc
import random
import types
from typing import Any

import numpy as np

from splitkit.introspection.code import is_installed, is_library, names_in


class HeldGenerators:
    def __init__(self, *owners: object) -> None:
        self._found: list[Any] = []
        seen: dict[int, object] = {}  # it keeps each alive, so that no id is used twice
        waiting = list(owners)
        while waiting:
            if id(value := waiting.pop()) not in seen:
                seen[id(value)] = value
                if type(value) is random.Random or issubclass(type(value), np.random.BitGenerator):
                    self._found.append(value)
                else:
                    waiting += _held_by(value)

    def states(self) -> list[object]:
        """They differ after any draw."""
        return [
            each.getstate() if isinstance(each, random.Random) else repr(each.state)
            for each in self._found
        ]


def _held_by(value: Any) -> list[object]:
    """Not what a library's code holds, which leads to all of the process."""
    if issubclass(type(value), types.ModuleType):
        return []
    is_code = issubclass(type(value), types.FunctionType | type)
    if is_code and str(value.__module__).startswith("splitkit."):
        return []  # as when it is installed. Its caches hold the engine's own generators
    if issubclass(type(value), type):
        return [] if is_library(value) else [*vars(value).values(), *value.__bases__]
    if type(value) is types.FunctionType:
        named = map(value.__globals__.get, names_in(value.__code__))
        return [] if is_installed(value) else [*named, value.__closure__, value.__defaults__]
    return gc.get_referents(value)
