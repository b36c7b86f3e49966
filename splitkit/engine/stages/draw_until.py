"""Independent trials until enough succeed.

With H successes in N trials, H/N is biased. So the last success is discarded, and the others are
averaged over N − 1 trials. If the cap comes first, all are averaged over the cap.
"""

import math

import numpy as np

from splitkit.engine.layout import FINISHED, joined
from splitkit.engine.population import Population
from splitkit.engine.selection import chances
from splitkit.engine.stages.course import Course
from splitkit.parts.stages import DrawUntil

MAX_BATCH = 100_000


def run(course: Course, stage: DrawUntil, population: Population) -> Population:
    orders = course.orders(population, stage.end, independent=True)
    weights, biased = chances(population)
    course.biased |= biased
    if not weights.any():
        return population.emptied()
    cumulative, particles = np.cumsum(weights), population.particles
    batches: list[np.ndarray] = []
    trials = successes = 0
    while successes < stage.successes and trials < stage.cap:
        wanted = stage.successes - successes
        size = min(_batch_size(wanted, successes, trials), stage.cap - trials)
        parents = np.searchsorted(cumulative, course.rng.random(size) * cumulative[-1], "right")
        parents = np.minimum(parents, np.searchsorted(cumulative, cumulative[-1]))
        log_weights = particles.log_weights[parents] - particles.log_total
        log_weights -= np.log(weights[parents])
        course.flight.hold(population.rows, *batches)
        rows, _ = course.flight.fly(
            orders, population.rows.take(parents), np.ones(size, np.int64), log_weights
        )
        trial_of = rows["parent"][rows["level"] != FINISHED]
        successful = trial_of[np.diff(trial_of, prepend=-1) > 0]
        successes += len(successful)
        if len(successful) >= wanted:
            size = int(successful[wanted - 1])
            rows = rows[: np.searchsorted(rows["parent"], size)]
        trials += size
        rows["parent"] = parents[rows["parent"]]
        batches.append(rows)
    rows = joined(batches)
    hits = int(np.count_nonzero(rows["score"] == math.inf))
    log_unit = particles.log_total - math.log(trials)
    siblings = float(np.square(weights).sum()) if population.log_fitness is None else math.nan
    return course.land(stage.end, rows, hits, log_unit, trials, siblings)


def _batch_size(wanted: int, successes: int, trials: int) -> int:
    """Somewhat fewer than are likely to be needed, since trials past the last success are waste."""
    per_success = (trials + 1) / (successes + 1)
    return min(math.ceil(max(wanted - math.sqrt(wanted), 2) * per_success), MAX_BATCH)
