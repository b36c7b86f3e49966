"""Walks a model of any form in the interpreter, one state at a time."""

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from splitkit.engine.backends.python import proxies
from splitkit.engine.backends.python.columns import Columns
from splitkit.engine.process import Process
from splitkit.engine.propagation.replay import differ
from splitkit.engine.rows import numbers_of
from splitkit.parts.model import form_of


class Walker:
    """A state is an array of one record, which `step` leaves as it is."""

    def __init__(self, process: Process, max_steps: int) -> None:
        is_one_draw = form_of(process.model).is_taped
        self.process, self.max_steps = process, 0 if is_one_draw else max_steps
        self.is_batch = form_of(process.model).is_batch
        self.is_black_box = form_of(process.model).is_black_box

    def start(self, rng: np.random.Generator) -> np.ndarray:
        strata, extra = self.process.strata, []
        if strata is not None:
            stratum = int(rng.choice(strata.nonzero()[0]))
            extra.append(np.array([stratum]) if self.is_batch else stratum)
        return self._apply("start", np.zeros(1, self.process.state), rng, *extra)

    def step(self, state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        after = self._apply("step", state.copy(), rng)
        if self.process.counts_steps:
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
        process, s = self.process, proxies.view(state[0])
        hit = process.event.when == "any" and process.hit(s, process.model)
        lost = process.weighted and s.log_weight == -math.inf
        return bool(hit or lost or s.t >= process.horizon or process.stop(s, process.model))

    def _apply(
        self, hook: str, state: np.ndarray, rng: np.random.Generator, *extra: Any
    ) -> np.ndarray:
        model = self.process.model
        if self.is_batch:
            getattr(model, hook)(Columns(state), rng, *extra)
            return state
        s = proxies.view(state[0])
        if self.is_black_box and hook == "step":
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
        if differ(a, b):
            return f"after {number} steps, ({shown(a)}) and then ({shown(b)})"
    return "" if len(first) == len(second) else f"{len(first)} states and then {len(second)}"
