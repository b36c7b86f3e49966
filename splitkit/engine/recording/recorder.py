"""What one replicate has found so far."""

import math

import numpy as np

from splitkit.engine.population import particles_of
from splitkit.engine.recording.lineage import Lineage
from splitkit.engine.recording.observations import Observations
from splitkit.engine.rows import RARE_SIDES, joined, numbers_of
from splitkit.engine.streams import Streams
from splitkit.parts.particles import Particles, normalise
from splitkit.parts.stages import UpTo
from splitkit.results.outcome import Passage
from splitkit.results.taped_hits import TapedHits

MOST_TAPES = 64
"""Kept of one replicate's hits. More make the scenarios' shares surer, and cost more to send."""


class Recorder:
    """Keeps up to `sample_size` of each set of states, with weights that stay unbiased."""

    def __init__(self, observations: Observations, sample_size: int, streams: Streams) -> None:
        self.observations = observations
        self.passages: list[Passage] = []
        self.lineage = Lineage()
        self.traces = sample_size > 0
        """Whether to fill in the lineage."""
        self.log_estimate = -math.inf
        self.best_score = -math.inf
        self._sample_size, self._streams = sample_size, streams
        self._hits: list[np.ndarray] = []

    def add_hits(self, rows: np.ndarray) -> None:
        if not len(rows):
            return
        self._hits.append(rows)
        if self.traces:
            self.lineage.add_hits(rows)
        self.observations.add_hits(rows)
        self.log_estimate = float(np.logaddexp(self.log_estimate, normalise(rows["log_weight"])[1]))

    def add_passage(self, end: UpTo, launched: int, arrivals: Particles, roots: np.ndarray) -> None:
        """Note the particles that reached `end`. Hits so far count as having reached it."""
        log_reached = self._with_hits(arrivals.log_total)
        sample, groups = self._sample(arrivals), self.observations.groups_with(arrivals)
        counts, ancestors = (launched, len(arrivals)), 0.0
        if sample is not None:
            ancestors = len(roots) ** 2 / int(np.bincount(roots).take(roots).sum())
        self.passages.append(
            Passage(end.score, end.time, *counts, log_reached, sample, groups, ancestors)
        )

    def add_count(
        self, end: UpTo, launched: int, arrived: int, log_total: float, best_score: float
    ) -> None:
        """A passage of which only these numbers are kept."""
        log_reached, self.best_score = self._with_hits(log_total), max(self.best_score, best_score)
        self.passages.append(
            Passage(end.score, end.time, launched, arrived, log_reached, None, {}, 0)
        )

    def _with_hits(self, log_total: float) -> float:
        return float(np.logaddexp(self.log_estimate, log_total)) if self._hits else log_total

    def hit_rows(self) -> np.ndarray | None:
        if not self._hits:
            return None
        return self._hits[0] if len(self._hits) == 1 else joined(self._hits)

    def rare_share(self) -> float:
        """Of the estimate: from hits that were steered down a side too rare for plain draws."""
        rows = self.hit_rows()
        if rows is None or "notes" not in (rows.dtype.names or ()):
            return 0.0
        is_rare = rows["notes"]["values"][:, RARE_SIDES] > 0
        return float(np.exp(rows["log_weight"][is_rare] - self.log_estimate).sum())

    def hits(self) -> tuple[Particles | None, float]:
        """A sample of the hits, and the effective number of start states that they come from."""
        if (rows := self.hit_rows()) is None:
            return None, 0.0
        hits = particles_of(rows)
        shares = np.bincount(rows["root"], hits.weights)
        return self._sample(hits), 1 / float(np.square(shares).sum())

    def taped_hits(self) -> TapedHits | None:
        rows = self.hit_rows()
        if rows is None or "tape" not in (rows.dtype.names or ()):
            return None
        hits = TapedHits(rows["tape"], rows["log_weight"], rows["root"], numbers_of(rows["state"]))
        return hits.thinned(MOST_TAPES, self._streams.samples.random())

    def _sample(self, particles: Particles) -> Particles | None:
        if not self._sample_size or not len(particles):
            return None
        stride = -(-len(particles) // self._sample_size)
        picked = slice(int(self._streams.samples.integers(stride)), None, stride)
        return Particles(
            numbers_of(particles.states[picked]),
            particles.scores[picked].copy(),
            particles.log_weights[picked] + math.log(stride),
        )
