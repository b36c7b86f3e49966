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
    """

    def provides(self) -> set[str]:
        return {sk.Trait.KEEPS_SURVIVORS, sk.Trait.COMPILED_RESAMPLING}

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        kept = c.weights > 0
        left = c.particles - int(np.count_nonzero(kept))
        if left < 0:
            return evenly(c.weights, c.particles, rng), c.particles * c.weights
        return kept + independently(c.weights, left, rng), kept + left * c.weights
