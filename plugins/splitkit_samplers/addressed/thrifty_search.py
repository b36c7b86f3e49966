"""Leads the fitter with few calls: by wide samples and descents, and with no check."""

import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels import climbing
from splitkit_samplers.addressed.design_points import ascend
from splitkit_samplers.addressed.fitter import RISING, SURE, Fitter
from splitkit_samplers.addressed.regions import region_of
from splitkit_samplers.addressed.space import OutOfCalls, Space

WIDTHS = (1.0, 2.0, 3.0, 4.5, 7.0, 11.0, 17.0, 26.0)
"""Of the samples that look for first hits. Closer ones find likelier hits, at more calls."""
NARROW_WIDTHS = (1.0, 0.9, 0.8, 0.7, 0.55, 0.4, 0.2, 0.1, 0.03)
"""The same for an event that lies round the origin."""
CALLS_PER_WIDTH = 40
"""More find hits at a smaller width."""
SEEDS = 4
"""The hits at which the widening ends. More show more regions at once."""
SWEEP = 150
"""Calls of one look outside the known regions. More find smaller regions."""
MOST_QUIET_SWEEPS = 4
"""That find nothing, before the search ends. More find smaller regions."""
DESCENT_CALLS = 5000
"""The calls after which no descent begins. More find more of countless regions."""
NEGLIGIBLE = 1e-3
"""A region with less of the probability is dropped. Less costs more descents."""
WASTE = 250
"""Calls that descents may take without finding a region that matters."""
TRIAL = 150
"""Calls. More fit better, and rival the answer in cost."""
TRIALS = 8
"""Before the ladder is asked, and again after. More may still settle, at more calls."""
CHEAP = 50
"""A law is refined while its variance is over a trial's calls divided by this."""
PROGRESS = 0.7
"""The factor on the variance that makes another trial worth its calls."""
FULL_BUDGET = 1200
"""With fewer calls than this to spend, each sample is smaller."""
CHAINS = 25
"""Of a climb. More lose fewer regions."""
CALLS_PER_CHAIN = 150
"""That are set aside on a small budget. With fewer, more climbs run out of calls."""
DOUBTFUL = 40
"""A variance above which a trial may lack the largest weights, so that the ladder is asked."""
USELESS = 300
"""A variance above which the ladder answers better."""


