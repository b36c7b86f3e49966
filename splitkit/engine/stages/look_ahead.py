"""Adaptive multilevel splitting, after Bréhier, Gazeau, Goudenège, Lelièvre and Rousset (2016).

Each particle propagates to its end and leaves a record at each new maximum. A round kills all whose
peaks are at or below its level, ties included. The scheme then selects among the others, at their
first records above it, and a survivor's first child keeps its future. A hit scores +inf, so the
rounds end when the level is a hit, or when all tie and die.
"""

import math
from typing import Annotated, Any

import numpy as np

from splitkit.engine import selection
from splitkit.engine.backends.python.primitives import put_row
from splitkit.engine.population import Population, particles_of
from splitkit.engine.propagation.propagation import Keep, Propagation, aim
from splitkit.engine.rows import enlarged
from splitkit.engine.selection import NO_FITNESS, Selector
from splitkit.engine.shared import Floats, Integers, Routine, Shared, shared
from splitkit.engine.stages.context import StageContext
from splitkit.errors import CombinationError
from splitkit.parts.stages import LookAhead, UpTo

PATH = np.dtype([("head", int), ("tail", int), ("number", int), ("log_scale", float)])
"""A particle's records are linked from `head` to `tail`, and have its `number` as their `parent`.
Their log weights are short of `log_scale`."""
FEWEST_RECORDS = 10_000


@shared
class Rounds(Shared):
    """The records are the propagation's outputs."""

    paths: Annotated[np.ndarray, PATH]
    peaks: Floats
    count: int
    """Of the paths, of which the last `propagation.parent_count` are still to propagate."""
    following: Integers
    """The next record of the same path."""
    max_records: int
    numbered: int

    kill: float
    level: float
    next_threshold: float
    shows_states: bool
    selector: Selector
    select: Routine
    propagation: Propagation
    propagate: Routine

    def __init__(self, context: StageContext, **fields: Any) -> None:
        super().__init__(selector=context.selector, max_records=FEWEST_RECORDS, **fields)
        self.context, self.following = context, np.zeros(0, np.int64)
        self.paths = np.zeros(0, PATH)
        self._await_next_threshold()

    def make_room(self) -> None:
        """For the children of the last selection."""
        propagation, room = self.propagation, 2 * self.selector.size
        row = propagation.outputs.dtype
        self.paths, self.peaks = enlarged(self.paths, room)[:room], np.empty(room)
        self.selector.arrivals, propagation.parents = np.empty(room, row), np.empty(room, row)
        propagation.copies, propagation.log_weights = np.ones(room, np.int64), np.empty(room)
        propagation.parent_of = np.arange(room)
        propagation.scratch = np.zeros(room * propagation.scratch_size)

    def make_room_for_links(self) -> None:
        self.following = enlarged(self.following, len(self.propagation.outputs))

    def drop_dead_records(self) -> None:
        live, paths, propagation = self._live_records(), self.paths[: self.count], self.propagation
        places = np.zeros(len(self.following), np.int64)
        places[live] = np.arange(len(live))
        propagation.outputs[: len(live)] = propagation.outputs.take(live)
        propagation.output_count = len(live)
        self.following[: len(live)] = places[self.following[live]]
        paths["head"], paths["tail"] = places[paths["head"]], places[paths["tail"]]
        self.max_records = max(3 * len(live), self.max_records)

    def record(self) -> None:
        """The thresholds up to the round's level, and the hits if that level is a hit."""
        context, thresholds = self.context, self.context.setup.thresholds
        records = self.propagation.outputs.take(self._live_records())
        paths = self.paths[: self.count]
        owners = paths["number"].searchsorted(records["parent"])
        records["log_weight"] += paths["log_scale"][owners]
        for index in context.pass_to(min(self.level, thresholds[-1]))[0] if thresholds else ():
            above = records.compress(records["score"] >= thresholds[index])
            arrivals = above.take(np.unique(above["parent"], return_index=True)[1])
            particles = particles_of(arrivals, context.program.evaluate)
            context.recorder.add_passage(
                UpTo(thresholds[index]), self.count, particles, arrivals["root"]
            )
        if self.level == math.inf:
            context.recorder.add_hits(records.compress(records["score"] == math.inf))
        self.selector.last_threshold = context.passed
        self._await_next_threshold()

    def _live_records(self) -> np.ndarray:
        """The paths' numbers increase."""
        paths = self.paths[: self.count]
        numbers = self.propagation.outputs["parent"][: self.propagation.output_count]
        owners = np.minimum(paths["number"].searchsorted(numbers), self.count - 1)
        is_own = paths["number"][owners] == numbers
        return np.flatnonzero(is_own & (np.arange(len(numbers)) >= paths["head"][owners]))

    def _await_next_threshold(self) -> None:
        self.next_threshold = (*self.context.setup.thresholds, math.inf)[self.context.passed]


