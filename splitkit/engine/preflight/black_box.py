"""Checks that the copies of a black box can go their own ways."""

import gc
import pickle
import random
import types
from typing import Any

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.errors import InputError

MAX_OBJECTS = 100_000

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_OPAQUE = (type, types.ModuleType, types.CodeType)


def detached(model: Any, state: np.void, rng: np.random.Generator) -> Any:
    """A state with its own objects, or an error that says how to get one."""
    s = proxies.view(state)
    for name, kind in s._scalars.items():
        try:
            model.copy(getattr(s, name)) if kind is object else None
        except Exception as error:
            raise InputError(
                f'the object in the field "{name}" cannot be copied ({error}). A running Python '
                "generator, such as a SimPy process, never can be. Keep the state in plain data, "
                "and write `copy(self, simulator)` to build a new simulator from it.",
                "model",
            ) from error
    proxies.detach(model, s, rng)
    return s


def check_generators(model: Any, state: np.void, rng: np.random.Generator) -> None:
    """Refuse a generator that `step` draws from, and that is alike in two reseeded copies."""
    first, second = detached(model, state, rng), detached(model, state, rng)
    others = {pickle.dumps(generator) for generator in _generators(second)}
    alike = [(g, saved) for g in _generators(first) if (saved := pickle.dumps(g)) in others]
    model.step(first, rng)
    for generator, saved in alike:
        if pickle.dumps(generator) != saved:
            raise InputError(
                f"copies of the simulator share the state of a {type(generator).__name__}, so "
                "they would all have one future. Write `reseed(self, s, rng)` to replace it, as "
                "in s.env.unwrapped.np_random = rng.",
                "model",
            )


def _generators(s: Any) -> list[Any]:
    pending = [getattr(s, name) for name, kind in s._scalars.items() if kind is object]
    seen: dict[int, object] = {}
    while pending and len(seen) < MAX_OBJECTS:
        thing = pending.pop()
        if id(thing) not in seen and not isinstance(thing, _OPAQUE):
            seen[id(thing)] = thing
            is_function = isinstance(thing, types.FunctionType)  # whose globals are not its own
            pending += (thing.__closure__ or ()) if is_function else gc.get_referents(thing)
    found = (thing for thing in seen.values() if isinstance(thing, _GENERATORS))
    return [generator for generator in found if not isinstance(generator, random.SystemRandom)]
