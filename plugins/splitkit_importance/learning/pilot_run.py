"""One pilot run of splitting, with its thresholds set as it goes and its parentage kept."""

import math
from typing import NamedTuple

import numpy as np

import splitkit as sk
from splitkit_importance.learning.inputs import Inputs

SUCCESS = 0.25
MAX_STAGES = 400
FEW_ENDS = 15
EFFORTS = (1, 8, 64)
NO_HIT_DEPTH = -110.0
"""The log chance at which a pilot run that has seen no hit gives up."""


class PilotStage(NamedTuple):
    """A stage. Its parents are the ends of the stage before, and `ends` index this one's."""

    threshold: float
    log_mass: float
    """The total weight that it sets out with."""
    points: np.ndarray
    copies: np.ndarray
    parents: np.ndarray
    ends: np.ndarray
    is_hit: np.ndarray
    log_weights: np.ndarray


class PilotRun(NamedTuple):
    stages: list[PilotStage]
    log_estimate: float
    steps: int
    trials: int
    """In one usual stage."""

    @property
    def points(self) -> np.ndarray:
        return np.concatenate([self.stages[0].points, *(stage.ends for stage in self.stages)])

    def log_weights_at(self, scores: np.ndarray) -> np.ndarray:
        """What a particle with each score weighs, in units of a start's weight."""
        passed = np.searchsorted([stage.threshold for stage in self.stages[:-1]], scores, "right")
        log_weights: np.ndarray = np.array([stage.log_mass for stage in self.stages])[passed]
        return log_weights

    @property
    def hits(self) -> np.ndarray:
        """Which of the `points` are hits."""
        starts = np.zeros(len(self.stages[0].points), bool)
        return np.concatenate([starts, *(stage.is_hit for stage in self.stages)])


def run_pilot(trial_pilot: sk.Pilot, inputs: Inputs, effort: float, depth: float) -> PilotRun:
    """Go up by the scout's score until hits are common, or the chance is below e to the `depth`."""
    stages: list[PilotStage] = []
    particles, steps = trial_pilot.start(), 0
    points, log_estimate, threshold = inputs.of(particles), -math.inf, -math.inf
    log_mass = particles.log_total
    efforts = EFFORTS if effort >= 1 else EFFORTS[:2]  # a glance need not be thorough
    while threshold < math.inf and log_mass > -math.inf:
        spent = log_mass < max(depth, log_estimate - 5) or len(stages) == MAX_STAGES
        threshold = math.inf if spent else _next(trial_pilot, particles, threshold, effort, efforts)
        for more in efforts[:1] if spent else efforts:
            before = trial_pilot.steps
            copies, ends, parents = trial_pilot.trials(particles, threshold, effort * more)
            if len(ends) >= FEW_ENDS:
                break
        steps += trial_pilot.steps - before
        is_hit = ends.scores == math.inf
        landed = inputs.of(ends), is_hit, ends.log_weights
        stages.append(PilotStage(threshold, log_mass, points, copies, parents, *landed))
        log_estimate = float(np.logaddexp.reduce(ends.log_weights[is_hit], initial=log_estimate))
        log_mass = float(np.logaddexp.reduce(ends.log_weights[~is_hit], initial=-math.inf))
        particles, points = ends, stages[-1].ends
    return PilotRun(stages, log_estimate, steps, min(int(stage.copies.sum()) for stage in stages))


def _next(
    trial_pilot: sk.Pilot,
    particles: sk.Particles,
    floor: float,
    effort: float,
    efforts: tuple[int, ...],
) -> float:
    """The score that about the wanted share of trials reach, or +inf if that is a hit."""
    for more in efforts:
        peaks = np.sort(trial_pilot.peaks(particles, max(effort / 6, 0.1) * more**1.5).scores)
        values, below = np.unique(peaks, return_index=True)
        usable = np.flatnonzero((values > floor) & (below > 0))
        if len(usable):
            shares = 1 - below[usable] / len(peaks)
            return float(values[usable[np.abs(np.log(shares / SUCCESS)).argmin()]])
        if peaks[0] == math.inf:
            break
    return math.inf
