"""Splits the outcomes of a step into strata of known weight, by the tails of its draws.

A draw has a tail if it is a latent normal, or a branch with a very rare side. One stratum has all
such draws in the bulk. In stratum k, the k-th is the first in its tail. The particle's memo says
which stratum it is to make. The draws after that tail are free, and have a fading chance of a tail
of their own, since a rare branch may lead to one huge draw. So have the draws of a start.

The score may give each normal of a child's first step a mean. The bulk and the tails then lie round
that mean.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from splitkit.engine.backends.backend import Backend, KernelSource, NotCompilable
from splitkit.engine.backends.python.interpreter import INTERPRETER
from splitkit.engine.backends.python.primitives import view
from splitkit.engine.backends.python.special import ndtri
from splitkit.engine.draws.record import EXPONENTIAL, NORMAL, OTHER, UNSEEN, UNSEEN_NORMAL, Draws
from splitkit.engine.draws.steering import Steering
from splitkit.engine.process import Process
from splitkit.engine.propagation.particle_batch import ParticleBatch
from splitkit.engine.rows import BAD_STATE, LOG_RATIO, OWN_NOTES
from splitkit.engine.shared import Routine, guarded
from splitkit.introspection.members import members_of
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.sampler import Sampler

TARGET, SEEN, TAIL, EDGE, SHIFTED = range(5)
"""In the memo: the number of the draw that is to be in its tail, from 1; how many draws with tails
there have been; the chance of a tail; and the size of a normal at which its tails begin. Then come
the means of the shifted normals, and then their values, each NaN until it is drawn."""
ALL_IN_BULK = math.inf
"""As the target."""

WIDEST_TAIL = 0.045
"""The chance of a free draw's tail, and the most for a whole step. More leaves the bulk less."""
WIDEST_EDGE = 2.0
"""Where a normal's tails have about that chance."""
SPREAD = 3.0
"""Of a probed normal beyond the edge. More reaches rarer values, and the usual ones less often."""
SECOND_TAIL = 0.3
"""The chance of a tail for the first free draw. The k-th has 1/k of it, which keeps the weight of a
long path within bounds."""


def memo_size(importance: ImportanceFunction) -> int:
    return SHIFTED + 2 * int(importance.start_means.shape[1])


