"""Turns the replicates of a run into its result, with the warnings and the advice."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs

from splitkit.diagnostics.adviser import UNSURE, advise
from splitkit.diagnostics.second_opinion import is_confirmed, judge
from splitkit.diagnostics.warnings import doubts, flat_curve
from splitkit.engine import clock
from splitkit.engine.draws.survey import PATHS, survey
from splitkit.engine.pilot import EnginePilot, Host
from splitkit.engine.preflight.warnings import program_warnings
from splitkit.engine.program import Program
from splitkit.engine.propagation.particle_batch import OutOfSteps
from splitkit.engine.recording.regions import regions_of
from splitkit.engine.setup import Setup
from splitkit.engine.starts import shares_of_strata
from splitkit.engine.work import Budget, is_slow, work_of
from splitkit.parts.base import Trait
from splitkit.parts.model import form_of
from splitkit.results.diagnostics import Diagnostics
from splitkit.results.moments import LN10, ROUND_OFF
from splitkit.results.opinions import SteeredDraw
from splitkit.results.profile import Profile
from splitkit.results.result import Result
from splitkit.results.selection_report import SelectionReport
from splitkit.results.tally import Tally
from splitkit.results.warnings import RunWarning
from splitkit.study import bounding, tuning
from splitkit.study.recipe import event_table
from splitkit.study.spec import assembly
from splitkit.study.spec.options import Settings, Study
from splitkit.study.stopping import Goal, Halted

WORK_TO_EXPLAIN = 1e7
"""For finding how far particles get in a run with no hits. A longer run may spend its own again."""
SECONDS_TO_EXPLAIN = 1.0
"""The time by which that search may overrun `max_seconds`."""
SMALL_ROUTE = 0.05
"""However rough a run is, it is checked only if it would have met a route of this share."""
LEAST_COVERED = 0.1
"""The share that a law is taken to cover, if its check found less. It only widens an interval."""
BUDGETS = ("max_calls", "max_seconds")


class Effort(NamedTuple):
    """The pilot's is included."""

    steps: int
    cpu_seconds: float
    compiled_before: float
    """The compile clock when the run began."""


class Finished(NamedTuple):
    setup: Setup
    """With the tuned parts."""
    program: Program
    selection: SelectionReport
    goal: Goal
    tally: Tally
    is_interrupted: bool
    hung_call: str = ""
    """Why the run was abandoned, if it was. Then the model is not called again."""


def conclude(study: Study, run: Finished, effort: Effort) -> Result:
    setup, program, selection, goal, tally, *_ = run
    mean = tally.answer
    may_look = not setup.is_taped and goal.max_calls == math.inf and not run.hung_call
    if mean.log == -math.inf and len(tally) and not tally.stages.ends and may_look:
        tally.best_score = max(tally.best_score, _best_score(run, study.seed))
    variance_time = mean.rel_error**2 * tally.cpu_seconds
    count, (_, kurtosis) = len(tally), tally.shape()
    # The standard error of a sample variance, relative to it.
    unsure = math.sqrt((kurtosis - (count - 3) / (count - 1)) / count) if kurtosis > 0 else 0
    interval = mean._replace(sequential=goal.ended_on_spread(tally)).log_interval
    opinions, (low, high), dissent = judge(selection, tally.mean, mean, interval)
    profile, bounds = Profile.of(tally.stages.traces), selection.bounds
    mixture, is_of_chance = setup.sampler.mixture, mean.rel_error <= 2 * tally.mean.rel_error
    lacking = 0.0
    if mixture and mixture.is_lacking:
        covered = max(1 - mixture.missed, LEAST_COVERED)
        high, lacking = min(high - math.log(covered), mean.ceiling), (1 / covered - 1) / 2
    result = Result(
        label=study.label,
        quantity=tally.quantity,
        log10_estimate=mean.log_probability / LN10,
        rel_error=math.hypot(0.0 if mean.rel_error < ROUND_OFF else mean.rel_error, lacking),
        log10_interval=(low / LN10, high / LN10),
        warnings=(*dissent, *_warnings(run, profile, bool(dissent)), *study.warnings),
        parts=tuning.described(study, setup),
        idle=assembly.idle(setup.parts) + ("sampler",) * (not _has_sampler(setup)),
        particles=setup.particles,
        seed=study.seed,
        replicates=count,
        steps=effort.steps,
        cpu_seconds=effort.cpu_seconds,
        compile_seconds=clock.compile_seconds() - effort.compiled_before,
        variance_time=variance_time,
        variance_time_error=variance_time * unsure if unsure else 0.0,
        stages=selection.stages or tally.stages.summaries(),
        hits=tally.findings.hits(),
        by=tally.findings.groups(),
        observed=tally.findings.observed(setup.event),
        curve=tally.findings.curve(setup.event),
        paths=tally.findings.paths(setup.event.paths),
        bounds=bounds[:2] if bounds and study.question.answered.key == "hit" else None,
        opinions=opinions,
        reason=selection.reason and f"{selection.method} answered, since {selection.reason}",
        steered=() if run.hung_call else _steered(setup, program, goal),
        regions=regions_of(setup, tally.regions),
        is_checked=_is_checked(run),
        is_solved=tally.is_from_bounds and bool(bounds and bounds.is_closed) and is_of_chance,
        diagnostics=Diagnostics(
            event=event_table(study),
            noun=study.question.answered.noun,
            question=study.question.in_words(),
            is_static=form_of(setup.model).is_static,
            chance=tally.mean,
            history=tally.history,
            ancestors=selection.ancestors or tally.ancestry(),
            is_by_default=len(study.left_to_default) == len(setup.parts),
            budget=next((key for key in BUDGETS if getattr(study.settings, key)), ""),
        ),
    )
    result = tally.completed(result)
    if bounds and result.bounds:
        are_its_own = selection.is_guided or not selection.reason
        result = bounding.within(result, bounds, tally.mean, selection.is_free or are_its_own)
    if bounds:
        result = bounding.with_round_off(result, bounds, bounds.clipped(tally.mean, 0, 0)[0])
    if tally.is_from_bounds:  # more replicates would change nothing
        return result
    if _has_sampler(setup):  # the weights do work that the theory of splitting leaves out
        profile = None
    truncates = Trait.EQUAL_WEIGHTS not in setup.truncation.provides()
    return attrs.evolve(result, advice=advise(result, profile, truncates, program.compiled))


