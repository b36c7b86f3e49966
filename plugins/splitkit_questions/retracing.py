"""Derivatives from the paths that hit, by making each again with a parameter shifted up and down.

A branch keeps its side, and the path is weighted by the ratio of the chances: Glynn's likelihood
ratio method ("Likelihood ratio gradient estimation for stochastic systems"). Any other draw keeps
its latent normal, so the path moves, and may miss. The hits that a shift would gain are not seen,
but to first order they are as many as the opposite shift loses. Two sizes of step remove the next
order too, by Richardson's extrapolation.
"""

from __future__ import annotations

import math

import numpy as np

import splitkit as sk
from splitkit.questions import (
    Parameter,
)

LARGEST_STEP, SMALLEST_STEP = 0.1, 1e-9
"""As shares of a parameter."""
MOST_LOST, MOST_CHANGED = 0.22, 0.08
"""The share of the hits that the larger step may lose, and by which it may change the others."""
BIAS = 0.004
"""About the most that such steps leave, relative to the derivative."""


def scale_of(value: float) -> float:
    """What a step is a share of. A number just below 1 may be a chance, and must stay one."""
    return 1 - value if 0.5 < value < 1 else abs(value) or 1.0


class Hits:
    """Those of a replicate that remembered its draws. There must be some."""

    def __init__(self, replicate: sk.Replicate, model: sk.Model, payoff: sk.Formula | None) -> None:
        self._replicate, self._model, self._payoff = replicate, model, payoff
        count = len(replicate.hits)
        self._all, self._new_branches = np.arange(count), 0
        self.weights, self.log_total = replicate.hits.weights, replicate.hits.log_total
        self._own_logs, self.values = np.zeros(count), np.ones(count)
        if payoff or "log_weight" in model.state or getattr(model, "strata", None) is not None:
            self._own_logs, self.values = self._again(model, self._all)

    def are_repeatable(self) -> bool:
        """Not if some draws were hidden, or if the method changed states by moves of its own."""
        was = self._replicate.hits.states
        now = self._replicate.replay(self._model, self._all).hits.states
        return len(was) == len(now) and all(
            np.allclose(was[name], now[name], equal_nan=True) for name in was.dtype.names or ()
        )

    def difference_step(self, name: str, parameter: Parameter) -> float:
        scale, self._new_branches = scale_of(parameter.value), 0
        least = SMALLEST_STEP * scale
        sides = self._sides(parameter, least, self._all)
        if self._new_branches > 0.05 * len(self._all) or self._excess(sides) > 0.25:
            raise sk.InputError(
                f'the answer has no derivative in "{name}" here: the least change of it opens a '
                "branch that had no chance, or moves the event by a whole step."
            )
        logs = self._again(parameter.shifted(least), self._all)[0]
        if ((logs == self._own_logs) | (logs == -math.inf)).all():
            scale = abs(parameter.value) or 1.0  # it sets no branch's chance, so it may pass 1
        step = LARGEST_STEP * scale
        while step > least:
            try:
                excess = self._excess(self._sides(parameter, step, self._all))
            except Exception:  # the model does not allow so large a change
                excess = 4
            if excess < 1.15:
                break
            step /= min(excess, 8)
        return step

    def _excess(self, sides: list[tuple[np.ndarray, np.ndarray]]) -> float:
        """How much too large a step is."""
        size = float(self.weights @ abs(self.values)) or 1.0
        lost = max(float(self.weights @ (abs(self.values) * misses)) for _, misses in sides)
        # A path that takes another course changes much, and counts for no more than a lost one.
        most = abs(self.values) * MOST_CHANGED / MOST_LOST if not self._payoff else math.inf
        changed = max(
            float(self.weights @ (np.minimum(abs(values - self.values), most) * ~misses))
            for values, misses in sides
        )
        return max(lost / MOST_LOST, changed / MOST_CHANGED) / size

    def derivative(self, parameter: Parameter, step: float) -> float:
        """Over the total weight of the hits."""
        slopes, are_lost = self._slopes(parameter, step, self._all)
        # A path that hits after both of the larger steps does so after the smaller ones too.
        if len(some := self._all if self._payoff else np.flatnonzero(are_lost)):
            slopes[some] = 2 * self._slopes(parameter, step / 2, some)[0] - slopes[some]
        return float(np.sum(self.weights * slopes))

    def _slopes(
        self, parameter: Parameter, step: float, which: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        (up, lost_up), (down, lost_down) = self._sides(parameter, step, which)
        gained = self.values[which] * (1.0 * lost_down - lost_up)
        return (up - down + gained) / (2 * step), lost_up | lost_down

    def _sides(
        self, parameter: Parameter, step: float, which: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """A step up and a step down: each path's likelihood ratio times its payoff, and whether it
        now misses."""
        sides = (self._again(parameter.shifted(by), which) for by in (step, -step))
        own = self._own_logs[which]
        return [(np.exp(logs - own) * payoffs, logs == -math.inf) for logs, payoffs in sides]

    def _again(self, model: sk.Model, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        hits, places, new_branches = self._replicate.replay(model, which)
        logs, payoffs = np.full(len(which), -math.inf), np.ones(len(which))
        logs[places] = hits.log_weights
        if self._payoff:
            payoffs[places] = hits.values(self._payoff)
        self._new_branches += new_branches
        return logs, payoffs
