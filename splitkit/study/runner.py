"""Runs one study: plans it, and adds up replicates until the goal is met."""

import contextlib
import itertools
import math
from typing import Any

import attrs

from splitkit.diagnostics.second_opinion import dissenters
from splitkit.engine import clock
from splitkit.engine.pilot import EnginePilot
from splitkit.engine.preflight.audit import Misread
from splitkit.engine.program import Program
from splitkit.engine.propagation.particle_batch import OutOfSteps
from splitkit.engine.setup import Setup
from splitkit.engine.work import is_slow
from splitkit.errors import RunError, Trapped
from splitkit.parts.base import Trait
from splitkit.parts.model import form_of
from splitkit.results.result import Result
from splitkit.results.scenarios import Scenario, Search
from splitkit.results.selection_report import SelectionReport
from splitkit.results.solution import Deferred
from splitkit.results.warnings import RunWarning
from splitkit.storage.outdated import Outdated
from splitkit.storage.records import CellRecords
from splitkit.storage.store import StoreError
from splitkit.study import time_limit
from splitkit.study.compound import StudyEstimator
from splitkit.study.conclusion import Effort, Finished, conclude
from splitkit.study.interrupts import Interrupted, acknowledge, salvaged_by
from splitkit.study.lessons import Lesson
from splitkit.study.parallel.pool import WorkerPool
from splitkit.study.pilot_runs import PilotRuns, Solved
from splitkit.study.planning import plan, plan_anew
from splitkit.study.progress import Report, TuningStatus, progress_bar
from splitkit.study.replicates import Replicates
from splitkit.study.solved_chain import guided_paths, of_chain
from splitkit.study.solved_result import infinite_time
from splitkit.study.solving import Solving
from splitkit.study.spec.options import Study, in_full, with_default_method
from splitkit.study.stopping import Abandoned, Goal, Halted
from splitkit.study.tracebacks import explained
from splitkit.study.trials import Chooser
from splitkit.study.watchdog import Watchdog, any_call

LAST_NEW_START = 0.7
"""The share of the budget up to which a run that falls short of a trial gives way to its method."""
SCENARIO_SHARE = 0.1
"""Of `max_seconds`, what a stored run keeps for its scenarios. The estimate has that much less."""
SCENARIO_SECONDS = 4.0
"""The most that it keeps. It trades the same."""


def run_study(study: Study, progress: bool = False, records: CellRecords | None = None) -> Result:
    """With `records`, it goes on from what is stored there, and stores what it adds."""
    with time_limit.limiting(seconds := study.settings.max_seconds):
        if records and seconds:
            study = _within(seconds - min(SCENARIO_SHARE * seconds, SCENARIO_SECONDS), study)
        if study.question.is_compound:
            estimator = StudyEstimator(study, records, lambda part, own: _run(part, progress, own))
            return _with_stored_scenarios(estimator.result(), records)
        return _with_stored_scenarios(_run(study, progress, records), records)


def _run(
    study: Study, progress: bool, records: CellRecords | None, asks_solvers: bool = True
) -> Result:
    limit = time_limit.TimeLimit(study.settings.max_seconds)
    with contextlib.ExitStack() as bar:
        report = bar.enter_context(progress_bar(study.label, progress))
        if records and records.plan():  # its replicates go on
            study = attrs.evolve(in_full(study), may_be_solved=False)
        is_for_solvers = asks_solvers and study.may_be_solved and study.is_free

        def run(obstacle: str) -> Result:
            nonlocal study, is_for_solvers
            with explained():
                if is_for_solvers:
                    report(lambda: ("solving", None))
                    solving = Solving(_within(limit.left, study), obstacle, run_study)
                    if result := solving.result():
                        return _with_deferred(result, study, solving.is_by_chain)
                    study = attrs.evolve(study, why_no_chain=solving.why_no_chain)
                    is_for_solvers = False
                study = in_full(study)
            if study.question.trap:
                return infinite_time(study, study.question.trap)
            timed = _within(limit.left, _as_restarted(study, records))
            runner = _Runner(timed, report, records, obstacle)

            def salvage(_: None) -> Result | None:
                bar.close()
                return runner.so_far()

            with salvaged_by(salvage), contextlib.closing(runner.pool), explained():
                return runner.run()

        obstacle = ""
        while True:
            try:
                return run(obstacle)
            except Misread as difference:
                obstacle = str(difference)
            except Outdated as outdated:
                assert records is not None
                records.set_aside(outdated)
            except Trapped:
                if not study.question.answered.is_infinite_if_trapped:
                    raise
                return infinite_time(study, "a path came to a state that it never leaves")


