"""Keep the particles above a floor, select among them, and move each without leaving it."""

import numpy as np

from splitkit.engine.population import Population, states_of
from splitkit.engine.program import Program
from splitkit.engine.stages.course import Course
from splitkit.parts.stages import Moves, UpTo


def above(program: Program, rows: np.ndarray, floor: float) -> np.ndarray:
    """The indices of the rows that a floor keeps. To drop a hit would lose its weight."""
    hits = program.evaluate(program.event.hit, states_of(rows))
    return np.flatnonzero((rows["score"] >= floor) | (hits != 0))


def run(course: Course, stage: Moves, population: Population) -> Population:
    kept = above(course.flight.program, population.rows, stage.floor)
    rows = population.rows.take(kept)
    rows["log_weight"] -= population.log_unit
    survivors = course.land(UpTo(stage.floor), rows, 0, population.log_unit, len(population))
    if not len(survivors):
        return survivors
    if population.log_fitness is not None:
        survivors.log_fitness = population.log_fitness[kept]
    brood = course.brood(survivors)
    parents = np.repeat(np.arange(len(kept)), brood.copies)
    rows = survivors.rows.take(parents)
    rows["log_weight"] = brood.log_weights[parents] + brood.log_unit
    rows["parent"] = kept[parents]
    if len(rows):
        course.flight.move(rows, stage)
    moved = Population(rows, brood.log_unit, course.flight.program)
    moved.selected = True
    return moved
