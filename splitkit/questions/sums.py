"""Functions of several means over the replicates, with errors by the delta method."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from splitkit.results.moments import Mean

_COMPLEX_STEP = 1e-30


class Covariances:
    """Of some means over the replicates, by Welford's running sums."""

    def __init__(self, size: int = 0) -> None:
        """Without a `size`, the first row sets it."""
        self.count, self.means, self._products = 0, np.zeros(size), np.zeros((size, size))

    def add_row(self, *values: float) -> None:
        """Take in the numbers of one replicate."""
        if not self.count:
            self.means, self._products = np.zeros(len(values)), np.zeros((len(values),) * 2)
        self.count += 1
        gaps = values - self.means
        self.means += gaps / self.count
        self._products += np.outer(gaps, values - self.means)

    def error(self, *slopes: float) -> float:
        """The standard error of a function of the means that has these slopes."""
        if self.count < 2:
            return math.inf
        variance = max(np.array(slopes) @ self._products @ slopes, 0)
        return math.sqrt(variance / self.count / (self.count - 1))


class Sums(Covariances):
    """Each replicate gives a total weight as a log, means by that weight, and plain numbers.

    The means that a function is shown are those of the weight, of the weight times each of its
    means, and of the plain numbers. Weights are in units of exp(`log_unit`), so none underflows.
    """

    def __init__(self) -> None:
        super().__init__()
        self.log_unit = -math.inf

    def add(
        self, log_total: float, weighted: Sequence[float], others: Sequence[float] = ()
    ) -> None:
        """Take in one replicate."""
        if self.log_unit == -math.inf:
            self.log_unit = log_total
        total = math.exp(min(log_total - self.log_unit, 300)) if log_total > -math.inf else 0.0
        self.add_row(total, *(total * value for value in weighted), *others)

    def estimate(self, function: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
        """Its value at the means, and its standard error. It must take complex arrays."""
        shifted = self.means[:, None] + 1j * _COMPLEX_STEP * np.eye(len(self.means))
        values = function(shifted)  # a complex step gives the slopes with no round-off
        return float(values[0].real), self.error(*values.imag / _COMPLEX_STEP)

    def positive(
        self, function: Callable[[np.ndarray], np.ndarray], power: int, ceiling: float = math.inf
    ) -> Mean:
        """The `Mean` of a function above 0, whose value is in the weights' unit to this power."""
        if self.log_unit == -math.inf:
            return Mean(-math.inf, math.inf, self.count, ceiling)
        value, error = self.estimate(function)
        if not value > 0:
            return Mean(-math.inf, math.inf, self.count, ceiling)
        return Mean(math.log(value) + power * self.log_unit, error / value, self.count, ceiling)

    def signed(self, function: Callable[[np.ndarray], np.ndarray], power: int = 0) -> Mean:
        """As `positive`, for a function of either sign."""
        if self.log_unit == -math.inf:
            return signed(0.0, math.inf, self.count)
        return signed(*self.estimate(function), self.count, power * self.log_unit)


def skew_of_mean(values: np.ndarray) -> float:
    """The skewness of the mean of these values. Beyond `MAX_SKEW`, its interval is in doubt."""
    gaps = values - values.mean()
    if not (largest := np.abs(gaps).max()):
        return 0.0
    gaps /= largest  # or their cubes could underflow
    return float(np.mean(gaps**3) / gaps.std() ** 3) / math.sqrt(len(gaps))


def signed(value: float, error: float, count: int, log_unit: float = 0.0) -> Mean:
    """The `Mean` of so many replicates that has this value and standard error, in that unit."""
    if not value:
        return Mean(-math.inf, math.inf, count, math.inf, sign=1)
    log, sign = math.log(abs(value)) + log_unit, 1 if value > 0 else -1
    return Mean(log, error / abs(value), count, math.inf, sign=sign)
