"""Asks the resampling scheme for copies, and turns its answer into weights."""

import math
from typing import NamedTuple

import numpy as np

from splitkit.engine.population import Population
from splitkit.engine.setup import Setup
from splitkit.errors import RunError
from splitkit.parts.particles import largest, normalise, smallest
from splitkit.parts.resampling import Selection


class Brood(NamedTuple):
    """Each arrival's children. A child's log weight is `log_weights + log_unit`."""

    copies: np.ndarray
    log_weights: np.ndarray
    log_unit: float
    size: int
    biased: bool = False
    capped: bool = False
    parents: np.ndarray | None = None
    """If the childless are left out, the indices of the arrivals that the arrays are for."""


def as_they_are(population: Population) -> Brood:
    particles = population.particles
    log_unit = particles.log_total - math.log(len(particles))
    ones = np.ones(len(particles), np.int64)
    return Brood(ones, particles.log_weights - log_unit, log_unit, len(particles))


def chances(population: Population) -> tuple[np.ndarray, bool]:
    """Weight × fitness, scaled to sum to 1, and whether a fitness of 0 loses some weight."""
    if population.log_fitness is None:
        return population.particles.weights, False
    weights, _ = normalise(population.particles.log_weights + population.log_fitness)
    weights.setflags(write=False)
    return weights, bool(population.log_fitness.min() == -math.inf)


def select(
    setup: Setup, population: Population, rng: np.random.Generator, sparse: bool = False
) -> Brood:
    """`sparse` leaves out the childless, who under a fitness are most of the arrivals."""
    arrivals = population.particles
    weights, biased = chances(population)
    if biased and not weights.any():
        return Brood(np.zeros(len(weights), np.int64), weights, 0.0, 0, biased)
    mass = math.exp(min(arrivals.log_total - population.log_unit, 700))
    selection = Selection(
        arrivals=arrivals,
        weights=weights,
        particles=setup.particles,
        mass=mass,
        thresholds=population.thresholds,
    )
    answer = setup.resampling.resample(selection, rng)
    copies, expected, least, most = _checked(setup, answer, len(weights))
    if least == 0:
        if copies[expected == 0].any():
            raise _fault(setup, "gave children to an arrival that expected none")
        biased = biased or bool(weights[expected == 0].any())
        expected = np.where(expected == 0, 1.0, expected)

    count = int(copies.sum())
    capped = count > setup.population_cap
    if capped:
        share = setup.population_cap / count
        copies, expected = rng.binomial(copies, share), expected * share
        count = int(copies.sum())
    log_weights, shares, parents = arrivals.log_weights, arrivals.weights, None
    if sparse:
        parents = np.flatnonzero(copies != 0)
        copies, expected = copies.take(parents), expected.take(parents)
        log_weights, shares = log_weights.take(parents), shares.take(parents)
    elif 0 < least == most and not capped and largest(log_weights) == smallest(log_weights):
        log_unit = log_weights.item(0) - math.log(most)  # the usual case, and the quickest
        return Brood(copies, np.zeros(len(copies)), log_unit, count, biased)
    log_weights = log_weights - np.log(expected)
    # In proportion to the arrivals' total, which cannot underflow as a child's weight could.
    mean = float(np.einsum("i,i->", copies, shares / expected)) / max(count, 1)
    log_unit = arrivals.log_total + (math.log(mean) if 0 < mean < math.inf else 0.0)
    log_weights -= log_unit
    return Brood(copies, log_weights, log_unit, count, biased, capped, parents)


def _checked(
    setup: Setup, answer: object, arrivals: int
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The copies, their expectations, and the least and the most of those."""
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise _fault(setup, "must return two arrays, the copies and their expectations")
    copies, expected = np.asarray(answer[0]), np.asarray(answer[1], float)
    if copies.shape != (arrivals,) or expected.shape != (arrivals,):
        raise _fault(setup, f"must answer for each of the {arrivals} arrivals")
    if copies.dtype.kind not in "biu" or smallest(copies) < 0:
        raise _fault(setup, "must give the copies as integers, 0 or more")
    least, most = smallest(expected), largest(expected)
    if not 0 <= least <= most < math.inf:
        raise _fault(setup, "gave an expectation that is negative, infinite or NaN")
    return copies.astype(np.int64, copy=False), expected, least, most


def _fault(setup: Setup, problem: str) -> RunError:
    return RunError(f"the resampling scheme {type(setup.resampling).__name__} {problem}.")
