"""The log chance of a hit from each state of a pilot run, estimated from the top down.

A trial's value is the committor where it ends, which the stage above has just estimated.
Within a stage, Poisson regression smooths those values over the parents' states.
"""

import math
from typing import NamedTuple

import numpy as np

from splitkit_importance.learning.network import Network
from splitkit_importance.learning.pilot_run import PilotRun, PilotStage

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


def label(run: PilotRun, useful: np.ndarray, network: Network) -> Labels | None:
    """None if the pilot run got nowhere. If it has no hit, the best of the plain score stand in."""
    stages = run.stages if run.log_estimate > -math.inf else _with_pseudo_hits(run.stages)
    above, found, summaries = np.empty(0), [], []
    for stage in reversed(stages):
        log_values = (
            np.where(stage.is_hit, 0.0, above if len(above) else -math.inf) + stage.log_weights
        )
        if not len(log_values) or log_values.max() == -math.inf:
            above = np.empty(0)
            continue
        count, log_stage_total = stage.copies.sum(), float(np.logaddexp.reduce(log_values))
        shares = np.exp(log_values - log_stage_total)
        summaries.append((log_stage_total, count * shares @ shares - 1))
        # In units that make each success count about once.
        totals = np.bincount(stage.parents, shares / (shares @ shares), len(stage.points))
        features = _features(stage.points[:, useful], network.hinges(stage.points), stage.copies)
        relative = _regress(features, totals, stage.copies)
        above = np.minimum(relative + log_stage_total - stage.log_mass, 0)
        parents = np.flatnonzero(stage.copies)
        parents = parents[:: -(-len(parents) // POINTS_PER_STAGE)]
        weights = (1 + np.exp(np.minimum(relative[parents], 3))) * stage.copies[parents]
        flows = np.log(stage.copies[parents]) + relative[parents]
        flows += log_stage_total - np.logaddexp.reduce(flows)
        found.append((stage.points[parents], above[parents], weights / weights.sum(), flows))
    if not found:
        return None
    log_stage_totals, variances = np.array(summaries).T
    # The shares of the whole estimate that pass each stage.
    parts = np.exp(log_stage_totals - log_stage_totals[-1])
    points, log_chances, weights, flows = map(np.concatenate, zip(*found, strict=True))
    sizes = [len(stage[0]) for stage in found]
    weights = weights * np.repeat(np.sqrt(np.minimum(parts, 1)), sizes)
    return Labels(points, log_chances, weights, flows - math.log(len(found)), variances @ parts**2)


def _with_pseudo_hits(stages: list[PilotStage]) -> list[PilotStage]:
    plain = np.sort(np.concatenate([stage.ends[:, 0] for stage in stages]))
    if len(plain) < 400 or plain[-200] == plain[0]:
        return []
    for index, stage in enumerate(stages):
        if np.count_nonzero(stage.ends[:, 0] >= plain[-200]) >= 50:
            return [*stages[:index], stage._replace(is_hit=stage.ends[:, 0] >= plain[-200])]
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
    """The log of each parent's committor over the mean, shrunk by what noise could explain."""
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
