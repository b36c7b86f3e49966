"""Shares particles out among states by how unusual they are, whatever their value seems to be.

As in a weighted ensemble, each factor of e in the chance of scoring so high gets the same share.
Half goes by the score from `hit` alone. The other half goes by that score within classes: states
whose rarest field is the same, and about as rare. So a route that begins elsewhere is followed too.
If all score alike, as under a boolean `hit`, the rarity of all the fields together is the score.
"""

import numpy as np

CLASS_WIDTH = 4.0
"""In the log of a field's rarity. Less follows more routes, each with fewer particles."""


def novelty_shares(weights: np.ndarray, points: np.ndarray, floor: float) -> np.ndarray:
    """The first column is the score. States less likely than `floor` together get next to none."""
    ranks, above, rarest = tails(points[:, 0], weights)
    field, log_chances = np.zeros(len(weights), np.int64), np.zeros(len(weights))
    for index in range(1, points.shape[1]):
        for side, tail in enumerate(tails(points[:, index], weights)[1:]):
            field = np.where(tail < rarest, 2 * index + side, field)
            rarest, log_chances = np.minimum(rarest, tail), log_chances + np.log(tail)
    if not ranks.any():
        ranks, above, _ = tails(-log_chances, weights)
    overall = weights / (above + floor)
    depth = (np.log(weights.sum() / rarest) / CLASS_WIDTH).astype(np.int64)
    classes = np.where(depth > 0, depth * 2 * points.shape[1] + field, 0)
    totals = np.bincount(classes, weights)[classes]
    order = classes * len(weights) + ranks
    _, within, _ = tails(order, weights / totals)
    later_classes = np.cumsum((np.bincount(classes) > 0)[::-1])[::-1][classes] - 1
    in_class = weights / (np.maximum((within - later_classes) * totals, weights) + floor)
    return (overall / overall.sum() + in_class / in_class.sum()) / 2  # type: ignore[no-any-return]


def tails(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rank of each value, and the weight at or above it, and at or below it."""
    order = values.argsort()
    ordered, ranks = values[order], np.zeros(len(values), np.int64)
    ranks[order[1:]] = np.cumsum(ordered[1:] != ordered[:-1])
    tied = np.bincount(ranks, weights)
    return ranks, np.cumsum(tied[::-1])[::-1][ranks], np.cumsum(tied)[ranks]
