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
    """Whether they came as near as was asked, but for round-off in the model's chances."""
    at_face_value: tuple[float, float] | None = None
    """What they would be without that round-off, which no amount of simulation can narrow."""

    @property
    def _inner(self) -> tuple[float, float]:
        return self.at_face_value or (self.low, self.high)

    @property
    def centre(self) -> Mean:
        """With an error such that two of it reach each bound. Ask only if they are above 0."""
        log_low, log_high = map(math.log, self._inner)
        return Mean((log_low + log_high) / 2, max((log_high - log_low) / 4, LEAST_ERROR), 2**31)

    def is_within(self, rel_error: float) -> bool:
        low, high = self._inner
        return high - low <= rel_error * low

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
        if not 0 < self._inner[0] < 1 - LEAST_ERROR or not mean.replicates > 1:
            return mean
        centre = self.centre._replace(replicates=mean.replicates, ceiling=mean.ceiling)
        if mean.rel_error == math.inf:  # no path takes a side that round-off alone may have made
            return centre if self.is_closed and not self.low else mean
        is_better = self.is_closed or not LEAST_ERROR < mean.rel_error < centre.rel_error
        # Guided paths would stray so far only if the chain were not the model's.
        reach = centre.rel_error + student(mean.replicates - 1) * mean.rel_error
        is_near = abs(self.excess(mean)) * max(mean.rel_error, LEAST_ERROR) < CLEAR * reach
        return centre if is_better and is_near else mean

    def clipped(self, mean: Mean, log_low: float, log_high: float) -> tuple[Mean, float, float]:
        """An estimate and its interval, moved to the nearer bound if it lies outside them."""
        least, most = map(_log, self._inner)
        if least <= mean.log <= most:
            return mean, log_low, log_high
        if mean.log == -math.inf:
            return mean._replace(log=least), least, most
        nearest = min(max(mean.log, least), most)
        low, high = (end + nearest - mean.log for end in (log_low, log_high))
        return mean._replace(log=nearest), max(low, least), min(high, most)

    def blur(self, chance: Mean) -> tuple[float, float]:
        """The shares of this chance that round-off in the model's own may take away, and add."""
        (low, high), size = self._inner, math.exp(chance.log)
        if not size:
            return 0.0, 0.0
        return min(max(low - self.low, 0.0) / size, 1.0), max(self.high - high, 0.0) / size

    def holds(self, mean: Mean) -> bool:
        return _log(self.low) <= mean.log <= _log(self.high)

    def widened(self, mean: Mean) -> Mean:
        """The mean of guided paths, with no smaller an error than the bounds allow."""
        error = max(mean.rel_error, self.narrowed(mean).rel_error, LEAST_ERROR)
        return mean._replace(rel_error=error)


def _log(chance: float) -> float:
    return math.log(chance) if chance else -math.inf
