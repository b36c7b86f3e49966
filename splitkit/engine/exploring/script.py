"""Forces the model's draws, so as to replay a step once for each way through its branches."""

from typing import Any

import numpy as np

from splitkit.engine.backends.backend import Backend, KernelSource
from splitkit.engine.draws.record import SEES_ALL, Draws
from splitkit.engine.shared import Integers, shared

MAX_DEPTH = 2**14
_GOLDEN = 0.6180339887498949


@shared
class Script(Draws):
    """A replay takes the sides in `sides[:length]`, and after those always the first."""

    sides: Integers
    length: int
    forced_z: float
    cut: float
    """A replay that has become this unlikely is not followed further."""

    # What the last replay met:
    depth: int
    chance: float
    is_cut: bool
    latents: int
    decisions: int
    """Of all replays."""

    def __init__(self, backend: Backend) -> None:
        routines = {
            name: backend.kernel(KernelSource(kernel, Script))
            for name, kernel in (("decide", _follow), ("shift", _force), ("begin", _rewind))
        }
        given: dict[str, Any] = {**SEES_ALL, "is_forced": True, **routines}
        super().__init__(sides=np.zeros(MAX_DEPTH, np.int64), cut=1e-60, **given)


def _rewind(parts: Any, script: Script) -> None:
    script.depth, script.chance, script.is_cut, script.latents = 0, 1.0, False, 0


def _follow(parts: Any, script: Script) -> None:
    script.decisions += 1
    if script.depth == script.length:
        if script.chance < script.cut or script.depth == MAX_DEPTH:
            # Only so that the step comes to its end, as a loop that rejects draws might not.
            script.is_cut, script.uniform = True, (script.uniform + _GOLDEN) % 1.0
            script.is_first = script.uniform < script.first
            return
        script.sides[script.length] = 0
        script.length += 1
    script.is_first = script.sides[script.depth] == 0
    script.chance *= script.first if script.is_first else script.second
    script.depth += 1


def _force(parts: Any, script: Script) -> None:
    script.latents += 1
    script.z = script.forced_z


def turn_to_next_leaf(script: Script) -> bool:
    """False if the last replay was the last leaf."""
    script.length = script.depth
    while script.length and script.sides[script.length - 1]:
        script.length -= 1
    if script.length:
        script.sides[script.length - 1] = 1
    return script.length > 0