def _within(seconds: float, study: Study) -> Study:
    if seconds == math.inf:
        return study
    settings = attrs.evolve(study.settings, max_seconds=max(seconds, 1e-3))
    return attrs.evolve(study, settings=settings)


def _with_deferred(result: Result, study: Study, is_by_chain: bool = False) -> Result:
    def simulate() -> Result:
        return run_study(attrs.evolve(in_full(study), may_be_solved=False))

    def scenarios(is_asked: bool) -> tuple[Scenario, ...] | None:
        if result.quantity != "hit" or not result.estimate:
            return ()
        if is_by_chain:  # guided paths need the chain as compiled code lists it
            return _run(study, False, None, asks_solvers=False)._find_scenarios(is_asked)
        simulated = deferred.result() if is_asked else None
        return simulated._find_scenarios(is_asked) if simulated else None

    deferred = Deferred(simulate)
    return attrs.evolve(result, deferred=deferred, find_scenarios=Search(scenarios))


def _with_scenarios(result: Result, is_costly: bool, *arguments: Any) -> Result:
    """The arguments are those of a `Finder`. If the search `is_costly`, it waits to be asked."""

    def scenarios(is_asked: bool) -> tuple[Scenario, ...] | None:
        from splitkit.study.scenarios import Finder  # SciPy is slow to load

        with explained():
            return Finder(*arguments).scenarios(is_asked) if is_asked or not is_costly else None

    if result.quantity != "hit" or result.log10_estimate == -math.inf:
        return result
    return attrs.evolve(result, find_scenarios=Search(scenarios))


def _with_stored_scenarios(result: Result, records: CellRecords | None) -> Result:
    """A failure of the search must not cost the estimate. It shows when they are asked for."""
    if not records:
        return result
    try:
        is_current = records.has_scenarios_of(result.log10_estimate)
        has_time = time_limit.seconds_left() > 0
        if found := (has_time and not is_current and result._find_scenarios(False)):
            records.save_scenarios(found, result.log10_estimate)
        found = found or records.scenarios()
    except KeyboardInterrupt:
        acknowledge()
        raise Interrupted(result) from None
    except StoreError:
        raise
    except Exception:
        return result
    return attrs.evolve(result, scenarios=found or None)


def _as_restarted(study: Study, records: CellRecords | None) -> Study:
    if not (restart := records and records.restart()):
        return study
    message = (
        f"The stored study could not go on, since {restart['cause']}. It is kept in the subfolder "
        f"{restart['folder']}, and this is a new estimate"
    )
    if restart["needs_default_method"]:
        study, message = with_default_method(study), f"{message}, by the default method"
    return attrs.evolve(study, warnings=(RunWarning("restarted", f"{message}."), *study.warnings))


