"""The log chance of a hit from each state of a ladder, estimated from the top down.

A trial is worth the chance of a hit from where it ends, which the stage above has just estimated.
Within a stage, Poisson regression smooths those worths over the parents' states.
"""

import math
from typing import NamedTuple

import numpy as np

from splitkit_importance.learning.ladder import Ladder, Rung
from splitkit_importance.learning.network import Network

RIDGE = 2.0
LOWEST, HIGHEST = -6.0, 6.0
"""A label's range about its stage's mean."""
MAX_CURVED = 5
POINTS_PER_STAGE = 120


class Labels(NamedTuple):
    points: np.ndarray
    log_chances: np.ndarray
    weights: np.ndarray
    log_flows: np.ndarray
    """The part of the probability that passes through each point, averaged over the stages."""
    variance: float
    """Of the estimate, relative, for one particle."""


def label(ladder: Ladder, useful: np.ndarray, network: Network) -> Labels | None:
    """None if the ladder got nowhere. If it has no hit, the best of the plain score stand in."""
    rungs = ladder.rungs if ladder.log_estimate > -math.inf else _with_stand_ins(ladder.rungs)
    above, found, stages = np.empty(0), [], []
    for rung in reversed(rungs):
        worth = np.where(rung.is_hit, 0.0, above if len(above) else -math.inf) + rung.log_weights
        if not len(worth) or worth.max() == -math.inf:
            above = np.empty(0)
            continue
        count, log_worth = rung.copies.sum(), float(np.logaddexp.reduce(worth))
        shares = np.exp(worth - log_worth)
        stages.append((log_worth, count * shares @ shares - 1))
        # In units that make each success count about once.
        totals = np.bincount(rung.parents, shares / (shares @ shares), len(rung.points))
        features = _features(rung.points[:, useful], network.hinges(rung.points), rung.copies)
        relative = _regress(features, totals, rung.copies)
        above = np.minimum(relative + log_worth - rung.log_mass, 0)
        flown = np.flatnonzero(rung.copies)
        flown = flown[:: -(-len(flown) // POINTS_PER_STAGE)]
        weights = (1 + np.exp(np.minimum(relative[flown], 3))) * rung.copies[flown]
        flows = np.log(rung.copies[flown]) + relative[flown]
        flows += log_worth - np.logaddexp.reduce(flows)
        found.append((rung.points[flown], above[flown], weights / weights.sum(), flows))
    if not found:
        return None
    log_worths, variances = np.array(stages).T
    parts = np.exp(log_worths - log_worths[-1])  # of the whole estimate, that pass each stage
    points, log_chances, weights, flows = map(np.concatenate, zip(*found, strict=True))
    sizes = [len(stage[0]) for stage in found]
    weights = weights * np.repeat(np.sqrt(np.minimum(parts, 1)), sizes)
    return Labels(points, log_chances, weights, flows - math.log(len(found)), variances @ parts**2)


def _with_stand_ins(rungs: list[Rung]) -> list[Rung]:
    plain = np.sort(np.concatenate([rung.ends[:, 0] for rung in rungs]))
    if len(plain) < 400 or plain[-200] == plain[0]:
        return []
    for index, rung in enumerate(rungs):
        if np.count_nonzero(rung.ends[:, 0] >= plain[-200]) >= 50:
            return [*rungs[:index], rung._replace(is_hit=rung.ends[:, 0] >= plain[-200])]
    return []


def _features(points: np.ndarray, hinges: np.ndarray, copies: np.ndarray) -> np.ndarray:
    shares = copies / copies.sum()

    def standard(columns: np.ndarray) -> np.ndarray:
        columns = columns[:, np.ptp(columns[copies > 0], axis=0) > 0]
        centred = columns - shares @ columns
        scaled: np.ndarray = np.clip(centred / np.sqrt(shares @ centred**2), -8, 8)
        return scaled

    plain = standard(points)
    count = plain.shape[1]
    pairs = [(a, b) for a in range(count) for b in range(a + 1)] if count <= MAX_CURVED else []
    curved = np.column_stack([hinges, *(plain[:, a] * plain[:, b] for a, b in pairs)])
    # Scaled down, so that the ridge holds them back more than the plain slopes.
    return np.column_stack([np.ones(len(points)), plain, 0.3 * standard(curved)])


def _regress(features: np.ndarray, totals: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """The log of each parent's worth over the mean, shrunk by as much as noise could explain."""
    expected = copies * (totals.sum() / copies.sum())
    ridge = RIDGE * np.diag(np.arange(features.shape[1]) > 0)
    slopes, means = np.zeros(features.shape[1]), expected
    for _ in range(12):
        information = features.T @ (features * means[:, None])
        change = np.linalg.solve(
            information + ridge, features.T @ (totals - means) - ridge @ slopes
        )
        size = np.abs(features @ change).max()
        slopes += change * min(1, 3 / max(size, 1e-9))
        means = expected * np.exp(np.minimum(features @ slopes, 30))
        if size < 0.05:
            break
    fitted = features @ slopes
    freedom = np.trace(np.linalg.solve(information + ridge, information)) - 1
    explained = 2 * (totals @ fitted - (means - expected).sum())
    fitted = np.clip(fitted * max(1 - freedom / max(explained, 1e-9), 0), LOWEST, HIGHEST)
    relative: np.ndarray = fitted - math.log(copies @ np.exp(fitted) / copies.sum())
    return relative
