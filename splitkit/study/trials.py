"""Gives one method a short trial: it tunes the parts, and runs replicates that no answer uses."""

import math

import attrs
import numpy as np

from splitkit.diagnostics.second_opinion import gap
from splitkit.engine.pilot import TRIAL_REPLICATES
from splitkit.engine.propagation.wave import OutOfSteps
from splitkit.engine.setup import Setup
from splitkit.engine.work import Budget, OverBudget, work_of
from splitkit.parts.base import Trait
from splitkit.results.bounds import Bounds
from splitkit.results.consultation import Evidence
from splitkit.results.moments import Mean, Moments
from splitkit.results.tally import Tally
from splitkit.study.rehearsal import Rehearsal, bounds_of
from splitkit.study.sizing import GUIDED_PARTICLES, first_particles

MOST_PARTICLES, SAMPLE = 102_400, 256
SKEWED = 0.15
"""The error of twelve replicates above which they need more particles, and not more replicates."""
ROUGH, PENALTY = 0.3, 4
"""With a larger error than this, the variance is mostly unseen."""
DISTINCT = 2.5
"""In standard errors."""
_NOTHING = Mean(-math.inf, math.inf, 0)


class Trial:
    def __init__(self, method: str, setup: Setup, rehearsal: Rehearsal) -> None:
        self.method, self.given, self._rehearsal = method, setup, rehearsal
        self.tuned: Setup | None = None
        self.bounds: Bounds | None = None
        self.budget = 0.0
        """That of its last tuning."""
        self.is_rising = False
        """Whether its lower bound still rose when the exploring ended."""
        self.was_cut = True
        """Whether a larger budget might tune it better."""
        self.tally: Tally | None = None
        self.particles, self._spent, self._spent_on_tally = 0, 0.0, 0.0
        self._by_rare, self._by_common = Moments(), Moments()

    def tune(self, budget: Budget) -> None:
        """Over the budget's limit, an earlier tuning stands."""
        pilot, self.budget = self._rehearsal.pilot(self.given, budget), budget.enough
        try:
            tuned = self._rehearsal.tuned(pilot)
        except OverBudget:
            return
        except OutOfSteps:
            if self._rehearsal.goal.calls_left <= 0:  # the study's steps, and not only the trial's
                raise
            return
        finally:
            self.bounds = bounds_of(pilot) or self.bounds
        self.tuned, self.was_cut = tuned, pilot.is_short_of_time
        self.is_rising = pilot.chain is not None and pilot.chain.is_rising
        self.tally, self.particles, self._spent = None, 0, 0.0

    def run(self, rel_error: float, budget: Budget) -> None:
        """Until it has this error, or has spent the budget. Twelve replicates are the fewest."""
        assert self.tuned is not None
        if self.tally is None:
            compiled = self._rehearsal.program(self.tuned).compiled
            usual = first_particles(compiled) // (4 if self._is_whole else 1)
            self._begin(GUIDED_PARTICLES if self.is_exact else usual, budget)
        while (error := self.chance.rel_error) > rel_error and not budget.is_late():
            batches = len(self.tally or ()) / TRIAL_REPLICATES
            grows = error * math.sqrt(batches) > SKEWED and self.particles < MOST_PARTICLES
            if self._spent + self._spent_on_tally / batches * (2 if grows else 0.5) > budget.enough:
                return
            if grows:
                self._begin(4 * self.particles, budget)
            else:
                self._add_replicates(budget)

    def _begin(self, particles: int, budget: Budget) -> None:
        self.tally, self._spent_on_tally = self._rehearsal.new_tally(), 0.0
        self._by_rare, self._by_common = Moments(), Moments()
        self.tally.bounds, self.particles = self.bounds if self.is_guided else None, particles
        self._add_replicates(budget)

    def _add_replicates(self, budget: Budget) -> None:
        assert self.tuned is not None
        assert self.tally is not None
        setup = attrs.evolve(self.tuned, particles=self.particles)
        program, is_sampled = self._rehearsal.program(setup), setup.thresholds and not self.tally
        for found in self._rehearsal.replicates(setup, TRIAL_REPLICATES, SAMPLE * bool(is_sampled)):
            steps, launches = found.steps * budget.draws, self.particles * found.flights
            work = work_of(program, steps, found.steered_draws, launches, found.flights)
            self._spent, self._spent_on_tally = self._spent + work, self._spent_on_tally + work
            self.tally.add(found)
            shares = found.rare_share, 1 - found.rare_share
            for moments, share in zip((self._by_rare, self._by_common), shares, strict=True):
                moments.add(found.log_estimate + math.log(share) if share > 0 else -math.inf)

    @property
    def is_guided(self) -> bool:
        return self.bounds is not None and self._is_whole

    @property
    def is_exact(self) -> bool:
        return self.bounds is not None and self.bounds.is_closed and self.is_guided

    @property
    def is_nearly_explored(self) -> bool:
        """Whether its lower bound still rose, and is most of what its paths found."""
        low = self.bounds.low if self.bounds and self.is_rising else 0.0
        return low > 0 and math.log(2 * low) > self.chance.log

    def is_within(self, rel_error: float) -> bool:
        """Whether its bounds leave no more room than this error."""
        bounds = self.bounds if self.is_guided else None
        return bounds is not None and bounds.is_within(rel_error)

    @property
    def chance(self) -> Mean:
        return self.tally.mean if self.tally else _NOTHING

    @property
    def rare_route(self) -> Mean:
        """The part of its chance that comes by way of very rare branches."""
        return self._by_rare.mean if self.tally else _NOTHING

    def misses_route_of(self, other: "Trial", least_share: float) -> bool:
        """Whether the other finds more by way of very rare branches, and enough to matter.

        Their totals would take far longer to tell apart than these parts do.
        """
        route = other.rare_route
        if not self.tally or self.is_exact or route.log < self.chance.log + math.log(least_share):
            return False
        assert self.tuned is not None
        if self.tuned.is_steered:
            return gap(self.rare_route, route) > DISTINCT and route.log > self.rare_route.log + 0.5
        # Plain draws are not watched, so only their total can show that they took the route.
        return route.log > -math.inf and gap(other._by_common.mean, self.chance) < DISTINCT

    @property
    def evidence(self) -> Evidence:
        return Evidence(self.method, self.chance, self.tally.answer if self.tally else _NOTHING)

    @property
    def has_stages(self) -> bool:
        return self.tally is not None and bool(self.tally.stages.ends)

    def work_for(self, rel_error: float) -> float:
        """That a run to this error would take."""
        error, leverage = self.evidence.answer.rel_error, self._rehearsal.study.question.leverage
        error = max(error, self.chance.rel_error / leverage) if leverage > 1 else error
        if error == math.inf:
            return math.inf
        return self._spent_on_tally * (error / rel_error) ** 2 * (PENALTY if error > ROUGH else 1)

    def work_of_roots(self, count: int) -> float:
        """That of a run whose replicates have this many particles in all."""
        tried = len(self.tally or ()) * self.particles
        return self._spent_on_tally * count / tried if tried else math.inf

    def states(self, count: int) -> np.ndarray | None:
        """Some from each of its stages."""
        stages = self.tally.stages.summaries() if self.tally else ()
        samples = [stage.entrance.states for stage in stages if stage.entrance]
        if not samples:
            return None
        states = np.concatenate(samples).astype(samples[0].dtype)
        return states[:: -(-len(states) // count)]

    @property
    def _is_whole(self) -> bool:
        return self.tuned is not None and Trait.WHOLE_PATHS in self.tuned.sampler.provides()
