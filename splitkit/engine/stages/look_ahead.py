"""Adaptive multilevel splitting, after Bréhier, Gazeau, Goudenège, Lelièvre and Rousset (2016).

Each particle flies to its end and leaves a record at each new maximum. A round kills all whose
peaks are at or below its level, ties included, and branches the others at their first record
above it. A hit scores +inf, so the rounds end when the level is a hit, or when all tie and die.
"""

import math
import time

import numpy as np

from splitkit.engine.layout import Buffers, Keep, Orders, Status, joined
from splitkit.engine.population import Population, particles_of
from splitkit.engine.rounds import STANDING, Halt, Race
from splitkit.engine.selection import Brood
from splitkit.engine.stages.course import Course
from splitkit.errors import CombinationError
from splitkit.parts.base import Trait
from splitkit.parts.stages import LookAhead, UpTo


def run(course: Course, stage: LookAhead, population: Population) -> Population:
    brood = course.brood(population)
    orders = course.orders(population, UpTo(), Keep.RECORDS, independent=True)
    if orders.finishers:
        raise CombinationError(
            "adaptive splitting keeps only the particles that hit, so it has no curve over all "
            "that reach the horizon. Choose other `levels`, such as a time grid.",
            "curve",
        )
    if brood.size:
        keeps = Trait.KEEPS_SURVIVORS in course.setup.resampling.provides()
        in_kernel = keeps and course.flight.flies_alone
        (_run_in_kernel if in_kernel else _run_in_numpy)(course, stage, orders, population, brood)
    return population.emptied()


def _victims(stage: LookAhead, particles: int) -> int:
    return min(max(round(stage.kill * particles if stage.kill < 1 else stage.kill), 1), particles)


def _heads(records: np.ndarray) -> np.ndarray:
    """Where each particle's records begin. Their field `parent` names the particle."""
    return np.flatnonzero(np.diff(records["parent"], prepend=-1))


def _book(course: Course, records: np.ndarray, log_unit: float, level: float, count: int) -> None:
    """Book the thresholds up to a round's level, and the hits if that level is a hit."""
    thresholds = course.flight.thresholds
    for index in course.reach(min(level, thresholds[-1])) if thresholds else ():
        above = records.compress(records["score"] >= thresholds[index])
        arrivals = above.take(_heads(above))
        arrivals["log_weight"] += log_unit
        particles = particles_of(arrivals, course.flight.program.evaluate)
        course.ledger.add_passage(UpTo(thresholds[index]), count, particles, arrivals["root"])
    if level < math.inf:
        course.ledger.best_score = max(course.ledger.best_score, level)
    else:
        hits = records.compress(records["score"] == math.inf)
        hits["log_weight"] += log_unit
        course.ledger.add_hits(hits)


def _run_in_numpy(
    course: Course, stage: LookAhead, orders: Orders, population: Population, brood: Brood
) -> None:
    """For any resampling scheme. A survivor's first child keeps its future."""
    kept, fresh, program = population.rows[:0], brood.copies, course.flight.program
    while brood.size:
        parents = np.repeat(np.arange(len(fresh)), fresh)
        course.flight.hold(kept)
        flown, _ = course.flight.fly(
            orders,
            population.rows.take(parents),
            np.ones(len(parents), np.int64),
            brood.log_weights[parents],
        )
        flown["parent"] += brood.size - len(parents)
        records = joined([kept, flown])
        peaks = np.full(brood.size, -math.inf)
        np.maximum.at(peaks, records["parent"], records["score"])
        victims = _victims(stage, brood.size)
        level = float(np.partition(peaks, victims - 1)[victims - 1])
        reached = course.reached
        _book(course, records, brood.log_unit, level, brood.size)
        records = records.compress(records["score"] > level)
        if not len(records):
            return

        heads = _heads(records)
        survivors, log_weights = records.take(heads), records["log_weight"][heads]
        survivors["log_weight"] += brood.log_unit
        population = Population(survivors, brood.log_unit, program, range(reached, course.reached))
        brood = course.brood(population)
        owners = np.repeat(np.arange(len(heads)), np.diff(heads, append=len(records)))
        stays = brood.copies > 0
        records["log_weight"] += (brood.log_weights - log_weights)[owners]
        records["parent"] = (np.cumsum(stays) - 1)[owners]
        kept, fresh = records.compress(stays[owners]), brood.copies - stays
        orders = orders._replace(born_at=-1)


def _run_in_kernel(
    course: Course, stage: LookAhead, orders: Orders, population: Population, brood: Brood
) -> None:
    """For a scheme that keeps every survivor."""
    flight, count = course.flight, brood.size
    parents = np.repeat(np.arange(len(population)), brood.copies)
    buffers = flight.buffers(
        orders, population.rows.take(parents), np.ones(count), brood.log_weights[parents], 4 * count
    )
    first, last = np.zeros((2, count), np.int64)
    race = Race(np.zeros(count), first, last, np.arange(count), np.zeros(1, STANDING))
    standing, progress = race.standing[0], buffers.progress[0]
    standing["kill"], standing["flying"] = _victims(stage, count), count
    standing["crowded"] = max(4 * count, 10_000)
    orders = orders._replace(born_at=-1)
    halts = [*flight.thresholds, math.inf]
    while True:
        flight.watch()
        standing["halt_at"], began = halts[course.reached], time.perf_counter()
        status = _rounds(course, orders, buffers, race)
        if status == Halt.CROWDED:
            standing["crowded"] = max(3 * len(_compact(buffers, race)), standing["crowded"])
        elif status in (Halt.AT_LEVEL, Status.DONE):
            level = float(standing["level"])
            log_unit = brood.log_unit + standing["log_scale"]
            _book(course, _compact(buffers, race), log_unit, level, count)
            if status == Status.DONE or level == math.inf:
                flight.settle(buffers)
                return
        else:
            buffers = flight.resume(orders, buffers, status, time.perf_counter() - began)
        if progress["outputs"] == len(buffers.outputs) or progress["taken"] == len(buffers.free):
            buffers = flight.resume(orders, buffers, Status.PAUSED, 0.0)


def _rounds(course: Course, orders: Orders, buffers: Buffers, race: Race) -> int:
    program = course.flight.program
    depth = buffers.progress[0]["depth"]
    before = buffers.words.copy(), buffers.stack[:depth].copy(), buffers.scratch.copy()
    try:
        return program.kernels.rounds(orders, buffers, program.budget, race)
    except Exception as error:
        if not program.compiled:
            raise
        failure = error
    if (buffers.words == before[0]).all():  # it failed in the flight that it resumed
        buffers.stack[:depth], buffers.scratch[:] = before[1:]
    course.flight.finish(orders, buffers, program.budget)  # to raise from the user's own line
    raise failure


def _compact(buffers: Buffers, race: Race) -> np.ndarray:
    """Drop the records that no particle owns, and return the others."""
    lengths = race.last - race.first
    owners = np.repeat(np.arange(len(lengths)), lengths)
    starts = np.cumsum(lengths) - lengths
    records: np.ndarray = buffers.outputs.take(
        np.arange(len(owners)) + (race.first - starts)[owners]
    )
    records["parent"] = owners
    buffers.outputs.view(np.uint8)[: records.nbytes] = records.view(np.uint8)
    race.first[:], race.last[:] = starts, starts + lengths
    buffers.progress[0]["outputs"] = len(records)
    return records