def run(context: StageContext, stage: LookAhead, population: Population) -> Population:
    program, simulation = context.program, context.simulation
    if simulation.propagation.keeps_finished:
        raise CombinationError(
            "adaptive splitting keeps only the particles that hit, so it has no curve over all "
            "that reach the horizon. Choose other `levels`, such as a time grid.",
            "curve",
        )
    orders = context.orders(population, UpTo())._replace(born_at=-1)
    offspring = context.select(population)
    parents = np.repeat(np.arange(len(population)), offspring.copies)
    if len(parents):
        rounds = Rounds(
            context,
            kill=stage.kill,
            shows_states=program.resample is selection.resample_in_python,
            select=program.kernel(selection.select, Selector),
            propagation=simulation.prepared_propagation(
                4 * len(parents), Keep.RECORDS, scratches=1
            ),
            propagate=program.propagate.choose(),
        )
        rounds.make_room()
        propagation, selector = rounds.propagation, rounds.selector
        rounds.count = propagation.parent_count = propagation.child_count = len(parents)
        propagation.parents[: len(parents)] = population.rows.take(parents)
        propagation.log_weights[: len(parents)] = offspring.log_weights[parents]
        selector.log_fitness, selector.are_selected = NO_FITNESS, False
        selector.last_threshold = context.passed
        aim(propagation, orders)
        program.kernel(_run_rounds, Rounds)(rounds)
        simulation.propagations += 1
        if rounds.level < math.inf:
            context.recorder.best_score = max(context.recorder.best_score, rounds.level)
    return population.emptied()


def _run_rounds(parts: Any, rounds: Rounds) -> None:
    propagation, selector = rounds.propagation, rounds.selector
    while rounds.count:
        first = propagation.output_count
        rounds.propagate(propagation)
        _link_records(rounds, first)
        rounds.level = _level(rounds)
        selector.first_threshold = selector.last_threshold
        if rounds.level >= rounds.next_threshold:
            rounds.record()
        _keep_survivors(rounds)
        if not rounds.count:
            return
        if propagation.output_count > rounds.max_records:
            rounds.drop_dead_records()
        rounds.select(selector)
        _branch(rounds)


def _link_records(rounds: Rounds, first: int) -> None:
    """Those from `first` on, of the paths that have just been propagated."""
    propagation = rounds.propagation
    if len(rounds.following) < propagation.output_count:
        rounds.make_room_for_links()
    oldest = rounds.count - propagation.parent_count
    for index in range(oldest, rounds.count):
        path = rounds.paths[index]
        path["head"] = path["tail"] = -1
        path["number"] = rounds.numbered + index - oldest
        path["log_scale"] = rounds.selector.log_unit
    for index in range(first, propagation.output_count):
        record = propagation.outputs[index]
        path = rounds.paths[oldest + record["parent"]]
        if path["head"] < 0:
            path["head"] = index
        else:
            rounds.following[path["tail"]] = index
        path["tail"], record["parent"], rounds.following[index] = index, path["number"], index
    rounds.numbered += propagation.parent_count


def _level(rounds: Rounds) -> float:
    count, records, peaks = rounds.count, rounds.propagation.outputs, rounds.peaks
    lowest = math.inf
    for index in range(count):
        tail = rounds.paths[index]["tail"]
        peaks[index] = records[tail]["score"] if tail >= 0 else -math.inf
        lowest = min(lowest, peaks[index])
    victims = min(round(rounds.kill * count if rounds.kill < 1 else rounds.kill), count)
    return _ranked(peaks[:count].copy(), victims - 1) if victims > 1 else lowest


def _ranked(values: np.ndarray, rank: int) -> float:
    """Hoare's selection, which reorders the values. `np.partition` takes seconds to compile."""
    first, last = 0, len(values) - 1
    while first < last:
        pivot, low, high = values[rank], first, last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while values[high] > pivot:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low, high = low + 1, high - 1
        first, last = low if high < rank else first, high if rank < low else last
    return float(values[rank])


def _keep_survivors(rounds: Rounds) -> None:
    """Each at its first record above the level, and shown to the selector as an arrival."""
    paths, records, selector = rounds.paths, rounds.propagation.outputs, rounds.selector
    kept = 0
    for index in range(rounds.count):
        if rounds.peaks[index] > rounds.level:
            put_row(paths, kept, paths[index])
            path = paths[kept]
            while records[path["head"]]["score"] <= rounds.level:
                path["head"] = rounds.following[path["head"]]
            if rounds.shows_states:
                put_row(selector.arrivals, kept, records[path["head"]])
            log_weight = records[path["head"]]["log_weight"] + path["log_scale"]
            selector.arrivals[kept]["log_weight"] = log_weight
            kept += 1
    rounds.count = selector.count = kept


def _branch(rounds: Rounds) -> None:
    propagation, selector = rounds.propagation, rounds.selector
    if selector.size > len(rounds.paths):
        rounds.make_room()
    paths, records, kept, fresh = rounds.paths, propagation.outputs, 0, 0
    for index in range(rounds.count):
        if selector.copies[index]:
            put_row(paths, kept, paths[index])
            head, log_weight = paths[kept]["head"], selector.log_weights[index]
            paths[kept]["log_scale"] = log_weight + selector.log_unit - records[head]["log_weight"]
            for _ in range(selector.copies[index] - 1):
                put_row(propagation.parents, fresh, records[head])
                propagation.log_weights[fresh] = log_weight
                fresh += 1
            kept += 1
    rounds.count, propagation.parent_count, propagation.child_count = kept + fresh, fresh, fresh
