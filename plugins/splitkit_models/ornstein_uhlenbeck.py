import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields


@attrs.frozen
class OrnsteinUhlenbeck(sk.Model):
    """A point in the plane, pulled toward the origin at one of the `rates` along each axis.

    The example of Lagnoux and Lezaud, "Multilevel branching splitting algorithm for estimating
    rare event probabilities", in Euler steps of `dt`. With the defaults, `radius` reaches 1.5
    before 0.01 with a probability of 0.061. That depends on `dt`: a step can jump the inner disc.

    Parameters
    ----------
    rates
        The pull along each axis.
    sigma
        The strength of the noise.
    dt
        The length of a step.
    initial
        The first `x` and `y`.

    Examples
    --------
    >>> from splitkit_models import OrnsteinUhlenbeck
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(OrnsteinUhlenbeck(), hit="y > 0.03", horizon=0.01, **run)
    >>> abs(result.estimate - 0.1587) < 4 * result.std_error
    True
    """

    rates: tuple[float, float] = attrs.field(
        default=(1.0, 0.2), validator=fields.pair_of(fields.finite)
    )
    sigma: float = attrs.field(default=0.3, validator=fields.positive)
    dt: float = attrs.field(default=0.01, validator=fields.positive)
    initial: tuple[float, float] = attrs.field(
        default=(0.05, 0.0), validator=fields.pair_of(fields.finite)
    )

    step_deviation: float = attrs.field(init=False, repr=False)

    state = {"x": float, "y": float, "radius": float, "t": float}

    def __attrs_post_init__(self) -> None:
        if max(self.rates) * self.dt >= 2:
            raise sk.InputError("Euler steps blow up unless each rate × dt is below 2.", "dt")
        fields.derive(self, step_deviation=self.sigma * math.sqrt(self.dt))

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"model": {"dt": 0.2}, "hit": "radius >= 0.8", "stop": "radius <= 0.045"}]

    def start(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x, s.y = self.initial[0], self.initial[1]
        s.radius = math.sqrt(s.x * s.x + s.y * s.y)

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x += self.step_deviation * rng.standard_normal() - self.rates[0] * self.dt * s.x
        s.y += self.step_deviation * rng.standard_normal() - self.rates[1] * self.dt * s.y
        s.radius = math.sqrt(s.x * s.x + s.y * s.y)
        s.t += self.dt
