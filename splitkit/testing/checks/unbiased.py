"""Whole runs give the true probability."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from splitkit.parts.kinds import KINDS
from splitkit.study.spec import choices
from splitkit.testing import chain
from splitkit.testing.statistics import SampleMean, judge, mean_of
from splitkit.testing.trial import Bench, Run
from splitkit.testing.verdicts import Doubt, Skip

MANY, MANY_INTERPRETED, REPLICATES = 1500, 60, 28
FEW, FEW_REPLICATES = 4, 160
FEWEST_HITS = 200

_BIAS = {
    "model": "the state lacks something that the future depends on, or `exact` is wrong.",
    "importance": "a score cannot bias an estimate, but one that leads away from the likely paths "
    "gives too low a mean in any run of this size.",
    "sampler": "it never takes a branch that leads to hits, though it provides Trait.WHOLE_PATHS, "
    "or its law all but leaves out some of the model's draws.",
    "levels": "a stage or a fitness depends on what the particles will do later, or a `Moves` "
    "stage is used on a model whose step does not keep the law of its start.",
    "resampling": "the second array is not the expectation of the first, or the scheme carries "
    "something over from one selection to the next.",
    "truncation": "an expectation is wrong given all that the particle has been through, as when "
    "a tag or a counter is used again after it has decided a roulette.",
    "method": "one of its parts is biased. Check each.",
}


def unbiased(trial: Bench) -> str:
    return judge_runs(trial, trial.runs(), _BIAS[trial.key], with_few=True)


def judge_runs(trial: Bench, runs: Iterable[Run], cause: str, with_few: bool = False) -> str:
    """Each run alone and all together, and then with so few particles that 1/N shows."""
    runs = list(runs)
    if any(run.setup.admits_bias for run in runs):
        trial.estimates(runs[0], FEW, 20)
        raise Skip("it declares Trait.BIAS, so every result with it carries a warning.")
    fast = runs[0].program().compiled
    particles = trial.case.get("particles", MANY if fast else MANY_INTERPRETED)
    replicates = trial.case.get("replicates", REPLICATES)
    runs = runs if fast else runs[:2]
    truth, doubt = _truth(trial, runs[0], particles, replicates)
    rare = truth * particles * replicates < FEWEST_HITS  # so that chance may explain no hits
    means, samples = [], []

    def add(what: str, estimates: np.ndarray, truth: float, skewed: bool) -> None:
        mean: SampleMean = mean_of(f"the mean estimate {what}", estimates, truth, skewed)
        if estimates.any() or not rare:
            means.append(mean._replace(error=math.hypot(mean.error, doubt)))

    for run in runs:
        samples.append(trial.estimates(run, particles, replicates, min(replicates, 20)))
        spread = samples[-1].std() > 0.25 * samples[-1].mean()
        add(f"under {run.label}", samples[-1], truth, skewed=bool(spread))
    if not means:
        raise Skip("no particle hit. Ask in `conformance_cases` for an event that is less rare.")
    if len(samples) > 1:
        add("of all combinations", np.concatenate(samples), truth, skewed=not fast)
    if with_few and trial.on_chain and fast:
        gentle = [run.with_(model=chain.GENTLE) for run in runs]
        few = [trial.estimates(run, FEW, FEW_REPLICATES // len(runs)) for run in gentle]
        exact = chain.exact(chain.GENTLE, runs[0].setup.event.horizon)
        add(f"with {FEW} particles", np.concatenate(few), exact, skewed=True)
    against = "plain Monte Carlo" if doubt else "the exact value"
    note = judge(means, trial.alarm, cause)
    if min(mean.visible(trial.alarm / len(means)) for mean in means) > 1:
        raise Doubt(f"too noisy to tell much ({note}). Try a commoner event, or more effort.")
    return f"{len(samples)} combination{'s' * (len(samples) > 1)} against {against}; {note}"


def _truth(trial: Bench, run: Run, particles: int, replicates: int) -> tuple[float, float]:
    """The probability, and the standard error with which it is known."""
    if trial.on_chain:
        return chain.exact(run.setup.model, run.setup.event.horizon), 0.0
    if "exact" in trial.case:
        return float(trial.case["exact"]), 0.0
    names = {"levels": "none", "resampling": "multinomial", "truncation": "none"}
    names["sampler"] = "plain"
    plain = run.with_(**{key: choices.make(KINDS[key], names[key], Path()) for key in names})
    found = trial.estimates(Run("Monte Carlo", plain.setup), 4 * particles, replicates)
    error = float(found.std(ddof=1)) / math.sqrt(len(found))
    if not found.any() or error > found.mean() / math.sqrt(FEWEST_HITS) * 2:
        raise Skip(
            "the event is too rare for plain Monte Carlo to confirm. In `conformance_cases`, "
            'give its probability as "exact", or ask for a commoner one.'
        )
    return float(found.mean()), error
