"""The contract of an importance function."""

from typing import Any

from splitkit.parts.base import Part
from splitkit.parts.model import State


class ImportanceFunction(Part):
    """Says how close a state is to a hit. It changes the variance, and never the mean."""

    __slots__ = ()

    def score(self, s: State, model: Any) -> float:
        """A number that rises toward the event: a pure function, and never NaN. It is compiled.

        `model` gives the model's parameters and methods. A hit need not be a level set of it.
        """
        raise NotImplementedError
