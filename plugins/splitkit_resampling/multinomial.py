import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import Compiled, independently


@attrs.frozen
class Multinomial(Compiled):
    """Fixed effort with random assignment: each child draws its parent independently.

    Parents are drawn in proportion to weight. Source: L'Ecuyer, Le Gland, Lezaud and Tuffin,
    "Splitting techniques", section 1.2.2. It is the noisiest of the fixed-effort schemes, and the
    one that most theory assumes. Choose it to compare with a formula.
    """

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return independently(c.weights, c.particles, rng), c.particles * c.weights
