import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import Compiled, evenly, independently


@attrs.frozen
class KeepSurvivors(Compiled):
    """Fixed effort: every arrival keeps one child, and the places left are drawn by weight.

    Source: Cérou and Guyader, "Adaptive multilevel splitting for rare event analysis". Choose it
    for adaptive levels, where only the new children then have to fly. Splitting in flight can
    bring more arrivals than there are places; they are then resampled systematically.

    Examples
    --------
    >>> from splitkit_resampling import KeepSurvivors
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", resampling=KeepSurvivors())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def provides(self) -> set[str]:
        return {sk.Trait.KEEPS_SURVIVORS, sk.Trait.COMPILED_RESAMPLING}

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        kept = c.weights > 0
        left = c.particles - int(np.count_nonzero(kept))
        if left < 0:
            return evenly(c.weights, c.particles, rng), c.particles * c.weights
        return kept + independently(c.weights, left, rng), kept + left * c.weights