def normals_of(rows: np.ndarray) -> np.ndarray:
    """A view of the values of their shifted normals."""
    notes = rows["notes"]["values"][:, OWN_NOTES + SHIFTED :]
    return notes[:, notes.shape[1] // 2 :]


def notes_before_start(rows: np.ndarray) -> np.ndarray:
    """With these, shifted starts would be made again just as they were."""
    notes = rows["notes"]["values"].copy()
    notes[:, : OWN_NOTES + SHIFTED], notes[:, -normals_of(rows).shape[1] :] = 0.0, math.nan
    return notes


@contextlib.contextmanager
def shifted_starts(rows: np.ndarray, means: np.ndarray, rng: np.random.Generator) -> Iterator[None]:
    """The rows that start meanwhile share out these means. Each set of means answers for the
    outcomes that lie near it. Source: Veach and Guibas, "Optimally combining sampling techniques
    for Monte Carlo rendering"."""
    taken = np.zeros(len(rows), np.int64)
    if means.any():  # a start that draws nothing has none, and compiled runs do not come here
        taken = (rng.permutation(len(rows)) + rng.integers(len(means))) % len(means)
    rows["notes"]["values"][:, OWN_NOTES + SHIFTED :] = np.hstack([means, means * np.nan])[taken]
    yield
    normals = normals_of(rows)
    nearness = np.nan_to_num(normals) @ means.T - np.isfinite(normals) @ means.T**2 / 2
    shares = nearness[np.arange(len(rows)), taken] - np.logaddexp.reduce(nearness, axis=1)
    rows["log_weight"] += shares + math.log(len(means))


class Probing(Steering):
    def __init__(self, process: Process, sampler: Sampler, backend: Backend) -> None:
        self.obstacle, self._process, self._backend = "", process, backend
        self._fields = self._on_comparisons(sampler, backend) | {
            **dict.fromkeys(("sees_branches", "sees_normals", "counts_by_normals"), True),
            "decide": backend.kernel(KernelSource(_decide, Draws)),
            "shift": backend.kernel(KernelSource(_shift, Draws)),
        }

    def new_draws(self) -> Draws:
        return Draws(memo_size(self._process.importance), **self._fields)

    @functools.cached_property
    def find_means(self) -> Routine:
        """Writes the score's means into the memos of a batch, whose siblings lie side by side."""
        process = self._process
        importance, needs = members_of(process.importance, ["shift"])
        parts = {"importance": importance, "model": members_of(process.model, needs.names)[0]}
        source = KernelSource(_find_means, ParticleBatch, parts, {"state": process.state})
        in_python = INTERPRETER.kernel(source)
        try:
            return self._backend.kernel(source, otherwise=in_python)
        except NotCompilable:
            return in_python

    def around(self, advance: Routine) -> Routine:
        return guarded(advance, _forgiving)


def _decide(parts: Any, draws: Draws) -> None:
    memo, rarer = draws.memo, min(draws.first, draws.second)
    if rarer >= (memo[TAIL] if memo[SEEN] < memo[TARGET] else WIDEST_TAIL):
        draws.is_first = draws.uniform < draws.first
        return
    memo[SEEN] += 1
    later = memo[SEEN] - memo[TARGET]
    used = max(SECOND_TAIL / later, rarer) if later > 0 else float(later == 0)
    is_rare = draws.uniform < used
    draws.log_ratio += math.log(rarer / used) if is_rare else math.log((1 - rarer) / (1 - used))
    draws.is_first = is_rare == (draws.first < draws.second)
    draws.rare_sides += int(is_rare and rarer < UNSEEN)


def _find_means(parts: Any, batch: ParticleBatch) -> None:
    memo, parent = batch.draws.memo, -1
    count = (len(memo) - SHIFTED) // 2
    for slot in range(batch.count):
        if batch.rows[slot]["parent"] != parent:
            parent, state = batch.rows[slot]["parent"], view(batch.states[slot])
            parts.importance.shift(state, parts.model, memo[SHIFTED : SHIFTED + count])
        notes = batch.notes[slot]["values"]
        for place in range(SHIFTED, SHIFTED + count):
            notes[OWN_NOTES + place], notes[OWN_NOTES + place + count] = memo[place], math.nan


def _shift(parts: Any, draws: Draws) -> None:
    _stratify(draws)
    memo, count = draws.memo, (len(draws.memo) - SHIFTED) // 2
    place = SHIFTED + draws.counts[NORMAL] + draws.counts[EXPONENTIAL] + draws.counts[OTHER] - 1
    if place < SHIFTED + count and math.isnan(memo[place + count]):
        mean = memo[place]
        draws.log_ratio -= mean * (draws.z + mean / 2)
        draws.z = memo[place + count] = draws.z + mean
    draws.rare_sides += int(abs(draws.z) > UNSEEN_NORMAL)


def _stratify(draws: Draws) -> None:
    memo, z = draws.memo, draws.z
    memo[SEEN] += 1
    later, tail = memo[SEEN] - memo[TARGET], memo[TAIL]
    if later < 0:
        if abs(z) > memo[EDGE]:
            draws.z = ndtri(tail / 2 + draws.uniform * (1 - tail))
        draws.log_ratio += math.log1p(-tail)
        return
    edge, chance = (WIDEST_EDGE, SECOND_TAIL / later) if later else (float(memo[EDGE]), 1.0)
    if draws.uniform < chance:
        draws.z = z = math.copysign(edge + SPREAD * abs(z), z)
    if abs(z) < edge:
        draws.log_ratio -= math.log1p(-chance)
        return
    log_odds = (z * z - ((abs(z) - edge) / SPREAD) ** 2) / 2 - math.log(SPREAD)
    draws.log_ratio -= log_odds + math.log(chance + (1 - chance) * math.exp(-log_odds))


def _forgiving(advance: Callable[[ParticleBatch], None], batch: ParticleBatch) -> None:
    """A probe may drive a model to where it fails and no path goes. Such a particle ends with its
    weight, and whoever made the batch judges whether all those weights could matter."""
    while batch.cursor < batch.count:
        try:
            return advance(batch)
        except Exception as error:
            if batch.cursor == batch.count:
                raise
            row, draws = batch.rows[batch.order[batch.cursor]], batch.draws
            earlier = draws.path_log_ratio - row["notes"]["values"][LOG_RATIO]
            if not (log_weight := row["log_weight"] + earlier + draws.log_ratio) < math.log(UNSEEN):
                raise
            row["log_weight"], row["ending"], batch.error = log_weight, BAD_STATE, error
            batch.cursor += 1
