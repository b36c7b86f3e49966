"""The contract of an importance function."""

from collections.abc import Sequence
from typing import Any

import numpy as np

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

    @property
    def start_means(self) -> np.ndarray:
        """Under probing: rows of means for the start's latent normals. Each start takes one row.

        There is a column for each normal that is shifted, in the start and in a step.
        """
        return np.zeros((1, 0))

    def shift(self, s: State, model: Any, means: np.ndarray) -> None:
        """Under probing: fill in the means of the next step's latent normals. It is compiled.

        The best are their means on the paths that hit, which is about the slope of the log chance
        of a hit. The engine weighs each draw by its likelihood ratio.
        """

    def of_inputs(self, inputs: Sequence[float], means: np.ndarray) -> float:
        """A helper that `score` and `shift` may call, with a tuple of numbers from the state.

        In compiled code they come as an array, so read them one by one. It sees neither the state
        nor the model, so it is compiled once for all models. That suits long arithmetic, such as a
        neural network's. It may fill in `means`, which may be empty.
        """
        raise NotImplementedError
