"""The loop: one independent, unbiased estimate."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from splitkit.engine import clock
from splitkit.engine.blocks import Spread, flight_for
from splitkit.engine.cycles import plain_cycles
from splitkit.engine.flight import Flight, Limits
from splitkit.engine.population import Population
from splitkit.engine.program import Program
from splitkit.engine.recording.findings import Findings
from splitkit.engine.recording.ledger import Ledger
from splitkit.engine.recording.trail import Trail
from splitkit.engine.setup import Setup
from splitkit.engine.stages import draw_until, look_ahead, moves, up_to
from splitkit.engine.stages.course import Course
from splitkit.engine.streams import Streams
from splitkit.errors import RunError
from splitkit.parts.levels import MAX_THRESHOLDS, LevelStrategy
from splitkit.parts.stages import DrawUntil, LookAhead, Moves, UpTo
from splitkit.results.outcome import Outcome

_RUNNERS: dict[type, Callable[[Course, Any, Population], Population]] = {
    UpTo: up_to.run,
    DrawUntil: draw_until.run,
    LookAhead: look_ahead.run,
    Moves: moves.run,
}


def start_population(flight: Flight, particles: int) -> Population:
    """Where the event's paths begin, with a total weight of 1."""
    if flight.program.event.cycle is None:
        return _model_starts(flight, particles)
    rows = flight.origins(particles)
    rows["log_weight"] = -math.log(particles)
    return _unflown(rows, flight, particles)


def _model_starts(flight: Flight, particles: int) -> Population:
    """The strata get equal shares of them."""
    strata, log_weights = np.zeros(particles, np.int64), np.full(1, -math.log(particles))
    if (chances := flight.program.strata) is not None:
        possible = np.flatnonzero(chances)
        turns = np.arange(particles) + flight.streams.rng.integers(len(possible))
        strata = possible[turns % len(possible)]
        log_weights = np.log(chances[strata] * len(possible) / particles)
    rows = flight.start(strata)
    rows["log_weight"] += log_weights
    if flight.program.shape.weighted:
        rows = rows.compress(rows["log_weight"] > -math.inf)
    return _unflown(rows, flight, particles)


def _unflown(rows: np.ndarray, flight: Flight, particles: int) -> Population:
    population = Population(rows, -math.log(particles), flight.program)
    population.selected = True
    return population


def run_replicate(
    setup: Setup,
    program: Program,
    streams: Streams,
    watch: Callable[[], None],
    sample_size: int = 0,
    paths: int = 0,
    spread: Spread | None = None,
) -> Outcome:
    """`sample_size` states of each stage are kept, and `paths` paths to the event."""
    began = clock.cpu_seconds()
    _keep_freed_memory()
    trail = None
    if program.shape.tracing:
        trail = Trail(program.row["state"], setup.event.observe_at, every_step=paths > 0)
    limits = Limits(setup.thresholds, setup.max_steps, 10 * setup.population_cap)
    flight = flight_for(program, streams, watch, limits, trail, spread)
    ledger = Ledger(Findings(flight, paths), sample_size, streams)
    course = Course(setup, flight, ledger)
    population = start_population(flight, setup.particles)
    has_fitness = (
        getattr(setup.levels.log_fitness, "__func__", None) is not LevelStrategy.log_fitness
    )
    idle_stages = 0
    for index in itertools.count():
        if not len(population):
            break
        stage = setup.levels.stage(index, population.particles)
        stage = setup.resampling.adapt(UpTo() if stage is None else stage, setup.particles)
        if type(stage) not in _RUNNERS:
            raise _fault(setup, f"returned {stage!r}, which is no kind of stage")
        steps, parents = flight.steps, population
        flight.hold()
        population = _RUNNERS[type(stage)](course, stage, population)
        idle_stages = idle_stages + 1 if flight.steps == steps else 0
        if idle_stages > MAX_THRESHOLDS:
            raise _fault(setup, f"makes no progress: all particles are past the end of {stage}")
        if has_fitness and len(population):
            population.log_fitness = _log_fitness(setup, index, population, parents.log_fitness)
    hits, ancestors = ledger.hits()
    cycles = None
    if setup.event.cycle:
        starts = _model_starts(flight, setup.particles)
        cycles = plain_cycles(flight, starts, ledger.hit_rows(), setup.particles)
    return Outcome(
        log_estimate=ledger.log_estimate,
        steps=flight.steps,
        flights=flight.flights,
        cpu_seconds=clock.cpu_seconds() - began + flight.other_seconds,
        biased=course.biased or flight.biased,
        capped=course.capped,
        best_score=ledger.best_score,
        ancestors=ancestors,
        passages=ledger.passages,
        hits=hits,
        cycles=cycles,
        extras=ledger.findings.extras(),
        sampled=sample_size > 0,
        trace=ledger.lineage.trace(ledger.log_estimate),
    )


@functools.cache
def _keep_freed_memory() -> None:
    """glibc hands freed arrays back to the system, and each stage would fault their pages in anew.

    Once it has freed one large block, it keeps those of that size. The block is never touched.
    """
    np.empty(2**25 - 2**16, np.uint8)


def _log_fitness(
    setup: Setup, index: int, arrivals: Population, of_parents: np.ndarray | None
) -> np.ndarray | None:
    parents = arrivals.rows["parent"]
    inherited = np.zeros(len(parents)) if of_parents is None else of_parents.take(parents)
    answer = setup.levels.log_fitness(index, arrivals.particles, inherited)
    if answer is None:
        return None
    log_fitness = np.asarray(answer, float)
    if log_fitness.shape != parents.shape or not log_fitness.max() < math.inf:
        raise _fault(setup, "must give each arrival a log fitness that is neither NaN nor +inf")
    return log_fitness


def _fault(setup: Setup, problem: str) -> RunError:
    return RunError(f"the level strategy {type(setup.levels).__name__} {problem}.")
