"""Independent trials until enough succeed.

With H successes in N trials, H/N is biased. So the last success is discarded, and the others are
averaged over N − 1 trials. If the cap comes first, all are averaged over the cap.
"""

import math

import numpy as np

from splitkit.engine.population import Population
from splitkit.engine.rows import FINISHED, joined
from splitkit.engine.stages.context import StageContext
from splitkit.parts.particles import normalise
from splitkit.parts.stages import DrawUntil

MAX_BATCH = 100_000


def run(context: StageContext, stage: DrawUntil, population: Population) -> Population:
    simulation = context.simulation
    particles, fitness = population.particles, population.log_fitness
    orders, weights = context.orders(population, stage.end), particles.weights
    if fitness is not None:
        weights, _ = normalise(particles.log_weights + fitness)
        context.selector.biased |= bool(fitness.min() == -math.inf)
    if not weights.any():
        return population.emptied()
    cumulative, rng = np.cumsum(weights), simulation.streams.rng
    batches: list[np.ndarray] = []
    trials = successes = 0
    while successes < stage.successes and trials < stage.cap:
        wanted = stage.successes - successes
        size = min(_batch_size(wanted, successes, trials), stage.cap - trials)
        parents = np.searchsorted(cumulative, rng.random(size) * cumulative[-1], "right")
        parents = np.minimum(parents, np.searchsorted(cumulative, cumulative[-1]))
        log_weights = particles.log_weights[parents] - particles.log_total
        log_weights -= np.log(weights[parents])
        simulation.hold(population.rows, *batches)
        drawn, ones = population.rows.take(parents), np.ones(size, np.int64)
        rows = simulation.propagate(orders, drawn, ones, log_weights, independent=True)
        rows = rows.take(np.argsort(rows["parent"], kind="stable"))
        trial_of = rows["parent"][rows["ending"] != FINISHED]
        successful = trial_of[np.diff(trial_of, prepend=-1) > 0]
        successes += len(successful)
        if len(successful) >= wanted:
            size = int(successful[wanted - 1])
            rows = rows[: np.searchsorted(rows["parent"], size)]
        trials += size
        rows["parent"] = parents[rows["parent"]]
        batches.append(rows)
    log_unit = particles.log_total - math.log(trials)
    siblings = float(np.square(weights).sum()) if fitness is None else math.nan
    return context.land(stage.end, joined(batches), log_unit, trials, siblings)


def _batch_size(wanted: int, successes: int, trials: int) -> int:
    """Somewhat fewer than are likely to be needed, since trials past the last success are waste."""
    per_success = (trials + 1) / (successes + 1)
    return min(math.ceil(max(wanted - math.sqrt(wanted), 2) * per_success), MAX_BATCH)
