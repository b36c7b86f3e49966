"""Makes a result agree with the bounds that it shows, and count the round-off in them."""

import math

import attrs

from splitkit.results.bounds import LEAST_ERROR, Bounds
from splitkit.results.curve import Curve
from splitkit.results.moments import LN10, Mean
from splitkit.results.result import Result
from splitkit.results.warnings import RunWarning

NOTABLE_BLUR = 0.01
"""Round-off that moves the answer by more than this share gets a warning."""


def within(result: Result, bounds: Bounds, chance: Mean, may_move: bool) -> Result:
    """For an estimate of the chance. One that may not move shows only bounds that hold it."""
    if not may_move:
        return result if bounds.holds(chance) else attrs.evolve(result, bounds=None)
    low, high = (end * LN10 for end in result.log10_interval)
    moved, low, high = bounds.clipped(chance, low, high)
    if moved.log == chance.log:
        return result
    shift = (moved.log - chance.log) / LN10 if chance.log > -math.inf else 0.0
    is_over_hits = result.curve is not None and result.curve.joint_with == "a hit"
    return attrs.evolve(
        result,
        log10_estimate=moved.log / LN10,
        log10_interval=(low / LN10, high / LN10),
        by={
            group: attrs.evolve(share, log10_estimate=share.log10_estimate + shift)
            for group, share in result.by.items()
        },
        curve=_shifted(result.curve, shift) if result.curve and is_over_hits else result.curve,
    )


def _shifted(curve: Curve, shift: float) -> Curve:
    tail, density = (
        attrs.evolve(points, log10_estimate=points.log10_estimate + shift)
        for points in (curve.tail, curve.density)
    )
    return attrs.evolve(curve, tail=tail, density=density)


def with_round_off(result: Result, bounds: Bounds, chance: Mean) -> Result:
    """With an error and an interval that hold what round-off in the model's chances may do."""
    less, more = bounds.blur(chance)
    if max(less, more) < LEAST_ERROR:
        return result
    down, up = math.log10(1 - less) if less < 1 else -math.inf, math.log10(1 + more)
    if result.quantity != "hit":  # which may rise or fall with the chance
        down, up = min(down, -up), max(up, -down)
    low, high = result.log10_interval
    warning = RunWarning(
        "round-off",
        "The event needs a branch whose chance is near the round-off in the sum that it is "
        "compared with, as `u < repair + fail + shock` is for a tiny `shock`. The error counts "
        "that. To be rid of it, test the rarest cases first, or use `rng.choice(n, p=...)`.",
    )
    return attrs.evolve(
        result,
        rel_error=math.hypot(result.rel_error, max(less, more) / 2),
        log10_interval=(low + down, min(high + up, 0.0) if result.quantity == "hit" else high + up),
        warnings=(*[warning] * (max(less, more) > NOTABLE_BLUR), *result.warnings),
    )
