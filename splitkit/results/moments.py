"""Means and errors of numbers that are held as logs, so that 1e-400 does not underflow."""

import math
from typing import NamedTuple

CONFIDENCE = 0.95
LN10 = math.log(10)
ROUND_OFF = 1e-12
"""A smaller relative error is taken as none. More would hide a real one."""
MAX_SKEW = 0.45
"""Of a mean: its replicates' skewness over the root of their number. Beyond it, a run warns."""


def student(degrees: float) -> float:
    """How many standard errors the interval reaches to each side."""
    from scipy.special import stdtrit

    return float(stdtrit(degrees, (1 + CONFIDENCE) / 2))


class Mean(NamedTuple):
    """A mean over replicates, as a log. With no hit, or one replicate, `rel_error` is infinite."""

    log: float
    rel_error: float
    replicates: int
    ceiling: float = 0.0
    """The log of the most that it can be."""
    sequential: bool = False
    """Whether the replicates' own spread decided how many there are."""
    degrees: float = 0.0
    """Of freedom, if the error is from independent particles and not from the replicates."""
    sign: int = 0
    """±1 for a quantity that may have either sign. `log` is then that of its size."""

    @property
    def log_probability(self) -> float:
        """Weights can add up to more than 1 by chance, and then 1 is nearer to the truth."""
        return self.ceiling if self.log > self.ceiling - ROUND_OFF else self.log

    @property
    def log_interval(self) -> tuple[float, float]:
        """Student's interval on the log scale, which suits replicates that lean to the right."""
        if self.rel_error == math.inf:
            return -math.inf, self.ceiling
        # Such a run tends to end while its spread is low by luck. That costs as much coverage as
        # not knowing the spread does, so Student's correction is made twice.
        degrees = (self.degrees or self.replicates - 1) / (2 if self.sequential else 1)
        reach = student(degrees) * self.rel_error * (self.rel_error >= ROUND_OFF)
        # One weight, or little more, says nothing of the weights that were not seen.
        high = math.inf if self.degrees == 1 and reach else self.log_probability + reach
        return self.log_probability - reach, min(high, self.ceiling)


class Moments:
    """Welford's running variance, in units of the largest value so far."""

    __slots__ = ("_count", "_log_unit", "_mean", "_squares")

    def __init__(self) -> None:
        self._count, self._log_unit, self._mean, self._squares = 0, -math.inf, 0.0, 0.0

    def add(self, log_value: float) -> None:
        if log_value > self._log_unit:
            shrink = math.exp(self._log_unit - log_value)
            self._log_unit = log_value
            self._mean *= shrink
            self._squares *= shrink**2
        value = math.exp(log_value - self._log_unit) if log_value > -math.inf else 0.0
        self._count += 1
        gap = value - self._mean
        self._mean += gap / self._count
        self._squares += gap * (value - self._mean)

    @property
    def mean(self) -> Mean:
        return self.over(self._count)

    def over(self, count: int) -> Mean:
        """The mean of `count` values, where those that were never added are 0."""
        if not self._mean:
            return Mean(-math.inf, math.inf, count)
        mean = self._mean * self._count / count
        squares = self._squares + self._mean * mean * (count - self._count)
        variance = squares / (count * (count - 1)) if count > 1 else math.inf
        return Mean(self._log_unit + math.log(mean), math.sqrt(variance) / mean, count)


def power_of_ten(exponent: float) -> float:
    return math.pow(10, exponent) if exponent < 308 else math.inf


def short(value: float, digits: int, flag: str = "") -> str:
    """With so many digits, and an exponent like that of 2.5e-7."""
    mantissa, _, exponent = f"{value:{flag}.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def scientific(log10: float, digits: int = 4) -> str:
    """A number given by its log, written like 2.546e-15."""
    if not math.isfinite(log10):
        return "0" if log10 < 0 else "inf"
    if -3 <= log10 < 4:
        return short(10**log10, digits, "#").rstrip(".")
    exponent = math.floor(log10)
    mantissa, carry = f"{10 ** (log10 - exponent):.{digits - 1}e}".split("e")
    return f"{mantissa}e{exponent + int(carry)}"
