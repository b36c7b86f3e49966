"""One climb of the ladder by a pilot, which sets each stage by what the last one showed.

Its hits are a sample of the ideal law, with every region in its true share. Its stages, once
frozen, give an unbiased estimate.
"""

import math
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
ACCEPTANCE = 0.35
"""The share of moves that should stand. Variance changes little from 0.25 to 0.5."""
STALLED = 0.12
"""A stage in which fewer nudges stand is run again with smaller ones. More reruns sound ones."""
SMALLEST_SIZE = 1e-12
"""Of a nudge. A smaller one is lost in round-off."""
LEAST_SHARE = 0.1
"""Of a kind of move that never changes the score, beside one that always does. It still mixes."""
RESCORINGS = 1.0
"""Moves in a chain that should change its score. More mix tied scores better, at more calls."""
PATIENCE_AT_START = 32
"""The longest chains of a first stage that no state passes. Longer ones need heat less often."""
PATIENCE = 400
"""The same for a later stage. Heat can lead astray a climb that is only slow."""
PATIENCE_WITH_HOPE = 4
"""The factor on those once some state has passed."""
LAST_PATIENCE = 3
"""The factor on those once every heat has failed. More delays giving up."""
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


class Climb:
    def __init__(self, pilot: sk.Pilot, settings: Settings, heat: sk.Heat, patience: int) -> None:
        self._pilot, (self.chains, self._success, self._least_steps, self._pay) = pilot, settings
        self.heat, self.patience = heat, patience
        self.stages: list[sk.Chains] = []
        """Each as it should be run, judging by how it went."""
        self.calls, self.has_arrived, self.length = 0, False, 1.0
        self.variance = 0.0
        """Of the log of its estimate, by a rule of thumb."""
        self.first_hits: sk.Tapes | None = None
        """From before the cooling, which leaves few lines of descent."""
        self._stage = sk.Chains(-math.inf, STEPS, 0.6, heat=heat)
        self._rescored, self._tried = np.zeros(4), np.ones(4)

    def run(self) -> "Climb":
        self._run(None, steps=(steps := self._least_steps))
        try:
            while (floor := self._next_floor()) < math.inf:
                self._run(self.rung.particles, floor=floor)
                if self.rung.stood[0] < STALLED * self.rung.tried[0] and self._stage.steps == steps:
                    self.stages.pop()
                    self._run(self.rung.particles)
            self.first_hits = self.rung.particles.tapes().take(self.rung.hits)
            while not (heat := self._next_heat()).is_cold:
                self._run(self.rung.particles, floor=math.inf, heat=heat, steps=steps)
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
        return self._pilot.climb(self.rung.particles, stage, self.chains).particles

    def spread(self, hits: sk.Particles, stages: int) -> sk.Particles:
        """In place of a climb: chains from these hits, which fill the regions that they lie in."""
        for _ in range(stages):
            self._run(hits, floor=math.inf)
            hits = self.rung.particles
        return hits

    def _run(self, particles: sk.Particles | None, **changes: Any) -> None:
        stage = attrs.evolve(self._stage, **changes)
        self._pay(self.chains * stage.steps)
        self.rung = rung = self._pilot.climb(particles, stage, self.chains)
        self.calls += int(rung.tried.sum())
        self.length = max(float(rung.particles.tapes().lengths.mean()), 1.0)
        if stage.floor == -math.inf:
            stage = attrs.evolve(stage, redraw=min(max(0.1, 1 / self.length), 1))
        else:
            self._rescored, self._tried = (
                self._rescored / 2 + rung.rescored,
                self._tried / 2 + rung.tried,
            )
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
        """By how often each kind of move changes the score.

        A swap or a small shift changes a smooth score and gains little, so those lead only where
        scores tie. Where all normals are hot, cooling waits for the moves that scale them.
        """
        rates = self._rescored / self._tried
        nudge, redraw, swap, shift = (LEAST_SHARE + rates / (rates.max() or 1)).tolist()
        if not rates.any() or rates[:2].max() > ACCEPTANCE / 2:
            swap, shift = min(swap, redraw) / 2, min(shift, redraw) / 2
        return [nudge, redraw, swap, nudge + redraw if heat.is_all_hot else shift]

    def _next_floor(self) -> float:
        """It is +inf if the hits are within reach. Chains run on until enough pass a tied score."""
        patience = self.patience * (PATIENCE if len(self.stages) > 1 else PATIENCE_AT_START)
        while len(self.stages) < MOST_STAGES:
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
        if hits >= self._success**1.5 * count or not (passing <= MOST_PASSING * count).any():
            return math.inf, hits
        gaps = np.abs(np.log(passing / (self._success * count)))
        best = int(np.where(passing <= MOST_PASSING * count, gaps, math.inf).argmin())
        # A floor with few digits may let a few more pass.
        slack = np.flatnonzero(passing <= 1.05 * passing[best])[0]
        return shortest(float(values[slack]), float(values[best + 1])), int(passing[best])

    def _next_heat(self) -> sk.Heat:
        """The width falls and the chance stays, so the likeliest hits are the same throughout."""
        if (heat := self._stage.heat).is_cold:
            return heat
        if len(self.stages) >= MOST_STAGES:
            raise _Stuck
        tapes, hits = self.rung.particles.tapes(), self.rung.hits
        now = tapes.log_heat(heat)[hits]
        for power in COOLING:
            cooler = heat._replace(width=_rounded(heat.width**power, 4))
            logs = tapes.log_heat(cooler)[hits] - now
            weights = np.exp(logs - logs.max())
            if (effective := weights.sum() ** 2 / (weights @ weights)) > EVEN * len(weights):
                break
        self.variance += 2 * CORRELATION / effective
        return cooler


def climb(pilot: sk.Pilot, settings: Settings) -> Climb:
    """Under the least heat that arrives. If none does, it is the cold one."""
    for patience, widths in ((1, WIDTHS), (LAST_PATIENCE, WIDTHS[1:2])):
        if (cold := Climb(pilot, settings, sk.Heat(), patience).run()).has_arrived:
            break
        heats = [sk.Heat(1.0, width) for width in widths]
        if cold.length > MANY_NORMALS:
            heats.insert(0, sk.Heat(_rounded(HOT_NORMALS / cold.length), FEW_WIDTH))
        for heat in heats:
            if (hot := Climb(pilot, settings, heat, patience).run()).has_arrived:
                return hot
    return cold


def _rounded(number: float, digits: int = 2) -> float:
    """Users read and paste it."""
    return float(f"{number:.{digits}g}")
