"""Runs one study: tunes its parts, sizes it, and adds up replicates until the goal is met."""

import contextlib
import itertools
import math
from collections.abc import Generator, Iterator
from typing import Any

import attrs

from splitkit.engine import clock, probe
from splitkit.engine.pilot import EnginePilot
from splitkit.engine.program import Program
from splitkit.engine.replicate import run_replicate
from splitkit.engine.streams import Purpose, Streams
from splitkit.errors import RunError, under_key
from splitkit.parts.base import Trait
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.levels import thresholds_of
from splitkit.parts.parameters import coerced
from splitkit.results.moments import LN10, ROUND_OFF
from splitkit.results.outcome import Outcome
from splitkit.results.result import Result
from splitkit.results.tally import Tally
from splitkit.results.warnings import MIN_REPLICATES, RunWarning, doubts
from splitkit.study import assembly, choices
from splitkit.study.options import KEYS, Settings, Study
from splitkit.study.progress import Report, progress_bar, running_estimate
from splitkit.study.replicates import in_order
from splitkit.study.sizing import choose_particles
from splitkit.study.stopping import Goal, Halted

SAMPLE_STATES, SAMPLE_PER_REPLICATE, SAMPLE_BYTES = 8192, 256, 2**25
"""How many states a result keeps of the hits and of each stage, and the most for all of them."""

SECONDS_TO_EXPLAIN = 1.0
"""For finding how far particles get in a run with no hits."""


def run_study(study: Study, progress: bool = False) -> Result:
    with progress_bar(study.label, progress) as report:
        return _Runner(study, report).run()


