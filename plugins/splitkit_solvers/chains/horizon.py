"""The chances of a chain's ways out within a horizon, for several times left.

Jumps are made at one common rate, of which most change nothing: Jensen's uniformisation.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from splitkit_solvers.chains.elimination import EPSILON

MOST_TIMES, MOST_VALUES = 48, 2 * 10**7
MOST_DENSE, COST_OF_A_PRODUCT = 1500, 5000
"""A product of a sparse matrix costs this many entries besides its own."""
SMALLEST = 1e-100
"""The chance of more jumps than are followed."""
ROUGH = 0.01
"""The tolerance for the chance of going beyond the chain, which is rounded up."""


class Timed(NamedTuple):
    times: np.ndarray
    values: np.ndarray
    """For each time and state: the chance of a hit, and that of going beyond the chain."""
    round_off: float
    work: float


class TooLong(Exception):
    """Solving would take more work than was allowed."""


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

    def after_steps(self, steps: int, allowance: float = math.inf) -> Timed:
        if self.cost(steps) > allowance:
            raise TooLong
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

    def after_jumps(
        self, mean: float, start: np.ndarray, tolerance: float, allowance: float = math.inf
    ) -> Timed:
        """The times are mean numbers of jumps. The tolerance holds for the last, from `start`."""
        steps = most_jumps(mean)
        if self._dense_cost(steps) < min(self._sparse_cost(steps), allowance):
            return self._by_doubling(mean)
        count = max(min(MOST_VALUES // max(self._size, 1), MOST_TIMES), 3)
        means = _spaced(mean, count)[1:]
        mixed, error, work = np.zeros((len(means), self._size, 2)), 0.0, 0.0
        series = (self._last[:, 0], False, 0), *((self._sources[:, c], True, c) for c in (0, 1))
        for first, is_summed, column in (one for one in series if one[0].any()):
            wanted = ROUGH if column else tolerance
            found = self._series(first, is_summed, means, start, wanted, allowance - work)
            mixed[:, :, column] += found.values * (1 + 2 * found.round_off * column)
            error, work = error + found.round_off * (not column), work + found.work
        mixed[:, :, 1] += SMALLEST
        round_off = 16 * EPSILON * steps * math.log(steps)  # mostly that of Poisson's chances
        return Timed(means, mixed, round_off + error, work)

    def _series(
        self,
        term: np.ndarray,
        is_summed: bool,
        means: np.ndarray,
        start: np.ndarray,
        tolerance: float,
        allowance: float,
    ) -> Timed:
        """The term after Poisson's number of steps, or the sum of those before it.

        Once a step changes all its entries by nearly one factor, every later step does too, by the
        bounds of Collatz and Wielandt. The rest of the series is then geometric. Entries that have
        faded are left out of that test, and each step may then err by their size.
        """
        steps, count = most_jumps(means[-1]), len(means) + 1
        mixed, block = np.zeros((len(means), self._size)), np.empty((count, self._size))
        total = np.zeros(self._size)
        for done in range(count, steps + count + 1, count):
            self._watch()
            if (work := self._sparse_cost(done) / 2) > allowance:
                raise TooLong
            for row in range(count):
                block[row] = total if is_summed else term
                total += term
                before, term = term, self._moves @ term
            chances = _poisson(np.arange(done - count, done), means[:, None])
            matters = chances.any(axis=1)
            mixed[matters] += chances[matters] @ block
            faded = tolerance / 10 * float(start @ (total if is_summed else term)) / steps**2
            low, high = _log_factors(before, term, faded)
            if done < steps and (error := (high - low) * steps) < tolerance:
                later, weights = np.transpose(
                    [_rest(mean, done, (low + high) / 2, is_summed) for mean in means]
                )
                rest = np.outer(later * is_summed, total) + np.outer(weights, term)
                value, slip = float(start @ (mixed[-1] + rest[-1])), 2 * faded * steps**2
                if slip <= tolerance * value:
                    return Timed(means, mixed + rest, error + (slip and slip / value), work)
        return Timed(means, mixed, 0.0, work)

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


def _log_factors(before: np.ndarray, after: np.ndarray, faded: float) -> tuple[float, float]:
    """The least and the greatest by which an entry has changed."""
    is_seen = (before > faded) | (after > faded)
    if not is_seen.any():
        return 0.0, 0.0
    with np.errstate(divide="ignore", over="ignore"):
        factors = after[is_seen] / before[is_seen]
    low, high = float(factors.min()), float(factors.max())
    return (math.log(low), math.log(high)) if 0 < low <= high < math.inf else (-math.inf, math.inf)


def _rest(mean: float, done: int, log_factor: float, is_summed: bool) -> tuple[float, float]:
    """The chance of `done` jumps or more, and what those make of a term of 1 after `done`."""
    counts = np.arange(max(done, math.floor(mean - 39 * math.sqrt(mean))), most_jumps(mean) + 1)
    chances, further = _poisson(counts, np.array(mean)), counts - done
    if not is_summed:
        sizes = np.exp(further * log_factor)
    else:
        sizes = np.expm1(further * log_factor) / math.expm1(log_factor) if log_factor else further
    return float(chances.sum()), float(chances @ sizes)


def _spaced(last: float, count: int) -> np.ndarray:
    """From 0, and close together there, where the chances change fastest."""
    return last * np.linspace(0, 1, count) ** 2


def _poisson(counts: np.ndarray, means: np.ndarray) -> np.ndarray:
    chances: np.ndarray = np.exp(counts * np.log(means) - means - special.gammaln(counts + 1))
    return chances
