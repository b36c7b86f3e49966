import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import Compiled, differences, upper_edges


@attrs.frozen
class Stratified(Compiled):
    """Fixed effort, with one independent draw from each of N equal slices of the weight.

    Source: Kitagawa, "Monte Carlo filter and smoother for non-Gaussian nonlinear state space
    models". Its variance is never above that of multinomial resampling. Relatives lie side by side
    among the arrivals, so it also keeps each family close to its expected size.

    Examples
    --------
    >>> from splitkit_resampling import Stratified
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", resampling=Stratified())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        edges = upper_edges(c.weights, c.particles)
        slices = edges.astype(np.int64)
        points = rng.random(c.particles + 1)  # the spare one is for an edge at the very end
        return differences(slices + (points[slices] < edges - slices)), c.particles * c.weights
