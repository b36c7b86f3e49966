"""Settles the parts and the particles of a study, as they were stored or else by pilot runs."""

import contextlib
import functools
import math
from collections.abc import Callable
from typing import Any

import attrs

from splitkit.engine.propagation.particle_batch import OutOfSteps
from splitkit.engine.setup import Setup
from splitkit.errors import CombinationError, RunError
from splitkit.parts.base import Trait
from splitkit.results.bounds import Bounds
from splitkit.results.selection_report import SelectionReport
from splitkit.results.tally import Tally
from splitkit.storage import outdated
from splitkit.storage.records import SEARCH, CellRecords
from splitkit.study import budgets, tuning
from splitkit.study.neighbours import inherited
from splitkit.study.pilot_runs import PilotRuns, bounds_of
from splitkit.study.scouting import StudyScout
from splitkit.study.sizing import choose_particles, for_closed_bounds
from splitkit.study.stopping import PILOT_SHARE_OF_CALLS, PILOT_SHARE_OF_TIME, Goal, Halted
from splitkit.study.trials import Choice, Chooser

PLAN_VERSION = 3
"""A stored plan with no version is from 0.2 or before, and is confirmed once."""
OUTGROWN = 20
"""A search that `max_calls` cut short begins anew with so many times as many. Less wastes calls."""


def plan(chooser: Chooser, records: CellRecords | None) -> tuple[Setup, SelectionReport]:
    pilots, stored = chooser.pilots, records.plan() if records else None
    if stored and not stored.get("had_neighbours"):  # so it is tuned again as it was then
        pilots.study = attrs.evolve(pilots.study, lessons=())
    has_own_search = Trait.TAPES in pilots.study.setup.sampler.provides()
    is_unplanned = not (stored or has_own_search)
    if records and is_unplanned and records.journal(SEARCH).has_calls_without_sites():
        raise outdated.Outdated(outdated.UNFINISHED_PILOT)
    scout = StudyScout(chooser)
    try:
        scout.settle(stored and stored.get("found"))
    except (Halted, OutOfSteps):
        key = pilots.study.question.answered.key
        raise RunError(
            f"the budget ran out while `{key}` was still looking at the model, so there is no "
            "estimate. Raise `max_seconds` or `max_calls`."
        ) from None
    if stored:
        try:
            setup, selection = _resumed(chooser, stored)
        except (Halted, OutOfSteps):
            return _rough(pilots)
        if stored.get("is_law_inherited") and _has_checked_law(setup):
            raise outdated.Outdated("its law came from its neighbours, and is now checked anew")
        if _is_outgrown(setup, stored, pilots.goal):
            raise outdated.Outdated("a far smaller `max_calls` had cut its pilot short")
        pilots.steps, pilots.seconds = stored["pilot_steps"], stored["pilot_seconds"]
        if records and "version" not in stored:
            records.save_plan(stored | {"consultation": selection, "version": PLAN_VERSION})
        return attrs.evolve(setup, particles=stored["particles"]), selection
    first = functools.partial(_first_choice, chooser)
    return _planned(pilots, records, scout, first)


def plan_anew(
    chooser: Chooser, records: CellRecords | None, short: SelectionReport, run: Tally
) -> tuple[Setup, SelectionReport]:
    """For the method whose trial has shown that the run misses a way to the event."""
    chooser.pilots.goal.begin_anew()
    choose = functools.partial(chooser.successor, short, run)
    return _planned(chooser.pilots, records, StudyScout(chooser), choose)


def _first_choice(chooser: Chooser) -> Choice:
    return inherited(chooser.pilots) or chooser.choose(chooser.pilots.study.second_opinion)


def _planned(
    pilots: PilotRuns, records: CellRecords | None, scout: StudyScout, choose: Callable[[], Choice]
) -> tuple[Setup, SelectionReport]:
    study, (setup, selection) = pilots.study, _within_budget(pilots, scout, choose)
    if records and not selection.is_rough:  # or a larger budget could not do better
        records.save_plan(
            {
                "given": tuning.described(study, study.setup),
                "parts": tuning.described(study, setup),
                "particles": setup.particles,
                "pilot_steps": pilots.steps,
                "pilot_seconds": pilots.seconds,
                "consultation": selection,
                "allowances": pilots.allowances,
                "rel_error": pilots.goal.rel_error,
                "max_calls": study.settings.max_calls,
                "found": pilots.study.question.found,
                "had_neighbours": bool(study.lessons),
                "is_law_inherited": bool(study.lessons) and not _has_checked_law(setup),
                "version": PLAN_VERSION,
            }
        )
    return setup, selection


