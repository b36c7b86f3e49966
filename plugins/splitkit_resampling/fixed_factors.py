import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_resampling._draws import Compiled

MAX_CHILDREN = 1e9  # keeps counts and their sum within an integer; the engine caps the population


@attrs.frozen
class FixedFactors(Compiled):
    """Fixed splitting: an arrival at threshold k has `factors[k]` children on average.

    A real factor is rounded up or down at random, for each arrival independently. An arrival whose
    weight changed in flight has children in proportion, so that all children weigh the same. One
    number serves for all thresholds; by default the pilot finds factors that keep the population
    steady. Source: L'Ecuyer, Le Gland, Lezaud and Tuffin, "Splitting techniques", sections 1.2.2
    and 1.3.2. Choose it for RESTART. With poor factors the population dies out or runs away.

    Parameters
    ----------
    factors
        The mean number of children at each threshold, or one number for all.

    Examples
    --------
    >>> from splitkit_resampling import FixedFactors
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", resampling=FixedFactors(3))
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    factors: float | tuple[float, ...] | None = attrs.field(default=None)

    @factors.validator
    def _check(self, _: object, factors: float | tuple[float, ...] | None) -> None:
        for factor in () if factors is None else np.ravel(factors):
            if not 0 < factor < math.inf:
                raise sk.InputError(
                    f"a factor must be finite and above 0, not {factor}.", "factors"
                )

    def needs(self) -> dict[str, str]:
        return {sk.Trait.THRESHOLDS: "its factors say how far to split at each threshold"}

    def tune(self, pilot: sk.Pilot) -> Self:
        count = len(pilot.thresholds)
        if self.factors is None:
            factors = [float(f"{factor:.3g}") for factor in pilot.factors()]
        elif np.ndim(self.factors) == 0:
            factors = np.full(count, self.factors, dtype=float).tolist()
        else:
            factors = np.asarray(self.factors, dtype=float).tolist()
        if len(factors) != count:
            raise sk.InputError(
                f"there are {len(factors)} factors for {count} thresholds. Give one for each "
                "threshold, or a single number for all.",
                "factors",
            )
        return attrs.evolve(self, factors=tuple(factors))

    def resample(self, c: sk.Selection, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        total = c.mass
        for index in c.thresholds:
            total *= self.factors[index]  # type: ignore[index]
        expected = min(total, MAX_CHILDREN) * c.weights
        counts = expected.astype(np.int64)
        counts += rng.random(len(counts)) < expected - counts
        return counts, expected
