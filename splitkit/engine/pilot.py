"""The pilot: trial propagations without truncation, on streams that no estimate uses."""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from splitkit.engine.draws.tracing import traced
from splitkit.engine.preflight.audit import Audit
from splitkit.engine.preflight.preparation import prepare
from splitkit.engine.process import Unscored
from splitkit.engine.program import Program
from splitkit.engine.propagation.blocks import Spread
from splitkit.engine.propagation.propagation import Keep
from splitkit.engine.replicate import Replicate
from splitkit.engine.rows import BAD_SCORE, HIT, joined
from splitkit.engine.samples import Sample, evenly, own_sample
from splitkit.engine.setup import Setup
from splitkit.engine.simulation import Simulation, orders_for
from splitkit.engine.simulator import Simulator, Unchanged
from splitkit.engine.stages.moves import above
from splitkit.engine.starts import start_population
from splitkit.engine.streams import Purpose, Streams
from splitkit.engine.work import Budget, OverBudget, work_of, work_of_listing
from splitkit.errors import CombinationError, RunError
from splitkit.parts.chain import Chain
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula
from splitkit.parts.importance import ImportanceFunction
from splitkit.parts.mixture import Calls
from splitkit.parts.model import form_of
from splitkit.parts.parameters import coerced
from splitkit.parts.particles import Particles, normalise
from splitkit.parts.pilot import Neighbour
from splitkit.parts.sampler import Sampler
from splitkit.parts.solver import Problem, Solver
from splitkit.parts.stages import Moves, UpTo
from splitkit.parts.tapes import Layout
from splitkit.parts.truncation import TruncationRule
from splitkit.registry import installed
from splitkit.results.outcome import Outcome

TRIALS, INTERPRETED_TRIALS, FEW_STARTS = 1000, 200, 10
FEW_SUCCESSES = 0.03
"""As a share of the trials at first. `advance` goes on until it has this many."""
USUAL_TOLERANCE = 1e-4
MAX_EFFORT, THRIFTY_EFFORT, TRIAL_REPLICATES = 256, 16, 12
REHEARSED_PARTICLES, FEW_REHEARSED, STEPS_PER_LAUNCH = 400, 30, 8


C = TypeVar("C", bound=Chain | None)


def by_first_explorer(explore: Callable[[Solver], C]) -> C:
    """With each solver that lists states in turn. If all refuse, it raises the first refusal."""
    refusals = []
    for entry in installed().entries["solver"].values():
        if entry.value.explore is Solver.explore:
            continue
        try:
            return explore(entry.value())
        except CombinationError as refusal:
            refusals.append(refusal)
    raise next(iter(refusals), CombinationError("no solver is installed.", "method"))


class Host(NamedTuple):
    """What the study lends to its pilot."""

    watch: Callable[[], None]
    rel_error: float | None = None
    budget: Budget = Budget()
    spread: Callable[[Program], Spread | None] = lambda program: None
    rehearse: Callable[[Setup], list[Outcome]] | None = None
    obstacle: str = ""
    """Why nothing may be compiled, if that is known already."""
    neighbours: Sequence[Neighbour] = ()
    why_no_chain: str = ""
    """Why the model's states cannot be explored, if that is known already."""


@attrs.define
class _Findings:
    """Shared with the pilots that try out scores and samplers."""

    simulations: list[Simulation] = attrs.Factory(list)
    variants: list[Simulation] = attrs.Factory(list)
    other_steps: int = 0
    other_work: float = 0.0


