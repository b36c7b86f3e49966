"""Fits a mixture to all the hits that a search brings it, and tries it on samples of its own."""

import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels import climbing
from splitkit_samplers.addressed.design_points import Edge, hit_at, is_known
from splitkit_samplers.addressed.hits import Hits, log_ratios_at, widened
from splitkit_samplers.addressed.laws import Candidates
from splitkit_samplers.addressed.pool import Pool
from splitkit_samplers.addressed.regions import Region, region_of
from splitkit_samplers.addressed.space import Sample, Space

RELATED = 20
"""So many of a climb's hits are taken to be worth one independent hit."""
LONGER = 4
"""The calls of a long sample of hits, over those of its climb. More fit finer laws."""
MOST_NORMALS = 5_000_000
"""In that sample. More take memory."""
CLIMBS_KEPT = 3
"""The last so many are fitted to. More remember more regions, and slow every fit."""
CLIMBS_VOTE = 0.4
"""The say of the ladder's hits in the shares. They were fitted to, but show what trials lack."""
SURE = 30
"""The worth of a trial's hits at which its variance is believed."""
POOLED = 0.6
"""The factor on the worth of all trials' hits, as a judge of the last law. More settles sooner."""
POOR = 100
"""A variance above which dearer fits are made. Less makes them where they gain nothing."""
RISING = 0.5
"""A trial that adds this to the log of the chance has not settled. Less would chase noise."""
WASTE_PER_REGION = 10
"""Added to `waste` for each known region, since descents then end at those more often."""
HEAVY = 30
"""A weight, over the probability, at which a region is worth a law of its own."""
REGION_DRAWS = 12
"""That show whether the mixture covers a new region. More see a smaller gap, at more calls."""
NEW_NORMALS = 50
"""That a wide sample may add at a site. Its calls can be far longer than any likely one."""


