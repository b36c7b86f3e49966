"""The steps of one path on a tape, made in one go by the particle loop."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.draws.sources import TapedDraws
from splitkit.engine.process import Process
from splitkit.engine.propagation import steps
from splitkit.engine.propagation.particle_batch import lone_particle
from splitkit.engine.propagation.scalar import parts_in_python
from splitkit.engine.rows import ENDLESS, GOING


class WholePaths:
    """The observer of its own loop, for the highest score. It serves one thread."""

    def __init__(
        self, process: Process, rng: np.random.Generator, step_limit: int, watch: Callable[[], None]
    ) -> None:
        self._parts = parts_in_python(process, draws=TapedDraws(rng), observer=self)
        self._batch, self._step_limit = lone_particle(process.state, process.horizon), step_limit
        self._keeps_highest = process.event.when == "any"
        self._highest, self._watch = -math.inf, watch

    def finish(self, s: Any, score: float) -> tuple[float, int, int]:
        """Step a start state to its end, in place. Return the score, the ending and the steps."""
        batch = self._batch
        row, track, state = batch.rows[0], batch.tracks[0], batch.states[0]
        proxies.store(state, s)
        row["score"], row["ending"], track["steps_left"] = score, GOING, self._step_limit
        self._highest, batch.steps = score, 0
        while row["ending"] == GOING and track["steps_left"]:
            batch.cursor, batch.next_watch = 0, batch.steps + steps.LONGEST_SEGMENT
            steps.take_segment(self._parts, batch)
            self._highest = max(float(row["score"]), self._highest)  # which keeps a NaN
            self._watch()
        proxies.load(s, state)
        score = self._highest if self._keeps_highest else float(row["score"])
        return score, int(row["ending"]) or ENDLESS, batch.steps

    def lets_pass(self, observed: Any, score: float, rng: Any) -> bool:
        self._highest = max(score, self._highest)
        return True
