"""The contract of a resampling scheme."""

import attrs
import numpy as np

from splitkit.parts.base import Part
from splitkit.parts.particles import Particles
from splitkit.parts.stages import Stage


@attrs.frozen(kw_only=True)
class Selection:
    """What a resampling scheme is shown. Later versions may add fields."""

    arrivals: Particles

    weights: np.ndarray
    """Each arrival's weight × fitness, scaled to sum to 1. Some may be 0."""

    particles: int
    """The size of population that the user asked for."""

    mass: float
    """The arrivals' total weight, in units of the mean weight at the start of their stage.
    It is their number, unless weights changed in flight."""

    thresholds: range
    """The indices of the thresholds that were reached since the last selection."""


class ResamplingScheme(Part):
    """Says how many children each arrival has."""

    __slots__ = ()

    def resample(self, c: Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Each arrival's number of children, and the expectation of that number.

        The engine divides an arrival's weight by the expectation, which keeps any scheme
        unbiased. An expectation of 0 loses that weight, and marks the result as biased.
        """
        raise NotImplementedError

    def adapt(self, stage: Stage, particles: int) -> Stage:
        """The stage to run in place of `stage`, for a scheme that draws parents as it goes."""
        return stage
