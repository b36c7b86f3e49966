from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_truncation._copies import on_average
from splitkit_truncation._parameters import Factors, at_least, derived, listed
from splitkit_truncation._tuning import tuned_factors


@attrs.frozen
class Roulette(sk.TruncationRule):
    """Probabilistic truncation: Russian roulette at each threshold that a particle falls through.

    The roulettes begin `depth` thresholds below the highest that the particle has reached. At
    threshold k one particle in `factors[k]` survives, and carries the weight of the others. With
    `resplit`, a survivor that climbs back to threshold k + `depth` is split by the same factor,
    and may play again; without, it plays once at each threshold. Source: L'Ecuyer, Le Gland,
    Lezaud and Tuffin, "Splitting techniques", section 1.2.2. Choose it when the way down is long,
    with `resplit` wherever the levels allow it.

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
    >>> from splitkit_truncation import Roulette
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> method = dict(method="fixed-effort", truncation=Roulette(resplit=True))
    >>> result = sk.estimate("walk", **ruin, **method)
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    factors: Factors = attrs.field(default=None, validator=at_least(1))
    depth: int = attrs.field(default=1, validator=at_least(0))
    resplit: bool = False
    factor_at: tuple[float, ...] = derived(lambda self: listed(self.factors))

    # `peak` is the highest level in this stage, and `weighed_for` the level that the weight suits.
    memo = {"peak": int, "weighed_for": int}

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{}, {"truncation": {"resplit": True}}]

    def needs(self) -> dict[str, str]:
        return {sk.Trait.THRESHOLDS: "its roulettes are played at thresholds"}

    def provides(self) -> set[str]:
        return set() if self.resplit else {sk.Trait.SINGLE_PATHS}

    def tune(self, pilot: sk.Pilot) -> Self:
        # A survivor that is never resplit stays heavy, so milder roulettes pay.
        power = 1.0 if self.resplit else 0.5
        return attrs.evolve(self, factors=tuned_factors(self.factors, pilot, power))

    def born(self, c: sk.Context, u: float) -> None:
        if not c.in_flight:
            c.memo.peak = c.level
            c.memo.weighed_for = c.level
        self.prepare(c, u)

    def crossed(self, c: sk.Context, rng: np.random.Generator) -> tuple[int, float]:
        if not c.upward:
            if c.level + self.depth < c.memo.weighed_for:
                c.memo.weighed_for = c.level + self.depth
                factor = self.factor_at[c.threshold]
                return int(self.survives(c, factor, rng)), 1 / factor
        elif c.level > c.memo.peak:
            c.memo.peak = c.level
            c.memo.weighed_for = c.level
        elif self.resplit and c.level > c.memo.weighed_for:
            c.memo.weighed_for = c.level
            return on_average(self.factor_at[c.threshold - self.depth], rng)
        return 1, 1.0

    def quiet_levels(self, c: sk.Context) -> tuple[int, int]:
        return c.memo.weighed_for - self.depth, c.memo.weighed_for if self.resplit else c.memo.peak

    def prepare(self, c: sk.Context, u: float) -> None:
        """Set up what `survives` needs of a newborn particle."""

    def survives(self, c: sk.Context, factor: float, rng: np.random.Generator) -> bool:
        """True with probability 1/factor."""
        return rng.random() * factor < 1
