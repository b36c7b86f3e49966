"""Tells compiled code the site of each draw, which Python reads from the calling frame."""

import dis
import itertools
import sys
import types

from splitkit.engine.draws.sites import site_at
from splitkit.engine.draws.table import METHODS

AT = "@"
"""In the name of a method of `rng`, it stands before the site."""
_FLAG_BITS = int(sys.version_info >= (3, 12))
"""Below the index of the name, in the argument that loads a method."""


def sited(code: types.CodeType) -> types.CodeType:
    """With `rng.normal(...)` turned into `rng.normal@site(...)`, for any variable `rng`."""
    names, raw = list(code.co_names), bytearray(code.co_code)
    instructions = list(dis.get_instructions(code))
    for at, (owner, load) in enumerate(itertools.pairwise(instructions)):
        is_variable = "LOAD_FAST" in owner.opname or owner.opname == "LOAD_DEREF"
        is_draw = load.opname in ("LOAD_METHOD", "LOAD_ATTR") and load.argval in METHODS
        if is_variable and is_draw and (call := _call_of(load, instructions[at:])):
            argument = len(names) << _FLAG_BITS | raw[load.offset + 1] & _FLAG_BITS
            if argument < 256:
                raw[load.offset + 1] = argument
                names.append(f"{load.argval}{AT}{site_at(code, call.offset)}")
    constants = (sited(c) if isinstance(c, types.CodeType) else c for c in code.co_consts)
    return code.replace(co_code=bytes(raw), co_names=tuple(names), co_consts=tuple(constants))


def _call_of(load: dis.Instruction, later: list[dis.Instruction]) -> dis.Instruction | None:
    """It begins where the method does in the source."""

    def begin(each: dis.Instruction) -> object:
        return each.positions and (each.positions.lineno, each.positions.col_offset)

    calls = (each for each in later if each.opname in ("CALL", "CALL_KW"))
    return next((call for call in calls if begin(call) == begin(load)), None)
