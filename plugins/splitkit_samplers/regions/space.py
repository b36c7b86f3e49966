"""The model as a function of a fixed number of normals, within a budget of calls."""

from typing import Any, NamedTuple

import numpy as np

import splitkit as sk

PROBES, MORE_PROBES, MOST_NORMALS = 3, 16, 500


class Values(NamedTuple):
    """For some points. A call that failed scores NaN."""

    scores: np.ndarray
    hits: np.ndarray
    lengths: np.ndarray
    states: Any


class OutOfCalls(Exception):
    """The search must make do with what it has."""


class Space:
    """Where the number of draws varies, it has room for far more than the usual call makes."""

    layout: Any = None
    """An `sk.Layout`, if the normals go by address."""

    def __init__(self, pilot: sk.Pilot) -> None:
        self._pilot, self.rng, self.calls = pilot, pilot.rng, 0
        lengths = pilot.call(np.zeros((int(min(max(self.left / 4, 1), PROBES)), 0))).lengths
        size = lengths.max()
        if lengths.min() < size:
            more = int(min(max(self.left / 8, 1), MORE_PROBES))
            size = 3 * max(size, pilot.call(np.zeros((more, 0))).lengths.max()) + 10
        self.size = int(min(max(size, 1), MOST_NORMALS))

    @property
    def left(self) -> float:
        return self._pilot.calls_left

    def at(self, points: np.ndarray) -> Values:
        """Points far from the model's own law may fail, so that is no error yet."""
        if len(points) > self.left:
            raise OutOfCalls
        self.calls += len(points)
        return self._values(points)

    def _values(self, points: np.ndarray) -> Values:
        particles, hits, lengths = self._pilot.call(points, True, self.layout)
        scores = np.clip(self.scores_of(particles), -1e100, 1e100)  # so that they have differences
        return Values(scores, hits, lengths, particles.states)

    def scores_of(self, particles: sk.Particles) -> np.ndarray:
        return particles.scores

    def insist(self, point: np.ndarray) -> None:
        """Raise the error of a call that failed."""
        self._pilot.call(point[None], layout=self.layout)
