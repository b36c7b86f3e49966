"""What a time grid learns from the pilot: when to select, and how strongly."""

import math
from collections.abc import Sequence

import numpy as np

import splitkit as sk
from splitkit_levels._pilot_runs import run_trial
from splitkit_levels.pilot import FromPilot

SELECTIONS, MOST_SELECTIONS = 50, 2000
SLACK = 1e-6
"""In steps of the grid, for round-off."""

HIT_SHARE = 0.25
"""The best strength makes about this share of the selected particles hit."""
MAX_CROWDING = 100
"""Particles over effective parents. Beyond it, the pilot's population has collapsed."""
SAFE_CROWDING = 3
"""Below it, one rehearsal is enough to tell a strength that is far off."""
HUGE = 1e150
DOUBLINGS, HALVINGS, TRIAL_RUNS = 12, 4, 3


def tidy(time: float) -> float:
    return float(f"{time:.15g}")


def grid(
    pilot: sk.Pilot, first: float | None, every: float | None, last: float | None
) -> tuple[float, float, float]:
    """The times of selection, with those that are given left as they are."""
    start, horizon = start_time(pilot), pilot.event.horizon
    end, count = horizon if last is None else last, SELECTIONS
    if last is None and not _paths_last(pilot, start):
        end, count = _span_of_hits(pilot, start)
    assert end is not None
    if every is None:
        every = interval_near(pilot, (end - start) / count if end > start else 1.0)
    if first is None:
        first = tidy(start + every if last is None else min(start + every, last))
    return first, every, last_before(end, first, every) if last is None else last


def start_time(pilot: sk.Pilot) -> float:
    return float(pilot.start().states["t"].min())


def last_before(end: float, first: float, every: float) -> float:
    """A selection at the end itself would come too late."""
    return tidy(first + every * max(math.ceil((end - first) / every - SLACK) - 1, 0))


def interval_near(pilot: sk.Pilot, every: float) -> float:
    """A time between selections that reads well, and suits the model's steps."""
    if pilot.start().states["t"].dtype.kind == "i":
        return max(round(every), 1)
    every = float(f"{every:.2g}")
    return max(every, _fixed_step(pilot, start_time(pilot), every))


def _fixed_step(pilot: sk.Pilot, start: float, every: float) -> float:
    """The model's time step if it is fixed and at least twice `every`, or else 0.

    A second selection within one step would only cost time.
    """
    particles, steps = pilot.start(), []
    for _ in range(2):
        particles, _ = pilot.advance_to_time(particles, start + every)
        times = particles.states["t"]
        if not len(times) or times.min() < times.max():
            return 0.0
        steps.append(float(times[0]) - start)
        start += steps[-1]
    is_fixed = steps[0] >= 2 * every * (1 - SLACK) and math.isclose(*steps, rel_tol=SLACK)
    return tidy(steps[0]) if is_fixed else 0.0


def _paths_last(pilot: sk.Pilot, start: float) -> bool:
    """Whether the horizon sets the scale of time, and not `stop`."""
    horizon = pilot.event.horizon
    if horizon is None:
        return False
    if pilot.event.when == "end":
        return True
    arrivals, _ = pilot.advance_to_time(pilot.start(), (start + horizon) / 2)
    return arrivals.log_total > math.log(0.1)


def _span_of_hits(pilot: sk.Pilot, start: float) -> tuple[float, int]:
    """A time by which nearly all hits are over, and how many selections their rarity calls for."""
    particles = pilot.start()
    latest, log_hits = start, -math.inf
    for score in [*FromPilot().tune(pilot).thresholds, math.inf]:
        log_reached = particles.log_total
        particles, hits = pilot.advance(particles, score)
        latest = max(latest, *(float(p.states["t"].max(initial=0)) for p in (particles, hits)))
        log_hits = float(np.logaddexp(log_hits, hits.log_total))
    end = start + 1.25 * (latest - start)
    if pilot.event.horizon is not None:
        end = min(end, pilot.event.horizon)
    return end, int(np.clip(-2 * max(log_hits, log_reached), SELECTIONS, MOST_SELECTIONS))


def heights(particles: sk.Particles, in_logs: bool) -> np.ndarray:
    """The scores or their logs, kept finite so that no fitness is 0 or infinite."""
    scores = particles.scores.clip(1 / HUGE if in_logs else -HUGE, HUGE)
    return np.log(scores) if in_logs else scores


def strength(pilot: sk.Pilot, times: Sequence[float], in_logs: bool) -> tuple[float, float]:
    """The least strength on the increments that makes hits common, and the crowding at it."""
    tried: dict[float, float] = {}

    def is_enough(strength: float) -> bool:
        def once() -> tuple[float, float]:
            run = run_trial(pilot, times, lambda particles: strength * heights(particles, in_logs))
            return run.hit_share, float(np.mean(run.crowding))

        runs = [once()]
        share, crowding = runs[0]
        if HIT_SHARE / 2 < share < 2 * HIT_SHARE or crowding > SAFE_CROWDING:
            runs += [once() for _ in range(TRIAL_RUNS - 1)]
        share, tried[strength] = np.mean(runs, axis=0)
        return bool(share >= HIT_SHARE or tried[strength] > MAX_CROWDING)

    if is_enough(0.0):
        return 0.0, tried[0.0]
    peaks = pilot.peaks(pilot.start())
    finite = heights(peaks, in_logs)[np.abs(peaks.scores) < HUGE]
    mild = 0.5 / (float(finite.std()) or 1.0) if len(finite) else 1.0
    low, high = 0.0, mild
    while not is_enough(high):
        if high > mild * 2**DOUBLINGS:  # selection does not help, which the result will show
            return mild, math.inf
        low, high = high, 2 * high
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return (low + high) / 2, tried[high]
