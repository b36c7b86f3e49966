"""The part of a model's Markov chain that the pilot has explored."""

from collections.abc import Callable
from typing import ClassVar, Literal

import attrs
import numpy as np


@attrs.frozen(kw_only=True, eq=False)
class Chain:
    """What `Pilot.explore` returns. Later versions may add fields.

    A leaf is one way through the branches of `start` or of a step. The leaves of a state stand side
    by side, in the order in which the first side of each branch comes before the second.

    Examples
    --------
    >>> class Counting(sk.Sampler):
    ...     def tune(self, pilot):
    ...         print(len(pilot.explore(max_states=100).states), "states")
    ...         return self
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="monte-carlo", sampler=Counting())
    3 states
    """

    HIT: ClassVar[int] = -1
    MISS: ClassVar[int] = -2
    BEYOND: ClassVar[int] = -3

    bounds: tuple[float, float]
    """The chance of a hit lies between these, round-off included."""
    is_closed: bool
    """Whether the bounds came as near as was asked, or as round-off in the model's chances lets
    them."""
    at_face_value: tuple[float, float]
    """The bounds if the model's chances had no round-off. `is_closed` speaks of these."""
    is_rising: bool = False
    """Whether the bounds are open, and the lower one still rose when the exploring ended."""

    states: np.ndarray
    """A record array of the explored states."""
    first_leaves: np.ndarray
    """The leaves of state i run from entry i to before entry i + 1. Before all these come the
    leaves of the start, which `start_leaves` divides among the strata in the same way."""
    start_leaves: np.ndarray
    chances: np.ndarray
    """Of each leaf, given its state."""
    targets: np.ndarray
    """Where each leaf leads: a state's index, −1 for a hit, −2 for a miss, −3 beyond the chain."""
    depths: np.ndarray
    """How many branches each leaf shares with the leaf before it."""

    log_worths: np.ndarray
    """The log chance of a hit, with a row for each of `times_left` and a column for each state."""
    log_worth_beyond: float
    """The guess that `log_worths` makes for all that lies beyond the chain."""
    clock: Literal["none", "steps", "jumps"]
    """With "none" the time left does not matter, or `t` is part of each state."""
    times_left: np.ndarray
    rates: np.ndarray
    """With "jumps": the rate at which each state is left. It is negative if the time of the jump
    falls as its latent normal rises."""

    reach: Callable[[np.ndarray], float] | None = None
    """Given a mask of `states`, it solves for the chance of coming to one of them, or of a hit."""
    work: float = 0.0
    """Of one such solve, in entries of the matrix."""
    may_hit: bool = True
    """False if all states are listed, and none leads to a hit by a chance that a float can hold."""
