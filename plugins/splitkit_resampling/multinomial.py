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

    Examples
    --------
    >>> from splitkit_resampling import Multinomial
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", resampling=Multinomial())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return independently(c.weights, c.particles, rng), c.particles * c.weights
