"""How time enters a model's chain."""

import dis
import enum
import types
from collections.abc import Iterator

from splitkit.engine.process import Process
from splitkit.introspection.code import nested_code
from splitkit.introspection.dependencies import Dependencies
from splitkit.introspection.members import members_of
from splitkit.parts.event import OnEntry


class Clock(enum.Enum):
    NONE = "none"
    """Nothing depends on the time."""
    STEPS = "steps"
    JUMPS = "jumps"
    IN_STATE = "in state"
    """Each state holds its `t`. That is always right, but a state then recurs at every time."""


def clocks_for(process: Process) -> Iterator[Clock]:
    """Those that may fit, the cheapest first."""
    event = process.event
    tests = [process.hit] + [process.stop] * (not isinstance(event.stop, OnEntry))
    functions = members_of(process.model, ["step"])[1].functions
    is_timeless = "t" not in Dependencies(*tests).names and not any(
        _reads_time(function.__code__) for function in functions
    )
    if is_timeless and event.horizon is None:
        yield Clock.NONE
        return
    if is_timeless and not process.counts_steps:
        yield Clock.JUMPS
    elif is_timeless and not (event.when == "end" and event.stop):  # a last stop may be a hit
        yield Clock.STEPS
        return
    yield Clock.IN_STATE


def _reads_time(code: types.CodeType) -> bool:
    """Otherwise than on a line that sets it, as `s.t += delay` does."""
    for part in nested_code(code):
        lines: dict[str, set[int | None]] = {"LOAD_ATTR": set(), "STORE_ATTR": set()}
        for step in dis.get_instructions(part):
            if step.opname in lines and step.argval == "t":
                lines[step.opname].add(step.positions and step.positions.lineno)
        reads = sum(s.opname == "LOAD_ATTR" and s.argval == "t" for s in dis.get_instructions(part))
        if lines["LOAD_ATTR"] - lines["STORE_ATTR"] or reads > len(lines["LOAD_ATTR"]):
            return True
    return False
