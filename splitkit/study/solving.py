"""Asks the solvers before anything is simulated, and makes a result of what they prove."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from splitkit.engine import clock
from splitkit.engine.pilot import USUAL_TOLERANCE
from splitkit.engine.preflight.preparation import prepare
from splitkit.engine.process import Unscored
from splitkit.engine.simulation import Simulation
from splitkit.engine.simulator import Simulator, Unchanged
from splitkit.engine.streams import Purpose, Streams
from splitkit.engine.work import work_of
from splitkit.errors import CombinationError, RunError
from splitkit.parts.event import NEVER
from splitkit.parts.model import Model
from splitkit.parts.solver import Problem
from splitkit.registry import installed
from splitkit.results.diagnostics import Diagnostics
from splitkit.results.moments import LN10, Mean
from splitkit.results.result import BOUNDED, Result
from splitkit.results.solution import Solution
from splitkit.results.verdict import CHECKED, EXACT
from splitkit.results.warnings import RunWarning
from splitkit.study import tuning
from splitkit.study.recipe import event_table
from splitkit.study.spec.options import Study, make_study
from splitkit.study.stopping import DEFAULT_REL_ERROR, Abandoned, Goal, Halted
from splitkit.study.watchdog import Watchdog, any_call

WORK = 5e7
"""For a solver that lists states. More solves larger chains, and delays every infinite one."""
MAX_STATES = 10_000_000


class Solving:
    """One study's call on the solvers. `run` answers the studies that they ask for in turn."""

    def __init__(self, study: Study, obstacle: str, run: Callable[[Study], Result]) -> None:
        self._study, self._obstacle, self._run = study, obstacle, run
        self.goal, self._estimates = Goal(study.settings), list[Result]()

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
        if (solution := _first_solution(problem := self._problem())) is None:
            return None
        steps = problem.steps + sum(result.steps for result in self._estimates)
        return attrs.evolve(
            result_of(self._study, solution),
            steps=steps,
            cpu_seconds=clock.cpu_seconds() - began,
            compile_seconds=clock.compile_seconds() - compiled_before,
        )

    def _problem(self) -> Problem:
        study, goal = self._study, self.goal
        return Problem(
            model=study.setup.model,
            event=study.setup.event,
            quantity=study.question.key,
            starts=None,
            max_states=MAX_STATES,
            tolerance=min((goal.rel_error or 1) / 10, USUAL_TOLERANCE),
            rel_error=goal.rel_error or DEFAULT_REL_ERROR,
            simulator=lambda: self._simulator,
            budget=self._budget,
            is_late=goal.is_short_of_time,
            watch=goal.watch,
            estimate=self._estimate,
        )

    def _budget(self) -> float:
        if self.goal.max_calls < math.inf:  # they are all kept for the estimate
            return 0.0
        return WORK / work_of(self._simulator._simulation.program, 1, 1)

    @functools.cached_property
    def _simulator(self) -> Simulator:
        study = self._study
        setup = study.setup.bare(importance=Unscored(), sampler=Unchanged())
        setup = setup if study.question.ends_at_hit else attrs.evolve(setup, event=NEVER)
        streams = Streams(study.seed, Purpose.PROBE, 2)
        program = prepare(setup, self._obstacle)
        return Simulator._of(Simulation(setup, program, streams, self.goal.watch), [])

    def _estimate(
        self, model: Model, keys: Mapping[str, Any], rel_error: float, share: float
    ) -> Result:
        study, goal, count = self._study, self.goal, len(self._estimates)
        calls_left = goal.max_calls - sum(result.steps for result in self._estimates)
        is_usual = study.settings.rel_error is None and rel_error == DEFAULT_REL_ERROR
        options = {
            "model": model,
            "rel_error": None if is_usual else min(max(rel_error, 1e-9), 1),
            "max_seconds": max(share * goal.seconds_left, 1e-3) if goal.has_deadline else None,
            "max_calls": max(int(share * calls_left), 1) if calls_left < math.inf else None,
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


def result_of(study: Study, solution: Solution) -> Result:
    """With no effort counted yet."""
    value, question, inner = solution.value, study.question.answered, solution.rests_on
    if solution.bounds:
        low, high = solution.bounds
        error = max(high - value, value - low) / 2 if low < high else 0.0
    else:
        error = solution.std_error
        spread = math.exp(min(1.96 * error / (value or 1), 9))
        low, high = (value / spread, value * spread) if value else (0.0, 1.96 * error)
        high = high if question.is_infinite_if_trapped else min(high, 1.0)
    is_open = bool(solution.bounds) and high > (1 + BOUNDED) * low
    warnings = [warning for result in inner for warning in result.warnings]
    if is_open:
        message = (
            "The bounds did not close. They are the interval, and the estimate is their middle."
        )
        warnings.append(RunWarning("bounds-open", message))
    rel_error = error / value if 0 < value < math.inf else math.inf if error else 0.0
    mean = Mean(log10_of(value) * LN10, rel_error, 2**31, 0.0 if value <= 1 else math.inf)
    return Result(
        label=study.label,
        quantity=question.key,
        log10_estimate=log10_of(value),
        rel_error=rel_error,
        log10_interval=(log10_of(low), log10_of(high)),
        warnings=tuple(dict.fromkeys([*warnings, *study.warnings])),
        parts=tuning.described(study, study.setup),
        idle=tuple(study.setup.parts),
        particles=0,
        seed=study.seed,
        replicates=0,
        steps=0,
        cpu_seconds=0.0,
        compile_seconds=0.0,
        variance_time=0.0,
        variance_time_error=0.0,
        stages=(),
        hits=None,
        by={},
        observed={},
        curve=None,
        paths=(),
        bounds=solution.bounds if question.key == "hit" else None,
        reason=solution.how[:1].upper() + solution.how[1:],
        cut_sets=solution.cut_sets,
        importance_measures=solution.importance_measures,
        over_time=solution.over_time,
        is_solved=not is_open and all(result.verdict == EXACT for result in inner),
        is_checked=bool(inner) and all(result.verdict in (EXACT, CHECKED) for result in inner),
        diagnostics=Diagnostics(
            event=event_table(study),
            noun=question.noun,
            question=study.question.in_words(),
            is_static=False,
            chance=mean,
            history=(mean,),
            ancestors=(),
        ),
    )


def infinite_time(study: Study, cause: str) -> Result:
    """The mean time to a hit that may never come."""
    own = tuple(warning for warning in study.warnings if warning not in study.question.warnings)
    solution = Solution(value=math.inf, how=f"the mean time is infinite, since {cause}")
    return result_of(attrs.evolve(study, warnings=own), solution)


def log10_of(value: float) -> float:
    return math.log10(value) if value else -math.inf
