"""The contract of a solver."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from splitkit.parts.chain import Chain
from splitkit.parts.event import Event

if TYPE_CHECKING:
    import splitkit as sk


@attrs.define(kw_only=True)
class Problem:
    """What a solver is given. Later versions may add fields.

    Examples
    --------
    >>> def solve(self, problem):  # a solver's first lines
    ...     if problem.event.horizon is not None:
    ...         raise sk.CombinationError("this solver knows no time.", "method")
    ...     space = sk.StateSpace(problem.simulator(), "none")
    ...     space.expand(problem.max_states)
    """

    model: Any
    """The model, with its parameters."""
    event: Event
    """Its chance is to be bounded."""
    starts: np.ndarray | None
    """The states from which its paths begin, if not from the model's own start."""
    max_states: int
    """The most that may be listed."""
    tolerance: float
    """How near the bounds should come, relatively."""
    simulator: "Callable[[], sk.Simulator]"
    """Gives one for a `StateSpace`. The first call compiles the model."""
    budget: Callable[[], float]
    """Gives the work that the solver may do, in steps of that simulator. It may be inf."""
    is_late: Callable[[], bool]
    """Whether it has used its share of a time limit, and should return what it has."""
    watch: Callable[[], None]
    """To be called often. It raises when the run is interrupted."""
    steps: int = 0
    """The solver sets this to the work that it has done, also if it fails."""


class Solver:
    """Bounds the chance of a hit with certainty. `Pilot.explore` asks each that is registered.

    Examples
    --------
    >>> class Solved(sk.Sampler):
    ...     def tune(self, pilot):
    ...         print(*(round(bound, 5) for bound in pilot.explore(max_states=100).bounds))
    ...         return self
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="monte-carlo", sampler=Solved())
    0.04655 0.04655
    """

    def solve(self, problem: Problem) -> Chain | None:
        """The bounds, or None if the budget is too small for any.

        For a problem that it cannot solve it raises a `CombinationError` that says why, and the
        next solver is asked.
        """
        raise NotImplementedError
