"""All that a study simulates before its run, on streams that no estimate uses."""

import functools
import itertools
import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator

import attrs

from splitkit.engine import clock
from splitkit.engine.pilot import TRIAL_REPLICATES, EnginePilot, Host
from splitkit.engine.preflight.preparation import prepare
from splitkit.engine.program import Program
from splitkit.engine.replicate import Replicate
from splitkit.engine.setup import Setup
from splitkit.engine.simulation import Simulation
from splitkit.engine.streams import Purpose, Streams
from splitkit.engine.work import Budget
from splitkit.parts.base import Trait
from splitkit.parts.kinds import METHOD_PARTS
from splitkit.parts.question import Question
from splitkit.results.bounds import Bounds
from splitkit.results.outcome import Outcome
from splitkit.results.tally import Tally
from splitkit.study import tuning
from splitkit.study.parallel.pool import WorkerPool
from splitkit.study.progress import TuningStatus
from splitkit.study.solved_chain import holds_answer
from splitkit.study.spec.options import Study
from splitkit.study.stopping import Goal, work_in

FEWEST_TRIED = 5
"""A trial's replicates that size the run. More size it better, where they are dearest to make."""
MOST_TRIED = 24
"""The most that are kept for that. More size it better, in more memory."""


def bounds_of(pilot: EnginePilot) -> Bounds | None:
    """Those of the chain that a part explored with this pilot."""
    chain = pilot.chain
    return Bounds(*chain.bounds, chain.is_closed, chain.at_face_value) if chain else None


class Solved(BaseException):
    """Ends the tuning, since a pilot's chain holds the whole answer. No part may catch it."""

    def __init__(self, pilot: EnginePilot) -> None:
        self.pilot = pilot


