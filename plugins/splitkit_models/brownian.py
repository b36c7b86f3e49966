import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields


@attrs.frozen
class Brownian(sk.Model):
    """Brownian motion with drift, seen every `dt`.

    The example of Cérou and Guyader, "Adaptive Multilevel Splitting for Rare Event Analysis".
    A crossing between two steps goes unseen, so a probability depends on `dt`: 12 before 0 has
    2.184e-10 with the defaults, and 2.412e-10 in continuous time.

    Parameters
    ----------
    drift, sigma
        The mean and the deviation of the change in `x`, over one unit of time.
    dt
        The length of a step.
    initial
        The first `x`.

    Examples
    --------
    >>> from splitkit_models import Brownian
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(Brownian(dt=0.5), hit="x > 1", horizon=1, when="end", **run)
    >>> abs(result.estimate - 0.1587) < 4 * result.std_error
    True
    """

    drift: float = attrs.field(default=-1.0, validator=fields.finite)
    sigma: float = attrs.field(default=1.0, validator=fields.positive)
    dt: float = attrs.field(default=0.01, validator=fields.positive)
    initial: float = attrs.field(default=1.0, validator=fields.finite)

    step_mean: float = attrs.field(init=False, repr=False)
    step_deviation: float = attrs.field(init=False, repr=False)

    state = {"x": float, "t": float}

    def __attrs_post_init__(self) -> None:
        fields.derive(
            self, step_mean=self.drift * self.dt, step_deviation=self.sigma * math.sqrt(self.dt)
        )

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"model": {"dt": 0.1}, "hit": "x >= 2.5", "stop": "x <= 0"}]

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x = self.initial

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x += self.step_mean + self.step_deviation * rng.standard_normal()
        s.t += self.dt
