"""The variance and the cost of each way to allocate particles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splitkit.errors import InputError
from splitkit.theory.arguments import number, numbers

SCHEMES = ("fixed-factors", "fixed-assignment", "residual", "multinomial", "fixed-success")


class Variance(NamedTuple):
    counting: np.ndarray
    """For each stage: the part that a perfect score would have too."""
    shape: np.ndarray
    """For each threshold: the part from its spread."""

    @property
    def total(self) -> float:
        return float(self.counting.sum() + self.shape.sum())


def variance(
    success: ArrayLike,
    spread: ArrayLike = 0.0,
    *,
    resampling: str = "fixed-factors",
    factors: ArrayLike | None = None,
    particles: float = 1,
) -> Variance:
    """The relative variance of one replicate, in its two parts.

    It is exact for "fixed-factors", and otherwise the leading term in 1/`particles`.

    Parameters
    ----------
    success
        The chance of passing each stage.
    spread
        For each threshold, the relative variance of the arrivals' chances of a hit.
    resampling
        "fixed-factors", "fixed-assignment", "residual", "multinomial" or "fixed-success".
    factors
        For "fixed-factors". They default to 1/success, and one that is not whole is rounded at
        random for each arrival.
    particles
        How many start. Under "fixed-success", the number of successes in a stage.

    Returns
    -------
    Variance
        `counting` for each stage, `shape` for each threshold, and their `total`.

    Examples
    --------
    >>> round(sk.theory.variance([0.1, 0.1], particles=100).total, 6)
    0.18
    """
    chances = numbers(success, "success", most=1)
    spreads = numbers(spread, "spread", len(chances) - 1, zero=True)
    if resampling not in SCHEMES:
        raise InputError(f"expected one of {', '.join(SCHEMES)}.", "resampling")
    if factors is not None and resampling != "fixed-factors":
        raise InputError('only "fixed-factors" has them. Leave them out.', "factors")
    launched = number(particles, "particles") * _launched(chances, factors)
    if resampling == "fixed-success":
        launched = launched / chances
    arrived = launched * chances
    counting = (1 - chances) / arrived
    children = launched[1:] / arrived[:-1]
    rest = children % 1
    # Of the number of an arrival's children.
    if resampling in ("multinomial", "fixed-success"):
        unevenness = children
    else:
        unevenness = rest if resampling == "residual" else rest * (1 - rest)
    if resampling == "fixed-factors":  # only here does the rounding change the total
        counting[1:] += unevenness / children / launched[1:]
    return Variance(counting, spreads * (children - 1 + unevenness / children) / launched[1:])


def cost(
    success: ArrayLike,
    costs: ArrayLike = 1.0,
    *,
    factors: ArrayLike | None = None,
    particles: float = 1,
) -> float:
    """The mean cost of a replicate.

    Parameters
    ----------
    success
        The chance of passing each stage.
    costs
        The mean cost of a trial in each stage.
    factors
        How far an arrival at each threshold is split. With none, the cost is that of fixed effort.
    particles
        How many start.

    Returns
    -------
    float
        In the units of `costs`.

    Examples
    --------
    >>> sk.theory.cost([0.1, 0.1], factors=[5], particles=100)
    150.0
    """
    chances = numbers(success, "success", most=1)
    each = _launched(chances, factors) @ numbers(costs, "costs", len(chances))
    return number(particles, "particles") * float(each)


def _launched(chances: np.ndarray, factors: ArrayLike | None) -> np.ndarray:
    """The mean number of trials in each stage, for one in the first."""
    if factors is None:
        return np.ones(len(chances))
    growth = chances[:-1] * numbers(factors, "factors", len(chances) - 1)
    return np.cumprod([1.0, *growth])
