"""One climb of the ladder by a pilot, which sets each stage by what the last one showed.

Its hits are a sample of the ideal law, with every region in its true share. Its stages, once
frozen, give an unbiased estimate.
"""

import math
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

import splitkit as sk
from splitkit_levels.pilot import shortest

SUCCESS = 0.25
"""The share that should pass a floor. More take more stages, and fewer take longer chains."""
STEPS = 6
"""The fewest moves of a chain. More mix better, and leave fewer chains for the same calls."""
ENOUGH = 0.4
"""States that must pass a floor, for each chain. Fewer lose regions, and more lengthen ties."""
MOST_PASSING = 0.8
"""A floor that a larger share passes gains too little to be worth a stage."""
ACCEPTANCE = 0.4
"""The share of moves that should stand. Variance is flat from 0.3 to 0.55, and soars below."""
STALLED = 0.12
"""A stage in which fewer nudges stand is run again with smaller ones. More reruns sound ones."""
NARROW = 0.25
"""A normal with less spread above a floor gets a smaller nudge, so that the others keep a large
one. More would follow the noise of a small sample."""
MOST_NUMBERS = 500_000
"""That show those spreads. More show them better, and take longer than the calls."""
SMALLEST_SIZE = 1e-12
"""Of a nudge. A smaller one is lost in round-off."""
LEAST_SHARE = 0.1
"""Of a kind of move that never changes the score, beside one that always does. It still mixes."""
RESCORINGS = 0.8
"""Moves in a chain that should change its score. More mix tied scores better, at more calls."""
PATIENCE_AT_START = 32
"""The longest chains of a first stage that no state passes. Longer ones need heat less often."""
PATIENCE = 400
"""The same for a later stage. Heat can lead astray a climb that is only slow."""
PATIENCE_WITH_HOPE = 4
"""The factor on those once some state has passed."""
PATIENCES = (1, 3, 12, 48)
"""The factors on those in each round of heats. More rounds delay giving up."""
RETRIAL_PATIENCE = 4
"""The same for a cold climb that tests a hot one. More finds rarer ties, at as many more calls."""
RETRIAL_SHARE = 1 / 16
"""Of a limited budget, after which that climb is given up. More leaves less to fit a law with."""
MOST_HOPEFUL = 2
"""The failed climbs that the next round tries again. More spend as much more on each round."""
RIVAL_CALLS = 2
"""The most calls of a hot climb, over those of the cold one that it tests. More cool more heat."""
HOT_NORMALS = 3
"""In a call, under the least heat. More find larger cut sets, and disturb the other draws more."""
MANY_NORMALS = 50
"""With more, a few hot ones are tried first, since cooling all takes many stages."""
FEW_WIDTH = 3.0
"""Of those few. Wider ones reach rarer tails, and take more stages to cool."""
WIDTHS = (2.0, 3.0, 0.3, 8.0)
"""Where all are hot, in the order of trying. Further from 1 reaches more, and cools more slowly."""
COOLING = (0.0, 0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995)
"""Powers of the width, of which a stage takes the first that leaves the weights even enough."""
THIN = 0.25
"""A climb is cooled once its nudges are smaller, while its chains can still travel. More cools
before the heat has done its work."""
EVEN = 0.5
"""The effective share of the states after cooling. More takes more stages."""
MIXING = 0.2
"""The calls for moves among the hits, over those of the climb. More make hits less related."""
MOST_STAGES = 600
"""More would reach below 1e-300, and delay giving up on an event that cannot happen."""
CORRELATION = 12
"""A stage's variance over that of independent states, as is usual for these chains."""
LONG_CHAINS = 3
"""The same over that of independent chains, since a long one passes many times in a row."""


class _Stuck(Exception):
    """Too few states get any further."""


class Settings(NamedTuple):
    chains: int
    success: float = SUCCESS
    steps: int = STEPS
    pay: Callable[[int], None] = lambda calls: None
    """It is told the calls of each stage beforehand, and may raise."""


class Approach(NamedTuple):
    heat: sk.Heat = sk.Heat()
    patience: int = 1
    is_blind: bool = False
    """Whether it ignores the score, which may lead nowhere."""


class Arrival(NamedTuple):
    approach: Approach
    chains: int
    stages: tuple[sk.Chains, ...]


ARRIVALS: "weakref.WeakKeyDictionary[sk.Pilot, Arrival]" = weakref.WeakKeyDictionary()
"""The last of each pilot, so that its later climbs need not fail again, or be made at all."""