def _is_checked(run: Finished) -> bool:
    setup, tally, selection = run.setup, run.tally, run.selection
    witnesses = (other.chance for other in selection.others if other.method in selection.witnesses)
    if is_confirmed(tally.mean, witnesses, setup.sampler.mixture):
        return True
    # So many plain paths would have met any route that is worth a standard error.
    is_plain = not (setup.is_steered or setup.is_taped or run.program.process.weighted)
    traits, chance = setup.levels.provides(), tally.mean
    is_whole = not run.program.hooks and (Trait.THRESHOLDS in traits or Trait.STAGES not in traits)
    route = math.exp(chance.log) * min(chance.rel_error, SMALL_ROUTE)
    paths = len(tally) * setup.particles
    if (strata := run.program.process.strata) is not None:  # of the likeliest stratum
        paths *= shares_of_strata(strata)[strata.argmax()] / strata.max()
    return is_plain and is_whole and tally.quantity == "hit" and bool(paths * route >= 1)


def _has_sampler(setup: Setup) -> bool:
    return setup.is_steered or setup.sampler.mixture is not None


def _steered(setup: Setup, program: Program, goal: Goal) -> tuple[SteeredDraw, ...]:
    if not setup.is_steered:
        return ()
    return survey(
        setup, setup.sampler, 1 if goal.has_deadline and is_slow(program) else PATHS
    ).steered()


def _best_score(run: Finished, seed: int) -> float:
    """How far particles get, for a run that had no stages to tell."""
    brief = Goal(Settings(max_seconds=SECONDS_TO_EXPLAIN if run.goal.has_deadline else None))
    most = max(run.tally.steps, WORK_TO_EXPLAIN / work_of(run.program, 1))
    budget = Budget(steps_left=lambda: most - pilot.steps)
    host = Host(brief.watch, budget=budget, obstacle=run.program.obstacle)
    pilot: EnginePilot = EnginePilot(run.setup, seed, host)
    pilot.tuned.add("importance")
    try:
        scores = pilot.peaks(pilot.start()).scores
    except (Halted, OutOfSteps):
        return -math.inf
    return float(scores[scores < math.inf].max(initial=-math.inf))


def _warnings(run: Finished, profile: Profile | None, has_dissent: bool) -> Iterator[RunWarning]:
    setup, program, selection, goal, tally, is_interrupted, hung_call = run
    if hung_call:
        yield RunWarning(
            "hung-call",
            f"{hung_call}. This is the estimate so far. It is too low if such calls lead to hits.",
        )
    if (bounds := selection.bounds) and not bounds.is_closed and not selection.reason:
        yield RunWarning(
            "bounds-open",
            "The model has more states that matter than could be explored, so the bounds did not "
            "close. The estimate is from simulation, and its interval holds as usual.",
        )
    for method, error in selection.failures:
        yield RunWarning(
            "check-failed",
            f"The trial of {method} failed, so it has not checked this answer: {error}. Run it "
            f'with method = "{method}" for the traceback.',
        )
    if selection.is_rising:
        yield RunWarning(
            "bound-still-rising",
            "The lower bound still rose when the exploring had to end, and guided paths seldom "
            "find the ways to the event beyond the explored states. So the truth may lie above "
            f'the interval. With method = "{selection.method}" it explores for longer.',
        )
    if selection.is_rough or (setup.sampler.mixture and setup.sampler.mixture.is_cut_short):
        answered = "a method that needs none answered" if selection.is_rough else "it was cut short"
        yield RunWarning(
            "small-budget",
            f"The budget was too small for the pilot, so {answered}. If the event can happen in a "
            "way that was missed, the truth lies above the interval. Raise `max_calls` or "
            "`max_seconds`, and with `out` name a new folder.",
        )
    if (mixture := setup.sampler.mixture) and mixture.is_lacking:
        yield RunWarning(
            "hits-missed",
            f"The fitted law failed its check. It did not cover {mixture.missed:.0%} of the last "
            "fresh hits, and the estimate may be too low by that share or more. The error and "
            "the interval allow for it. Allow more calls, or compare with another method.",
        )
    if tally.biased or setup.admits_bias:
        yield RunWarning(
            "biased",
            "A part discards particles without passing their weight on, so the estimate is too "
            "low by an amount that the error bar leaves out. Choose an unbiased part.",
        )
    yield from (found := list(doubts(tally, profile, setup)))
    # The sample of the hits lacks a black box's objects, which a function may read.
    yield from flat_curve(tally, setup.event, None if program.row.hasobject else program.evaluate)
    if is_interrupted:
        yield RunWarning("interrupted", "The run was interrupted. This is the estimate so far.")
    else:
        codes = {warning.code for warning in found} - {"few-replicates"}
        yield from goal.shortfall(tally, has_dissent or bool(codes & UNSURE))
    yield from program_warnings(program)