class _Runner:
    def __init__(
        self, study: Study, report: Report, records: CellRecords | None, obstacle: str
    ) -> None:
        self.study, self.report = study, report
        self.goal = Goal(study.settings, study.question.answered.usual_rel_error)
        self.pool = WorkerPool(study, self.goal, records)
        self.watchdog = Watchdog(self.goal, any_call, lambda: self.pool.threads)
        self.pilots = PilotRuns(study, self.goal, self.pool, obstacle)
        self.pilots.ends_when_solved = study.may_be_solved and study.question.key == "hit"
        # Another question's trials may be of levels that it only passes on its way.
        self.pilots.status = TuningStatus(report, has_estimates=study.question.key == "hit")
        self.goal.counted = self._steps
        self.compiled_before = clock.compile_seconds()
        self.under_way: Replicates | None = None
        self.first_result: Result | None = None
        """That of a method which fell short of a trial."""

    def run(self) -> Result:
        self.pilots.status.show("tuning")
        may_compile = form_of(self.study.setup.model).is_steerable
        try:
            return self.watchdog.run(self._run, may_compile)
        except KeyboardInterrupt:
            acknowledge()
            raise Interrupted(self.so_far()) from None
        except Abandoned:
            if result := self.so_far():
                return result
            raise self.watchdog.error() from None

    def _run(self) -> Result:
        """If a trial found a route that the run lacks, that trial's method makes a second run."""
        chooser, records = Chooser(self.pilots), self.pool.records
        second = records and records.piece("after a shortfall")
        if has_fallen_short := bool(second and [*itertools.islice(second.outcomes(), 1, 2)]):
            self.pool.records = second
        try:
            run = self._replicated(*plan(chooser, self.pool.records))
            if not run.tally and self.pool.why_unanswered():
                raise self._no_estimate()
            may_go_on = run.selection.is_free and not self.goal.has_used(LAST_NEW_START)
            if may_go_on and not has_fallen_short and dissenters(run.selection, run.tally.mean):
                return self._second_result(chooser, run, second)
        except Halted:
            raise self._no_estimate() from None
        except Solved as solved:
            return self._solved(solved.pilot)
        return self._concluded(run)

    def _second_result(
        self, chooser: Chooser, short: Replicates, records: CellRecords | None
    ) -> Result:
        """The first run counts as a pilot. Its result stands until the second has replicates."""
        self.first_result, self.pool.records = self._result(short), records
        self.pilots.steps, self.under_way = self.goal.counted(), None
        self.pilots.seconds += short.tally.cpu_seconds
        self.goal.replicates_work = 0.0
        with contextlib.suppress(Halted):
            if records and records.plan():
                setup, selection = plan(chooser, records)
            else:
                setup, selection = plan_anew(chooser, records, short.selection, short.tally)
            run = None if selection.is_rough else self._replicated(setup, selection)
            if run and len(run.tally) > 1:
                return self._concluded(run)
        return self.first_result

    def _replicated(self, setup: Setup, selection: SelectionReport) -> Replicates:
        self.study = self.pilots.study
        self.under_way = run = Replicates(self.pilots, self.pool, setup, selection)
        if selection.is_rough:
            self.pool.records = None
        with contextlib.suppress(Halted, OutOfSteps):
            run.add_until_done(self.report)
        return run

    def _concluded(self, run: Replicates) -> Result:
        """It leaves a lesson for the study's neighbours."""
        study, mean = self.study, run.tally.mean
        if study.learned is not None and mean.log > -math.inf and not run.selection.is_rough:
            tuning = max([self.pilots.steps, *(each.tuning_steps for each in study.lessons)])
            variance = mean.rel_error**2 * run.tally.steps
            study.learned.append(
                Lesson(run.setup, run.selection.method, mean.log, tuning, variance)
            )
        return self._result(run)

    def _steps(self) -> int:
        run = self.under_way
        return self.pilots.steps_so_far + (run.tally.steps if run else 0)

    def _solved(self, pilot: EnginePilot) -> Result:
        assert pilot.chain is not None
        began, study = clock.cpu_seconds(), attrs.evolve(self.study, setup=pilot.setup)
        with self.goal.within(math.inf, math.inf):
            result = of_chain(study, pilot.chain, pilot.simulator, run_study)
        result = attrs.evolve(
            result,
            steps=self.goal.counted(),
            cpu_seconds=self.pilots.seconds + clock.cpu_seconds() - began,
            compile_seconds=clock.compile_seconds() - self.compiled_before,
        )
        result = _with_deferred(result, self.study)
        if Trait.WHOLE_PATHS not in pilot.sampler.provides():
            return result
        is_costly = self._has_costly_steps(pilot.simulator._simulation.program)
        return _with_scenarios(result, is_costly, guided_paths(pilot.setup), None, study.seed, 0)

    def _no_estimate(self) -> RunError:
        cause = self.pool.why_unanswered() or "it ended before the first replicate began"
        return RunError(f"The budget ran out with no estimate, since {cause}.")

    def so_far(self) -> Result | None:
        if self.pool.records:
            self.pool.records.commit()
        if (run := self.under_way) and len(run.tally) > 1:
            return self._result(run, not self.watchdog.cause)
        return self.first_result

    def _result(self, run: Replicates, interrupted: bool = False) -> Result:
        goal, setup, tally = self.goal, run.setup, run.tally
        steps = goal.spent if goal.is_limited or setup.is_taped else goal.counted()
        effort = Effort(steps, tally.cpu_seconds + self.pilots.seconds, self.compiled_before)
        study = attrs.evolve(self.study, warnings=(*self.study.warnings, *self.pool.warnings))
        ending = interrupted, self.watchdog.cause or self.pool.hung_call()
        finished = Finished(setup, run.program, run.selection, goal, tally, *ending)
        result, tapes = conclude(study, finished, effort), tally.findings.tapes.hits()
        is_costly = self._has_costly_steps(run.program)
        return _with_scenarios(result, is_costly, setup, run.program, study.seed, steps, tapes)

    def _has_costly_steps(self, program: Program) -> bool:
        """Whether none may be made beyond those of the estimate, unless the user asks."""
        if program.setup.is_taped and form_of(program.setup.model).is_static:
            return False  # its scenarios need no call
        is_counted = self.study.settings.max_calls or program.setup.is_taped
        return bool(is_counted or is_slow(program) or self.watchdog.cause)
