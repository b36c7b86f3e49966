"""Finds the regions of hits by wide samples and descents, and then fits a mixture to them."""

import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_samplers.regions import chains, fitting
from splitkit_samplers.regions.design_points import Edge, climb, descend, hits_among, on_ray
from splitkit_samplers.regions.space import OutOfCalls, Space, Values
from splitkit_samplers.weights import effective_of_logs, tempered

SCALES = (1.0, 2.0, 3.0, 4.5, 7.0, 11.0, 17.0, 26.0)
CALLS_PER_SCALE, CALLS_PER_SWEEP, CALLS_PER_FIT = 40, 150, 150
"""Calls: for one scale, for one look outside the known regions, and for one fit."""
MOST_QUIET_SWEEPS = 4
SHRINK = 0.8
FULL_BUDGET = 1200
"""With fewer calls than this to spend, each sample is smaller."""
MOST_REGIONS, FEW_ROUNDS, MOST_ROUNDS, MOST_DESCENT_CALLS = 64, 6, 14, 5000
NEGLIGIBLE = 1e-3
"""As a share of the likeliest region's chance, or of the whole."""
ALONE = 0.8
"""The cosine between a design point and the normal that makes most of it."""
WIDE, PLAIN, CAUTIOUS = 0.05, 0.02, 0.25
"""The least shares of the components that guard against a poor fit."""
DOUBTFUL, USELESS = 15, 300
"""Variances of one call, over the squared probability: above the first a sample may lack the
largest weights, and above the second subset simulation is better."""


