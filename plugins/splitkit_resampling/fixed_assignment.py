import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import Compiled, evenly


@attrs.frozen
class FixedAssignment(Compiled):
    """Fixed effort, with the children shared out as evenly as the weights allow.

    Each of n arrivals of equal weight has ⌊N/n⌋ children, and a uniformly random subset has one
    more. With unequal weights, each has its expected number rounded up or down. Source: L'Ecuyer,
    Le Gland, Lezaud and Tuffin, "Splitting techniques", section 1.2.2. A good first choice.
    """

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        order = rng.permutation(len(c.weights))
        counts = np.empty(len(order), dtype=np.int64)
        counts[order] = evenly(c.weights[order], c.particles, rng)
        return counts, c.particles * c.weights
