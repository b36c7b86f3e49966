"""Bounds on the chance of a hit, from an explored chain, and what they do to an estimate."""

import math
from typing import NamedTuple

from splitkit.results.moments import Mean, student

LEAST_ERROR = 1e-6
"""The model works out its own chances in floats, and may lose this much in a difference."""
CLEAR = 4.0
"""Standard errors."""


class Bounds(NamedTuple):
    low: float
    high: float
    is_closed: bool
    """Whether they came as near as was asked."""

    @property
    def centre(self) -> Mean:
        """With an error such that two of it reach each bound. Ask only if `low` is above 0."""
        log_low, log_high = math.log(self.low), math.log(self.high)
        return Mean((log_low + log_high) / 2, max((log_high - log_low) / 4, LEAST_ERROR), 2**31)

    def is_within(self, rel_error: float) -> bool:
        return self.high - self.low <= rel_error * self.low

    def excess(self, mean: Mean) -> float:
        """By how many standard errors an estimate lies above them, or if negative below."""
        if mean.log == -math.inf:
            return -math.inf if self.low else 0.0
        nearest = min(max(mean.log, _log(self.low)), _log(self.high))
        return (mean.log - nearest) / max(mean.rel_error, LEAST_ERROR)

    def narrowed(self, mean: Mean) -> Mean:
        """Their centre in place of the mean of guided paths, if it is the better estimate.

        Such paths weigh almost the same. Their spread cannot show what lies beyond the chain until
        a path has gone there, so closed bounds stand even where that spread is smaller.
        """
        if not 0 < self.low < 1 - LEAST_ERROR or mean.rel_error == math.inf:
            return mean
        centre = self.centre._replace(replicates=mean.replicates, ceiling=mean.ceiling)
        is_better = self.is_closed or not LEAST_ERROR < mean.rel_error < centre.rel_error
        # Guided paths would stray so far only if the chain were not the model's.
        reach = centre.rel_error + student(mean.replicates - 1) * mean.rel_error
        return centre if is_better and abs(mean.log - centre.log) < CLEAR * reach else mean

    def clipped(self, mean: Mean, log_low: float, log_high: float) -> tuple[Mean, float, float]:
        """An estimate and its interval, moved to the nearer bound if it lies outside them."""
        least, most = _log(self.low), _log(self.high)
        if self.is_closed or mean.log == -math.inf or least <= mean.log <= most:
            return mean, log_low, log_high
        nearest = min(max(mean.log, least), most)
        low, high = (end + nearest - mean.log for end in (log_low, log_high))
        return mean._replace(log=nearest), max(low, least), min(high, most)

    def widened(self, mean: Mean) -> Mean:
        """The mean of guided paths, with no smaller an error than the bounds allow."""
        error = max(mean.rel_error, self.narrowed(mean).rel_error, LEAST_ERROR)
        return mean._replace(rel_error=error)


def _log(chance: float) -> float:
    return math.log(chance) if chance else -math.inf
