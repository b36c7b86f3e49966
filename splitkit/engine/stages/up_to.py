"""Select, then propagate to a score or a time.

Stages that are known in advance follow each other within one call of a kernel, for as long as none
of them gives Python something to record. What Python reads of the arrivals, the kernel leaves in
columns: with short stages, each further pass over the rows would cost as much as the steps.
"""

import functools
import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from splitkit.engine import selection
from splitkit.engine.backends.python.primitives import put_row
from splitkit.engine.population import Columns, Population
from splitkit.engine.propagation.propagation import Keep, Orders, Propagation, aim
from splitkit.engine.recording.lineage import sibling_chance
from splitkit.engine.rows import FINISHED, HIT
from splitkit.engine.selection import Selector
from splitkit.engine.shared import Floats, Integers, Routine, Shared, shared
from splitkit.engine.simulation import orders_for
from splitkit.engine.stages.context import StageContext, passing
from splitkit.parts.particles import largest, smallest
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
SCORE_CLASSES = 256
"""Within one, children are launched in any order. Fewer add variance, and more gain nothing."""
SAFE_TOTAL = 1e200
"""Within this factor of 1, a sum of weights has lost nothing to underflow or overflow."""


@shared
class Series(Shared):
    stages: Annotated[np.ndarray, STAGE]
    index: int
    selector: Selector
    select: Routine
    propagation: Propagation
    propagate: Routine
    owns_parents: bool

    # Children are launched by the class of their parent's score. With a scale of 0 there is one.
    lowest_score: float
    class_scale: float
    class_places: Integers

    # The arrivals' columns.
    scores: Floats
    log_weights: Floats
    parents: Integers

    def make_room(self) -> None:
        """For the outputs to be the next stage's parents."""
        self.selector.arrivals, self.owns_parents = np.empty_like(self.propagation.outputs), True
        self.connect()

    def make_room_for_children(self) -> None:
        self.propagation.parent_of = np.empty(self.selector.size + 1, np.int64)

    def make_columns(self) -> None:
        room = self.propagation.output_count * (1 + (self.index + 1 < len(self.stages)))
        (self.scores, self.log_weights), self.parents = np.empty((2, room)), np.empty(room, int)

    def connect(self) -> None:
        propagation, selector = self.propagation, self.selector
        propagation.parents, propagation.copies = selector.arrivals, selector.copies
        propagation.log_weights = selector.log_weights

    def spread_draws(self, scores: np.ndarray, rng: np.random.Generator) -> None:
        """Children of like parents get successive points of a lattice, which lie far apart."""
        self.propagation.lattice_shift = int(rng.integers(-(2**63), 2**63))
        self.propagation.shuffle = _shuffle(self.selector.particles)
        if 1e-300 < (span := largest(scores) - (lowest := smallest(scores))) < math.inf:
            self.scores, self.lowest_score = scores, lowest
            self.class_scale = (SCORE_CLASSES - 1) / span
            self.class_places = np.zeros(SCORE_CLASSES + 1, np.int64)


def run(
    context: StageContext, ends: Sequence[UpTo], population: Population
) -> tuple[Population, int]:
    """Run the first stage, and perhaps more. Return the arrivals, and how many stages were run."""
    program, simulation, recorder = context.program, context.simulation, context.recorder
    if population.are_selected and population.rows["ending"].all():
        return _land_ended(context, ends[0], population), 1
    context.orders(population, ends[0])
    propagation = simulation.prepared_propagation(context.setup.particles, Keep.ARRIVALS)
    is_even = context.setup.has_even_draws and not program.hooks  # a rule needs siblings together
    ends = ends[:1] if is_even else ends
    table = _table(tuple(ends), context.setup.thresholds, context.passed, population.born_at)
    series = Series(
        stages=table.copy(),
        selector=context.selector_of(population),
        select=program.kernel(selection.select, Selector),
        propagation=propagation,
        propagate=program.propagate.choose(),
        parents=np.zeros(0, np.int64),
    )
    if is_even:
        series.spread_draws(population.particles.scores, simulation.streams.rng)
    series.connect()
    program.kernel(_run_series, Series)(series)
    selector, last, count = series.selector, series.index, propagation.output_count
    for end, stage in zip(ends[:last], series.stages[:last].tolist(), strict=True):
        recorder.add_count(end, *stage[-4:])
        context.passed = stage[-5]
    simulation.propagations += last + 1
    is_traced = recorder.traces and population.log_fitness is None
    copies = selector.copies[: selector.count]
    siblings = sibling_chance(copies, selector.size) if is_traced else math.nan
    found = ends[last], propagation.outputs[:count], selector.log_unit, selector.size, siblings
    if propagation.ended or not count:
        return context.land(*found), last + 1
    columns = series.scores[:count], series.log_weights[:count], series.parents[:count]
    log_total = float(series.stages["log_total"][last])
    return context.arrive(*found, Columns(*columns, log_total)), last + 1


