import attrs
import numpy as np

import splitkit as sk
from splitkit_truncation.roulette import Roulette

# The table of counters has a fixed size, since some stages clear it for every trial. Thresholds
# that lie COLUMNS apart share a counter, and a particle past the last row plays plain roulette.
ROWS = 8
COLUMNS = 8


@attrs.frozen
class Periodic(Roulette):
    """Periodic truncation: of the particles that fall through a threshold, every r-th survives.

    It has the parameters of "roulette", and takes the noise out of the number of survivors. The
    first survivor is picked at random. Source: L'Ecuyer, Le Gland, Lezaud and Tuffin, "Splitting
    techniques", section 1.2.2. A resplit survivor must not meet the counter that spared it, which
    would bias the estimate, so there is a counter for each threshold and number of roulettes
    survived. Where trials must be independent, no counter is shared and it is plain roulette.

    Parameters
    ----------
    factors
        One for each threshold, or one number for all. By default the pilot finds them.
    depth
        How many thresholds a particle falls before its first roulette.
    resplit
        Whether a survivor is split when it climbs back.

    Examples
    --------
    >>> from splitkit_truncation import Periodic
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> method = dict(method="fixed-effort", truncation=Periodic(resplit=True))
    >>> result = sk.estimate("walk", **ruin, **method)
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    memo = {**Roulette.memo, "survived": int}

    def scratch_size(self, thresholds: int) -> int:
        return ROWS * COLUMNS

    def prepare(self, c: sk.Context, u: float) -> None:
        if not c.in_flight:
            c.memo.survived = 0

    def survives(self, c: sk.Context, factor: float, rng: np.random.Generator) -> bool:
        if c.memo.survived >= ROWS:
            return rng.random() * factor < 1
        counter = c.memo.survived * COLUMNS + c.threshold % COLUMNS
        c.memo.survived += 1
        # A counter holds the part of a period that is left, in (0, 1], and 0 before its first use.
        left = c.scratch[counter] if c.scratch[counter] > 0 else 1 - rng.random()
        left -= 1 / factor
        c.scratch[counter] = left if left > 0 else left + 1
        return bool(left <= 0)
