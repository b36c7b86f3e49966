"""What the rules learn from the pilot: how fast importance grows with the score."""

import math

import numpy as np

import splitkit as sk
from splitkit_truncation._parameters import Factors, listed

CLIMB_SUCCESS = math.exp(-2)
MAX_CLIMBS = 1000
STRIDES = 16


def rounded(number: float) -> float:
    return float(f"{number:.3g}")


def tuned_factors(given: Factors, pilot: sk.Pilot, power: float = 1.0) -> tuple[float, ...]:
    """One factor for each threshold: those given, or else the pilot's to this power."""
    count = len(pilot.thresholds)
    if given is None:
        return tuple(rounded(max(factor, 1.0) ** power) for factor in pilot.factors())
    factors = listed(given) if np.ndim(given) else listed(given) * count
    if len(factors) != count:
        raise sk.InputError(
            f"there are {len(factors)} factors for {count} thresholds. Give one for each "
            "threshold, or a single number for all.",
            "factors",
        )
    return factors


def tuned_slope(pilot: sk.Pilot) -> float:
    """The mean fall in the log probability of reaching a score, for each unit of score."""
    thresholds = pilot.thresholds
    if len(thresholds) >= 2:
        fall, rise = float(np.log(pilot.factors()[:-1]).sum()), thresholds[-1] - thresholds[0]
    else:
        fall, rise = _climb(pilot)
    return rounded(fall / rise) if fall > 0 and rise > 0 else 0.0


def _climb(pilot: sk.Pilot) -> tuple[float, float]:
    """Follow the best trials until hits are common: the fall in log probability, and the rise."""
    particles = pilot.start()
    finite = particles.scores[np.isfinite(particles.scores)]
    first = float(np.median(finite)) if len(finite) else -math.inf
    score = first
    for _ in range(MAX_CLIMBS):
        target = _next_score(pilot.peaks(particles), score)
        if target is None:
            break
        arrivals, _hits = pilot.advance(particles, target)
        if arrivals.log_total == -math.inf:
            break
        particles, score = arrivals, target
        if first == -math.inf:
            first = score
    if "log_weight" in pilot.model.state and score > -math.inf:
        particles, score = _stride_toward_hits(pilot, particles, score, (score - first) or 1.0)
    return -particles.log_total, score - first


def _stride_toward_hits(
    pilot: sk.Pilot, particles: sk.Particles, score: float, stride: float
) -> tuple[sk.Particles, float]:
    """Under importance sampling hits can be common while most of the fall in weight lies ahead."""
    for _ in range(STRIDES):
        arrivals, hits = pilot.advance(particles, score + stride)
        if arrivals.log_total > hits.log_total:
            particles, score, stride = arrivals, score + stride, stride * 2
        elif len(hits):
            stride /= 4
        else:
            break
    return particles, score


def _next_score(peaks: sk.Particles, score: float) -> float | None:
    """A score above `score` that a fair share of the trials reach, or None if that is a hit."""
    order = np.argsort(-peaks.scores)
    scores, shares = peaks.scores[order], np.cumsum(peaks.weights[order])
    higher = int(np.count_nonzero(scores > score))
    if higher == 0:
        return None
    target = float(scores[min(int(np.searchsorted(shares, CLIMB_SUCCESS)), higher - 1)])
    return target if target < math.inf else None
