"""Fits a law to the ladder's hits, checks it against fresh ones, and adds what it missed."""

import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels import climbing
from splitkit_samplers.addressed.fitter import RISING, SURE, Fitter
from splitkit_samplers.addressed.hits import Hits, log_ratios_at
from splitkit_samplers.addressed.space import OutOfCalls, Space

USUAL_REL_ERROR = 0.03
"""Planned for, in a run that has no such goal."""
CHAINS = 30
"""Of a check, at an error of 1. They grow as its inverse root, and more see smaller regions."""
FEWEST_CHAINS = 25
"""With fewer, a climb's hits are too closely related to check anything."""
USUAL_STAGES = 12
"""To judge what a climb will cost, before there has been one."""
NORMALS_PER_CHAINS = 6
"""With more normals a check has more chains, as their root, since each chain mixes more slowly."""
MOST_CHAINS_FACTOR = 2.0
"""The most by which it has more. A larger factor sees smaller regions, at as many more calls."""
DEAREST_CLIMB = 1.5
"""A hot climb whose chains must be long has fewer, to cost at most so many usual climbs."""
MOST_CHECKS = 8
"""More rarely end well, and the ladder can answer."""
FIRST_TRIAL = 400
"""Calls. More judge the candidates better, and are wasted on an easy event."""
LARGEST_TRIAL = 100_000
"""A law that needs more to show its variance would take millions to answer."""
MOST_TRIALS = 10
"""Between two checks. More may still find a law, and delay the ladder's answer."""
TRIALS_BEFORE_SWEEP = 3
"""More would be wasted where the law lacks regions that a sweep finds at once."""
PROGRESS = 0.7
"""The factor on the variance or on the missed share that counts as progress."""
SWEEP = 400
"""Calls of a sweep. More find smaller regions, on every problem."""
BLIND = 50
"""Calls that ignore the score, for each chain of a check. More find narrower regions."""
SPREADING = 6
"""Stages of the chains from a missed hit. More fill a narrower region, at more calls."""
WASTE = 500
"""Calls that descents may take in a row without finding a region that matters."""
REGIONS_PER_SWEEP = 40
"""For so many known regions, one more sweep must find nothing. More would leave some unfound."""
PROMISING = 2
"""Hits that a trial should expect, before their lack tells against a law."""
FAR_OFF = 3.0
"""In the log of the chance. A law that finds less is not refined, though that can mend a few."""
UNSTEADY = 10
"""The factor on the variance of a ladder that finds too little. More tries longer for a law."""
UNSEEN = 3
"""The factor by which a trial with few hits is taken to understate the variance."""
NEGLIGIBLE = 1e-5
"""A region with less of the probability is dropped. More would lose codes with many words."""
FORESEEN = 10
"""The answer's calls allow for weights up to so many times the covered ones. More cost calls."""
MARGIN = 8
"""On the run that a poor law needs, since so few hits lack the heaviest. Less gives low answers."""
PATIENCE = 3
"""Each failed check allows so many times as long a run. Less searches longer for a better law."""
MOST_CLUSTERS = 8
"""Added after one check. More fit more kinds of hit, each from fewer."""
KINDS = 4
"""Of hits, each with a law of its own. More fit unlike hits better, each from fewer."""
MORE_KINDS = 16
"""The same once a check has failed, which shows that the hits are more varied."""
FEWEST_CALLS = 400
"""That the answer is taken to have, since a run has some batches in any case."""


