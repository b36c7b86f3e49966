"""The potential "rarity", which gives each factor of e in the score's tail as many particles."""

import math

import numpy as np

import splitkit as sk
from splitkit_levels import _grid_tuning
from splitkit_levels._pilot_runs import GridTrial

MOST_SELECTIONS = 400
MAX_CROWDING = 4
"""Particles over effective parents. Beyond it, scores move too far between two selections."""
SMALLEST = 1e-300


def rarities(particles: sk.Particles, floor: float) -> np.ndarray:
    """−log(`floor` + the weight of all that score as much or more), but for a constant."""
    order = np.argsort(-particles.scores)
    falling = -particles.scores[order]
    tails = np.empty(len(order))
    tails[order] = np.cumsum(particles.weights[order])[falling.searchsorted(falling, "right") - 1]
    share = math.exp(min(math.log(floor) - particles.log_total, 100)) if floor else 0.0
    values: np.ndarray = -np.log(tails + max(share, SMALLEST))
    return values


def floor(pilot: sk.Pilot, run: GridTrial, selections: int) -> float:
    """About the weight that hits between two selections. What weighs far less cannot matter."""
    chance = math.exp(min(run.log_estimate, 0))
    return float(f"{chance / (1 if pilot.event.when == 'end' else selections):.0e}")


def keeps_up(run: GridTrial) -> bool:
    return bool(np.median(run.crowding) <= MAX_CROWDING)


def span(
    pilot: sk.Pilot, every: float, end: float, first: float | None, last: float | None
) -> tuple[float, float]:
    """The first and the last selection before `end`. Those that are given stay as they are."""
    if pilot.event.horizon is not None:
        end = min(end, pilot.event.horizon)
    if first is None:
        # Starts that differ are worth selecting among.
        skipped = 0 if np.ptp(_grid_tuning.heights(pilot.start(), False)) else 1
        start, top = _grid_tuning.start_time(pilot), end if last is None else last
        if pilot.event.when == "end":  # what comes earlier is forgotten by the horizon
            skipped = max(skipped, math.ceil((top - start) / every) - MOST_SELECTIONS)
        first = _grid_tuning.tidy(start + every * skipped)
        first = first if first < top else min(start, top)
    return first, _grid_tuning.last_before(end, first, every) if last is None else last
