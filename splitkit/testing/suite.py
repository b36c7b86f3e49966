"""Pairs each case of each subject with the checks for its kind, and runs them."""

import os
import traceback
import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import attrs

from splitkit.errors import InputError, RunError, suggest
from splitkit.testing import subjects
from splitkit.testing.cases import cases_of
from splitkit.testing.checks import (
    general,
    importance,
    levels,
    models,
    questions,
    resampling,
    samplers,
    solvers,
    truncation,
)
from splitkit.testing.checks.unbiased import unbiased
from splitkit.testing.trial import Bench
from splitkit.testing.verdicts import HOW_TO_TRY, Doubt, Failure, Skip, Verdict

FALSE_ALARMS = 1e-4
"""The chance that a suite fails on parts that are right. Its statistical checks share it."""

_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep

_OWN_CHECKS: dict[str, dict[str, Callable[[Bench], str]]] = {
    "model": {
        "same-seed": models.same_seed,
        "copies": models.copies,
        "randomness": models.randomness,
        "compiles": models.compiles,
        "likelihood-ratio": models.likelihood_ratio,
    },
    "importance": {
        "pure": importance.pure,
        "never-nan": importance.never_nan,
        "rises": importance.rises,
        "compiles": general.compiles,
        "needs": general.needs,
    },
    "sampler": {
        "branches": samplers.branches,
        "laws": samplers.laws,
        "compiles": samplers.compiles,
        "needs": general.needs,
    },
    "levels": {
        "ties": levels.ties,
        "jumps": levels.jumps,
        "extinction": levels.extinction,
        "provides": levels.provides,
        "needs": general.needs,
    },
    "resampling": {
        "answers": resampling.answers,
        "mean-copies": resampling.mean_number,
        "inputs": resampling.inputs,
        "provides": resampling.provides,
        "needs": general.needs,
    },
    "truncation": {
        "answers": truncation.answers,
        "mean-copies": truncation.mean_number,
        "inputs": truncation.inputs,
        "compiles": general.compiles,
        "provides": truncation.provides,
        "needs": general.needs,
    },
    "method": {},
}
CHECKS = {
    key: {
        "builds": general.builds,
        "round-trip": general.round_trip,
        **own,
        "unbiased": unbiased,
    }
    for key, own in _OWN_CHECKS.items()
}
CHECKS["question"] = {
    "builds": questions.builds,
    "round-trip": questions.round_trip,
    "identity": questions.identity,
    "resumes": questions.resumes,
    "unbiased": questions.unbiased,
}
CHECKS["solver"] = {"builds": solvers.builds, "bounds": solvers.bounds}
STATISTICAL = {"likelihood-ratio", "mean-copies", "ties", "jumps", "laws", "unbiased"}


@attrs.frozen
class Item:
    """One property of one part. Calling it gives its verdict to pytest."""

    id: str
    run: Callable[[], Verdict] = attrs.field(repr=False)

    def __call__(self) -> None:
        import pytest

        __tracebackhide__ = True
        verdict = self.run()
        if verdict.status == "failed":
            pytest.fail(f"{self.id}\n{verdict.message}", pytrace=False)
        elif verdict.status == "skipped":
            pytest.skip(f"{self.id}: {verdict.message}")
        elif verdict.status == "warned":
            warnings.warn(f"splitkit: {self.id}: {verdict.message}", stacklevel=2)
        else:
            print(verdict.message)


class _Check(NamedTuple):
    id: str
    name: str
    trial: Bench

    def run(self) -> Verdict:
        trial = self.trial
        try:
            with trial.subject.at_home():
                return Verdict(self.id, "passed", self._note())
        except Skip as skip:
            return Verdict(self.id, "skipped", str(skip))
        except Doubt as doubt:
            return Verdict(self.id, "warned", str(doubt))
        except Exception as error:
            failure = error if isinstance(error, Failure) else _crash(error, trial.on_chain)
            return Verdict(self.id, "failed", f"{failure}\nseed: {trial.seed}")

    def _note(self) -> str:
        if self.name in (skipped := self.trial.case.get("skip", {})):
            raise Skip(f"its case says so: {skipped[self.name]}")
        if self.name != "builds":
            try:
                CHECKS[self.trial.key]["builds"](self.trial)
            except Exception:
                raise Skip('the check "builds" must pass first.') from None
        return CHECKS[self.trial.key][self.name](self.trial)


def _crash(error: Exception, on_chain: bool) -> Failure:
    seen = str(error)
    if not isinstance(error, InputError | RunError):
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if not frame.filename.startswith(_OURS)] or frames
        place = "".join(traceback.format_list(theirs[:3] if theirs is not frames else frames[-1:]))
        seen = f"{type(error).__name__}: {error}\n{place.rstrip()}"
    cause = "a fault in the part, or in the question of its case."
    if on_chain:
        cause = (
            "a fault in the part, or it does not suit the reference chain, whose score x runs "
            f"from 0 to 8. {HOW_TO_TRY}, with its parameters, or with a model and an event."
        )
    return Failure("no error", seen, cause)


def _failed(name: str, failure: Failure, seed: int) -> Item:
    return Item(name, lambda: Verdict(name, "failed", f"{failure}\nseed: {seed}"))


def collect(targets: Iterable[object], seed: int, effort: int) -> list[Item]:
    for key, value, least in (("seed", seed, 0), ("effort", effort, 1)):
        if not isinstance(value, int) or value < least:
            raise InputError(f"it must be a whole number, {least} or more, not {value!r}.", key)
    items: list[Item] = []
    checks: list[_Check] = []
    for target in targets:
        found, problems = subjects.find(target)
        if problems:
            failure = Failure("a plugin that loads", "\n".join(problems), "as it says.")
            items.append(_failed(f"plugin/{target}/registers", failure, seed))
        for subject in found:
            stem, known = f"{subject.kind.key}/{subject.name}", CHECKS[subject.kind.key]
            try:
                with subject.at_home():
                    cases = cases_of(subject)
                for name in (name for case in cases for name in case.get("skip", {})):
                    if name not in known:
                        raise InputError(f'there is no check "{name}". {suggest(name, known)}')
            except Exception as error:
                items.append(_failed(f"{stem}/builds", _crash(error, False), seed))
                continue
            for number, case in enumerate(cases, 1):
                trial = Bench(subject, case, seed, effort)
                label = stem + f"+{number}" * (number > 1)
                checks += [_Check(f"{label}/{name}", name, trial) for name in known]
    if not items and not checks:
        raise InputError("there is nothing to check. Name a part, or a plugin that registers one.")
    statistical = [check for check in checks if check.name in STATISTICAL]
    for check in statistical:
        check.trial.alarm = FALSE_ALARMS / len(statistical)
    return items + [Item(check.id, check.run) for check in checks]
