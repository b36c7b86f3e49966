"""Settles the parts and the particles of a study, as they were stored or else by rehearsal."""

import contextlib
import functools
import math
from typing import Any

import attrs

from splitkit.engine.propagation.wave import OutOfSteps
from splitkit.engine.setup import Setup
from splitkit.errors import CombinationError, RunError
from splitkit.parts.base import Trait
from splitkit.results.bounds import Bounds
from splitkit.results.consultation import Consultation
from splitkit.storage import outdated
from splitkit.storage.records import CellRecords
from splitkit.study import budgets, tuning
from splitkit.study.rehearsal import Rehearsal, bounds_of
from splitkit.study.scouting import StudyScout
from splitkit.study.sizing import choose_particles, for_closed_bounds
from splitkit.study.stopping import PILOT_SHARE_OF_CALLS, PILOT_SHARE_OF_TIME, Halted
from splitkit.study.trials import selected

PLAN_VERSION = 3
"""A stored plan with no version is from 0.2 or before, and is confirmed once."""


def plan(rehearsal: Rehearsal, records: CellRecords | None) -> tuple[Setup, Consultation]:
    stored = records.plan() if records else None
    scout = StudyScout(rehearsal, _chosen)
    try:
        scout.settle(stored and stored.get("found"))
    except (Halted, OutOfSteps):
        key = rehearsal.study.question.answered.key
        raise RunError(
            f"the budget ran out while `{key}` was still looking at the model, so there is no "
            "estimate. Raise `max_seconds` or `max_calls`."
        ) from None
    study = rehearsal.study
    if stored:
        try:
            setup, consultation = _resumed(rehearsal, stored)
        except (Halted, OutOfSteps):
            return _rough(rehearsal)
        rehearsal.steps, rehearsal.seconds = stored["pilot_steps"], stored["pilot_seconds"]
        if records and "version" not in stored:
            records.save_plan(stored | {"consultation": consultation, "version": PLAN_VERSION})
        return attrs.evolve(setup, particles=stored["particles"]), consultation
    setup, consultation = _within_budget(rehearsal, scout)
    if records and not consultation.is_rough:  # or a larger budget could not do better
        records.save_plan(
            {
                "given": tuning.described(study, study.setup),
                "parts": tuning.described(study, setup),
                "particles": setup.particles,
                "pilot_steps": rehearsal.steps,
                "pilot_seconds": rehearsal.seconds,
                "consultation": consultation,
                "allowances": rehearsal.allowances,
                "found": rehearsal.study.question.found,
                "version": PLAN_VERSION,
            }
        )
    return setup, consultation


def _within_budget(rehearsal: Rehearsal, scout: StudyScout) -> tuple[Setup, Consultation]:
    goal, setup = rehearsal.goal, None
    goal.may_be_hopeless = Trait.TAPES not in rehearsal.study.setup.sampler.provides()
    with (
        contextlib.suppress(Halted, OutOfSteps),
        goal.within(PILOT_SHARE_OF_CALLS, PILOT_SHARE_OF_TIME),
    ):
        chosen, consultation, tried = _chosen(rehearsal, rehearsal.study.second_opinion)
        scout.calibrate(chosen, tried)
        setup = chosen
        if not setup.particles:
            setup = attrs.evolve(setup, particles=_size(rehearsal, setup, consultation, tried))
    rehearsal.steps = goal.spent if goal.is_limited else rehearsal.steps  # with halted work
    if setup is None:
        setup, consultation = _rough(rehearsal)
        with contextlib.suppress(Halted), goal.within(PILOT_SHARE_OF_CALLS, math.inf):
            scout.calibrate(setup, setup.particles)
    particles = setup.particles or budgets.rough_size(goal, setup)
    return attrs.evolve(setup, particles=particles), consultation


def _rough(rehearsal: Rehearsal) -> tuple[Setup, Consultation]:
    with rehearsal.goal.within(math.inf, math.inf):
        return budgets.rough_setup(rehearsal), Consultation(is_rough=True)


def _chosen(rehearsal: Rehearsal, second_opinion: bool) -> tuple[Setup, Consultation, int]:
    """The tuned setup, what is known besides, and the particles that its trial had, if any."""
    if second_opinion:
        return selected(rehearsal)
    pilot = rehearsal.pilot(rehearsal.study.setup)
    setup, bounds = rehearsal.tuned(pilot), bounds_of(pilot)
    is_guided = bool(bounds) and Trait.WHOLE_PATHS in setup.sampler.provides()
    return setup, Consultation(bounds=bounds, is_guided=is_guided), 0


def _size(rehearsal: Rehearsal, setup: Setup, consultation: Consultation, tried: int) -> int:
    if setup.has_independent_particles and rehearsal.study.question.answered.key == "hit":
        return budgets.batch_size(rehearsal.goal, setup)
    program = rehearsal.program(setup)
    trials = budgets.Affordable(functools.partial(rehearsal.sized, setup), rehearsal.goal)
    event, bounds = setup.event, consultation.bounds
    question, goal = rehearsal.study.question, rehearsal.goal
    needs_paths = event.by or event.curve or event.observe or question.needs_hits
    is_known = bounds and (bounds.is_closed or bounds.is_within(goal.rel_error or 0))
    if consultation.is_guided and is_known and not needs_paths:
        return for_closed_bounds(trials, program.compiled)
    goal = goal.aimed_at(goal.rel_error and goal.rel_error * question.leverage)
    return trials.capped(choose_particles(trials, goal, program, tried))


def _resumed(rehearsal: Rehearsal, stored: dict[str, Any]) -> tuple[Setup, Consultation]:
    """Raises `Outdated` if new replicates must not join the stored ones."""
    consultation: Consultation = stored.get("consultation", Consultation())
    if "version" in stored:
        return _restored(rehearsal, stored)[0], consultation
    try:
        setup, bounds = _restored(rehearsal, stored)
    except CombinationError as refusal:
        cause = f"its method no longer accepts the model ({refusal.message.rstrip('.')})"
        raise outdated.Outdated(cause, needs_default_method=True) from None
    outdated.confirm_draws(setup)
    if consultation.bounds:
        bounds = bounds or _chosen(rehearsal, True)[1].bounds  # another method's trial gave them
        bounds = outdated.confirmed_bounds(consultation.bounds, bounds)
        consultation = attrs.evolve(consultation, bounds=bounds)
    return setup, consultation


def _restored(rehearsal: Rehearsal, stored: dict[str, Any]) -> tuple[Setup, Bounds | None]:
    """With the bounds that tuning found again, if any."""
    setup = tuning.restored(rehearsal.study, stored["given"], stored["parts"])
    if setup is None:
        setup, found, _ = _chosen(
            rehearsal, bool(stored.get("consultation", Consultation()).reason)
        )
        return setup, found.bounds
    keys = [key for key, part in setup.parts.items() if Trait.UNTUNED in part.provides()]
    if not keys:
        return setup, None
    if setup.is_taped:  # from the start, so as to ask for the calls that were stored
        own = attrs.evolve(setup, importance=rehearsal.study.setup.importance)
        with rehearsal.goal.within(math.inf, math.inf):
            pilot = rehearsal.pilot(own, None, stored["allowances"])
            return rehearsal.tuned(pilot, ["importance", *keys]), None
    pilot = rehearsal.pilot(setup)
    return rehearsal.tuned(pilot, keys), bounds_of(pilot)
