"""Reasons to doubt a result, each with a stable code and a cure."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from splitkit.engine.setup import Setup
from splitkit.expressions.syntax import mentioned
from splitkit.parts.base import Trait
from splitkit.parts.event import Event
from splitkit.parts.formulas import Formula
from splitkit.parts.model import form_of
from splitkit.results.moments import LN10, MAX_SKEW, ROUND_OFF, scientific
from splitkit.results.profile import Profile
from splitkit.results.tally import Tally
from splitkit.results.warnings import RunWarning

MIN_REPLICATES = 30
"""For a sure error bar. More would lengthen every short run."""
MIN_ANCESTORS = 15
"""The effective number of start states behind the hits. More would warn of sound runs."""
MAX_INFLATION = 6
"""Of the variance, over a perfect score's. Fair scores stay below 5."""
ANCESTORS_PER_INFLATION = 20
"""With more than this many, a run has outlasted its poor score."""
MIN_SUCCESS = 0.002
"""A stage that fewer pass is a bottleneck. More would warn of stages that only cost time."""
SMALLEST_LOG10 = -300
"""Below it, an estimate is near the end of what a float holds."""
RARE_START_SHARE = 0.01
"""Of the standard error, for starts that are all but hits. Lower ones add several times as much."""
LOWEST_HITS = 30
"""A gap below the lowest hit is no chance if it is wider than the span of this many."""


def doubts(tally: Tally, profile: Profile | None, setup: Setup) -> Iterator[RunWarning]:
    """What the replicates themselves give away."""
    mean, count = tally.mean, len(tally)
    if tally.capped:
        yield RunWarning(
            "population-capped",
            "The population ran away and was thinned to its cap. That adds no bias, but it wastes "
            "work. Lower the factors, or leave them to the pilot.",
        )
    if mean.log == -math.inf:
        yield RunWarning("no-hits", _how_far(tally))
        return
    if tally.is_from_bounds:
        return
    if count < MIN_REPLICATES and not tally.independent:
        yield RunWarning(
            "few-replicates",
            f"With {count} replicates the error bar is unsure. Run {MIN_REPLICATES} or more.",
        )
    if mean.log > ROUND_OFF and tally.quantity == "hit":
        yield RunWarning(
            "above-one",
            f"The weights of the hits came to {scientific(mean.log / LN10)}, which is reported as "
            "1. Within the error bar that is chance. Beyond it, check the model's `log_weight`.",
        )
    if mean.log / LN10 < SMALLEST_LOG10:
        yield RunWarning(
            "underflow",
            "A float cannot hold so small a number. Read log10_estimate, log10_std_error and "
            "log10_interval.",
        )
    is_whole = Trait.WHOLE_PATHS in setup.sampler.provides()
    is_exact = tally.answer.rel_error < ROUND_OFF and tally.quantity != "quantile"
    if is_exact and not (is_whole and tally.mean.log < -ROUND_OFF):
        cause = "Every replicate gave the same" if tally.steps else "Every start is already a hit"
        yield RunWarning("no-variation", f"{cause}, so the error is 0. Check the event.")
        return
    skewness, _ = tally.shape()
    cure = "Use more particles, or a better importance function."
    if tally.independent:  # whose particles only set the size of a batch
        cure = "Allow more calls, by `max_calls` or a smaller `rel_error`."
    law = setup.sampler.mixture
    has_passed = law is not None and law.missed >= 0 and not law.is_lacking
    most = MAX_SKEW * math.sqrt(max(count, MIN_REPLICATES * bool(tally.independent)))
    if skewness > most and not (has_passed and tally.has_foreseen_weights):
        yield RunWarning(
            "skewed-replicates",
            f"A few replicates carry most of the error (skewness {skewness:.1f}), so the truth may "
            f"well lie above the interval. {cure}",
        )
    if tally.ancestors < MIN_ANCESTORS:
        yield RunWarning(
            "few-ancestors",
            f"In effect the hits descend from only {tally.ancestors:.1f} start states, so the "
            f"error bar is unsure. {cure}",
        )
    if not (setup.is_steered or tally.independent):
        yield from _of_splitting(tally, profile, setup)


def _of_splitting(tally: Tally, profile: Profile | None, setup: Setup) -> Iterator[RunWarning]:
    particles = setup.particles
    can_steer = form_of(setup.model).is_steerable
    inflation = _inflation(tally, profile, particles)
    if inflation > MAX_INFLATION and tally.ancestors < ANCESTORS_PER_INFLATION * inflation:
        yield RunWarning(
            "misleading-score",
            f"The variance is {inflation:,.0f} times what a perfect score would give: particles "
            "with the same score differ widely in their chances of a hit. The run may have missed "
            "the likeliest paths, and then the truth lies above the interval. Put the fields that "
            "matter into the score, with the time left if there is a horizon, or leave the score "
            "to the default method, which learns one.",
        )
    ends = tally.stages.ends
    if profile and ends and ends[0][1] < math.inf and not profile.steps[0]:
        yield from _rare_start(tally, particles, can_steer)
    if profile and 1 < len(profile) == len(ends) + 1:
        yield from _bottleneck(profile, ends, can_steer)


