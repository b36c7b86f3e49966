"""Splits a run's variance by stage, and into Lagnoux and Lezaud's two parts.

Under a perfect score, two hits descend from two children of one arrival just as often as any two
launched particles are such siblings. A threshold's spread ν makes that 1 + ν times as likely, and
the excess is the threshold's term in the variance.
"""

import math
from typing import NamedTuple

import numpy as np

from splitkit.results.profile import Profile

MIN_TRACES = 20
"""Replicates needed to divide the variance among stages. Fewer would report noise."""


class Sources(NamedTuple):
    variance: float
    """A replicate's, relative and to first order."""
    shares: np.ndarray
    share_errors: np.ndarray
    shape_share: float
    shape_share_error: float


def sources(profile: Profile) -> Sources | None:
    """The errors are the jackknife's, over replicates. None if descent was not followed."""
    alive = profile.estimates > 0
    table, weights = profile.table[alive], profile.estimates[alive, None] ** 2
    kinship, count = table["kinship"], len(table)
    if count < MIN_TRACES or np.isnan(kinship).any():
        return None
    # The pairs of hits whose lines are still apart at the end of each stage.
    to_come, met = (_from_the_end(x) for x in (table["hit_share"], kinship + table["hit_squares"]))
    apart = to_come**2 - (met - kinship)
    evenly = table["hit_share"] ** 2 / np.maximum(table["hits"], 1)

    def pooled(values: np.ndarray) -> np.ndarray:
        """The sum over all replicates, and then those that each leave one out."""
        terms = weights * values
        return np.vstack([terms.sum(axis=0), terms.sum(axis=0) - terms])

    surplus = pooled(kinship - apart * table["siblings"]) / np.maximum(pooled(apart), 1e-12)
    surplus *= profile.to_come**2
    shape = pooled(table["hit_squares"] - evenly) / np.maximum(pooled(np.ones((count, 1))), 1e-12)
    # Siblings tell of their parent's threshold, which ended the stage before.
    shape[:, :-1] += surplus[:, 1:]
    shape[:, 0] += surplus[:, 0]
    variances = shape + profile.counting_variance()
    totals = variances.sum(axis=1, keepdims=True)
    if not totals.min() > 0:
        return None
    shares = np.hstack([variances, shape.sum(axis=1, keepdims=True)]) / totals
    errors = math.sqrt(count - 1) * shares[1:].std(axis=0)
    found = np.clip(shares[0], 0, 1)
    return Sources(
        float(totals[0, 0]), found[:-1], errors[:-1], float(found[-1]), float(errors[-1])
    )


def _from_the_end(values: np.ndarray) -> np.ndarray:
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]
