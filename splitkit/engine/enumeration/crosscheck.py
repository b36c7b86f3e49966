"""Has Python make leaves again, since the bounds rest on what compiled code listed.

It makes all of the first, which are those of the likeliest states, and then each new kind. A leaf
is of a new kind if it pairs its place among the branches with an ending, a decade of chance or a
change of some field that no leaf has paired it with before. All the values of a count have one
place, or a long row of branches would cost Python the square of its length.
"""

import math
from typing import Any

import numpy as np

from splitkit.engine.enumeration.script import BESIDE_SLIVER, Script
from splitkit.engine.preflight.audit import require_alike
from splitkit.engine.program import Program, fastest_backend
from splitkit.engine.propagation.particle_batch import TRACK, Pace, ParticleBatch
from splitkit.engine.rows import GOING

FIRST_LEAVES = 1000
"""Python makes all of these. More cover a larger chain whole, and slow down every other."""
FIRST_DECISIONS = 50_000
"""They end sooner if they are so deep that they take this many. It trades the same."""
KINDS = 2**20
"""The size of the table of those that have been seen."""
_MIX = 1_000_003


def is_early(x: Any) -> bool:
    return bool(x.leaf_count < FIRST_LEAVES and x.script.decisions < FIRST_DECISIONS)


def is_new_kind(x: Any, state: int, shared: int, ending: int) -> bool:
    """Of the leaf just replayed, which has so many branches in common with the one before it."""
    depth, width = x.script.depth - x.script.counted, len(x.current)
    place = (depth * _MIX + min(shared, depth)) % KINDS
    decade = int(-math.log10(x.script.chance + 1e-300))
    is_new = _is_first(x, place, -1 - ending) | _is_first(x, place, -16 - decade)
    for index in range(width):
        was, now = x.words[state * width + index], x.current[index]
        if was != now:
            is_new |= _is_first(x, place, 2 * index + (now > was))
    return is_new


def _is_first(x: Any, place: int, feature: int) -> bool:
    at = (place * 7919 + feature * _MIX) % KINDS
    is_first, x.kinds[at] = not x.kinds[at], 1
    return is_first


class Crosscheck:
    def __init__(self, program: Program, batch: ParticleBatch) -> None:
        """`batch` is the one that compiled code steps."""
        self._advance, self._compiled = program.reference.advance, batch
        self._batch = ParticleBatch(
            np.zeros(1, program.row), np.zeros(1, TRACK), Pace(1), lambda: None
        )
        self._batch.horizon = batch.horizon
        self._batch.draws = self._script = Script(fastest_backend(), batch.draws.hides_time, False)

    def __call__(self, state: np.ndarray, followed: Script) -> None:
        """It raises `Misread` if Python's step from this state, by the same sides, differs."""
        batch, script, sides = self._batch, self._script, followed.sides[: followed.depth]
        script.length = len(sides := sides[sides < BESIDE_SLIVER])
        script.sides[: len(sides)] = sides
        batch.rows["state"], batch.rows["ending"], batch.tracks["steps_left"] = state, GOING, 1
        before, batch.cursor = batch.rows.copy(), 0
        with np.errstate(all="ignore"):
            self._advance(batch)
        python, compiled = batch.rows.copy(), self._compiled.rows.copy()
        python["score"] = compiled["score"] = 0  # no bound rests on it
        if script.hides_time:  # Python gives a value to some delays that compiled code leaves lazy
            python["state"]["t"] = compiled["state"]["t"] = 0
        margin = 1e-6 * followed.chance + 2 * followed.slack
        require_alike(before, python, compiled, abs(script.chance - followed.chance) > margin)