def _is_outgrown(setup: Setup, stored: dict[str, Any], goal: Goal) -> bool:
    mixture = setup.sampler.mixture
    if not (mixture and mixture.is_cut_short and stored.get("max_calls")):
        return False
    by_time = goal.seconds_left * stored["pilot_steps"] / max(stored["pilot_seconds"], 1e-9)
    return bool(min(goal.max_calls, by_time) > OUTGROWN * stored["max_calls"])


def _has_checked_law(setup: Setup) -> bool:
    return (mixture := setup.sampler.mixture) is not None and mixture.missed >= 0


def _within_budget(
    pilots: PilotRuns, scout: StudyScout, choose: Callable[[], Choice]
) -> tuple[Setup, SelectionReport]:
    goal, setup = pilots.goal, None
    goal.may_be_hopeless = Trait.TAPES not in pilots.study.setup.sampler.provides()
    with (
        contextlib.suppress(Halted, OutOfSteps),
        goal.within(PILOT_SHARE_OF_CALLS, PILOT_SHARE_OF_TIME),
    ):
        chosen, selection, tried = choose()
        scout.calibrate(chosen, tried)
        setup = attrs.evolve(chosen, particles=chosen.particles or tried)  # if sizing is halted
        if not chosen.particles:
            setup = attrs.evolve(setup, particles=_size(pilots, chosen, selection, tried))
    pilots.steps = goal.spent if goal.is_limited else pilots.steps  # with halted work
    if setup is None:
        setup, selection = _rough(pilots)
        with contextlib.suppress(Halted), goal.within(PILOT_SHARE_OF_CALLS, math.inf):
            scout.calibrate(setup, setup.particles)
    particles = setup.particles or budgets.rough_size(goal, setup)
    return attrs.evolve(setup, particles=particles), selection


def _rough(pilots: PilotRuns) -> tuple[Setup, SelectionReport]:
    with pilots.goal.within(math.inf, math.inf):
        return budgets.rough_setup(pilots), SelectionReport(is_rough=True)


def _size(pilots: PilotRuns, setup: Setup, selection: SelectionReport, tried: int) -> int:
    if setup.has_independent_particles and pilots.study.question.answered.key == "hit":
        return budgets.batch_size(pilots.goal, setup)
    program = pilots.program(setup)
    trials = budgets.Affordable(functools.partial(pilots.sized_or_tried, setup), pilots.goal)
    event, bounds = setup.event, selection.bounds
    question, goal = pilots.study.question, pilots.goal
    needs_paths = event.by or event.curve or event.observe or question.needs_hits
    is_known = bounds and (bounds.is_closed or bounds.is_within(goal.rel_error or 0))
    if selection.is_guided and is_known and not needs_paths:
        return for_closed_bounds(trials, program.compiled)
    goal = goal.aimed_at(goal.rel_error and goal.rel_error * question.leverage)
    return trials.capped(choose_particles(trials, goal, program, tried))


def _resumed(chooser: Chooser, stored: dict[str, Any]) -> tuple[Setup, SelectionReport]:
    """Raises `Outdated` if new replicates must not join the stored ones."""
    selection: SelectionReport = stored.get("consultation", SelectionReport())
    if "version" in stored:
        return _restored(chooser, stored)[0], selection
    try:
        setup, bounds = _restored(chooser, stored)
    except CombinationError as refusal:
        cause = f"its method no longer accepts the model ({refusal.message.rstrip('.')})"
        raise outdated.Outdated(cause, needs_default_method=True) from None
    outdated.confirm_draws(setup)
    if selection.bounds:
        bounds = bounds or chooser.choose(True)[1].bounds  # another method's trial gave them
        bounds = outdated.confirmed_bounds(selection.bounds, bounds)
        selection = attrs.evolve(selection, bounds=bounds)
    return setup, selection


def _restored(chooser: Chooser, stored: dict[str, Any]) -> tuple[Setup, Bounds | None]:
    """With the bounds that tuning found again, if any."""
    pilots = chooser.pilots
    setup = tuning.restored(pilots.study, stored["given"], stored["parts"])
    if setup is None:
        earlier = stored.get("consultation", SelectionReport())
        setup, found, _ = chooser.choose(bool(earlier.reason))
        return chooser.tuned_in_trial(earlier.method) or setup, found.bounds
    keys = [key for key, part in setup.parts.items() if Trait.RETUNE_ON_RESUME in part.provides()]
    if not keys:
        return setup, None
    if setup.is_taped:  # from the start, so as to ask for the calls that were stored
        own = attrs.evolve(setup, importance=pilots.study.setup.importance)
        with pilots.goal.within(math.inf, math.inf):
            pilot = pilots.pilot(own, None, stored["allowances"])
            pilot.rel_error = stored.get("rel_error", pilot.rel_error)
            return pilots.tuned(pilot, ["importance", *keys]), None
    pilot = pilots.pilot(setup)
    return pilots.tuned(pilot, keys), bounds_of(pilot)