class EnginePilot:
    """See `splitkit.Pilot`. The study updates `setup` and `tuned` as the parts are tuned."""

    def __init__(self, setup: Setup, seed: int, host: Host) -> None:
        self._host, self.rel_error = host, host.rel_error
        self.neighbours = host.neighbours
        self._found = _Findings()
        self._simulations = self._found.simulations
        self._chains: dict[tuple[int, float], Chain] = {}
        self._audit = Audit()
        self.setup = setup
        self.tuned: set[str] = set()
        self._streams = Streams(seed, Purpose.PILOT, 0)

    @property
    def model(self) -> Any:
        return self.setup.model

    @property
    def event(self) -> Event:
        return self.setup.event

    @property
    def sampler(self) -> Sampler:
        return self.setup.sampler if "sampler" in self.tuned else Sampler()

    @property
    def chain(self) -> Chain | None:
        """The last that was explored."""
        return next(reversed(self._chains.values()), None)

    @property
    def thresholds(self) -> Sequence[float]:
        return self.setup.thresholds if "levels" in self.tuned else ()

    @property
    def steps(self) -> int:
        simulations = self._simulations + self._found.variants
        return self._found.other_steps + sum(simulation.steps for simulation in simulations)

    @property
    def other_seconds(self) -> float:
        return sum(simulation.other_seconds for simulation in self._simulations)

    @property
    def is_short_of_time(self) -> bool:
        return self._is_thrifty or self._host.budget.is_late()

    @property
    def calls_left(self) -> float:
        return self.calls_beyond(math.inf)

    def calls_beyond(self, for_answer: float) -> float:
        return self._host.budget.calls_left(for_answer)

    @property
    def rng(self) -> np.random.Generator:
        return self._streams.rng

    @property
    def simulator(self) -> Simulator:
        return Simulator._of(self._simulation, self._found.variants)

    def call(
        self, normals: np.ndarray, may_fail: bool = False, layout: Layout | None = None
    ) -> Calls:
        if not self.setup.is_taped:
            raise RunError("only a sampler that provides `Trait.TAPES` can use `pilot.call`.")
        rows = self._simulation.play(np.asarray(normals, float), layout, lambda _: not may_fail)
        rows["score"][rows["ending"] >= BAD_SCORE] = math.nan
        lengths = np.array([tape.length for tape in rows["tape"]])
        return Calls(Sample(rows, self._simulation), rows["ending"] == HIT, lengths)

    def scored_by(
        self, importance: ImportanceFunction, hit: Formula | None = None
    ) -> "EnginePilot":
        event = self.event if hit is None else Event(hit, self.event.stop)
        variant = self._variant(importance=importance, sampler=self.sampler, event=event)
        if hit is not None:  # whose bounds are not those of the answer
            variant._chains = {}
        return variant

    def sampled_by(self, sampler: Sampler) -> "EnginePilot":
        return self._variant(importance=self._importance, sampler=sampler)

    def rewind(self) -> None:
        """What is tuned next does not depend on what was drawn so far."""
        self._streams = Streams(*self._streams.key)
        self._forget()

    def adopt(self, key: str, setup: Setup) -> None:
        """`setup` has this part tuned."""
        was_taped, self.setup = self.setup.is_taped, setup
        self.tuned.add(key)
        if key == "sampler" and (setup.is_steered or setup.is_taped != was_taped):
            self._forget()

    def trace(self, count: int, to_end: bool = True) -> tuple[Particles, np.ndarray]:
        count = count if self._simulation.program.compiled else -(-count // 5)
        rows, draws = traced(self._simulation, count, self._peaks_of if to_end else None)
        return Sample(rows, self._simulation), draws

    def explore(self, max_states: int, tolerance: float | None = None) -> Chain:
        if self._host.why_no_chain:  # finding that out again would compile the model
            raise CombinationError(self._host.why_no_chain, "method")
        key = max_states, tolerance or min((self.rel_error or 1) / 10, USUAL_TOLERANCE)
        if key not in self._chains:
            self._check_budget()
            self._chains[key] = by_first_explorer(lambda solver: self._solved(solver, *key))
        return self._chains[key]

    def _solved(self, solver: Solver, max_states: int, tolerance: float) -> Chain:
        steered, budget = self.sampled_by(Unchanged()), self._host.budget
        problem = Problem(
            model=self.model,
            event=self.event,
            starts=self.setup.starts,
            max_states=max_states,
            tolerance=tolerance,
            simulator=lambda: steered.simulator,
            budget=lambda: (
                (budget.enough - self.work) / work_of_listing(steered._simulation.program)
            ),
            is_late=budget.is_late,
            watch=self._watch,
        )
        try:
            if (chain := solver.explore(problem)) is None:
                raise OverBudget
            return chain
        finally:
            if steps := problem.steps:
                self._found.other_steps += steps
                self._found.other_work += work_of_listing(steered._simulation.program, steps)

    def start(self) -> Particles:
        return self._starts if "importance" in self.tuned else self._unscored_starts

    def peaks(self, particles: Particles, effort: float = 1) -> Particles:
        count = math.ceil(
            self._size * (min(effort, THRIFTY_EFFORT) if self._is_thrifty else effort)
        )
        trials = self._peaks_of(self._trials(particles, count))
        if not self._simulation.setup.is_steered:
            trials["log_weight"] = particles.log_total
        trials["log_weight"] -= math.log(max(len(trials), 1))
        return Sample(trials, self._simulation)

    def advance(self, particles: Particles, score: float) -> tuple[Particles, Particles]:
        known = own_sample(particles).advances
        if score not in known:
            batches: list[np.ndarray] = []
            count, wanted = 0, FEW_SUCCESSES * self._size
            most = THRIFTY_EFFORT if self._is_thrifty else MAX_EFFORT
            while sum(map(len, batches)) < wanted and count < most * self._size:
                size = max(count, self._size)
                trials, count = self._trials(particles, size), count + size
                batches.append(self._propagate(UpTo(score), trials, None, trials["log_weight"]))
            rows = joined(batches)
            rows["log_weight"] -= math.log(count)
            known[score] = self._arrivals_and_hits(rows)
        return known[score]

    def advance_to_time(
        self, particles: Particles, time: float, log_fitness: np.ndarray | None = None
    ) -> tuple[Particles, Particles]:
        rows = own_sample(particles).rows
        if len(rows):
            chances, _ = normalise(rows["log_weight"] + (0 if log_fitness is None else log_fitness))
            drawn = evenly(chances, self._size, self.rng)
            log_weights = rows["log_weight"][drawn] - np.log(self._size * chances[drawn])
            rows = self._propagate(UpTo(time=time), rows.take(drawn), log_weights=log_weights)
        return self._arrivals_and_hits(rows)

    def trials(
        self, particles: Particles, score: float, effort: float = 1, time: float = math.inf
    ) -> tuple[np.ndarray, Particles, np.ndarray]:
        rows, count = own_sample(particles).rows, math.ceil(self._size * effort)
        weights, log_total = normalise(
            np.where(particles.scores < math.inf, particles.log_weights, -math.inf)
        )
        copies, log_weights = np.zeros(len(rows), np.int64), np.full(len(rows), log_total)
        if log_total > -math.inf:
            if self._simulation.setup.is_steered:
                weights = particles.balanced() * (particles.scores < math.inf)
                log_weights = _over(rows["log_weight"], weights := weights / weights.sum())
            copies = np.bincount(evenly(weights, count, self.rng), minlength=len(rows))
        ends = self._propagate(UpTo(score, time), rows, copies, log_weights - math.log(count))
        return copies, Sample(ends, self._simulation), ends["parent"].astype(np.int64)

    def move(
        self, particles: Particles, stage: Moves, effort: float = 1
    ) -> tuple[Particles, float]:
        rows, count = own_sample(particles).rows, math.ceil(self._size * effort)
        rows = rows.take(above(rows, stage.floor))
        if not len(rows):
            return Sample(rows, self._simulation), 0.0
        weights, log_total = normalise(rows["log_weight"])
        rows = rows.take(evenly(weights, count, self.rng))
        rows["log_weight"] = log_total - math.log(count)
        accepted = self._simulation.move(rows, stage)
        return Sample(rows, self._simulation), accepted / (count * stage.steps)

    def rehearse(self, truncation: TruncationRule) -> tuple[np.ndarray, float]:
        if "resampling" not in self.tuned:
            raise RunError("only a truncation rule can call `rehearse` on the pilot.")
        particles = REHEARSED_PARTICLES if self._simulation.program.compiled else FEW_REHEARSED
        setup = attrs.evolve(self.setup, truncation=coerced(truncation), particles=particles)
        outcomes = (self._host.rehearse or self._rehearse_here)(setup)
        work = sum(o.steps + STEPS_PER_LAUNCH * particles * o.propagations for o in outcomes)
        return np.array([outcome.log_estimate for outcome in outcomes]), work

    def factors(self) -> np.ndarray:
        declared = getattr(self.setup.levels, "factors", None)
        if declared is not None:
            return np.broadcast_to(np.asarray(declared, float), len(self.thresholds)).copy()
        if not self.thresholds:
            return np.zeros(0)
        factors: list[float] = []
        particles, _ = self.advance(self.start(), self.thresholds[0])
        for score in [*self.thresholds[1:], math.inf]:
            arrivals, hits = self.advance(particles, score)
            log_onward = float(np.logaddexp(arrivals.log_total, hits.log_total))
            if log_onward == -math.inf:  # nothing is known from here on
                factors.append(factors[-1] if factors else math.e**2)
            else:
                factors.append(math.exp(min(max(particles.log_total - log_onward, 0), 20)))
            particles = arrivals
        return np.array(factors)

    def finish(self) -> None:
        """Complete the checks of its states."""
        self._watch()
        self._check_budget()
        if self._simulations:
            self._audit.finish(self._simulations[-1].program)

    @property
    def _importance(self) -> ImportanceFunction:
        return self.setup.importance if "importance" in self.tuned else Unscored()

    def _variant(self, **parts: Any) -> "EnginePilot":
        variant = copy.copy(self)
        variant.setup, variant.tuned = attrs.evolve(self.setup, **parts), {*parts}
        variant._forget()
        return variant

    def _forget(self) -> None:
        for cached in ("_simulation", "_starts"):
            vars(self).pop(cached, None)

    @property
    def work(self) -> float:
        draws = self._host.budget.draws
        propagated = (
            work_of(s.program, s.steps, s.steered_draws, 0, s.propagations, draws)
            for s in self._simulations + self._found.variants
        )
        return self._found.other_work + sum(propagated)

    @property
    def _is_thrifty(self) -> bool:
        return self.work >= self._host.budget.enough

    def _watch(self) -> None:
        self._host.watch()
        if self._host.budget.has_deadline:
            self._check_budget()

    def _check_budget(self) -> None:
        budget = self._host.budget
        if budget.limit < math.inf and (self.work > budget.limit or budget.is_overdue()):
            raise OverBudget

    def _steps_left(self, simulation: Simulation) -> float:
        """Asked before each propagation, so that every run gives up a pilot at the same step."""
        self._check_budget()
        budget = self._host.budget
        within_limit = (budget.limit - self.work) / work_of(
            simulation.program, 1, draws=budget.draws
        )
        return min(budget.steps_left(), within_limit + 1)

    def _peaks_of(self, trials: np.ndarray) -> np.ndarray:
        peaks = self._propagate(UpTo(), trials, None, trials["log_weight"], Keep.PEAKS)
        is_only_started = form_of(self.model).is_static or self.setup.is_taped
        if not is_only_started:
            trials["score"] = -math.inf
        trials.put(peaks["parent"], peaks)
        return trials

    def _rehearse_here(self, setup: Setup) -> list[Outcome]:
        program, seed = prepare(setup, self._host.obstacle), self._streams.key[0]
        replicates = (Replicate(seed, Purpose.PILOT, 1 + n) for n in range(TRIAL_REPLICATES))
        return [replicate.run(setup, program, self._watch) for replicate in replicates]

    @functools.cached_property
    def _simulation(self) -> Simulation:
        if "importance" not in self.tuned:
            raise RunError(
                "an importance function can call only `start`, `scored_by` and `explore` on the "
                "pilot."
            )
        setup = self._bare(self.setup.importance)
        like = self._simulations[0].program if self._simulations else None
        program = prepare(setup, self._host.obstacle, like)
        spread = self._host.spread(program)
        self._simulations.append(
            Simulation(setup, program, self._streams, self._watch, None, spread)
        )
        if min(self._host.budget.steps_left(), self._host.budget.limit) < math.inf:
            self._simulations[-1].steps_left = self._steps_left
        return self._simulations[-1]

    def _bare(self, importance: ImportanceFunction) -> Setup:
        setup = self.setup
        return setup.bare(importance=importance, sampler=self.sampler, on_tapes=setup.is_taped)

    def _propagate(
        self,
        end: UpTo,
        parents: np.ndarray,
        copies: np.ndarray | None = None,
        log_weights: np.ndarray | None = None,
        keep: Keep = Keep.ARRIVALS,
    ) -> np.ndarray:
        """By default each parent has one child, of weight 1."""
        copies = np.ones(len(parents), np.int64) if copies is None else copies
        log_weights = np.zeros(len(parents)) if log_weights is None else log_weights
        rows = self._simulation.propagate(orders_for(end), parents, copies, log_weights, keep)
        if self._simulation.program.compiled:
            some = rows.take(np.arange(0, len(rows), len(rows) // 32 + 1))
            for are_hits in (False, True):
                states = some.compress((some["ending"] == HIT) == are_hits)["state"]
                self._audit.add(self._simulation.program, states, are_hits)
        return rows

    @property
    def _size(self) -> int:
        return TRIALS if self._simulation.program.compiled else INTERPRETED_TRIALS

    @functools.cached_property
    def _starts(self) -> Particles:
        return Sample(start_population(self._simulation, self._size).rows, self._simulation)

    @functools.cached_property
    def _unscored_starts(self) -> Particles:
        setup = self._bare(Unscored())
        program = prepare(setup, "it is only started")
        spread = self._host.spread(program) if setup.is_taped else None
        simulation = Simulation(setup, program, self._streams, self._watch, None, spread)
        is_costly = setup.is_taped or form_of(self.model).is_black_box
        count = int(
            max(min(FEW_STARTS if is_costly else INTERPRETED_TRIALS, self.calls_left / 8), 1)
        )
        starts = start_population(simulation, count).rows
        self._found.other_steps += simulation.steps  # a static model's starts are steps
        return Sample(starts, simulation)

    def _arrivals_and_hits(self, rows: np.ndarray) -> tuple[Sample, Sample]:
        is_hit = rows["score"] == math.inf
        arrivals, hits = (Sample(rows.compress(k), self._simulation) for k in (~is_hit, is_hit))
        return arrivals, hits

    def _trials(self, particles: Particles, count: int) -> np.ndarray:
        """Rows drawn at random, each weighted so that it alone stands for all the particles."""
        rows = own_sample(particles).rows
        if not len(rows):
            return rows.copy()
        chances = particles.balanced()
        drawn = self._streams.rng.choice(len(rows), count, p=chances)
        trials = rows.take(drawn)
        trials["log_weight"] = _over(trials["log_weight"], chances[drawn])
        return trials


def _over(log_weights: np.ndarray, chances: np.ndarray) -> np.ndarray:
    return log_weights - np.log(np.maximum(chances, 1e-300))  # type: ignore[no-any-return]
