from typing import Self

import attrs
import numpy as np

import splitkit as sk
from splitkit_truncation._parameters import at_least, derived
from splitkit_truncation._tuning import tuned_slope
from splitkit_truncation._window import Window


@attrs.frozen
class WeightWindowPerStep(Window):
    """The weight window, tested after every step. It needs no thresholds.

    The importance of a state is exp(`slope` × score), and the weight includes the model's
    likelihood ratio. Source: L'Ecuyer, Le Gland, Lezaud and Tuffin, "Splitting techniques",
    section 1.2.2. Choose it under importance sampling: it does nothing while the change of measure
    is good, and splits or thins the paths where it is not.

    Parameters
    ----------
    lower, upper
        The ends of the window.
    slope
        The log importance that one unit of the score gains. By default the pilot finds it.

    Examples
    --------
    >>> from splitkit_truncation import WeightWindowPerStep
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> method = dict(method="fixed-effort", truncation=WeightWindowPerStep(slope=0.85))
    >>> result = sk.estimate("walk", **ruin, **method)
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    slope: float | None = attrs.field(default=None, validator=at_least(0))
    rate: float = derived(lambda self: float(self.slope or 0))

    def tune(self, pilot: sk.Pilot) -> Self:
        return attrs.evolve(self, slope=tuned_slope(pilot)) if self.slope is None else self

    def born(self, c: sk.Context, u: float) -> None:
        if not c.in_flight:
            c.memo.at_launch = c.log_weight + self.rate * c.score

    def stepped(self, c: sk.Context, rng: np.random.Generator) -> tuple[int, float]:
        change = c.log_weight + self.rate * c.score - c.memo.at_launch
        # An infinite score leaves no ratio to restore: splitting on it would never end.
        return self.confine(change, rng) if change < np.inf else (1, 1.0)

    def quiet_levels(self, c: sk.Context) -> tuple[int, int]:
        return 0, 2**31
