"""A question can be asked, stored and asked again, and its answer does not depend on the method."""

import math
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from splitkit.errors import CombinationError
from splitkit.parts.sampler import Draw, Sampler
from splitkit.parts.truncation import Context, TruncationRule
from splitkit.results.plain import toml
from splitkit.results.result import Result
from splitkit.study.identity import identity_of
from splitkit.study.recipe import event_table
from splitkit.study.spec.options import RESERVED_KEYS, Study, make_study
from splitkit.study.sweep import run_matrix
from splitkit.testing import chain
from splitkit.testing.cases import Case, cases_of
from splitkit.testing.statistics import SampleMean, judge
from splitkit.testing.trial import Bench
from splitkit.testing.verdicts import HOW_TO_TRY, Failure, Skip

PARTICLES, REPLICATES = 1000, 40
"""More make `unbiased` sharper and slower."""
_PLAIN = {"method": "monte-carlo"}


@attrs.frozen
class _Evening(Sampler):
    """Moves every branch a little toward even odds, so that a hit's weight depends on its path."""

    def branch(self, c: Draw, first: float, second: float) -> tuple[float, float]:
        return first**0.7, second**0.7


@attrs.frozen
class _Thinning(TruncationRule):
    """Tosses a coin whenever a path has doubled its length, so that later hits weigh more."""

    memo = {"steps": int}

    def stepped(self, c: Context, rng: np.random.Generator) -> tuple[int, float]:
        c.memo.steps += 1
        if c.memo.steps < 4 or c.memo.steps & (c.memo.steps - 1):
            return 1, 1.0
        return int(rng.random() < 0.6), 0.6


_WEIGHTED = (
    {"method": "fixed-effort", "truncation": _Thinning()},
    {"method": "monte-carlo", "sampler": _Evening()},
)
"""Their hits differ in weight."""


def builds(trial: Bench) -> str:
    kind = trial.subject.value
    for name in ("key",) if kind.wraps else ("key", "noun"):
        if not isinstance(getattr(kind, name, None), str):
            raise Failure(f"a text as its `{name}`", "none", f'set it, as in {name} = "overshoot".')
    for key in (key for key in (kind.key, *kind.other_keys) if key in RESERVED_KEYS):
        raise Failure("keys of its own", f'"{key}"', "splitkit has such an option. Rename the key.")
    if kind.key not in trial.case:
        raise Failure(
            "a case that asks it",
            f'none with the key "{kind.key}"',
            f'it does not say how it is asked. {HOW_TO_TRY}, as in [{{"{kind.key}": "x"}}].',
        )
    return _study(_options(trial, trial.case)).question.in_words()


def round_trip(trial: Bench) -> str:
    """A report prints its keys, and pasted into a config they must ask the same."""
    study = _study(options := _options(trial, trial.case))
    text = toml(event_table(study))
    others = {key: value for key, value in options.items() if key not in study.question.given}
    keys = tomllib.loads(f"event = {text}")["event"]
    is_asked = trial.subject.value.key in keys
    if not is_asked or identity_of(_study(others | keys)) != identity_of(study):
        raise Failure(
            "the same question from the keys that describe it",
            f"another from {text[:200]}",
            "`keys` leaves out one that was given, or changes it.",
        )
    return ""


def identity(trial: Bench) -> str:
    """A store must not take one question's replicates for another's."""
    own = _study(_options(trial, trial.case))
    others = [_study(_options(trial, c)) for c in cases_of(trial.subject) if c != trial.case]
    if not others:
        raise Skip("it takes a second case, which differs in one of the question's own keys.")
    for other in others:
        if other.question.given != own.question.given and identity_of(other) == identity_of(own):
            raise Failure(
                "another identity for other keys",
                f"the same for {dict(own.question.given)} and {dict(other.question.given)}",
                "`identity` leaves out a key that changes the answer.",
            )
    return ""


def resumes(trial: Bench) -> str:
    options = _options(trial, trial.case) | _PLAIN | {"particles": 200}
    whole = _result(options | {"replicates": 12})
    with tempfile.TemporaryDirectory() as folder:
        _result(options | {"replicates": 6}, Path(folder))
        resumed = _result(options | {"replicates": 12}, Path(folder))
    if _figures(resumed) != _figures(whole):
        raise Failure(
            f"{_figures(whole)} from a stored run that goes on, as from a whole one",
            _figures(resumed),
            "`measure` or the answer keeps something from one run to the next, or draws from "
            "anything but `simulator.rng`, or what `calibrated` learns is not in `found`.",
        )
    return ""


def unbiased(trial: Bench) -> str:
    sizes = {"particles": PARTICLES, "replicates": REPLICATES * trial.effort}
    options = sizes | _options(trial, trial.case)
    plain, means = _result(options | _PLAIN), []
    truth, doubt = trial.case.get("exact", plain.estimate), plain.std_error
    if "exact" not in trial.case and not doubt < 0.1 * abs(truth):
        raise Skip(
            "plain Monte Carlo cannot confirm the answer. In `conformance_cases`, give it as "
            '"exact", or ask about a commoner event.'
        )
    for number, parts in enumerate([{}] if "method" in trial.case else _WEIGHTED, 1):
        try:
            found = _result(options | parts | {"seed": trial.seed + number})
        except CombinationError:  # no sampler sees this model's draws, or it is static
            continue
        error = math.hypot(found.std_error, 0 if "exact" in trial.case else doubt)
        what = f"the answer under {found.label}{' with a sampler' * ('sampler' in parts)}"
        means.append(SampleMean(what, truth, found.estimate, error, found.replicates or REPLICATES))
    if not means:
        raise Skip('no method of the kit suits its model. Name one in the case, as "method".')
    cause = "`measure` must weigh each hit, and the answer each replicate, by their weights."
    return judge(means, trial.alarm, cause)


def _options(trial: Bench, case: Case) -> dict[str, Any]:
    """Without a model of its own, it is asked of the reference chain."""
    given = {key: value for key, value in case.items() if key not in ("exact", "skip")}
    kind = trial.subject.value
    takes = (*chain.QUESTION,) if kind.wraps else ("model", *kind.other_keys)
    usual = {key: value for key, value in chain.QUESTION.items() if key in takes}
    run = {"seed": trial.seed, "workers": 1, "second_opinion": False}
    return ({} if "model" in case else usual | {"model": chain.GENTLE}) | given | run


def _study(options: dict[str, Any]) -> Study:
    return make_study(options, Path.cwd())


def _result(options: dict[str, Any], out: Path | None = None) -> Result:
    return run_matrix(options, {}, Path.cwd(), out=out).results[0]


def _figures(result: Result) -> str:
    return f"{result.estimate!r} ± {result.std_error!r}"
