import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields


@attrs.frozen
class Walk(sk.Model):
    """A random walk on the integers.

    Each step adds 1 to `x` with probability `up`, and otherwise takes 1 away. The chance of
    reaching n before 0 is the gambler's ruin formula, so the walk is the first test of a method.

    Parameters
    ----------
    up
        The chance of a step up.
    initial
        The first `x`.

    Examples
    --------
    >>> from splitkit_models import Walk
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(Walk(up=0.5), hit="x >= 4", stop="x <= 0", **run)
    >>> abs(result.estimate - 1 / 4) < 4 * result.std_error
    True
    """

    up: float = attrs.field(default=0.3, validator=fields.probability)
    initial: int = attrs.field(default=1, validator=fields.whole)

    state = {"x": int}

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"hit": "x >= 6", "stop": "x <= 0", "exact": (7 / 3 - 1) / ((7 / 3) ** 6 - 1)}]

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x = self.initial

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x += 1 if rng.random() < self.up else -1
