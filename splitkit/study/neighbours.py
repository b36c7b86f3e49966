"""Lets a study begin from the tuned methods of studies that differ from it only in a number.

A tuned method is unbiased for any model that it fits, so taking one over can only cost precision.
Where that would cost more than tuning anew, the study goes its own way.
"""

import math

import attrs

from splitkit.diagnostics.second_opinion import CONTRADICTED, gap
from splitkit.engine.preflight.audit import Misread
from splitkit.engine.setup import Setup
from splitkit.parts.base import Trait
from splitkit.parts.model import state_dtype
from splitkit.results.selection_report import SelectionReport
from splitkit.results.tally import Tally
from splitkit.storage.store import StoreError
from splitkit.study.lessons import USUAL_REL_ERROR, Lesson
from splitkit.study.pilot_runs import PilotRuns

REPLICATES = 6
"""That try a neighbour's method. More judge it better, and eat what it saves."""
ROUGHEST = 0.3
"""The error of such a trial. With more, most of its variance is unseen."""


def inherited(pilots: PilotRuns) -> tuple[Setup, SelectionReport, int] | None:
    """For a model with steps: the cheaper of its neighbours' methods, if their trials agree."""
    own, tried = pilots.study.setup, list[tuple[float, Tally, Setup, str]]()
    lessons = {id(each.setup.importance): each for each in pilots.study.lessons if _fits(each, own)}
    for lesson in lessons.values():
        setup = attrs.evolve(lesson.setup, model=own.model, event=own.event)
        if (tally := _trial(pilots, setup)) and tally.mean.rel_error < ROUGHEST:
            goal = pilots.goal.rel_error or USUAL_REL_ERROR
            steps = tally.steps * (tally.mean.rel_error / goal) ** 2
            tried.append((steps / lesson.steps_at(goal), tally, setup, lesson.method))
    if not tried:
        return None
    cost, tally, setup, method = min(tried, key=lambda each: each[0])
    if cost > 1 or any(gap(tally.mean, other.mean) > CONTRADICTED for _, other, *_ in tried):
        return None
    report = SelectionReport(method=method, reason="it was tuned for a neighbour", is_free=True)
    return attrs.evolve(setup, particles=own.particles), report, setup.particles


def _fits(lesson: Lesson, own: Setup) -> bool:
    """Guided paths leave out the branches that led nowhere in their own chain."""
    setup = lesson.setup
    if setup.is_taped or Trait.WHOLE_PATHS in setup.sampler.provides():
        return False
    return state_dtype(setup.model) == state_dtype(own.model)


def _trial(pilots: PilotRuns, setup: Setup) -> Tally | None:
    tally = pilots.new_tally()
    try:
        for outcome in pilots.replicates(setup, REPLICATES):
            tally.add(outcome)
            if outcome.capped or outcome.biased or outcome.log_estimate == -math.inf:
                return None
    except (Misread, StoreError):
        raise
    except Exception:  # if the fault is the model's, its own tuning will meet it too
        return None
    return tally
