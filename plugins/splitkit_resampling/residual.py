import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import Compiled, independently

ROUND_OFF = 1e-13  # 49 × (1/49) is below 1 in floating point, and must still give a whole child


@attrs.frozen
class Residual(Compiled):
    """Fixed effort: the whole part of each expected number, and the rest drawn independently.

    The places left are drawn in proportion to the fractional parts. Its variance is never above
    that of multinomial resampling, whatever the order of the arrivals: see Douc, Cappé and
    Moulines, "Comparison of Resampling Schemes for Particle Filtering".

    Examples
    --------
    >>> from splitkit_resampling import Residual
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", resampling=Residual())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        expected = c.particles * c.weights
        counts = (expected * (1 + ROUND_OFF)).astype(np.int64)
        if left := c.particles - int(counts.sum()):
            counts += independently(np.maximum(expected - counts, 0), left, rng)
        return counts, expected
