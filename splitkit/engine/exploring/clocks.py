"""How time enters a model's chain."""

import collections
import dis
import enum
import math
import types
from collections.abc import Iterator

import numpy as np

from splitkit.engine.process import Process
from splitkit.engine.program import Program
from splitkit.engine.propagation.blocks import Block, run_block
from splitkit.engine.rows import NOWHERE
from splitkit.engine.simulation import Simulation
from splitkit.engine.streams import Purpose, Streams
from splitkit.introspection.code import nested_code
from splitkit.introspection.dependencies import Dependencies
from splitkit.introspection.members import members_of
from splitkit.parts.event import OnEntry

PROBES = 200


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
    """Otherwise than once on a line, and only to set it, as `s.t += delay` does."""
    for part in nested_code(code):
        lines = collections.defaultdict(list)
        for step in dis.get_instructions(part):
            lines[step.positions and step.positions.lineno].append(step)
        if any(map(_uses_time, lines.values())):
            return True
    return False


def _uses_time(line: list[dis.Instruction]) -> bool:
    on_time = [step.opname for step in line if step.argval == "t"]
    if "LOAD_CONST" in on_time:  # as in `getattr(s, "t")`
        return True
    if on_time == ["LOAD_ATTR"] and [s.argval for s in line[1:5]] == ["t", "math", "inf", "=="]:
        return False  # `if s.t == math.inf`, which no finite time can change
    if (reads := on_time.count("LOAD_ATTR")) != 1 or "STORE_ATTR" not in on_time:
        return reads > 0
    at = [(step.opname, step.argval) for step in line].index(("LOAD_ATTR", "t"))
    if line[at - 1].opname == "COPY":  # in place
        return False
    # As in `s.t = now = s.t + delay`, or `s.x, s.t = jump(s.t)`.
    if any(step.opname.startswith(("STORE_FAST", "STORE_DEREF", "UNPACK")) for step in line):
        return True
    # In `s.t = jump(s.counts, s.t, rng)`, the time may decide what becomes of the other arguments.
    calls = (step for step in line if step.opname.startswith("CALL"))
    return any(
        _encloses(call, line[at]) and (call.opname, call.arg) != ("CALL", 1) for call in calls
    )


def _encloses(outer: dis.Instruction, inner: dis.Instruction) -> bool:
    """In the text of the line. Without columns, as under `-X no_debug_ranges`, it may."""
    first, last, at = (
        getattr(step.positions, name, None)
        for step, name in ((outer, "col_offset"), (outer, "end_col_offset"), (inner, "col_offset"))
    )
    return first is None or last is None or at is None or first <= at < last


def is_homogeneous(program: Program, states: np.ndarray) -> bool:
    """Whether the same draws give the same delay at any time. `s.t *= 1 + u` does not."""
    if not len(states):
        return True
    simulation = Simulation(program.setup, program, Streams(0, Purpose.PROBE, 0), lambda: None)
    rows, tracks = np.zeros(PROBES, program.row), simulation.new_tracks(PROBES, steps=1)
    rows["state"], rows["trail"] = states.take(np.arange(PROBES) * len(states) // PROBES), NOWHERE
    block = Block("advance", rows, tracks, {"horizon": math.inf, "end_time": math.inf})
    delays = run_block(program.propagator, block).rows["time"]
    rows["state"]["t"] = simulation.streams.rng.uniform(0, program.process.horizon, PROBES)
    ends = run_block(program.propagator, block).rows["time"]
    return np.allclose(ends, rows["state"]["t"] + delays, rtol=1e-12, atol=0)
