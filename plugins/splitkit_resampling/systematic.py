import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import Compiled, evenly_along


@attrs.frozen
class Systematic(Compiled):
    """Fixed effort, with N evenly spaced draws along the weights and one random shift.

    Each arrival has its expected number of children rounded up or down, and so has any run of
    neighbours. Source: Carpenter, Clifford and Fearnhead, "Improved particle filter for nonlinear
    problems". It is the cheapest scheme, but its variance depends on the order of the arrivals.

    Where stages end at times, it spreads the children's first draws evenly too, as in L'Ecuyer,
    Demers and Tuffin, "Rare events, splitting, and quasi-Monte Carlo". That pays if a stage is a
    step or a few.

    Examples
    --------
    >>> from splitkit_resampling import Systematic
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", resampling=Systematic())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def provides(self) -> set[str]:
        return super().provides() | {sk.Trait.EVEN_DRAWS}

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return evenly_along(range(len(c.weights)), c, rng)
