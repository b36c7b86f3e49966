"""Fits a law to the ladder's hits, checks it against fresh ones, and adds what it missed."""

import math
from collections.abc import Iterable

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels import climbing
from splitkit_samplers.addressed.hits import Hits, log_ratios_at, widened
from splitkit_samplers.addressed.laws import Candidates
from splitkit_samplers.addressed.regions import Region, region_of
from splitkit_samplers.addressed.space import AddressedSpace
from splitkit_samplers.regions.design_points import hits_among
from splitkit_samplers.regions.space import OutOfCalls
from splitkit_samplers.weights import tempered

USUAL_REL_ERROR = 0.03
"""Planned for, in a run that has no such goal."""
CHAINS = 30
"""Of a check, at an error of 1. They grow as its inverse root, and more see smaller regions."""
FEWEST_CHAINS = 25
"""With fewer, a climb's hits are too closely related to check anything."""
USUAL_STAGES = 12
"""To judge what a climb will cost, before there has been one."""
RELATED = 20
"""So many of a climb's hits are taken to be worth one independent hit."""
MOST_CHECKS = 8
"""More rarely end well, and the ladder can answer."""
FIRST_TRIAL = 400
"""Calls. More judge the candidates better, and are wasted on an easy event."""
SURE = 30
"""The worth of a trial's hits at which its variance is believed."""
MOST_TRIALS = 10
"""Between two checks. More may still find a law, and delay the ladder's answer."""
TRIALS_BEFORE_SWEEP = 3
"""More would be wasted where the law lacks regions that a sweep finds at once."""
PROGRESS = 0.7
"""The factor on the variance or on the missed share that counts as progress."""
SWEEP = 200
"""Calls from each law of a sweep. More find smaller regions, on every problem."""
WASTE = 500
"""Calls that descents may take in a row without finding a region that matters."""
WASTE_PER_REGION = 10
"""Added for each known region, since descents then end at those more often."""
REGIONS_PER_SWEEP = 40
"""For so many known regions, one more sweep must find nothing. More would leave some unfound."""
FAR_OFF = 3.0
"""In the log of the chance. A law that finds less is not refined, though that can mend a few."""
UNSEEN = 3
"""The factor by which a trial with few hits is taken to understate the variance."""
NEGLIGIBLE = 1e-5
"""A region with less of the probability is dropped. More would lose codes with many words."""
HEAVY = 30
"""A weight, over the probability, at which a region is worth a law of its own."""
MOST_CLUSTERS = 8
"""Added after one check. More fit more kinds of hit, each from fewer."""
FEWEST_CALLS = 400
"""That the answer is taken to have, since a run has some batches in any case."""
NEW_NORMALS = 50
"""That a wide sample may add at a site. Its calls can be far longer than any likely one."""


