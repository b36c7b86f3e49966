"""Asks the solvers before anything is simulated: in Python first, and compiled if that pays."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from splitkit.engine import clock
from splitkit.engine.enumeration.allowance import NOT_YET_COMPILED, NeedsCompiling
from splitkit.engine.pilot import USUAL_TOLERANCE, EnginePilot, Host, by_first_explorer
from splitkit.engine.preflight.preparation import prepare
from splitkit.engine.process import Unscored
from splitkit.engine.simulation import Simulation
from splitkit.engine.simulator import Simulator, Unchanged
from splitkit.engine.streams import Purpose, Streams
from splitkit.engine.work import work_of_listing
from splitkit.errors import CombinationError, RunError
from splitkit.parts.chain import Chain
from splitkit.parts.event import NEVER
from splitkit.parts.model import Model, form_of
from splitkit.parts.solver import Problem
from splitkit.registry import installed
from splitkit.results.result import Result
from splitkit.results.solution import Solution
from splitkit.study import tuning
from splitkit.study.solved_chain import holds_answer, of_chain
from splitkit.study.solved_result import result_of
from splitkit.study.spec import assembly
from splitkit.study.spec.options import Study, in_full, make_study
from splitkit.study.stopping import DEFAULT_REL_ERROR, Abandoned, Goal, Halted
from splitkit.study.watchdog import Watchdog, any_call

WORK = 5e7
"""For a solver that lists states. More solves larger chains, and delays every infinite one."""
BUDGET_IN_PYTHON = 5e6
"""In compiled steps, for the solves of a chain that Python lists. It trades the same."""
MAX_STATES = 10_000_000


class Solving:
    """One study's call on the solvers. `run` answers the studies that they ask for in turn."""

    def __init__(self, study: Study, obstacle: str, run: Callable[[Study], Result]) -> None:
        self._study, self._obstacle, self._run = study, obstacle, run
        self.goal, self._estimates = Goal(study.settings), list[Result]()
        self.is_by_chain = False
        """Whether the result is from a chain that could also guide paths."""
        self.why_no_chain = ""

    def result(self) -> Result | None:
        watchdog = Watchdog(self.goal, any_call)
        try:
            return watchdog.run(self._result, may_compile=True)
        except Abandoned:
            raise watchdog.error() from None
        except Halted:
            raise RunError(
                "The budget ran out with no estimate, while the model was being solved. Raise "
                "`max_seconds`."
            ) from None

    def _result(self) -> Result | None:
        """It reads the clock on the thread that does the work."""
        began, compiled_before = clock.cpu_seconds(), clock.compile_seconds()
        if (result := self._solved() or self._explored()) is None:
            return None
        return attrs.evolve(
            result,
            steps=result.steps + sum(piece.steps for piece in self._estimates),
            cpu_seconds=clock.cpu_seconds() - began,
            compile_seconds=clock.compile_seconds() - compiled_before,
        )

    def _solved(self) -> Result | None:
        try:
            solution = _first_solution(problem := self._problem(NOT_YET_COMPILED))
        except NeedsCompiling:
            solution = _first_solution(problem := self._problem(self._obstacle))
        if solution is None:
            return None
        return attrs.evolve(result_of(self._study, solution), steps=problem.steps)

    def _explored(self) -> Result | None:
        """The chance of a hit on a small chain. A larger one is left to the trials."""
        study = self._study
        is_for_chain = study.question.key == "hit" and form_of(study.setup.model).has_plain_steps
        if not is_for_chain or self.goal.max_calls < math.inf:
            return None
        self._study = study = in_full(study)
        chain, problem = None, self._problem(NOT_YET_COMPILED)
        # An error may lie where no path goes. If it does not, the trials meet it again.
        with contextlib.suppress(NeedsCompiling, Exception):
            chain = self._first_chain(problem) if study.may_be_solved else None
        if not (chain and holds_answer(chain)):
            return None
        # Where nothing is random, one path gives a plain 0 or 1, with no round-off.
        if chain.clock != "jumps" and (chain.chances == 1).all():
            return None
        pilot, self.is_by_chain = self._pilot_with_score(), True
        with self.goal.within(math.inf, math.inf):
            study = attrs.evolve(study, setup=pilot.setup)
            result = of_chain(study, chain, pilot.simulator, self._run)
        return attrs.evolve(result, steps=problem.steps)

    def _first_chain(self, problem: Problem) -> Chain | None:
        try:
            return by_first_explorer(lambda solver: solver.explore(problem))
        except CombinationError as refusal:
            self.why_no_chain = refusal.message
            return None

    def _pilot_with_score(self) -> EnginePilot:
        """For the stages, by the method that needs the least tuning."""
        study, given = self._study, {"method": assembly.default_preset().fallbacks[-1]}
        parts = assembly.assemble(study.setup.model, study.setup.event, given, study.folder)
        host = Host(lambda: None, obstacle=NOT_YET_COMPILED)
        pilot = EnginePilot(attrs.evolve(study.setup, **parts), study.seed, host)
        tuning.tuned(pilot, ["importance"], study.folder)
        return pilot

    def _problem(self, obstacle: str) -> Problem:
        study, goal = self._study, self.goal
        simulator = functools.cache(functools.partial(self._simulator, obstacle))

        def budget() -> float:
            if goal.max_calls < math.inf:  # they are all kept for the estimate
                return 0.0
            if obstacle == NOT_YET_COMPILED:
                return BUDGET_IN_PYTHON
            return WORK / work_of_listing(simulator()._simulation.program)

        return Problem(
            model=study.setup.model,
            event=study.setup.event,
            quantity=study.question.key,
            starts=None,
            max_states=MAX_STATES,
            tolerance=min((goal.rel_error or 1) / 10, USUAL_TOLERANCE),
            rel_error=goal.rel_error or DEFAULT_REL_ERROR,
            simulator=simulator,
            budget=budget,
            is_late=goal.is_short_of_time,
            watch=goal.watch,
            estimate=self._estimate,
        )

    def _simulator(self, obstacle: str) -> Simulator:
        study = self._study
        setup = study.setup.bare(importance=Unscored(), sampler=Unchanged())
        setup = setup if study.question.ends_at_hit else attrs.evolve(setup, event=NEVER)
        streams = Streams(study.seed, Purpose.PROBE, 2)
        program = prepare(setup, obstacle)
        return Simulator._of(Simulation(setup, program, streams, self.goal.watch), [])

    def _estimate(
        self, model: Model, keys: Mapping[str, Any], rel_error: float, share: float
    ) -> Result:
        study, goal, count = self._study, self.goal, len(self._estimates)
        is_usual = study.settings.rel_error is None and rel_error == DEFAULT_REL_ERROR
        options = {
            "model": model,
            "rel_error": None if is_usual else min(max(rel_error, 1e-9), 1),
            **goal.limits_of_piece(share, sum(result.steps for result in self._estimates)),
            "max_steps": study.settings.max_steps,
            "seed": int(np.random.SeedSequence([study.seed, count]).generate_state(1)[0]),
            "workers": study.workers,
            "executor": study.settings.executor,
        }
        piece = make_study({**keys, **options}, study.folder, for_solvers=True)
        self._estimates.append(self._run(piece))
        return self._estimates[-1]


def _first_solution(problem: Problem) -> Solution | None:
    for entry in installed().entries["solver"].values():
        try:
            if (solution := entry.value().solve(problem)) is not None:
                return solution  # type: ignore[no-any-return]
        except CombinationError:
            continue
    return None
