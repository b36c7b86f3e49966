"""The first population of a replicate or a pilot. Its total weight is 1, on average."""

import math
from typing import Any

import numpy as np

from splitkit.engine.population import Population
from splitkit.engine.rows import BAD_SCORE, HIT
from splitkit.engine.samples import evenly
from splitkit.engine.simulation import Simulation
from splitkit.errors import RunError
from splitkit.parts.mixture import Mixture
from splitkit.parts.particles import normalise
from splitkit.parts.tapes import Tapes

EQUAL_UP_TO = 3
"""Times the mean chance of a stratum. More gives rare strata more particles, and common ones fewer
of a greater weight."""
CANDIDATES = 100
"""For each call, under a mixture's screen."""
NEGLIGIBLE = 1e-4
"""A failed call that weighs less than this share of its replicate's hits counts as a miss."""


def start_population(simulation: Simulation, particles: int) -> Population:
    """Where the event's paths begin."""
    if mixture := simulation.setup.sampler.mixture:
        return _from_mixture(simulation, mixture, particles)
    return origins(simulation, particles)


def origins(simulation: Simulation, particles: int) -> Population:
    """The question's own states in turn if it has any, and otherwise the model's starts."""
    if (states := simulation.setup.starts) is None:
        return model_starts(simulation, particles)
    turns = np.arange(particles) + simulation.streams.rng.integers(len(states))
    used, copies = np.unique(turns % len(states), return_inverse=True)
    rows = simulation.start_at(states.take(used)).take(copies)
    rows["log_weight"], rows["root"] = -math.log(particles), np.arange(particles)
    return _just_started(rows, simulation, particles)


def model_starts(simulation: Simulation, particles: int) -> Population:
    """By the model's own `start`."""
    strata, log_weights = np.zeros(particles, np.int64), np.full(1, -math.log(particles))
    chances = simulation.program.process.strata
    if chances is not None and not simulation.setup.is_taped:  # a tape draws its own stratum
        shares = shares_of_strata(chances)
        strata = evenly(shares, particles, simulation.streams.rng)
        log_weights = np.log(chances[strata] / shares[strata] / particles)
    rows = simulation.start(strata)
    rows["log_weight"] += log_weights
    if simulation.program.process.weighted:
        rows = rows.compress(rows["log_weight"] > -math.inf)
    return _just_started(rows, simulation, particles)


def shares_of_strata(chances: np.ndarray) -> np.ndarray:
    """Equal ones, unless a few strata among many hold most of the chance. Those then get more."""
    shares = np.maximum(chances, EQUAL_UP_TO / np.count_nonzero(chances)) * (chances > 0)
    return np.asarray(shares / shares.sum())


def _from_mixture(simulation: Simulation, mixture: Mixture, particles: int) -> Population:
    rng, log_weights = simulation.streams.rng, np.full(particles, -math.log(particles))
    normals = mixture.draw(rng, particles * (CANDIDATES if mixture.screen else 1))
    if mixture.screen:
        # Each call has candidates of its own, so that the calls stay independent.
        fitness = mixture.screen(normals).reshape(particles, CANDIDATES)
        if not ((fitness > 0) & (fitness < math.inf)).all():
            raise RunError("the screen of a sampler's mixture must be finite and above 0.")
        picked = np.arange(particles), (fitness / rng.exponential(size=fitness.shape)).argmax(1)
        normals = normals.reshape(particles, CANDIDATES, -1)[picked]
        log_weights += np.log(fitness.mean(axis=1) / fitness[picked])

    def matters(rows: np.ndarray) -> Any:
        if not (failed := rows["ending"] >= BAD_SCORE).any():
            return failed
        logs = log_weights - _log_ratios(mixture, normals, rows)
        return logs > normalise(logs[rows["ending"] == HIT])[1] + math.log(NEGLIGIBLE)

    rows = simulation.play(normals, mixture.layout, matters)
    rows["log_weight"] = log_weights = log_weights - _log_ratios(mixture, normals, rows)
    scores = np.where(rows["ending"] < BAD_SCORE, rows["score"], -math.inf)
    simulation.calls = np.array([np.where(rows["ending"] == HIT, math.inf, scores), log_weights])
    kept = (
        rows["ending"] < BAD_SCORE
        if simulation.propagation.keeps_finished
        else rows["ending"] == HIT
    )
    return _just_started(rows.compress(kept), simulation, particles)


def _log_ratios(mixture: Mixture, normals: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if mixture.layout is None:
        return mixture.log_ratio(normals)
    return mixture.log_ratio(normals, ~np.isnan(Tapes(rows["tape"]).table(mixture.layout)))


def _just_started(rows: np.ndarray, simulation: Simulation, particles: int) -> Population:
    return Population(rows, -math.log(particles), simulation.program.evaluate, are_selected=True)
