import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import Compiled, evenly


@attrs.frozen
class Systematic(Compiled):
    """Fixed effort, with N evenly spaced draws along the weights and one random shift.

    Each arrival has its expected number of children rounded up or down, and so has any run of
    neighbours. Source: Carpenter, Clifford and Fearnhead, "Improved particle filter for nonlinear
    problems". It is the cheapest scheme, but its variance depends on the order of the arrivals.
    """

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return evenly(c.weights, c.particles, rng), c.particles * c.weights
