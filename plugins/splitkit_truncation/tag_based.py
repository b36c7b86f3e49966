import attrs
import numpy as np

import splitkit as sk
from splitkit_truncation._copies import inherit_tag, tag_survives
from splitkit_truncation.roulette import Roulette


@attrs.frozen
class TagBased(Roulette):
    """Tag-based truncation: a particle is told at birth how far it may fall.

    It has the parameters of "roulette", and the same chances of survival. The tags are stratified
    over siblings, so each family has close to the expected share of every tag. Source: L'Ecuyer,
    Le Gland, Lezaud and Tuffin, "Splitting techniques", section 1.2.2. Choose it over "roulette"
    when families are large.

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
    >>> from splitkit_truncation import TagBased
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> method = dict(method="fixed-effort", truncation=TagBased(resplit=True))
    >>> result = sk.estimate("walk", **ruin, **method)
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    memo = {**Roulette.memo, "tag": float}

    def prepare(self, c: sk.Context, u: float) -> None:
        if c.in_flight:
            inherit_tag(c, u, self.factor_at[c.threshold - self.depth])
        else:
            c.memo.tag = u

    def survives(self, c: sk.Context, factor: float, rng: np.random.Generator) -> bool:
        return tag_survives(c, factor)
