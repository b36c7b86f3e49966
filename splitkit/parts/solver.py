"""The contract of a solver."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from splitkit.errors import CombinationError
from splitkit.parts.chain import Chain
from splitkit.parts.event import Event

if TYPE_CHECKING:
    import splitkit as sk


@attrs.define(kw_only=True)
class Problem:
    """What a solver is given. Later versions may add fields.

    Examples
    --------
    >>> def explore(self, problem):  # a solver's first lines
    ...     if problem.event.horizon is not None:
    ...         raise sk.CombinationError("this solver knows no time.", "method")
    ...     space = sk.StateSpace(problem.simulator(), "none")
    ...     space.expand(problem.max_states)
    """

    model: Any
    """The model, with its parameters."""
    event: Event
    """Its chance is to be bounded, or its `hit` is the condition of another `quantity`."""
    quantity: str = "hit"
    """The key of the question: "hit", "long_run", "mean_time_to", or a plugin's."""
    starts: np.ndarray | None
    """The states from which its paths begin, if not from the model's own start."""
    max_states: int
    """The most that may be listed."""
    tolerance: float
    """How near the bounds should come, relatively."""
    simulator: "Callable[[], sk.Simulator]"
    """Gives one for a `StateSpace`. At first it may step in Python. If the listing then grows long,
    the solver is cut short and asked again, with the model compiled."""
    budget: Callable[[], float]
    """Gives the work that the solver may do, in steps of that simulator. It may be inf."""
    is_late: Callable[[], bool]
    """Whether it has used its share of a time limit, and should return what it has."""
    watch: Callable[[], None]
    """To be called often. It raises when the run is interrupted."""
    rel_error: float = 0.02
    """The run's goal, for an answer that is simulated in part."""
    estimate: "Callable[[Any, Mapping[str, Any], float, float], sk.Result] | None" = None
    """For `solve`: runs the default method on a piece of the problem. It takes a model, the keys of
    an event, a `rel_error`, and the share that it may use of what is left of the user's budget."""
    steps: int = 0
    """The solver sets this to the work that it has done, also if it fails."""


class Solver:
    """Finds an answer without sampling. A subclass writes `solve`, `explore` or both.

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

    def solve(self, problem: Problem) -> "sk.Solution | None":
        """The answer, or None to pass the problem on.

        The default method asks each registered solver before it simulates anything, so a solver
        should see quickly that a problem is not of its kind.
        """
        return None

    def explore(self, problem: Problem) -> Chain | None:
        """For `Pilot.explore`: the chain with its bounds, or None if the budget is too small.

        For a problem that it cannot explore it raises a `CombinationError` that says why, and the
        next solver is asked.
        """
        raise CombinationError(f"{type(self).__name__} lists no states.", "method")
