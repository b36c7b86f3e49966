"""The long-run fraction and the mean time to a hit, as ratios of means over the replicates."""

import math

import numpy as np

from splitkit.results.moments import Mean, Moments
from splitkit.results.outcome import Cycles

SMALLEST_TO_SQUARE = 1e-100


class CycleTally:
    """Errors are by the delta method. The plain cycles are independent of the split ones."""

    def __init__(self) -> None:
        self._inside = Moments()
        self._count, self._means, self._products = 0, np.zeros(4), np.zeros((4, 4))

    def add(self, cycles: Cycles) -> None:
        self._inside.add(cycles.log_inside)
        length = cycles.length + cycles.rest
        values = np.array([length, cycles.approach, cycles.returning, math.exp(cycles.log_inside)])
        self._count += 1
        gaps = values - self._means
        self._means += gaps / self._count
        self._products += np.outer(gaps, values - self._means)

    def long_run(self) -> Mean:
        """The time in the target in a cycle, over a cycle's length."""
        inside, length = self._inside.mean, float(self._means[0])
        if self._means[3] > SMALLEST_TO_SQUARE:  # the two share the hits, so they vary together
            error = self._error(np.array([1 / length, 0, 0, -1 / self._means[3]]))
        else:
            error = math.hypot(inside.rel_error, self._error(np.array([1 / length, 0, 0, 0])))
        return Mean(inside.log - math.log(length), error, self._count)

    def mean_time(self, chance: Mean) -> Mean:
        """The time to a hit or the first cycle, then a cycle's length over its chance of a hit."""
        length, approach, returning, _ = map(float, self._means)
        if chance.log == -math.inf:
            return Mean(-math.inf, math.inf, self._count, math.inf)
        log_cycles = math.log(returning * length) - chance.log if returning * length else -math.inf
        log_time = float(np.logaddexp(math.log(approach) if approach else -math.inf, log_cycles))
        share = math.exp(log_cycles - log_time)
        slopes = [share / (length or 1), math.exp(-log_time), share / (returning or 1), 0]
        error = math.hypot(share * chance.rel_error, self._error(np.array(slopes)))
        return Mean(log_time, error, self._count, math.inf)

    def _error(self, slopes: np.ndarray) -> float:
        if self._count < 2:
            return math.inf
        return math.sqrt(max(slopes @ self._products @ slopes, 0) / self._count / (self._count - 1))