@functools.lru_cache(maxsize=2)
def _shuffle(count: int) -> np.ndarray:
    """Arrivals in the lattice's order would resonate with evenly spaced selection, and with the
    next lattice. That noise would not fall as the particles grow in number."""
    return np.random.default_rng(count).permutation(count)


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
        _line_up(series)
        series.propagate(propagation)
        if propagation.ended or not propagation.output_count:
            return
        _sum_up(series)
        if series.index + 1 == len(series.stages) or math.isnan(stage["log_total"]):
            return
        _carry_over(series)
        series.index += 1


def _line_up(series: Series) -> None:
    """List each child's parent, with no branch on a family's size: a processor would mispredict."""
    selector, propagation = series.selector, series.propagation
    if selector.size >= len(propagation.parent_of):
        series.make_room_for_children()
    parent_of, copies, size = propagation.parent_of, selector.copies, selector.size
    for child in range(size):
        parent_of[child] = -1
    if series.class_scale:
        _mark_by_score(series)
    else:
        place = 0
        for parent in range(selector.count):
            parent_of[place] = parent  # if it has no children, the next takes its place
            place += copies[parent]
    parent = 0
    for child in range(size):
        parent = max(parent_of[child], (parent_of[child] >> 63) & parent)
        parent_of[child] = parent
    propagation.child_count = size
    if propagation.lattice_shift and size != len(propagation.shuffle):
        propagation.lattice_shift = 0


def _mark_by_score(series: Series) -> None:
    """Put each parent where its family begins, by a counting sort. The childless go last."""
    selector, scores, places = series.selector, series.scores, series.class_places
    parent_of, copies, size = series.propagation.parent_of, selector.copies, selector.size
    lowest, scale = series.lowest_score, series.class_scale
    for parent in range(selector.count):
        places[int((scores[parent] - lowest) * scale) + 1] += copies[parent]
    for index in range(SCORE_CLASSES):
        places[index + 1] += places[index]
    for parent in range(selector.count):
        index, family = int((scores[parent] - lowest) * scale), copies[parent]
        parent_of[max(places[index], size * (family == 0))] = parent
        places[index] += family


def _sum_up(series: Series) -> None:
    """Give the outputs their whole weights, fill the columns, and note what a passage needs."""
    selector, propagation, stage = series.selector, series.propagation, series.stages[series.index]
    outputs, count, log_unit = propagation.outputs, propagation.output_count, selector.log_unit
    if count > len(series.parents):
        series.make_columns()
    scores, log_weights, parents = series.scores, series.log_weights, series.parents
    at_launch, weights, total, best = selector.log_weights, selector.weights, 0.0, -math.inf
    for index in range(count):
        row = outputs[index]
        parent, log_weight = row["parent"], row["log_weight"]
        if log_weight == at_launch[parent]:
            total += weights[parent]
        else:
            total += math.exp(min(log_weight, 700.0))
        row["log_weight"] = log_weights[index] = log_weight + log_unit
        scores[index], parents[index], best = row["score"], parent, max(best, row["score"])
    is_safe = 1 / SAFE_TOTAL < total < SAFE_TOTAL
    stage["launched"], stage["arrived"], stage["best_score"] = selector.size, count, best
    stage["log_total"] = log_unit + math.log(total) if is_safe else math.nan


def _carry_over(series: Series) -> None:
    """Make the outputs the arrivals of the next selection."""
    selector, propagation, stage = series.selector, series.propagation, series.stages[series.index]
    if not series.owns_parents or len(propagation.parents) < propagation.output_count:
        series.make_room()
    parents, outputs, count = propagation.parents, propagation.outputs, propagation.output_count
    for index in range(count):
        put_row(parents, index, outputs[index])
    selector.count, selector.are_selected = count, False
    selector.first_threshold = stage["first_threshold"]
    selector.last_threshold = stage["last_threshold"]
