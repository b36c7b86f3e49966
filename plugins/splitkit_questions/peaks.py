"""Runs hits on to the end of their paths, for the highest value that a formula takes."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np

import splitkit as sk
from splitkit.questions import (
    NEVER,
)


@attrs.frozen
class _Height(sk.ImportanceFunction):
    of: sk.Formula

    def score(self, s: sk.State, model: Any) -> float:
        return float(self.of(s, model))


def at_their_peaks(
    replicate: sk.Replicate, of: sk.Formula, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each path's highest value, and its log weight. `values` are those at the hits."""
    simulator, hits, peaks = replicate.simulator, replicate.hits, values.copy()
    rest = sk.Event(NEVER.hit, simulator.event.stop, simulator.event.horizon)
    paths = simulator.variant(rest, _Height(of)).start_at(hits.states, hits.log_weights)
    while len(going := np.flatnonzero(paths.is_going)):
        paths.advance(going, high=np.nextafter(peaks[going], math.inf))
        peaks[going] = np.maximum(peaks[going], paths.scores[going])
    return peaks, paths.log_weights
