import math

import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields


@attrs.frozen
class Fibre(sk.Model):
    """Polarisation mode dispersion in an optical fibre, one section a step.

    A section turns the dispersion vector `r` through a uniform angle about its own axis
    (cos θ, sin θ, 0), and adds `sigma` times that axis. `delay` is the length of `r`. Source: Del
    Moral and Garnier, "Genealogical particle analysis of rare events", section 5. cos θ is uniform,
    and sin θ has a random sign, so that the mean square delay after n sections is n × `sigma`².

    Parameters
    ----------
    sigma
        What one section adds to the dispersion.

    Examples
    --------
    >>> from splitkit_models import Fibre
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(Fibre(), hit="r[0] > 0.25", horizon=1, **run)
    >>> abs(result.estimate - 1 / 4) < 4 * result.std_error
    True
    """

    sigma: float = attrs.field(default=0.5, validator=fields.positive)

    state = {"r": (float, 3), "delay": float}

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"hit": "delay >= 2", "horizon": 6}]

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        cos = 2 * rng.random() - 1
        sin = math.copysign(math.sqrt(1 - cos * cos), rng.random() - 0.5)
        angle = 2 * math.pi * rng.random()
        along = cos * s.r[0] + sin * s.r[1] + self.sigma
        across, up = cos * s.r[1] - sin * s.r[0], s.r[2]
        turned = across * math.cos(angle) - up * math.sin(angle)
        s.r[0] = cos * along - sin * turned
        s.r[1] = sin * along + cos * turned
        s.r[2] = across * math.sin(angle) + up * math.cos(angle)
        s.delay = math.sqrt(along * along + across * across + up * up)
