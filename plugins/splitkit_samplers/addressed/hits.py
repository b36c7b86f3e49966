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
    def capped(cls, points: np.ndarray, log_weights: np.ndarray, enough: int) -> "Hits":
        """The heaviest so many weigh the same, since a fit to one or two would be noise."""
        cap = np.sort(log_weights)[-min(enough, len(points) // 3 + 1)]
        return cls.of(points, np.minimum(log_weights, cap))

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
        kept, chances = roulette(self, rng)
        weights = self.weights[kept] / chances
        noises = np.maximum(self.noises[kept] / chances, np.square(weights))
        return Hits(self.points[kept], weights, noises).take(np.arange(len(weights)))


def roulette(hits: Hits, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Which to keep so that there are not too many, and the chances that those had."""
    most, count = min(MOST_HITS, MOST_NUMBERS // max(hits.points.shape[1], 1)), len(hits.points)
    chances = np.minimum(most * hits.weights, 1) if count > most else np.ones(count)
    kept = rng.random(count) < chances
    return kept, chances[kept]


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
