"""Keeps other threads away from a global generator that a model seeds and then draws from."""

import contextlib
import dis
import functools
import importlib.util
import random
import re
import sys
import threading
import types
from typing import Any

import numpy as np

from splitkit.engine.program import Program
from splitkit.introspection.code import is_installed, outer_values
from splitkit.introspection.members import members_of

MODEL_CODE = threading.RLock()

_SEEDS = re.compile(r"(?!reseed$).*(seed|srand|set_?(rng_)?state|bit_generator)", re.IGNORECASE)
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)


def turn_of(program: Program) -> contextlib.AbstractContextManager[Any]:
    """For a worker, whose threads nobody chose with this model in mind."""
    return contextlib.nullcontext() if _is_thread_safe(program) else MODEL_CODE


@functools.lru_cache(maxsize=4)
def seeds_a_global(program: Program) -> bool:
    """Whether the model's own code looks as if it did. For threads that the user asked for."""
    if _is_thread_safe(program):
        return False
    _, dependencies = members_of(program.process.model, ("start", "step", "propose", "reseed"))
    for function in dependencies.functions:
        if is_installed(function) and function.__module__ != type(program.process.model).__module__:
            continue
        if any(isinstance(value, _GENERATORS) for value in outer_values(function).values()):
            return True
        for step in dis.get_instructions(function):
            is_name = step.opcode in dis.hasname
            if step.opname == "STORE_GLOBAL" or (is_name and _SEEDS.match(step.argval)):
                return True
    return False


def give_dask_its_own_random() -> None:
    """Its threads draw from the module `random` too, as when they sample a message for its size."""
    for name, module in sys.modules.copy().items():
        if name.partition(".")[0] in ("dask", "distributed", "tornado"):
            scope = getattr(module, "__dict__", {})
            for key, value in scope.copy().items():
                if value is random:
                    scope[key] = _second_random()
                elif key in random.__all__ and value is getattr(random, key):
                    scope[key] = getattr(_second_random(), key)


@functools.cache
def _second_random() -> types.ModuleType:
    spec = random.__spec__
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _is_thread_safe(program: Program) -> bool:
    return (
        not program.steps_in_python or getattr(program.process.model, "thread_safe", False) is True
    )
