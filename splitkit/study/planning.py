"""Settles the parts and the particles of a study, as they were stored or else by rehearsal."""

import functools
from typing import Any

import attrs

from splitkit.engine.setup import Setup
from splitkit.parts.base import Trait
from splitkit.questions import Hit
from splitkit.results.bounds import Bounds
from splitkit.results.consultation import Consultation
from splitkit.study import tuning
from splitkit.study.contest import Contest
from splitkit.study.rehearsal import Rehearsal
from splitkit.study.scouting import StudyScout
from splitkit.study.sizing import choose_particles, for_closed_bounds
from splitkit.study.storage.archive import CellRecords


def plan(rehearsal: Rehearsal, records: CellRecords | None) -> tuple[Setup, Consultation]:
    stored = records.plan() if records else None
    scout = StudyScout(rehearsal, _chosen)
    scout.settle(stored and stored.get("found"))
    study = rehearsal.study
    if stored:
        setup = _restored(rehearsal, stored)
        rehearsal.steps, rehearsal.seconds = stored["pilot_steps"], stored["pilot_seconds"]
        consultation = stored.get("consultation", Consultation())
        return attrs.evolve(setup, particles=stored["particles"]), consultation
    setup, consultation, tried = _chosen(rehearsal, study.second_opinion)
    scout.calibrate(setup, tried)
    if not setup.particles:
        setup = attrs.evolve(setup, particles=_size(rehearsal, setup, consultation, tried))
    if records:
        records.save_plan(
            {
                "given": tuning.described(study, study.setup),
                "parts": tuning.described(study, setup),
                "particles": setup.particles,
                "pilot_steps": rehearsal.steps,
                "pilot_seconds": rehearsal.seconds,
                "consultation": consultation,
                "found": rehearsal.study.question.found,
            }
        )
    return setup, consultation


def _chosen(rehearsal: Rehearsal, second_opinion: bool) -> tuple[Setup, Consultation, int]:
    """The tuned setup, what is known besides, and the particles that its trial had, if any."""
    if second_opinion:
        trial, consultation = Contest(rehearsal).run()
        assert trial.tuned is not None
        return trial.tuned, consultation, trial.particles
    pilot = rehearsal.pilot(rehearsal.study.setup)
    setup, chain = rehearsal.tuned(pilot), pilot.chain
    bounds = Bounds(*chain.bounds, chain.is_closed) if chain else None
    is_guided = bool(chain) and Trait.WHOLE_PATHS in setup.sampler.provides()
    return setup, Consultation(bounds=bounds, is_guided=is_guided), 0


def _size(rehearsal: Rehearsal, setup: Setup, consultation: Consultation, tried: int) -> int:
    program, trials = rehearsal.program(setup), functools.partial(rehearsal.sized, setup)
    event, bounds = setup.event, consultation.bounds
    question, goal = rehearsal.study.question, rehearsal.goal
    needs_paths = event.by or event.curve or event.observe or not isinstance(question, Hit)
    if consultation.is_guided and bounds and bounds.is_closed and not needs_paths:
        return for_closed_bounds(trials, program.compiled)
    goal = goal.aimed_at(goal.rel_error and goal.rel_error * question.leverage)
    return choose_particles(trials, goal, program, tried)


def _restored(rehearsal: Rehearsal, stored: dict[str, Any]) -> Setup:
    setup = tuning.restored(rehearsal.study, stored["given"], stored["parts"])
    if setup is None:
        return _chosen(rehearsal, bool(stored.get("consultation", Consultation()).reason))[0]
    keys = [key for key, part in setup.parts.items() if Trait.UNTUNED in part.provides()]
    return rehearsal.tuned(rehearsal.pilot(setup), keys) if keys else setup