class _Runner:
    def __init__(self, study: Study, report: Report) -> None:
        self.study, self.report = study, report
        self.setup = study.setup
        self.goal = Goal(study.settings)
        self.tally = Tally()
        self.pilot = EnginePilot(self.setup, study.seed, self.goal.watch)
        self.pilot_steps, self.pilot_seconds = 0, 0.0
        self.pilot_numbers = itertools.count(1)  # stream 0 is the pilot's own

    def run(self) -> Result:
        compiled_before = clock.compile_seconds()
        self.report(lambda: ("compiling and tuning", None))
        with contextlib.suppress(Halted):
            self._tune()
            self._compile()
            if not self.setup.particles:
                size = choose_particles(
                    self._trials, self.goal, self.program.compiled, self.program.row.itemsize
                )
                self.setup = attrs.evolve(self.setup, particles=size)
            self._replicate()
        if len(self.tally) < 2:
            raise RunError(
                f"max_seconds = {self.study.settings.max_seconds:g} ran out before two replicates "
                "were done, so there is no estimate. Allow more time, use fewer particles, and "
                "check that every path comes to an end."
            )
        return self._result(clock.compile_seconds() - compiled_before)

    def _tune(self) -> None:
        began = clock.cpu_seconds()
        for key in METHOD_PARTS:
            part: Any = getattr(self.setup, key)
            with under_key(key, unless=KEYS):
                tuned = part.tune(self.pilot)
                if not isinstance(tuned, KINDS[key].base):
                    raise RunError(f"{type(part).__name__}.tune must return a part, not {tuned!r}.")
                changed: dict[str, Any] = {key: coerced(tuned)}
                self.pilot.setup = self.setup = attrs.evolve(self.setup, **changed)
                self.pilot.tuned.add(key)
                thresholds_of(self.setup.levels)
        parts = {key: getattr(self.setup, key) for key in METHOD_PARTS}
        assembly.check_fit(self.setup.model, self.setup.event, parts, self.study.folder)
        self.pilot_seconds += clock.cpu_seconds() - began

    def _compile(self) -> None:
        setup = self.setup
        tracing = bool(setup.event.observe_at or setup.event.paths)
        self.program = Program(
            setup.model, setup.event, setup.importance, setup.truncation, tracing
        )
        probe.prepare(self.program, thresholds_of(setup.levels))
        # The interpreter holds Python's lock, so more threads would gain it nothing.
        self.workers = self.study.workers if self.program.compiled else 1

    def _trials(self, particles: int, count: int) -> Iterator[Outcome]:
        setup = attrs.evolve(self.setup, particles=particles)
        numbers = list(itertools.islice(self.pilot_numbers, count))
        for outcome in in_order(
            lambda index, watch: run_replicate(
                setup, self.program, Streams(self.study.seed, Purpose.PILOT, numbers[index]), watch
            ),
            count,
            self.workers,
            self.goal.watch,
        ):
            self.pilot_steps += outcome.steps
            self.pilot_seconds += outcome.cpu_seconds
            yield outcome

    def _outcomes(self) -> Generator[Outcome, None, None]:
        setup, program, seed = self.setup, self.program, self.study.seed
        sets = len(thresholds_of(setup.levels)) + 1
        states = min(SAMPLE_STATES, max(SAMPLE_BYTES // (sets * program.row.itemsize), 32))
        each = min(setup.particles, SAMPLE_PER_REPLICATE, states // 32)
        # Paths come from the first replicates, and a few more in case some have no hit.
        spread = min(self.goal.replicates or MIN_REPLICATES, MIN_REPLICATES)
        paths = -(-setup.event.paths // spread)
        return in_order(
            lambda number, watch: run_replicate(
                setup,
                program,
                Streams(seed, Purpose.REPLICATE, number),
                watch,
                sample_size=each if number * each < states else 0,
                paths=paths if number * paths < 2 * setup.event.paths + 4 else 0,
            ),
            self.goal.replicates,
            self.workers,
            self.goal.watch,
        )

    def _replicate(self) -> None:
        tally, goal = self.tally, self.goal
        with contextlib.closing(self._outcomes()) as outcomes:
            for outcome in outcomes:
                tally.add(outcome)
                self.report(lambda: (running_estimate(tally), goal.share_done(tally)))
                if goal.is_met(tally, self.setup.particles, self.program.compiled):
                    return

    def _result(self, compile_seconds: float) -> Result:
        tally, mean, setup = self.tally, self.tally.mean, self.setup
        if mean.log == -math.inf and not tally.stages():
            tally.best_score = max(tally.best_score, self._best_score())
        variance_time = mean.rel_error**2 * tally.cpu_seconds
        count, (_, kurtosis) = len(tally), tally.shape()
        # The standard error of a sample variance, relative to it.
        unsure = math.sqrt((kurtosis - (count - 3) / (count - 1)) / count) if kurtosis > 0 else 0
        low, high = mean.log_interval
        folder = self.study.folder
        return Result(
            label=self.study.label,
            log10_estimate=mean.log_probability / LN10,
            rel_error=0.0 if mean.rel_error < ROUND_OFF else mean.rel_error,
            log10_interval=(low / LN10, high / LN10),
            warnings=tuple(self._warnings()),
            parts={k: choices.describe(KINDS[k], getattr(setup, k), folder) for k in METHOD_PARTS},
            idle=assembly.idle({key: getattr(setup, key) for key in METHOD_PARTS}),
            particles=setup.particles,
            seed=self.study.seed,
            replicates=count,
            steps=tally.steps + self.pilot_steps + self.pilot.steps,
            cpu_seconds=tally.cpu_seconds + self.pilot_seconds,
            compile_seconds=compile_seconds,
            variance_time=variance_time,
            variance_time_error=variance_time * unsure if unsure else 0.0,
            stages=tally.stages(),
            hits=tally.hits(),
            by=tally.groups(),
            observed=tally.observed(setup.event),
            curve=tally.curve(setup.event),
            paths=tally.paths(setup.event.paths),
        )

    def _best_score(self) -> float:
        """How far particles get, for a run that had no stages to tell."""
        brief = Goal(Settings(max_seconds=SECONDS_TO_EXPLAIN))
        pilot = EnginePilot(self.setup, self.study.seed, brief.watch)
        pilot.tuned.add("importance")
        try:
            scores = pilot.peaks(pilot.start()).scores
        except Halted:
            return -math.inf
        return float(scores[scores < math.inf].max(initial=-math.inf))

    def _warnings(self) -> Iterator[RunWarning]:
        parts = (getattr(self.setup, key) for key in METHOD_PARTS)
        if self.tally.biased or any(Trait.BIAS in part.provides() for part in parts):
            yield RunWarning(
                "biased",
                "A part discards particles without passing their weight on, so the estimate is too "
                "low by an amount that the error bar leaves out. Choose an unbiased part.",
            )
        yield from doubts(self.tally)
        yield from self.goal.shortfall(self.tally)
        if self.program.obstacle:
            yield RunWarning(
                "interpreted",
                "The run was interpreted, which is right but slow, and on one thread: "
                f"{self.program.obstacle}.",
            )
        yield from self.study.warnings
