"""The contract of an importance function."""

from typing import Any

from splitkit.parts.base import Part
from splitkit.parts.model import State


class ImportanceFunction(Part):
    """Says how close a state is to a hit. It changes the variance, and never the mean.

    Examples
    --------
    >>> class Height(sk.ImportanceFunction):
    ...     def score(self, s, model):
    ...         return s.x
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", importance=Height())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    __slots__ = ()

    def score(self, s: State, model: Any) -> float:
        """A number that rises toward the event: a pure function, and never NaN. It is compiled.

        `model` gives the model's parameters and methods. A hit need not be a level set of it.
        """
        raise NotImplementedError