class RegionSearch:
    def __init__(self, space: Space) -> None:
        self.space, self._size = space, space.size
        self.edges: list[Edge] = []
        self.variance, self.is_cut_short = math.inf, space.left < FULL_BUDGET / 2
        self._sample_scale = min(space.left / FULL_BUDGET, 1.0)
        self._scale, self._wasted = 1.0, 0
        self._laws: list[sk.Gaussian] = []
        """One for each region that matters."""
        self._overall, self._overall_is_fitted = self._centred(1.0), False
        # All the points that were drawn from a known law:
        self._sources: list[tuple[sk.Mixture, int]] = []
        self._points, self._scores = np.zeros((0, self._size)), np.zeros(0)
        self._hits, self._has_failed = np.zeros(0, bool), False
        self._chained: tuple[np.ndarray, np.ndarray] | None = None
        """Hits from Markov chains and their log weights, which then stand in for the others."""

    def run(self) -> sk.Mixture:
        try:
            if not self.space.at(np.zeros((1, self._size))).hits[0]:
                self._explore()
                self._climb()
            else:  # no region has a design point but the origin
                self._sample(self._alone(1.0), CALLS_PER_SCALE)
            self._adapt()
            self._check_by_chains()
        except OutOfCalls:
            self.is_cut_short = True
        self._check_failures()
        points = tuple((edge.point, edge.state) for edge in self._that_matter())
        return attrs.evolve(self._mixture(), design_points=points, is_cut_short=self.is_cut_short)

    @property
    def is_useless(self) -> bool:
        """Whether a few weights would carry any sample, or the last had no hit."""
        if self._chained:
            return self.variance > USELESS
        return self.variance > min(USELESS, self._sources[-1][1] / 8 if self._sources else 0)

    def _explore(self) -> None:
        """A normal law that is s times as wide passes a plane at the distance d with the chance
        Φ(−d/s), however many normals there are."""
        seeds: list[Edge] = []
        for self._scale in SCALES:
            points, found = self._sample(self._alone(self._scale), CALLS_PER_SCALE)
            seeds += hits_among(points, found)
            nearest = min((seed.distance for seed in seeds), default=math.inf)
            if len(seeds) >= max(4 * self._sample_scale, 2) or self._scale > nearest / 2:
                break
            if np.isnan(found.scores).mean() > 0.5:
                break
        if not seeds:
            self._scale = 1.0
            return
        self._descend_from(seeds)
        if not self.edges:  # cross-entropy begins from wide hits
            self._sample(self._alone(self._scale), CALLS_PER_SWEEP + 5 * self._size)
        self._look_for_twins()
        # A region like the known ones should give four hits, before the search ends without it.
        share, quiet = len(seeds) / self._fewer(CALLS_PER_SCALE) / 1.5, 0
        while self.edges and self._may_descend:
            self._scale = max(min(edge.distance for edge in self.edges) / 1.5, 1.0) + 0.4
            quiet = 0 if self._descend_from(self._sweep()) else quiet + 1
            if quiet >= min(
                4 * len(self._that_matter()) / (share * CALLS_PER_SWEEP), MOST_QUIET_SWEEPS
            ):
                break

    def _look_for_twins(self) -> None:
        """If one draw makes most of a hit, as one huge claim does, another may serve as well."""
        if self._size <= 4 or not self.edges or self.space.left < self.space.calls + 9 * self._size:
            return
        nearest = min(self.edges, key=lambda edge: edge.distance)
        if abs(nearest.direction[main := np.abs(nearest.direction).argmax()]) < ALONE:
            return
        points = np.tile(nearest.point * (1 + 0.3 / nearest.distance), (self._size, 1))
        others = np.arange(self._size)
        points[:, main], points[others, others] = points[0].copy(), points[0, main]
        if len(points := points[~self._are_explained(points)]):
            for hit in hits_among(points, self._at(points)):
                if not self._are_explained(hit.point[None])[0]:
                    self._add(on_ray(self.space, hit, 0.4))

    def _climb(self) -> None:
        if self.space.left < self.space.calls / 2 + 5 * self._size:
            return
        hit = climb(self.space, self._scores[self._hits].min(initial=math.inf), 5)
        if hit and not self._are_explained(hit.point[None])[0]:
            edge = descend(self.space, on_ray(self.space, hit), self.edges, self._furthest)
            if edge and not edge.is_blind:
                self._add(edge._replace(may_be_narrow=True))

    def _sweep(self) -> list[Edge]:
        """The hits of a wide sample. No call goes to a point beyond a known tangent plane."""
        count = self._fewer(CALLS_PER_SWEEP)
        points = self._centred(self._scale).draw(self.space.rng, 40 * count)
        points = points[~self._are_explained(points)][:count]
        return hits_among(points, self._at(points)) if len(points) else []

    @property
    def _may_descend(self) -> bool:
        """It leaves a third of a small budget for the fit."""
        has_room = len(self.edges) < MOST_REGIONS and self.space.calls < MOST_DESCENT_CALLS
        if self.space.left < self.space.calls / 2 and self.edges:
            self.is_cut_short = True
            return False
        return has_room and self._wasted < 250 + 6 * self._size

    def _descend_from(self, seeds: list[Edge], anyway: bool = False) -> bool:
        """Whether a new region was found."""
        is_fruitful = False
        for seed in sorted(seeds, key=lambda seed: seed.distance):
            if not self._may_descend or (self._are_explained(seed.point[None])[0] and not anyway):
                continue
            calls = self.space.calls
            edge = descend(self.space, on_ray(self.space, seed), self.edges, self._furthest)
            if edge is not None and edge.is_blind:
                edge, self._wasted = None, self._wasted + 50 + self._size
            is_new = edge is not None and edge.distance < self._furthest
            if edge is None or not is_new or self._adjoins(edge):
                self._wasted += self.space.calls - calls
            if edge is not None:
                is_fruitful |= is_new
                self._add(edge)
        return is_fruitful

    def _adjoins(self, edge: Edge) -> bool:
        """Whether it may be one of countless points, on a round edge or on one with no slope."""
        if not self.edges or self._size <= 3:
            return False
        other = max(self.edges, key=lambda other: other.direction @ edge.direction)
        between = other.direction + edge.direction
        between *= (max(other.distance, edge.distance) + 0.1) / (np.linalg.norm(between) + 1e-9)
        return bool(self.space.at(between[None]).hits[0])

    def _add(self, edge: Edge) -> None:
        """In place of any point that lies a little further out, on nearly the same ray."""
        kept = [
            other.direction @ edge.direction < 0.9
            or not 0.05 < other.distance - edge.distance < 0.7
            for other in self.edges
        ]
        self.edges = [other for other, keep in zip(self.edges, kept, strict=True) if keep] + [edge]
        self._laws = [fitting.beyond(each.direction, each.distance) for each in self._that_matter()]

    @property
    def _furthest(self) -> float:
        nearest = min((e.distance for e in self.edges if not e.may_be_narrow), default=math.inf)
        return math.sqrt(nearest**2 - 2 * math.log(NEGLIGIBLE))

    def _that_matter(self) -> list[Edge]:
        return [edge for edge in self.edges if edge.distance < self._furthest]

    def _are_explained(self, points: np.ndarray) -> np.ndarray:
        explained = np.zeros(len(points), bool)
        for edge in self.edges:
            explained |= (points @ edge.direction > edge.distance - 0.1) & (not edge.may_be_narrow)
        return explained

    def _adapt(self) -> None:
        """Rounds of cross-entropy. Each sample also tests the mixture that it was drawn from."""
        count, stalls = CALLS_PER_FIT + 2 * self._size + 8 * len(self._laws), 0
        for done in range(MOST_ROUNDS):
            if done >= FEW_ROUNDS and self._hits.sum() > 100 and self._affords_chains:
                break
            self._fit()
            mixture = self._mixture()
            points, found = self._sample(mixture, count)
            before, self.variance = self.variance, _variance(mixture, points, found.hits)
            self.variance = max(self.variance, self._pooled_variance(mixture))
            is_known = self.variance < len(points) / 15  # or a few weights carry the sample
            stalls += is_known and self.variance > 0.7 * before
            if self._look_again() or not is_known:
                count = min(int(1.2 * count), 1500) if found.hits.any() else count
            elif 400 * self.variance < 8 * count or stalls:  # a round would cost more than it saves
                break
            if not self._hits.any() and len(np.unique(found.scores)) == 1:
                break
        self._fit()

    @property
    def _affords_chains(self) -> bool:
        return self.space.left > 2 * chains.CALLS

    def _check_by_chains(self) -> None:
        """Uneven weights fit a mixture poorly, and hide how poorly. So one sample from chains
        fits it anew, and another gives its variance."""
        if self.variance < DOUBTFUL or not self._hits.any() or not self._affords_chains:
            return
        points, logs = self._weighted(self._hits)
        within = chains.HitChains(self.space, points, tempered(logs, 20, SHRINK))
        sample = within.sample()
        logs = np.full(len(sample), np.logaddexp.reduce(logs) - math.log(len(sample)))
        self._fit_to(sample, logs)
        self._chained = within.sample(), logs
        self.variance = self._pooled_variance(self._mixture())

    def _pooled_variance(self, mixture: sk.Mixture) -> float:
        """Earlier samples may show large weights that the mixture's own sample lacks."""
        points, logs = self._chained or self._weighted(self._hits)
        if not len(points):
            return math.inf
        squares = np.logaddexp.reduce(logs - mixture.log_ratio(points))
        return math.expm1(min(squares - 2 * np.logaddexp.reduce(logs), 700))

    def _look_again(self) -> bool:
        """Whether the hit that adds most to the variance has led to a new region."""
        if not self._may_descend or (not self.edges and self._scale == 1):
            return False
        points, log_weights = self._weighted(self._hits)
        if not len(points):
            return False
        squares = log_weights - self._mixture().log_ratio(points)
        worst = points[squares.argmax()]
        if np.exp(squares - squares.max()).sum() > 10:
            return False
        return self._descend_from(hits_among(worst[None], self.space.at(worst[None])), anyway=True)

    def _fit(self) -> None:
        if not len(self._points):
            return
        chosen = self._hits.copy()
        if not self.edges and self._scale == 1 and chosen.sum() < 20:  # climb, by the best scores
            first, last = slice(self._sources[0][1]), slice(-self._sources[-1][1], None)
            sample = last if self._overall_is_fitted else first
            scores = np.nan_to_num(self._scores[sample], nan=-math.inf)
            chosen[sample] |= scores > np.quantile(np.maximum(scores, -1e300), 0.8)
        self._fit_to(*self._weighted(chosen))

    def _fit_to(self, points: np.ndarray, log_weights: np.ndarray) -> None:
        if len(points) < 3:
            return
        weights = tempered(log_weights, 20 + self._size / 2, SHRINK)
        self._overall = fitting.fitted(points, weights, self._overall)
        self._overall_is_fitted = True
        if not self._laws:
            return
        logs = np.array([fitting.cautious(law).log_ratio(points) for law in self._laws])
        nearest, exact = logs.argmax(axis=0), np.exp(log_weights - log_weights.max())
        for index, law in enumerate(self._laws):
            # With few points for so many normals, a fit suits those points and no others.
            if len(own := exact[nearest == index]) > 2 * min(self._size, 25):
                self._laws[index] = fitting.fitted(points[nearest == index], own, law)

    def _mixture(self) -> sk.Mixture:
        laws = [self._overall, *self._laws]
        distances = np.array([edge.distance for edge in self._that_matter()])
        chances = np.exp((distances.min(initial=math.inf) ** 2 - distances**2) / 4) + 0.05
        priors = np.array([0.1, *(0.9 * chances / chances.sum())]) if self._laws else np.ones(1)
        components = [
            *laws,
            *map(fitting.cautious, laws),
            self._centred(1.0),
            self._centred(self._scale),
        ]
        floors = np.array(
            [*(0.15 * priors), *(CAUTIOUS * priors), PLAIN, WIDE * (not self._has_failed)]
        )
        points, log_weights = self._chained or self._weighted(self._hits)
        if len(points) < 10 or effective_of_logs(log_weights) < 10:
            return sk.Mixture(
                components, floors + np.array([*(0.25 * priors), *(0.25 * priors), 0, 0])
            )
        ratios = np.array([law.log_ratio(points) for law in components])
        shares = fitting.best_shares(ratios, log_weights, floors)
        shares[-1] *= not self._has_failed
        return sk.Mixture(components, shares)

    def _check_failures(self) -> None:
        """Calls that failed are an error, unless they are far rarer than the event."""
        points, log_weights = self._weighted(np.isnan(self._scores))
        of_hits = np.logaddexp.reduce(self._weighted(self._hits)[1])
        if len(points) and np.logaddexp.reduce(log_weights) > of_hits + math.log(NEGLIGIBLE):
            self.space.insist(points[log_weights.argmax()])

    def _weighted(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those points, each weighed as a draw from all the sources together."""
        points = self._points[chosen]
        if not len(points):
            return points, np.zeros(0)
        logs = [source.log_ratio(points) + math.log(count) for source, count in self._sources]
        return points, -np.logaddexp.reduce(logs)

    def _sample(self, source: sk.Mixture, count: int) -> tuple[np.ndarray, Values]:
        found = self._at(points := source.draw(self.space.rng, self._fewer(count)))
        self._sources.append((source, len(points)))
        self._points = np.vstack([self._points, points])
        self._scores = np.append(self._scores, found.scores)
        self._hits = np.append(self._hits, found.hits)
        return points, found

    def _at(self, points: np.ndarray) -> Values:
        found = self.space.at(points)
        self._has_failed |= bool(np.isnan(found.scores).any())
        return found

    def _fewer(self, count: int) -> int:
        return max(int(count * self._sample_scale), 6)

    def _centred(self, scale: float) -> sk.Gaussian:
        return sk.Gaussian(np.zeros(self._size), scale)

    def _alone(self, scale: float) -> sk.Mixture:
        return sk.Mixture([self._centred(scale)], np.ones(1))


def _variance(mixture: sk.Mixture, points: np.ndarray, hits: np.ndarray) -> float:
    if not hits.any():
        return math.inf
    return len(points) / effective_of_logs(-mixture.log_ratio(points[hits])) - 1