class Climb:
    def __init__(self, pilot: sk.Pilot, settings: Settings, approach: Approach) -> None:
        self._pilot, (self.chains, self._success, self._least_steps, self._pay) = pilot, settings
        self.approach, self.heat, self.most_calls = approach, approach.heat, math.inf
        self.hope = 0.0
        """The share of the states that got further, where it was stuck."""
        self.stages: list[sk.Chains] = []
        """Each as it should be run, judging by how it went."""
        self.calls, self.has_arrived, self.length = 0, False, 1.0
        self.variance = 0.0
        """Of the log of its estimate, by a rule of thumb."""
        self.first_hits: sk.Tapes | None = None
        """From before the cooling, which leaves few lines of descent."""
        self._stage = sk.Chains(-math.inf, STEPS, 0.6, heat=self.heat)
        self._moves = np.outer([1.0, 0.0, 0.0], np.ones(4))
        """`tried`, `rescored` and `travelled`, of which each stage halves the earlier ones."""

    @property
    def log_chance(self) -> float:
        """Once it has arrived."""
        return float(np.logaddexp.reduce(self.rung.particles.log_weights[self.rung.hits]))

    def run(self) -> "Climb":
        self._run(None, steps=(steps := self._least_steps))
        try:
            while (floor := self._next_floor()) < math.inf:
                self._run(self.rung.particles, floor=floor)
                if self.rung.stood[0] < STALLED * self.rung.tried[0] and self._stage.steps == steps:
                    self.stages.pop()
                    self._run(self.rung.particles)
                least = min((factor for *_, factor in self._stage.narrow), default=1)
                if least * self._stage.size < THIN and not self._stage.heat.is_cold:
                    self._cool(floor)
                    self._run(self.rung.particles, heat=sk.Heat(), steps=steps)
            self.first_hits = self.rung.particles.tapes().take(self.rung.hits)
            self._cool(math.inf)
        except _Stuck:
            return self
        self.has_arrived = True
        return self

    def hits(self) -> sk.Particles:
        """Of equal weight under the true law, after more moves among the hits."""
        steps = self._least_steps
        for _ in range(math.ceil(MIXING * self.calls / (self.chains * steps))):
            self._run(self.rung.particles, floor=math.inf, heat=sk.Heat(), steps=steps)
            self.stages.pop()
        return self.rung.particles

    def more_hits(self, steps: int) -> sk.Particles:
        """After `hits`: the states of chains with so many steps. They are no part of the climb."""
        self._pay(self.chains * steps)
        stage = attrs.evolve(self._stage, steps=steps)
        return self._pilot.simulator.climb(self.rung.particles, stage, self.chains).particles

    def spread(self, hits: sk.Particles, stages: int) -> sk.Particles:
        """In place of a climb: chains from these hits, which fill the regions that they lie in."""
        for _ in range(stages):
            self._run(hits, floor=math.inf)
            hits = self.rung.particles
        return hits

    def _run(self, particles: sk.Particles | None, **changes: Any) -> None:
        stage = attrs.evolve(self._stage, **changes)
        if particles is not None and "floor" in changes and self.stages:
            stage = attrs.evolve(stage, narrow=_narrow(self._above(stage.floor)))
        self._pay(self.chains * stage.steps)
        self.rung = rung = self._pilot.simulator.climb(particles, stage, self.chains)
        self.calls += int(rung.tried.sum())
        self.length = max(float(rung.particles.tapes().lengths.mean()), 1.0)
        if stage.floor == -math.inf:
            stage = attrs.evolve(stage, redraw=min(max(0.1, 1 / self.length), 1))
        else:
            best = (rung.travelled / (rung.tried + 1)).max() or 1  # as all moves shrink with a set
            self._moves = self._moves / 2 + [rung.tried, rung.rescored, rung.travelled / best]
            factors = np.clip((rung.stood + 1) / (ACCEPTANCE * rung.tried + 1), 0.2, 2)
            stage = attrs.evolve(
                stage,
                size=_rounded(min(max(stage.size * factors[0], SMALLEST_SIZE), 1)),
                redraw=_rounded(min(max(stage.redraw * factors[1], 1 / self.length), 1)),
                shares=tuple(map(_rounded, self._shares(stage.heat))),
            )
        self._stage = stage
        self.stages.append(stage)

    def _shares(self, heat: sk.Heat) -> list[float]:
        """By how often each kind of move changes the score, and how far it then goes.

        Tiny nudges change a tied score back and forth, and get nowhere. A shift goes in only one
        direction, and a swap brings no new value, so those lead only where the others fail.
        Where all normals are hot, cooling waits for the moves that scale them.
        """
        rates, gains = self._moves[1:] / self._moves[0]
        gains[3] /= math.sqrt(self.length)
        if rates[:2].max() > ACCEPTANCE / 3:
            gains[2:] = np.minimum(gains[2:], gains[1])
        gains[2:] /= 2
        least = LEAST_SHARE * np.array([1, 1, 0.5, 0.5])
        nudge, redraw, swap, shift = (least + gains / (gains.max() or 1)).tolist()
        return [nudge, redraw, swap, nudge + redraw if heat.is_all_hot else shift]

    def _next_floor(self) -> float:
        """It is +inf if the hits are within reach. Chains run on until enough pass a tied score."""
        patience = PATIENCE if len(self.stages) > 1 else PATIENCE_AT_START
        patience *= self.approach.patience
        while len(self.stages) < MOST_STAGES and self.calls < self.most_calls:
            floor, passing = self._best_floor()
            steps, share = self._stage.steps, passing / len(self.rung.hits)
            if passing >= ENOUGH * self.chains:
                passes = self.rung.hits | (self.rung.particles.scores >= floor)
                unrelated = passes.reshape(steps, self.chains).any(axis=0).sum()
                self.variance += max(CORRELATION * (1 - share) / passing, LONG_CHAINS / unrelated)
                rate = self.rung.rescored.sum() / max(self.rung.tried.sum(), 1)
                to_mix = min(RESCORINGS / rate, PATIENCE) if rate and len(self.stages) > 1 else 0
                steps = max(self._least_steps, round(2 * ENOUGH / share), round(to_mix))
                self.stages[-1] = self._stage = attrs.evolve(self._stage, steps=steps)
                return floor
            longest = patience * (PATIENCE_WITH_HOPE if passing else 1)
            if steps >= longest or ENOUGH * self.chains * steps > longest * (2 * passing + 4):
                self.hope = share
                break
            steps = math.ceil(steps * min(1.5 * ENOUGH * self.chains / (passing + 1), 4))
            self.stages.pop()
            self._run(self.rung.particles, steps=min(steps, longest))
        raise _Stuck

    def _best_floor(self) -> tuple[float, int]:
        """With the number of states that pass it."""
        hits, count = int(self.rung.hits.sum()), len(self.rung.hits)
        values, counts = np.unique(self.rung.particles.scores[~self.rung.hits], return_counts=True)
        passing = count - np.cumsum(counts)[:-1]
        is_flat = self.approach.is_blind or not (passing <= MOST_PASSING * count).any()
        if is_flat or hits >= self._success**1.5 * count:
            return math.inf, hits
        gaps = np.abs(np.log(passing / (self._success * count)))
        best = int(np.where(passing <= MOST_PASSING * count, gaps, math.inf).argmin())
        # A floor with few digits may let a few more pass.
        slack = np.flatnonzero(passing <= 1.05 * passing[best])[0]
        return shortest(float(values[slack]), float(values[best + 1])), int(passing[best])

    def _above(self, floor: float) -> sk.Tapes:
        particles = self.rung.particles
        return particles.tapes().take(self.rung.hits | (particles.scores >= floor))

    def _cool(self, floor: float) -> None:
        """Until the true weights of the states above this floor are even enough."""
        while not (heat := self._next_heat(floor)).is_cold:
            self._run(self.rung.particles, floor=floor, heat=heat, steps=self._least_steps)

    def _next_heat(self, floor: float) -> sk.Heat:
        """The width falls and the chance stays, so the likeliest hits are the same throughout."""
        if (heat := self._stage.heat).is_cold:
            return heat
        if len(self.stages) >= MOST_STAGES or self.calls > self.most_calls:
            raise _Stuck
        now = (tapes := self._above(floor)).log_heat(heat)
        for power in COOLING:
            cooler = heat._replace(width=_rounded(heat.width**power, 4))
            logs = tapes.log_heat(cooler) - now
            weights = np.exp(logs - logs.max())
            if (effective := weights.sum() ** 2 / (weights @ weights)) > EVEN * len(weights):
                break
        self.variance += 2 * CORRELATION / effective
        return cooler


