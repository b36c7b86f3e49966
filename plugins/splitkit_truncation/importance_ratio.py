import math
from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_truncation._copies import bounded_ratio, on_average
from splitkit_truncation._parameters import at_least, derived
from splitkit_truncation._tuning import tuned_slope


@attrs.frozen
class ImportanceRatio(sk.TruncationRule):
    """Splitting and roulette at any step, by the ratio of importances. It needs no thresholds.

    The importance of a state is exp(`slope` × score). When it has changed by a ratio α, α copies
    go on, on average, each with 1/α of the weight. Changes are saved up until they reach
    `min_ratio`, up or down; at 1 the rule acts on every step, as in the source: L'Ecuyer, Le
    Gland, Lezaud and Tuffin, "Splitting techniques", section 1.2.2. Choose it when the log
    probability of reaching a score is close to linear in that score.

    Parameters
    ----------
    slope
        The log importance that one unit of the score gains. By default the pilot finds it.
    min_ratio
        The least change that is acted on.

    Examples
    --------
    >>> from splitkit_truncation import ImportanceRatio
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> method = dict(method="fixed-effort", truncation=ImportanceRatio(slope=0.85))
    >>> result = sk.estimate("walk", **ruin, **method)
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    slope: float | None = attrs.field(default=None, validator=at_least(0))
    min_ratio: float = attrs.field(default=3.0, validator=at_least(1))
    rate: float = derived(lambda self: float(self.slope or 0))
    min_change: float = derived(lambda self: math.log(max(self.min_ratio, 1)))

    memo = {"weighed_for": float}  # the score that the weight suits

    def tune(self, pilot: sk.Pilot) -> Self:
        return attrs.evolve(self, slope=tuned_slope(pilot)) if self.slope is None else self

    def born(self, c: sk.Context, u: float) -> None:
        c.memo.weighed_for = c.score

    def stepped(self, c: sk.Context, rng: np.random.Generator) -> tuple[int, float]:
        change = self.rate * (c.score - c.memo.weighed_for)
        if abs(change) > self.min_change:  # false for the NaN between two infinite scores
            c.memo.weighed_for = c.score
            return on_average(bounded_ratio(change), rng)
        return 1, 1.0

    def quiet_levels(self, c: sk.Context) -> tuple[int, int]:
        return 0, 2**31
