"""Weighted samples of the ideal law: the true one, given a hit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import splitkit as sk

MOST_NUMBERS = 1_500_000
"""Kept of one sample. More fit a little better, and make every fit slower."""
MOST_HITS = 3000
"""The same, in hits."""


class Hits(NamedTuple):
    points: np.ndarray
    """A normal that was not read is NaN."""
    weights: np.ndarray
    """They sum to 1."""
    noises: np.ndarray
    """What each adds to the variance of a mean. For independent hits it is the squared weight."""

    @classmethod
    def of(cls, points: np.ndarray, log_weights: np.ndarray, inflation: float = 1.0) -> "Hits":
        """With `inflation`, so many are worth one independent hit."""
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        return cls(points, weights, inflation * np.square(weights))

    @classmethod
    def joined(cls, samples: Sequence["Hits"], shares: Sequence[float]) -> "Hits":
        pairs = list(zip(samples, np.divide(shares, sum(shares)), strict=True))
        return cls(
            np.vstack([each.points for each in samples]),
            np.concatenate([share * each.weights for each, share in pairs]),
            np.concatenate([share**2 * each.noises for each, share in pairs]),
        )

    @property
    def worth(self) -> float:
        """In independent hits of equal weight."""
        return float(1 / self.noises.sum())

    def take(self, which: np.ndarray) -> "Hits":
        total = self.weights[which].sum()
        return Hits(self.points[which], self.weights[which] / total, self.noises[which] / total**2)

    def thinned(self, rng: np.random.Generator) -> "Hits":
        """Light ones are kept by chance, and then weigh more."""
        most = min(MOST_HITS, MOST_NUMBERS // max(self.points.shape[1], 1))
        if len(self.points) <= most:
            return self
        chances = np.minimum(most * self.weights, 1)
        kept = rng.random(len(chances)) < chances
        weights = self.weights[kept] / chances[kept]
        noises = np.maximum(self.noises[kept] / chances[kept], np.square(weights))
        return Hits(self.points[kept], weights, noises).take(np.arange(len(weights)))


def log_ratios_at(points: np.ndarray, laws: Sequence[sk.Law]) -> np.ndarray:
    """A row for each law. A normal that was not read is NaN."""
    read = ~np.isnan(points)
    points, mask = np.nan_to_num(points), None if read.all() else read
    return np.array([law.log_ratio(points, mask) for law in laws])


def widened(values: np.ndarray, columns: np.ndarray, size: int, fill: float = 0) -> np.ndarray:
    """With its last axis moved to these columns of a wider layout."""
    wider = np.full((*values.shape[:-1], size), fill, values.dtype)
    wider[..., columns] = values
    return wider
