"""A weighted sample of the tapes that gave hits, of bounded size."""

from typing import NamedTuple

import numpy as np

from splitkit.parts.particles import normalise

MOST_TAPES = 2000
"""Kept of a run. More make the scenarios' shares surer, and take longer to sort."""
NORMALS_PER_TAPE = 500
"""Longer tapes are fewer in proportion, to save memory."""


class TapedHits(NamedTuple):
    tapes: np.ndarray
    log_weights: np.ndarray
    families: np.ndarray
    """Hits that may be related have the same number."""
    states: np.ndarray

    def thinned(self, most: float, uniform: float) -> "TapedHits":
        """A light hit is kept by chance, and then weighs more."""
        most = max(most / max(len(self.tapes[0].normals) / NORMALS_PER_TAPE, 1), 2)
        chances = np.minimum(normalise(self.log_weights)[0] * most, 1)
        kept = np.diff(np.floor(chances.cumsum() + uniform), prepend=0) > 0
        log_weights = self.log_weights[kept] - np.log(chances[kept])
        return TapedHits(self.tapes[kept], log_weights, self.families[kept], self.states[kept])


class TapeTally:
    def __init__(self) -> None:
        self._samples, self._replicates, self._added = list[TapedHits](), 0, 0.0

    def add(self, hits: TapedHits | None) -> None:
        self._replicates += 1
        if hits is None or not len(hits.tapes):
            return
        families = hits.families.astype(np.int64) + (self._replicates << 32)
        self._samples.append(hits._replace(families=families))
        self._added += len(families) * max(len(hits.tapes[0].normals) / NORMALS_PER_TAPE, 1)
        if self._added > 2 * MOST_TAPES and (thinned := self.hits()):
            self._samples, self._added = [thinned], 0.0

    def hits(self) -> TapedHits | None:
        if not self._samples:
            return None
        columns = zip(*self._samples, strict=True)
        joined = TapedHits(*(np.concatenate(each, dtype=each[0].dtype) for each in columns))
        return joined.thinned(MOST_TAPES, np.random.default_rng(self._replicates).random())
