"""Fits a law to the ladder's hits, checks it against fresh ones, and adds what it missed."""

import math
from collections.abc import Iterable

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels import climbing
from splitkit_samplers.addressed.hits import Hits, log_ratios_at, widened
from splitkit_samplers.addressed.laws import Candidates
from splitkit_samplers.addressed.pool import Pool
from splitkit_samplers.addressed.regions import Region, region_of
from splitkit_samplers.addressed.space import AddressedSpace
from splitkit_samplers.regions.design_points import Edge, hits_among, is_known
from splitkit_samplers.regions.space import OutOfCalls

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
CLIMBS_KEPT = 3
"""The last so many are fitted to. More remember more regions, and slow every fit."""
NORMALS_PER_CHAINS = 6
"""With more normals a check has more chains, as their root, since each chain mixes more slowly."""
MOST_CHAINS_FACTOR = 2.0
"""The most by which it has more. A larger factor sees smaller regions, at as many more calls."""
DEAREST_CLIMB = 1.5
"""A hot climb whose chains must be long has fewer, to cost at most so many usual climbs."""
CLIMBS_VOTE = 0.4
"""The say of the ladder's hits in the shares. They were fitted to, but show what trials lack."""
MOST_CHECKS = 8
"""More rarely end well, and the ladder can answer."""
FIRST_TRIAL = 400
"""Calls. More judge the candidates better, and are wasted on an easy event."""
LARGEST_TRIAL = 100_000
"""A law that needs more to show its variance would take millions to answer."""
SURE = 30
"""The worth of a trial's hits at which its variance is believed."""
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
WASTE_PER_REGION = 10
"""Added for each known region, since descents then end at those more often."""
REGIONS_PER_SWEEP = 40
"""For so many known regions, one more sweep must find nothing. More would leave some unfound."""
RISING = 0.5
"""A trial that adds this to the log of the chance has not settled. Less would chase noise."""
PROMISING = 5
"""Hits that a trial should expect, before their lack tells against a law."""
FAR_OFF = 3.0
"""In the log of the chance. A law that finds less is not refined, though that can mend a few."""
UNSTEADY = 10
"""The factor on the variance of a ladder that finds too little. More tries longer for a law."""
UNSEEN = 3
"""The factor by which a trial with few hits is taken to understate the variance."""
NEGLIGIBLE = 1e-5
"""A region with less of the probability is dropped. More would lose codes with many words."""
HEAVY = 30
"""A weight, over the probability, at which a region is worth a law of its own."""
FORESEEN = 10
"""The answer's calls allow for weights up to so many times the covered ones. More cost calls."""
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
        self._pool = Pool()
        self._climbed_logs: list[float] = []
        self._worth = 0.0
        """Of the last trial's hits, or 0 if it found much less than all trials together."""
        self._is_settled = False
        self._promise = math.inf
        """The variance that the ladder's hits foretell for the most general law."""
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
        if self._climb is None:
            return math.inf
        return self._climb.calls * self._climb.variance * (UNSTEADY if self._is_ladder_off else 1)

    @property
    def is_ladder_better(self) -> bool:
        """A law that has not passed answers if it finds far more than the ladder, or if the calls
        ran out while it found as much at less cost."""
        if self._climb is None or self.has_passed or self._is_ladder_off:
            return self._climb is None
        lead = self._log_chance - float(np.mean(self._climbed_logs))
        doubt = 1 + 2 * math.sqrt(self._climb.variance / len(self._climbed_logs))
        if self._is_sure and lead > doubt:
            return False
        is_cheaper = min(UNSEEN * self.variance, self._promise) < self.ladder_variance
        return not (self.is_out_of_calls and is_cheaper and lead > -doubt)

    @property
    def _is_ladder_off(self) -> bool:
        """Whether the trials have found far more than the ladder does, so that it is no check."""
        return self._pool.log_chance_but_one > float(np.median(self._climbed_logs)) + FAR_OFF

    @property
    def _is_far_off(self) -> bool:
        """Whether trials find next to nothing of what the ladder does, and larger ones will not."""
        if self._trial_calls / PROMISING < self._promise < self.ladder_variance:
            return False
        return self.variance == math.inf or self._log_chance < min(self._climbed_logs) - FAR_OFF

    @property
    def _is_sure(self) -> bool:
        return self._worth >= SURE / 3

    def run(self) -> None:
        try:
            self._run()
        except OutOfCalls:
            self.is_out_of_calls = True

    def mixture(self) -> sk.Mixture:
        regions = self._candidates.regions
        edges: list[Edge] = []
        for edge in sorted((r.edge for r in regions if r.edge), key=lambda edge: edge.distance):
            edges += [] if is_known(edge, edges) else [edge]
        hits = Hits.joined(self._climbed, [1] * len(self._climbed))
        held = self._held(regions, np.nan_to_num(hits.points))
        weights = np.minimum(self._relative_weights(hits), FORESEEN * self._heaviest_covered)
        points = [(edge.point, edge.state) for edge in edges] * bool(hits.weights @ held > 0.5)
        return attrs.evolve(
            self._candidates.mixture(),
            design_points=tuple(points),
            is_cut_short=self.is_out_of_calls,
            missed=math.nan if self.has_passed and self._is_ladder_off else self.missed,
            variance=float(hits.weights @ weights),
            is_lacking=self.missed > self._rel_error / 2,
        )

    def _run(self) -> None:
        chains = CHAINS / math.sqrt(self._rel_error)
        if (hits := self._fresh_hits(chains / 2, 1 / 4)) is None:
            return
        assert self._climb is not None
        self._log_chance = self._climb.rung.particles.log_total
        self._candidates.reach = max(math.sqrt(-2 * min(self._log_chance, 0)) + 1.5, 5)
        self._descend(hits.points, self._climb.calls / 2)
        self._descend_from_first_hits()
        blind_calls, stalls, normals = (
            int(BLIND * chains),
            0,
            self._climb.length / NORMALS_PER_CHAINS,
        )
        chains *= min(max(math.sqrt(normals), 1), MOST_CHAINS_FACTOR)
        for check in range(MOST_CHECKS):
            self._refine(TRIALS_BEFORE_SWEEP)
            if self._sweep():
                self._refine(TRIALS_BEFORE_SWEEP)
            if not (self._is_settled or self._is_far_off):
                self._refine(MOST_TRIALS, is_last_resort=True)
            if self._is_far_off and not check:  # no check is needed to show that
                self.missed = 1.0
                self._extend(self._climbed[-1], 1.0)
                continue
            if self._is_far_off or (check and self.variance > self.ladder_variance):
                return
            while blind_calls and self._look_blindly(blind_calls):
                self._refine(MOST_TRIALS)
                blind_calls //= 2
            if (hits := self._fresh_hits(chains, 0.8)) is None:
                return
            blind_calls = 0
            before, uncovered = self.missed, self._are_uncovered(hits)
            self.missed = float(hits.weights @ uncovered) if self._is_sure else 1.0
            if self.has_passed:
                return
            stalls += self.missed > max(PROGRESS * before, self._rel_error / 2) and before >= 0
            if stalls > 1 or self.space.calls > self.ladder_variance / self._rel_error**2:
                return
            self._descend_from_first_hits()
            if uncovered.any():
                self._extend(hits.take(uncovered), self.missed)
            chains *= 1.4  # or a poor law would pass by luck in the end

    def _fresh_hits(self, chains: float, share_of_calls: float) -> Hits | None:
        """From a climb that owes nothing to the law. Later ones take the first one's heat."""
        last, pilot = self._climb, self._pilot
        each = last.calls / last.chains if last else climbing.STEPS * USUAL_STAGES
        if last and not last.heat.is_cold:
            usual = climbing.STEPS * USUAL_STAGES
            chains = max(chains * min(DEAREST_CLIMB * usual / each, 1), FEWEST_CHAINS)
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

    def _refine(self, most_trials: int, is_last_resort: bool = False) -> None:
        """Rounds of cross-entropy. Each sample first judges the candidates that it came from."""
        best, self._is_settled = math.inf, False
        least = FIRST_TRIAL + 8 * len(self._candidates.regions)
        self._trial_calls = max(least, self._trial_calls // 2)
        for done in range(most_trials):
            self._candidates.fit(self._pooled(), by_kind=len(self._pool) > 0 or self.missed > 0)
            [log_ratios] = log_ratios_at(self._climbed[-1].points, self._candidates.general[:1])
            log_promise = -float(np.median(log_ratios)) - max(self._climbed_logs)
            self._promise, before = math.exp(min(log_promise, 200)), self._log_chance
            if is_last_resort and self._promise < self.ladder_variance and not self._is_sure:
                self._trial_calls = int(
                    min(max(self._trial_calls, 2 * self._promise), LARGEST_TRIAL)
                )
            self._trial()
            if self._worth >= SURE and (not done or self._log_chance < before + RISING):
                is_cheap = self.variance / self._rel_error**2 < 3 * self._trial_calls
                self._is_settled, best = is_cheap or self.variance > PROGRESS * best, self.variance
                if self._is_settled:
                    return
            elif self._trial_calls > 2 * self.ladder_variance or (done and self._is_far_off):
                return
            else:
                self._trial_calls = min(int(1.6 * self._trial_calls), LARGEST_TRIAL)

    def _trial(self) -> None:
        space, count = self.space, self._trial_calls
        law = self._candidates.mixture(is_trial=True)
        batches = space.sample(law, count)
        logs = np.concatenate([log_weights[hits] for _, hits, log_weights in batches])
        self.variance, self._worth = math.inf, 0.0
        if not len(logs):
            return
        log_chance = float(np.logaddexp.reduce(logs))
        self._refuse_failures(batches, max(log_chance, self._log_chance))
        tapes = [particles.tapes().take(hits) for particles, hits, _ in batches]
        points = np.vstack([some.table(space.layout) for some in tapes])
        self._pool.add(law, count, points, logs)
        self._pool.thin(SURE, space.rng)
        hits, judges = Hits.of(points, logs), Hits.capped(points, logs, SURE).thinned(space.rng)
        self._log_chance = self._pool.log_chance
        if log_chance > self._log_chance - RISING:
            self._worth = hits.worth
        else:  # it lacks hits that earlier ones had
            judges = Hits.joined([judges, self._pool.hits(SURE)], [1, 1])
        climbed = self._climbed[-CLIMBS_KEPT:]
        votes = [1 - CLIMBS_VOTE, *[CLIMBS_VOTE / len(climbed)] * len(climbed)]
        self._candidates.judge(Hits.joined([judges, *climbed], votes), self._is_sure)
        hits = hits.thinned(space.rng)
        self.variance = float(hits.weights @ self._relative_weights(hits))
        if not self._is_sure:  # so the shares suit these few hits, and flatter the variance
            self.variance = count / max(self._worth, 1)
        for some in tapes:
            self._make_room(some, space.size)

    def _pooled(self) -> Hits:
        """A sample that found less of the probability counts for that much less."""
        samples, logs = self._climbed[-CLIMBS_KEPT:], self._climbed_logs[-CLIMBS_KEPT:]
        climbed = float(np.logaddexp.reduce(logs)) - math.log(len(logs))
        shares = [hits.worth for hits in samples]
        if len(self._pool):
            samples = [*samples, self._pool.hits(SURE)]
            shares.append(samples[-1].worth * math.exp(np.clip(self._log_chance - climbed, -3, 0)))
        return Hits.joined(samples, shares)

    def _relative_weights(self, hits: Hits) -> np.ndarray:
        """What each would weigh under the mixture, over the probability."""
        [log_ratios] = log_ratios_at(hits.points, [self._candidates.mixture()])
        return np.exp(np.minimum(-log_ratios - self._log_chance, 200))  # type: ignore[no-any-return]

    def _are_uncovered(self, hits: Hits) -> np.ndarray:
        return self._relative_weights(hits) > self._heaviest_covered

    @property
    def _heaviest_covered(self) -> float:
        """One heavier hit would move the answer by more than its error. Such hits are so rare
        under the mixture that the run is likely to end without any."""
        calls = max(min(self.variance, self._trial_calls) / self._rel_error**2, FEWEST_CALLS)
        return calls * self._rel_error

    def _extend(self, missed: Hits, share: float) -> None:
        """Add laws for these hits, which have this share of the probability.

        Where no descent covers a hit, chains from it show the shape of its region.
        """
        space = self.space
        self._descend(missed.points)
        for _ in range(MOST_CLUSTERS):
            left = missed.weights * self._are_uncovered(missed)
            if share * left.sum() < self._rel_error / 10:
                return
            seed = np.nan_to_num(missed.points[space.rng.choice(len(left), p=left / left.sum())])
            space.pay(1)
            particles, is_hit, _ = self._pilot.call(seed[None], True, space.layout)
            if is_hit[0]:  # it may have read normals beyond the layout
                settings = climbing.Settings(FEWEST_CHAINS, pay=space.pay)
                chains = climbing.Climb(self._pilot, settings, sk.Heat(), 1)
                points = chains.spread(particles, SPREADING).tapes().table(space.layout)
                kin = Hits.of(points, np.zeros(len(points)), climbing.STEPS)
                self._candidates.add_cluster(kin, self._log_chance + math.log(share * left.sum()))

    def _sweep(self) -> bool:
        """Look until nothing new turns up. Return whether that found much."""
        quiet, is_fruitful = 0, False
        while quiet <= len(self._candidates.regions) // REGIONS_PER_SWEEP:
            has_found = self._look_blindly(SWEEP)
            quiet, is_fruitful = 0 if has_found else quiet + 1, is_fruitful or has_found
        return is_fruitful

    def _look_blindly(self, calls: int) -> bool:
        """Wide samples find regions to which no score leads. Return whether the law missed much."""
        assert self._climb is not None
        space, least = self.space, self._rel_error / 20
        width = max(self._candidates.reach / 2.5, 1.5, self._climb.heat.width)
        laws = self._candidates.probing(), sk.Gaussian(np.zeros(space.size), width)
        calls = int(min(calls, max(space.left / 5, SWEEP)))
        batches = space.sample(sk.Mixture(laws, np.ones(2), layout=space.layout), calls)
        logs = np.concatenate([log_weights[hits] for _, hits, log_weights in batches])
        if not len(logs):
            return False
        tapes = [particles.tapes().take(hits) for particles, hits, _ in batches]
        for some in tapes:
            self._make_room(some, NEW_NORMALS)
        found = Hits.of(np.vstack([some.table(space.layout) for some in tapes]), logs)
        weights = self._relative_weights(found)
        uncovered = weights > self._heaviest_covered
        log_share = float(np.logaddexp.reduce(logs[uncovered])) - self._log_chance
        if log_share > math.log(2 * least):
            self._log_chance += float(np.logaddexp(0, log_share))
            self._extend(found.take(uncovered), 1 / (1 + math.exp(-log_share)))
            return True
        # Among many normals a hit's weight says little, and a descent tells its region's chance.
        return self._descend(found.points[(-weights).argsort()]) > self._log_chance + math.log(
            least
        )

    def _descend_from_first_hits(self) -> None:
        """Those of a hot climb lie in more regions than are left after its cooling."""
        climb = self._climb
        if climb and climb.first_hits and not climb.heat.is_cold:
            self._descend(climb.first_hits.table(self.space.layout), climb.calls / 2)

    def _descend(self, seeds: np.ndarray, most_calls: float = math.inf) -> float:
        """Add the regions of these hits. Return the log chance of those that were not covered."""
        space, regions, found = self.space, self._candidates.regions, [-math.inf]
        seeds, last = np.nan_to_num(seeds), space.calls + min(most_calls, space.left / 3)
        least = self._log_chance + math.log(NEGLIGIBLE)
        law, wasted = self._candidates.mixture() if len(self._pool) else None, 0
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
        self._pool.widen(columns, self.space.size)
        self._climbed = [
            hits._replace(points=widened(hits.points, columns, self.space.size, math.nan))
            for hits in self._climbed
        ]
