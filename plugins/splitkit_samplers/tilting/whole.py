"""The cross-entropy method on whole paths: fit to those that rise highest, and draw again."""

import math
from collections.abc import Callable

import numpy as np

import splitkit as sk
from splitkit_samplers.tilting.fit import Laws, Paths, fit, normals_of
from splitkit_samplers.weights import effective_of_logs, tempered

PATHS, FEWEST_PATHS, STEPS_PER_ROUND, MOST_EFFORT = 2000, 500, 200_000, 64
ELITE, FEW, ENOUGH = 0.1, 15, 40
MOST_ROUNDS, MOST_SETBACKS, ROUNDS_WITH_HITS = 60, 3, 3
SPAN, LEAST_GAIN = 5, 0.5
"""Rounds, and the fall in the log chance of the level that each should bring."""
TRUSTED, PLENTY = 50, 150
"""Effective numbers of hits in one round."""
LEAST_EFFICIENCY, LEAST_EVENNESS = 1e-3, 0.015
"""The effective number of hits for each path, and for each hit."""


def learn_paths(
    pilot: sk.Pilot, sampler_of: Callable[[Laws | None], sk.Sampler]
) -> tuple[Laws | None, bool]:
    """The last laws, and whether they lead to hits with even weights."""
    laws, level, count, effort, setbacks = None, -math.inf, FEWEST_PATHS, 1, 0
    efficiencies: list[float] = []
    log_chances: list[float] = []
    for _ in range(MOST_ROUNDS):
        steps = pilot.steps
        peaks, draws = pilot.sampled_by(sampler_of(laws)).trace(count * effort)
        length, draws = max(pilot.steps - steps, len(draws)) / len(peaks), normals_of(draws)
        if not len(draws):
            break
        count = int(min(max(STEPS_PER_ROUND / length, FEWEST_PATHS), PATHS))
        is_elite = _elite(peaks.scores, level)
        if is_elite.sum() < FEW and effort < MOST_EFFORT and not pilot.is_short_of_time:
            effort *= 4
            continue
        if not is_elite.any():
            break
        level, effort = float(peaks.scores[is_elite].min()), max(effort // 4, 1)
        log_weights = np.where(is_elite, peaks.log_weights, -math.inf)
        effective = effective_of_logs(log_weights)
        if level == math.inf:
            efficiencies.append(effective / len(peaks))
            # The worse of the last two, since one sample may lack the heavy weights.
            is_even = min(efficiencies[-2:]) >= LEAST_EFFICIENCY and effective >= TRUSTED
            is_even &= effective >= LEAST_EVENNESS * is_elite.sum()
            if len(efficiencies) >= ROUNDS_WITH_HITS + (not is_even):
                return laws, bool(is_even)
        if effective < (PLENTY if level == math.inf else ENOUGH):  # short paths can afford more
            effort = int(min(max(4 * STEPS_PER_ROUND / length / count, 1), 8))
        setbacks = setbacks + 1 if effective < 0.03 * is_elite.sum() else 0
        log_chances.append(float(np.logaddexp.reduce(log_weights)))
        if setbacks > MOST_SETBACKS or _has_stalled(log_chances) or pilot.is_short_of_time:
            break
        is_early = (draws["site"] % 2 == 0) | (draws["time"] < peaks.states["t"][draws["path"]])
        paths = Paths.of(draws[is_early], tempered(log_weights, ENOUGH))
        if not len(paths.z):
            break
        laws = fit(paths)
    return laws, False


def _has_stalled(log_chances: list[float]) -> bool:
    """Whether the levels have all but stopped getting rarer. One law for each site cannot fit."""
    return len(log_chances) > SPAN and log_chances[-SPAN - 1] - log_chances[-1] < SPAN * LEAST_GAIN


def _elite(scores: np.ndarray, level: float) -> np.ndarray:
    """About the best tenth, but only those that pass the last level. A tie with all is none."""
    if level == math.inf:
        return scores == math.inf  # type: ignore[no-any-return]
    cut = np.sort(scores)[int((1 - ELITE) * len(scores))]
    is_elite: np.ndarray = scores >= cut
    if cut < math.inf and (cut <= level or is_elite.mean() > 3 * ELITE):
        return scores > max(cut, level)
    return is_elite
