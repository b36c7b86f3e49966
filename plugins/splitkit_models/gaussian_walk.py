import attrs
import numpy as np

import splitkit as sk
from splitkit_models import fields


@attrs.frozen
class GaussianWalk(sk.Model):
    """A sum of independent normal steps, from 0.

    The toy model of Del Moral and Garnier, "Genealogical particle analysis of rare events". After
    n steps `x` is normal, so every tail and density is known.

    Parameters
    ----------
    drift, sigma
        The mean and the deviation of a step.

    Examples
    --------
    >>> from splitkit_models import GaussianWalk
    >>> run = {"method": "monte-carlo", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate(GaussianWalk(), hit="x > 2", horizon=4, when="end", **run)
    >>> abs(result.estimate - 0.1587) < 4 * result.std_error
    True
    """

    drift: float = attrs.field(default=0.0, validator=fields.finite)
    sigma: float = attrs.field(default=1.0, validator=fields.positive)

    state = {"x": float}

    @classmethod
    def conformance_cases(cls) -> list[dict[str, object]]:
        return [{"hit": "x >= 4", "horizon": 4, "when": "end", "exact": 0.02275013}]

    def step(self, s: sk.State, rng: np.random.Generator) -> None:
        s.x += self.drift + self.sigma * rng.standard_normal()
