"""The chances of a chain's ways out within a horizon, for several times left.

Jumps are made at one common rate, of which most change nothing: Jensen's uniformisation.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

MOST_TIMES, MOST_VALUES = 48, 2 * 10**7
MOST_DENSE, COST_OF_A_PRODUCT = 1500, 5000
"""A product of a sparse matrix costs this many entries besides its own."""
SMALLEST = 1e-100
"""The chance of more jumps than are followed."""
EPSILON = 2.0**-52


class Timed(NamedTuple):
    times: np.ndarray
    values: np.ndarray
    """For each time and state: the chance of a hit, and that of going beyond the chain."""
    round_off: float
    work: float


class Powers:
    """The values after k steps are `moves` times those after k − 1, plus `sources`."""

    def __init__(
        self, moves: Any, sources: np.ndarray, last: np.ndarray, watch: Callable[[], None]
    ) -> None:
        self._moves, self._sources, self._watch = moves, sources, watch
        self._last, self._size = np.column_stack([last, np.zeros(len(last))]), len(last)

    @classmethod
    def uniformised(
        cls, moves: Any, sources: np.ndarray, shares: np.ndarray, *others: Any
    ) -> "Powers":
        """Each state takes this share of the common rate."""
        moves = sparse.diags_array(shares) @ moves + sparse.diags_array(1 - shares)
        return cls(sparse.csr_array(moves), sources * shares[:, None], *others)

    def cost(self, steps: float) -> float:
        return min(self._sparse_cost(steps), self._dense_cost(steps))

    def after_steps(self, steps: int) -> Timed:
        if self._dense_cost(steps) < self._sparse_cost(steps) / 10:
            return self._by_bits(steps)
        count = max(min(MOST_VALUES // max(self._size, 1), 4096), 2)
        times = np.arange(steps + 1) if steps < count else _spaced(steps, min(count, MOST_TIMES))
        times = np.unique(times.round())
        values, kept, wanted = self._last, [], {*times.astype(int).tolist()}
        for step in range(steps + 1):
            kept += [values] * (step in wanted)
            values = self._next(values, step)
        return Timed(times * 1.0, np.array(kept), 4 * EPSILON * steps, self._sparse_cost(steps))

    def after_jumps(self, mean: float) -> Timed:
        """The times are mean numbers of jumps."""
        steps = most_jumps(mean)
        if self._dense_cost(steps) < self._sparse_cost(steps):
            return self._by_doubling(mean)
        count = max(min(MOST_VALUES // max(self._size, 1), MOST_TIMES), 3)
        means, values = _spaced(mean, count)[1:, None], self._last
        mixed, block = np.zeros((len(means), 2 * self._size)), np.empty((count, 2 * self._size))
        for first in range(0, steps + 1, count):
            for row in range(count):
                block[row], values = values.ravel(), self._next(values, first + row)
            mixed += _poisson(np.arange(first, first + count), means) @ block
        mixed = mixed.reshape(len(means), -1, 2) + np.array([0, SMALLEST])
        round_off = 16 * EPSILON * steps * math.log(steps)  # mostly that of Poisson's chances
        return Timed(means[:, 0], mixed, round_off, self._sparse_cost(steps))

    def _next(self, values: np.ndarray, step: int) -> np.ndarray:
        if step % 16 == 0:
            self._watch()
        return self._moves @ values + self._sources  # type: ignore[no-any-return]

    def _by_bits(self, steps: int) -> Timed:
        power, values = self._dense(), self._dense_last()
        times, kept, whole = [0.0], [values], values
        for bit in range(steps.bit_length()):
            self._watch()
            whole = power @ whole if steps >> bit & 1 else whole
            if 2**bit < steps:
                times, kept = [*times, 2.0**bit], [*kept, power @ values]
            power = power @ power
        found = np.array([*kept, whole])[:, :-2]
        return Timed(np.array([*times, steps]), found, 4 * EPSILON * steps, self._dense_cost(steps))

    def _by_doubling(self, mean: float) -> Timed:
        doublings = max(math.ceil(math.log2(mean)), 8)
        least, step = mean / 2**doublings, sparse.csr_array(self._dense())
        term = np.eye(self._size + 2) * math.exp(-least)
        power, kept = term, []
        for jumps in range(1, most_jumps(least) + 1):
            term = step @ term * (least / jumps)
            power = power + term
        for _ in range(doublings + 1):
            self._watch()
            kept.append((power @ self._dense_last())[:-2] + np.array([0, SMALLEST * 2**doublings]))
            power = power @ power
        times, round_off = least * 2.0 ** np.arange(doublings + 1), 16 * EPSILON * 2**doublings
        return Timed(times, np.array(kept), round_off, self._dense_cost(mean))

    def _dense(self) -> np.ndarray:
        """With a state for each of the two ways out."""
        top = np.hstack([self._moves.toarray(), self._sources])
        return np.vstack([top, np.eye(2, self._size + 2, self._size)])

    def _dense_last(self) -> np.ndarray:
        return np.vstack([self._last, np.eye(2)])

    def _sparse_cost(self, steps: float) -> float:
        return float(steps * (self._moves.nnz + 4 * self._size + COST_OF_A_PRODUCT))

    def _dense_cost(self, steps: float) -> float:
        if self._size > MOST_DENSE or steps < 2000:
            return math.inf
        return float(math.log2(steps) * self._size**3 / 10 + 100 * self._size * self._moves.nnz)


def most_jumps(mean: float) -> int:
    """More have a chance below `SMALLEST`, by Bernstein's inequality."""
    exponent = -math.log(SMALLEST)
    return math.ceil(mean + 2 * exponent / 3 + math.sqrt(2 * exponent * mean))


def _spaced(last: float, count: int) -> np.ndarray:
    """From 0, and close together there, where the chances change fastest."""
    return last * np.linspace(0, 1, count) ** 2


def _poisson(counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    chances: np.ndarray = np.exp(counts * np.log(means) - means - special.gammaln(counts + 1))
    return chances
