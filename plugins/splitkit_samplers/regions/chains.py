"""Markov chains within the hits. They go where the probability is, whatever a mixture expects."""

import math

import numpy as np

from splitkit_samplers.regions.space import Space

CHAINS, MOVES, LOOKS, ACCEPTANCE = 40, 10, 5, 0.35
CALLS = CHAINS * MOVES * LOOKS
"""For one sample."""


class HitChains:
    """They start from hits, picked by these weights, and move as in subset simulation."""

    def __init__(self, space: Space, hits: np.ndarray, weights: np.ndarray) -> None:
        self._space, self._size = space, 0.3
        self._points = space.rng.choice(hits, CHAINS, p=weights / weights.sum())

    def sample(self) -> np.ndarray:
        """Hits of equal weight."""
        return np.vstack([self._moved() for _ in range(LOOKS)])

    def _moved(self) -> np.ndarray:
        for _ in range(MOVES):
            noise = self._space.rng.standard_normal(self._points.shape)
            proposed = math.sqrt(1 - self._size**2) * self._points + self._size * noise
            hits = self._space.at(proposed).hits
            self._points = np.where(hits[:, None], proposed, self._points)
            self._size = min(self._size * math.exp(hits.mean() - ACCEPTANCE), 1.0)
        return self._points