class PilotRuns:
    """With an `obstacle`, nothing is compiled."""

    def __init__(self, study: Study, goal: Goal, pool: WorkerPool, obstacle: str) -> None:
        self.study, self.goal, self._pool, self._obstacle = study, goal, pool, obstacle
        self.steps, self.seconds = study.setup.model.calls_to_build or 0, 0.0
        goal.calls, self._tuning = self.steps, list[EnginePilot]()
        self._work, goal.tuning_work = 0.0, self._work_so_far
        self.allowances: list[float] = []
        """What the last search on tapes was told of the calls that were left."""
        self.scouting: list[Simulation] = []
        """A question's, while they are under way."""
        self._numbers = itertools.count(1)  # stream 0 is the pilot's own
        self._programs: list[Program] = []
        self._made: dict[tuple[Program, int], deque[Outcome]] = {}
        """By their particles, for sizing to begin with what a trial has made."""
        self.ends_when_solved = False
        self.status = TuningStatus(lambda status: None, has_estimates=False)

    def ask(self, question: Question) -> None:
        """From now on, with its event and its starts."""
        if question is not self.study.question:
            self._made.clear()
        setup = self.study.setup
        limit = self.study.settings.max_steps or question.answered.max_steps
        if question.event is not setup.event:
            self._programs.clear()
        setup = attrs.evolve(setup, event=question.event, starts=question.starts, max_steps=limit)
        self.study = attrs.evolve(self.study, question=question, setup=setup)
        self._pool.ask(question)

    def simulation(self, setup: Setup, number: int) -> Simulation:
        """For a question to look at the model with, on a stream that no pilot has."""
        streams = Streams(self.study.seed, Purpose.PROBE, 1000 + number)
        return Simulation(setup, prepare(setup, self._obstacle), streams, self.goal.watch)

    @property
    def steps_so_far(self) -> int:
        under_way = [pilot.steps for pilot in self._tuning] + [s.steps for s in self.scouting]
        return int(self.steps + sum(under_way))

    def pilot(
        self, setup: Setup, budget: Budget | None = None, allowances: list[float] | None = None
    ) -> EnginePilot:
        """With stored `allowances`, a search on tapes goes just as it did then."""
        goal = self.goal
        spread = functools.partial(self._pool.spread, owner="pilot", watch=goal.watch)
        budget = budget or Budget(is_late=goal.is_short_of_time)
        budget = budget._replace(
            calls_left=self._allowance(setup, allowances),
            steps_left=lambda: goal.calls_left,
            has_deadline=goal.has_deadline,
        )
        host = Host(
            goal.watch, goal.rel_error, budget, spread, self._trial_replicates, self._obstacle
        )
        known = [each.for_parts(goal.rel_error) for each in self.study.lessons]
        host = host._replace(neighbours=known, why_no_chain=self.study.why_no_chain)
        return EnginePilot(setup, self.study.seed, host)

    def tuned(self, pilot: EnginePilot, keys: Collection[str] = METHOD_PARTS) -> Setup:
        began = clock.cpu_seconds()
        self._tuning.append(pilot)
        try:
            return tuning.tuned(pilot, keys, self.study.folder, self._end_if_solved)
        finally:
            self._tuning.pop()
            self.steps += pilot.steps
            self._work += pilot.work
            self.seconds += clock.cpu_seconds() - began + pilot.other_seconds

    def _end_if_solved(self, pilot: EnginePilot) -> None:
        """A method that the user named has the answer only if its paths follow that chain."""
        study, chain = self.study, pilot.chain
        is_guided = Trait.WHOLE_PATHS in pilot.setup.sampler.provides()
        may_answer = study.is_free or (is_guided and not study.second_opinion)
        if self.ends_when_solved and may_answer and chain and holds_answer(chain):
            pilot.finish()
            raise Solved(pilot)

    def program(self, setup: Setup) -> Program:
        for program in self._programs:
            if all(part is program.setup.parts[key] for key, part in setup.parts.items()):
                return program
        self._programs.append(prepare(setup, self._obstacle))
        return self._programs[-1]

    def replicates(self, setup: Setup, count: int, sample_size: int = 0) -> Iterator[Outcome]:
        numbers = itertools.islice(self._numbers, count)
        jobs = [Replicate(self.study.seed, Purpose.PILOT, n, sample_size) for n in numbers]
        program = self.program(setup)
        made = self._made.setdefault((program, setup.particles), deque(maxlen=MOST_TRIED))
        for outcome in self._pool.outcomes(setup, program, iter(jobs)):
            made.append(outcome)
            self.steps += outcome.steps
            self._work += work_in(outcome, program)
            self.seconds += outcome.cpu_seconds
            yield outcome

    def sized(self, setup: Setup, particles: int, count: int) -> Iterator[Outcome]:
        return self.replicates(attrs.evolve(setup, particles=particles), count)

    def sized_or_tried(self, setup: Setup, particles: int, count: int) -> Iterable[Outcome]:
        """A trial's replicates stand in for new ones, even if it was cut short."""
        made = self._made.pop((self.program(setup), particles), ())
        is_enough = min(len(made), count) >= FEWEST_TRIED and not setup.is_taped
        return made if is_enough else self.sized(setup, particles, count)

    def new_tally(self) -> Tally:
        return Tally(self.study.question.answered.key, self.study.question.answer())

    def _work_so_far(self) -> float:
        return self._work + sum(pilot.work for pilot in self._tuning)

    def _allowance(self, setup: Setup, stored: list[float] | None) -> Callable[[float], float]:
        if stored is not None:
            as_then = iter(stored)
            return lambda for_answer: next(as_then, math.inf)
        goal, told = self.goal, list[float]()
        if Trait.TAPES in setup.sampler.provides():
            self.allowances = told

        def calls_left(for_answer: float) -> float:
            if not goal.is_limited:
                return math.inf
            told.append(goal.calls_for_search(for_answer))
            return told[-1]

        return calls_left

    def _trial_replicates(self, setup: Setup) -> list[Outcome]:
        began = clock.cpu_seconds()
        outcomes = list(self.replicates(setup, TRIAL_REPLICATES))
        self.seconds -= clock.cpu_seconds() - began  # or `tuned` would count it again
        return outcomes
