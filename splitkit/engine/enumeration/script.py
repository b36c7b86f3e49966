"""Forces the model's draws, so as to replay a step once for each way through its branches.

A sliver is a side of a comparison whose chance is within round-off of 0. It may be a branch of the
model or an accident of its arithmetic, so the bounds count it and no sampler takes it.
"""

from typing import Any

import numpy as np

from splitkit.engine.backends.backend import Backend, KernelSource
from splitkit.engine.draws import lazy
from splitkit.engine.draws.record import SEES_ALL, Draws
from splitkit.engine.shared import Integers, shared

MAX_DEPTH = 2**14
FIRST, SECOND, BESIDE_SLIVER, SLIVER = range(4)
"""The sides. Each even one is listed before the odd one after it."""
_GOLDEN = 0.6180339887498949


@shared
class Script(Draws):
    """A replay takes the sides in `sides[:length]`, and after those always the even one."""

    sides: Integers
    length: int
    lists_slivers: bool
    cut: float
    """A replay that has become this unlikely is not followed further."""

    # What the last replay met:
    depth: int
    chance: float
    slack: float
    """How much round-off may have taken from the chance."""
    is_cut: bool
    is_sliver: bool
    latents: int
    decisions: int
    """Of all replays."""

    def __init__(self, backend: Backend, hides_time: bool, lists_slivers: bool = True) -> None:
        kernels = {"decide": _follow, "shift": _force, "begin": _rewind}
        given: dict[str, Any] = {
            **{name: backend.kernel(KernelSource(each, Script)) for name, each in kernels.items()},
            **lazy.routines(backend),
            **dict.fromkeys((*SEES_ALL, "sees_comparisons", "is_forced", "is_enumerating"), True),
        }
        super().__init__(
            **given,
            hides_time=hides_time,
            lists_slivers=lists_slivers,
            sides=np.zeros(MAX_DEPTH, np.int64),
            cut=1e-60,
        )


def _rewind(parts: Any, script: Script) -> None:
    script.depth, script.chance, script.slack, script.latents = 0, 1.0, 0.0, 0
    script.counted = 0
    script.is_cut = script.is_sliver = script.has_used_time = False


def _follow(parts: Any, script: Script) -> None:
    script.decisions += 1
    has_sliver = min(script.first, script.second) <= script.round_off
    if has_sliver and not script.lists_slivers:
        script.is_first = script.first > script.second
        return
    if script.depth == script.length:
        if script.chance < script.cut or script.depth == MAX_DEPTH:
            script.is_cut, script.is_first = True, _next_uniform(script) < script.first
            return
        script.sides[script.length] = BESIDE_SLIVER if has_sliver else FIRST
        script.length += 1
    side = script.sides[script.depth]
    script.is_first = (side % 2 == 0) == (side < BESIDE_SLIVER or script.first > script.second)
    script.is_sliver |= side == SLIVER
    share = script.first if script.is_first else script.second
    script.slack = script.slack * (share + script.round_off) + script.chance * script.round_off
    script.chance *= share
    script.depth += 1


def _force(parts: Any, script: Script) -> None:
    script.latents += 1
    script.z = 8 * _next_uniform(script) - 4


def _next_uniform(script: Script) -> float:
    """Only so that the step comes to its end, as a loop that rejects draws might not."""
    script.uniform = (script.uniform + _GOLDEN) % 1.0
    return script.uniform


def shared_branches(script: Script) -> int:
    """How many the next replay has in common with the last, or -1 if it is the first."""
    count = -1 if script.length == 0 else 0
    for depth in range(script.length - 1):
        count += script.sides[depth] < BESIDE_SLIVER
    return count


def turn_to_next_leaf(script: Script) -> bool:
    """False if the last replay was the last leaf."""
    script.length = script.depth
    while script.length and script.sides[script.length - 1] % 2:
        script.length -= 1
    if script.length:
        script.sides[script.length - 1] += 1
    return script.length > 0
