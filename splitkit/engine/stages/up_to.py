"""Select, then propagate to a score or a time.

Stages that are known in advance follow each other within one call of a kernel, for as long as none
of them gives Python something to record.
"""

import functools
import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from splitkit.engine import selection
from splitkit.engine.backends.python.primitives import put_row
from splitkit.engine.population import Population
from splitkit.engine.propagation.propagation import Keep, Orders, Propagation, aim
from splitkit.engine.recording.lineage import sibling_chance
from splitkit.engine.rows import FINISHED, HIT
from splitkit.engine.selection import Selector
from splitkit.engine.shared import Routine, Shared, shared
from splitkit.engine.simulation import orders_for
from splitkit.engine.stages.context import StageContext, passing
from splitkit.parts.stages import UpTo

STAGE = np.dtype(
    [
        *Orders.__annotations__.items(),
        *((name, int) for name in ("first_threshold", "last_threshold")),
        # What the kernel found:
        *((name, int) for name in ("launched", "arrived")),
        *((name, float) for name in ("log_total", "best_score")),
    ]
)


@shared
class Series(Shared):
    stages: Annotated[np.ndarray, STAGE]
    index: int
    selector: Selector
    select: Routine
    propagation: Propagation
    propagate: Routine
    owns_parents: bool

    def make_room(self) -> None:
        """For the outputs to be the next stage's parents."""
        self.selector.arrivals, self.owns_parents = np.empty_like(self.propagation.outputs), True
        self.connect()

    def connect(self) -> None:
        propagation, selector = self.propagation, self.selector
        propagation.parents, propagation.copies = selector.arrivals, selector.copies
        propagation.log_weights = selector.log_weights


def run(
    context: StageContext, ends: Sequence[UpTo], population: Population
) -> tuple[Population, int]:
    """Run the first stage, and perhaps more. Return the arrivals, and how many stages were run."""
    program, simulation, recorder = context.program, context.simulation, context.recorder
    if population.are_selected and population.rows["ending"].all():
        return _land_ended(context, ends[0], population), 1
    context.orders(population, ends[0])
    table = _table(tuple(ends), context.setup.thresholds, context.passed, population.born_at)
    series = Series(
        stages=table.copy(),
        selector=context.selector_of(population),
        select=program.kernel(selection.select, Selector),
        propagation=simulation.prepared_propagation(context.setup.particles, Keep.ARRIVALS),
        propagate=program.propagate.choose(),
    )
    series.connect()
    program.kernel(_run_series, Series)(series)
    propagation, selector, last = series.propagation, series.selector, series.index
    for end, stage in zip(ends[:last], series.stages[:last].tolist(), strict=True):
        recorder.add_count(end, *stage[-4:])
        context.passed = stage[-5]
    simulation.propagations += last + 1
    is_traced = recorder.traces and population.log_fitness is None
    copies = selector.copies[: selector.count]
    siblings = sibling_chance(copies, selector.size) if is_traced else math.nan
    outputs = propagation.outputs[: propagation.output_count]
    return context.land(ends[last], outputs, selector.log_unit, selector.size, siblings), last + 1


def _land_ended(context: StageContext, end: UpTo, population: Population) -> Population:
    """Whole calls have no step left to make, so Python need not launch them one by one."""
    endings = population.rows["ending"]
    keeps_finished = context.simulation.propagation.keeps_finished
    is_kept = (endings == HIT) | ((endings == FINISHED) & keeps_finished)
    kept = np.flatnonzero(is_kept & (population.rows["log_weight"] > -math.inf))
    rows = population.rows.take(kept)
    rows["parent"], rows["score"][rows["ending"] == HIT] = kept, math.inf
    context.simulation.propagations += 1
    return context.land(end, rows, 0.0, len(population), siblings=0.0)


@functools.lru_cache(maxsize=256)
def _table(
    ends: tuple[UpTo, ...], thresholds: tuple[float, ...], passed: int, born_at: int
) -> np.ndarray:
    rows = []
    for end in ends:
        orders = orders_for(end, thresholds, born_at)
        anew, born_at = passing(thresholds, passed, end.score)
        rows.append((*orders, anew.start, passed := anew.stop, 0, 0, 0.0, 0.0))
    return np.array(rows, STAGE)


def _run_series(parts: Any, series: Series) -> None:
    selector, propagation = series.selector, series.propagation
    while True:
        series.select(selector)
        if len(propagation.copies) != len(selector.copies):
            series.connect()
        stage = series.stages[series.index]
        score, time, born_at = stage["end_score"], stage["end_time"], stage["born_at"]
        aim(propagation, Orders(score, time, stage["ceiling"], stage["end_level"], born_at))
        propagation.parent_count, propagation.output_count = selector.count, 0
        series.propagate(propagation)
        if (
            series.index + 1 == len(series.stages)
            or propagation.ended
            or not propagation.output_count
        ):
            return
        _carry_over(series)
        series.index += 1


def _carry_over(series: Series) -> None:
    """Make the outputs the arrivals of the next selection, and note what a passage needs."""
    selector, propagation, stage = series.selector, series.propagation, series.stages[series.index]
    if not series.owns_parents or len(propagation.parents) < propagation.output_count:
        series.make_room()
    parents, outputs, count = propagation.parents, propagation.outputs, propagation.output_count
    top, best = -math.inf, -math.inf
    for index in range(count):
        outputs[index]["log_weight"] += selector.log_unit
        top, best = max(top, outputs[index]["log_weight"]), max(best, outputs[index]["score"])
        put_row(parents, index, outputs[index])
    total = 0.0
    for index in range(count):
        gap = outputs[index]["log_weight"] - top
        total += math.exp(gap) if gap else 1.0
    stage["launched"], stage["arrived"] = selector.size, count
    stage["log_total"], stage["best_score"] = top + math.log(total), best
    selector.count, selector.are_selected = count, False
    selector.first_threshold = stage["first_threshold"]
    selector.last_threshold = stage["last_threshold"]
