"""Finds bugs by reading a function's bytecode, also on branches that a short trial never takes.

Without this, numba would refuse such a function, and the interpreter would hide the bug until
the rare branch came up.
"""

import builtins
import dis
import functools
import itertools
import random
import types
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from splitkit.errors import InputError, suggest
from splitkit.introspection.code import located, nested_code, outer_values

_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")
_CALL = ("PRECALL", "CALL")
_MAKERS = (np.random.default_rng, np.random.RandomState, random.Random, random.SystemRandom)
"""With no argument, each makes a generator that the system seeds."""


@functools.lru_cache(maxsize=1024)
def _instructions(code: types.CodeType) -> list[dis.Instruction]:
    return [i for i in dis.get_instructions(code) if i.opname != "EXTENDED_ARG"]


def _refuse(message: str, code: types.CodeType, instruction: dis.Instruction) -> InputError:
    line = instruction.positions.lineno if instruction.positions else None
    return InputError(located(message, code.co_filename, line or code.co_firstlineno))


def check_names(function: Callable[..., Any], may_draw: bool = False) -> None:
    """Refuse an undefined name, and randomness that escapes the seed."""
    outer = outer_values(function)
    for code in nested_code(function.__code__):
        value = None
        for instruction in (i for i in _instructions(code) if i.opname != "PUSH_NULL"):
            name = instruction.argval
            is_bare_call = instruction.opname in _CALL and not instruction.arg
            is_unseeded = is_bare_call and any(value is maker for maker in _MAKERS)
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
                value = outer.get(name)
                defined = name in outer or hasattr(builtins, name)
                if instruction.opname == "LOAD_GLOBAL" and not defined:
                    raise _refuse(f'the name "{name}" is not defined.', code, instruction)
            elif instruction.opname in _ATTRIBUTE and isinstance(value, types.ModuleType):
                value = getattr(value, name, None)
            else:
                value = None
            if not may_draw and (is_unseeded or _draws_elsewhere(value)):
                raise _refuse(
                    "this draws random numbers outside `rng`, where neither the seed nor a split "
                    "reaches them. Draw from `rng`, as in rng.random() or rng.normal().",
                    code,
                    instruction,
                )


def _draws_elsewhere(value: object) -> bool:
    generators = (random.Random, np.random.RandomState, np.random.Generator)
    if isinstance(value, generators) or isinstance(getattr(value, "__self__", None), generators):
        return True
    return value is np.random.seed or value is np.random.sample or value is np.random.ranf


def check_attributes(
    function: Callable[..., Any], position: int, known: Collection[str], noun: str
) -> None:
    """Refuse an unknown attribute of the argument at `position`."""
    code = function.__code__
    if position >= code.co_argcount:
        return
    argument, instructions = code.co_varnames[position], _instructions(code)
    if any(
        i.opname.startswith("STORE_FAST") and argument in np.ravel(i.argval) for i in instructions
    ):
        return
    for load, use in itertools.pairwise(instructions):
        loaded = "LOAD_FAST" in load.opname and np.ravel(load.argval)[-1] == argument
        used = use.opname in (*_ATTRIBUTE, "STORE_ATTR") and not use.is_jump_target
        if loaded and used and use.argval not in known and not use.argval.startswith("__"):
            cure = suggest(use.argval, (name for name in known if not name.startswith("_")))
            raise _refuse(f'there is no {noun} "{use.argval}". {cure}', code, use)
