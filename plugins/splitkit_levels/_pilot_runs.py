"""Small runs by the pilot, and the choice among strategies by their estimates."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import splitkit as sk

REPEATS, FEW_REPEATS = 10, 3
STEADY_VARIANCE = 0.03
"""Of the logs of the estimates. Below it, no rival is tried."""
CLEAR_GAIN = 1.5
WORST_SHORTFALL = 10
"""In logs. A run with no hit counts as this far too low."""


class GridTrial(NamedTuple):
    log_estimate: float
    hit_share: float
    """The share of the particles that hit by the median time of a hit."""
    crowding: list[float]
    """Particles over effective parents, at the start and at each selection."""


def run_trial(
    pilot: sk.Pilot,
    times: Sequence[float],
    log_fitness_of: Callable[[sk.Particles], np.ndarray | None],
) -> GridTrial:
    """One run that selects at these times."""
    particles, log_fitness = pilot.start(), None
    size, crowding, hit_times, log_weights = len(particles), [1.0], [], []
    for time in [*times, math.inf]:
        particles, hits = pilot.advance_to_time(particles, time, log_fitness)
        hit_times.append(hits.states["t"])
        log_weights.append(hits.log_weights)
        if not len(particles):
            break
        log_fitness = log_fitness_of(particles)
        chances = _relative(particles.log_weights + (0 if log_fitness is None else log_fitness))
        crowding.append(len(chances) * float(chances @ chances) / float(chances.sum()) ** 2)
    at, logs = np.concatenate(hit_times), np.concatenate(log_weights)
    if not len(at):
        return GridTrial(-math.inf, 0.0, crowding)
    order = np.argsort(at)
    cumulative = np.cumsum(_relative(logs)[order])
    median = at[order[np.searchsorted(cumulative, cumulative[-1] / 2)]]
    in_time = len(at) if pilot.event.when == "end" else np.count_nonzero(at <= median)
    return GridTrial(float(logs.max()) + math.log(cumulative[-1]), int(in_time) / size, crowding)


def climb(pilot: sk.Pilot, thresholds: Sequence[float]) -> float:
    """The log estimate of one run that splits at these thresholds."""
    particles, log_estimate = pilot.start(), -math.inf
    for score in [*thresholds, math.inf]:
        _, particles, _ = pilot.trials(particles, score)
        hits = particles.log_weights[particles.scores == math.inf]
        log_estimate = float(np.logaddexp.reduce(hits, initial=log_estimate))
        if len(hits) == len(particles):
            break
    return log_estimate


def repeated(pilot: sk.Pilot, log_estimate: Callable[[], float]) -> np.ndarray:
    logs: list[float] = []
    while len(logs) < (FEW_REPEATS if pilot.is_short_of_time else REPEATS):
        logs.append(log_estimate())
    return np.array(logs)


def is_steady(logs: np.ndarray) -> bool:
    return bool(np.isfinite(logs).all() and logs.var(ddof=1) < STEADY_VARIANCE)


def best(trials: Sequence[np.ndarray]) -> int:
    """Whose log estimates lie nearest the truth. The first stays unless another is clearly better.

    An unbiased estimate is often far too low and seldom far too high, so the highest median stands
    for the truth.
    """
    truth = max(float(np.sort(logs)[len(logs) // 2]) for logs in trials)
    if truth == -math.inf:
        return int(np.argmax([np.isfinite(logs).sum() for logs in trials]))
    errors = [np.square(np.maximum(logs - truth, -WORST_SHORTFALL)).mean() for logs in trials]
    errors[0] /= CLEAR_GAIN
    return int(np.argmin(errors))


def _relative(log_weights: np.ndarray) -> np.ndarray:
    weights: np.ndarray = np.exp(log_weights - log_weights.max())
    return weights
