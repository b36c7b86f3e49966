"""The first population of a replicate or a pilot. Its total weight is 1, on average."""

import math

import numpy as np

from splitkit.engine.population import Population
from splitkit.engine.simulation import Simulation


def start_population(simulation: Simulation, particles: int) -> Population:
    """Where the event's paths begin."""
    if (states := simulation.setup.starts) is None:
        return model_starts(simulation, particles)
    turns = np.arange(particles) + simulation.streams.rng.integers(len(states))
    used, copies = np.unique(turns % len(states), return_inverse=True)
    rows = simulation.start_at(states.take(used)).take(copies)
    rows["log_weight"], rows["root"] = -math.log(particles), np.arange(particles)
    return _unflown(rows, simulation, particles)


def model_starts(simulation: Simulation, particles: int) -> Population:
    """By the model's own `start`. The strata get equal shares of the particles."""
    strata, log_weights = np.zeros(particles, np.int64), np.full(1, -math.log(particles))
    if (chances := simulation.program.process.strata) is not None:
        possible = np.flatnonzero(chances)
        turns = np.arange(particles) + simulation.streams.rng.integers(len(possible))
        strata = possible[turns % len(possible)]
        log_weights = np.log(chances[strata] * len(possible) / particles)
    rows = simulation.start(strata)
    rows["log_weight"] += log_weights
    if simulation.program.process.weighted:
        rows = rows.compress(rows["log_weight"] > -math.inf)
    return _unflown(rows, simulation, particles)


def _unflown(rows: np.ndarray, simulation: Simulation, particles: int) -> Population:
    return Population(rows, -math.log(particles), simulation.program.evaluate, are_selected=True)
