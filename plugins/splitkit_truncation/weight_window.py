import itertools
import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_truncation._parameters import Factors, at_least, derived, listed
from splitkit_truncation._tuning import tuned_factors
from splitkit_truncation._window import Window
from splitkit_truncation.none import NoTruncation
from splitkit_truncation.weight_window_per_step import WeightWindowPerStep


def _log_importances(rule: "WeightWindow") -> tuple[float, ...]:
    logs = (math.log(max(factor, 1)) for factor in listed(rule.factors))
    return tuple(itertools.accumulate(logs, initial=0.0))


@attrs.frozen
class WeightWindow(Window):
    """Keeps weight × importance within a window, by roulette and splitting at thresholds.

    Importance grows by `factors[k]` from threshold k to the next. Let ω be weight × importance,
    over its value at the start of the stage. Below `lower`, a particle survives with probability
    ω; above `upper`, it is split in ⌈ω/upper⌉. Source: Booth, as told by L'Ecuyer, Le Gland,
    Lezaud and Tuffin, "Splitting techniques", section 1.2.2. A good first choice, since it acts
    only on a real change in importance, however close the thresholds lie.

    With no `factors` given, "weight-window-per-step" takes its place if there are no thresholds,
    or if the model has a `log_weight`, which changes between thresholds.

    Parameters
    ----------
    lower, upper
        The ends of the window.
    factors
        One for each threshold, or one number for all. By default the pilot finds them.

    Examples
    --------
    >>> from splitkit_truncation import WeightWindow
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", truncation=WeightWindow())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    factors: Factors = attrs.field(default=None, validator=at_least(1))
    log_importance_at: tuple[float, ...] = derived(_log_importances)

    def needs(self) -> dict[str, str]:
        if self.factors is None:
            return {}
        return {sk.Trait.THRESHOLDS: "its factors give the importance of each threshold"}

    def tune(self, pilot: sk.Pilot) -> sk.TruncationRule:
        weighted = "log_weight" in pilot.model.state
        if self.factors is None and (weighted or not len(pilot.thresholds)):
            per_step = WeightWindowPerStep(lower=self.lower, upper=self.upper).tune(pilot)
            return per_step if weighted or per_step.slope else NoTruncation()  # it would never act
        return attrs.evolve(self, factors=tuned_factors(self.factors, pilot))

    def born(self, c: sk.Context, u: float) -> None:
        if not c.in_flight:
            c.memo.at_launch = c.log_weight + self.log_importance_at[max(c.level - 1, 0)]

    def crossed(self, c: sk.Context, rng: np.random.Generator) -> tuple[int, float]:
        now = c.log_weight + self.log_importance_at[c.threshold]
        return self.confine(now - c.memo.at_launch, rng)

    def quiet_levels(self, c: sk.Context) -> tuple[int, int]:
        lowest = highest = c.level
        while lowest > 0 and self.is_inside(c, lowest - 1):
            lowest -= 1
        while highest + 1 < len(self.log_importance_at) and self.is_inside(c, highest):
            highest += 1
        return lowest, highest

    def is_inside(self, c: sk.Context, threshold: int) -> bool:
        now = c.log_weight + self.log_importance_at[threshold]
        return bool(self.log_lower <= now - c.memo.at_launch <= self.log_upper)