def climb(pilot: sk.Pilot, settings: Settings) -> Climb:
    """By the approach that last arrived, or else the mildest that does. Failing all, it is cold."""
    if last := ARRIVALS.get(pilot):
        patient = last.approach._replace(patience=2 * last.approach.patience)
        if (again := Climb(pilot, settings, patient).run()).has_arrived:
            ARRIVALS[pilot] = Arrival(last.approach, again.chains, tuple(again.stages))
            return again
    if (cold := Climb(pilot, settings, Approach()).run()).has_arrived:
        return _remembered(pilot, cold)
    heats = [sk.Heat(1.0, width) for width in WIDTHS]
    if cold.length > MANY_NORMALS:
        heats.insert(0, _few_hot(cold.length))
    approaches = [Approach(heat) for heat in heats]
    if len(cold.stages) > 1:
        approaches += [Approach(heat, is_blind=True) for heat in heats]
    failed = [cold]
    for patience in PATIENCES:
        for approach in approaches:
            failed.append(Climb(pilot, settings, approach._replace(patience=patience)).run())
            if failed[-1].has_arrived:
                return _remembered(pilot, _unless_misled(pilot, settings, failed[-1], cold))
        hopeful = sorted((each for each in failed if each.hope), key=lambda each: -each.hope)
        approaches, failed = [each.approach for each in hopeful[:MOST_HOPEFUL]], []
        if patience == 1:
            usual = Approach(), Approach(sk.Heat(1.0, FEW_WIDTH))
            approaches = [*dict.fromkeys([*approaches, *usual])]
    return cold


