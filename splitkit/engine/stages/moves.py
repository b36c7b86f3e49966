"""Keep the particles above a floor, select among them, and move each without leaving it."""

import numpy as np

from splitkit.engine.population import Population
from splitkit.engine.rows import HIT
from splitkit.engine.stages.context import StageContext
from splitkit.parts.stages import Moves, UpTo


def above(rows: np.ndarray, floor: float) -> np.ndarray:
    """The indices of the rows that a floor keeps. To drop a hit would lose its weight."""
    return np.flatnonzero((rows["score"] >= floor) | (rows["ending"] == HIT))


def run(context: StageContext, stage: Moves, population: Population) -> Population:
    rows, log_unit = children_above(context, stage.floor, population)
    if len(rows):
        context.simulation.move(rows, stage)
    return Population(rows, log_unit, population.evaluate, are_selected=True)


def children_above(
    context: StageContext, floor: float, population: Population
) -> tuple[np.ndarray, float]:
    """The rows that the scheme selects among those that a floor keeps, and their log unit."""
    kept = above(population.rows, floor)
    rows = population.rows.take(kept)
    survivors = context.arrive(UpTo(floor), rows, population.log_unit, len(population))
    if not len(survivors):
        return rows, population.log_unit
    if population.log_fitness is not None:
        survivors.log_fitness = population.log_fitness[kept]
    offspring = context.select(survivors)
    parents = np.repeat(np.arange(len(kept)), offspring.copies)
    rows = survivors.rows.take(parents)
    rows["log_weight"] = offspring.log_weights[parents] + offspring.log_unit
    rows["parent"] = kept[parents]
    return rows, offspring.log_unit
