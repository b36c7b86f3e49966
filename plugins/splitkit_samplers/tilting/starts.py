"""Learns the law of the start apart from the steps: splitting tells which starts lead to hits."""

import math
from collections.abc import Callable

import numpy as np

import splitkit as sk
from splitkit_samplers.tilting.fit import Laws, Paths, fit, normals_of
from splitkit_samplers.weights import tempered

STARTS, FEW, ENOUGH, MOST_ROUNDS, MOST_STAGES = 1000, 12, 20, 7, 300
SUCCESS = 0.2
WIDE_SPREAD, LAST_SD, SETTLED = 2.5, 1.2, 0.5


def learn_starts(pilot: sk.Pilot, sampler_of: Callable[[Laws | None], sk.Sampler]) -> Laws | None:
    """None if the start has no latent normals, or they do not matter."""
    _, draws = pilot.sampled_by(sampler_of(None)).trace(STARTS, to_end=False)
    sites = np.unique(normals_of(draws)["site"])
    if not len(sites):
        return None
    ones = np.ones((1, len(sites)))
    laws = Laws(sites, np.ones(1), ones, 0 * ones, ones * (1 + WIDE_SPREAD / len(sites)) ** 0.6)
    centre = np.zeros(len(sites))
    for _ in range(MOST_ROUNDS):
        trial_pilot = pilot.sampled_by(sampler_of(laws))
        starts, draws = trial_pilot.trace(STARTS, to_end=False)
        log_hit_weights = _log_hit_weights(trial_pilot, starts)
        if log_hit_weights.max(initial=-math.inf) == -math.inf:
            return None
        laws = fit(Paths.of(normals_of(draws), tempered(log_hit_weights, ENOUGH)), most_modes=3)
        widest = 1 + (LAST_SD - 1) / max(int(laws.shares.any(axis=0).sum()), 1)
        laws = laws._replace(sds=np.maximum(laws.sds, widest))
        before, centre = centre, np.zeros(len(sites))
        is_known = np.isin(laws.sites, sites)
        centre[np.isin(sites, laws.sites)] = (laws.modes @ (laws.shares * laws.means))[is_known]
        if np.abs(centre - before).max() < SETTLED or pilot.is_short_of_time:
            break
    return laws if laws.shares.any() else None


def _log_hit_weights(trial_pilot: sk.Pilot, starts: sk.Particles) -> np.ndarray:
    """For each start, the log weight of its hits, or if few have any, of its last arrivals."""
    particles, roots, floor = starts, np.arange(len(starts)), -math.inf
    log_hit_weights, log_arrival_weights = np.full((2, len(starts)), -math.inf)
    for _ in range(MOST_STAGES):
        floor = _next_threshold(trial_pilot.peaks(particles, 0.3), floor)
        _, ends, parents = trial_pilot.trials(particles, floor)
        if not len(ends):
            break
        particles, roots, is_hit = ends, roots[parents], ends.scores == math.inf
        np.logaddexp.at(log_hit_weights, roots[is_hit], ends.log_weights[is_hit])
        if len(np.unique(roots)) >= FEW:
            log_arrival_weights[:] = -math.inf
            np.logaddexp.at(log_arrival_weights, roots, ends.log_weights)
        if is_hit.all():
            break
    return np.asarray(
        log_hit_weights if (log_hit_weights > -math.inf).sum() >= FEW else log_arrival_weights
    )


def _next_threshold(peaks: sk.Particles, floor: float) -> float:
    order = np.argsort(-peaks.scores)
    scores = peaks.scores[order]
    above = int((scores > floor).sum())
    at = min(int(np.searchsorted(np.cumsum(peaks.weights[order]), SUCCESS)), above - 1)
    return float(scores[at]) if above else math.inf
