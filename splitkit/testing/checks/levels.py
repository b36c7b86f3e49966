"""A level strategy makes progress and ends, whatever the scores do."""

import itertools
from typing import Any

import numpy as np

from splitkit.parts.base import Trait
from splitkit.parts.stages import LookAhead, UpTo
from splitkit.testing.chain import TOP, Climber
from splitkit.testing.checks.general import false_claim
from splitkit.testing.checks.unbiased import judge_runs
from splitkit.testing.trial import Bench, Run, WatchedLevels
from splitkit.testing.verdicts import Failure, Skip


def _first(trial: Bench, **changes: Any) -> Run:
    return next(trial.runs(**changes))


def ties(trial: Bench) -> str:
    """On a score with three values, and on one that is the same everywhere."""
    if not trial.on_chain:
        trial.estimates(_first(trial, importance={"use": "formula", "score": "0"}), 10, 5, 5)
        return "it ends on a flat score"
    runs = []
    for grain in (3, TOP):
        run = _first(trial, model=Climber(up=0.3, grain=grain))
        runs.append(Run(f"{run.label}, grain {grain}", run.setup))
    return judge_runs(trial, runs, "particles that tie are not all treated alike.")


def jumps(trial: Bench) -> str:
    if not trial.on_chain:
        raise Skip("only the reference chain can be made to jump. Add a case without a model.")
    run = _first(trial, model=Climber(up=0.05, leap=0.12, leap_size=4))
    return judge_runs(trial, [run], "it assumes that a score rises by one threshold at a time.")


def extinction(trial: Bench) -> str:
    """With two particles, which often die out, and on a chain that can never hit."""
    estimates = trial.estimates(trial.run, 2, 50, 5)
    if trial.on_chain:
        hopeless = Climber(up=0.0, leap=0.0)
        for run in (trial.run.with_(model=hopeless), _first(trial, model=hopeless)):
            trial.estimates(run, 5, 5, 5)
    return f"{np.count_nonzero(estimates == 0)} of {len(estimates)} replicates died out, and ended"


def provides(trial: Bench) -> str:
    run = trial.run
    watched = WatchedLevels(run.setup.levels)
    trial.estimates(run.with_(levels=watched), 100, 3, 3)
    kinds = watched.kinds - {type(None)}
    claims = {*trial.part.provides(), *run.setup.levels.provides()}
    thresholds = getattr(run.setup.levels, "thresholds", None)
    if Trait.THRESHOLDS in claims and thresholds is None:
        raise false_claim(Trait.THRESHOLDS, "no `thresholds` after tuning")
    if Trait.PRESET_STAGES in claims and kinds - {UpTo}:
        raise false_claim(Trait.PRESET_STAGES, f"a stage {(kinds - {UpTo}).pop().__name__}")
    if Trait.STAGES in claims and not kinds and trial.on_chain:
        raise false_claim(Trait.STAGES, "no stage")
    if kinds and Trait.STAGES not in claims:
        raise Failure(
            "Trait.STAGES from `provides`",
            "stages, and no such trait",
            "without it, the score and the resampling scheme are reported as unused.",
        )
    needs = itertools.chain(trial.part.needs(), run.setup.levels.needs())
    if LookAhead in kinds and Trait.SINGLE_PATHS not in needs:
        raise Failure(
            "Trait.SINGLE_PATHS from `needs`",
            "a LookAhead stage, and no such need",
            "it rewinds each particle along its path, and one that splits has no one path.",
        )
    return ""