class Fitter:
    """It drops a region that has a `negligible` share of the probability. Its descents may `waste`
    so many calls in a row without finding one that matters."""

    def __init__(self, space: Space, negligible: float, waste: int) -> None:
        self.space, self._negligible, self._waste = space, negligible, waste
        self.candidates, self.pool = Candidates(space), Pool()
        self.climbed: list[Hits] = []
        self.climbed_logs: list[float] = []
        """The log of the chance, by each climb."""
        self.log_chance = -math.inf
        """By the trials, or before those by the ladder or the regions."""
        self.worth = 0.0
        """Of the last trial's hits, or of all trials' if the last had few or found much less."""
        self.variance = math.inf
        """Of one call under the mixture, over the squared probability."""
        self._has_tried = False

    @property
    def is_poor(self) -> bool:
        """Whether the last trial showed that a better law is worth some work."""
        return self._has_tried and self.variance > POOR

    @property
    def has_hits(self) -> bool:
        return bool(self.climbed or len(self.pool))

    @property
    def is_sure(self) -> bool:
        return self.worth >= SURE / 3

    def mixture(self) -> sk.Mixture:
        """With the design points, unless most hits lie in no known region."""
        edges: list[Edge] = []
        for edge in sorted(self.candidates.edges, key=lambda edge: edge.distance):
            edges += [] if is_known(edge, edges) else [edge]
        if self.has_hits:
            hits = self.all_climbed() if self.climbed else self.pool.hits(SURE)
            edges *= bool(hits.weights @ self.are_held(np.nan_to_num(hits.points)) > 0.5)
        points = tuple((edge.point, edge.state) for edge in edges)
        return attrs.evolve(self.candidates.mixture(), design_points=points)

    def add_climb(self, climb: climbing.Climb) -> Hits:
        """Return the hits of this climb, which has arrived."""
        tapes = climb.hits().tapes()
        self.climbed_logs.append(climb.rung.particles.log_total)
        hits = self._hits_of(tapes)
        self.climbed.append(hits)
        return hits

    def lengthen(self, climb: climbing.Climb, most_calls: float) -> None:
        """In place of the last climb's hits, take far more, from which finer laws can be fitted."""
        calls = min(LONGER * climb.calls, most_calls, MOST_NORMALS / climb.length)
        if (steps := int(calls / climb.chains)) > 2 * climbing.STEPS:
            hits = self._hits_of(climb.more_hits(steps).tapes())  # which may make a new list
            self.climbed[-1] = hits

    def all_climbed(self) -> Hits:
        return Hits.joined(self.climbed, [1] * len(self.climbed))

    def sample_widely(self, law: sk.Mixture, calls: int) -> Sample:
        """The layout grows by what its hits read, and nothing is fitted to them."""
        sample, size = self.space.sample(law, calls), self.space.size
        for some in sample.tapes:
            self._make_room(some, NEW_NORMALS)
        if self.space.size == size:
            return sample
        return sample._replace(points=np.vstack([t.table(self.space.layout) for t in sample.tapes]))

    def fit(self, kinds: int) -> None:
        """To all hits. A sample that found less of the probability counts for that much less."""
        samples, logs = self.climbed[-CLIMBS_KEPT:], self.climbed_logs[-CLIMBS_KEPT:]
        shares = [hits.worth for hits in samples]
        if len(self.pool):
            climbed = float(np.logaddexp.reduce(logs)) - math.log(len(logs) or 1)
            samples = [*samples, self.pool.hits(SURE)]
            shares.append(samples[-1].worth * math.exp(np.clip(self.log_chance - climbed, -3, 0)))
        self.candidates.fit(Hits.joined(samples, shares), kinds, by_band=self.is_poor)

    def trial(self, calls: int) -> None:
        """A sample from the candidates, which judges them and joins the hits to fit to."""
        space, law = self.space, self.candidates.mixture(is_trial=True)
        points, logs, tapes = space.sample(law, calls)
        self.variance, self.worth, self._has_tried = math.inf, 0.0, True
        if not len(logs):
            return
        log_chance = float(np.logaddexp.reduce(logs))
        space.refuse_failures(max(log_chance, self.log_chance))
        self.pool.add(law, calls, points, logs)
        self.pool.thin(SURE, space.rng)
        hits, judges = Hits.of(points, logs), Hits.capped(points, logs, SURE).thinned(space.rng)
        self.log_chance = self.pool.log_chance
        if log_chance > self.log_chance - RISING:
            self.worth = hits.worth
        else:  # it lacks hits that earlier ones had
            judges = Hits.joined([judges, self.pool.hits(SURE)], [1, 1])
        if self.is_sure:  # the pool's estimate is low where earlier laws were poorer
            self.log_chance = max(self.log_chance, log_chance)
        climbed = self.climbed[-CLIMBS_KEPT:]
        votes = [1 - CLIMBS_VOTE, *(CLIMBS_VOTE / len(climbed) for _ in climbed)]
        self.candidates.judge(Hits.joined([judges, *climbed], votes), self.is_sure)
        hits = hits.thinned(space.rng)
        self.variance = float(hits.weights @ self.relative_weights(hits))
        if not self.is_sure:  # so the shares suit these few hits, and flatter the variance
            self.variance = calls / max(self.worth, 1)
        pooled = POOLED * self.pool.worth if self.climbed else 0.0  # early laws differ too much
        if self.worth < SURE and pooled > max(self.worth, SURE / 3):
            self.variance = self.variance if self.is_sure else self.pool.variance
            self.worth = pooled
        for some in tapes:
            self._make_room(some, space.size)

    def relative_weights(self, hits: Hits) -> np.ndarray:
        """What each would weigh under the mixture, over the probability."""
        [log_ratios] = log_ratios_at(hits.points, [self.candidates.mixture()])
        return np.exp(np.minimum(-log_ratios - self.log_chance, 200))  # type: ignore[no-any-return]

    def descend(self, seeds: np.ndarray, most_calls: float = math.inf) -> float:
        """Add the regions of these hits. Return the log chance of those that were not covered."""
        space, regions, found = self.space, self.candidates.regions, [-math.inf]
        seeds, last = np.nan_to_num(seeds), space.calls + min(most_calls, space.left / 3)
        law, wasted = self.candidates.mixture() if len(self.pool) else None, 0
        is_held = self.are_held(seeds)
        for index, seed in enumerate(seeds):
            is_futile = wasted > self._waste + WASTE_PER_REGION * len(regions)
            if is_futile or space.calls + 3 * space.size > last:
                break
            if is_held[index]:
                continue
            calls, least = space.calls, self.log_chance + math.log(self._negligible)
            known = [each.edge for each in regions if each.edge and not each.is_cut_set]
            hit = hit_at(space, seed)
            region = hit and region_of(space, hit, known, math.sqrt(-2 * least))
            wasted += space.calls - calls
            if region is None or region.log_chance < least:
                continue
            is_held |= region.holds(seeds)
            if law is None or (share := self._uncovered_share(region, law)):
                regions.append(region)
                if not self.has_hits:
                    self.log_chance = max(self.log_chance, region.log_chance)
                if law is not None and share > 0:
                    found.append(region.log_chance + math.log(share))
                    wasted = 0 if found[-1] > least else wasted
        return float(np.logaddexp.reduce(found))

    def are_held(self, points: np.ndarray) -> np.ndarray:
        """Which lie in a known region."""
        held = np.zeros(len(points), bool)
        for region in self.candidates.regions:
            held |= region.holds(points)
        return held

    def _uncovered_share(self, region: Region, law: sk.Mixture) -> float:
        """Of a region's rough chance, what a few of its own draws find that the law would miss."""
        points = region.law.draw(self.space.rng, REGION_DRAWS)
        hits = self.space.at(points).hits
        is_missed = -law.log_ratio(points) - self.log_chance > math.log(HEAVY)
        logs = -region.law.log_ratio(points)[hits & is_missed] - region.log_chance
        return float(np.exp(np.minimum(logs, 5)).sum() / len(points))

    def _hits_of(self, tapes: sk.Tapes) -> Hits:
        self._make_room(tapes)
        points = tapes.table(self.space.layout)
        return Hits.of(points, np.zeros(len(points)), RELATED).thinned(self.space.rng)

    def _make_room(self, tapes: sk.Tapes, most: float = math.inf) -> None:
        if (columns := self.space.make_room(tapes, most)) is None:
            return
        self.candidates.widen(columns)
        self.pool.widen(columns, self.space.size)
        self.climbed = [
            hits._replace(points=widened(hits.points, columns, self.space.size, math.nan))
            for hits in self.climbed
        ]
