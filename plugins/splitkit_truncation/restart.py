from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_truncation._copies import inherit_tag, on_average, tag_survives
from splitkit_truncation._parameters import Factors, at_least, derived, listed
from splitkit_truncation._tuning import tuned_factors


@attrs.frozen
class Restart(sk.TruncationRule):
    """RESTART: a retrial dies when it falls below the threshold of its birth.

    A particle that rises through threshold k is split by `factors[k]`. One copy is the original:
    it alone goes back down, with the weight of all. With `depth` above 0 the retrials are
    prolonged: they live until they fall that many thresholds further, and are not split again at
    a threshold that they have not lost. Source: Villén-Altamirano and Villén-Altamirano, as told
    by L'Ecuyer, Le Gland, Lezaud and Tuffin, "Splitting techniques", section 1.2.2.

    A child is the original with probability 1/factor, however many siblings it has, which keeps
    the rule unbiased under any resampling. Prolong the retrials when the score jitters, as that of
    a diffusion does.

    Parameters
    ----------
    factors
        One for each threshold, or one number for all. By default the pilot finds them.
    depth
        How many thresholds further a retrial may fall.

    Examples
    --------
    >>> from splitkit_truncation import Restart
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", truncation=Restart())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    factors: Factors = attrs.field(default=None, validator=at_least(1))
    depth: int = attrs.field(default=0, validator=at_least(0))
    factor_at: tuple[float, ...] = derived(lambda self: listed(self.factors))

    # `weighed_for` is the level that the weight suits: the splits below it are still in force.
    memo = {"tag": float, "weighed_for": int}

    def needs(self) -> dict[str, str]:
        return {sk.Trait.THRESHOLDS: "its retrials are born and die at thresholds"}

    def tune(self, pilot: sk.Pilot) -> Self:
        return attrs.evolve(self, factors=tuned_factors(self.factors, pilot))

    def born(self, c: sk.Context, u: float) -> None:
        c.memo.weighed_for = c.level
        if c.threshold < 0:
            c.memo.tag = u
        else:
            inherit_tag(c, u, self.factor_at[c.threshold])

    def crossed(self, c: sk.Context, rng: np.random.Generator) -> tuple[int, float]:
        if c.level > c.memo.weighed_for:
            c.memo.weighed_for = c.level
            return on_average(self.factor_at[c.threshold], rng)
        if c.level + self.depth < c.memo.weighed_for:
            c.memo.weighed_for = c.level + self.depth
            factor = self.factor_at[c.memo.weighed_for]
            return int(tag_survives(c, factor)), 1 / factor
        return 1, 1.0

    def quiet_levels(self, c: sk.Context) -> tuple[int, int]:
        return c.memo.weighed_for - self.depth, c.memo.weighed_for