def _unless_misled(pilot: sk.Pilot, settings: Settings, hot: Climb, cold: Climb) -> Climb:
    """Heat may lead to hits of little weight. So a cold climb that was only slow is made again with
    more patience, and takes the hot one's place if it finds far more."""
    patient = Climb(pilot, settings, Approach(patience=RETRIAL_PATIENCE))
    least = 2 * RETRIAL_PATIENCE * cold.calls
    patient.most_calls = max(least, RETRIAL_SHARE * pilot.calls_left)
    was_slow = cold.hope > 0 or len(cold.stages) > 1
    if hot.heat.is_cold or not (was_slow and pilot.calls_left > least):
        return hot
    return patient if _finds_far_more(patient.run(), hot) else hot


def _finds_far_more(one: Climb, other: Climb) -> bool:
    return one.has_arrived and one.log_chance > other.log_chance + 1 + math.sqrt(2 * other.variance)


def hot_rival(pilot: sk.Pilot, settings: Settings, cold: Climb) -> Climb | None:
    """A hot climb that finds far more than this one, whose score has then led past a rare draw.

    Later climbs take its heat.
    """
    if not (cold.has_arrived and cold.heat.is_cold):
        return None
    hot = Climb(pilot, settings, Approach(_few_hot(cold.length)))
    hot.most_calls = RIVAL_CALLS * cold.calls * hot.chains / cold.chains
    return _remembered(pilot, hot) if _finds_far_more(hot.run(), cold) else None


def _narrow(tapes: sk.Tapes) -> tuple[tuple[int, int, float], ...]:
    """For `Chains.narrow`, among the normals that most of these tapes read."""
    if not (layouts := tapes.layouts()) or not (layout := layouts[0]).width:
        return ()
    table = tapes.take(np.arange(len(tapes.lengths)) * layout.width < MOST_NUMBERS).table(layout)
    is_read = np.isnan(table).mean(axis=0) < 0.5
    factors = np.ones(layout.width)
    factors[is_read] = np.clip(np.nanstd(table[:, is_read], axis=0) / NARROW, SMALLEST_SIZE, 1)
    factors /= factors.max()
    addresses = [(site, place) for site, size in layout.sizes.items() for place in range(size)]
    return tuple((*addresses[at], _rounded(factors[at])) for at in np.flatnonzero(factors < 0.9))


def _few_hot(normals: float) -> sk.Heat:
    return sk.Heat(min(_rounded(HOT_NORMALS / normals), 1.0), FEW_WIDTH)


def _remembered(pilot: sk.Pilot, arrived: Climb) -> Climb:
    ARRIVALS[pilot] = Arrival(arrived.approach, arrived.chains, tuple(arrived.stages))
    return arrived


def _rounded(number: float, digits: int = 2) -> float:
    """Users read and paste it."""
    return float(f"{number:.{digits}g}")