def flat_curve(
    tally: Tally, event: Event, evaluate: Callable[[Formula, np.ndarray], np.ndarray] | None
) -> Iterator[RunWarning]:
    """For a curve over the hits whose range begins where there are none.

    Without `evaluate`, which gives a formula's values in states, only an empty bin shows that.
    """
    curve, hits = tally.findings.curve(event), tally.findings.hits()
    if event.curve is None or curve is None or hits is None or event.when == "end":
        return
    if _names(event.curve.of) == {"t"} and "t" not in _names(event.hit):
        return  # the time of the hit, which nobody takes for anything else
    edges, tail = curve.tail.at, curve.tail.log10_estimate
    is_flat = tail > tally.mean.log / LN10 - 1e-9
    if not is_flat[0]:
        return
    lowest = float(edges[is_flat][-1])
    if evaluate:
        values = np.sort(evaluate(event.curve.of, hits.states))[:LOWEST_HITS]
        if values[0] - lowest > max(values[-1] - values[0], 1e-9 * (edges[1] - edges[0])):
            lowest = float(values[0])
    if lowest > edges[0]:
        yield RunWarning(
            "curve-below-hit",
            f"The curve covers only the hits, and none had {curve.of} below about {lowest:.4g}. "
            "Up to there it is flat at the probability of a hit, which is not the tail of "
            f"{curve.of}. To see that, loosen `hit`, or ask for the value at a horizon with "
            '`when = "end"`.',
        )


def _names(formula: Formula) -> set[str]:
    return mentioned(tree) if (tree := formula.tree()) else set()


def stage_name(thresholds: Sequence[float], index: int) -> str:
    names = ["the start", *(f"{threshold:g}" for threshold in thresholds), "the hit"]
    return f"the stage from {names[index]} to {names[index + 1]}"


def _inflation(tally: Tally, profile: Profile | None, particles: int) -> float:
    """A replicate's variance over a perfect score's, or 0 where the latter is not known.

    The replicates' spread and the hits' ancestors each measure it, and the lower one counts.
    """
    if any(time < math.inf for _, time in tally.stages.ends):
        return 0.0
    perfect = max(-tally.mean.log, 0) / particles
    if profile is None:  # levels set in the run; the usual shares of survivors about double it
        perfect *= 2
    elif len(profile) > 1:
        perfect = max(perfect, float(profile.counting_variance().sum()))
    else:
        return 0.0
    seen = len(tally) * min(tally.mean.rel_error**2, 1 / tally.ancestors)
    return math.log1p(seen) / (perfect + 1 / particles)


def _bottleneck(
    profile: Profile, ends: list[tuple[float, float]], can_steer: bool
) -> Iterator[RunWarning]:
    steering = ", or let the default method steer the draws" * can_steer
    # The stages after the last hit are left out: nothing has to pass them.
    needed = profile.to_come > 0.5
    success = profile.passed[needed] / profile.launched[needed]
    worst = int(success.argmin())
    if success[worst] < MIN_SUCCESS and all(time == math.inf for _, time in ends):
        yield RunWarning(
            "bottleneck",
            f"Only one particle in {1 / success[worst]:,.0f} passes "
            f"{stage_name([score for score, _ in ends], worst)}, or {profile.passed[worst]:.3g} in "
            "a replicate, so all that follows rests on a few. Add thresholds to that stage. If the "
            f"score cannot rise by degrees there, use a finer one{steering}.",
        )


def _rare_start(tally: Tally, particles: int, can_steer: bool) -> Iterator[RunWarning]:
    """For a run whose first stage ends where it begins, so that its arrivals are the starts.

    The tail of their scores is taken to go on like a normal one, up to the best score of the run.
    """
    from scipy.special import log_ndtr, ndtri

    starts = tally.stages.summaries()[0].entrance
    if starts is None:
        return
    shares = np.array([0.9, 0.99])
    low, high = np.quantile(starts.scores, shares, weights=starts.weights, method="inverted_cdf")
    if not -math.inf < low < high < starts.scores.max():
        return
    z_low, z_high = ndtri(shares)
    log_chance = log_ndtr(-z_high - (tally.best_score - high) * (z_high - z_low) / (high - low))
    log_error = tally.mean.log + math.log(tally.mean.rel_error)
    count = len(tally) * particles
    cure = "Draw high starts more often, and correct for that in `log_weight`."
    cure = "Leave the method to the default, which steers the start." if can_steer else cure
    if log_error + math.log(RARE_START_SHARE) < log_chance < -math.log(count):
        yield RunWarning(
            "rare-start",
            f"The start is random, and starts too rare to be among the run's {count:,} may lead to "
            "hits soon after. Selection cannot make such starts, so the truth may lie above the "
            f"interval. {cure}",
        )


def _how_far(tally: Tally) -> str:
    if not len(tally):
        return (
            "The budget ran out before one replicate was done, so the chance is unknown. Allow "
            "more, use fewer particles, and check that every path comes to an end."
        )
    opening = f"No particle hit in {len(tally):,} replicates, which does not make the chance 0."
    if not tally.steps:
        return f"{opening} Each one ended in its start state. Check `stop` and `horizon`."
    passed = [
        stage for stage in tally.stages.summaries() if stage.arrived and stage.threshold is not None
    ]
    reach = f" Scores reached {tally.best_score:g} or more." * (tally.best_score > -math.inf)
    if not passed:
        return (
            f"{opening}{reach} Check that the event can happen, and use thresholds that particles "
            "can reach, on an importance function that rises toward the event."
        )
    return (
        f"{opening} They got as far as the threshold {passed[-1].threshold:g}, with probability "
        f"{scientific(passed[-1].log10_estimate, 2)}.{reach} Check that the event can happen, and "
        "that the score rises toward it. Then add thresholds above that one, or more particles."
    )
