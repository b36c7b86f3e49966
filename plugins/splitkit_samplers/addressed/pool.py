"""The hits of all trials so far, weighed as draws from all their laws together.

So a heavy hit is remembered until some law covers it, and is then one among many. This follows
Cornuet, Marin, Mira and Robert, "Adaptive multiple importance sampling", but takes the laws before
a hit's own to be like that one.
"""

import math

import numpy as np

import splitkit as sk
from splitkit_samplers.addressed.hits import Hits, log_ratios_at, roulette, widened


class Pool:
    def __init__(self) -> None:
        self._points, self._calls = np.zeros((0, 0)), 0
        self._log_densities = np.zeros(0)
        """Of all the calls at each hit, over the true density."""
        self._log_copies = np.zeros(0)
        """How many hits each stands for."""

    def __len__(self) -> int:
        return len(self._points)

    @property
    def log_chance(self) -> float:
        return float(np.logaddexp.reduce(self._log_weights))

    @property
    def log_chance_but_one(self) -> float:
        """Without the heaviest hit, which may be luck."""
        return float(np.logaddexp.reduce(np.sort(self._log_weights)[:-1]))

    @property
    def worth(self) -> float:
        """In independent hits of equal weight."""
        return Hits.of(self._points, self._log_weights).worth

    @property
    def variance(self) -> float:
        """Of one call under all the laws together, over the squared probability."""
        return self._calls / self.worth

    def add(self, law: sk.Mixture, calls: int, points: np.ndarray, log_weights: np.ndarray) -> None:
        """The hits of so many calls from this law, with weights that sum to its estimate."""
        self._calls += calls
        if len(self):
            [log_ratios] = log_ratios_at(self._points, [law])
            self._log_densities = np.logaddexp(self._log_densities, math.log(calls) + log_ratios)
        self._points = np.vstack([self._points, points]) if len(self) else points
        log_densities = math.log(self._calls / calls) - log_weights
        self._log_densities = np.append(self._log_densities, log_densities)
        self._log_copies = np.append(self._log_copies, np.zeros(len(points)))

    def hits(self, enough: int) -> Hits:
        return Hits.capped(self._points, self._log_weights, enough)

    def thin(self, enough: int, rng: np.random.Generator) -> None:
        kept, chances = roulette(self.hits(enough), rng)
        self._points, self._log_densities = self._points[kept], self._log_densities[kept]
        self._log_copies = self._log_copies[kept] - np.log(chances)

    def widen(self, columns: np.ndarray, size: int) -> None:
        if len(self):
            self._points = widened(self._points, columns, size, math.nan)

    @property
    def _log_weights(self) -> np.ndarray:
        return self._log_copies - self._log_densities
