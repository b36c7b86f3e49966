"""Walks a model of any form in the interpreter, one state at a time."""

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.layout import numbers_of
from splitkit.engine.lockstep import Columns
from splitkit.engine.program import Program


class Walker:
    """A state is an array of one record, which `step` leaves as it is."""

    def __init__(self, program: Program, max_steps: int) -> None:
        self.program, self.max_steps = program, max_steps

    def start(self, rng: np.random.Generator) -> np.ndarray:
        strata, extra = self.program.strata, []
        if strata is not None:
            stratum = int(rng.choice(strata.nonzero()[0]))
            extra.append(np.array([stratum]) if self.program.shape.batch else stratum)
        return self._apply("start", np.zeros(1, self.program.row["state"]), rng, *extra)

    def step(self, state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        after = self._apply("step", state.copy(), rng)
        if self.program.shape.counts_steps:
            after["t"] += 1
        return after

    def onward(self, state: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """This state and those that follow, up to the end of the path."""
        yield state
        for _ in range(self.max_steps):
            if self.ends(state):
                return
            yield (state := self.step(state, rng))

    def path(self, rng: np.random.Generator) -> list[np.ndarray]:
        return list(self.onward(self.start(rng), rng))

    def ends(self, state: np.ndarray) -> bool:
        program, s = self.program, proxies.view(state[0])
        horizon = math.inf if program.event.horizon is None else program.event.horizon
        hit = not program.shape.at_end and program.hit(s, program.model)
        lost = program.shape.weighted and s.log_weight == -math.inf
        return bool(hit or lost or s.t >= horizon or program.stop(s, program.model))

    def _apply(
        self, hook: str, state: np.ndarray, rng: np.random.Generator, *extra: Any
    ) -> np.ndarray:
        model, shape = self.program.model, self.program.shape
        if shape.batch:
            getattr(model, hook)(Columns(state), rng, *extra)
            return state
        s = proxies.view(state[0])
        if shape.black_box and hook == "step":
            proxies.detach(model, s, rng)
        getattr(model, hook)(s, rng, *extra)
        proxies.store(state[0], s)
        return state


def twin(rng: np.random.Generator) -> np.random.Generator:
    return copy.deepcopy(rng)


def shown(state: np.ndarray) -> str:
    return " ".join(repr(proxies.view(numbers_of(state)[0])).split())[:200]


def first_difference(first: list[np.ndarray], second: list[np.ndarray]) -> str:
    """Where two paths part, or nothing if they are the same."""
    for number, pair in enumerate(zip(first, second, strict=False)):
        a, b = map(numbers_of, pair)
        if any(a[name].tobytes() != b[name].tobytes() for name in a.dtype.names or ()):
            return f"after {number} steps, ({shown(a)}) and then ({shown(b)})"
    return "" if len(first) == len(second) else f"{len(first)} states and then {len(second)}"