class ThriftySearch:
    """Its space has been probed."""

    def __init__(self, space: Space, may_climb: bool = True) -> None:
        self._space, self._may_climb = space, may_climb
        self._fitter = Fitter(space, NEGLIGIBLE, WASTE)
        self._regions = self._fitter.candidates.regions
        self._thrift = min(space.left / FULL_BUDGET, 1.0)
        self._is_cut_short = self._thrift < 0.5

    @property
    def is_useless(self) -> bool:
        """Whether a few weights would carry any sample."""
        return not self._fitter.is_sure or self._fitter.variance > USELESS

    def run(self) -> sk.Mixture:
        try:
            if self._space.at(np.zeros((1, self._space.size))).hits[0]:
                self._narrow()
            elif self._is_cut_short:  # the ascent is the cheaper way to a first region
                self._ascend()
                self._explore()
            else:
                self._explore()
                self._ascend()
            self._refine()
            if self._may_climb and (self.is_useless or self._fitter.variance > DOUBTFUL):
                self._climb()
        except OutOfCalls:
            self._is_cut_short = True
        self._space.refuse_failures(self._fitter.log_chance)
        return attrs.evolve(self._fitter.mixture(), is_cut_short=self._is_cut_short)

    def _narrow(self) -> None:
        """For hits round the origin: the widest law that finds some."""
        for law in map(self._centred, NARROW_WIDTHS):
            if self._space.at(law.draw(self._space.rng, self._fewer(CALLS_PER_WIDTH))).hits.any():
                self._fitter.candidates.propose(law)
                return

    def _explore(self) -> None:
        """A normal law that is s times as wide passes a plane at the distance d with the chance
        Φ(−d/s), however many normals there are."""
        calls, hits = self._fewer(CALLS_PER_WIDTH), 0
        for width in WIDTHS:
            law = sk.Mixture([self._centred(width)], np.ones(1))
            seeds = self._fitter.sample_widely(law, calls).points
            self._descend(seeds)
            if (hits := hits + len(seeds)) >= max(SEEDS * self._thrift, 1):
                break
            if width > self._nearest / 2:
                break
        # A region like the known ones should give some hits, before the search ends without it.
        quiet, expected = 0, max(hits, 1) / calls * SWEEP / 1.5
        while self._regions and self._space.calls < DESCENT_CALLS:
            if self._space.left < self._space.calls / 2:  # the rest is for the fit
                self._is_cut_short = True
                return
            quiet = 0 if self._sweep() else quiet + 1
            if quiet >= min(SEEDS * len(self._regions) / expected, MOST_QUIET_SWEEPS):
                return

    def _sweep(self) -> bool:
        """Whether a wide sample finds a new region. No call goes to a point in a known one."""
        calls, law = self._fewer(SWEEP), self._centred(max(self._nearest / 1.5, 1.0) + 0.4)
        points = law.draw(self._space.rng, 10 * calls)
        points = points[~self._fitter.are_held(points)][:calls]
        return bool(len(points)) and self._descend(points[self._space.at(points).hits])

    def _descend(self, seeds: np.ndarray) -> bool:
        """The nearest first. Return whether that found a region apart from the known ones."""
        known, order = len(self._regions), np.nansum(np.square(seeds), axis=1).argsort()
        self._fitter.descend(seeds[order], DESCENT_CALLS - self._space.calls)
        return any(not self._adjoins(index) for index in range(known, len(self._regions)))

    def _adjoins(self, index: int) -> bool:
        """Whether a region may be one of countless, on a round edge or on one with no slope."""
        *others, edge = self._fitter.candidates.edges[: index + 1]
        if not others or self._space.size <= 3:
            return False
        other = max(others, key=lambda other: other.direction @ edge.direction)
        between = other.direction + edge.direction
        between *= (max(other.distance, edge.distance) + 0.1) / (np.linalg.norm(between) + 1e-9)
        return bool(self._space.at(between[None]).hits[0])

    def _ascend(self) -> None:
        """Up the score from the origin, to a region that may be too narrow for any sample."""
        space, cost = self._space, 5 * self._space.size
        if space.left < space.calls / 2 + cost or cost > DESCENT_CALLS:
            return
        edges = self._fitter.candidates.edges
        level = np.nan_to_num(space.at(edges[0].point[None]).scores[0]) if edges else math.inf
        hit = ascend(space, level, 5)
        if hit and not self._fitter.are_held(hit.point[None])[0]:
            self._regions += filter(None, [region_of(space, hit, edges, math.inf)])

    def _refine(self) -> None:
        fitter = self._fitter
        calls = self._fewer(TRIAL + 2 * min(self._space.size, TRIAL) + 8 * len(self._regions))
        fitter.candidates.reach = max(self._nearest + 1.5, 5) if self._regions else 6
        for done in range(TRIALS):
            if fitter.has_hits:
                fitter.fit(kinds=0)
            elif done > bool(self._regions):
                return
            variance, log_chance = fitter.variance, fitter.log_chance
            fitter.trial(calls)
            if fitter.worth < min(SURE, calls / 8):
                calls = int(1.3 * calls)
            elif fitter.variance < calls / CHEAP or (
                fitter.variance > PROGRESS * variance and fitter.log_chance < log_chance + RISING
            ):
                return

    def _climb(self) -> None:
        """Uneven weights fit a law poorly, and hide how poorly. The ladder's hits are even."""
        space = self._space
        if (chains := int(min(CHAINS, space.left / CALLS_PER_CHAIN))) < CHAINS / 4:
            raise OutOfCalls
        climb = climbing.climb(space.pilot, climbing.Settings(chains, pay=space.pay))
        if climb.has_arrived:
            self._fitter.add_climb(climb)
            self._refine()

    @property
    def _nearest(self) -> float:
        return min((edge.distance for edge in self._fitter.candidates.edges), default=math.inf)

    def _fewer(self, calls: int) -> int:
        return max(int(calls * self._thrift), 6)

    def _centred(self, width: float) -> sk.Gaussian:
        return sk.Gaussian(np.zeros(self._space.size), width)
