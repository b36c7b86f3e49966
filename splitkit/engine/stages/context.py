"""What the stages of one replicate share."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from splitkit.engine import selection
from splitkit.engine.population import Columns, Population
from splitkit.engine.propagation.propagation import Orders
from splitkit.engine.recording.recorder import Recorder
from splitkit.engine.rows import FINISHED, GOING, HIT
from splitkit.engine.selection import NO_FITNESS, Selector
from splitkit.engine.simulation import Simulation, orders_for
from splitkit.parts.particles import largest
from splitkit.parts.stages import UpTo


class Offspring(NamedTuple):
    """Each arrival's children. A child's log weight is `log_weights + log_unit`."""

    copies: np.ndarray
    log_weights: np.ndarray
    log_unit: float


def passing(thresholds: tuple[float, ...], passed: int, score: float) -> tuple[range, int]:
    """The thresholds that a stage passes anew on its way to `score`, and the one that ends it."""
    now = max(passed, bisect.bisect_right(thresholds, score)) if score < math.inf else passed
    return range(passed, now), now - 1 if now > passed and thresholds[now - 1] == score else -1


class StageContext:
    def __init__(self, simulation: Simulation, recorder: Recorder) -> None:
        self.simulation, self.recorder = simulation, recorder
        self.setup, self.program = simulation.setup, simulation.program
        self.selector = Selector(
            self.setup,
            self.program.evaluate,
            resample=self.program.resample,
            stream=simulation.streams.selection,
        )
        self.passed = 0
        """How many thresholds the stages so far have passed."""

    def move_to(self, simulation: Simulation) -> None:
        """Run the replicate by another program, before anything has been propagated."""
        self.simulation, self.setup, self.program = simulation, simulation.setup, simulation.program

    def selector_of(self, population: Population) -> Selector:
        selector, fitness = self.selector, population.log_fitness
        selector.arrivals, selector.count = population.rows, len(population)
        selector.log_fitness = NO_FITNESS if fitness is None else np.ascontiguousarray(fitness)
        selector.log_total = math.nan if fitness is None else population.particles.log_total
        selector.are_selected, selector.log_unit = population.are_selected, population.log_unit
        selector.first_threshold = population.thresholds.start
        selector.last_threshold = population.thresholds.stop
        return selector

    def select(self, population: Population) -> Offspring:
        selector, count = self.selector_of(population), len(population)
        self.program.kernel(selection.select, Selector)(selector)
        copies, log_weights = selector.copies[:count].copy(), selector.log_weights[:count].copy()
        return Offspring(copies, log_weights, selector.log_unit)

    def orders(self, population: Population, end: UpTo) -> Orders:
        """The orders to propagate `population`, whose levels are set if it has just started."""
        thresholds = self.setup.thresholds
        orders = orders_for(end, thresholds, population.born_at)
        if population.are_selected:
            edges = self.simulation.propagation.edges[1 : orders.ceiling + 1]
            population.rows["level"] = edges.searchsorted(population.rows["score"], "right")
        return orders

    def pass_to(self, score: float) -> tuple[range, int]:
        thresholds, born_at = passing(self.setup.thresholds, self.passed, score)
        self.passed = thresholds.stop
        return thresholds, born_at

    def land(
        self,
        end: UpTo,
        rows: np.ndarray,
        log_unit: float,
        launched: int,
        siblings: float = math.nan,
    ) -> Population:
        """Record a propagation's outputs, whose weights are in `log_unit`, and return the arrivals.

        Give `siblings`, as in `STAGE_TRACE`, if the rows' parents are the last stage's arrivals.
        """
        rows["log_weight"] += log_unit
        if (endings := rows["ending"]).any():
            if self.simulation.propagation.keeps_finished:
                self.recorder.observations.add_to_curve(rows.compress(endings == FINISHED))
            self.recorder.add_hits(rows.compress(endings == HIT))
            rows = rows.compress(endings == GOING)
        return self.arrive(end, rows, log_unit, launched, siblings)

    def arrive(
        self,
        end: UpTo,
        rows: np.ndarray,
        log_unit: float,
        launched: int,
        siblings: float = math.nan,
        columns: Columns | None = None,
    ) -> Population:
        recorder, passed = self.recorder, self.pass_to(end.score)
        arrivals = Population(rows, log_unit, self.program.evaluate, *passed, columns=columns)
        if recorder.traces:
            recorder.lineage.add_stage(launched, arrivals.parents, self.simulation.steps, siblings)
        if len(rows):
            recorder.best_score = max(recorder.best_score, largest(arrivals.particles.scores))
        if min(end.score, end.time) < math.inf:
            recorder.add_passage(end, launched, arrivals.particles, rows["root"])
        return arrivals
