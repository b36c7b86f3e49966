"""Fits a study into a small budget of calls or seconds."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator

import attrs

from splitkit.diagnostics.warnings import MIN_REPLICATES
from splitkit.engine.setup import Setup
from splitkit.errors import CombinationError
from splitkit.parts.base import Part
from splitkit.parts.model import form_of
from splitkit.results.outcome import Outcome
from splitkit.study.pilot_runs import PilotRuns
from splitkit.study.spec import assembly
from splitkit.study.stopping import FEWEST_BATCHES, Goal

BATCH = 100
"""Independent particles in a replicate. More cost less overhead, and overshoot the goal further."""
USUAL_BATCHES = 40
"""A run that is known to be long has so many larger batches. More overshoot the goal less."""
LARGEST_BATCH = 2000
"""In calls. More save little time, and may overrun a time limit."""
MOST_NORMALS = 100_000
"""The same in normals, of which each takes time to weigh."""
SCREENED_BATCH = 25
"""The same for costly calls that a screen picks."""
FEWEST_PARTICLES = 10
"""In a replicate on a small budget. Fewer give more replicates, but skewed ones."""
MOST_ROUGH_PARTICLES = 400
"""In a replicate that no pilot has sized. More risk finishing too few replicates."""


def rough_setup(pilots: PilotRuns) -> Setup:
    """A tuned method that needs no pilot, for when the study's own cannot be tuned in time."""
    study, own = pilots.study, pilots.study.setup
    is_scored = "importance" not in study.left_to_default and not form_of(own.model).is_static
    score = {"importance": own.importance} if is_scored and _is_fixed(own) else {}
    for preset in assembly.default_preset().fallbacks:
        with contextlib.suppress(CombinationError):
            parts = assembly.assemble(
                own.model, own.event, {"method": preset, **score}, study.folder
            )
            break
    setup = attrs.evolve(own, **parts)
    tuned = pilots.tuned(pilots.pilot(setup))
    return attrs.evolve(tuned, particles=own.particles or rough_size(pilots.goal, tuned))


def _is_fixed(setup: Setup) -> bool:
    """Whether its score has nothing to learn."""
    return type(setup.importance).tune is Part.tune


def rough_size(goal: Goal, setup: Setup) -> int:
    """With nothing measured, the particles and the replicates both grow as the budget's root."""
    if setup.has_independent_particles:
        return batch_size(goal, setup)
    steps = goal.affordable if goal.affordable < math.inf else goal.spent / 4
    return int(min(max(math.sqrt(steps) / 8, FEWEST_PARTICLES), MOST_ROUGH_PARTICLES))


def batch_size(goal: Goal, setup: Setup) -> int:
    """For independent particles. It only sets how often the goal is tested."""
    mixture = setup.sampler.mixture
    usual: float = SCREENED_BATCH if mixture and mixture.screen else BATCH
    if mixture and mixture.layout and not mixture.screen and goal.rel_error:
        needed, width = mixture.variance / goal.rel_error**2, mixture.layout.width or 1
        largest = min(LARGEST_BATCH, MOST_NORMALS / width)
        usual = max(usual, round(min(needed / USUAL_BATCHES, largest), -2))
    affordable = goal.calls_within(1.0) / (goal.replicates or 2 * FEWEST_BATCHES)
    return int(max(min(usual, affordable), 1))


class Affordable:
    """Watches the trials that size a replicate, to cap its particles by the calls that are left."""

    def __init__(self, trials: Callable[[int, int], Iterable[Outcome]], goal: Goal) -> None:
        self._trials, self._goal, self._steps_each = trials, goal, 0.0

    def __call__(self, particles: int, count: int) -> Iterator[Outcome]:
        for outcome in self._trials(particles, count):
            self._steps_each = outcome.steps / particles
            yield outcome

    def capped(self, particles: int) -> int:
        wanted = self._goal.replicates or MIN_REPLICATES + 2
        most = self._goal.calls_left / (wanted * max(self._steps_each, 1e-9))
        return int(min(particles, max(most, FEWEST_PARTICLES)))
