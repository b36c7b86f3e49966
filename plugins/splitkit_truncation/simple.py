import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_truncation._parameters import at_least, derived

CHANCE_OF_RETURN = 1e-3


@attrs.frozen
class Simple(sk.TruncationRule):
    """Kills a particle that falls `depth` thresholds below its highest. Biased low.

    The paths that would have come back are lost. By default `depth` is such that about one in a
    thousand would, at each stage. Source: L'Ecuyer, Le Gland, Lezaud and Tuffin, "Splitting
    techniques", section 1.2.2. It is here for comparison: roulette saves as much without bias.

    Parameters
    ----------
    depth
        How many thresholds a particle may fall.

    Examples
    --------
    >>> from splitkit_truncation import Simple
    >>> sk.Trait.BIAS in Simple(depth=2).provides()
    True
    """

    depth: int | None = attrs.field(default=None, validator=at_least(0))
    fatal_fall: int = derived(lambda self: (self.depth or 0) + 1)

    memo = {"peak": int}

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"truncation": {"depth": 1}}]

    def needs(self) -> dict[str, str]:
        return {sk.Trait.THRESHOLDS: "it measures a particle's fall in thresholds"}

    def provides(self) -> set[str]:
        return {sk.Trait.BIAS, sk.Trait.SINGLE_PATHS}

    def tune(self, pilot: sk.Pilot) -> Self:
        if self.depth is not None:
            return self
        count = max(len(pilot.thresholds), 1)
        fall = float(np.log(pilot.factors()).sum()) / count
        depth = math.ceil(-math.log(CHANCE_OF_RETURN) / fall) if fall > 0 else count
        return attrs.evolve(self, depth=min(depth, count))

    def born(self, c: sk.Context, u: float) -> None:
        c.memo.peak = c.level

    def crossed(self, c: sk.Context, rng: np.random.Generator) -> tuple[int, float]:
        c.memo.peak = max(c.memo.peak, c.level)
        if c.memo.peak - c.level >= self.fatal_fall:
            return 0, 0.0
        return 1, 1.0

    def quiet_levels(self, c: sk.Context) -> tuple[int, int]:
        return c.memo.peak - self.fatal_fall + 1, c.memo.peak
