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
    """

    memo = {**Roulette.memo, "tag": float}

    def prepare(self, c: sk.Context, u: float) -> None:
        if c.in_flight:
            inherit_tag(c, u, self.factor_at[c.threshold - self.depth])
        else:
            c.memo.tag = u

    def survives(self, c: sk.Context, factor: float, rng: np.random.Generator) -> bool:
        return tag_survives(c, factor)