class CheckedSearch:
    def __init__(self, pilot: sk.Pilot) -> None:
        self._pilot, self.space = pilot, AddressedSpace(pilot)
        self._rel_error = min(pilot.rel_error or USUAL_REL_ERROR, 0.2)
        self._candidates = Candidates(self.space)
        self._climbed: list[Hits] = []
        self._drawn: list[Hits] = []
        self._climbed_logs: list[float] = []
        self._worths: list[float] = []
        """Of the hits of each trial, at their true weights."""
        self._is_settled = False
        self._climb: climbing.Climb | None = None
        self._trial_calls = FIRST_TRIAL
        self._log_chance = -math.inf
        """By the last trial, or before that by the ladder."""
        self.variance = math.inf
        """Of one call under the mixture, over the squared probability."""
        self.missed = math.nan
        self.is_out_of_calls = False

    @property
    def has_hits(self) -> bool:
        return bool(self._climbed)

    @property
    def has_passed(self) -> bool:
        return self.missed <= self._rel_error / 2

    @property
    def ladder_variance(self) -> float:
        """As `variance`, if the ladder were to answer."""
        return self._climb.calls * self._climb.variance if self._climb else math.inf

    @property
    def is_ladder_better(self) -> bool:
        """A law that has not passed answers if it finds far more than the ladder, or if the calls
        ran out while it found as much at less cost."""
        if self._climb is None or self.has_passed:
            return self._climb is None
        lead = self._log_chance - float(np.mean(self._climbed_logs))
        doubt = 1 + 2 * math.sqrt(self._climb.variance / len(self._climbed_logs))
        if self._is_sure and lead > doubt:
            return False
        is_cheaper = UNSEEN * self.variance < self.ladder_variance
        return not (self.is_out_of_calls and is_cheaper and lead > -doubt)

    @property
    def _is_far_off(self) -> bool:
        """Whether the last trial found next to nothing of what the ladder does."""
        return self.variance == math.inf or self._log_chance < min(self._climbed_logs) - FAR_OFF

    @property
    def _is_sure(self) -> bool:
        return bool(self._worths) and self._worths[-1] >= SURE / 3 and self.variance < math.inf

    def run(self) -> None:
        try:
            self._run()
        except OutOfCalls:
            self.is_out_of_calls = True

    def mixture(self) -> sk.Mixture:
        regions = self._candidates.regions
        edges = [region.edge for region in regions if region.edge]
        hits = Hits.joined(self._climbed, [1] * len(self._climbed))
        held = self._held(regions, np.nan_to_num(hits.points))
        points = [(edge.point, edge.state) for edge in edges] * bool(hits.weights @ held > 0.5)
        return attrs.evolve(
            self._candidates.mixture(),
            design_points=tuple(points),
            is_cut_short=self.is_out_of_calls,
            missed=self.missed,
            is_lacking=self.missed > 0 and not self.has_passed,
        )

    def _run(self) -> None:
        chains = CHAINS / math.sqrt(self._rel_error)
        if (hits := self._fresh_hits(chains / 2, 1 / 4)) is None:
            return
        assert self._climb is not None
        self._log_chance = self._climb.rung.particles.log_total
        self._candidates.reach = max(math.sqrt(-2 * min(self._log_chance, 0)) + 1.5, 5)
        self._descend(hits.points, self._climb.calls / 2)
        stalls = 0
        for check in range(MOST_CHECKS):
            self._refine(TRIALS_BEFORE_SWEEP)
            if self._sweep() or not (self._is_settled or self._is_far_off):
                self._refine(MOST_TRIALS)
            if self._is_far_off and not check:  # no check is needed to show that
                self.missed = 1.0
                self._extend(hits)
                continue
            if self._is_far_off or (check and self.variance > self.ladder_variance):
                return
            if (hits := self._fresh_hits(chains, 0.8)) is None:
                return
            before, uncovered = self.missed, self._are_uncovered(hits)
            self.missed = float(hits.weights @ uncovered) if self._is_sure else 1.0
            if self.has_passed:
                return
            stalls += self.missed > PROGRESS * before
            if stalls > 1 or self.space.calls > self.ladder_variance / self._rel_error**2:
                return
            self._extend(hits.take(uncovered) if uncovered.any() else hits)
            chains *= 1.4  # or a poor law would pass by luck in the end

    def _fresh_hits(self, chains: float, share_of_calls: float) -> Hits | None:
        """From a climb that owes nothing to the law. Later ones take the first one's heat."""
        last, pilot = self._climb, self._pilot
        each = last.calls / last.chains if last else climbing.STEPS * USUAL_STAGES
        chains = int(min(chains, share_of_calls * self.space.left / each))
        if last and chains < FEWEST_CHAINS:
            raise OutOfCalls
        settings = climbing.Settings(max(chains, FEWEST_CHAINS), pay=self.space.pay)
        climb = last and climbing.Climb(pilot, settings, last.heat, 2 * last.patience).run()
        if not (climb and climb.has_arrived):
            climb = climbing.climb(pilot, settings)
        if not climb.has_arrived:
            return None
        tapes, self._climb = climb.hits().tapes(), climb
        self._climbed_logs.append(climb.rung.particles.log_total)
        self._make_room(tapes)
        points = tapes.table(self.space.layout)
        self._climbed.append(Hits.of(points, np.zeros(len(points)), RELATED).thinned(pilot.rng))
        return self._climbed[-1]

    def _refine(self, most_trials: int) -> None:
        """Rounds of cross-entropy. Each sample first judges the candidates that it came from."""
        best, self._is_settled = math.inf, False
        least = FIRST_TRIAL + 8 * len(self._candidates.regions)
        self._trial_calls = max(least, self._trial_calls // 2)
        for done in range(most_trials):
            self._candidates.fit(self._pooled(), by_kind=bool(self._drawn) or self.missed > 0)
            hits = self._trial()
            if hits and hits.worth >= SURE:
                is_cheap = self.variance / self._rel_error**2 < 3 * self._trial_calls
                self._is_settled, best = is_cheap or self.variance > PROGRESS * best, self.variance
                if self._is_settled:
                    return
            elif self._trial_calls > self.ladder_variance or (done and self._is_far_off):
                return
            else:
                self._trial_calls = int(1.6 * self._trial_calls)

    def _trial(self) -> Hits | None:
        count = self._trial_calls
        batches = self.space.sample(self._candidates.mixture(is_trial=True), count)
        logs = np.concatenate([log_weights[hits] for _, hits, log_weights in batches])
        if not len(logs):
            self.variance = math.inf
            return None
        self._refuse_failures(batches, float(np.logaddexp.reduce(logs)))
        tapes = [particles.tapes().take(hits) for particles, hits, _ in batches]
        for some in tapes:
            self._make_room(some, self.space.size)
        points = np.vstack([some.table(self.space.layout) for some in tapes])
        hits = Hits.of(points, logs).thinned(self.space.rng)
        self._log_chance = float(np.logaddexp.reduce(logs))
        softened = tempered(logs, SURE, 0.8)
        self._drawn.append(Hits.of(points, np.log(softened + 1e-300)).thinned(self.space.rng))
        self._worths.append(hits.worth)
        self._candidates.judge(self._drawn[-1])
        relative = self._relative_weights(hits)
        self.variance = float(hits.weights @ relative)
        if not self._is_sure:  # so the shares suit these few hits, and flatter the variance
            self.variance = count / hits.worth
        return hits

    def _pooled(self) -> Hits:
        """Older trials came from worse laws, and may lack whole regions."""
        drawn = self._drawn[-3:]
        worths = np.sqrt(np.multiply(self._worths[-3:], [hits.worth for hits in drawn])).tolist()
        shares = [worth / 2**age for age, worth in enumerate(reversed(worths))][::-1]
        climbed = self._climbed[-3:]
        return Hits.joined([*climbed, *drawn], [*(hits.worth for hits in climbed), *shares])

    def _relative_weights(self, hits: Hits) -> np.ndarray:
        """What each would weigh under the mixture, over the probability."""
        [log_ratios] = log_ratios_at(hits.points, [self._candidates.mixture()])
        return np.exp(np.minimum(-log_ratios - self._log_chance, 200))  # type: ignore[no-any-return]

    def _are_uncovered(self, hits: Hits) -> np.ndarray:
        """Whether one such hit would move the answer by more than its error. Those are so rare
        under the mixture that the run is likely to end without any."""
        calls = max(min(self.variance, self._trial_calls) / self._rel_error**2, FEWEST_CALLS)
        return self._relative_weights(hits) > calls * self._rel_error

    def _extend(self, missed: Hits) -> None:
        assert self._climb is not None
        known = len(self._candidates.regions)
        self._descend(missed.points)
        points = np.nan_to_num(missed.points)
        left = np.flatnonzero(~self._held(self._candidates.regions[known:], points))
        size = max(len(left) // MOST_CLUSTERS, RELATED)
        while len(left) >= RELATED:  # a hit and those that are nearest to it
            gaps = np.square(points[left] - points[self.space.rng.choice(left)]).sum(axis=1)
            kin, left = np.split(left[gaps.argsort()], [size])
            share = self.missed * missed.weights[kin].sum()
            self._candidates.add_cluster(missed.take(kin), self._log_chance + math.log(share))

    def _sweep(self) -> bool:
        """Wide samples find regions to which no score leads. Return whether they found much."""
        space, enough, quiet, is_fruitful = self.space, math.log(self._rel_error / 20), 0, False
        while quiet <= len(self._candidates.regions) // REGIONS_PER_SWEEP:
            width = max(self._candidates.reach / 2.5, 1.5)
            laws = self._candidates.probing(), sk.Gaussian(np.zeros(space.size), width)
            batches = [
                batch
                for law in laws
                for batch in space.sample(sk.Mixture([law], np.ones(1), layout=space.layout), SWEEP)
            ]
            tapes = [particles.tapes().take(hits) for particles, hits, _ in batches]
            for some in tapes:
                self._make_room(some, NEW_NORMALS)
            points = np.vstack([some.table(space.layout) for some in tapes])
            # Those that the law explains worst come first.
            [log_ratios] = log_ratios_at(points, [self._candidates.mixture()])
            found = self._descend(points[log_ratios.argsort()]) - self._log_chance
            quiet, is_fruitful = 0 if found > enough else quiet + 1, is_fruitful or found > enough
        return is_fruitful

    def _descend(self, seeds: np.ndarray, most_calls: float = math.inf) -> float:
        """Add the regions of these hits. Return the log chance of those that were not covered."""
        space, regions, found = self.space, self._candidates.regions, [-math.inf]
        seeds, last = np.nan_to_num(seeds), space.calls + min(most_calls, space.left / 3)
        least = self._log_chance + math.log(NEGLIGIBLE)
        law, wasted = self._candidates.mixture() if self._drawn else None, 0
        is_held = self._held(regions, seeds)
        for index, seed in enumerate(seeds):
            if (
                wasted > WASTE + WASTE_PER_REGION * len(regions)
                or space.calls + 3 * space.size > last
            ):
                break
            if is_held[index]:
                continue
            calls, region = space.calls, None
            for hit in hits_among(seed[None], space.at(seed[None])):
                known = [each.edge for each in regions if each.edge and not each.is_cut_set]
                region = region_of(space, hit, known, math.sqrt(-2 * least))
            wasted += space.calls - calls
            if region is None or region.log_chance < least:
                continue
            is_held |= region.holds(seeds)
            if law is None or (share := self._uncovered_share(region, law)):
                regions.append(region)
                if law is not None and share > 0:
                    found.append(region.log_chance + math.log(share))
                    wasted = 0 if found[-1] > least else wasted
        return float(np.logaddexp.reduce(found))

    def _uncovered_share(self, region: Region, law: sk.Mixture) -> float:
        """Of a region's rough chance, what a few of its own draws find that the law would miss."""
        points = region.law.draw(self.space.rng, 12)
        hits = self.space.at(points).hits
        is_missed = -law.log_ratio(points) - self._log_chance > math.log(HEAVY)
        logs = -region.law.log_ratio(points)[hits & is_missed] - region.log_chance
        return float(np.exp(np.minimum(logs, 5)).sum() / len(points))

    def _held(self, regions: Iterable[Region], points: np.ndarray) -> np.ndarray:
        held = np.zeros(len(points), bool)
        for region in regions:
            held |= region.holds(points)
        return held

    def _refuse_failures(
        self, batches: list[tuple[sk.Particles, np.ndarray, np.ndarray]], log_chance: float
    ) -> None:
        """Calls that failed are an error, unless they are far rarer than the event."""
        for particles, hits, log_weights in batches:
            if (logs := np.where(hits, -math.inf, log_weights)).max() > log_chance + math.log(1e-3):
                tapes = particles.tapes().take(logs == logs.max())
                self.space.insist(np.nan_to_num(tapes.table(self.space.layout)[0]))

    def _make_room(self, tapes: sk.Tapes, most: float = math.inf) -> None:
        if (columns := self.space.make_room(tapes, most)) is None:
            return
        self._candidates.widen(columns)
        for samples in (self._climbed, self._drawn):
            for index, hits in enumerate(samples):
                points = widened(hits.points, columns, self.space.size, math.nan)
                samples[index] = hits._replace(points=points)
