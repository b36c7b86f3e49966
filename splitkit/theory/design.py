"""The best use of a budget: how many particles, which factors, and how many thresholds."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splitkit.errors import InputError
from splitkit.theory.arguments import number, numbers

BEST_SUCCESS = 0.20318786997998
"""The root below 1 of ln p = 2(p − 1), which minimises (1/p − 1) / ln² p."""


class Allocation(NamedTuple):
    particles: float
    factors: np.ndarray
    variance: float


def best_allocation(
    success: ArrayLike, spread: ArrayLike = 0.0, costs: ArrayLike = 1.0, *, budget: float = 1
) -> Allocation:
    """The particles and the factors with the least variance for a mean cost of `budget`.

    They are not rounded, and the variance leaves out what rounding would add.

    Parameters
    ----------
    success
        The chance of passing each stage.
    spread
        For each threshold, the relative variance of the arrivals' chances of a hit.
    costs
        The mean cost of a trial in each stage.
    budget
        The mean cost of a replicate.

    Returns
    -------
    Allocation
        Its `particles`, its `factors`, and the `variance` that they give.

    Examples
    --------
    >>> best = sk.theory.best_allocation([0.1, 0.1], budget=1000)
    >>> round(best.particles), best.factors.round(6).tolist()
    (500, [10.0])
    """
    chances = numbers(success, "success", most=1)
    squares = 1 + np.array([0, *numbers(spread, "spread", len(chances) - 1, zero=True), 0])
    per_trial = squares[1:] / chances - squares[:-1]
    if not per_trial.min() > 0:
        raise InputError(
            f"stage {per_trial.argmin()} adds no variance, so it has no best size. Delete a "
            "threshold that every particle passes, and check the spreads.",
            "success",
        )
    prices, budget = numbers(costs, "costs", len(chances)), number(budget, "budget")
    root = float(np.sqrt(per_trial * prices).sum())
    launched = budget / root * np.sqrt(per_trial / prices)
    factors = launched[1:] / (launched * chances)[:-1]
    return Allocation(float(launched[0]), factors, root**2 / budget)


def best_stage_count(probability: float) -> int:
    """How many equal stages give the least variance × cost, if all trials cost the same.

    Parameters
    ----------
    probability
        That of the event.

    Returns
    -------
    int
        One more than the number of thresholds.

    Examples
    --------
    >>> sk.theory.best_stage_count(1e-9)
    13
    """
    rarity = -math.log(number(probability, "probability", most=1))
    fewer = max(int(rarity / -math.log(BEST_SUCCESS)), 1)
    return min(fewer, fewer + 1, key=lambda count: count**2 * math.expm1(rarity / count))


def deletion_ratio(
    success: ArrayLike,
    costs: ArrayLike = 1.0,
    *,
    factor: float | None = None,
    merged_cost: float | None = None,
) -> float:
    """Two stages' variance without the threshold between them, over that with it, at equal cost.

    Parameters
    ----------
    success, costs
        Of the two stages. The score is taken as perfect.
    factor
        How far an arrival at the threshold is split. By default, the best.
    merged_cost
        Of a trial without the threshold. By default, one of the first stage and, if it passes, one
        of the second.

    Returns
    -------
    float
        Below 1, delete the threshold.

    Examples
    --------
    >>> round(sk.theory.deletion_ratio([0.1, 0.1]), 6)
    3.025
    """
    chances, prices = numbers(success, "success", 2, most=1), numbers(costs, "costs", 2)
    if chances.min() == 1:
        raise InputError("every particle passes both stages, so there is no variance.", "success")
    if merged_cost is None:
        merged_cost = prices[0] + chances[0] * prices[1]
    merged = (1 / chances.prod() - 1) * number(merged_cost, "merged_cost")
    if factor is None:
        return float(merged / np.sqrt((1 / chances - 1) * prices).sum() ** 2)
    launched = np.array([1, chances[0] * number(factor, "factor")])
    return float(merged / (((1 / chances - 1) / launched).sum() * (launched @ prices)))
