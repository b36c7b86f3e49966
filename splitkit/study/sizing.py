"""Chooses the number of particles, from pilot replicates.

Too few make the replicates skewed, and then their interval fails. Too many waste work, since a
run needs some thirty replicates whatever their size.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from splitkit.diagnostics.warnings import MIN_REPLICATES
from splitkit.engine.pilot import TRIAL_REPLICATES
from splitkit.engine.program import Program
from splitkit.results.outcome import Outcome
from splitkit.study.stopping import Goal, is_hopeless

MAX_VARIANCE = 0.1
"""Of a replicate's log. At this, replicates are close to symmetric."""
ROUGHEST = 0.22
"""The same for calls on tapes, which are dear. More would skew the replicates."""
MOST_BELIEVED = 2.0
"""A log's variance beyond this falls faster than the particles grow."""
ROUGHEST_IN_TIME = 0.6
"""The same under a time limit. Beyond it, fewer and larger replicates give a smaller error."""
TAPED_TRIALS = 8
"""Replicates on tapes that size the run's. More size them better, and rival the run in cost."""
TAPED_SHARE = 0.03
"""Of the time left, after which no more of those begin. More leaves less for the answer."""
UNMEASURED = 2.5
"""Then the variance is taken as this much above the least. More overshoots the goal."""
FEWEST_TAPED = 12
"""Those that a time limit must leave room for. More would be smaller, and badly skewed."""
VARIANCE_OF_A_STAGE = 2.0
"""Times the particles, for chains that mix well. So few trials may show less by luck."""
USUAL_REPLICATES = 80
"""Planned for a `rel_error`. More give a surer error, from smaller and more skewed ones."""
FEW_REPLICATES = 36
"""The fewest to plan for, where larger replicates would save Python's overhead."""
STEPS_PER_PROPAGATION = 40_000
"""Each propagation costs as much in Python as some 10,000 compiled steps."""
MAX_PARTICLES = 200_000
"""In a replicate. More tame a skewed method, and delay the first estimate."""
MAX_BYTES = 2**28
"""For a replicate's particles. Each worker takes this much."""
GUIDED_PARTICLES = 8
"""The fewest in a replicate that only confirms closed bounds. More check them better."""
GUIDED_STEPS = 20_000
"""The steps that such a replicate aims for."""


def first_particles(compiled: bool) -> int:
    """For a replicate of which nothing is known yet."""
    return 400 if compiled else 50


def for_closed_bounds(trials: Callable[[int, int], Iterable[Outcome]], compiled: bool) -> int:
    steps = max(sum(outcome.steps for outcome in trials(GUIDED_PARTICLES, 1)), 1)
    affordable = GUIDED_PARTICLES * GUIDED_STEPS / steps / (1 if compiled else 100)
    return _rounded(min(max(affordable, GUIDED_PARTICLES), 200))


def choose_particles(
    trials: Callable[[int, int], Iterable[Outcome]], goal: Goal, program: Program, tried: int = 0
) -> int:
    """`trials(particles, count)` runs replicates. They begin just below a size that was `tried`."""
    compiled, row_bytes = program.compiled, program.row.itemsize
    least, step_budget = (200, 10**9) if compiled else (20, 10**6)
    particles = max(tried // 4, first_particles(compiled))
    if tried and not program.setup.is_taped:  # guided or probed paths may need only a few
        is_small = tried < 4 * first_particles(compiled)  # so its trial's replicates will do
        particles, least = tried if is_small else particles, min(least, tried)
    most = max(min(MAX_PARTICLES, MAX_BYTES // row_bytes), particles)
    wanted = MAX_VARIANCE
    if goal.rel_error:
        if program.setup.is_taped:  # or the fewest replicates would overshoot the goal by far
            wanted = min(max(wanted, 0.7 * MIN_REPLICATES * goal.rel_error**2), ROUGHEST)
        wanted = min(wanted, USUAL_REPLICATES * goal.rel_error**2)
    elif not goal.replicates:
        wanted /= 4  # the time given may allow a high precision
    count, fewest = (
        (TAPED_TRIALS, FEWEST_TAPED) if program.setup.is_taped else (TRIAL_REPLICATES, 40)
    )
    while True:
        outcomes, began = [], goal.seconds
        for outcome in trials(particles, count):
            outcomes.append(outcome)
            if program.setup.is_taped and goal.seconds - began > TAPED_SHARE * goal.seconds_left:
                break
            if goal.seconds - began > goal.seconds_left / 3:
                return max(particles // 4, least // 4)
        # The most particles that still let the fewest replicates finish in the time left.
        seconds = goal.seconds - began
        if seconds < min(outcome.cpu_seconds for outcome in outcomes):  # a trial had made them
            seconds = sum(outcome.cpu_seconds for outcome in outcomes)
        pace = seconds / (len(outcomes) * particles)
        affordable = goal.seconds_left / (fewest * max(pace, 1e-12))
        limit = min(most, affordable)
        logs = np.array([outcome.log_estimate for outcome in outcomes])
        is_cut_short = program.setup.is_taped and len(logs) < count
        is_known = not is_cut_short and np.isfinite(logs).all()
        variance = float(logs.var(ddof=1)) if is_known else math.inf
        spent = sum(outcome.steps for outcome in outcomes)
        if is_cut_short or (program.setup.is_taped and is_known):
            # A larger trial would rival the run.
            usual = VARIANCE_OF_A_STAGE * max(len(outcome.passages) for outcome in outcomes)
            guess = particles * min(variance, MOST_BELIEVED) if is_known else UNMEASURED * usual
            needed = max(guess, usual) / wanted
            for_enough = affordable * fewest / (MIN_REPLICATES + 2)
            limit = min(limit, max(for_enough, needed * wanted / ROUGHEST_IN_TIME))
        elif variance <= 1:
            needed = particles * variance / wanted
            # For precision alone, more replicates do as well as more particles.
            needed = min(needed, max(20_000, particles * variance / MAX_VARIANCE))
            if compiled:
                needed = max(needed, _to_hide_overhead(particles, outcomes, variance, goal))
        elif _more_is_futile(particles, outcomes, compiled):
            needed = particles
        elif 4 * spent > step_budget or 4 * particles > limit:
            needed = 4 * particles
        else:
            particles *= 4
            continue
        return max(_rounded(min(max(needed, least), limit)), least // 4)


def _to_hide_overhead(
    particles: int, outcomes: list[Outcome], variance: float, goal: Goal
) -> float:
    """Enough particles to keep Python's share small, but no more than the goal has work for."""
    steps, propagations = sum(o.steps for o in outcomes), sum(o.propagations for o in outcomes)
    if not steps:
        return 0.0
    full = particles * STEPS_PER_PROPAGATION * propagations / steps
    if goal.rel_error:
        return min(full, particles * variance / (FEW_REPLICATES * goal.rel_error**2))
    return full


def _more_is_futile(particles: int, outcomes: list[Outcome], compiled: bool) -> bool:
    """Whether there is no hit, and larger replicates would only delay giving up.

    Particles that die out between stages are another matter: more of them get further.
    """
    if any(o.log_estimate > -math.inf or o.passages for o in outcomes):
        return False
    steps = sum(outcome.steps for outcome in outcomes) / len(outcomes)
    return is_hopeless(4 * MIN_REPLICATES * steps, 4 * MIN_REPLICATES * particles, compiled)


def _rounded(number: float) -> int:
    return int(float(f"{number:.2g}"))
