import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import evenly

PASSING, MOST_EDGES = 1 / 3, 500
"""The pilot's edges are placed so that this share of the paths goes from each to the next."""
FAINT = 0.02
"""A bin's floor, over the weight that is expected to come to it."""


@attrs.frozen
class Bins(sk.ResamplingScheme):
    """The weighted ensemble's step: the bins that have particles get equal numbers of children.

    A bin lies between two `edges` of the formula `of`, or of the score. Without edges, each whole
    value of `of` is a bin. With neither, the pilot places edges on the score, each three times as
    hard to reach as the last. A bin that weighs less than its floor gets fewer children, so that a
    population whose weight has drained away ends. Sources: Huber and Kim, "Weighted-ensemble
    Brownian dynamics simulations for protein association reactions"; Aristoff and Zuckerman,
    "Optimizing weighted ensemble sampling of steady states".

    Parameters
    ----------
    of
        The formula to bin by, in place of the score.
    edges
        Its values between the bins, in increasing order.
    floors
        One for each bin, or one for all. The pilot sets them.

    Examples
    --------
    >>> from splitkit_resampling import Bins
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="weighted-ensemble", resampling=Bins("x"))
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    of: sk.Formula | None = None
    edges: tuple[float, ...] | None = None
    floors: tuple[float, ...] | None = None

    def __attrs_post_init__(self) -> None:
        if self.edges and not (np.isfinite(self.edges).all() and (np.diff(self.edges) > 0).all()):
            raise sk.InputError("they must be finite, and increase.", "edges")
        if self.floors is not None and not (
            len(self.floors) in (1, len(self.edges or ()) + 1)
            and all(0 <= floor <= 1 for floor in self.floors)
        ):
            raise sk.InputError("give a number from 0 to 1, or one for each bin.", "floors")

    def tune(self, pilot: sk.Pilot) -> Self:
        is_placed = self.of is not None or self.edges is not None
        if is_placed and self.floors is not None:
            return self
        edges, reached, answer = _climb(pilot)
        # Toward a horizon, the weight that comes to a bin is spread over much time.
        weights = [answer] if is_placed or pilot.event.horizon is not None else [1.0, *reached]
        floors = self.floors or tuple(float(f"{FAINT * min(weight, 1):.2g}") for weight in weights)
        return attrs.evolve(self, edges=self.edges if is_placed else tuple(edges), floors=floors)

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        values = c.arrivals.scores if self.of is None else c.arrivals.values(self.of)
        bins = (
            np.floor(values) if self.edges is None else np.searchsorted(self.edges, values, "right")
        )
        occupied, members = np.unique(bins, return_inverse=True)
        tops = np.full(len(occupied), -1e300)
        np.maximum.at(tops, members, c.arrivals.log_weights)
        weights = np.exp(c.arrivals.log_weights - tops[members])
        totals = np.maximum(np.bincount(members, weights), 1.0)
        floors = np.array([math.log(floor) if floor else -math.inf for floor in self.floors or [0]])
        log_floors = floors[occupied] if len(floors) > 1 else floors
        efforts = np.exp(np.clip(tops + np.log(totals) - log_floors, -200, 0))
        expected = weights * (efforts / totals)[members] * c.particles / len(occupied)
        expected = np.maximum(expected, 1e-300 * (c.arrivals.log_weights > -math.inf))
        order, counts = np.lexsort((c.arrivals.scores, members)), np.empty(len(bins), np.int64)
        counts[order] = evenly(expected[order], c.particles * efforts.mean(), rng)
        return counts, expected


def _climb(pilot: sk.Pilot) -> tuple[list[float], list[float], float]:
    """The edges, the weight that reaches each, and a guess at the answer."""
    particles, answer = pilot.start(), 0.0
    edges, reached = list[float](), list[float]()
    while len(edges) < MOST_EDGES:
        trials = pilot.peaks(particles)
        peaks = np.sort(trials.scores)
        higher = peaks[peaks > (edges[-1] if edges else peaks[0])]
        edge = (
            float(higher[-min(math.ceil(PASSING * len(peaks)), len(higher))])
            if len(higher)
            else math.inf
        )
        particles, hits = pilot.advance(particles, edge)
        answer += math.exp(hits.log_total)
        if edge == math.inf or not len(particles):
            break
        edges.append(edge)
        reached.append(math.exp(particles.log_total))
    return edges, reached, answer or min(reached, default=1.0) * 1e-3
