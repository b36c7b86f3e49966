"""The loop: one independent, unbiased estimate."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from splitkit.engine import clock
from splitkit.engine.backends.backend import CompiledFault
from splitkit.engine.population import Population
from splitkit.engine.program import Program
from splitkit.engine.propagation.blocks import Spread
from splitkit.engine.recording.observations import Observations
from splitkit.engine.recording.recorder import Recorder
from splitkit.engine.recording.regions import shares_of
from splitkit.engine.recording.trail import Trail
from splitkit.engine.setup import Setup
from splitkit.engine.simulation import Simulation
from splitkit.engine.stages import chains, draw_until, every_step, look_ahead, moves, up_to
from splitkit.engine.stages.context import StageContext
from splitkit.engine.starts import start_population
from splitkit.engine.streams import Purpose, Streams
from splitkit.errors import RunError, Trapped
from splitkit.parts.levels import MAX_THRESHOLDS
from splitkit.parts.stages import Chains, DrawUntil, EveryStep, LookAhead, Moves, UpTo
from splitkit.results.outcome import Outcome

_RUNNERS: dict[type, Callable[[StageContext, Any, Population], Population]] = {
    Chains: chains.run,
    DrawUntil: draw_until.run,
    EveryStep: every_step.run,
    LookAhead: look_ahead.run,
    Moves: moves.run,
}


def run_stages(context: StageContext, population: Population) -> None:
    """Until no particle is left. What they find goes to the context's recorder."""
    setup, simulation = context.setup, context.simulation
    # A recorder that looks at each stage's arrivals needs them one stage at a time.
    schedule = () if context.recorder.traces or setup.event.by else setup.schedule
    index = idle_stages = 0
    while len(population):
        steps, parents, count = simulation.steps, population, 1
        simulation.hold()
        stage = schedule[index] if index < len(schedule) else _stage(setup, index, population)
        if isinstance(stage, UpTo):
            population, count = up_to.run(context, schedule[index:] or [stage], population)
        else:
            population = _RUNNERS[type(stage)](context, stage, population)
        idle_stages = idle_stages + 1 if simulation.steps == steps else 0
        if idle_stages and stage == UpTo() and np.isinf(population.rows["time"]).any():
            raise Trapped(
                "the model's time has become infinite, in a state that is neither a hit nor a "
                "stop. Add that state to `stop`, or give a `horizon`"
            )
        if idle_stages > MAX_THRESHOLDS:
            raise _fault(setup, f"makes no progress: all particles are past the end of {stage}")
        if setup.has_fitness and len(population):
            population.log_fitness = _log_fitness(setup, index, population, parents.log_fitness)
        index += count


def estimate_hit(context: StageContext) -> None:
    run_stages(context, start_population(context.simulation, context.setup.particles))


class Replicate(NamedTuple):
    """Which one it is, and what it keeps: so many states of each stage, and paths to the event."""

    seed: int
    purpose: Purpose
    number: int
    sample_size: int = 0
    paths: int = 0
    most_steps: float = math.inf

    def run(
        self,
        setup: Setup,
        program: Program,
        watch: Callable[[], None],
        measure: Callable[[StageContext], Any] = estimate_hit,
        spread: Spread | None = None,
    ) -> Outcome:
        """`measure` runs it for the question."""
        began, context = clock.cpu_seconds(), self._context(setup, program, watch, spread)
        try:
            measured = measure(context)
        except CompiledFault:  # in the truncation rule. Python shows why, or else gets past it
            program.propagate_in_python()
            context = self._context(setup, program, watch, spread)
            measured = measure(context)
        simulation, recorder = context.simulation, context.recorder
        hits, ancestors = recorder.hits()
        return Outcome(
            log_estimate=recorder.log_estimate,
            steps=simulation.steps,
            propagations=simulation.propagations,
            steered_draws=simulation.steered_draws,
            cpu_seconds=clock.cpu_seconds() - began + simulation.other_seconds,
            biased=context.selector.biased or simulation.is_biased,
            capped=context.selector.capped,
            best_score=recorder.best_score,
            ancestors=ancestors,
            rare_share=recorder.rare_share(),
            passages=recorder.passages,
            hits=hits,
            measured=measured,
            extras=recorder.observations.extras(),
            regions=shares_of(recorder.hit_rows(), setup) if setup.sampler.mixture else np.zeros(0),
            calls=simulation.calls if self.sample_size else None,
            sampled=self.sample_size > 0,
            trace=recorder.lineage.trace(recorder.log_estimate),
            taped_hits=recorder.taped_hits(),
        )

    def _context(
        self, setup: Setup, program: Program, watch: Callable[[], None], spread: Spread | None
    ) -> StageContext:
        streams, trail = Streams(self.seed, self.purpose, self.number), None
        if program.process.is_traced:
            trail = Trail(program.process.state, setup.event.observe_at, every_step=self.paths > 0)
        simulation = Simulation(setup, program, streams, watch, trail, spread)
        if self.most_steps < math.inf:
            simulation.steps_left = lambda own: self.most_steps - own.steps
        recorder = Recorder(Observations(simulation, self.paths), self.sample_size, streams)
        return StageContext(simulation, recorder)


def _stage(setup: Setup, index: int, population: Population) -> Any:
    stage = setup.stage(index, population.particles)
    if not isinstance(stage, UpTo) and type(stage) not in _RUNNERS:
        raise _fault(setup, f"returned {stage!r}, which is no kind of stage")
    return stage


def _log_fitness(
    setup: Setup, index: int, arrivals: Population, of_parents: np.ndarray | None
) -> np.ndarray | None:
    parents = arrivals.parents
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
