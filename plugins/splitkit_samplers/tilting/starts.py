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
        scout = pilot.sampled_by(sampler_of(laws))
        starts, draws = scout.trace(STARTS, to_end=False)
        log_worths = _worths(scout, starts)
        if log_worths.max(initial=-math.inf) == -math.inf:
            return None
        laws = fit(Paths.of(normals_of(draws), tempered(log_worths, ENOUGH)), most_modes=3)
        widest = 1 + (LAST_SD - 1) / max(int(laws.shares.any(axis=0).sum()), 1)
        laws = laws._replace(sds=np.maximum(laws.sds, widest))
        before, centre = centre, np.zeros(len(sites))
        is_known = np.isin(laws.sites, sites)
        centre[np.isin(sites, laws.sites)] = (laws.modes @ (laws.shares * laws.means))[is_known]
        if np.abs(centre - before).max() < SETTLED or pilot.is_short_of_time:
            break
    return laws if laws.shares.any() else None


def _worths(scout: sk.Pilot, starts: sk.Particles) -> np.ndarray:
    """For each start, the log weight of its hits, or if few have any, of its last arrivals."""
    particles, roots, floor = starts, np.arange(len(starts)), -math.inf
    log_worths, stand_ins = np.full((2, len(starts)), -math.inf)
    for _ in range(MOST_STAGES):
        floor = _next_threshold(scout.peaks(particles, 0.3), floor)
        _, ends, parents = scout.trials(particles, floor)
        if not len(ends):
            break
        particles, roots, is_hit = ends, roots[parents], ends.scores == math.inf
        np.logaddexp.at(log_worths, roots[is_hit], ends.log_weights[is_hit])
        if len(np.unique(roots)) >= FEW:
            stand_ins[:] = -math.inf
            np.logaddexp.at(stand_ins, roots, ends.log_weights)
        if is_hit.all():
            break
    return np.asarray(log_worths if (log_worths > -math.inf).sum() >= FEW else stand_ins)


def _next_threshold(peaks: sk.Particles, floor: float) -> float:
    order = np.argsort(-peaks.scores)
    scores = peaks.scores[order]
    above = int((scores > floor).sum())
    at = min(int(np.searchsorted(np.cumsum(peaks.weights[order]), SUCCESS)), above - 1)
    return float(scores[at]) if above else math.inf
