"""Select, then fly to a score or a time."""

import math

from splitkit.engine.population import Population
from splitkit.engine.recording.lineage import sibling_chance
from splitkit.engine.stages.course import Course
from splitkit.parts.stages import UpTo


def run(course: Course, stage: UpTo, population: Population) -> Population:
    brood = course.brood(population, sparse=population.log_fitness is not None)
    orders = course.orders(population, stage)
    if brood.parents is not None:
        population.keep_only(brood.parents)
    rows, hits = course.flight.fly(orders, population.rows, brood.copies, brood.log_weights)
    traced = course.ledger.traces and brood.parents is None
    siblings = sibling_chance(brood.copies, brood.size) if traced else math.nan
    return course.land(stage, rows, hits, brood.log_unit, brood.size, siblings)
