"""Puts the advice together. Each piece is left out unless the run gives good grounds for it."""

import math

import attrs
import numpy as np

from splitkit.diagnostics import spacing
from splitkit.diagnostics.sources import Sources, sources
from splitkit.diagnostics.warnings import stage_name
from splitkit.parts.kinds import KINDS
from splitkit.registry import installed
from splitkit.results.advice import Advice, Forecast, StageShare
from splitkit.results.plain import method_table, toml
from splitkit.results.profile import Profile
from splitkit.results.result import Result

PRECISIONS = (0.1, 0.05, 0.02, 0.01, 0.005, 0.001)
UNSURE = {
    *("few-replicates", "skewed-replicates", "few-ancestors", "misleading-score", "bottleneck"),
    *("rare-start", "biased", "methods-disagree", "small-budget"),
}
"""The warnings under which the estimate or its variance is in doubt."""
MAX_SHARE_ERROR = 0.1
"""Of a share of the variance, for it to be reported. More gives advice from noise."""
MIN_GAIN = 1.25
"""The least factor in work for which thresholds are advised. Less is within its own error."""
MIN_PASSED = 30
"""Particles through each stage, for its chance to count as measured."""
STEPS_PER_LAUNCH = 5
"""What starting a particle costs, in compiled steps."""
STEPS_PER_STAGE = 10_000
"""What the engine's own work on a stage costs, in compiled steps."""


def advise(result: Result, profile: Profile | None, truncates: bool, compiled: bool) -> Advice:
    codes = {warning.code for warning in result.warnings}
    if not 0 < result.rel_error < math.inf:
        return Advice()
    advice = Advice() if codes & UNSURE else Advice(forecasts=_forecasts(result))
    ends = result.stages[: len(profile) - 1] if profile else ()
    thresholds = [s.threshold for s in ends if s.threshold is not None and s.time is None]
    if profile is None or result.quantity != "hit" or not 0 < len(thresholds) == len(profile) - 1:
        return advice
    if not codes & UNSURE and (found := sources(profile)) and _explains(found, result):
        advice = _with_sources(advice, found, thresholds, truncates)
    if "misleading-score" not in codes and (
        measured := _measured_spacing(result, profile, thresholds, compiled)
    ):
        advice = _with_spacing(advice, result, measured, truncates)
    return advice


def _forecasts(result: Result) -> tuple[Forecast, ...]:
    pilot = max(result.cpu_seconds - result.variance_time / result.rel_error**2, 0)
    return tuple(
        Forecast(goal, pilot + result.variance_time / goal**2, result.variance_time_error / goal**2)
        for goal in PRECISIONS
        if goal < result.rel_error
    )


def _explains(found: Sources, result: Result) -> bool:
    """Whether the parts are sharp, and add up to the variance that the replicates show."""
    seen = math.log1p(result.replicates * result.rel_error**2)
    noise = result.variance_time_error / result.variance_time if result.variance_time else 0
    sharp = max(found.shape_share_error, found.share_errors.max()) <= MAX_SHARE_ERROR
    return sharp and abs(math.log(found.variance / seen)) < 0.3 + 3 * noise


def _with_sources(
    advice: Advice, found: Sources, thresholds: list[float], truncates: bool
) -> Advice:
    messages, shares = [], found.shares
    worst = int(shares.argmax())
    if shares[worst] - 2 * found.share_errors[worst] > max(0.25, 1.5 / len(shares)):
        messages.append(
            f"Of {len(shares)} stages, {stage_name(thresholds, worst)} carries "
            f"{shares[worst]:.0%} ± {found.share_errors[worst]:.0%} of the variance."
        )
    if found.shape_share - 2 * found.shape_share_error > (0.5 if truncates else 0.3):
        messages.append(
            f"{found.shape_share:.0%} ± {found.shape_share_error:.0%} of the variance comes from "
            f"the score's shape{' and from truncation' * truncates}: particles at one threshold "
            "differ in their chances of a hit. A better importance function would cut that part."
        )
    rows = zip([*thresholds, None], shares.tolist(), found.share_errors.tolist(), strict=True)
    return attrs.evolve(
        advice,
        messages=tuple(messages),
        stages=tuple(StageShare(*row) for row in rows),
        shape_share=found.shape_share,
        shape_share_error=found.shape_share_error,
    )


