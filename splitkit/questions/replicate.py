"""One replicate, as a question sees it."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from splitkit.engine.draws import history
from splitkit.engine.population import Population
from splitkit.engine.recording.observations import Observations
from splitkit.engine.recording.recorder import Recorder
from splitkit.engine.replicate import estimate_hit, run_stages
from splitkit.engine.rows import joined
from splitkit.engine.simulation import Simulation, orders_for
from splitkit.engine.simulator import Simulator
from splitkit.engine.stages.context import StageContext
from splitkit.engine.streams import Purpose, Streams
from splitkit.errors import InputError, RunError
from splitkit.parts.formulas import Formula
from splitkit.parts.model import Model, form_of
from splitkit.parts.particles import Particles, normalise
from splitkit.parts.stages import UpTo
from splitkit.parts.truncation import TruncationRule

OBSERVED_AT_ONCE = 2**20
"""Bytes of states. More saves calls, and costs memory."""
T = TypeVar("T")


class Replay(NamedTuple):
    hits: Particles
    """The ends of the paths that hit again. Each weighs the ratio of its branches' chances."""
    which: np.ndarray
    """The place of each among the paths that were replayed."""
    new_branches: int
    """How many branches were met that the paths did not have."""


class Replicate:
    """One independent run of the tuned method, which `Question.measure` leads.

    Examples
    --------
    >>> def measure(self, replicate):  # the chance of a hit, and how far the hits are beyond 4
    ...     replicate.run()
    ...     hits, beyond = replicate.hits, replicate.values(sk.Formula("x - 4"), "overshoot")
    ...     return hits.log_total, [hits.weights @ beyond]
    """

    def __init__(self, context: StageContext) -> None:
        self._context, self._variants = context, list[Simulation]()
        self._has_run = self._observes_states = False
        self._unobserved, self._unobserved_bytes = list[np.ndarray](), 0

    @property
    def particles(self) -> int:
        """How many the method starts."""
        return self._context.setup.particles

    @property
    def thresholds(self) -> tuple[float, ...]:
        """Those of the level strategy, if it has any."""
        return self._context.setup.thresholds

    @functools.cached_property
    def simulator(self) -> Simulator:
        """For paths of the question's own. It has the method's event, score and sampler."""
        root, setup, program = self._context.simulation, self._context.setup, self._context.program
        if steps_left := root.steps_left:
            root.steps_left = lambda own: steps_left(own) - sum(s.steps for s in self._variants)
        simulator = Simulator._of(root, self._variants)
        if not (program.hooks or program.process.is_traced):
            return simulator
        setup = setup.untraced(truncation=TruncationRule())
        return simulator._beside(program.variant("without a rule", setup))

    def run(self, states: np.ndarray | None = None, log_weights: Any = 0.0) -> None:
        """Run the method, once: from where the event's paths begin, or from weighted states."""
        if self._has_run:
            raise RunError("a question may call `run` only once in each replicate.")
        context, self._has_run = self._context, True
        if states is None:
            return estimate_hit(context)
        rows = context.simulation.start_at(states, are_many=True)
        rows["log_weight"] = log_weights
        log_mean = normalise(rows["log_weight"])[1] - math.log(len(rows) or 1)
        run_stages(context, Population(rows, log_mean, context.program.evaluate, are_selected=True))

    @functools.cached_property
    def hits(self) -> Particles:
        """After `run`: all of them. Their total weight estimates the chance without bias."""
        rows, evaluate = self._hit_rows, self._context.program.evaluate
        return Particles(rows["state"], rows["score"], rows["log_weight"], evaluate)

    @property
    def roots(self) -> np.ndarray:
        """For each hit, the index of the start state that it descends from."""
        return self._hit_rows["root"]

    def values(self, formula: Formula, key: str) -> np.ndarray:
        """A formula's value at each hit. One that is not finite is an `InputError` under `key`."""
        if not np.isfinite(values := self.hits.values(formula)).all():
            raise InputError(f'"{formula}" is not a finite number in every state.', key)
        return values

    def observe(self, states: np.ndarray, log_weights: np.ndarray) -> None:
        """After `run`: have `observe` and `by` report on these states, and not on the hits.

        Later calls add more states.
        """
        if not self._observes_states:
            self._context.recorder.observations = Observations(self._context.simulation, 0)
            self._observes_states = True
        rows = np.zeros(len(states), self._context.program.row)
        rows["state"], rows["log_weight"] = states, log_weights
        self._unobserved.append(rows)
        self._unobserved_bytes += rows.nbytes + 100
        if rows.dtype.hasobject or self._unobserved_bytes > OBSERVED_AT_ONCE:  # objects change
            self._pass_on_observed()

    def _pass_on_observed(self) -> None:
        if self._unobserved and len(rows := joined(self._unobserved)):
            self._context.recorder.observations.add_hits(rows)
        self._unobserved, self._unobserved_bytes = [], 0

    def repeat(self, model: Model, measure: "Callable[[Replicate], T]") -> T:
        """What `measure` returns from an independent replicate of the same method on a model
        with other parameters. It is compiled once for each instance."""
        own = self._context.simulation
        setup = own.setup.untraced(model=model)
        streams = Streams(int(own.streams.rng.integers(2**62)), Purpose.PROBE, 0)
        program = own.program.variant(("repeated", id(model)), setup)
        context = unrecorded(Simulation(setup, program, streams, own.watch))
        found = measured(measure, context)
        own.count_in(context.simulation)
        return found

    def remember_draws(self) -> bool:
        """Before `run`: keep the draws that lead to each hit. Return whether that can be done."""
        context = self._context
        setup = context.setup
        if setup.is_taped or setup.is_probed or not form_of(setup.model).has_plain_steps:
            return False
        setup = attrs.evolve(context.setup, sampler=history.Remembering(context.setup.sampler))
        program = context.program.variant("remembering", setup, history.HistorySteering)
        context.move_to(context.simulation.beside(program, setup))
        return True

    def replay(self, model: Model, which: np.ndarray) -> Replay:
        """Make the paths of these hits again in a model with other parameters, from the draws that
        were remembered. A branch keeps its side, and any other draw its latent normal."""
        own, (paths, seed) = self._context.simulation, self._remembered
        if (program := own.program.variants.get(key := ("replayed", id(model)))) is None:
            setup = own.setup.bare(model=model, sampler=own.setup.sampler)
            program = own.program.variant(key, setup, history.RetracingSteering)
        setup = attrs.evolve(program.setup, particles=own.setup.particles)
        simulation = Simulation(setup, program, Streams(seed, Purpose.PROBE, 0), own.watch)
        draws, chances = simulation.draws, program.process.strata
        assert isinstance(draws, history.Retracing)
        draws.entries = paths.entries
        draws.firsts, draws.ends = paths.firsts[which], paths.ends[which]
        starts = simulation.start(strata := paths.strata[which])
        log_weights = starts["log_weight"] + (0 if chances is None else np.log(chances[strata]))
        ends = simulation.propagate(
            orders_for(UpTo()), starts, np.ones(len(which), int), log_weights
        )
        ends = ends.take(np.argsort(ends["parent"]))
        own.count_in(simulation)
        hits = Particles(ends["state"], ends["score"], ends["log_weight"], program.evaluate)
        return Replay(hits, ends["parent"], draws.new_branches)

    @functools.cached_property
    def _remembered(self) -> tuple[history.PathDraws, int]:
        """The hits' draws, and the one seed of all replays, for the draws that a path lacks."""
        own = self._context.simulation
        if not isinstance(own.draws, history.History) or not len(self.hits):
            raise RunError("`replay` needs some hits of a `run` that followed `remember_draws`.")
        paths = history.PathDraws(own.draws, self._hit_rows)
        own.program.kernel(history.gather, history.PathDraws)(paths)
        return paths, int(own.streams.samples.integers(2**62))

    @functools.cached_property
    def _hit_rows(self) -> np.ndarray:
        if not self._has_run:
            raise RunError("a question must call `run` before it reads the hits.")
        rows = self._context.recorder.hit_rows()
        return np.zeros(0, self._context.program.row) if rows is None else rows


def measured(measure: Callable[[Replicate], T], context: StageContext) -> T:
    """What `measure` returns. The steps of its simulators count as the context's."""
    found = measure(replicate := Replicate(context))
    replicate._pass_on_observed()
    for simulation in replicate._variants:
        context.simulation.count_in(simulation)
    return found


def unrecorded(simulation: Simulation) -> StageContext:
    """For a replicate of which no samples and no paths are kept."""
    return StageContext(simulation, Recorder(Observations(simulation, 0), 0, simulation.streams))
