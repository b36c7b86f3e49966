import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import Compiled, evenly_along


@attrs.frozen
class FixedAssignment(Compiled):
    """Fixed effort, with the children shared out as evenly as the weights allow.

    Each of n arrivals of equal weight has ⌊N/n⌋ children, and a uniformly random subset has one
    more. With unequal weights, each has its expected number rounded up or down. Source: L'Ecuyer,
    Le Gland, Lezaud and Tuffin, "Splitting techniques", section 1.2.2. A good first choice.

    Examples
    --------
    >>> from splitkit_resampling import FixedAssignment
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", resampling=FixedAssignment())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return evenly_along(rng.permutation(len(c.weights)), c, rng)
