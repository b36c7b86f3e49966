"""Chooses the number of particles, from pilot replicates.

Too few make the replicates skewed, and then their interval fails. Too many waste work, since a
run needs some thirty replicates whatever their size.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from splitkit.results.outcome import Outcome
from splitkit.study.stopping import Goal

TRIAL_REPLICATES = 12
MAX_VARIANCE = 0.1
"""Of a replicate's log. At this, replicates are close to symmetric."""
USUAL_REPLICATES = 80
MAX_PARTICLES = 200_000
MAX_BYTES = 2**28


def choose_particles(
    trials: Callable[[int, int], Iterable[Outcome]], goal: Goal, compiled: bool, row_bytes: int
) -> int:
    """`trials(particles, count)` runs pilot replicates."""
    particles, least, step_budget = (400, 200, 10**9) if compiled else (50, 20, 10**6)
    most = max(min(MAX_PARTICLES, MAX_BYTES // row_bytes), particles)
    wanted = MAX_VARIANCE
    if goal.rel_error:
        wanted = min(wanted, USUAL_REPLICATES * goal.rel_error**2)
    elif not goal.replicates:
        wanted /= 4  # the time given may allow a high precision
    while True:
        outcomes, began = [], goal.seconds
        for outcome in trials(particles, TRIAL_REPLICATES):
            outcomes.append(outcome)
            if goal.seconds - began > goal.seconds_left / 3:
                return max(particles // 4, least // 4)
        # The most particles that still let forty replicates finish in the time left.
        pace = (goal.seconds - began) / (TRIAL_REPLICATES * particles)
        affordable = goal.seconds_left / (40 * max(pace, 1e-12))
        logs = np.array([outcome.log_estimate for outcome in outcomes])
        variance = float(logs.var(ddof=1)) if np.isfinite(logs).all() else math.inf
        spent = sum(outcome.steps for outcome in outcomes)
        if variance <= 1 or 4 * spent > step_budget or 4 * particles > min(most, affordable):
            needed = particles * min(variance, 1.0) / wanted if variance <= 1 else 4 * particles
            if variance <= 1:  # for precision alone, more replicates do as well
                needed = min(needed, max(20_000, particles * variance / MAX_VARIANCE))
            return max(_rounded(min(max(needed, least), most, affordable)), least // 4)
        particles *= 4


def _rounded(number: float) -> int:
    return int(float(f"{number:.2g}"))