def _measured_spacing(
    result: Result, profile: Profile, thresholds: list[float], compiled: bool
) -> spacing.Spacing | None:
    """None unless the thresholds can be set, and each stage is a well-measured toss of a coin."""
    if list(result.parts["levels"].get("thresholds", ())) != thresholds:
        return None
    if profile.passed.min() * len(profile.table) < MIN_PASSED or profile.hit_share[-1] < 0.9:
        return None
    logs = [0, *(s.log10_estimate for s in result.stages[: len(thresholds)]), result.log10_estimate]
    success = 10 ** np.minimum(np.diff(logs), 0)
    if not np.allclose(success, profile.passed / profile.launched, rtol=0.5, atol=0):
        return None  # weights do the work, as under importance sampling
    overhead = STEPS_PER_LAUNCH + STEPS_PER_STAGE / profile.launched.mean() if compiled else 1.0
    return spacing.Spacing(
        np.array(thresholds), success, profile.steps / profile.launched, overhead
    )


def _with_spacing(advice: Advice, result: Result, old: spacing.Spacing, truncates: bool) -> Advice:
    messages, thresholds = list(advice.messages), old.thresholds.tolist()
    # No score is known at the start or at the hit, so there is nothing to place these between.
    for index in (0, len(thresholds)):
        if (count := spacing.pieces(old.success[index])) > 2:
            messages.append(
                f"One particle in {1 / old.success[index]:,.0f} passes "
                f"{stage_name(thresholds, index)}. If the score moves in small steps there, add "
                f"about {count - 1} thresholds to it."
            )
    has_hard_end = len(messages) > len(advice.messages)
    advice = attrs.evolve(advice, messages=tuple(messages))
    samples = [stage.entrance.scores for stage in result.stages if stage.entrance]
    new = spacing.with_additions(old, whole=all((s == np.rint(s)).all() for s in samples))
    # A rule needs its thresholds to cut paths short, and beside a hard end all others look idle.
    if not truncates and not has_hard_end:
        new = spacing.with_deletions(new)
    if not len(new.thresholds) or not old.variance:
        return advice
    shape = min(advice.shape_share or 0, 0.99)
    gain = old.cost / new.cost / (shape + (1 - shape) * new.variance / old.variance)
    if gain < MIN_GAIN:
        return advice
    add = tuple(np.setdiff1d(new.thresholds, old.thresholds).tolist())
    delete = tuple(np.setdiff1d(old.thresholds, new.thresholds).tolist())
    changes = [f"{verb} {len(some)}" for verb, some in [("add", add), ("delete", delete)] if some]
    messages.append(
        f"For about {gain:.2g} times less work, {' and '.join(changes)} of the thresholds: "
        f"{toml(new.thresholds.tolist())}. Leave any lists of factors to the pilot."
    )
    return attrs.evolve(
        advice,
        messages=tuple(messages),
        add_thresholds=add,
        delete_thresholds=delete,
        gain=gain,
        config=_config(result, new.thresholds.tolist()),
    )


def _config(result: Result, thresholds: list[float]) -> str:
    """Factors for the old thresholds, in a list or in the strategy, are left to the pilot."""
    count, parts = len(result.parts["levels"]["thresholds"]), dict(result.parts)
    for kind in ("resampling", "truncation"):
        parts[kind] = {
            key: value
            for key, value in parts[kind].items()
            if not (isinstance(value, list | tuple) and len(value) == count)
        }
    parts["levels"] = installed().wrapping(KINDS["levels"], thresholds)
    return method_table(parts, (), result.particles)
