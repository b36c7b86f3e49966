"""Runs one study: tunes its parts, sizes it, and adds up replicates until the goal is met."""

import contextlib
import functools
import itertools
from collections.abc import Iterator

import attrs

from splitkit.diagnostics.warnings import MIN_REPLICATES
from splitkit.engine import clock
from splitkit.engine.pilot import TRIAL_REPLICATES, EnginePilot, Host
from splitkit.engine.preflight.audit import Audit, Misread
from splitkit.engine.preflight.preparation import prepare
from splitkit.engine.program import Program
from splitkit.engine.replicate import Replicate
from splitkit.engine.setup import Setup
from splitkit.engine.streams import Purpose
from splitkit.errors import RunError
from splitkit.results.outcome import Outcome
from splitkit.results.result import Result
from splitkit.results.tally import Tally
from splitkit.study import tuning
from splitkit.study.conclusion import Effort, conclude
from splitkit.study.interrupts import Interrupted, acknowledge, salvaged_by, uninterrupted
from splitkit.study.parallel.pool import WorkerPool
from splitkit.study.progress import Report, progress_bar, running_estimate
from splitkit.study.sizing import choose_particles
from splitkit.study.spec.options import Study
from splitkit.study.stopping import Goal, Halted
from splitkit.study.storage.archive import CellRecords
from splitkit.study.tracebacks import explained

SAMPLE_STATES, SAMPLE_PER_REPLICATE, SAMPLE_BYTES = 8192, 256, 2**25
"""How many states a result keeps of the hits and of each stage, and the most for all of them."""


def run_study(study: Study, progress: bool = False, records: CellRecords | None = None) -> Result:
    """With a `records`, it goes on from what is stored there, and stores what it adds."""
    with contextlib.ExitStack() as bar:
        report = bar.enter_context(progress_bar(study.label, progress))

        def run(obstacle: str) -> Result:
            runner = _Runner(study, report, records, obstacle)

            def salvage(_: None) -> Result | None:
                bar.close()
                return runner.so_far()

            with salvaged_by(salvage), contextlib.closing(runner.pool), explained():
                return runner.run()

        try:
            return run("")
        except Misread as difference:
            return run(str(difference))


