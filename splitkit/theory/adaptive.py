"""Levels that are set during the run, under a perfect score that never ties."""

import math

from splitkit.errors import InputError
from splitkit.theory.arguments import number


def adaptive_variance(probability: float, success: float, *, particles: float = 1) -> float:
    """The leading term of the relative variance, if each round keeps the share `success`.

    Parameters
    ----------
    probability
        That of the event.
    success
        The share that each round keeps.
    particles
        How many there are.

    Returns
    -------
    float
        The variance of one replicate, over the square of the probability.

    Examples
    --------
    >>> round(sk.theory.adaptive_variance(2**-10, 0.5, particles=100), 6)
    0.1
    """
    rounds, last = _rounds(probability, success)
    return (rounds * (1 / success - 1) + 1 / last - 1) / number(particles, "particles")


def adaptive_bias(probability: float, success: float, *, particles: float = 1) -> float:
    """The leading term of the relative bias, if a round's level is its lowest survivor's peak.

    With the highest peak among the killed as the level, as in Cérou and Guyader's algorithm and in
    splitkit, the bias is 0.

    Parameters
    ----------
    probability
        That of the event.
    success
        The share that each round keeps.
    particles
        How many there are.

    Returns
    -------
    float
        The bias, over the probability.

    Examples
    --------
    >>> round(sk.theory.adaptive_bias(1e-3, 0.5, particles=100), 6)
    0.18
    """
    return _rounds(probability, success)[0] / success / number(particles, "particles")


def _rounds(probability: float, success: float) -> tuple[int, float]:
    """The number of full rounds, and the chance of a hit after them."""
    if number(success, "success", most=1) == 1:
        raise InputError("it must be below 1, since a round has to kill some.", "success")
    exact = math.log(number(probability, "probability", most=1)) / math.log(success)
    return int(exact), math.pow(success, exact % 1)
