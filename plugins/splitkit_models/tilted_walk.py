import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields


@attrs.frozen
class TiltedWalk(sk.Model):
    """The random walk under importance sampling.

    It steps up with probability `sampled_up`, and `log_weight` carries the likelihood ratio back
    to the walk with probability `up`. So every event has the probability that it has in "walk".
    For a high level before 0 the best tilt is 1 − `up`. A poorer tilt spreads the weights, which
    weight windows then control: L'Ecuyer, Le Gland, Lezaud and Tuffin, "Splitting Techniques".

    Parameters
    ----------
    up
        The chance of a step up, in the walk that is asked about.
    sampled_up
        The same, in the walk that is run.
    initial
        The first `x`.

    Examples
    --------
    >>> from splitkit_models import TiltedWalk
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(TiltedWalk(sampled_up=0.7), hit="x >= 4", stop="x <= 0", **run)
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    up: float = attrs.field(default=0.3, validator=fields.open_probability)
    sampled_up: float = attrs.field(default=0.5, validator=fields.open_probability)
    initial: int = attrs.field(default=1, validator=fields.whole)

    log_ratio_up: float = attrs.field(init=False, repr=False)
    log_ratio_down: float = attrs.field(init=False, repr=False)

    state = {"x": int, "log_weight": float}

    def __attrs_post_init__(self) -> None:
        fields.derive(
            self,
            log_ratio_up=math.log(self.up) - math.log(self.sampled_up),
            log_ratio_down=math.log1p(-self.up) - math.log1p(-self.sampled_up),
        )

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"hit": "x >= 6", "stop": "x <= 0", "exact": (7 / 3 - 1) / ((7 / 3) ** 6 - 1)}]

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x = self.initial

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        rises = rng.random() < self.sampled_up
        s.x += 1 if rises else -1
        s.log_weight += self.log_ratio_up if rises else self.log_ratio_down