class CheckedSearch:
    def __init__(self, pilot: sk.Pilot) -> None:
        self._pilot, self.space = pilot, Space(pilot)
        self._rel_error = min(pilot.rel_error or USUAL_REL_ERROR, 0.2)
        self._fitter = Fitter(self.space, NEGLIGIBLE, WASTE)
        self._candidates = self._fitter.candidates
        self._is_settled = self._has_tried_heat = False
        self._promise = math.inf
        """The variance that the ladder's hits foretell for the most general law."""
        self._climb: climbing.Climb | None = None
        self._trial_calls = FIRST_TRIAL
        self._longer_variance = 0.0
        """That which the answer counts on, if the law has passed only for so long a run."""
        self.missed = math.nan
        self.is_out_of_calls = False

    @property
    def has_hits(self) -> bool:
        return bool(self._fitter.climbed)

    @property
    def has_passed(self) -> bool:
        return self.missed <= self._rel_error / 2

    @property
    def ladder_variance(self) -> float:
        """Of one call, over the squared probability, if the ladder were to answer."""
        if self._climb is None:
            return math.inf
        return self._climb.calls * self._climb.variance * (UNSTEADY if self._is_ladder_off else 1)

    @property
    def is_ladder_better(self) -> bool:
        """A law that has not passed answers if it finds far more than the ladder, or if the calls
        ran out while it found as much at less cost."""
        fitter = self._fitter
        if self._climb is None or self.has_passed or self._is_ladder_off:
            return self._climb is None
        lead = fitter.log_chance - float(np.mean(fitter.climbed_logs))
        doubt = 1 + 2 * math.sqrt(self._climb.variance / len(fitter.climbed_logs))
        sure_lead = fitter.pool.log_chance_but_one - float(np.mean(fitter.climbed_logs))
        if sure_lead > doubt or (fitter.is_sure and lead > doubt):
            return False
        is_cheaper = min(UNSEEN * fitter.variance, self._promise) < self.ladder_variance
        finds_as_much = lead > -doubt if fitter.is_sure else sure_lead > -1
        return not (self.is_out_of_calls and is_cheaper and finds_as_much)

    @property
    def _least_variance(self) -> float:
        """That the answer can count on, by the law or by the ladder."""
        by_law = UNSEEN * self._fitter.variance if self._fitter.is_sure else math.inf
        return min(by_law, self.ladder_variance)

    @property
    def _is_ladder_off(self) -> bool:
        """Whether the trials have found far more than the ladder does, so that it is no check."""
        fitter = self._fitter
        return fitter.pool.log_chance_but_one > float(np.median(fitter.climbed_logs)) + FAR_OFF

    @property
    def _is_far_off(self) -> bool:
        """Whether trials find next to nothing of what the ladder does, and larger ones will not."""
        fitter = self._fitter
        if self._trial_calls / PROMISING < self._promise < self.ladder_variance:
            return False
        assert self._climb is not None
        doubt = FAR_OFF + fitter.is_sure * 2 * math.sqrt(self._climb.variance)
        return fitter.variance == math.inf or fitter.log_chance < min(fitter.climbed_logs) - doubt

    def run(self) -> None:
        try:
            self._run()
        except OutOfCalls:
            self.is_out_of_calls = True

    def mixture(self) -> sk.Mixture:
        fitter = self._fitter
        hits = fitter.all_climbed()
        weights = np.minimum(fitter.relative_weights(hits), FORESEEN * self._heaviest_covered)
        # The check counts on so long a run. A poor law has heavy weights that a short one lacks.
        counted_on = self._trusted_variance * (UNSEEN if fitter.is_poor else 1)
        counted_on = max(counted_on, self._longer_variance)
        return attrs.evolve(
            fitter.mixture(),
            is_cut_short=self.is_out_of_calls,
            missed=math.nan if self.has_passed and self._is_ladder_off else self.missed,
            variance=max(float(hits.weights @ weights), counted_on * self.has_passed),
            is_lacking=self.missed > self._rel_error / 2,
        )

    def _run(self) -> None:
        fitter = self._fitter
        chains = CHAINS / math.sqrt(self._rel_error)
        if (hits := self._fresh_hits(chains / 2, 1 / 4)) is None:
            return
        assert self._climb is not None
        self._begin_with(hits)
        blind_calls, stalls = int(BLIND * chains), 0
        normals = self._climb.length / NORMALS_PER_CHAINS
        chains *= min(max(math.sqrt(normals), 1), MOST_CHAINS_FACTOR)
        for check in range(MOST_CHECKS):
            self._refine(TRIALS_BEFORE_SWEEP)
            if self._is_ladder_off and not self._has_tried_heat:
                self._try_heat()
            if fitter.is_poor and fitter.pool.log_chance > max(fitter.climbed_logs) + RISING:
                heavy = fitter.pool.hits(1)  # the trials have met a region that the ladder lacks
                self._add_cluster(heavy.points[heavy.weights.argmax()], fitter.log_chance)
                self._refine(TRIALS_BEFORE_SWEEP)
            if fitter.is_poor and not check:
                fitter.lengthen(self._climb, self.space.left / (10 if self._is_far_off else 4))
                self._refine(TRIALS_BEFORE_SWEEP)
            if self._sweep():
                self._refine(TRIALS_BEFORE_SWEEP)
            if not (self._is_settled or self._is_far_off):
                self._refine(MOST_TRIALS, is_last_resort=True)
            if self._is_far_off and not check:  # no check is needed to show that
                self.missed = 1.0
                self._extend(fitter.climbed[-1], 1.0)
                continue
            if self._is_far_off or (check and fitter.variance > self.ladder_variance):
                return
            while blind_calls and self._look_blindly(blind_calls):
                self._refine(MOST_TRIALS)
                blind_calls //= 2
            if (hits := self._fresh_hits(chains, 0.8)) is None:
                return
            blind_calls = 0
            before, uncovered = self.missed, self._are_uncovered(hits)
            self.missed = float(hits.weights @ uncovered) if fitter.is_sure else 1.0
            if self.has_passed or self._passes_in_longer_run(hits, PATIENCE**check):
                return
            stalls += self.missed > max(PROGRESS * before, self._rel_error / 2) and before >= 0
            if stalls > 1 or self.space.calls > self._calls_for(self.ladder_variance):
                return
            self._descend_from_first_hits()
            if uncovered.any():
                self._extend(hits.take(uncovered), self.missed)
            chains *= 1.4  # or a poor law would pass by luck in the end

    def _fresh_hits(self, chains: float, share_of_calls: float) -> Hits | None:
        """From a climb that owes nothing to the law."""
        last, pilot = self._climb, self._pilot
        each = last.calls / last.chains if last else climbing.STEPS * USUAL_STAGES
        if last and not last.heat.is_cold:
            usual = climbing.STEPS * USUAL_STAGES
            chains = max(chains * min(DEAREST_CLIMB * usual / each, 1), FEWEST_CHAINS)
        chains = int(min(chains, share_of_calls * self.space.left / each))
        if last and chains < FEWEST_CHAINS:
            raise OutOfCalls
        settings = climbing.Settings(max(chains, FEWEST_CHAINS), pay=self.space.pay)
        if not (climb := climbing.climb(pilot, settings)).has_arrived:
            return None
        self._climb = climb
        return self._fitter.add_climb(climb)

    def _try_heat(self) -> None:
        """A hot climb takes the place of the cold ones if it finds far more."""
        cold, fitter = self._climb, self._fitter
        assert cold is not None
        self._has_tried_heat, settings = True, climbing.Settings(cold.chains, pay=self.space.pay)
        if hot := climbing.hot_rival(self._pilot, settings, cold):
            self._climb, fitter.climbed, fitter.climbed_logs = hot, [], []
            self._begin_with(fitter.add_climb(hot))
            self._refine(TRIALS_BEFORE_SWEEP)

    def _begin_with(self, hits: Hits) -> None:
        """Those of the last climb."""
        fitter = self._fitter
        assert self._climb is not None
        fitter.log_chance = max(fitter.log_chance, self._climb.log_chance)
        self._candidates.reach = max(math.sqrt(-2 * min(fitter.log_chance, 0)) + 1.5, 5)
        fitter.descend(hits.points, self._climb.calls / 2)
        self._descend_from_first_hits()

    def _refine(self, most_trials: int, is_last_resort: bool = False) -> None:
        """Rounds of cross-entropy. Each sample first judges the candidates that it came from."""
        fitter = self._fitter
        best, self._is_settled = math.inf, False
        least = FIRST_TRIAL + 8 * len(self._candidates.regions)
        self._trial_calls = max(least, self._trial_calls // 2)
        for done in range(most_trials):
            fitter.fit(MORE_KINDS if self.missed > 0 else KINDS * bool(len(fitter.pool)))
            [log_ratios] = log_ratios_at(fitter.climbed[-1].points, self._candidates.general[:1])
            log_promise = -float(np.median(log_ratios)) - max(fitter.climbed_logs)
            self._promise, before = math.exp(min(log_promise, 200)), fitter.log_chance
            if is_last_resort and self._promise < self.ladder_variance and not fitter.is_sure:
                self._trial_calls = int(
                    min(max(self._trial_calls, 2 * self._promise), LARGEST_TRIAL)
                )
            fitter.trial(self._trial_calls)
            self.space.for_answer = self._calls_for(self._least_variance)
            if fitter.worth >= SURE and (not done or fitter.log_chance < before + RISING):
                is_cheap = fitter.variance / self._rel_error**2 < 3 * self._trial_calls
                self._is_settled, best = (
                    is_cheap or fitter.variance > PROGRESS * best,
                    fitter.variance,
                )
                if self._is_settled:
                    return
            elif self._trial_calls > 2 * self.ladder_variance or (done and self._is_far_off):
                return
            else:
                self._trial_calls = min(int(1.6 * self._trial_calls), LARGEST_TRIAL)

    def _passes_in_longer_run(self, hits: Hits, factor: float) -> bool:
        """Whether a run that meets nearly all these weights is cheap beside the ladder's, and at
        most this factor on the search so far. If so, the answer will be that run."""
        space, weights = self.space, self._fitter.relative_weights(hits)
        share = 1 - self._rel_error / 2
        heavy = np.quantile(weights, share, weights=hits.weights, method="inverted_cdf")
        variance = MARGIN * float(heavy) * self._rel_error
        is_cheap = self._calls_for(variance) < min(factor * space.calls, space.calls + space.left)
        if not (self._fitter.is_sure and is_cheap and variance < self.ladder_variance / 2):
            return False
        self._longer_variance = variance
        self.missed = float(hits.weights @ self._are_uncovered(hits))
        return True

    def _calls_for(self, variance: float) -> float:
        return variance / self._rel_error**2

    def _are_uncovered(self, hits: Hits) -> np.ndarray:
        return self._fitter.relative_weights(hits) > self._heaviest_covered

    @property
    def _heaviest_covered(self) -> float:
        """One heavier hit would move the answer by more than its error. Such hits are so rare
        under the mixture that the run is likely to end without any."""
        variance = max(self._trusted_variance, self._longer_variance)
        return max(self._calls_for(variance), FEWEST_CALLS) * self._rel_error

    @property
    def _trusted_variance(self) -> float:
        return min(self._fitter.variance, self._trial_calls)

    def _extend(self, missed: Hits, share: float) -> None:
        """Add laws for these hits, which have this share of the probability.

        Where no descent covers a hit, chains from it show the shape of its region.
        """
        fitter = self._fitter
        assert self._climb is not None
        fitter.descend(missed.points, self._climb.calls / 2)
        for _ in range(MOST_CLUSTERS):
            left = missed.weights * self._are_uncovered(missed)
            if share * left.sum() < self._rel_error / 10:
                return
            seed = missed.points[self.space.rng.choice(len(left), p=left / left.sum())]
            self._add_cluster(seed, fitter.log_chance + math.log(share * left.sum()))

    def _add_cluster(self, seed: np.ndarray, log_chance: float) -> None:
        """A law for the hits that chains from this one find."""
        space = self.space
        space.pay(1)
        particles, is_hit, _ = self._pilot.call(np.nan_to_num(seed)[None], True, space.layout)
        if is_hit[0]:  # it may have read normals beyond the layout
            settings = climbing.Settings(FEWEST_CHAINS, pay=space.pay)
            chains = climbing.Climb(self._pilot, settings, climbing.Approach())
            points = chains.spread(particles, SPREADING).tapes().table(space.layout)
            kin = Hits.of(points, np.zeros(len(points)), climbing.STEPS)
            self._candidates.add_cluster(kin, log_chance)

    def _sweep(self) -> bool:
        """Look until nothing new turns up. Return whether that found much."""
        quiet, is_fruitful = 0, False
        while quiet <= len(self._candidates.regions) // REGIONS_PER_SWEEP:
            has_found = self._look_blindly(SWEEP)
            quiet, is_fruitful = 0 if has_found else quiet + 1, is_fruitful or has_found
        return is_fruitful

    def _look_blindly(self, calls: int) -> bool:
        """Wide samples find regions to which no score leads. Return whether the law missed much."""
        fitter = self._fitter
        assert self._climb is not None
        space, least = self.space, self._rel_error / 20
        width = max(self._candidates.reach / 2.5, 1.5, self._climb.heat.width)
        laws = self._candidates.probing(), sk.Gaussian(np.zeros(space.size), width)
        calls = int(min(calls, max(space.left / 5, SWEEP)))
        law = sk.Mixture(laws, np.ones(2), layout=space.layout)
        points, logs, _ = fitter.sample_widely(law, calls)
        if not len(logs):
            return False
        found = Hits.of(points, logs)
        weights = fitter.relative_weights(found)
        uncovered = weights > self._heaviest_covered
        log_share = float(np.logaddexp.reduce(logs[uncovered])) - fitter.log_chance
        if log_share > math.log(2 * least):
            fitter.log_chance += float(np.logaddexp(0, log_share))
            self._extend(found.take(uncovered), 1 / (1 + math.exp(-log_share)))
            return True
        # Among many normals a hit's weight says little, and a descent tells its region's chance.
        return fitter.descend(found.points[(-weights).argsort()]) > fitter.log_chance + math.log(
            least
        )

    def _descend_from_first_hits(self) -> None:
        """Those of a hot climb lie in more regions than are left after its cooling."""
        climb = self._climb
        if climb and climb.first_hits and not climb.heat.is_cold:
            self._fitter.descend(climb.first_hits.table(self.space.layout), climb.calls / 2)