class _Runner:
    def __init__(
        self, study: Study, report: Report, records: CellRecords | None, obstacle: str
    ) -> None:
        self.obstacle = obstacle
        self.study, self.report, self.records = study, report, records
        self.setup = study.setup
        self.goal = Goal(study.settings)
        self.pool = WorkerPool(study, self.goal, records)
        self.tally = Tally(study.question.key, study.question.answer())
        self.pilot_steps, self.pilot_seconds = 0, 0.0
        self.audit, self.has_audited_hits = Audit(), False
        self.pilot_numbers = itertools.count(1)  # stream 0 is the pilot's own
        self.compiled_before = clock.compile_seconds()

    def run(self) -> Result:
        self.report(lambda: ("compiling and tuning", None))
        try:
            with contextlib.suppress(Halted):
                self._plan()
                self._replicate()
        except KeyboardInterrupt:
            acknowledge()
            raise Interrupted(self.so_far()) from None
        if len(self.tally) < 2:
            raise RunError(
                f"max_seconds = {self.study.settings.max_seconds:g} ran out before two replicates "
                "were done, so there is no estimate. Allow more time, use fewer particles, and "
                "check that every path comes to an end."
            )
        return self._result(interrupted=False)

    def so_far(self) -> Result | None:
        if self.records:
            self.records.commit()
        return self._result(interrupted=True) if len(self.tally) > 1 else None

    def _plan(self) -> None:
        """Settle the parts and the particles, as they were stored or else by the pilot."""
        study = self.study
        plan = self.records.plan() if self.records else None
        self.setup = (plan and tuning.restored(study, plan["given"], plan["parts"])) or self._tune()
        self.program = program = prepare(self.setup, self.obstacle)
        if plan:
            self.pilot_steps, self.pilot_seconds = plan["pilot_steps"], plan["pilot_seconds"]
            self.setup = attrs.evolve(self.setup, particles=plan["particles"])
            return
        if not self.setup.particles:
            trials = functools.partial(self._trials, self.setup, program)
            size = choose_particles(trials, self.goal, program.compiled, program.row.itemsize)
            self.setup = attrs.evolve(self.setup, particles=size)
        if self.records:
            self.records.save_plan(
                {
                    "given": tuning.described(study, study.setup),
                    "parts": tuning.described(study, self.setup),
                    "particles": self.setup.particles,
                    "pilot_steps": self.pilot_steps,
                    "pilot_seconds": self.pilot_seconds,
                }
            )

    def _tune(self) -> Setup:
        began, goal = clock.cpu_seconds(), self.goal
        spread = functools.partial(self.pool.spread, owner="pilot", watch=goal.watch)
        host = Host(
            goal.watch, goal.rel_error, goal.is_short_of_time, spread, self._rehearse, self.obstacle
        )
        pilot = EnginePilot(self.study.setup, self.study.seed, host)
        setup = tuning.tuned(self.study, pilot)
        self.pilot_steps += pilot.steps
        self.pilot_seconds += clock.cpu_seconds() - began + pilot.other_seconds
        return setup

    def _rehearse(self, setup: Setup) -> list[Outcome]:
        began = clock.cpu_seconds()
        program = prepare(setup, self.obstacle)
        outcomes = list(self._trials(setup, program, setup.particles, TRIAL_REPLICATES))
        self.pilot_seconds -= clock.cpu_seconds() - began  # or `_tune` would count it again
        return outcomes

    def _trials(
        self, setup: Setup, program: Program, particles: int, count: int
    ) -> Iterator[Outcome]:
        setup = attrs.evolve(setup, particles=particles)
        numbers = itertools.islice(self.pilot_numbers, count)
        jobs = [Replicate(self.study.seed, Purpose.PILOT, number) for number in numbers]
        for outcome in self.pool.outcomes(setup, program, iter(jobs)):
            self.pilot_steps += outcome.steps
            self.pilot_seconds += outcome.cpu_seconds
            yield outcome

    def _jobs(self, first: int) -> Iterator[Replicate]:
        setup, count = self.setup, self.goal.replicates
        sets = len(setup.thresholds) + 1
        states = min(SAMPLE_STATES, max(SAMPLE_BYTES // (sets * self.program.row.itemsize), 32))
        each = min(setup.particles, SAMPLE_PER_REPLICATE, states // 32)
        # Paths come from the first replicates, and a few more in case some have no hit.
        paths = -(-setup.event.paths // min(count or MIN_REPLICATES, MIN_REPLICATES))
        for number in range(first, count) if count else itertools.count(first):
            yield Replicate(
                self.study.seed,
                Purpose.REPLICATE,
                number,
                sample_size=each if number * each < states else 0,
                paths=paths if number * paths < 2 * setup.event.paths + 4 else 0,
            )

    def _replicate(self) -> None:
        tally, goal, records = self.tally, self.goal, self.records
        size, compiled = self.setup.particles, self.program.compiled
        for outcome in records.outcomes() if records else ():
            with uninterrupted():
                tally.add(outcome)
            if goal.is_met(tally, size, compiled, by_clock=False):
                return
        fresh = self.pool.outcomes(self.setup, self.program, self._jobs(len(tally)))
        with contextlib.closing(fresh):
            for outcome in fresh:
                self._audit(outcome)
                with uninterrupted():
                    if records:
                        records.save_outcome(len(tally), outcome, self.pool.is_slow(self.program))
                    tally.add(outcome)
                self.report(lambda: (running_estimate(tally), goal.share_done(tally)))
                if goal.is_met(tally, size, compiled):
                    return

    def _audit(self, outcome: Outcome) -> None:
        """Until one has had a hit, since a method may need no pilot."""
        if outcome.sampled and not self.has_audited_hits:
            audit, self.has_audited_hits = self.audit, outcome.hits is not None
            for passage in outcome.passages:
                if passage.sample is not None:
                    audit.add(self.program, passage.sample.states)
            if outcome.hits is not None:
                audit.add(self.program, outcome.hits.states, are_hits=True)
            audit.finish(self.program)

    def _result(self, interrupted: bool) -> Result:
        effort = Effort(
            self.tally.steps + self.pilot_steps,
            self.tally.cpu_seconds + self.pilot_seconds,
            self.compiled_before,
        )
        study = attrs.evolve(self.study, warnings=(*self.study.warnings, *self.pool.warnings))
        return conclude(study, self.setup, self.program, self.goal, self.tally, effort, interrupted)
