"""The contract of a resampling scheme."""

import attrs
import numpy as np

from splitkit.parts.base import Part
from splitkit.parts.particles import Particles
from splitkit.parts.stages import Stage


@attrs.frozen(kw_only=True)
class Selection:
    """What a resampling scheme is shown. Later versions may add fields.

    Examples
    --------
    >>> import numpy as np
    >>> from splitkit_resampling import Systematic
    >>> shown = {"particles": 8, "mass": 2.0, "thresholds": range(1)}
    >>> selection = sk.Selection(arrivals=None, weights=np.array([0.25, 0.75]), **shown)
    >>> copies, expected = Systematic().resample(selection, np.random.default_rng(1))
    >>> copies.tolist()
    [2, 6]
    """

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
    """Says how many children each arrival has.

    Examples
    --------
    >>> class Poisson(sk.ResamplingScheme):
    ...     def resample(self, c, rng):
    ...         expected = c.particles * c.weights
    ...         return rng.poisson(expected), expected
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", resampling=Poisson())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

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
